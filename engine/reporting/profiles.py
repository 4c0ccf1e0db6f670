"""The voltage along the primary: one picture for the balanced model, and one for each phase in three phases."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from engine.assessment.operation import Operation
from engine.assessment.phase_figures import judged_buses, phase_titles
from engine.model.graph import natural
from engine.powerflow.compute import Floats, Ints, path_sums
from engine.powerflow.network import Network
from engine.reporting.charts import Line
from engine.reporting.diagram.equipment import shortened
from engine.reporting.diagram.layout import PEN_UP, pen_path
from engine.reporting.diagram.shading import voltage_limits_pu
from engine.reporting.style import INK, LIMIT, TITLE_PX, Frame, axis, figure_of, key_words, plain, plain_names

Part = dict[str, Any]  # a trace, a shape or an annotation, as Plotly takes it

_LEAST_SHARE_WITH_LENGTHS = 0.8  # of the sections, for an axis in km
_MOST_BUSES_DRAWN_BOLD = 200
_SWITCH_OHM = 0.005  # a section of less needs no length
_PANEL_GAP = 0.05  # of the width
_PANEL_TITLE_PX = 18
_ROOM_FOR_A_LIMITS_LABEL = 0.13  # of the voltage axis, at each end
_RELAY_BASE_V = 120
_OTHERS_OPACITY = 0.4  # while one path is marked


@dataclass(frozen=True)
class _Along:
    """What stands on the horizontal axis."""

    title: str
    x: Any  # by bus: a distance, or its name
    order: Ints | None = None  # of the buses, where they stand by name


def voltage_profile(
    lines: Sequence[Line],
    period: int,
    frame: Frame,
    in_volts: bool = False,
    by_bus: bool = False,
    chosen: str | None = None,
) -> go.Figure:
    """Each point carries its bus's number. The chosen bus is marked on every line, with its path from the source."""
    first = lines[0].operation
    network, study, scale = first.as_built, first.study, _RELAY_BASE_V if in_volts else 1
    along, path = _along(network, by_bus), _path_to(network, chosen)
    hover = "Bus %{text}: %{y:" + (".1f} V" if in_volts else ".3f} pu") + "<extra></extra>"

    traces, marks = [], []
    for name, operation, colour in lines:
        state = operation.snapshot(period)
        panels = [state.vm_pu] if state.vm_by_phase is None else list(state.vm_by_phase.T)
        for panel, vm_pu in enumerate(panels):
            drawing = _Drawing(network, along, np.where(judged_buses(network), vm_pu * scale, np.nan), colour)
            shared = {"xaxis": _axis_name(panel), "hovertemplate": hover}
            opacity = _OTHERS_OPACITY if len(path) else 1
            traces.append(drawing.feeder() | shared | {"name": name, "opacity": opacity})
            marks += [each | shared for each in (*drawing.path(path), *drawing.equipment(operation, panel))]

    x_axis = axis(along.title)
    if along.order is not None:  # each phase has only some of the buses, so none of the lines can set their order
        names = along.x[along.order].tolist()
        x_axis |= {"type": "category", "categoryarray": names, "nticks": 3 if study.is_three_phase else 10}
    x_axes, panel_titles = _in_three(x_axis, phase_titles(network)) if study.is_three_phase else ({"xaxis": x_axis}, [])
    limit_lines, limit_labels = _limits(first, scale)
    marked = f" to {plain(shortened(chosen))}" if chosen and len(path) else ""
    title = f"<b>Voltage{marked} ({'V' if in_volts else 'pu'})</b> "
    return figure_of(
        [*traces, *marks],
        frame,
        title + key_words([(line.name, line.colour) for line in lines]),
        yaxis=axis("", range=[pu * scale for pu in _range_over_the_day_pu(lines, period)]),
        shapes=limit_lines,
        annotations=[*panel_titles, *limit_labels],
        margin={"l": 10, "r": 8, "t": TITLE_PX + _PANEL_TITLE_PX * study.is_three_phase, "b": 10},
        showlegend=False,
        **x_axes,
    )


def _along(network: Network, by_bus: bool) -> _Along:
    """Distances begin where the primary does."""
    if by_bus:
        judged = np.flatnonzero(judged_buses(network)).tolist()
        judged.sort(key=lambda node: natural(network.tree.buses[node]))
        return _Along("Bus", plain_names(network), np.array(judged))
    is_section = ~network.is_supply_side[network.parent] & (network.parent >= 0) & judged_buses(network)
    ohms = np.hypot(network.r, network.x) * network.kv**2 * is_section
    km = network.length_km * is_section
    if (km > 0).sum() >= _LEAST_SHARE_WITH_LENGTHS * (ohms > _SWITCH_OHM).sum() and km.any():
        return _Along("Distance from the source (km)", path_sums(network.parent, km))
    return _Along("Impedance from the source (ohm)", path_sums(network.parent, ohms))


def _path_to(network: Network, bus: str | None) -> Ints:
    """From the source. For a bus of a secondary, it ends at the primary."""
    nodes = np.arange(len(network))
    if bus is None:
        return nodes[:0]
    node = network.index[bus]
    return np.flatnonzero((nodes <= node) & (network.end > node) & judged_buses(network))


