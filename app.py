"""The dashboard: `streamlit run app.py`."""

import streamlit as st
from starlette.middleware import Middleware

from engine import warmup
from pages.common.chart import PLOTLY_ROUTE
from pages.common.cookie import VisitorCookie
from pages.common.frame import main
from pages.common.gate import Gate
from pages.common.visitors import SERVING, lifespan

warmup.begin()
middleware = [Middleware(Gate, SERVING), Middleware(VisitorCookie)]
app = st.App(main, lifespan=lifespan, routes=[PLOTLY_ROUTE], middleware=middleware)
