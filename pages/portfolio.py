"""Many feeders and one budget: which come first."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from engine.model.control import Control
from engine.model.faults import InputError, SolverError, counted
from engine.portfolio import budget, running, sheets
from engine.portfolio.members import Member, members_of_export, saved_member, with_costs_of
from engine.reading.choices import InputFile
from engine.reading.study_file import SUFFIX
from engine.reporting import charts
from pages.common import show, visitors
from pages.common.widgets import Widgets
from pages.common.workspace import Portfolio

workspace = visitors.current()
widgets, portfolio = Widgets(workspace), workspace.portfolio


def take_studies(given: list[InputFile]) -> None:
    files = tuple({file.name: file for file in (*portfolio.files, *given)}.values())
    members = [saved_member(file.name, partial(bytes, file.data)) for file in files]
    workspace.portfolio = Portfolio(files, members, budget=portfolio.budget)


def take_export() -> None:
    """With the answers given on the Feeder page, and the prices and limits on the Costs page."""
    study, inputs = workspace.study, workspace.inputs
    if study:
        members, warnings = members_of_export(inputs.files, replace(inputs.choices, source=None, feeder=None))
        workspace.portfolio = Portfolio(
            (), [with_costs_of(study, each) for each in members], warnings, budget=portfolio.budget
        )


def plan_all(control: Control) -> None:
    portfolio.rows = running.run(portfolio.members, workspace.folder, control)


def open_feeder(member: Member, row: running.Row) -> None:
    workspace.open(replace(member.load(), result=row.result, result_study=None))


def ranking(rows: Sequence[running.Row]) -> None:
    money = budget.currency_of(rows)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        title = show.label(f"Budget for banks ({money} a year)")
        widgets.number(
            title,
            "total",
            portfolio.budget,
            partial(setattr, portfolio, "budget"),
            100.0,
            placeholder="no limit",
            width=300,
        )
        order = st.segmented_control("Rank by", ["Saving", "Payback"], default="Saving", required=True)
        downloads = st.container()
    try:
        selection = budget.select(rows, portfolio.budget)
    except (InputError, SolverError) as error:
        show.text(str(error), "fault")
        return
    with downloads:
        show.download(
            "Ranking and bill of materials", "portfolio.xlsx", partial(sheets.portfolio_workbook, rows, selection)
        )
    show.figures(sheets.totals(rows, selection))
    frame = sheets.ranking(rows, selection, by_payback=order == "Payback")
    formats = {
        name: st.column_config.NumberColumn(format="%.1f" if "Payback" in name else "%,.0f")
        for name in frame.columns[1:4]
    }
    st.caption("Click a row to open that feeder's own pages. It takes the place of the study that is open now.")
    picked = st.dataframe(
        frame, hide_index=True, column_config=formats, placeholder="", on_select="rerun", selection_mode="single-cell"
    )
    chosen = None if portfolio.budget is None else (portfolio.budget, selection.saving)
    show.chart(charts.saving_by_budget(budget.frontier(rows), chosen, money), "saving_by_budget")
    for position, _ in picked.selection.cells:
        row = next(each for each in rows if each.member == frame.index[position])
        workspace.attempt(partial(open_feeder, portfolio.members[row.member], row))
        if not workspace.faults:
            st.switch_page(show.page("plan"))
        show.faults(workspace.faults)
        workspace.faults = ()


with st.container(horizontal=True, vertical_alignment="center"):
    show.text(
        f"Portfolio of {counted(portfolio.members, 'feeder')}" if portfolio.members else "Which feeders come first?",
        "title",
    )
    if portfolio.members:
        widgets.button("Clear", partial(setattr, workspace, "portfolio", Portfolio()), disabled=workspace.is_busy)
        title = "Go on planning" if 0 < len(portfolio.rows) < len(portfolio.members) else "Plan them all"
        widgets.button(title, partial(workspace.start, plan_all), type="primary", disabled=workspace.is_busy)
for warning in portfolio.warnings:
    show.text(warning, "warning")
if 0 < len(portfolio.rows) < len(portfolio.members):
    show.text(
        f"Stopped after {len(portfolio.rows)} of {len(portfolio.members)} feeders. The ranking holds only those.",
        "warning",
    )
if portfolio.rows:
    ranking(portfolio.rows)
left, right = st.columns(2, gap="large")
with left:
    widgets.files(
        "**Saved studies**, one for each feeder", "studies", take_studies, type=SUFFIX, accept_multiple_files=True
    )
with right:
    st.markdown(
        "**Or one export that holds many feeders.** Upload it on the Feeder page, "
        "pick any one of its feeders, and set the costs."
    )
    found = workspace.inputs.imported.account if workspace.inputs.files else None
    has_many = bool(found and (found.feeders or len(found.heads) > 1 or workspace.inputs.choices.feeder))
    widgets.button("Take all the feeders of that export", take_export, disabled=not has_many)
