"""The diagram as a Plotly figure. A few long traces stay quick where one for each section would not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from engine.assessment.operation import Operation, Snapshot
from engine.assessment.phase_figures import phase_names
from engine.powerflow.compute import Flags, Floats, Ints
from engine.powerflow.network import Network
from engine.reporting.diagram import equipment
from engine.reporting.diagram.equipment import Caption, Label, Symbols
from engine.reporting.diagram.labels import Box, Placing, text_width_px
from engine.reporting.diagram.layout import Layout, layout_of, pen_path
from engine.reporting.diagram.shading import Shading
from engine.reporting.style import INK, PLAN, SWATCH, TITLE_PX, TODAY, Frame, figure_of, plain, plain_names

Part = dict[str, Any]  # a trace or an annotation, as Plotly takes it

_MOST_BUSES_NAMED, _MOST_NAMED_ON_A_MAP = 40, 20
_MOST_BUSES_WITH_DOTS, _MOST_BUSES_DRAWN_BOLD = 150, 600
_THREE_PHASE_PX, _LATERAL_PX, _WHEN_LARGE = 5.0, 2.2, 0.65
_PADDING_PX = 22
_TITLE_AND_KEY_PX = 70  # as a rule
_WIDTH_FOR_ONE_ROW_PX, _SECOND_ROW_PX = 600, 19
_LABEL_FONT_PX, _NAME_FONT_PX, _KEY_FONT_PX = 14, 12, 13
_LINE_SPACING = 1.35
_LABEL_EDGE_PX = 8  # its padding and border, on both sides together
_BETWEEN_KEYS = "\u2003"


@dataclass(frozen=True)
class _Plot:
    """The area between the title and the key, and the part of the layout that it shows."""

    width_px: float
    height_px: float
    x_range: tuple[float, float]
    y_range: tuple[float, float]

    @classmethod
    def around(cls, at: Layout, width_px: float, height_px: float) -> "_Plot":
        x_per_px = (np.ptp(at.x) or 1) / (width_px - 2 * _PADDING_PX)
        y_per_px = (np.ptp(at.y) or 1) / (height_px - 2 * _PADDING_PX)
        if at.is_map:
            spans_per_px = [x_per_px] * bool(np.ptp(at.x)) + [y_per_px] * bool(np.ptp(at.y))
            x_per_px = y_per_px = max(spans_per_px)
        return cls(width_px, height_px, _centred(at.x, x_per_px * width_px), _centred(at.y, y_per_px * height_px))

    def pixels(self, at: Layout) -> tuple[Floats, Floats]:
        return np.interp(at.x, self.x_range, (0, self.width_px)), np.interp(at.y, self.y_range, (0, self.height_px))


def _centred(values: Floats, span: float) -> tuple[float, float]:
    middle = float(values.min() + values.max()) / 2
    return middle - span / 2, middle + span / 2


def is_upright(shown: Operation, upright: Frame, wide: Frame) -> bool:
    """Whether the feeder is drawn larger in the upright frame. A map keeps its proportions."""
    at = layout_of(shown.study.feeder, shown.as_built)

    def span_per_px(frame: Frame) -> float:
        width_px, height_px = frame.width_px - 2 * _PADDING_PX, frame.height_px - 2 * _PADDING_PX - _TITLE_AND_KEY_PX
        return float(max(np.ptp(at.x) / width_px, np.ptp(at.y) / height_px))

    return at.is_map and span_per_px(upright) < span_per_px(wide)


def diagram(
    shown: Operation,
    period: int,
    shade: Shading,
    frame: Frame,
    title: Caption | None = None,
    colour: str = PLAN,
    chosen: str | None = None,
) -> go.Figure:
    """Each point that can be clicked carries its bus's number in tree order."""
    at, symbols = layout_of(shown.study.feeder, shown.as_built), equipment.symbols(shown, colour, chosen)
    sections, ties = list(_sections(shown.network, at, shade)), _ties(shown.network, at)
    key = _wrapped(_key(shown.network, at, shade, symbols, ties), frame.width_px, _KEY_FONT_PX)
    heading = _title_rows(title, frame) if title else []
    top_px = TITLE_PX + _SECOND_ROW_PX * (len(heading) - 1) if heading else 0
    bottom_px = round(len(key) * _KEY_FONT_PX * _LINE_SPACING) + 4
    plot = _Plot.around(at, frame.width_px, frame.height_px - top_px - bottom_px)

    traces = [*ties, *sections, _buses(shown, at, shade, period), *(_marks(shown.network, at, s) for s in symbols)]
    annotations = [*_labels(shown, at, plot, symbols, equipment.labels(shown, colour, chosen)), _key_annotation(key)]
    return figure_of(
        traces,
        frame,
        "<br>".join(heading),
        annotations=annotations,
        margin={"l": 0, "r": 0, "t": top_px, "b": bottom_px, "autoexpand": False},
        xaxis={"visible": False, "range": plot.x_range},
        yaxis={"visible": False, "range": plot.y_range} | ({"scaleanchor": "x"} if at.is_map else {}),
        showlegend=False,
        dragmode="pan",
    )


