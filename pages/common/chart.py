"""Putting a Plotly figure on the page, with a button that makes it fill the screen. chart.js draws it."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import plotly.graph_objects as go
import streamlit as st
from plotly.offline import get_plotlyjs, get_plotlyjs_version
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from engine.reporting.style import toolbar

_PLOTLY = f"plotly-{get_plotlyjs_version()}.min.js"  # relative, so that it is found behind a proxy too
_HTML = """<div><div class="vp-chart"><div class="vp-plot"></div><button type="button"></button></div></div>
"""
_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")


def _plotly(_request: Request) -> Response:
    return Response(get_plotlyjs(), media_type="text/javascript", headers={"cache-control": "max-age=31536000"})


PLOTLY_ROUTE = Route(f"/{_PLOTLY}", _plotly)


@cache
def _component() -> Callable[..., object]:
    return st.components.v2.component("varplan_chart", html=_HTML, js=_SCRIPT, isolate_styles=False)


def chart(
    figure: go.Figure,
    name: str,
    on_click: Callable[[int], None] | None = None,
    fills_its_place: bool = False,
    zoom_of: object = None,
) -> None:
    """`on_click` gets the number that the clicked point carries. A zoom is kept for as long as `zoom_of` stays."""
    key = f"chart-{name}"

    def clicked() -> None:
        if on_click and (number := st.session_state[key].get("click")) is not None:
            on_click(int(number))

    data = {
        "figure": figure.to_json(validate=False),
        "config": toolbar(name),
        "plotly": _PLOTLY,
        "is_clickable": on_click is not None,
        "fills_its_place": fills_its_place,
        "zoom_of": None if zoom_of is None else str(zoom_of),
    }
    _component()(key=key, data=data, on_click_change=clicked)
