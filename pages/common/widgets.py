"""Widgets that show a value of the workspace and hand changes back, so that widget state never holds the truth."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from engine.reading.choices import InputFile
from engine.reading.edited import as_text, number_columns
from engine.samples import preset_of, with_preset
from pages.common.workspace import Workspace

Commit = Callable[[Any], object]
_PRESETS = {"paper": "Paper", "utility": "Utility practice"}


class Widgets:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def _bound(self, key: str, value: object, commit: Commit) -> dict[str, Any]:
        st.session_state[key] = value
        return {"key": key, "on_change": lambda: self.workspace.attempt(lambda: commit(st.session_state[key]))}

    def button(self, title: str, action: Callable[[], object], **more: Any) -> bool:
        return st.button(title, on_click=self.workspace.attempt, args=(action,), **more)

    def number(self, title: str, key: str, value: float | None, commit: Commit, step: float = 1.0, **more: Any) -> None:
        is_whole = isinstance(step, int)
        shown = value if value is None or is_whole else float(value)
        more = {"format": "%d" if is_whole else "%.6g", "placeholder": "none"} | more
        st.number_input(title, value=None, step=step, **self._bound(key, shown, commit), **more)

    def text(self, title: str, key: str, value: str | None, commit: Commit, **more: Any) -> None:
        st.text_input(title, **self._bound(key, value or "", lambda typed: commit(typed.strip() or None)), **more)

    def flag(self, title: str, key: str, value: bool, commit: Commit, **more: Any) -> None:
        st.checkbox(title, **self._bound(key, value, commit), **more)

    def one_of(
        self, title: str, key: str, value: object, commit: Commit, options: Mapping[Any, str], **more: Any
    ) -> None:
        values = list(options)
        position = values.index(value) if value in options else None
        bound = self._bound(key, position, lambda chosen: commit(None if chosen is None else values[chosen]))
        st.selectbox(
            title,
            range(len(values)),
            index=None if position is None else 0,
            format_func=lambda i: options[values[i]],
            **bound,
            **more,
        )

    def some_of(
        self, title: str, key: str, value: Sequence[str], commit: Commit, options: Sequence[str], **more: Any
    ) -> None:
        bound = self._bound(key, list(value), lambda chosen: commit(tuple(chosen)))
        st.multiselect(title, list(dict.fromkeys([*options, *value])), placeholder="none", **bound, **more)

    def files(self, title: str, name: str, commit: Callable[[list[InputFile]], object], **more: Any) -> None:
        """The uploader is emptied each time, by a new key: the workspace keeps the files."""
        key = f"{name}-{st.session_state.get(name, 0)}"

        def take() -> None:
            st.session_state[name] = st.session_state.get(name, 0) + 1
            given = st.session_state[key]
            found = [
                InputFile(file.name, file.getvalue())
                for file in (given if isinstance(given, list) else [given])
                if file
            ]
            if found:
                self.workspace.attempt(lambda: commit(found))

        st.file_uploader(title, key=key, on_change=take, **more)

    def editor(self, name: str, frame: pd.DataFrame, titles: Mapping[str, str], **more: Any) -> pd.DataFrame | None:
        """The table as edited, its numbers as text, or None while it is untouched.

        An editor loses edits if its input changes under it, so that is fixed for as long as the widget lives.
        """
        key = f"{name}-{self.workspace.revision}"
        if key not in st.session_state:
            st.session_state[f"{name}-input"] = self.workspace.edits.get(name, as_text(frame))
        start: pd.DataFrame = st.session_state[f"{name}-input"]
        kinds = st.column_config
        columns = {each: kinds.TextColumn(titles.get(each), alignment="right") for each in number_columns(start)}
        columns["switched"] = kinds.CheckboxColumn(titles.get("switched"), default=False)
        edited = st.data_editor(
            start, key=key, column_config=columns, num_rows="dynamic", hide_index=True, placeholder="", **more
        )
        if name in self.workspace.edits or not edited.equals(start):
            self.workspace.edits[name] = edited.reset_index(drop=True)
        return self.workspace.edits.get(name)

    def change_settings(self, **changes: Any) -> None:
        if study := self.workspace.study:
            self.workspace.use(replace(study, settings=replace(study.settings, **changes)))

    def presets(self) -> None:
        def choose(name: str | None) -> None:
            if name and self.workspace.study:
                self.workspace.use(with_preset(self.workspace.study, name))
                self.workspace.replace_tables()

        if study := self.workspace.study:
            bound = self._bound("preset", preset_of(study), choose)
            st.segmented_control(
                "Assumptions", list(_PRESETS), format_func=_PRESETS.__getitem__, label_visibility="collapsed", **bound
            )