def _title_rows(title: Caption, frame: Frame) -> list[str]:
    """A narrow frame has two, whatever they say, so that the feeder stands still as the hours pass."""
    bold, rest = f"<b>{plain(title.bold)}</b>", plain(title.rest)
    return [f"{bold}: {rest}"] if frame.width_px >= _WIDTH_FOR_ONE_ROW_PX else [bold, rest]


def _is_three_phase(network: Network) -> Flags:
    """By bus, of the section that feeds it."""
    return np.array([True] + [len(network.branches[via].phases) == 3 for via in network.tree.via[1:]])


def _sections(network: Network, at: Layout, shade: Shading) -> Iterator[Part]:
    """Each has the colour of the bus that it feeds."""
    is_three_phase, count = _is_three_phase(network), int(at.is_drawn.sum())
    thinning = 1 if count <= _MOST_BUSES_DRAWN_BOLD else _WHEN_LARGE
    for width_px, is_of_width in ((_LATERAL_PX, ~is_three_phase), (_THREE_PHASE_PX, is_three_phase)):
        for number, band in enumerate(shade.bands):
            nodes = np.flatnonzero(at.is_drawn & is_of_width & (shade.band_of_bus == number))
            if not len(nodes := nodes[nodes > 0]):
                continue
            x, y = at.along(pen_path(nodes, network.parent))
            dash = "2px,2px" if band.is_dotted else "solid"
            line = {"color": band.colour, "width": width_px * thinning, "dash": dash}
            yield {"x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip", "name": band.words}
            if count <= _MOST_BUSES_WITH_DOTS:
                marker = {"color": band.colour, "size": width_px + 4}
                yield {"x": at.x[nodes], "y": at.y[nodes], "mode": "markers", "marker": marker, "hoverinfo": "skip"}


def _ties(network: Network, at: Layout) -> list[Part]:
    """Closed ones as lines. Open ones are dotted, with a square; one to another feeder has only that."""
    closed = [network.branches[number] for number in network.tree.ties]
    opened = [branch for branch in network.branches if not branch.closed]
    traces: list[Part] = []
    for branches, width_px, dash in ((closed, 3, "solid"), (opened, 1.3, "dot")):
        ends = [[network.index[bus] for bus in (b.from_bus, b.to_bus) if bus in network.index] for b in branches]
        if not (ends := [nodes for nodes in ends if at.is_drawn[nodes].any()]):
            continue
        x, y = (np.array([value for nodes in ends for value in (*axis[nodes], np.nan)]) for axis in (at.x, at.y))
        line = {"color": TODAY, "width": width_px, "dash": dash}
        traces.append({"x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip"})
        if branches is opened:
            x, y = (np.array([axis[nodes].mean() for nodes in ends]) for axis in (at.x, at.y))
            marker = {"symbol": "square", "size": 9, "color": "white", "line": {"color": INK, "width": 1.5}}
            style = {"mode": "markers", "marker": marker, "hoverinfo": "skip", "zorder": 1}
            traces.append({"x": x, "y": y, "name": "open tie", **style})
    return traces


