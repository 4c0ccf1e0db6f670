"""Try a change by hand and see its cost at once, or pin and bar and plan the rest again."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from engine.assessment.assumptions import bank_warnings
from engine.assessment.operation import Operation
from engine.model.faults import InputError, some
from engine.model.prices import sizes_on_offer
from engine.model.study import Bank
from engine.reporting import tables, words
from engine.reporting.diagram import cost_shading, diagram, shading
from engine.reporting.style import PLAN, WHAT_IF, toolbar
from pages.common import show, visitors
from pages.common.widgets import Widgets

workspace = visitors.current()
widgets = Widgets(workspace)
view = show.need_feeder(workspace)
settings, result = view.study.settings, workspace.answer.result if workspace.answer else None


def costed(banks: Sequence[Bank]) -> Operation:
    is_current = workspace.result is not None
    operation = view.of(
        [replace(bank, schedule=None) for bank in banks], result.plan.changes if result and is_current else ()
    )
    operation.outcome  # noqa: B018 - banks that leave no solution are refused here
    return operation


def place(without: Sequence[str], bank: Bank | None = None) -> None:
    banks = [each for each in tried.banks if each.bus not in without] + ([bank] if bank else [])
    workspace.what_if = costed(banks).banks


def restrict(pinned: Sequence[Bank], exclude: Sequence[str]) -> None:
    if workspace.result and not (settings.pinned or settings.exclude):
        workspace.keep(view.scenario("Before pins and bars", view.showing(workspace.result.plan)))
    pins = tuple(Bank(bank.bus, bank.kvar, bank.switched) for bank in pinned if bank.bus not in exclude)
    widgets.change_settings(pinned=pins, exclude=tuple(dict.fromkeys(exclude)))


def click() -> None:
    if points := [point for point in st.session_state["chart-what_if"].selection.points if "customdata" in point]:
        figures = points[0]["customdata"]
        workspace.chosen_bus = view.network.tree.buses[int(figures["0"] if isinstance(figures, dict) else figures[0])]


def at_bus(bus: str) -> None:
    here = next((bank for bank in tried.banks if bank.bus == bus), None)
    if bus in view.candidates or here:
        sizes = {
            (size.kvar, size.switched): f"{size.kvar:,g} kvar{' switched' * size.switched}"
            for size in sizes_on_offer(view.study)
        }
        chosen = (here.kvar, here.switched) if here else None
        widgets.one_of(
            "Bank at this bus",
            "size",
            chosen,
            lambda new: place([bus], Bank(bus, *new) if new else None),
            {None: "no bank"} | sizes,
        )
    else:
        show.text("A bank cannot go here: it is the source, or not three-phase primary.", "note")
    with st.container(horizontal=True, gap="xsmall"):
        for bank in tried.banks if not here and bus in view.candidates else ():
            widgets.button(
                show.label(f"Move {bank.kvar:,g} here from {bank.bus}"),
                partial(place, [bank.bus], replace(bank, bus=bus)),
            )
        others = [pin for pin in settings.pinned if pin.bus != bus]
        if here:
            widgets.button("Remove", partial(place, [bus]))
            widgets.button(
                "Pin this bank", partial(restrict, [*others, here], [each for each in settings.exclude if each != bus])
            )
        widgets.button("Bar this bus", partial(restrict, others, [*settings.exclude, bus]))
        widgets.button("Bar it and all beyond", lambda: restrict(others, [*settings.exclude, *view.lateral(bus)]))


def restrictions() -> None:
    parts = [f"Pinned: {some(map(words.bank_words, settings.pinned))}."] * bool(settings.pinned)
    parts += [f"Barred: {some(settings.exclude)}."] * bool(settings.exclude)
    with st.container(horizontal=True, vertical_alignment="center"):
        show.text(" ".join(parts), "note")
        widgets.button("Clear pins and bars", partial(restrict, (), ()))
        show.plan_button(workspace, "Plan the rest again", goes_to_plan=False)


def keep(name: str | None) -> None:
    if name:
        workspace.keep(view.scenario(name, tried))
        st.toast("Kept, on the Compare page.")


try:
    planned = (
        view.showing(workspace.result.plan) if workspace.result else costed(result.plan.banks) if result else view.base
    )
    tried = planned if workspace.what_if is None else costed(workspace.what_if)
except InputError as error:
    show.faults(error.faults)
    planned = tried = view.base
plan_name = "The plan" if workspace.result else "Last plan, out of date"
rows = {"Today": view.base.outcome} | ({plan_name: planned.outcome} if result else {})
show.table(tables.side_by_side(view.study, rows | {"What if": tried.outcome}, planned.outcome))
for warning in (
    *(f"Limit broken: {each.message}" for each in tried.outcome.breaches),
    *bank_warnings(view.study, view.network, tried.banks),
):
    show.text(warning, "warning")
if settings.pinned or settings.exclude:
    restrictions()
drawing, controls = st.columns([5, 2], gap="medium")
with controls:
    buses = {bus: bus for bus in view.buses}
    widgets.one_of(
        "Bus",
        "bus",
        workspace.chosen_bus,
        partial(setattr, workspace, "chosen_bus"),
        buses,
        placeholder="Click one, or type its name",
    )
    if workspace.chosen_bus in buses:
        at_bus(workspace.chosen_bus or "")
    shades = {"voltage": "Voltage at peak", "loss": "Loss at peak"} | {
        (b.bus,): f"Cost of moving the bank at {b.bus}" for b in tried.banks
    }
    by = st.selectbox("Colour by", list(shades), format_func=shades.__getitem__, key="shade")
with drawing:
    peak = view.network.peak
    if isinstance(by, str):
        shade = shading(by, tried, [view.base], peak)
    else:
        shade = cost_shading(view.extra_cost_of_moving(tried, by[0]), settings.currency)
    figure = diagram(tried, peak, shade, PLAN if tried is planned else WHAT_IF, workspace.chosen_bus, height=390)
    st.plotly_chart(
        figure, theme=None, config=toolbar("what_if"), key="chart-what_if", on_select=click, selection_mode="points"
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        widgets.button(
            "Back to the plan", partial(setattr, workspace, "what_if", None), disabled=workspace.what_if is None
        )
        widgets.text(
            "Keep as a scenario",
            "scenario",
            None,
            keep,
            placeholder="Type a name to keep this as a scenario",
            label_visibility="collapsed",
        )
    if not isinstance(by, str):
        st.caption("Pale lines: the bank cannot go there or, on a large feeder, the bus was not among the likeliest.")
if st.toggle("Review checklist for this what-if"):
    show.table(tables.checks(tried))