@dataclass(frozen=True)
class _Drawing:
    """One line in one panel."""

    network: Network
    along: _Along
    vm: Floats  # NaN at the buses that are left out
    colour: str

    def feeder(self) -> Part:
        is_there, parent = np.isfinite(self.vm), self.network.parent
        if self.along.order is None:
            nodes = pen_path(np.flatnonzero(is_there & is_there[parent] & (parent >= 0)), parent)
        else:
            nodes = self.along.order[is_there[self.along.order]]
        width_px = 2.5 if is_there.sum() < _MOST_BUSES_DRAWN_BOLD else 1.3
        return self._through(nodes) | {"mode": "lines", "line": {"color": self.colour, "width": width_px}}

    def path(self, nodes: Ints) -> Iterator[Part]:
        """Only on the phases that reach its end."""
        if not len(nodes) or np.isnan(self.vm[nodes[-1]]):
            return
        as_line = {"mode": "lines", "line": {"color": self.colour, "width": 4.5}}
        as_dots = {"mode": "markers", "marker": {"color": self.colour, "size": 7}}
        yield self._through(nodes) | (as_line if self.along.order is None else as_dots) | {"name": "path"}
        ring = {"symbol": "circle-open", "size": 15, "color": INK, "line": {"width": 2.5}}
        yield self._through(nodes[-1:]) | {"mode": "markers", "marker": ring, "name": "chosen bus", "zorder": 1}

    def equipment(self, operation: Operation, panel: int) -> Iterator[Part]:
        """A new regulator is marked at the first bus that it feeds."""
        is_on_phase = ["ABC"[panel] in bank.phases or not operation.study.is_three_phase for bank in operation.banks]
        banks, regulated = operation.nodes.compress(is_on_phase), np.array(operation.network.new_regulators, dtype=int)
        for nodes, symbol, size_px in ((banks, "diamond", 13), (regulated, "triangle-up", 17)):
            marker = {"symbol": symbol, "size": size_px, "color": self.colour, "line": {"color": "white", "width": 1.5}}
            if len(nodes):
                yield self._through(nodes) | {"mode": "markers", "marker": marker}

    def _through(self, nodes: Ints) -> Part:
        x = self.along.x[nodes]
        return {
            "x": x if self.along.order is None else x.tolist(),
            "y": np.where(nodes == PEN_UP, np.nan, self.vm[nodes]),
            "text": np.where(nodes == PEN_UP, "", plain_names(self.network)[nodes]).tolist(),
            "customdata": nodes.astype(np.int32),
        }


def _axis_name(panel: int) -> str:
    return f"x{panel + 1}" if panel else "x"


def _in_three(x_axis: Part, titles: Sequence[str]) -> tuple[dict[str, Part], list[Part]]:
    """Side by side on one voltage axis, so that grey and blue still mean today and the plan."""
    axes, headings = {}, []
    for panel, title in enumerate(titles):
        left = panel / 3 + (_PANEL_GAP / 2 if panel > 0 else 0)
        right = (panel + 1) / 3 - (_PANEL_GAP / 2 if panel < 2 else 0)
        own = {"nticks": 4} | x_axis | {"domain": [left, right], "anchor": "y", "tickangle": 0}
        if panel:
            own["matches"] = "x"
        if panel != 1:
            own["title"] = {"text": ""}
        axes[_axis_name(panel).replace("x", "xaxis")] = own
        place = {"xref": "paper", "yref": "paper", "x": (left + right) / 2, "y": 1, "xanchor": "center"}
        headings.append({"text": title, "font": {"size": 13}, "showarrow": False, "yanchor": "bottom", **place})
    return axes, headings


def _range_over_the_day_pu(lines: Sequence[Line], period: int) -> tuple[float, float]:
    """The same for every hour, so that the lines move and the axis stands still."""
    study = lines[0].operation.study
    day = next(periods for periods in study.profile.periods_by_day().values() if period in periods)
    least_pu, most_pu = voltage_limits_pu(study)
    lowest_pu = min(least_pu, *(float(line.operation.flows.vmin[day].min()) for line in lines))
    highest_pu = max(most_pu, *(float(line.operation.flows.vmax[day].max()) for line in lines))
    room_pu = _ROOM_FOR_A_LIMITS_LABEL * (highest_pu - lowest_pu)
    return min(lowest_pu - room_pu / 3, least_pu - room_pu), max(highest_pu + room_pu / 3, most_pu + room_pu)


def _limits(operation: Operation, scale: float) -> tuple[list[Part], list[Part]]:
    """Their lines, and their labels, which stand outside the range that is allowed."""
    settings, lines, labels = operation.study.settings, [], []
    for limit_pu, is_set, side in zip(
        voltage_limits_pu(operation.study), (settings.vmin, settings.vmax), ("top", "bottom"), strict=True
    ):
        level, look = limit_pu * scale, {"color": LIMIT, "dash": "dash", "width": 1.5}
        lines.append({"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level, "line": look})
        place = {"xref": "paper", "x": 0, "y": level, "xanchor": "left", "yanchor": side, "borderpad": 0}
        text = f"{'limit' if is_set else 'usual limit'} {level:g}"
        labels.append({"text": text, "font": {"color": LIMIT, "size": 13}, "showarrow": False, **place})
    return lines, labels