def _buses(shown: Operation, at: Layout, shade: Shading, period: int) -> Part:
    """Nothing of it is drawn: it is for hovering and clicking."""
    network, state, nodes = shown.network, shown.snapshot(period), np.flatnonzero(at.is_drawn)
    columns = {
        "bus": np.arange(len(network)),
        "pu": state.vm_pu,
        "kw": state.p_kw,
        "kvar": state.q_kvar,
        "amps": state.amps,
        "loss": state.loss_kw,
    }
    field = {name: f"customdata[{number}]" for number, name in enumerate(columns)}
    notes = _phase_notes(network, state, nodes)
    if shade.notes:
        notes = [note + shade.notes[node] for note, node in zip(notes, nodes.tolist(), strict=True)]

    hover = "<b>Bus %{text}</b>"
    if not shown.study.is_three_phase:
        hover += f"<br>%{{{field['pu']}:.3f}} pu, %{{{field['amps']}:,.0f}} A"
    if any(notes):
        hover += "%{hovertext}"
    hover += f"<br>Arriving: %{{{field['kw']}:,.0f}} kW, %{{{field['kvar']}:,.0f}} kvar"
    hover += f"<br>Loss in its section: %{{{field['loss']}:.2f}} kW<extra></extra>"
    return {
        "name": "buses",
        "x": at.x[nodes],
        "y": at.y[nodes],
        "mode": "none",
        "text": plain_names(shown.as_built)[nodes].tolist(),
        "customdata": np.column_stack(list(columns.values()))[nodes].astype(np.float32),
        "hovertemplate": hover,
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}},
        **({"hovertext": notes} if any(notes) else {}),
    }


def _phase_notes(network: Network, state: Snapshot, nodes: Ints) -> list[str]:
    """For each of these buses, a line for each phase, and its imbalance."""
    if state.vm_by_phase is None or state.amps_by_phase is None or state.imbalance is None:
        return [""] * len(nodes)
    notes = []
    for node in nodes.tolist():
        voltages = zip(phase_names(network, node), state.vm_by_phase[node].tolist(), strict=True)
        currents = zip("ABC", state.amps_by_phase[node].tolist(), strict=True)
        note = "<br>" + ", ".join(f"{name} {vm:.3f}" for name, vm in voltages if vm == vm) + " pu"
        if flowing := ", ".join(f"{name} {amps:,.0f}" for name, amps in currents if amps == amps):
            note += f"<br>{flowing} amps"
        imbalance = float(state.imbalance[node])
        notes.append(note + (f"<br>Imbalance {imbalance:.2%}" if imbalance == imbalance else ""))
    return notes


def _marks(network: Network, at: Layout, symbols: Symbols) -> Part:
    nodes = [network.index[bus] for bus in symbols.buses]
    edge = {"color": symbols.colour if "open" in symbols.shape else "white", "width": 2}
    marker = {"symbol": symbols.shape, "color": symbols.colour, "size": symbols.size_px, "line": edge}
    style = {"mode": "markers", "marker": marker, "hoverinfo": "skip", "zorder": 1}
    return {"x": at.x[nodes], "y": at.y[nodes], "name": symbols.title, **style}


