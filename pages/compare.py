"""Scenarios side by side, and whether the plan holds at other prices and loads."""

import streamlit as st

from engine.model.result import Outcome
from engine.reporting import answer, charts, tables, words
from engine.reporting.html import piece
from engine.session import searches, status, what_if
from pages.common import show, visitors
from pages.common.chart import chart
from pages.common.widgets import Widgets

session = visitors.current()
widgets = Widgets(session)
view, work = show.need_prices(session), session.work


def scenarios() -> None:
    as_kept = st.session_state.get("as-kept", False)
    compared = what_if.comparison(work, as_kept)
    show.table(tables.scenarios(compared, view.study))
    with st.container():
        if (result := status.current_result(work)) and (said := answer.ideal_words(view.study, result)):
            show.text(said)
        if notes := list(words.scenario_notes(compared)):
            show.lines(notes)
            st.toggle("Show each with the inputs that it was kept with", key="as-kept")
    with st.container(horizontal=True, vertical_alignment="center"):
        widgets.keep_as("Name the first row, to keep it as a scenario", "name", what_if.keep_plan)
        for number, each in enumerate(work.scenarios):
            more = {"key": f"forget-{number}", "icon": ":material/close:", "help": "Forget it"}
            widgets.button(show.label(each.name), what_if.forget_scenario, each.name, **more)
    if not work.scenarios:
        st.caption(
            "Keep this plan, change a price or a limit and plan again; or keep a what-if. "
            "They then stand side by side here."
        )
    drawn = [each.figures for each in compared if each.figures]
    st.html(piece("key", charts.scenario_looks(drawn)))
    left, right = st.columns(2, gap="medium")
    with left:
        chart(charts.scenario_losses(drawn), "scenario_losses")
    with right:
        chart(charts.scenario_voltages(drawn, view.base), "scenario_voltages")


def holds(plan: Outcome) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        show.text(f"Does this plan still hold? {words.plan_words(plan)}", "heading")
        starting = (searches.start_sensitivity, session)
        st.button(
            "Try other prices and loads",
            on_click=session.attempt,
            args=starting,
            type="primary",
            disabled=session.is_busy,
        )
    if found := status.current_sensitivity(work):
        if found.was_stopped:
            show.text(
                f"This was cancelled, so {'some' if found.variations else 'all'} prices and loads are missing.",
                "warning",
            )
        show.table(tables.variations(found.variations, view.study))
        if any(bank.switched for bank in plan.banks):
            st.caption("Switched banks follow an ideal schedule here.")


side_by_side, other_futures = st.tabs(["Scenarios", "Sensitivity"])
with side_by_side:
    scenarios()
with other_futures:
    if result := status.current_result(work):
        holds(result.plan)
    else:
        show.text("This needs a plan that is up to date.", "note")
        show.plan_button(session, goes_to_plan=False)
