"""Lines, switches and transformers, each with its type."""

import re
from collections.abc import Iterator

from engine.model.constants import scaled
from engine.model.elements import Line, SequenceConstants, Switch, Terminal, Transformer, Winding
from engine.model.issues import unused_name
from engine.reading.draft import AS_ITS_BUS, BusFacts, Section
from engine.reading.formats.export import Export, Row
from engine.reading.formats.nameplate import (
    Coil,
    connections,
    core_kva,
    impedance_pu,
    star_legs,
    tap_ratio,
    transformer,
    with_control,
)
from engine.reading.formats.simbench.nodes import terminal

_VECTOR_GROUP = re.compile(r"\b(D|YN?|ZN?)(d|yn?|zn?)\d{1,2}\b")  # as in the type's name: 0.4 MVA 20/0.4 kV Dyn5
_BAND_IN_STEPS = 1.5  # the format gives none
_SIDES = ("HV", "MV", "LV")
_HELD = "the tap held where it is"


def lines(export: Export) -> Iterator[Section]:
    direct_current = export.by("DCLineType", "id")
    for row in export["Line"]:
        if row["type"] in direct_current:
            row.not_modelled("It is a DC link, which is not modelled.", "it left out")
            row.leave_out("not modelled")
            continue
        ends, km = (terminal(export, row, "nodeA"), terminal(export, row, "nodeB")), row.number("length")
        per_km, amps = SequenceConstants(0.0, 0.0), 0.0
        if kind := export.find("LineType", "id", row["type"], row):
            per_km = SequenceConstants(kind.number("r"), kind.number("x"), kind.number("b", 0))
            amps = max(kind.number("iMax", 0), 0)
        line = Line(*ends, scaled(per_km, km, km), amps or None, length_km=km, name=row["id"], origin=row.origin)
        yield Section(line, code=row["type"])


def leave_out_idle_types(export: Export) -> None:
    for table in ("Line", "DCLine", "Transformer", "Transformer3W"):
        in_use = export.by(table.removeprefix("DC"), "type")
        for kind in export[f"{table}Type"]:
            if kind["id"] not in in_use:
                kind.leave_out("on no branch")


def switches(export: Export) -> Iterator[Section]:
    for row in export["Switch"]:
        if not row.has("cond"):
            row.error("Column 'cond' has no value.", "Write 1 for closed or 0 for open.")
        start, end = (terminal(export, row, column, row.flag("cond", True)) for column in ("nodeA", "nodeB"))
        yield Section(Switch(start, end, name=row["id"], origin=row.origin))


def _tap(row: Row, kind: Row, side: str = "") -> complex:
    neutral = kind.number(f"tapNeutr{side}", 0)
    steps = row.number(f"tappos{side}", neutral) - neutral
    return tap_ratio(steps, kind.number(f"dVm{side}", 0), kind.number(f"dVa{side}", 0))


def two_winding(export: Export, facts: BusFacts) -> Iterator[Section]:
    for row in export["Transformer"]:
        start, end = terminal(export, row, "nodeHV"), terminal(export, row, "nodeLV")
        kind = export.by("TransformerType", "id").get(row["type"])
        if kind is None:  # a question, unless the feeder is taken to begin below it
            winding = Winding(AS_ITS_BUS)
            ideal = Transformer(start, end, winding, winding, 1000, 0, 0, name=row["id"], origin=row.origin)
            yield Section(ideal, is_sized=False, code=row["type"])
            continue
        tap, side = _tap(row, kind), kind["tapside"].upper()
        if tap != 1 and side not in ("HV", "LV"):
            kind.error("Column 'tapside' is neither HV nor LV.", "Say which winding has the taps.")
        group = _VECTOR_GROUP.search(row["type"])
        high_wound, low_wound = connections(group[0] if group else "", 2)
        high = Coil(start, kind.positive("vmHV"), tap if side == "HV" else 1, high_wound)
        low = Coil(end, kind.positive("vmLV"), tap if side == "LV" else 1, low_wound)
        kva = 1000 * kind.positive("sR")
        z_pu = impedance_pu(kind, kind.number("vmImp"), 100 * kind.number("pCu") / kva)
        core = core_kva(kva, kind.number("pFe", 0), kind.number("iNoLoad", 0))
        unit = transformer(row, row["id"], high, low, kva, z_pu, core, kind.number("va0", 0))
        if row.flag("autoTap") and kind.flag("tapable", True):
            unit = _controlled(unit, row, kind, facts.vm_pu.get(end.bus), abs(tap))
        yield Section(unit, code=row["type"])


def _controlled(unit: Transformer, row: Row, kind: Row, set_pu: float | None, tap_pu: float) -> Transformer:
    if set_pu is None and row["autoTapSide"].upper() == "LV":
        row.assume("A tap that is automatic, but whose node has no vmSetp, is held where it is.")
        return unit
    position, step_percent = row.number("tappos", kind.number("tapNeutr", 0)), kind.number("dVm", 0)
    below, above = position - kind.number("tapMin", position), kind.number("tapMax", position) - position
    down, up = (above, below) if (kind["tapside"].upper() == "HV") == (step_percent > 0) else (below, above)
    moving = None
    if set_pu and tap_pu and row["autoTapSide"].upper() == "LV" and not kind.number("dVa", 0):
        step_pu = abs(step_percent) / 100 / tap_pu
        moving = with_control(unit, set_pu, _BAND_IN_STEPS * step_pu, step_pu, down, up)
    if moving is None:
        row.not_modelled("The control of this kind of tap changer is not modelled.", _HELD)
    return moving or unit


def three_winding(export: Export, facts: BusFacts) -> Iterator[Section]:
    """Each is three transformers that meet at a bus of its own, which has the high side's voltage."""
    for row in export["Transformer3W"]:
        kind = export.find("Transformer3WType", "id", row["type"], row)
        if kind is None:
            continue
        if row.flag("autoTap"):
            row.not_modelled("The tap control of a three-winding transformer is not modelled.", _HELD)
        if kind.number("vmImpHVLV") != kind.number("vmImpMVLV"):
            message = "SimBench's own converter swaps vmImpHVLV and vmImpMVLV, so it is not certain which is which."
            kind.not_modelled(message, "them read as their names say")
        kva = [1000 * kind.positive(f"sR{side}") for side in _SIDES]
        pairs = [
            impedance_pu(kind, kind.number(f"vmImp{pair}"), 100 * kind.number(f"pCu{side}") / own_kva)
            for pair, side, own_kva in zip(("HVMV", "MVLV", "HVLV"), _SIDES, kva, strict=True)
        ]
        star = Coil(Terminal(unused_name(f"{row['id']} star", facts.kv)), kind.positive("vmHV"))
        facts.star_points.add(star.terminal.bus)
        facts.kv[star.terminal.bus] = facts.kv.get(row["nodeHV"], star.kv)
        for side, own_kva, z_pu in zip(_SIDES, kva, star_legs(kva, pairs), strict=True):
            own = Coil(terminal(export, row, f"node{side}"), kind.positive(f"vm{side}"), _tap(row, kind, side))
            name = f"{row['id']} {side}"
            if side == "HV":
                core = core_kva(own_kva, kind.number("pFe", 0), kind.number("iNoLoad", 0))
                yield Section(transformer(row, name, own, star, own_kva, z_pu, core, 0.0))
            else:
                yield Section(transformer(row, name, star, own, own_kva, z_pu, 0j, kind.number(f"vaHV{side}", 0)))
