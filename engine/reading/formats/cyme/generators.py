"""Generators of every kind, at a fixed kW and power factor."""

from collections import Counter, defaultdict

from engine.model.elements import STEADY, Connection, Generator
from engine.reading.draft import Draft, Placed
from engine.reading.formats.cyme.codes import (
    CONNECTIONS,
    coded,
    first_number,
    kvar_per_kw,
    name_of,
    phases_in,
    place_of,
    status_of,
)
from engine.reading.formats.cyme.seasons import Season
from engine.reading.formats.cyme.sections import Span, span_of
from engine.reading.formats.cyme.switchgear import types_of
from engine.reading.formats.cyme.tables import GENERATORS
from engine.reading.formats.export import Export, Row

_FIXED_KVAR, _NO_KVAR, _FIXED_POWER_FACTOR = "2", "3", "10"  # of a converter's controls
_FUELLED = ("SYNCHRONOUS", "INDUCTION", "MICRO TURBINE", "SOFC")
_NOT_CONTROLLED = "The generator's control is not modelled: its kW and kvar are fixed."


def read_generators(export: Export, season: Season, spans: dict[str, Span], draft: Draft) -> None:
    outputs, controls = _by_device(export["DGGENERATIONMODEL"]), _by_device(export["CONVERTER CONTROL SETTING"])
    rows = [row for name in GENERATORS for row in export[f"{name} SETTING"]]
    on_section = Counter(row["SectionID"] for row in rows)
    for row in rows:
        if status_of(row) == "disconnected":
            row.leave_out("out of service")
            continue
        if not (span := span_of(export, spans, row)):
            continue
        own = outputs.get(row["DeviceNumber"], [])
        if len({each["DeviceType"] for each in own}) > 1:
            row.error("Generators of two kinds share this device number.", "Give each its own in CYME.")
        output = season.row_among(own)
        kind = export.by(types_of(row), "ID").get(row["EqID"] or row["EquipmentID"])
        kw = None if own and not output else _kw(export, row, output, kind)
        bus, section = span.site(place_of(row))
        if kw is None:
            # Assembly asks for its size, unless another generator at the bus would pass for the answer.
            if on_section[row["SectionID"]] > 1:
                row.not_modelled("The generator has no size.", "it left out")
            else:
                draft.buses.with_unsized["generator"][bus or span.buses["to"]] = row.origin
            continue
        if (count := row.number("NumberOfGenerators", 1.0)) > 1:
            row.assume("The output given for a generator is multiplied by its NumberOfGenerators.")
            kw *= count
        power_factor = _power_factor(row, output, kind, controls.get(row["DeviceNumber"], []))
        stated = phases_in(row, "EqPhase", "") or phases_in(row, "Phase", "")
        connection: Connection = coded(row, "ConnectionConfiguration", CONNECTIONS, "wye")
        generator = Generator(
            bus,
            kw,
            kw * kvar_per_kw(row, power_factor),
            curve=STEADY if row.sheet.declared.name.startswith(_FUELLED) else "",
            phases=stated or span.phases,
            connection=connection,
            name=name_of(row),
            origin=row.origin,
        )
        draft.generators.append(Placed(generator, section, has_phases=bool(stated)))


def _by_device(rows: list[Row]) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[row["DeviceNumber"]].append(row)
    return found


def _kw(export: Export, row: Row, output: Row | None, kind: Row | None) -> float | None:
    """What it is set to give; or else its rating. None where the export has neither."""
    for stating in (output, row):
        if stating and stating.has("ActiveGeneration"):
            return stating.number("ActiveGeneration")
    rated_kw = 0.0
    if kind:
        panels = row.number("NS", 0.0) * row.number("NP", 0.0)
        array_kw = panels * kind.number("MPPCurrent", 0.0) * kind.number("MPPVoltage", 0.0) / 1000
        rated_kw = array_kw or first_number(kind, "ActiveGeneration", "RatedPower", "RatedPower_KW")
    converter = export.by("CONVERTER", "DeviceNumber").get(row["DeviceNumber"])
    converter_kw = first_number(converter, "ActivePowerRating", "ConverterRating") if converter else 0.0
    ratings = [kw for kw in (rated_kw, converter_kw) if kw > 0]
    if ratings:
        row.assume("A generator whose output is not given is taken at its rating, or its converter's if that is less.")
    return min(ratings, default=None)


def _power_factor(row: Row, output: Row | None, kind: Row | None, controls: list[Row]) -> float:
    """Below zero, the generator absorbs kvar."""
    if row.number("DesiredVoltage", 0.0):
        row.warn(_NOT_CONTROLLED)
    for control in controls:
        mode = control["ControlType"]
        if mode == _FIXED_POWER_FACTOR and control.number("PowerFactor", 0.0):
            return control.number("PowerFactor")
        gives_no_kvar = mode == _NO_KVAR or (mode == _FIXED_KVAR and not control.number("FixedVarInjection", 0.0))
        if mode not in ("", _FIXED_POWER_FACTOR) and not gives_no_kvar:
            row.warn(_NOT_CONTROLLED)
    stated = (output.number("PowerFactor", 0.0) if output else 0.0) or first_number(row, "PowerFactor", "PF")
    return stated or (kind.number("PF", 0.0) if kind else 0.0) or 100.0
