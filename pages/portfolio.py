"""Many feeders and one budget: which come first."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from engine.assessment.differences import number_text
from engine.model.issues import counted, some
from engine.model.portfolio import Row
from engine.portfolio import budget, sheets
from engine.reporting import charts
from engine.session import opening, portfolio, searches
from pages.common import show, visitors
from pages.common.chart import chart
from pages.common.widgets import Widgets

session = visitors.current()
widgets, work = Widgets(session), session.work
members, rows, limit = work.portfolio.members, portfolio.rows(work), work.portfolio.budget


def ranking(rows: Sequence[Row]) -> None:
    currencies = budget.currencies_of(rows)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        what = "Budget for banks" if sheets.is_all_banks(rows) else "Budget"
        title = show.label(f"{what} ({' or '.join(currencies)} a year)")
        widgets.text(title, "total", number_text(None, limit), portfolio.type_budget, placeholder="no limit", width=300)
        order = st.segmented_control("Rank by", ["Saving", "Payback"], default="Saving", required=True)
        downloads = st.container(horizontal=True)
    funded = portfolio.funding(work)
    selection = funded.selection
    if funded.issue:
        show.text(funded.issue, "fault")
    with downloads:
        make = partial(sheets.portfolio_workbook, rows, selection, funded.limit, len(members) - len(rows))
        show.download("Ranking and bill of materials", "portfolio.xlsx", make)
        show.save_study(session)
    show.figures(sheets.totals(rows, selection))
    frame = sheets.ranking(rows, selection, by_payback=order == "Payback")
    formats = {
        name: st.column_config.NumberColumn(format="%.1f" if "Payback" in name else "%,.0f")
        for name in frame.columns[1:4]
    }

    def open_row() -> None:
        for position, _ in st.session_state["ranking"].selection.cells:
            widgets.send(opening.open_row, frame.index[position])
            st.session_state["opened-row"] = not session.errors

    st.caption("Click a row to open that feeder's own pages. The study that is open now stays under Recent studies.")
    st.dataframe(
        frame,
        key="ranking",
        hide_index=True,
        column_config=formats,
        placeholder="",
        on_select=open_row,
        selection_mode="single-cell",
    )
    for text in sheets.troubles(rows, selection):
        show.text(text, "fault")
    if len(currencies) == 1:
        chosen = None if funded.limit is None else (funded.limit, selection.saving)
        chart(charts.saving_by_budget(budget.frontier(rows), chosen, currencies[0]), "saving_by_budget")


def state() -> None:
    for warning in work.portfolio.warnings:
        show.text(warning, "warning")
    if stale := portfolio.out_of_date(work):
        text = f"Out of date, since their costs or files have changed, and left out of the ranking: {some(stale)}."
        show.text(text, "fault")
    if (unplanned := portfolio.unplanned(work)) and not session.is_busy:
        show.text(f"Not planned yet: {some(unplanned, 12)}.", "warning" if rows else "note")
    for basis in portfolio.export_bases(work):
        show.text(basis)


def sources() -> None:
    left, right = st.columns(2, gap="large")
    with left:
        title = "**Saved studies**, one for each feeder"
        widgets.files(title, "studies", portfolio.add_studies, accept_multiple_files=True)
        if members:
            names = {member.name: member.name for member in members}
            widgets.one_of("Take one out", "take-out", None, portfolio.remove_member, names, placeholder="Choose it")
    with right:
        st.markdown(
            "**Or one export that holds many feeders.** Upload it on the Feeder page, pick any one of its feeders, "
            "and set the costs. A table with the columns feeder and head\\_kw gives each its own measured peak."
        )
        if work.inputs.files:
            session.imported(work.inputs)  # held, so that it is not read again for each redraw
        has_many = portfolio.has_many_feeders(work)
        widgets.button("Take all the feeders of that export", portfolio.take_export, disabled=not has_many)


if st.session_state.pop("opened-row", False):
    st.switch_page(show.page("plan"))
with st.container(horizontal=True, vertical_alignment="center"):
    show.text(f"Portfolio of {counted(members, 'feeder')}" if members else "Which feeders come first?", "title")
    if members:
        widgets.button("Clear", portfolio.clear, disabled=session.is_busy)
        is_idle = not session.is_busy and bool(portfolio.to_be_planned(work))
        starting = (searches.start_portfolio, session)
        st.button("Plan them all", on_click=session.attempt, args=starting, type="primary", disabled=not is_idle)
with st.container():
    state()
with st.container():
    if rows:
        ranking(rows)
sources()
