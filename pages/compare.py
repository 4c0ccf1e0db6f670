"""Scenarios side by side, and whether the plan holds at other prices and loads."""

from functools import partial

import streamlit as st

from engine.exploring import sensitivity
from engine.model.control import Control
from engine.model.result import Outcome
from engine.reporting import charts, tables, words
from pages.common import show, visitors
from pages.common.widgets import Widgets

workspace = visitors.current()
widgets = Widgets(workspace)
view, result = show.need_feeder(workspace), workspace.result


def keep(outcome: Outcome, name: str | None) -> None:
    if name:
        workspace.keep(view.scenario(name, view.showing(outcome)))


def forget(name: str) -> None:
    workspace.scenarios = tuple(each for each in workspace.scenarios if each.name != name)


def scenarios() -> None:
    now = view.scenario(charts.THE_PLAN_NOW, view.showing(result.plan)) if result else view.scenario("Today", view.base)
    shown = [now, *workspace.scenarios]
    show.table(tables.scenarios(shown, view.study))
    with st.container(horizontal=True, vertical_alignment="center"):
        hint = "Type a name to keep the first row as a scenario"
        widgets.text(
            hint, "name", None, partial(keep, now.outcome), placeholder=hint, label_visibility="collapsed", width=420
        )
        for number, each in enumerate(workspace.scenarios):
            widgets.button(
                show.label(each.name),
                partial(forget, each.name),
                key=f"forget-{number}",
                icon=":material/close:",
                help="Forget it",
            )
    if not workspace.scenarios:
        st.caption(
            "Keep this plan, change a price or a limit and plan again; or keep a what-if. "
            "They then stand side by side here."
        )
    left, right = st.columns(2, gap="medium")
    with left:
        show.chart(charts.scenario_losses(shown), "scenario_losses")
    with right:
        show.chart(charts.scenario_voltages(shown), "scenario_voltages")


def holds(plan: Outcome) -> None:
    def work(control: Control) -> None:
        workspace.variations = (view.study, plan, sensitivity(view.study, plan, control))

    with st.container(horizontal=True, vertical_alignment="center"):
        show.text(f"Does this plan still hold? {words.plan_words(plan)}", "heading")
        widgets.button(
            "Try other prices and loads", partial(workspace.start, work), type="primary", disabled=workspace.is_busy
        )
    if workspace.variations and workspace.variations[:2] == (view.study, plan):
        show.table(tables.variations(workspace.variations[2], view.study))


side_by_side, other_futures = st.tabs(["Scenarios", "Sensitivity"])
with side_by_side:
    scenarios()
with other_futures:
    if result:
        holds(result.plan)
    else:
        show.text("This needs a plan that is up to date.", "note")
        show.plan_button(workspace, goes_to_plan=False)
