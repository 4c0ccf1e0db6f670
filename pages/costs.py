"""Prices, limits and the load curve."""

from functools import partial
from typing import Any

import streamlit as st

from engine.model.inputs import InputFile
from engine.model.options import Group
from engine.model.work import TableKind, Work
from engine.reporting import charts, tables, words
from engine.session import prices, status
from engine.session import tables as commands
from engine.session.cost_notes import cost_notes
from engine.session.options import CHOICES, SETTINGS, warnings_by_group
from pages.common import answers, controls, periods, show, visitors
from pages.common.chart import chart
from pages.common.editor import editor
from pages.common.widgets import Widgets

session = visitors.current()
widgets = Widgets(session)
view, work = show.need_feeder(session), session.work


def upload(kind: TableKind, work: Work, files: list[InputFile]) -> Work:
    return commands.upload_table(work, kind, files[0])


def answer(kind: TableKind, work: Work, name: str, value: Any) -> Work:
    return commands.answer_table(work, kind, name, value)


def table_errors(kind: TableKind) -> None:
    if table := work.rejected_table(kind):
        answers.notes(widgets, table.errors, "fault", partial(answer, kind), f"{kind}-")
        title = "Discard the faulty edits" if table.is_typed else f"Discard {show.label(table.file.name)}"
        show.text("Nothing is planned until that is mended or discarded.")
        widgets.button(title, status.discard_table, kind, key=f"discard-{kind}")


def cost_table() -> None:
    currency, catalog = view.study.settings.currency, view.study.catalog
    titles = {
        "kvar": "Size (kvar)",
        "cost_per_kvar_year": f"{currency} per kvar-year",
        "switched": "Switched",
        "purchase": "Purchase",
        "installation": "Installation",
        "upkeep_per_year": "Upkeep a year",
        "phases": "Phases",
    }
    show.heading("Capacitor cost table")
    left, right = st.columns([3, 1], gap="medium")
    with left:
        if (cells := commands.cells_shown(work, "catalog")) is not None:
            editor(widgets, "catalog", cells, titles, height=390)
    with right:
        with st.container():
            table_errors("catalog")
            warnings, assumptions = cost_notes(view.study)
            for warning in warnings:
                show.text(warning, "warning")
            for note in (*assumptions, *words.catalog_cautions(catalog)):
                show.text(note, "note")
        widgets.files("Upload a cost table", "catalog-upload", partial(upload, "catalog"))
        with st.container(horizontal=True):
            show.download_csv("Download", "costs.csv", partial(tables.catalog, catalog))
            widgets.button("Reset to the paper's table", commands.reset_cost_table)
    with left:
        st.caption(
            f"In use: {show.label(catalog.name)}. Type in the cells, or paste from Excel. Add rows at the bottom; "
            f"tick a row's left edge to delete it. All sums are in {show.label(currency)}, and a row's costs add up."
        )


def load_curve() -> None:
    show.heading("Load curve")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        widgets.one_of("Use instead", "shape", None, commands.use_shape, CHOICES["shape"].words, width=330)
        widgets.files("Or upload a curve", "curve-upload", partial(upload, "profile"), width=520)
    with st.container():
        table_errors("profile")
        if not work.rejected_table("profile"):
            session.imported(work.inputs)  # held, so that it is not read again for each redraw
            warnings, assumptions = commands.curve_notes(work)
            answers.notes(widgets, warnings, "warning", partial(answer, "profile"))
            answers.notes(widgets, assumptions, "note", partial(answer, "profile"))
    left, right = st.columns([2, 3], gap="large")
    with left:
        if (cells := commands.cells_shown(work, "profile")) is None:
            show.text("This curve is too long to edit here. Upload another to replace it.", "note")
        else:
            editor(widgets, "profile", cells, {}, height=330)
    with right:
        show.text(words.basis(view.study))
        chart(charts.load_curve(view.base, periods.pick_day(view.base, "costs")), "load_curve")


with st.container(horizontal=True, vertical_alignment="center"):
    show.text("Costs and limits", "title")
    widgets.presets()
    show.search_button(session)
with st.container():
    if prices.is_before_the_first_plan(work):  # it stays once they are given, or the table would move under the hand
        with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
            show.text(prices.question(work), "question")
            widgets.button(prices.acceptance(work), prices.accept, disabled=not prices.are_wanted(work), width=310)
idle_settings = warnings_by_group(view.study)
with st.container():
    controls.group(widgets, Group.PRICES)
    for warning in idle_settings[Group.PRICES]:
        show.text(warning, "warning")
    if view.study.profile.price:
        st.caption("Energy is priced by the curve's price column.")
cost_table()
wanted = SETTINGS.get(st.query_params.get("at", ""))  # where a link names a limit
for group in (Group.LIMITS, Group.SOURCE, Group.VOLTAGE, Group.BANKS, Group.BUSINESS):
    with st.expander(group.value, expanded=bool(wanted and wanted.group is group)):
        controls.group(widgets, group)
        if group is Group.SOURCE:
            controls.cvr_factors(widgets, view)
    with st.container():
        if group is Group.LIMITS:
            controls.broken_today(widgets, view)
        for warning in idle_settings[group]:
            show.text(warning, "warning")
load_curve()
if wanted:
    controls.bring_into_view(wanted)
