"""What a reviewer asks before approving a plan, and the files to take away."""

from functools import partial

import streamlit as st

from engine.assessment.economics import business_case
from engine.model.result import Result
from engine.reporting import answer, certainty, charts, opendss, outlook, tables, words, workbook
from engine.reporting.controllers import controller_table
from engine.reporting.field_sheets import field_sheets, on_their_sides
from engine.reporting.html import report
from engine.session import plan_job, status
from pages.common import periods, reviewing, show, visitors
from pages.common.chart import chart

session = visitors.current()
view, work = show.need_feeder(session), session.work


def downloads(result: Result) -> None:
    stem, remedies = show.file_stem(view.study.feeder.name), status.current_remedies(work)
    plan = view.showing(result.as_installed)
    printed = partial(report, view, result, work.scenarios, remedies)
    with st.container(horizontal=True):
        show.download("Report to print", f"{stem}.html", printed, is_main=True)
        show.download("Excel workbook", f"{stem}.xlsx", partial(workbook.result_workbook, view, result, remedies))
        show.download("CSV files", f"{stem}_csv.zip", partial(workbook.csv_bundle, view, result, remedies))
        show.download("OpenDSS circuit", f"{stem}.dss", partial(opendss.circuit, plan))
        show.download("OpenDSS changes", f"{stem}_changes.dss", partial(opendss.changes, plan))
        show.save_study(session)
    reviewed = session.review_of(view, result)

    def wait_for_report() -> None:
        if reviewed.job.is_running():
            show.text(f"{reviewed.still_to_come} The report to print waits for that.", "small")

    reviewing.as_it_goes(reviewed, wait_for_report)


def how_sure(result: Result) -> None:
    study = view.study
    said = [answer.bill_words(study, result.base, result.as_installed), *outlook.remarks(study, result)]
    show.text(" ".join(said))
    if result.outlook and result.outlook.swings:
        show.table(outlook.swings(study, result.outlook))
        with st.expander("How the range was found"):
            show.lines(outlook.method(study, result.outlook))


def unfinished(result: Result) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        said = "Reports made meanwhile say so." if certainty.is_running(result) else certainty.stop_words(result)
        show.text(f"{certainty.stop_label(result)}. {said}", "note")
        show.go_on_button(session)


def review(result: Result) -> None:
    plan = view.showing(result.as_installed)
    with st.container():  # so that the tabs keep their place as a running search ends
        show.text(answer.what_to_do(view.study, result), "title")
        if result.stopped_in:
            unfinished(result)
        if broken := answer.broken_words(result):
            show.text(broken, "fault")
        if doubts := " ".join(answer.doubts(view.study, result)):
            show.text(doubts, "warning")
    downloads(result)
    titles = ["Checklist"]
    titles += ["Business case", "Field sheets"] if words.does_something(result.plan) else []
    titles += ["Switching"] if plan.switched else []
    tabs = st.tabs(titles, key=f"review-tab-{len(titles)}", on_change="rerun")
    title, tab = next((title, tab) for title, tab in zip(titles, tabs, strict=True) if tab.open)
    with tab:
        if title == "Checklist":
            show.table(tables.checks(plan))
        elif title == "Business case":
            case = business_case(view.base, plan)
            show.figures(words.case_figures(view.study, case))
            how_sure(result)
            chart(charts.cash_flow(case, view.study), "cash_flow")
            with st.expander("Cash flow by year"):
                show.table(tables.cash_flow(case, view.study))
        elif title == "Field sheets":
            for frame in on_their_sides(field_sheets(plan, result)):
                show.table(frame)
        else:
            chart(charts.schedule(view.base, plan, periods.pick_day(view.base, "review")), "schedule")
            show.table(controller_table(view.showing(result.plan)))


if current := status.current_result(work):
    review(plan_job.as_shown(session, current))
else:
    if refused := status.current_refusal(work):
        show.text(refused.error.verdict, "note")
    else:
        show.text(status.why_out_of_date(work.planned.study, work) if work.planned else "There is no plan yet.", "note")
    with st.container(horizontal=True):
        show.plan_button(session, goes_to_plan=False)
        show.save_study(session)
