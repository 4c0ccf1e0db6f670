"""One look for every chart: large type, and one meaning for each colour (Okabe and Ito's colour-blind-safe set)."""

import html

import plotly.graph_objects as go

TODAY, PLAN, WHAT_IF, LIMIT, INK = "#6b7280", "#0072b2", "#e69f00", "#d55e00", "#111827"
SCENARIOS = ("#009e73", "#cc79a7", "#111827", "#56b4e9")
WORSE = ("#d9cdea", "#bfa8dc", "#a283cb", "#865fb8", "#6b3fa0", "#512583", "#33105c")  # darker is worse, on any scale


def plain(text: str) -> str:
    """Plotly reads tags and TeX in its labels; users' names must stay text."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def new_figure(x_title: str, y_title: str, height: int = 360) -> go.Figure:
    axis = {
        "gridcolor": "#e5e7eb",
        "linecolor": "#9ca3af",
        "zeroline": False,
        "automargin": True,
        "separatethousands": True,
    }
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "font": {"size": 17, "color": INK, "family": "Source Sans, Segoe UI, Helvetica, Arial, sans-serif"},
            "margin": {"l": 10, "r": 15, "t": 35, "b": 10},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "hoverlabel": {"font": {"size": 17}},
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "xaxis": {**axis, "title": {"text": plain(x_title), "standoff": 8}},
            "yaxis": {**axis, "title": {"text": plain(y_title), "standoff": 8}, "exponentformat": "none"},
        }
    )


def toolbar(name: str) -> dict[str, object]:
    """Plotly's own camera button saves the PNG."""
    return {
        "displaylogo": False,
        "responsive": True,
        "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
        "toImageButtonOptions": {"format": "png", "filename": name, "scale": 2},
    }
