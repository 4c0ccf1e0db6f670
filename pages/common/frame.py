"""What stands around every page: the navigation, undo and redo, a running job's progress, and the last messages."""

from pathlib import Path

import streamlit as st

from engine import warmup
from engine.reporting.html import stylesheet
from engine.reporting.words import stage_words
from engine.session import plan_job, remedies, status
from engine.session.jobs import Job
from engine.session.session import Session
from pages.common import show, visitors
from pages.common.stage import stop_playing
from pages.common.widgets import PAGE_SHOWN, STUDY_SHOWN, Widgets

_PAGES = {
    "feeder": "Feeder",
    "costs": "Costs",
    "plan": "Plan",
    "remedies": "Remedies",
    "what_if": "What if",
    "compare": "Compare",
    "review": "Review and report",
    "portfolio": "Portfolio",
}
_STYLE, _SCRIPT = (Path(__file__).with_suffix(suffix).read_text(encoding="utf-8") for suffix in (".css", ".js"))
_QUICK_JOB_S = 0.15  # one that ends within this needs no progress bar
_POLL_S = 0.25  # while the planner waits for an answer
_BACKGROUND_POLL_S = 0.5


def main() -> None:
    st.set_page_config(page_title="varplan", layout="wide")
    st.html(f"<style>{stylesheet()}{_STYLE}</style>")
    page = st.navigation([st.Page(show.page(name), title=title) for name, title in _PAGES.items()], position="top")
    session = visitors.current()
    for job in session.jobs:
        job.is_running(patience_s=0 if job.is_in_background else _QUICK_JOB_S)
    st.session_state["jobs-shown"] = _state_of_jobs(session)
    read, read_on = st.session_state.get("notices-shown", ((), page.title))
    if session.notices is read and read_on != page.title:
        session.notices = ()  # or they would follow the planner from page to page
    st.session_state["revision-shown"], st.session_state[STUDY_SHOWN] = session.revision, session.work.key
    st.session_state[PAGE_SHOWN] = page.title
    if page.title != _PAGES["plan"]:
        stop_playing()
    with st.container(key="unseen"):
        st.html(f"<script>{_SCRIPT}</script>", unsafe_allow_javascript=True)
        _catch_up()
    with st.container(key="history", horizontal=True, gap="xsmall"):
        _chosen_remedy(session)
        st.button("Undo", on_click=session.undo, disabled=not session.can_undo, icon=":material/undo:")
        st.button("Redo", on_click=session.redo, disabled=not session.can_redo, icon=":material/redo:")
    # Always there, even when empty, so that the page below keeps its place and its widgets.
    with st.container(key="above"):
        if any(not job.is_in_background for job in session.jobs):
            _progress()
        elif not warmup.ready.is_set():
            _getting_ready()
        if session.autosave.error:
            show.issue(session.autosave.error, "warning")
        _obstacles(session, page.title)
    with st.container(key="foot"):
        _messages(session)
        if any(job.is_in_background for job in session.jobs):
            _progress_in_background()
    page.run()
    st.session_state["notices-shown"] = (session.notices, page.title)


def _messages(session: Session) -> None:
    if not (session.errors or session.notices):
        return
    with st.container(key="messages", horizontal=True, vertical_alignment="center"):
        with st.container():
            show.errors(session.errors)
            if session.notices:
                show.text(" ".join(notice.text for notice in session.notices), "note")
        st.button("OK", on_click=session.dismiss, key="dismiss")


def _chosen_remedy(session: Session) -> None:
    """It narrows every search, so it stays in sight on every page."""
    if title := remedies.chosen_title(session.work):
        about = "Searches keep to this remedy. Click to clear it."
        more = {"key": "clear-remedy", "icon": ":material/close:", "help": about}
        Widgets(session).button(f"Remedy: {title.lower()}", remedies.clear, **more)


def _obstacles(session: Session, page_title: str) -> None:
    """Less those that this page has in plain view."""
    for number, each in enumerate(status.obstacles(session.work)):
        is_here = _PAGES[each.page] == page_title
        if is_here and not each.is_folded_away:
            continue
        with st.container(horizontal=True, vertical_alignment="center"):
            show.text(f"{each.text} Nothing is planned meanwhile.", "warning")
            if not is_here:
                st.page_link(show.page(each.page), label="Mend it", icon=":material/arrow_forward:")
            Widgets(session).button("Discard it", each.discard, key=f"obstacle-{number}")


@st.fragment
def _catch_up() -> None:
    """Pressed by frame.js, when this tab comes to the front."""
    if st.button("Catch up", key="catch-up"):
        session = visitors.current()
        if session.revision != st.session_state["revision-shown"] or session.jobs:
            st.rerun()


def _state_of_jobs(session: Session) -> tuple[object, ...]:
    """Takes in what they have found. The page is drawn again when this changes."""
    plan_job.catch_up(session)
    session.collect_jobs()
    return *session.jobs, *plan_job.results_shown(session)


def _jobs_running() -> list[Job]:
    session = visitors.current()
    if _state_of_jobs(session) != st.session_state["jobs-shown"]:
        st.rerun()
    return session.jobs


@st.fragment(run_every=_POLL_S)
def _progress() -> None:
    for job in [job for job in _jobs_running() if not job.is_in_background][-1:]:
        with st.container(key="progress", horizontal=True, vertical_alignment="center"):
            said = stage_words(job.progress.stage)
            st.progress(job.progress.fraction, "Stopping" if job.progress.cancelled else show.label(said))
            st.button("Cancel", on_click=job.progress.cancel)


@st.fragment(run_every=_BACKGROUND_POLL_S)
def _progress_in_background() -> None:
    for job in [job for job in _jobs_running() if job.is_in_background][-1:]:
        with st.container(key="background", horizontal=True, vertical_alignment="center"):
            said = f"{stage_words(job.progress.stage)}. You can work meanwhile."
            st.progress(job.progress.fraction, "Stopping" if job.progress.cancelled else show.label(said))
            st.button("Stop here", on_click=job.progress.cancel)


@st.fragment(run_every=1)
def _getting_ready() -> None:
    if not warmup.ready.is_set():
        st.caption("Getting the solver ready. Only the very first start takes long.")
