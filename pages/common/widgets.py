"""Widgets that show a value of the session and send it commands, so that widget state never holds the truth.

Commands are sent from callbacks. Those run before the page does, so a button sees what was typed just before it.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Concatenate, ParamSpec

import streamlit as st

from engine.model.inputs import InputFile
from engine.model.work import Work
from engine.samples import PRESET_TITLES, preset_of
from engine.session import entries, prices
from engine.session.options import SETTINGS
from engine.session.session import Session

_Arguments = ParamSpec("_Arguments")
STUDY_SHOWN = "study-shown"  # the key of the study that this tab last drew
PAGE_SHOWN = "page-shown"
Command = Callable[[Work, Any], Work]  # takes the widget's value


class Widgets:
    def __init__(self, session: Session) -> None:
        self.session = session

    def send(
        self,
        command: Callable[Concatenate[Work, _Arguments], Work],
        /,
        *arguments: _Arguments.args,
        **more: _Arguments.kwargs,
    ) -> None:
        def run() -> None:
            self.session.check_still_open(st.session_state.get(STUDY_SHOWN, ""))
            self.session.do(command, *arguments, **more)
            st.session_state[STUDY_SHOWN] = self.session.work.key

        self.session.attempt(run)

    def _bound(self, key: str, value: object, command: Command) -> dict[str, Any]:
        # Setting a value that is there already would wipe what is being typed meanwhile.
        # But a key's widget on another page is a new one, which is blank until its value is set.
        pages, page = st.session_state.setdefault("pages-by-key", {}), st.session_state.get(PAGE_SHOWN)
        if key not in st.session_state or st.session_state[key] != value or pages.get(key) != page:
            st.session_state[key], pages[key] = value, page
        return {"key": key, "on_change": lambda: self.send(command, st.session_state[key])}

    def button(self, title: str, command: Callable[..., Work], *arguments: object, **more: Any) -> bool:
        return st.button(title, on_click=self.send, args=(command, *arguments), **more)

    def text(self, title: str, key: str, value: str, command: Command, **more: Any) -> None:
        """Numbers too, since Streamlit's own number box drops a decimal comma."""
        st.text_input(title, autocomplete="off", **self._bound(key, value, command), **more)

    def flag(self, title: str, key: str, value: bool, command: Command, **more: Any) -> None:
        st.checkbox(title, **self._bound(key, value, command), **more)

    def one_of(
        self, title: str, key: str, value: object, command: Command, options: Mapping[Any, str], **more: Any
    ) -> None:
        values = list(options)
        position = values.index(value) if value in options else None
        bound = self._bound(
            key, position, lambda work, chosen: work if chosen is None else command(work, values[chosen])
        )
        st.selectbox(
            title,
            range(len(values)),
            index=None if position is None else 0,
            format_func=lambda i: options[values[i]],
            **bound,
            **more,
        )

    def some_of(
        self, title: str, key: str, value: Sequence[str], command: Command, options: Sequence[str], **more: Any
    ) -> None:
        bound = self._bound(key, list(value), lambda work, chosen: command(work, tuple(chosen)))
        st.multiselect(title, list(dict.fromkeys([*options, *value])), **bound, **more)

    def files(self, title: str, name: str, command: Callable[[Work, list[InputFile]], Work], **more: Any) -> None:
        """The uploader is emptied each time, by a new key: the session keeps the files."""
        key = f"{name}-{st.session_state.get(name, 0)}"

        def take() -> None:
            st.session_state[name] = st.session_state.get(name, 0) + 1
            given = st.session_state[key]
            uploaded = given if isinstance(given, list) else [given]
            if files := [InputFile(file.name, file.getvalue()) for file in uploaded if file]:
                self.send(command, files)

        st.file_uploader(title, key=key, on_change=take, **more)

    def keep_as(self, hint: str, key: str, command: Command) -> None:
        """A form, so that a name that is left half typed keeps nothing."""
        with (
            st.form(f"{key}-form", clear_on_submit=True, border=False, width=480),
            st.container(horizontal=True, vertical_alignment="center"),
        ):
            st.text_input(
                "Scenario's name", key=key, placeholder=hint, label_visibility="collapsed", autocomplete="off"
            )
            st.form_submit_button("Keep", on_click=lambda: self.send(command, st.session_state[key]))

    def network(self) -> None:
        """The switch between the two power flows, where the files give phases or three phases are in use."""
        study = self.session.work.study
        if study and (study.feeder.has_phase_data or study.is_three_phase):
            titles, bound = SETTINGS["network"].words, self._bound("model", study.network, entries.use_network)
            st.segmented_control(
                "Power flow", list(titles), format_func=titles.__getitem__, label_visibility="collapsed", **bound
            )

    def presets(self) -> None:
        if study := self.session.work.study:
            in_use = None if prices.are_wanted(self.session.work) else preset_of(study)
            bound = self._bound("preset", in_use, lambda w, name: entries.use_preset(w, name) if name else w)
            titles = PRESET_TITLES
            st.segmented_control(
                "Assumptions", list(titles), format_func=titles.__getitem__, label_visibility="collapsed", **bound
            )
