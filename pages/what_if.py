"""Try a change by hand and see its cost at once, or pin and bar and plan the rest again."""

from collections.abc import Collection

import streamlit as st

from engine.assessment.assumptions import bank_warnings, change_warnings, count_warnings
from engine.assessment.equipment import tap_warnings
from engine.assessment.naming import place_of
from engine.model.changes import BankMove, BankSetting, NewRegulator, SetPoint
from engine.model.issues import InputError
from engine.model.work import Work
from engine.reporting import certainty, tables, words
from engine.reporting.answer import bill_words, ideal_words, is_bill_plain, low_customers, unusual_voltage
from engine.reporting.controllers import setting_words
from engine.reporting.diagram.drawing import diagram, is_upright
from engine.reporting.diagram.shading import cost_shading, shading
from engine.reporting.plans import change_words, equipment_title, is_banks_alone, volts
from engine.reporting.style import PLAN, WHAT_IF, Frame
from engine.session import status, what_if, what_if_voltage
from engine.session.what_if_voltage import identity
from pages.common import controls, easings, show, visitors
from pages.common.chart import chart
from pages.common.widgets import Widgets

session = visitors.current()
widgets = Widgets(session)
view, work = show.need_prices(session), session.work
settings = view.study.settings
bus_key = f"bus-{work.key}"  # the chosen bus is this tab's own, and this study's
equipment_key = f"equipment-{work.key}"
_VOLTS_WIDTH = 100
_WIDE, _TALL = Frame(820, 380), Frame(820, 470)


def click(node: int) -> None:
    st.session_state[bus_key] = view.network.tree.buses[node]


def pick_phases(bus: str, buildable: Collection[str]) -> str:
    """Those of a bank that stands here come first. Nothing is asked where only a three-phase bank can."""
    standing = [bank.phases for bank in tried.banks if bank.bus == bus]
    offered = [phases for phases in ("ABC", "A", "B", "C") if phases in buildable or phases in standing]
    if offered in ([], ["ABC"]):
        return "ABC"
    key = f"phases-{work.key}-{bus}-{'-'.join(offered)}"
    st.session_state.setdefault(key, (standing or offered)[0])
    return st.segmented_control("On phases", offered, required=True, key=key) or offered[0]


def at_bus(bus: str) -> None:
    buildable = what_if.buildable_at(view, bus)
    phases = pick_phases(bus, buildable)

    def set_size(work: Work, size: tuple[float, bool] | None) -> Work:
        return what_if.place_bank(work, bus, *size, phases) if size else what_if.remove_bank(work, bus, phases)

    here = next((bank for bank in tried.banks if (bank.bus, bank.phases) == (bus, phases)), None)
    if phases in buildable or here:
        sizes = {
            (size.kvar, size.switched): f"{size.kvar:,g} kvar{' switched' * size.switched}"
            for size in what_if.sizes_for(view.study, phases)
        }
        chosen = (here.kvar, here.switched) if here else None
        widgets.one_of("Bank at this bus", "size", chosen, set_size, {None: "no bank"} | sizes)
    else:
        show.text(what_if.why_no_bank(view, bus), "note")
    with st.container(horizontal=True, gap="xsmall"):
        for bank in tried.banks if not here and phases in buildable else ():
            if len(bank.phases) == len(phases):
                title = show.label(f"Move {bank.kvar:,g} here from {place_of(bank)}")
                widgets.button(title, what_if.move_bank, bank.bus, bus, bank.phases, phases)
        if here:
            widgets.button("Remove", what_if.remove_bank, bus, phases)
        if (bus, phases) in [(bank.bus, bank.phases) for bank in settings.pinned]:
            widgets.button("Lift this pin", what_if.lift, bus, phases)
        elif here:
            widgets.button("Pin this bank", what_if.pin, bus, phases)
        if bus in settings.exclude:
            widgets.button("Lift this bar", what_if.lift, bus)
        else:
            widgets.button("Bar this bus", what_if.bar, bus)
        widgets.button("Bar it and all beyond", what_if.bar, bus, True)
        if (new := what_if_voltage.regulator_feeding(view, bus)) and identity(new) not in adjustable:
            hint = show.label(f"On the section from bus {new.from_bus} to bus {bus}")
            st.button("Add a regulator", on_click=add_regulator, args=(new,), help=hint)


def add_regulator(new: NewRegulator) -> None:
    widgets.send(what_if_voltage.add_regulator, new)
    st.session_state[equipment_key], st.session_state[bus_key] = identity(new), None  # which brings its boxes into view


