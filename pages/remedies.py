"""Set points, banks or a regulator: one table, any row of which can be made the plan."""

from collections.abc import Sequence
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from engine.model.result import Remedy, Result
from engine.model.study import REMEDIES, RemedyKind, Study
from engine.reporting import outlook, words
from engine.reporting import remedies as reported
from engine.session import remedies, searches, status
from engine.session.options import SETTINGS
from pages.common import controls, show, visitors
from pages.common.widgets import Widgets

session = visitors.current()
widgets, revision = Widgets(session), session.revision
view, work = show.need_prices(session), session.work
_WIDTHS = (5.2, 1.15, 1.6, 1.25, 1.0, 1.0, 1.25, 2.0)
_NAME_WIDTH_PX = 400
_POLL_S = 0.5
_PRICE = SETTINGS["regulator_cost"]


def cells(key: str) -> list[DeltaGenerator]:
    return list(st.container(key=f"remedy-{key}").columns(_WIDTHS, vertical_alignment="center", gap="xsmall"))


def head(study: Study) -> None:
    money = study.settings.currency
    titles = ("Remedy", f"Capital ({money})", f"Saving a year ({money})", "Payback", "Lowest (pu)", "Highest (pu)")
    for number, (cell, title) in enumerate(zip(cells("head"), (*titles, "Limits"), strict=False)):
        with cell:
            show.text(title, "figure" if 0 < number < len(titles) else "text")


def finished_row(study: Study, row: Remedy, result: Result, is_cheapest: bool, may_be_chosen: bool) -> None:
    name, *figure_cells, limits, action = cells(row.kind)
    with name:
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            show.text(REMEDIES[row.kind], "remedy")
            if is_cheapest:
                show.text(reported.CHEAPEST, "mark")
            if reported.is_cut_short(row):
                show.text("Stopped early", "warns")
        show.text(reported.what_it_does(result.plan))
        if said := " ".join(reported.remarks(row)):
            show.text(said, "small")
    figures = reported.Figures.of(study, result)
    plan = figures.plan
    sums = (f"{round(figures.capital):,}", f"{figures.saving_shown:,}", figures.payback)
    for cell, text in zip(figure_cells, (*sums, f"{plan.vmin_pu:.3f}", f"{plan.vmax_pu:.3f}"), strict=True):
        with cell:
            show.text(text, "figure")
    if figures.doubt:
        with figure_cells[1]:
            show.text(figures.doubt, "doubt")
    with limits:
        said = reported.limits_words(study, plan)
        show.text(said, {"Broken": "warns", "Kept": "passes"}.get(said, "text"))
    with action:
        if may_be_chosen and remedies.the_plan(work) == row.kind:
            st.page_link(show.page("plan"), label="**This is the plan**", icon=":material/arrow_forward:")
        else:
            more = {"key": f"choose-{row.kind}", "disabled": not may_be_chosen, "width": "stretch"}
            widgets.button("Make it the plan", remedies.choose, row.kind, **more)


def empty_row(kind: RemedyKind, why: str) -> None:
    with st.container(key=f"remedy-{kind}", horizontal=True, vertical_alignment="center"):
        with st.container(width=_NAME_WIDTH_PX):
            show.text(REMEDIES[kind], "remedy")
            show.text(why, "small")
        if kind == "regulator":
            controls.control(widgets, _PRICE)
            if remedies.needs_regulator_price(view.study):
                show.text("Give its purchase and installation by the year, with its upkeep. Then compare.", "small")


def table(study: Study, rows: Sequence[Remedy], is_current: bool) -> None:
    best, finished = reported.cheapest(rows) if is_current else None, {row.kind: row for row in rows}
    head(study)
    for number, kind in enumerate(REMEDIES):
        row = finished.get(kind)
        if row and row.result:
            finished_row(study, row, row.result, kind == best, is_current)
        elif row:
            empty_row(kind, row.note)
        elif is_comparing:
            empty_row(kind, "Searching" if number == len(rows) else "Waiting")
        else:
            empty_row(kind, "Not finished" if rows else "Not compared yet")


def notes(study: Study, rows: Sequence[Remedy]) -> None:
    for text in reported.cautions(study, rows):
        show.text(text, "warning")
    show.text(f"{words.model(study)} {reported.basis(study)}")
    ranges = [(row.kind, outlook.verdict_words(study, row.result.outlook)) for row in rows if row.result]
    show.lines(f"{REMEDIES[kind]}. {said}" for kind, said in ranges if said)
    show.download_csv("The table", "remedies.csv", partial(reported.table, study, rows))


@st.fragment(run_every=_POLL_S)
def watch_for_rows() -> None:
    if session.revision != revision:
        st.rerun()


is_comparing, rows = searches.is_comparing_remedies(session), status.current_remedies(work)
with st.container(horizontal=True, vertical_alignment="center"):
    show.text(f"Remedies for {view.study.feeder.name}", "title")
    widgets.presets()
    starting = (searches.start_remedies, session)
    st.button("Compare the remedies", on_click=session.attempt, args=starting, type="primary", disabled=session.is_busy)
why_stale = "" if is_comparing else status.why_remedies_are_out_of_date(work)
with st.container():
    if why_stale:
        show.text(why_stale, "fault")
    elif rows and not is_comparing:
        if not reported.is_complete(rows):
            show.text(f"Stopped after {len(rows)} of {len(REMEDIES)} remedies. The finished rows are kept.", "warning")
        show.text(reported.verdict(view.study, rows), "remedy")
    elif not is_comparing:
        show.text("Each row gets the best plan of its kind, under the prices and limits on Costs.")
stale = work.remedies if why_stale else None
rows_shown = stale.rows if stale else rows
with st.container(gap=None, key="remedies"):
    table(stale.study if stale else view.study, rows_shown, is_current=not stale)
controls.entry_errors(widgets, [_PRICE])
with st.container():
    controls.broken_today(widgets, view)
    if rows:
        notes(view.study, rows)
    if any(row.kind == "regulator" and row.result for row in rows_shown):  # until then, the box is in that row
        controls.control(widgets, _PRICE)
if is_comparing:
    watch_for_rows()
