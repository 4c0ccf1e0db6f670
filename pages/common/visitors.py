"""Which workspace is whose, and clearing away those that are abandoned."""

import secrets
import threading
import time

import streamlit as st

from pages.common import cookie
from pages.common.workspace import Workspace

SOLVE_ABANDONED_S = 5 * 60  # a browser polls a hidden tab only about once a minute
STUDY_ABANDONED_S = 24 * 3600
_workspaces: dict[str, Workspace] = {}
_lock = threading.Lock()


def current() -> Workspace:
    # Without a cookie, the workspace lasts as long as the tab's connection.
    key = st.context.cookies.get(cookie.NAME)
    key = (
        key
        if isinstance(key, str) and len(key) >= 32
        else st.session_state.setdefault("visitor", secrets.token_urlsafe(32))
    )
    with _lock:
        workspace = _workspaces[key] = _workspaces.get(key) or Workspace()
        workspace.seen_at = time.monotonic()
    return workspace


def clear_abandoned(now: float) -> None:
    with _lock:
        for key, workspace in list(_workspaces.items()):
            if workspace.job and now - workspace.seen_at > SOLVE_ABANDONED_S:
                workspace.job.control.cancel()
            if now - workspace.seen_at > STUDY_ABANDONED_S:
                del _workspaces[key]


def _patrol() -> None:
    while True:
        time.sleep(30)
        clear_abandoned(time.monotonic())


threading.Thread(target=_patrol, name="varplan-patrol", daemon=True).start()
