"""One screen with the answer, what stands against it, and its pictures. Below it, the workings and the alternatives."""

from dataclasses import replace
from functools import partial

import streamlit as st

from engine.exploring.view import View
from engine.model.options import Group
from engine.model.result import Result
from engine.model.work import Planned, Refused
from engine.reporting import charts, tables, words
from engine.reporting.answer import NO_PLAN_IN_TIME, ranking_notes
from engine.reporting.field_sheets import by_kind, field_sheets
from engine.reporting.html import answer_piece
from engine.session import plan_job, prices, status
from pages.common import controls, easings, reviewing, show, visitors
from pages.common.chart import chart
from pages.common.stage import stage
from pages.common.widgets import Widgets

session = visitors.current()
widgets = Widgets(session)


def link_to_remedies(title: str) -> None:
    st.page_link(show.page("remedies"), label=title, icon=":material/arrow_forward:")


def refusal(refused: Refused) -> None:
    show.text(refused.error.verdict, "verdict")
    if restrictions := " ".join(words.restrictions(refused.study.settings)):
        show.text(restrictions, "note")
    show.refusal(refused.error)
    easings.offers(widgets, refused)
    easings.links_to_limits(refused)
    controls.broken_today(widgets, view)
    link_to_remedies("See whether set points or a regulator help")
    if work.planned:
        show.text(f"The last plan found, from earlier inputs: {words.plan_words(work.planned.result.plan)}.")


def answer(planned: Planned) -> None:
    study, result = planned.study, planned.result
    review = session.review_of(session.view(study), result)

    def with_objections() -> None:
        st.html(answer_piece(study, result, review.checks, review.limit_costs, review.still_to_come))

    reviewing.as_it_goes(review, with_objections)
    is_forced = result.saving < 0 or result.plan.breaches  # by a limit that is broken today
    if is_forced and not study.settings.no_worse:
        controls.broken_today(widgets, session.view())
    link_to_remedies("Compare with set points or a regulator")


def today() -> None:
    show.text("This is the feeder today.", "verdict")
    show.figures(words.today_figures(view.study, view.base.outcome, is_priced=not prices.are_wanted(work)))
    show.text(" ".join([words.basis(view.study), words.model(view.study), *words.restrictions(view.study.settings)]))
    controls.broken_today(widgets, view)


def beside_the_pictures() -> None:
    """What comes and goes has a container of its own, so that the rest keeps its state."""
    show.text(view.study.feeder.name, "feeder-name")
    with st.container():
        if plan_job.was_stopped_without_a_plan(session) and not status.current_result(work):
            show.text(NO_PLAN_IN_TIME, "verdict")
        if (last_found := refused or planned) and (why := status.why_out_of_date(last_found.study, work)):
            show.text(why, "fault")
    if refused:
        refusal(refused)
    elif planned:
        answer(planned)
    else:
        today()


def pictures() -> None:
    with st.container(
        key="plan-bar",
        horizontal=True,
        horizontal_alignment="right",
        wrap=False,
        gap="xsmall",
        vertical_alignment="center",
    ):
        widgets.network()
        widgets.presets()
        title = "Size the banks" if view.study.settings.at else "Find the cheapest plan"
        show.plan_button(session, title, goes_to_plan=False)
        show.go_on_button(session)
    if refused:
        shown = session.view(refused.study)
        stage(session, shown, shown.showing(refused.nearest), "nearest")
    elif planned:
        shown = session.view(planned.study)
        stage(session, shown, shown.showing(planned.result.as_installed))
    else:
        stage(session, view, None)


def alternatives(view: View, result: Result) -> None:
    study = view.study
    if room := list(words.room_to_move(study, result)):
        show.heading("Room to move")
        show.lines(room)
    if len(result.by_count) > 1:
        show.heading("What each bank buys")
        chart(charts.cost_by_count(study, result), "cost_by_count")
    if result.alternatives:
        show.heading("The best plans found, in rank order")
        for note in ranking_notes(study, result):
            show.text(note)
        show.table(tables.plans_to_read(study, result.base, result.alternatives, result.plan))
    if result.elsewhere:
        show.heading("The best found at other places")
        show.table(tables.plans_to_read(study, result.base, result.elsewhere, result.plan))


def downloads(view: View, result: Result) -> None:
    plan = view.showing(result.as_installed)
    ranked = partial(tables.plans, view.study, result.base, result.alternatives, result.plan)
    with st.container(horizontal=True):
        for kind, frame in by_kind(field_sheets(plan, result)).items():
            if not frame.empty:
                show.download_csv(kind, f"{show.file_stem(kind.lower())}.csv", frame.copy)
        show.download_csv("Ranked plans", "ranked_plans.csv", ranked)
        show.download_csv("Losses by period", "periods.csv", partial(tables.by_period, view.base, plan))
        show.download_csv("Voltages at peak", "buses.csv", partial(tables.by_bus, view.base, plan, view.network.peak))


def details(planned: Planned) -> None:
    view = session.view(planned.study)
    show.workings(view.base, view.showing(planned.result.as_installed))
    alternatives(view, planned.result)
    downloads(view, planned.result)


view, work = show.need_feeder(session), session.work
refused = status.refusal_shown(work)
planned = None
if work.planned and not refused:
    planned = replace(work.planned, result=plan_job.as_shown(session, work.planned.result))

with st.container(key="screen", horizontal=True, wrap=False):
    with st.container(key="beside"):
        beside_the_pictures()
    with st.container(key="stage"):
        pictures()
with st.container():
    if planned:
        details(planned)
with st.container():
    if planned:
        with st.expander("Assumptions"):
            show.lines(planned.result.assumptions)
with st.expander("How this was found" if planned else "How to search"):
    if planned:
        show.lines(words.how_found(planned.study, planned.result))
    controls.group(widgets, Group.SEARCH)