def _labels(
    shown: Operation, at: Layout, plot: _Plot, symbols: Sequence[Symbols], labels: Iterator[Label]
) -> Iterator[Part]:
    """One that finds no room is cut to its bold part, and failing that left out. Then a small feeder's bus names."""
    index, (x_px, y_px) = shown.network.index, plot.pixels(at)
    marked = {index[bus]: each.size_px for each in symbols if each.title != equipment.BARRED for bus in each.buses}
    taken = [Box(x_px[node], y_px[node], size_px, size_px) for node, size_px in marked.items()]
    placing = Placing(plot.width_px, plot.height_px, x_px[at.is_drawn], y_px[at.is_drawn], taken)

    for label in labels:
        node = index[label.bus]
        briefly = tuple(Caption(line.bold.removesuffix(" kvar")) for line in label.lines if line.bold)
        for lines in filter(None, (label.lines, briefly)):
            width_px = max(_width_px(line, _LABEL_FONT_PX) for line in lines) + _LABEL_EDGE_PX
            height_px = len(lines) * _LABEL_FONT_PX * _LINE_SPACING + _LABEL_EDGE_PX
            if box := placing.label(Box(x_px[node], y_px[node], width_px, height_px)):
                yield _on_a_leader("<br>".join(map(_marked_up, lines)), label.colour, box, at.x[node], at.y[node])
                break

    if at.is_drawn.sum() > (_MOST_NAMED_ON_A_MAP if at.is_map else _MOST_BUSES_NAMED):
        return
    for node in np.flatnonzero(at.is_drawn).tolist():
        name = equipment.shortened(shown.network.tree.buses[node])
        wanted = Box(x_px[node], y_px[node], text_width_px(name, _NAME_FONT_PX) + 2, _NAME_FONT_PX * _LINE_SPACING + 2)
        if node not in marked and (box := placing.name(wanted)):
            place = {"x": at.x[node], "y": at.y[node], "xshift": box.offset_x, "yshift": box.offset_y}
            yield {"text": plain(name), "font": {"size": _NAME_FONT_PX}, "showarrow": False, "borderpad": 0, **place}


def _on_a_leader(text: str, colour: str, box: Box, x: float, y: float) -> Part:
    return {
        "text": text,
        "x": x,
        "y": y,
        "ax": box.offset_x,
        "ay": -box.offset_y,
        "arrowcolor": colour,
        "arrowhead": 0,
        "arrowwidth": 1.5,
        "standoff": 8,
        "bgcolor": "rgba(255,255,255,0.92)",
        "bordercolor": colour,
        "borderwidth": 1.5,
        "font": {"size": _LABEL_FONT_PX},
    }


def _width_px(line: Caption, size_px: float) -> float:
    return text_width_px(line.bold, size_px, is_bold=True) + text_width_px(line.rest, size_px)


def _marked_up(line: Caption) -> str:
    return f"<b>{plain(line.bold)}</b>{plain(line.rest)}" if line.bold else plain(line.rest)


@dataclass(frozen=True)
class _KeyEntry:
    sign: str
    colour: str
    words: str


def _key(network: Network, at: Layout, shade: Shading, symbols: list[Symbols], ties: list[Part]) -> list[_KeyEntry]:
    """Only the equipment that this feeder has."""
    bands_drawn = set(shade.band_of_bus[1:][at.is_drawn[1:]].tolist())
    entries = [
        _KeyEntry("•••" if band.is_dotted else SWATCH, band.colour, band.words)
        for number, band in enumerate(shade.bands)
        if band.is_always_in_the_key or number in bands_drawn
    ]
    if not _is_three_phase(network)[at.is_drawn].all():
        entries.append(_KeyEntry("—", TODAY, "1 or 2 phases"))
    entries += [_KeyEntry(each.sign, each.colour, each.title) for each in symbols if each.title]
    return entries + [_KeyEntry("□", INK, trace["name"]) for trace in ties if "name" in trace]


def _wrapped(entries: Sequence[_KeyEntry], width_px: float, size_px: float) -> list[str]:
    rows: list[list[_KeyEntry]] = []
    room_px = 0.0
    for entry in entries:
        needed_px = text_width_px(f"{entry.sign} {entry.words}{_BETWEEN_KEYS}", size_px)
        if needed_px > room_px:
            rows.append([])
            room_px = width_px
        rows[-1].append(entry)
        room_px -= needed_px
    return [
        _BETWEEN_KEYS.join(f'<span style="color:{each.colour}">{each.sign}</span> {plain(each.words)}' for each in row)
        for row in rows
    ]


def _key_annotation(rows: Sequence[str]) -> Part:
    place = {"xref": "paper", "yref": "paper", "x": 0, "y": 0, "xanchor": "left", "yanchor": "top", "align": "left"}
    return {"text": "<br>".join(rows), "font": {"size": _KEY_FONT_PX}, "showarrow": False, **place}
