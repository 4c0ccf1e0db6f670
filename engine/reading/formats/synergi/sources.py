"""Feeders and substations. In Synergi each is a node of the same name."""

from statistics import fmean

from engine.model.elements import Source
from engine.model.graph import links_of, reach
from engine.reading.draft import Draft
from engine.reading.formats.export import Export, Row
from engine.reading.formats.synergi.settings import Settings, is_built
from engine.reading.formats.synergi.spans import Span

_RELAY_BASE_V = 120.0
_ON_A_STATED_BASE_PU = (0.8, 1.2)
_ON_A_USUAL_BASE_PU = (0.905, 1.15)  # narrow enough that 108 per cent is never taken for 108 V


def read_sources(export: Export, settings: Settings, spans: list[Span], draft: Draft) -> None:
    nodes = {node for span in spans for node in (span.from_bus, span.to_bus)}
    substations = {row["SubTranId"]: row for row in export["InstSubstationTransformers"] if is_built(row)}
    fed = reach(links_of(spans), nodes.intersection(substations))
    for name, row in substations.items():
        if name not in nodes:
            row.assume("A feeder that is studied alone has its own voltage and impedance, not its substation's.")
            row.leave_out("above the feeder")
            continue
        if row.has("TransformerType") and row["TransformerType"].lower() != "unknown":
            message = "The substation has a transformer of its own, which is not modelled."
            row.not_modelled(message, "the substation's voltage and impedance alone")
        _add_source(name, row, settings, draft)
    listed = export.by("InstFeeders", "FeederId")
    feeders = dict.fromkeys(span.row["FeederId"] for span in spans)
    for name, row in listed.items():
        head = name if name in nodes else _only_root(name if name in feeders else "", spans)
        if head in fed and head not in substations:
            row.leave_out("fed by its substation")
        elif head and (name in feeders or name in nodes or len(listed) == 1):
            _add_source(head, row, settings, draft)
        elif name in feeders or "" in feeders:
            row.error("The feeder is not a node of any section.", "Name its first node as the feeder is named.")
        else:
            row.leave_out("on another feeder")
    for name in feeders:
        if name in nodes and name not in listed and name not in fed:
            draft.sources[name] = Source(name, name=name)


def _only_root(feeder: str, spans: list[Span]) -> str | None:
    own = [span for span in spans if span.row["FeederId"] == feeder]
    roots = {span.from_bus for span in own} - {span.to_bus for span in own}
    return roots.pop() if len(roots) == 1 else None


def _add_source(bus: str, row: Row, settings: Settings, draft: Draft) -> None:
    kv = row.number("NominalKvll", 0)
    if kv:
        draft.buses.kv[bus], draft.buses.origins[bus] = kv, row.origin
    r1, x1, r0, x0 = (
        row.number(f"{sequence}Sequence{part}", 0)
        for sequence in ("Pos", "Zero")
        for part in ("Resistance", "Reactance")
    )
    zero = (r0, x0) if r0 or x0 else (None, None)
    draft.sources[bus] = Source(bus, _voltage_pu(row, kv, settings), r1, x1, *zero, name=bus, origin=row.origin)


def _voltage_pu(row: Row, kv: float, settings: Settings) -> float:
    """The level is on the model's base: 120 V as a rule, but it may be kV or per cent."""
    level = row.number("BusVoltageLevel", 0)
    if row.flag("UseByPhVoltLevel"):
        level = fmean(row.number(f"ByPhVoltLevelPh{number}") for number in "123")
        row.assume("The source has a voltage for each phase, and is held at their mean.")
    if not level:
        return 1.0
    bases = [(base, _ON_A_USUAL_BASE_PU) for base in (_RELAY_BASE_V, kv, 1.0)]
    if control := settings.control:
        bases.insert(0, (control.number("VoltageFactor", 0), _ON_A_STATED_BASE_PU))
        if control.flag("VoltageInPercent"):
            bases.insert(0, (100.0, _ON_A_USUAL_BASE_PU))
    for base, (least, most) in bases:
        if base > 0 and least <= level / base <= most:
            return level / base
    if settings.export.choices.source_pu is None:
        likely = [round(level / base, 4) for base in (_RELAY_BASE_V, 100) if 0.5 < level / base < 1.5] or [1.0]
        offers = tuple((f"{pu:g} pu", pu) for pu in likely)
        row.error(f"The base of the source's voltage, {level:g}, is not known.", "Give it in pu.", "source_pu", offers)
    return 1.0
