"""The one-line diagram."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from engine.assessment.operation import Operation
from engine.powerflow.compute import Floats
from engine.reporting.layout import Layout, layout_of, strokes
from engine.reporting.style import INK, LIMIT, PLAN, TODAY, WORSE, new_figure, plain

_MOST_BUSES_AS_SVG = 2500
_MOST_BUSES_NAMED = 40


@dataclass(frozen=True)
class Shading:
    title: str
    values: Floats  # by bus; NaN is left pale
    low: float
    high: float
    is_low_worse: bool = False
    notes: tuple[str, ...] = ()  # shown on hovering


def shading(by: str, shown: Operation, others: list[Operation], period: int) -> Shading:
    """By "voltage" or "loss", on a scale that also holds the other operations, so that before and after compare."""
    snapshots = [each.snapshot(period) for each in (shown, *others)]
    values = np.array([snapshot.vm_pu if by == "voltage" else snapshot.loss_kw for snapshot in snapshots])
    title = "Voltage (pu)" if by == "voltage" else "Loss (kW)"
    return Shading(title, values[0], float(values.min()), float(values.max()), by == "voltage")


def cost_shading(extra: Floats, currency: str) -> Shading:
    notes = tuple("" if np.isnan(cost) else f"<br>Moved here: {cost:+,.0f} a year" for cost in extra)
    low, high = float(np.nanmin(extra)), float(np.nanquantile(extra, 0.85))
    return Shading(f"Extra ({currency}\na year)", extra, low, high, notes=notes)


def diagram(
    shown: Operation, period: int, shade: Shading, colour: str = PLAN, chosen: str | None = None, height: int = 400
) -> go.Figure:
    """Each point that can be clicked carries its bus's number in tree order."""
    network = shown.network
    at, figure = layout_of(shown.study.feeder, network), new_figure("", "", height)
    figure.update_layout(
        showlegend=False, dragmode="pan", clickmode="event+select", hovermode="closest", uirevision="kept"
    )
    figure.update_layout(margin={"l": 5, "r": 5, "t": 5, "b": 5})
    pad = 0.05 * np.ptp(at.x)
    figure.update_xaxes(visible=False, range=None if at.is_map else [at.x.min() - pad, at.x.max() + pad])
    figure.update_yaxes(visible=False, scaleanchor="x" if at.is_map else None)
    _add_lines(figure, shown, at, shade)
    _add_buses(figure, shown, at, shade, period)
    _add_marks(figure, shown, at, colour, chosen)
    return figure


def _add_lines(figure: go.Figure, shown: Operation, at: Layout, shade: Shading) -> None:
    """A few traces, one for each shade and weight, stay fluid where one for each branch would not."""
    network, branches = shown.network, shown.network.branches
    badness = ((shade.values - shade.low) / (shade.high - shade.low or 1)).clip(0, 1)
    step = np.round((1 - badness if shade.is_low_worse else badness) * (len(WORSE) - 1))
    step = np.nan_to_num(step, nan=-1).astype(int)[1:]
    width = np.array([5.0 if len(branches[via].phases) == 3 else 2.5 for via in network.tree.via[1:]])
    width *= 1 if len(network) < 600 else 0.5
    for level, weight in sorted(set(zip(step.tolist(), width.tolist(), strict=True))):
        x, y = strokes(
            np.flatnonzero((step == level) & (width == weight)) + 1, network.parent, at.x, at.y, not at.is_map
        )
        line = {"color": WORSE[level] if level >= 0 else "#e5e7eb", "width": weight}
        figure.add_scatter(x=x, y=y, mode="lines", line=line, hoverinfo="skip")
    ties = set(network.tree.ties)
    for is_closed in (False, True):
        spare = [b for i, b in enumerate(branches) if (i in ties if is_closed else not b.closed)]
        ends = [
            (network.index[b.from_bus], network.index[b.to_bus])
            for b in spare
            if {b.from_bus, b.to_bus} <= network.index.keys()
        ]
        x, y = (np.array([(axis[a], axis[b], np.nan) for a, b in ends]).ravel() for axis in (at.x, at.y))
        line = {"color": TODAY, "width": 3 if is_closed else 1, "dash": "solid" if is_closed else "dot"}
        figure.add_scatter(x=x, y=y, mode="lines", line=line, hoverinfo="skip")


def _markers(shown: Operation) -> Any:
    """WebGL draws over all else, so the banks must use it too where the buses do."""
    return go.Scattergl if len(shown.network) > _MOST_BUSES_AS_SVG else go.Scatter


