"""What stands around every page: the navigation, the progress of a running job, and the last action's faults."""

import streamlit as st

from engine import warmup
from engine.reporting.html import stylesheet
from pages.common import show, visitors

_PAGES = {
    "feeder": "Feeder",
    "costs": "Costs",
    "plan": "Plan",
    "what_if": "What if",
    "compare": "Compare",
    "review": "Review and report",
    "portfolio": "Portfolio",
}
_STYLE = """
[data-testid="stMainBlockContainer"] { padding: 4rem 1.8rem 3rem; }
[data-testid="stVerticalBlock"] { gap: 0.65rem; }
[data-testid="stTopNavLink"] p, [data-testid="stTopNavLink"] span { font-size: 1.1rem; }
[data-testid="stCaptionContainer"] { opacity: 0.85; }
"""


def main() -> None:
    st.set_page_config(page_title="varplan", layout="wide")
    st.html(f"<style>{stylesheet()}{_STYLE}</style>")
    page = st.navigation([st.Page(show.page(name), title=title) for name, title in _PAGES.items()], position="top")
    workspace = visitors.current()
    # Always there, even when empty, so that the page below keeps its place and its widgets.
    with st.container():
        if workspace.job and workspace.job.is_running(patience_s=0.15):
            _progress()
        elif workspace.job:
            workspace.faults, workspace.job = (*workspace.faults, *workspace.job.faults), None
        elif not warmup.ready.is_set():
            _getting_ready()
        faults, workspace.faults = workspace.faults, ()
        show.faults(faults)
    page.run()


@st.fragment(run_every=0.4)
def _progress() -> None:
    job = visitors.current().job
    if job is None or not job.is_running():
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.progress(job.control.fraction, "Stopping" if job.control.cancelled else show.label(job.control.stage))
        st.button("Cancel", on_click=job.control.cancel)


@st.fragment(run_every=1)
def _getting_ready() -> None:
    if not warmup.ready.is_set():
        st.caption("Getting the solver ready. Only the very first start takes long.")
