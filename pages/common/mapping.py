"""A table's preview beside what each of its columns is taken to mean."""

from functools import partial

import pandas as pd
import streamlit as st

from engine.model.work import Work
from engine.reading.tables.mapping import with_column, with_kind
from engine.reading.tables.table import Table
from engine.reading.tables.units import UNITS
from engine.reading.tables.vocabulary import FIELDS, KINDS
from engine.session.feeder import map_table
from engine.storage.mapping_file import mapping_to_json
from pages.common import show
from pages.common.widgets import Widgets

_PREVIEW_ROWS = 4
_MOST_COLUMNS = 60
_BOTH = {"kW": "kW, kvar or kVA", "MW": "MW, Mvar or MVA", "W": "W, var or VA"}


def mapping_editor(widgets: Widgets) -> None:
    work = widgets.session.work
    imported = widgets.session.imported(work.inputs_shown)
    tables = imported.tables
    rejected = {issue.file for issue in work.draft.errors} if work.draft else set()
    first = next((n for n, table in enumerate(tables) if table.name in rejected), 0)
    names = [table.name for table in tables]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        table = tables[names.index(st.selectbox("Table", names, first, key=f"mapped-{hash(tuple(names))}", width=380))]
        kinds = {kind: described.label for kind, described in KINDS.items()}

        def set_kind(work: Work, kind: str) -> Work:
            return map_table(work, table, with_kind(table, kind))

        widgets.one_of("It holds", "kind", table.kind, set_kind, kinds, width=230)
        widgets.button("Confirm this table", map_table, table, table.as_choice())
        mapping = imported.mapping(work.inputs_shown.choices)
        show.download("Save the mapping", "mapping.json", partial(mapping_to_json, mapping))
    with st.container(horizontal=True):
        for index, column in enumerate(table.columns[:_MOST_COLUMNS]):
            with st.container(border=True, width=215):
                show.table(
                    pd.DataFrame(
                        {column.header or "(no header)": [row[index][:24] for row in table.rows[:_PREVIEW_ROWS]]}
                    )
                )
                _meaning(widgets, table, index)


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
