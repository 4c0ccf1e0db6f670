"""The editable cost table and load curve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import streamlit as st

from engine.model.work import TableKind
from engine.reading.edited import number_columns, with_edits
from engine.session import tables
from pages.common.widgets import Widgets


@dataclass
class _Editing:
    """An editor loses edits if its input changes under it. So `start` stays, until the table changes from elsewhere."""

    number: int
    start: pd.DataFrame
    in_session: pd.DataFrame | None  # the session's table, as this editor left it


def editor(widgets: Widgets, kind: TableKind, cells: pd.DataFrame, titles: Mapping[str, str], **more: Any) -> None:
    last: _Editing | None = st.session_state.get(f"{kind}-editing")
    if (
        last
        and f"{kind}-{last.number}" in st.session_state
        and last.in_session is not None
        and cells.equals(last.in_session)
    ):
        editing = last
    else:
        editing = st.session_state[f"{kind}-editing"] = _Editing(last.number + 1 if last else 0, cells, cells)
    key = f"{kind}-{editing.number}"

    def commit() -> None:
        widgets.send(tables.type_table, kind, with_edits(editing.start, **st.session_state[key]))
        editing.in_session = tables.cells_shown(widgets.session.work, kind)

    kinds = st.column_config
    columns = {each: kinds.TextColumn(titles.get(each), alignment="right") for each in number_columns(cells)}
    columns["switched"] = kinds.CheckboxColumn(titles.get("switched"), default=False)
    st.data_editor(
        editing.start,
        key=key,
        on_change=commit,
        column_config=columns,
        num_rows="dynamic",
        hide_index=True,
        placeholder="",
        **more,
    )
