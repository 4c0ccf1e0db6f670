"""Sections. Each is a chain from its first node to its second: the devices at that end, the line, then the others."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from engine.model.constants import scaled
from engine.model.elements import NO_IMPEDANCE, Line, Switch, Terminal
from engine.model.issues import unused_name
from engine.reading.draft import Draft, Section
from engine.reading.formats.cyme.codes import Place, Units, phases_in, place_of, status_of
from engine.reading.formats.cyme.lines import Lines
from engine.reading.formats.cyme.regulators import regulator
from engine.reading.formats.cyme.switchgear import in_series, out_of_circuit, switches, types_of
from engine.reading.formats.cyme.tables import (
    BANKS,
    GENERATORS,
    IN_SERIES,
    LINES,
    REGULATORS,
    SWITCHGEAR,
    THREE_WINDINGS,
    TWO_WINDINGS,
)
from engine.reading.formats.cyme.transformers import transformers
from engine.reading.formats.export import Export, Row

_TRANSFORMERS = (*TWO_WINDINGS, *THREE_WINDINGS, "TRANSFORMER BYPHASE")
# In their order where several stand at one place, from the node inwards.
DEVICES = (*(f"{name} SETTING" for name in (*SWITCHGEAR, *_TRANSFORMERS, *IN_SERIES)), *REGULATORS)
SHUNTS = ("CUSTOMER LOADS", *(f"{name} SETTING" for name in (*BANKS, *GENERATORS)))


@dataclass(frozen=True)
class Span:
    """A section, for placing loads, banks and generators on it."""

    name: str
    phases: str
    buses: dict[Place, str]  # at its two ends, on its own side of an open switch there
    line_buses: tuple[str, ...] = ()  # the start, middle and end of a line that is parted in two
    is_disconnected: bool = False

    def site(self, place: Place) -> tuple[str, str]:
        """A bus; or else the section, for its far end."""
        if self.is_disconnected and self.line_buses:
            return self.line_buses[1], ""
        return ("", self.name) if place == "middle" else (self.buses[place], "")


@dataclass(frozen=True)
class _Link:
    """One step of the chain: a device, with its poles or units side by side, or a line."""

    parts: list[Section]
    is_line: bool = False
    is_reversed: bool = False  # its primary, or its source side, is towards the section's second node

    @property
    def is_switch(self) -> bool:
        return isinstance(self.parts[0].element, Switch)

    @property
    def is_open(self) -> bool:
        return not any(part.element.closed for part in self.parts)


def span_of(export: Export, spans: dict[str, Span], device: Row) -> Span | None:
    """None, with an error, where the section is not there."""
    export.find("SECTION", "SectionID", device["SectionID"], device)
    return spans.get(device["SectionID"])


class Sections:
    def __init__(self, export: Export, units: Units, draft: Draft, levels_kv: Collection[float]) -> None:
        self._export, self._draft, self._levels_kv = export, draft, levels_kv
        self._lines = Lines(export, units)
        self._nodes = {row[end] for row in export["SECTION"] for end in ("FromNodeID", "ToNodeID")} - {""}
        self._taken = set(self._nodes)
        self._lines_on, self._devices_on = self._by_section(LINES), self._by_section(DEVICES)
        self._with_shunts = {row["SectionID"] for block in (*SHUNTS, "LOADS") for row in export[block]}

    def read(self, with_spread_load: Collection[str]) -> dict[str, Span]:
        spans = {}
        for row in self._export["SECTION"]:
            name = str(row["SectionID"])
            if name and row["FromNodeID"] and row["ToNodeID"]:
                spans[name] = self._section(row, name, name in with_spread_load)
            else:
                row.error("The section lacks its name or one of its nodes.", "Fill it in.")
        return spans

    def _by_section(self, blocks: Collection[str]) -> dict[str, list[Row]]:
        found: dict[str, list[Row]] = defaultdict(list)
        for block in blocks:
            for row in self._export[block]:
                if self._export.find("SECTION", "SectionID", row["SectionID"], row):
                    found[row["SectionID"]].append(row)
        return found

    def _section(self, row: Row, name: str, has_spread_load: bool) -> Span:
        phases = phases_in(row, "Phase", "ABC") or "ABC"
        at: dict[Place, list[_Link]] = {"from": [], "middle": [], "to": []}
        for device in self._devices_on.get(name, ()):
            if link := self._device(device, phases, row):
                at[place_of(device)].append(link)
        line = self._line(row, phases, has_devices=any(at.values()))
        is_disconnected = line is not None and not line.closed
        is_parted = (has_spread_load and bool(line and line.length_km)) or (
            is_disconnected and name in self._with_shunts
        )
        pieces = [] if line is None else _halves(line) if is_parted else [line]
        before = at["from"] + at["middle"]
        chain = [*before, *(_Link([Section(piece)], is_line=True) for piece in pieces), *reversed(at["to"])]

        inner = (self._new_bus(name, word) for word in _junctions(chain, len(before)))
        buses = [str(row["FromNodeID"]), *inner, str(row["ToNodeID"])]
        for number, link in enumerate(chain):
            self._add(link, buses[number], buses[number + 1], row)
        self._locate(buses, chain)

        first = max((n + 1 for n, link in enumerate(at["from"]) if link.is_open), default=0)
        last = max((n + 1 for n, link in enumerate(at["to"]) if link.is_open), default=0)
        line_buses = tuple(buses[len(before) : len(before) + 3]) if is_parted else ()
        return Span(name, phases, {"from": buses[first], "to": buses[-1 - last]}, line_buses, is_disconnected)

    def _line(self, section: Row, phases: str, has_devices: bool) -> Line | None:
        """None where devices alone make the section."""
        name = str(section["SectionID"])
        rows = self._lines_on.get(name, [])
        for row in rows[1:]:
            row.error("Its section already has a line.", "Keep one of the two.")
        if rows:
            line = self._lines.line(rows[0], phases)
            return None if has_devices and line.closed and not line.length_km else line
        if has_devices:
            return None
        if name not in self._with_shunts:
            section.warn("No line or device is given for the section, so it has no impedance.")
        terminal = Terminal("", phases)
        return Line(terminal, terminal, NO_IMPEDANCE, length_km=0.0, name=name, origin=section.origin)

    def _device(self, device: Row, phases: str, section: Row) -> _Link | None:
        export, kind = self._export, types_of(device)
        if status_of(device) != "connected":
            return _Link([Section(each) for each in out_of_circuit(device, phases)])
        if kind in SWITCHGEAR:
            return _Link([Section(each) for each in switches(export, device, phases)])
        if kind in IN_SERIES:
            return _Link([Section(each) for each in in_series(export, device, phases)])
        if kind in _TRANSFORMERS:
            parts = transformers(export, device, phases, self._nodes)
        else:
            parts = [regulator(export, device, phases, self._levels_kv)]
        return _Link(parts, is_reversed=device["FromNodeID"] == section["ToNodeID"]) if parts else None

    def _new_bus(self, section: str, word: str) -> str:
        bus = unused_name(f"{section} {word}", self._taken)
        self._taken.add(bus)
        return bus

    def _add(self, link: _Link, start: str, end: str, section: Row) -> None:
        if link.is_reversed:
            start, end = end, start
        for part in link.parts:
            element = part.element
            part.element = replace(element, start=element.start._replace(bus=start), end=element.end._replace(bus=end))
            part.feeder, part.part_of = str(section["Feeder"]), str(section["SectionID"])
            self._draft.sections.append(part)

    def _locate(self, buses: list[str], chain: list[_Link]) -> None:
        """A bus within the section is drawn as far along it as it is along the line."""
        position = self._draft.buses.position
        if len(buses) == 2 or buses[0] not in position or buses[-1] not in position:
            return
        (x1, y1), (x2, y2) = position[buses[0]], position[buses[-1]]
        lines, passed = sum(link.is_line for link in chain), 0
        for bus, link in zip(buses[1:-1], chain, strict=False):
            passed += link.is_line
            share = passed / lines if lines else 0.5
            position[bus] = (x1 + share * (x2 - x1), y1 + share * (y2 - y1))


def _halves(line: Line) -> list[Line]:
    half = replace(line, constants=scaled(line.constants, 0.5, 0.5), length_km=(line.length_km or 0.0) / 2)
    return [half, replace(half, name=f"{line.name} (2)")]


def _junctions(chain: list[_Link], before_the_line: int) -> Iterator[str]:
    """A word for each bus within the chain: what stands beside it, on the side away from the line."""
    for number in range(1, len(chain)):
        outer = chain[number - 1] if number <= before_the_line else chain[number]
        yield "middle" if outer.is_line else "switch" if outer.is_switch else "device"
