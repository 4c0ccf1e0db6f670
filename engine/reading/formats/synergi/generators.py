"""Generation, which Synergi keeps in three tables: distributed, machines, and large customers' own."""

import math

from engine.model.elements import Generator
from engine.reading.draft import Placed
from engine.reading.formats.export import Export, Row
from engine.reading.formats.synergi.placing import ByPhase, by_phase, gives_kvar, grouped, placed
from engine.reading.formats.synergi.settings import Settings
from engine.reading.formats.synergi.spans import Span

_OFF, _ON = ("o", "off", "offline", "0", "false"), ("p", "on", "online", "powered", "1", "true")


def read_distributed(export: Export, rows: list[tuple[Row, Span]]) -> list[Placed[Generator]]:
    """Some versions keep the output only in the table of years."""
    base_year = {row["SectionId"]: row for row in export["InstMymDGens"] if not row.number("YearNumber")}
    generators, used = [], set()
    for row, span in rows:
        figures = row if by_phase(row) else base_year.get(row["SectionId"], row)
        used.add(figures.origin)
        if not any(figures.has(f"Phase{number}Kw") for number in "123"):
            row.not_modelled("The generator has no kW here, nor in the table InstMymDGens.", "it left out")
        powers = _with_power_factor(by_phase(figures), gives_kvar(figures), row, "SpecPowerFactorPct")
        if powers and _runs(row, "DGenStatus"):
            generators += _generators(row, span, powers, row.number("DGenOutputPct", 100), row["DGenLocation"])
    listed = export.by("InstDGens", "SectionId")
    for row in export["InstMymDGens"]:
        if row.origin not in used:
            row.leave_out("not needed for the base year")
        if row["SectionId"] not in listed and not row.number("YearNumber") and by_phase(row):
            export.find("InstDGens", "SectionId", row["SectionId"], row)
    return generators


def read_machines(settings: Settings, rows: list[tuple[Row, Span]]) -> list[Placed[Generator]]:
    generators = []
    for row, span in rows:
        if not row.flag("GeneratorIsOn", True):
            row.leave_out("switched off")
        elif _runs(row, "GenStatus"):
            powers = by_phase(row, "Gen") or _by_its_type(row, span, settings)
            powers = _with_power_factor(powers, gives_kvar(row, "Gen"), row, "PQPowerFactorPercentage")
            row.assume("Generators give the kW and kvar in the file. They do not hold a voltage.")
            generators += _generators(row, span, powers, 100, row["Location"])
    return generators


def read_customers_own(settings: Settings, rows: list[tuple[Row, Span]]) -> list[Placed[Generator]]:
    generators = []
    for row, span in rows:
        total = complex(row.number("GenTotalKw", 0), row.number("GenTotalKvar", 0))
        powers = by_phase(row, "Gen") or _spread(total, row, span, settings)
        if powers and _runs(row, "GenStatus", is_whole_row=False):
            generators += _generators(row, span, powers, row.number("GenPct", 100), row["Location"])
    return generators


def _runs(row: Row, column: str, is_whole_row: bool = True) -> bool:
    status = row[column].lower() if row.has(column) else "on"
    if status in _OFF and is_whole_row:
        row.leave_out("switched off")
    elif status not in _ON + _OFF:
        row.not_modelled(f"The generator's status, '{row[column]}', is not known.", "it running")
    return status not in _OFF


def _spread(power: complex, row: Row, span: Span, settings: Settings) -> ByPhase:
    phases = settings.phases(row, "ConnectedPhases") or span.phases
    return dict.fromkeys(phases, power / len(phases)) if power else {}


def _by_its_type(row: Row, span: Span, settings: Settings) -> ByPhase:
    kind = settings.export.by("DevGenerators", "GeneratorName").get(row["GeneratorType"])
    rated_kw = kind.number("KwRating", 0) if kind else 0.0
    if any(row.has(f"GenPhase{number}Kw") for number in "123"):
        if rated_kw:
            row.warn("The generator's kW is zero, so it gives nothing, although its type has a rating.")
        return {}
    if rated_kw:
        row.assume("A generator without kW of its own gives its type's rating.")
    else:
        row.not_modelled("The generator has no kW, and its type has no rating.", "it left out")
    return _spread(complex(rated_kw), row, span, settings)


def _with_power_factor(powers: ByPhase, has_kvar: bool, row: Row, column: str) -> ByPhase:
    """The kvar in the file comes first."""
    factor = row.number(column, 100) / 100
    if abs(factor) in (0, 1) or any(power.imag for power in powers.values()) or not powers:
        return powers
    if has_kvar or not 0.1 < abs(factor) < 1:
        row.not_modelled("The generator has a power factor other than 100%, but no kvar.", "its kvar at zero")
        return powers
    row.assume("A generator with a positive power factor gives kvar, and one with a negative one draws it.")
    kvar_per_kw = math.copysign(math.tan(math.acos(abs(factor))), factor)
    return {phase: complex(power.real, power.real * kvar_per_kw) for phase, power in powers.items()}


def _generators(row: Row, span: Span, powers: ByPhase, percent: float, location: str) -> list[Placed[Generator]]:
    name, share = row["UniqueDeviceId"] or span.name, percent / 100
    return [
        placed(
            Generator("", power.real * share, power.imag * share, phases=phases, name=name, origin=row.origin),
            span,
            location,
            row,
        )
        for phases, power in grouped(powers).items()
        if share
    ]
