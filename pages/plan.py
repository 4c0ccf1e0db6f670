"""The answer first, then where it is, what it does, and what else came close."""

from dataclasses import replace
from functools import partial

import streamlit as st

from engine.exploring import View
from engine.model.options import Group
from engine.model.result import Outcome, Result
from engine.model.work import Planned, Refused
from engine.reporting import charts, tables, words
from engine.reporting.answer import NO_PLAN_IN_TIME, ranking_notes
from engine.reporting.diagram import diagram, shading
from engine.reporting.field_sheets import by_kind, field_sheets
from engine.reporting.html import piece
from engine.reporting.profiles import voltage_profile
from engine.reporting.workings import customers
from engine.session import plan_job, status
from pages.common import controls, easings, periods, show, visitors
from pages.common.widgets import Widgets

session = visitors.current()
widgets = Widgets(session)


def link_to_remedies(title: str) -> None:
    st.page_link(show.page("remedies"), label=title, icon=":material/arrow_forward:")


def refusal(refused: Refused) -> None:
    show.text(refused.error.verdict, "title")
    if restrictions := " ".join(words.restrictions(refused.study.settings)):
        show.text(restrictions, "note")
    show.refusal(refused.error)
    easings.offers(widgets, refused)
    controls.broken_today(widgets, view)
    st.page_link(
        show.page("costs"),
        label="Ease a limit, or allow more, larger or switched banks",
        icon=":material/arrow_forward:",
    )
    link_to_remedies("Or see whether set points or a regulator can keep the limits")
    if work.planned:
        show.text(f"The last plan found, from earlier inputs: {words.plan_words(work.planned.result.plan)}.")
    pictures(session.view(refused.study), refused.nearest)


def answer(planned: Planned) -> None:
    """What a running search adds goes into containers, so that the folds and widgets below it keep their state."""
    with st.container():
        st.html(piece("answer", planned.study, planned.result))
        is_forced = planned.result.saving < 0 or planned.result.plan.breaches  # by a limit that is broken today
        if is_forced and not planned.study.settings.no_worse:
            controls.broken_today(widgets, session.view())
    pictures(session.view(planned.study), planned.result.as_installed)
    link_to_remedies("Compare the remedies: set points, banks or a regulator")
    with st.container():
        for warning in planned.result.warnings:
            show.text(warning, "warning")
        view = session.view(planned.study)
        show.workings(view.base, view.showing(planned.result.as_installed))
        alternatives(view, planned.result)
    with st.expander("Assumptions"):
        show.lines(planned.result.assumptions)


def pictures(view: View, outcome: Outcome) -> None:
    base, plan = view.base, view.showing(outcome)
    drawing, choosing = st.columns([4, 1])
    with choosing:
        when = st.segmented_control(
            "Show", ["Today", "Plan"], default="Plan", required=True, label_visibility="collapsed"
        )
        by = st.segmented_control("Colour by", ["Voltage", "Loss"], default="Voltage", required=True)
        day = periods.pick_day(base, "plan")
        period = periods.pick_period(base, day, "plan")
    with drawing:
        shown = plan if when == "Plan" else base
        show.chart(diagram(shown, period, shading(by.lower(), shown, [base, plan], period), height=330), "diagram")
    lines = charts.before_and_after(base, plan)
    if view.study.is_three_phase:  # three profiles need the whole width
        voltages, losses = st.container(), st.container()
    else:
        losses, voltages = st.columns(2, gap="medium")
    with losses:
        show.text(f"Daily loss curve{f', {day}' if day else ''}", "heading")
        show.chart(charts.loss_curve(lines, day), "loss_curve")
    with voltages:
        show.text(f"Voltage profile {words.when(view.study, period)}", "heading")
        picture = st.container()
        with st.container(horizontal=True, horizontal_alignment="right", vertical_alignment="center"):
            if said := customers(base, plan, period):
                show.text(said)
            in_volts, by_bus = st.toggle("120 V base"), st.toggle("In bus order")
        with picture:
            show.chart(voltage_profile(lines, period, in_volts, by_bus), "voltage_profile")


def alternatives(view: View, result: Result) -> None:
    study = view.study
    if result.near_ties:
        show.heading("Room to move")
        show.lines(words.room_to_move(study, result))
    if len(result.by_count) > 1:
        show.heading("What each bank buys")
        show.chart(charts.cost_by_count(study, result), "cost_by_count")
    ranked = tables.plans(study, result.base, result.alternatives, result.plan)
    if result.alternatives:
        show.heading("The best plans found, in rank order")
        for note in ranking_notes(study, result):
            show.text(note)
        show.table(ranked)
    if result.elsewhere:
        show.heading("The best found at other places")
        show.table(tables.plans(study, result.base, result.elsewhere, result.plan))
    plan = view.showing(result.as_installed)
    with st.container(horizontal=True):
        for kind, frame in by_kind(field_sheets(plan, result)).items():
            if not frame.empty:
                show.download_csv(kind, f"{show.file_stem(kind.lower())}.csv", frame.copy)
        show.download_csv("Ranked plans", "ranked_plans.csv", ranked.copy)
        show.download_csv("Losses by period", "periods.csv", partial(tables.by_period, view.base, plan))
        show.download_csv("Voltages at peak", "buses.csv", partial(tables.by_bus, view.base, plan, view.network.peak))


def how(planned: Planned | None) -> None:
    with st.expander("How this was found" if planned else "How to search"):
        if planned:
            show.lines(words.how_found(planned.study, planned.result))
        controls.group(widgets, Group.SEARCH)


view, work = show.need_feeder(session), session.work
with st.container(horizontal=True, vertical_alignment="center"):
    show.text(view.study.feeder.name, "heading")
    widgets.network()
    widgets.presets()
    title = "Size the banks" if view.study.settings.at else "Find the cheapest plan"
    show.plan_button(session, title, goes_to_plan=False)
    show.go_on_button(session)
refused = status.refusal_shown(work)
planned = work.planned and replace(work.planned, result=plan_job.as_shown(session, work.planned.result))
last_found = refused or planned
if plan_job.was_stopped_without_a_plan(session) and not status.current_result(work):
    show.text(NO_PLAN_IN_TIME, "title")
if last_found and (why := status.why_out_of_date(last_found.study, work)):
    show.text(why, "fault")
if refused:
    refusal(refused)
elif planned:
    answer(planned)
else:
    show.figures(words.today_figures(view.study, view.base.outcome))
    said = [words.basis(view.study), words.model(view.study), *words.restrictions(view.study.settings)]
    show.text(" ".join(["This is the feeder today.", *said]))
    controls.broken_today(widgets, view)
how(None if refused else planned)
