"""One look for every chart: large type, and one meaning for each colour.

The colours differ in lightness as well as in hue, so that colour-blind viewers can tell them apart.
"""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from engine.powerflow.network import Network

TODAY, PLAN, WHAT_IF, LIMIT, INK = "#6b7280", "#0072b2", "#e69f00", "#d55e00", "#111827"
LOW, NEAR, WITHIN, HIGH, PALE = "#c22e00", "#f2b600", "#93a1b1", "#5b21b6", "#e5e7eb"  # against the voltage limits
SCENARIOS = ("#009e73", "#cc79a7", "#111827", "#56b4e9")
WORSE = ("#cdbde3", "#a283cb", "#6b3fa0", "#33105c")  # darker is worse
SWATCH = "█"
TITLE_PX = 26  # the height of a title's line
_FONT = {"size": 15, "color": INK, "family": "Source Sans, Segoe UI, Helvetica, Arial, sans-serif"}


class Frame(NamedTuple):
    """The least room that a chart is drawn for. A page that has more, or less, scales it as a whole."""

    width_px: int
    height_px: int


def plain(text: str) -> str:
    """Plotly reads tags and TeX in its labels; users' names must stay text."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def plain_names(network: Network) -> Any:
    """Of the buses, in tree order."""
    if "plain names" not in network.memo:
        network.memo["plain names"] = np.array([plain(bus) for bus in network.tree.buses], dtype=object)
    return network.memo["plain names"]


def axis(title: str, **more: Any) -> dict[str, Any]:
    look = {"gridcolor": "#e5e7eb", "linecolor": "#9ca3af", "zeroline": False, "automargin": True}
    numbers = {"separatethousands": True, "exponentformat": "none"}
    return {**look, **numbers, "title": {"text": plain(title), "standoff": 6, "font": {"size": _FONT["size"]}}, **more}


def _layout(height_px: int) -> dict[str, Any]:
    return {
        "template": {},
        "height": height_px,
        "font": _FONT,
        "margin": {"l": 10, "r": 15, "t": 35, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hoverlabel": {"font": {"size": _FONT["size"], "family": _FONT["family"]}},
        "hovermode": "closest",
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
    }


def new_figure(x_title: str, y_title: str, height_px: int = 360) -> go.Figure:
    """As wide as its place on the page."""
    return go.Figure(layout=_layout(height_px) | {"xaxis": axis(x_title), "yaxis": axis(y_title)})


def figure_of(traces: Sequence[dict[str, Any]], frame: Frame, title: str, **layout: Any) -> go.Figure:
    """For the charts that are drawn anew for each hour. Plotly's checking would take longer than all else.

    `title` is marked up.
    """
    place = {"x": 0, "y": 1, "xanchor": "left", "yanchor": "top", "pad": {"t": 18 if "<br>" in title else 5, "l": 2}}
    own = {"width": frame.width_px, "title": {"text": title, "font": {"size": _FONT["size"]}, **place}}
    data = [{"type": "scatter"} | trace for trace in traces]
    return go.Figure({"data": data, "layout": _layout(frame.height_px) | own | layout}, _validate=False)


def key_words(names_and_colours: Sequence[tuple[str, str]]) -> str:
    """A legend that is short enough to follow a title."""
    return " ".join(f'<span style="color:{colour}">{SWATCH} {plain(name)}</span>' for name, colour in names_and_colours)


def toolbar(name: str) -> dict[str, object]:
    """Plotly's own camera button saves the PNG."""
    return {
        "displaylogo": False,
        "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
        "toImageButtonOptions": {"format": "png", "filename": name, "scale": 2},
    }
