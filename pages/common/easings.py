"""What would give a plan, where none meets the limits."""

import streamlit as st

from engine.model.work import Refused
from engine.reporting import easings as words
from engine.session import plan_job, status
from engine.session.easings import take_and_plan
from pages.common import show
from pages.common.widgets import Widgets


def offers(widgets: Widgets, refused: Refused) -> None:
    session = widgets.session
    is_on_offer = status.current_refusal(session.work) is not None and plan_job.may_start(session)
    if refused.easings:
        show.heading(words.heading(refused.error))
    for number, easing in enumerate(refused.easings):
        saying, choosing = st.columns([5, 1], vertical_alignment="center")
        with saying.container(gap=None):
            show.text(words.title(easing), "heading")
            show.text(words.evidence(refused.study, easing))
        if choosing.button("Do this, and plan", key=f"easing-{number}", disabled=not is_on_offer):
            session.attempt(take_and_plan, session, easing)
            st.rerun()
    for note in refused.notes:
        show.text(note)
