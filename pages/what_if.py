"""Try a change by hand and see its cost at once, or pin and bar and plan the rest again."""

import streamlit as st

from engine.assessment.assumptions import bank_warnings, change_warnings
from engine.model.issues import InputError
from engine.model.prices import sizes_on_offer
from engine.model.work import Work
from engine.reporting import tables, words
from engine.reporting.diagram import cost_shading, diagram, shading
from engine.reporting.style import PLAN, WHAT_IF, toolbar
from engine.session import status, what_if
from pages.common import show, visitors
from pages.common.widgets import Widgets

session = visitors.current()
widgets = Widgets(session)
view, work = show.need_feeder(session), session.work
settings = view.study.settings
bus_key = f"bus-{work.key}"  # the chosen bus is this tab's own, and this study's


def click() -> None:
    if points := [point for point in st.session_state["chart-what_if"].selection.points if "customdata" in point]:
        figures = points[0]["customdata"]
        number = int(figures["0"] if isinstance(figures, dict) else figures[0])
        st.session_state[bus_key] = view.network.tree.buses[number]


def at_bus(bus: str) -> None:
    def set_size(work: Work, size: tuple[float, bool] | None) -> Work:
        return what_if.place_bank(work, bus, *size) if size else what_if.remove_bank(work, bus)

    here = next((bank for bank in tried.banks if bank.bus == bus), None)
    if bus in view.candidates or here:
        sizes = {
            (size.kvar, size.switched): f"{size.kvar:,g} kvar{' switched' * size.switched}"
            for size in sizes_on_offer(view.study)
        }
        chosen = (here.kvar, here.switched) if here else None
        widgets.one_of("Bank at this bus", "size", chosen, set_size, {None: "no bank"} | sizes)
    else:
        show.text("A bank cannot go here: it is the source, or not three-phase primary.", "note")
    with st.container(horizontal=True, gap="xsmall"):
        for bank in tried.banks if not here and bus in view.candidates else ():
            widgets.button(show.label(f"Move {bank.kvar:,g} here from {bank.bus}"), what_if.move_bank, bank.bus, bus)
        if here:
            widgets.button("Remove", what_if.remove_bank, bus)
        if bus in [bank.bus for bank in settings.pinned]:
            widgets.button("Lift this pin", what_if.lift, bus)
        elif here:
            widgets.button("Pin this bank", what_if.pin, bus)
        if bus in settings.exclude:
            widgets.button("Lift this bar", what_if.lift, bus)
        else:
            widgets.button("Bar this bus", what_if.bar, bus)
        widgets.button("Bar it and all beyond", what_if.bar, bus, True)


def restrictions() -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        show.text(" ".join(words.restrictions(settings)), "note")
        widgets.button("Clear pins and bars", what_if.lift_all)
        show.plan_button(session, "Plan the rest again", goes_to_plan=False)


planned = what_if.last_plan(work)
with st.container():
    try:
        tried = what_if.tried(work)
    except InputError as error:
        show.errors(error.errors)
        tried = view.base
    plan_name = "The plan" if status.current_result(work) else "Last plan, out of date"
    rows = {"Today": view.base.outcome} | ({plan_name: planned.outcome} if planned else {})
    show.table(tables.side_by_side(view.study, rows | {"What if": tried.outcome}, (planned or view.base).outcome))
    for warning in (
        *(f"Limit broken: {each.message}" for each in tried.outcome.breaches),
        *bank_warnings(view.study, view.network, tried.banks),
        *change_warnings(view.study, tried.changes),
    ):
        show.text(warning, "warning")
    if settings.pinned or settings.exclude:
        restrictions()
    if refused := status.current_refusal(work):
        show.text(refused.error.verdict, "fault")
        show.refusal(refused.error)
drawing, controls = st.columns([5, 2], gap="medium")
with controls:
    with st.container(key="bus"):
        hint = "Click one, or type its name"
        chosen_bus = st.selectbox("Bus", view.buses, None, key=bus_key, placeholder=hint, persist_state="session")
    if chosen_bus is not None:
        at_bus(chosen_bus)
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
    figure = diagram(tried, peak, shade, PLAN if work.what_if is None else WHAT_IF, chosen_bus, height=390)
    st.plotly_chart(
        figure, theme=None, config=toolbar("what_if"), key="chart-what_if", on_select=click, selection_mode="points"
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        widgets.button("Back to the plan", what_if.back_to_plan, disabled=work.what_if is None)
        widgets.keep_as("Name this, to keep it as a scenario", "scenario", what_if.keep_what_if)
    if not isinstance(by, str):
        st.caption("Pale lines: the bank cannot go there or, on a large feeder, the bus was not among the likeliest.")
if st.toggle("Review checklist for this what-if"):
    show.table(tables.checks(tried))
