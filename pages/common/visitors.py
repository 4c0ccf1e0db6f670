"""The session of the browser that a page is drawn for."""

import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import streamlit as st

from engine.session.serving import Serving
from engine.session.session import Session
from engine.session.visitors import Visitors
from pages.common import cookie

SERVING = Serving.from_environment()
_VISITORS = Visitors(SERVING.data_folder)


@asynccontextmanager
async def lifespan(_app: object) -> AsyncIterator[None]:
    _VISITORS.start_patrol()
    yield
    _VISITORS.stop_searches()


def current() -> Session:
    if cookie.is_valid(visitor := st.context.cookies.get(cookie.NAME)):
        return _VISITORS.session_of(str(visitor))
    # Without a cookie, the session lasts as long as the tab's connection.
    return _VISITORS.session_of(st.session_state.setdefault("visitor", secrets.token_urlsafe(32)), will_return=False)
