"""Putting a table right, looking at the file's own cells: its range, its kind and its columns."""

from functools import partial

import pandas as pd
import streamlit as st

from engine.model.work import Work
from engine.reading.tables.mapping import with_column
from engine.reading.tables.table import Table
from engine.reading.tables.units import UNITS
from engine.reading.tables.vocabulary import FIELDS, KINDS
from engine.reporting.html import piece
from engine.reporting.sheet import excerpt
from engine.session import table_choices
from engine.session.table_choices import Edge, map_table
from engine.storage.mapping_file import mapping_to_json
from pages.common import show
from pages.common.widgets import Widgets

_PREVIEW_ROWS = 3
_MOST_COLUMNS = 120
_BOTH = {"kW": "kW, kvar or kVA", "MW": "MW, Mvar or MVA", "W": "W, var or VA"}
_EDGES: dict[Edge, tuple[str, str]] = {
    "header_row": ("Header row", "none"),
    "first_row": ("First row", "the next"),
    "last_row": ("Last row", "the last"),
    "first_column": ("First column", "A"),
    "last_column": ("Last column", "the last"),
}


def mapping_editor(widgets: Widgets) -> None:
    work = widgets.session.work
    imported = widgets.session.imported(work.inputs_shown)
    tables = {table.name: table for table in imported.tables}
    seen = st.session_state.get("mapped-among", list(tables))
    st.session_state["mapped-among"] = list(tables)
    if added := [name for name, table in tables.items() if name not in seen and table_choices.is_added(table)]:
        st.session_state["mapped"] = added[0]
    if st.session_state.get("mapped") not in tables:
        with_errors = {issue.file for issue in work.draft.errors} if work.draft else set()
        st.session_state["mapped"] = next((name for name in tables if name in with_errors), next(iter(tables)))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        table = tables[st.selectbox("Table", list(tables), key="mapped", width=320)]
        _kind(widgets, table)
        if not table.tool:
            widgets.button("Confirm this table", map_table, table, table.as_choice(is_confirmed=True))
        widgets.button(
            "Remove this table" if table_choices.is_added(table) else "Guess again", table_choices.guess_again, table
        )
        mapping = imported.mapping(work.inputs_shown.choices)
        show.download("Save the mapping", "mapping.json", partial(mapping_to_json, mapping))
    if table.repeats:
        advice = " Give it a range of its own." if table_choices.is_added(table) else ""
        show.text(f"{table.repeats}, so it is not used.{advice}", "note")
    if table.range:
        _range(widgets, table)
    st.html(piece("sheet", excerpt(table)))
    if table.tool or table.kind == "ignore":
        return
    with st.container(horizontal=True):
        for index, column in enumerate(table.columns[:_MOST_COLUMNS]):
            with st.container(border=True, width=215):
                cells = [row[index][:24] for row in table.rows[:_PREVIEW_ROWS]]
                show.table(pd.DataFrame({column.header or "(no header)": cells}))
                _meaning(widgets, table, index)


def _kind(widgets: Widgets, table: Table) -> None:
    def set_kind(work: Work, kind: str | None) -> Work:
        return table_choices.set_kind(work, table, kind)

    is_plain_text = not (table.sheet and table.sheet.tool)
    kinds: dict[str | None, str] = {None: f"As {table.tool} means it"} if table.tool else {}
    if table.kind == "ignore" and table.is_chosen and not table.tool:
        kinds[None] = "As first recognised"
    kinds |= {kind: described.label for kind, described in KINDS.items() if is_plain_text or kind == "ignore"}
    widgets.one_of(
        "It holds", "kind", None if table.tool and not table.repeats else table.kind, set_kind, kinds, width=250
    )


def _range(widgets: Widgets, table: Table) -> None:
    assert table.range

    def type_edge(edge: Edge, work: Work, text: str) -> Work:
        return table_choices.type_edge(work, table, edge, text)

    def turn(work: Work, is_turned: bool) -> Work:
        return table_choices.turn(work, table, is_turned)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        for edge, (title, blank) in _EDGES.items():
            text = table_choices.edge_text(table.range, edge)
            widgets.text(title, f"range-{edge}", text, partial(type_edge, edge), placeholder=blank, width=115)
        widgets.flag("It lies on its side", "range-turned", table.range.is_turned, turn)
        widgets.button("Add a table from this sheet", table_choices.add_range, table)


def _meaning(widgets: Widgets, table: Table, index: int) -> None:
    column = table.columns[index]

    def set_field(work: Work, field: str | None) -> Work:
        return map_table(work, table, with_column(table, index, field))

    def set_unit(work: Work, unit: str | None) -> Work:
        return map_table(work, table, with_column(table, index, column.field, unit))

    fields = {None: "not used"} | {name: FIELDS[name].label for name in KINDS[table.kind].fields.split()}
    title = "Read as" + (" :orange-badge[guess]" if column.is_guess and column.field else "")
    widgets.one_of(title, f"field-{index}", column.field, set_field, fields)
    if column.field and (units := UNITS.get(FIELDS[column.field].quantity)):
        badge = {
            None: " :orange-badge[not stated]",
            "unknown": " :orange-badge[not known]",
            "layout": " :gray-badge[by the layout]",
        }
        options = {None: "not stated"} | {unit: _BOTH.get(unit, unit) for unit in units}
        title = "Unit" + badge.get(column.basis, "")
        widgets.one_of(title, f"unit-{index}", column.unit, set_unit, options)
