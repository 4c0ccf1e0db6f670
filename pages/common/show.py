"""Putting things on the page. Text that may hold users' names goes through here, and stays text."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from engine.exploring import View
from engine.model.faults import Fault
from engine.reading.study_file import SUFFIX, to_bytes
from engine.reporting import tables, words
from engine.reporting.html import piece
from engine.reporting.style import toolbar
from pages.common.workspace import Workspace

MOST_FAULTS = 12


def page(name: str) -> Path:
    return Path(__file__).parents[1] / f"{name}.py"


def label(text: str) -> str:
    """For labels, which Streamlit reads as Markdown. A word joiner after each sign stops its links and emoji too."""
    signs = r"(?![(),%])[!-/:-@\[-`{-~]"  # those four mean nothing alone, and screen readers would speak the escape
    return re.sub(signs, lambda sign: f"\\{sign[0]}" + "\u2060" * (sign[0] in ":@-<>./"), " ".join(text.split()))


def text(content: str, kind: str = "text") -> None:
    """`kind` is text, title, note, warning or fault."""
    st.html(piece("text", content, kind))


def lines(items: Iterable[str]) -> None:
    st.html(piece("lines", items))


def figures(items: Sequence[words.Figure]) -> None:
    st.html(piece("figures", items))


def table(frame: pd.DataFrame) -> None:
    st.html(piece("table", frame))


def fault(item: Fault, kind: str = "fault") -> None:
    st.html(piece("fault", item, kind))


def faults(items: Sequence[Fault], kind: str = "fault") -> None:
    for item in items[:MOST_FAULTS]:
        fault(item, kind)


def chart(figure: go.Figure, name: str) -> None:
    st.plotly_chart(figure, theme=None, config=toolbar(name), key=f"chart-{name}")


def download(title: str, file_name: str, make: Callable[[], bytes | str], is_main: bool = False) -> None:
    """`make` runs at the click, on another thread, so it must carry its own data."""
    kind = "application/octet-stream"
    st.download_button(
        title,
        make,
        file_name,
        kind,
        on_click="ignore",
        type="primary" if is_main else "secondary",
        icon=":material/download:",
    )


def download_csv(title: str, file_name: str, make: Callable[[], pd.DataFrame]) -> None:
    download(title, file_name, lambda: tables.to_csv(make()))


def file_stem(view: View) -> str:
    return re.sub(r"\W+", "_", view.study.feeder.name).strip("_")[:60] or "feeder"


def save_study(workspace: Workspace, view: View) -> None:
    download("Save the study", file_stem(view) + SUFFIX, partial(to_bytes, workspace.saved(view.study)))


def need_feeder(workspace: Workspace) -> View:
    if workspace.view is None:
        text("There is no feeder yet.", "note")
        st.page_link(page("feeder"), label="Pick a sample or upload your files", icon=":material/arrow_forward:")
        st.stop()
    return workspace.view


def plan_button(workspace: Workspace, title: str = "Find the cheapest plan", goes_to_plan: bool = True) -> None:
    if st.button(title, type="primary", disabled=workspace.is_busy):
        workspace.start_planning()
        if goes_to_plan:
            st.switch_page(page("plan"))
        st.rerun()


def heading(title: str) -> None:
    text(title, "heading")
