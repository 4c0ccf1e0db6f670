"""The answer first, then where it is, what it does, and what else came close."""

from functools import partial

import streamlit as st

from engine.exploring import View
from engine.model.result import NoPlanError, Outcome, Result
from engine.reporting import charts, tables, words
from engine.reporting.diagram import diagram, shading
from engine.reporting.html import piece
from pages.common import moments, show, visitors
from pages.common.widgets import Widgets

workspace = visitors.current()
widgets = Widgets(workspace)


def refusal(view: View, error: NoPlanError) -> None:
    show.text(error.verdict, "title")
    show.text(f"The nearest plan, which is not a recommendation: {words.plan_words(error.nearest)}.")
    for breach in error.nearest.breaches:
        show.text(f"With it, {breach.message}", "fault")
    st.page_link(
        show.page("costs"),
        label="Ease a limit, or allow more, larger or switched banks",
        icon=":material/arrow_forward:",
    )
    pictures(view, error.nearest)


def pictures(view: View, outcome: Outcome) -> None:
    base, plan = view.base, view.showing(outcome)
    drawing, controls = st.columns([4, 1])
    with controls:
        when = st.segmented_control(
            "Show", ["Today", "Plan"], default="Plan", required=True, label_visibility="collapsed"
        )
        by = st.segmented_control("Colour by", ["Voltage", "Loss"], default="Voltage", required=True)
        day = moments.pick_day(base, "plan")
        period = moments.pick_period(base, day, "plan")
    with drawing:
        shown = plan if when == "Plan" else base
        show.chart(diagram(shown, period, shading(by.lower(), shown, [base, plan], period), height=330), "diagram")
    lines, (left, right) = charts.before_and_after(base, plan), st.columns(2, gap="medium")
    with left:
        show.text(f"Daily loss curve{f', {day}' if day else ''}", "heading")
        show.chart(charts.loss_curve(lines, day), "loss_curve")
    with right:
        show.text(f"Voltage profile {words.when(view.study, period)}", "heading")
        picture = st.container()
        with st.container(horizontal=True, horizontal_alignment="right"):
            in_volts, by_bus = st.toggle("120 V base"), st.toggle("In bus order")
        with picture:
            show.chart(charts.voltage_profile(lines, period, in_volts, by_bus), "voltage_profile")


def alternatives(view: View, result: Result) -> None:
    study = view.study
    if result.leeway:
        show.heading("Room to move")
        show.lines(words.room_to_move(study, result))
    if len(result.by_count) > 1:
        show.heading("What each bank buys")
        show.chart(charts.cost_by_count(study, result), "cost_by_count")
    show.heading("The best plans found, in rank order")
    show.table(tables.plans(study, result.alternatives, result.plan))
    if result.elsewhere:
        show.heading("The best found at other places")
        show.table(tables.plans(study, result.elsewhere, result.plan))
    plan = view.showing(result.plan)
    with st.container(horizontal=True):
        show.download_csv("Banks", "banks.csv", partial(tables.field_sheets, plan, result))
        show.download_csv(
            "Ranked plans", "ranked_plans.csv", partial(tables.plans, study, result.alternatives, result.plan)
        )
        show.download_csv("Losses by period", "periods.csv", partial(tables.by_period, view.base, plan))
        show.download_csv("Voltages at peak", "buses.csv", partial(tables.by_bus, view.base, plan, view.network.peak))
    with st.expander("Assumptions"):
        show.lines(result.assumptions)


def how(view: View, result: Result | None) -> None:
    settings = view.study.settings
    with st.expander("How this was found" if result else "How to search"):
        if result and workspace.answer:
            show.lines(words.how_found(workspace.answer.view.study, result))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            methods = {"optimal": "All three stages, with proof", "two-stage": "The paper's two stages"}
            widgets.one_of(
                "Method", "method", settings.method, lambda new: widgets.change_settings(method=new), methods, width=290
            )
            solvers = {"auto": "Automatic", "cbc": "Pyomo and CBC", "tree": "The tree solver"}
            widgets.one_of(
                "Stage 1's solver",
                "solver",
                settings.solver,
                lambda new: widgets.change_settings(solver=new),
                solvers,
                width=220,
            )
            widgets.number(
                "Time limit (s)",
                "limit",
                settings.time_limit,
                lambda new: widgets.change_settings(time_limit=new or 60.0),
                10.0,
                width=170,
            )
            title = "Or name the buses, and only size the banks (stage 2)"
            widgets.some_of(
                title,
                "at",
                settings.at,
                lambda new: widgets.change_settings(**vars(settings.sizing_at(new))),
                view.candidates,
                width=420,
            )


view, answer = show.need_feeder(workspace), workspace.answer
with st.container(horizontal=True, vertical_alignment="center"):
    show.text(view.study.feeder.name, "heading")
    widgets.presets()
    show.plan_button(
        workspace, "Size the banks" if view.study.settings.at else "Find the cheapest plan", goes_to_plan=False
    )
if workspace.is_stale:
    show.text("Out of date: the inputs have changed since this was found. Plan again.", "fault")
if answer and answer.refusal:
    refusal(answer.view, answer.refusal)
elif answer and answer.result:
    st.html(piece("answer", answer.view.study, answer.result))
    pictures(answer.view, answer.result.plan)
    for warning in answer.result.warnings:
        show.text(warning, "warning")
    alternatives(answer.view, answer.result)
else:
    show.figures(words.today_figures(view.study, view.base.outcome))
    show.text(f"This is the feeder today. {words.basis(view.study)}")
how(view, answer.result if answer else None)