def equipment() -> None:
    """One regulator, or changed existing bank, at a time."""
    if st.session_state.get(equipment_key) not in adjustable:
        changed = [key for key, each in adjustable.items() if each in tried.changes]
        st.session_state[equipment_key] = (changed or list(adjustable))[0]
    titles = {key: equipment_title(each) for key, each in adjustable.items()}
    has_banks = any(isinstance(each, BankMove | BankSetting) for each in adjustable.values())
    title = "Regulator, or changed bank" if has_banks else "Regulator"
    key = st.selectbox(title, list(titles), format_func=titles.__getitem__, key=equipment_key, persist_state="session")
    change = adjustable[key]
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        if isinstance(change, SetPoint | NewRegulator):
            volts_box("Set point (V)", change, "set_v")
            volts_box("Band (V)", change, "band_v")
        elif isinstance(change, BankSetting):
            show.text(f"Retuned: {setting_words(change.control)}.")
        else:
            show.text(f"Here: {change_words(change)}.")
        undoing = "Take it out" if isinstance(change, NewRegulator) else "As today"
        widgets.button(undoing, what_if_voltage.drop, change, disabled=change not in tried.changes)


def volts_box(title: str, change: SetPoint | NewRegulator, field: str) -> None:
    def type_in(work: Work, text: str) -> Work:
        return what_if_voltage.type_volts(work, change, field, text)

    widgets.text(title, f"{field}-{identity(change)}", volts(getattr(change, field)), type_in, width=_VOLTS_WIDTH)


def plan_name() -> str:
    if not (result := status.current_result(work)):
        return "Last plan, out of date"
    return "Best plan so far" if certainty.unfinished(result) == "plan" else "The plan"


def restrictions() -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        show.text(" ".join(words.restrictions(settings)), "note")
        widgets.button("Clear pins and bars", what_if.lift_all)
        show.plan_button(session, "Plan the rest again", goes_to_plan=False)
        show.go_on_button(session)


def warnings() -> None:
    if left_out := what_if.left_out(work):
        show.text(left_out, "note")
    for warning in (
        *(f"Limit broken: {each.message}" for each in tried.outcome.breaches),
        *count_warnings(view.study, tried.banks),
        *bank_warnings(view.study, view.network, tried.banks),
        *change_warnings(view.study, tried.changes),
        *tap_warnings(tried.outcome),
        *(() if is_banks_alone(tried.outcome) else unusual_voltage(view.study, tried.outcome)),
        *(() if work.what_if is None else low_customers(view.study, view.base.outcome, tried.outcome)),
    ):
        show.text(warning, "warning")


planned = what_if.last_plan(work)
with st.container():
    try:
        tried = what_if.tried(work)
    except InputError as error:
        show.errors(error.errors)
        tried = view.base
    rows = {"Today": view.base.outcome} | ({plan_name(): planned.outcome} if planned else {})
    rows["What if"] = tried.outcome
    show.table(tables.side_by_side(view.study, view.base.outcome, rows, (planned or view.base).outcome))
    if settings.pinned or settings.exclude:
        restrictions()
    if refused := status.current_refusal(work):
        show.text(f"{refused.error.verdict} What would give one is under the diagram.", "fault")
adjustable = {identity(each): each for each in what_if_voltage.adjustable(tried)}
drawing, choosing = st.columns([5, 2], gap="medium")
with choosing:
    with st.container(key="what-if-warnings", gap="xsmall"):
        warnings()
    with st.container(key="bus"):
        hint = "Click one, or type its name"
        chosen_bus = st.selectbox("Bus", view.buses, None, key=bus_key, placeholder=hint, persist_state="session")
    if chosen_bus is not None:
        at_bus(chosen_bus)
    if adjustable:
        equipment()
    shades = {"voltage": "Voltage at peak", "loss": "Loss at peak"} | {
        (b.bus, b.phases): f"Cost of moving the bank at {place_of(b)}"
        for b in tried.banks
        if b.phases == "ABC" or view.study.is_three_phase
    }
    by = st.selectbox("Colour by", list(shades), format_func=shades.__getitem__, key="shade")
with drawing:
    peak = view.network.peak
    if isinstance(by, str):
        shade = shading(by, tried, view.base, peak)
    else:
        shade = cost_shading(view.extra_cost_of_moving(tried, *by), tried)
    frame, colour = _TALL if is_upright(tried, _TALL, _WIDE) else _WIDE, PLAN if work.what_if is None else WHAT_IF
    chart(diagram(tried, peak, shade, frame, colour=colour, chosen=chosen_bus), "what_if", click, zoom_of=work.key)
    with st.container(horizontal=True, vertical_alignment="center"):
        widgets.button("Back to the plan", what_if.back_to_plan, disabled=work.what_if is None)
        widgets.keep_as("Name this, to keep it as a scenario", "scenario", what_if.keep_what_if)
with st.container():
    if refused:
        show.refusal(refused.error)
        easings.offers(widgets, refused)
        easings.links_to_limits(refused)
        controls.broken_today(widgets, view)
if not is_bill_plain(view.study, view.base.outcome, tried.outcome):
    show.text(bill_words(view.study, view.base.outcome, tried.outcome))
if (result := status.current_result(work)) and (said := ideal_words(view.study, result)):
    show.text(said)
if st.toggle("Review checklist for this what-if"):
    show.table(tables.checks(tried))
    show.workings(view.base, tried, "the what-if")
