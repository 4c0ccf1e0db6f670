"""From sections to branches. A section with a transformer or regulator becomes several, one after another."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from engine.model.elements import NO_IMPEDANCE, Branch, Line, Regulator, Switch, TapChanger, Terminal
from engine.model.graph import links_of, reach
from engine.model.issues import unused_name
from engine.reading.draft import Draft, Section
from engine.reading.formats.export import Row
from engine.reading.formats.synergi.conductors import Conductors, Wire
from engine.reading.formats.synergi.settings import connection_of
from engine.reading.formats.synergi.spans import End, Span, Spans
from engine.reading.formats.synergi.taps import OF_A_REGULATOR, has_taps, tap_changer_of
from engine.reading.formats.synergi.transformers import sides_of, transformer_of, type_of

Piece = Callable[[Span, tuple[str, str]], list[Section]]


def trace_supply(spans: list[Span], draft: Draft, chosen_source: str | None, chosen_kv: float | None) -> None:
    """Finds the end that feeds each section, and its voltage there."""
    starts, ends = dict.fromkeys(span.from_bus for span in spans), {span.to_bus for span in spans}
    heads = list(draft.sources) or [node for node in starts if node not in ends]
    if chosen_source and not draft.sources and (chosen_source in starts or chosen_source in ends):
        heads = [chosen_source]
    kv = {head: chosen_kv or draft.buses.kv.get(head) for head in heads}
    for node, (above, index) in reach(links_of(spans), heads).items():
        if index < 0:
            continue
        span, fed_kv = spans[index], kv[above]
        span.is_fed_from_end, span.kv = above == span.to_bus, fed_kv if fed_kv and fed_kv > 0 else None
        kind = type_of(span.transformer) if span.transformer else None
        kv[node] = sides_of(span.transformer, kind, span).feeding.kv if span.transformer and kind else span.kv
    for span in spans:
        if span.start.is_open and not span.end.is_open:
            span.is_fed_from_end = True


class Builder:
    def __init__(self, spans: Spans, draft: Draft) -> None:
        self.export, self.settings, self.draft = spans.export, spans.settings, draft
        self.conductors = Conductors(self.export, self.settings)
        self._taken = {node for span in spans.by_name.values() for node in (span.from_bus, span.to_bus)}

    @cached_property
    def _unit_km(self) -> float:
        return self.settings.length_km()

    def add(self, span: Span) -> None:
        length_km = span.row.number("SectionLength_MUL", 0 if self._is_a_device(span) else None) * self._unit_km
        if not span.row.has("SectionLength_MUL") and self._is_a_device(span):
            span.row.warn("The section has no length, so it has no impedance.", "If it is a line, give its length.")
        wire = self.conductors.of(span, length_km)
        if span.transformer or span.regulators or span.is_loaded:
            self._part_at(span.start, span)
            self._part_at(span.end, span)
        if span.transformer or span.regulators:
            self._add_in_series(span, wire, length_km)
            return
        start, end = (
            Terminal(each.inner_bus or each.node, span.phases, bool(each.inner_bus) or not each.is_open)
            for each in (span.start, span.end)
        )
        kind = Switch if span.switches and not length_km else Line
        element = kind(
            start, end, wire.constants, wire.rating_a, length_km=length_km, name=span.name, origin=span.row.origin
        )
        self.draft.sections.append(_section(element, span))

    @staticmethod
    def _is_a_device(span: Span) -> bool:
        """Or the link from a feeder's own node, which Synergi leaves without a length."""
        return bool(span.switches or span.transformer or span.regulators or span.from_bus == span.row["FeederId"])

    def _new_bus(self, name: str) -> str:
        name = unused_name(name, self._taken)
        self._taken.add(name)
        return name

    def _part_at(self, end: End, span: Span) -> None:
        """What stands on a section is on its own side of an opening, and so needs a bus there."""
        end.inner_bus = self._new_bus(f"{span.name} open end") if end.is_open else end.node
        if end.is_open:
            inner, outer = Terminal(end.inner_bus, span.phases, closed=False), Terminal(end.node, span.phases)
            gap = Switch(inner, outer, name=end.opened_by, origin=span.row.origin)
            self.draft.sections.append(replace(_section(gap, span), part_of=end.inner_bus))

    def _add_in_series(self, span: Span, wire: Wire, length_km: float) -> None:
        def line(span: Span, buses: tuple[str, str]) -> list[Section]:
            start, end = (Terminal(bus, span.phases) for bus in buses)
            element = Line(start, end, *wire, length_km=length_km, name=span.name, origin=span.row.origin)
            return [_section(element, span)]

        devices: list[tuple[str, Piece, Row]] = []
        if span.transformer:
            devices.append(("transformer", self._transformer, span.transformer))
        if span.regulators:
            devices.append(("regulator", self._regulators, span.regulators[0]))
        before, after = list[tuple[str, Piece]](), list[tuple[str, Piece]]()
        for what, piece, row in devices:
            is_at_fed_end = row.flag("NearFromNode", True) != span.is_fed_from_end
            (before if is_at_fed_end else after).append((what, piece))
        pieces: list[tuple[str, Piece]] = [*before, *([("line", line)] if length_km else []), *after]
        near, far = (span.end, span.start) if span.is_fed_from_end else (span.start, span.end)
        buses = [near.inner_bus, *(self._new_bus(f"{span.name} {what}") for what, _ in pieces[:-1]), far.inner_bus]
        for number, (_, piece) in enumerate(pieces):
            self.draft.sections += piece(span, (buses[number], buses[number + 1]))

    def _transformer(self, span: Span, buses: tuple[str, str]) -> list[Section]:
        row = span.transformer or span.row
        if kind := type_of(row):
            return [_section(transformer_of(row, kind, span, buses, self.settings), span)]
        start, end = (Terminal(bus, span.phases) for bus in buses)
        unsized = Line(start, end, NO_IMPEDANCE, name=row["UniqueDeviceId"], origin=row.origin)
        return [replace(_section(unsized, span), is_transformer=True, is_sized=False, code=row["TransformerType"])]

    def _regulators(self, span: Span, buses: tuple[str, str]) -> list[Section]:
        """A phase that no regulator is on passes straight through."""
        sections, free = [], span.phases
        for row in span.regulators:
            phases = "".join(each for each in self.settings.phases(row, "ConnectedPhases") or "ABC" if each in free)
            if not phases:
                row.error("The regulator's phases are not on its section, or have another regulator.", "Correct them.")
                continue
            free = "".join(phase for phase in free if phase not in phases)
            sections.append(self._regulator(row, span, *(Terminal(bus, phases) for bus in buses)))
        if free:
            start, end = (Terminal(bus, free) for bus in buses)
            sections.append(_section(Switch(start, end, origin=span.regulators[0].origin), span))
        return sections

    def _regulator(self, row: Row, span: Span, start: Terminal, end: Terminal) -> Section:
        kind = self.export.by("DevRegulators", "RegulatorName").get(row["RegulatorType"])
        is_delta = connection_of(row["RegulatorConfiguration"]) == "delta"
        row.assume("A regulator holds the side away from the source, and has no impedance or loss of its own.")
        if is_delta:
            row.assume("A regulator in delta is modelled as one in wye, with the same steps.")
        if row.flag("RegulatorIsOn", True):
            changer = tap_changer_of(row, kind, OF_A_REGULATOR, start.phases, is_delta, self.settings)
            is_set = has_taps(row, OF_A_REGULATOR)
        else:
            row.assume("A regulator that is off stays at its neutral tap.")
            changer, is_set = TapChanger(), True
        regulator = Regulator(start, end, changer, name=row["UniqueDeviceId"] or span.name, origin=row.origin)
        is_sized = is_set or bool(changer.controls)
        return replace(_section(regulator, span), has_taps=is_set, is_sized=is_sized, code=row["RegulatorType"])


def _section(element: Branch, span: Span) -> Section:
    return Section(element, span.row["FeederId"], part_of=span.name, has_phases=span.has_phases)
