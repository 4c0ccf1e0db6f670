"""What a reviewer asks before approving a plan, and the files to take away."""

from functools import partial

import streamlit as st

from engine.assessment.controllers import controllers
from engine.assessment.economics import business_case
from engine.model.result import Result
from engine.reporting import charts, opendss, tables, words, workbook
from engine.reporting.html import report
from engine.session import status
from pages.common import periods, show, visitors

session = visitors.current()
view, work = show.need_feeder(session), session.work


def downloads(result: Result) -> None:
    stem = show.file_stem(view.study.feeder.name)
    with st.container(horizontal=True):
        show.download("Report to print", f"{stem}.html", partial(report, view, result, work.scenarios), is_main=True)
        show.download("Excel workbook", f"{stem}.xlsx", partial(workbook.result_workbook, view, result))
        show.download("CSV files", f"{stem}_csv.zip", partial(workbook.csv_bundle, view, result))
        show.download("OpenDSS circuit", f"{stem}.dss", partial(opendss.circuit, view.showing(result.plan)))
        show.download("OpenDSS changes", f"{stem}_changes.dss", partial(opendss.changes, view.showing(result.plan)))
        show.save_study(session)


def review(result: Result) -> None:
    plan = view.showing(result.plan)
    show.text(words.plan_words(result.plan), "title")
    downloads(result)
    titles = ["Checklist", *["Business case", "Field sheets"] * bool(plan.banks), *["Switching"] * bool(plan.switched)]
    tabs = st.tabs(titles, key=f"review-tab-{len(titles)}", on_change="rerun")
    title, tab = next((title, tab) for title, tab in zip(titles, tabs, strict=True) if tab.open)
    with tab:
        if title == "Checklist":
            show.table(tables.checks(plan))
        elif title == "Business case":
            case = business_case(view.base, plan)
            show.figures(words.case_figures(view.study, case))
            show.chart(charts.cash_flow(case, view.study), "cash_flow")
            with st.expander("Cash flow by year"):
                show.table(tables.cash_flow(case, view.study))
        elif title == "Field sheets":
            show.table(tables.on_its_side(tables.field_sheets(plan, result)))
        else:
            show.chart(charts.schedule(view.base, plan, periods.pick_day(view.base, "review")), "schedule")
            show.table(tables.controller_settings(plan, controllers(plan)))


if current := status.current_result(work):
    review(current)
else:
    if refused := status.current_refusal(work):
        show.text(refused.error.verdict, "note")
    else:
        show.text(status.why_out_of_date(work.planned.study, work) if work.planned else "There is no plan yet.", "note")
    with st.container(horizontal=True):
        show.plan_button(session, goes_to_plan=False)
        show.save_study(session)
