"""This browser's recent studies, to open or delete."""

import time

import streamlit as st

from engine.reporting import words
from engine.session.session import Session
from engine.storage.store import MOST_STUDIES_IN_MEMORY
from pages.common import show

_FIRST_SHOWN = 8


def recent_studies(session: Session) -> None:
    store, work = session.autosave.store, session.work
    if not (studies := store.recent()):
        return
    with st.expander("Recent studies", expanded=not work.key):
        if not store.survives_restart:
            lasting = f"Only the last {MOST_STUDIES_IN_MEMORY} are kept, and only until varplan stops."
            st.caption(f"{lasting} Use “Save the study” to keep one.")
        shows_all = len(studies) > _FIRST_SHOWN and st.toggle("Show them all")
        for study in studies if shows_all else studies[:_FIRST_SHOWN]:
            is_open = study.key == work.key
            when = "open now" if is_open else words.ago(time.time() - study.saved_at)
            with st.container(horizontal=True, vertical_alignment="center", wrap=False):
                with st.container():
                    show.text(f"{study.name}: {study.summary} ({when})")
                opening = (session.open_recent, study.key)
                st.button("Open", f"open-{study.key}", on_click=session.attempt, args=opening, disabled=is_open)
                with st.popover("Delete", key=f"delete-{study.key}"):
                    st.button(
                        "Delete it, with its files",
                        f"sure-{study.key}",
                        on_click=session.delete_recent,
                        args=(study.key,),
                    )