def _add_buses(figure: go.Figure, shown: Operation, at: Layout, shade: Shading, period: int) -> None:
    network, state = shown.network, shown.snapshot(period)
    figures = np.c_[np.arange(len(network)), state.vm_pu, state.p_kw, state.q_kvar, state.amps, state.loss_kw]
    hover = (
        "<b>Bus %{text}</b><br>%{customdata[1]:.3f} pu<br>Arriving: "
        "%{customdata[2]:,.0f} kW, %{customdata[3]:,.0f} kvar"
    )
    hover += "<br>Section: %{customdata[4]:,.0f} A, loss %{customdata[5]:.2f} kW"
    hover += "%{hovertext}" * bool(shade.notes)
    is_small = len(network) <= _MOST_BUSES_NAMED
    is_labelled = np.isin(np.arange(len(network)), shown.nodes)  # a bank's own label names its bus
    marker = {
        "size": 12 if is_small else 8 if len(network) < 150 else 5 if len(network) < 600 else 3,
        "color": shade.values,
        "opacity": np.where(np.isnan(shade.values), 0.12, 1),
        "line": {"width": 0},
        "colorscale": [[n / (len(WORSE) - 1), tone] for n, tone in enumerate(WORSE)],
        "reversescale": shade.is_low_worse,
        "cmin": shade.low,
        "cmax": shade.high,
        "colorbar": {
            "title": {"text": plain(shade.title).replace("\n", "<br>")},
            "thickness": 14,
            "len": 0.85,
            "outlinewidth": 0,
        },
    }
    figure.add_trace(
        _markers(shown)(
            x=at.x,
            y=at.y,
            mode="markers+text" if is_small else "markers",
            marker=marker,
            hovertext=shade.notes,
            customdata=figures.round(4).tolist(),
            text=[plain(bus) for bus in network.tree.buses],
            textposition="bottom center",
            textfont={"size": 14, "color": np.where(is_labelled, "rgba(0,0,0,0)", INK) if is_small else INK},
            hovertemplate=hover + "<extra></extra>",
            unselected={"marker": {"opacity": 1}},
            name="buses",
        )
    )


def _add_marks(figure: go.Figure, shown: Operation, at: Layout, colour: str, chosen: str | None) -> None:
    study, index = shown.study, shown.network.index
    moved = {change.index: change.to_bus for change in shown.changes}
    existing = [(moved.get(n, bank.bus), bank.kvar) for n, bank in enumerate(study.feeder.existing)]

    def mark(buses: list[str], symbol: str, tone: str, size: int) -> None:
        nodes = [index[bus] for bus in buses]
        marker = {
            "symbol": symbol,
            "color": tone,
            "size": size,
            "line": {"color": tone if "open" in symbol else "white", "width": 2},
        }
        style = {"mode": "markers", "marker": marker, "hoverinfo": "skip", "unselected": {"marker": {"opacity": 1}}}
        figure.add_trace(_markers(shown)(x=at.x[nodes], y=at.y[nodes], **style))

    def label(bus: str, text: str, tone: str, above: int) -> None:
        figure.add_annotation(
            x=at.x[index[bus]],
            y=at.y[index[bus]],
            text=text,
            ax=0,
            ay=-above,
            arrowcolor=tone,
            arrowhead=0,
            standoff=9,
            bgcolor="rgba(255,255,255,0.92)",
            bordercolor=tone,
            borderwidth=2,
            font={"size": 16, "color": INK},
        )

    mark([study.feeder.source.bus], "square", INK, 18)
    label(study.feeder.source.bus, "Source", INK, 36)
    vias = zip(shown.network.tree.buses[1:], shown.network.tree.via[1:], strict=True)
    regulated = [bus for bus, via in vias if shown.network.branches[via].taps]
    mark(regulated, "triangle-up", INK, 17)
    if len(regulated) == 1:
        label(regulated[0], "regulator", TODAY, -36)
    mark(list(study.settings.exclude), "x-thin-open", LIMIT, 10)
    mark([bus for bus, _ in existing if bus], "diamond", TODAY, 18)
    for bus, kvar in sorted(existing, key=lambda each: -each[1])[: 2 if len(existing) < 3 else 1]:
        if bus:
            label(bus, f"existing {kvar:,g} kvar", TODAY, -36)
    mark([bank.bus for bank in shown.banks], "diamond", colour, 24)
    placed: list[tuple[float, float]] = []
    for bank in sorted(shown.banks, key=lambda bank: at.x[index[bank.bus]]):
        here = (at.x[index[bank.bus]] / (np.ptp(at.x) or 1), at.y[index[bank.bus]] / (np.ptp(at.y) or 1))
        crowd = sum(abs(here[0] - x) < 0.25 and abs(here[1] - y) < 0.15 for x, y in placed)
        text = f"<b>{bank.kvar:,g} kvar</b>{' switched' if bank.switched else ''} at {plain(bank.bus)}"
        label(bank.bus, text, colour, (38, -52, 72, -86)[crowd % 4])
        placed.append(here)
    mark([chosen] if chosen else [], "circle-open", INK, 32)
