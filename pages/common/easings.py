"""What would give a plan, where none meets the limits."""

import streamlit as st

from engine.model.work import Refused
from engine.reporting import easings as words
from engine.session import options, plan_job, status
from engine.session.easings import take_and_plan
from pages.common import show
from pages.common.widgets import Widgets


def offers(widgets: Widgets, refused: Refused) -> None:
    session = widgets.session
    is_on_offer = status.current_refusal(session.work) is not None and plan_job.may_start(session)
    if refused.easings:
        show.heading(words.heading(refused.error))
    for number, easing in enumerate(refused.easings):
        with st.container(gap="xxsmall"):
            show.text(words.title(easing), "remedy")
            show.text(words.evidence(refused.study, easing))
            if st.button("Do this, and plan", key=f"easing-{number}", disabled=not is_on_offer):
                session.attempt(take_and_plan, session, easing)
                st.rerun()
    for note in refused.notes:
        show.text(note)


def links_to_limits(refused: Refused) -> None:
    """Each opens Costs at a limit that the nearest plan breaks."""
    for name in dict.fromkeys(breach.limit for breach in refused.nearest.breaches):
        if option := options.SETTINGS.get(name):
            title = f"Ease a limit: {show.label(options.label(option, refused.study))}"
            st.page_link(show.page("costs"), label=title, icon=":material/arrow_forward:", query_params={"at": name})
