"""Plain tables of regulators, with a row for each regulator or for each of its phases."""

from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from engine.model.elements import Regulator, RegulatorControl, TapChanger, Transformer
from engine.reading.draft import Section
from engine.reading.elements.devices import joined
from engine.reading.tables.table import Table, phases_named
from engine.reading.tables.units import squash

_DEFAULTS = {"step_percent": 0.625, "tap_min": -16, "tap_max": 16, "band_v": np.nan}
_ZERO_IF_BLANK = ("tap", "tap_a", "tap_b", "tap_c", "set_v", "ldc_r_v", "ldc_x_v", "ct_a", "pt_ratio")


@dataclass
class _Unit:
    """What the rows say of one regulator, by phase."""

    section: Section
    first_row: int
    taps: dict[str, float] = field(default_factory=dict)
    controls: dict[str, RegulatorControl] = field(default_factory=dict)
    rows_phases: list[str] = field(default_factory=list)
    has_taps: bool = False
    is_automatic: bool = False
    is_ganged: bool | None = None  # None where the table does not say
    sensed_phase: str = ""


def apply_regulators(table: Table, sections: list[Section]) -> None:
    blanks = _DEFAULTS | dict.fromkeys(_ZERO_IF_BLANK, 0.0)
    columns = {name: np.nan_to_num(table.numbers(name, blank)).tolist() for name, blank in blanks.items()}
    has_taps = list(map(any, zip(*map(table.text, ("tap", "tap_a", "tap_b", "tap_c")), strict=True)))
    modes, phases = list(map(squash, table.text("mode"))), table.phases(strict=True)
    are_ganged, says_ganged = table.flags("ganged", False), list(map(bool, table.text("ganged")))
    sensed = [phases_named(squash(cell), is_count=False) for cell in table.text("sensed_phase")]
    unknown = [row for row, phase in enumerate(sensed) if phase is None or len(phase) > 1]
    table.error("The phase that the control reads is not understood.", "Write A, B or C, or nothing.", unknown)
    if not table.has("step_percent"):
        table.assume("Regulators are taken to have steps of 0.625%, 16 each way unless the table says otherwise.")

    units: dict[int, _Unit] = {}
    repeated = []
    for row, section in joined(table, sections, "regulator"):
        unit = units.setdefault(id(section), _Unit(section, row))
        value = {name: column[row] for name, column in columns.items()}
        on = phases[row] if phases[row] and table.names_phases else section.element.phases
        if on in unit.rows_phases:
            repeated.append(row)
        unit.rows_phases.append(on)
        for phase in on:
            tap = value[f"tap_{phase.lower()}" if table.has("tap_a", "tap_b", "tap_c") else "tap"]
            unit.taps[phase] = (unit.taps.get(phase, tap) + tap) / 2  # an open delta's two units share a phase
            if value["set_v"] > 0:
                unit.controls[phase] = RegulatorControl(
                    value["set_v"], value["band_v"], value["ldc_r_v"], value["ldc_x_v"],
                    value["ct_a"] or None, value["pt_ratio"] or None,
                )  # fmt: skip
        unit.has_taps |= has_taps[row]
        unit.is_automatic |= modes[row].startswith("auto")
        if says_ganged[row] or "gang" in modes[row]:
            unit.is_ganged = bool(are_ganged[row]) or not says_ganged[row]
        unit.sensed_phase = sensed[row] or unit.sensed_phase
    table.error("The regulator is listed before, on the same phase.", "Keep one row for each phase.", repeated)
    for unit in units.values():
        if unit.section.has_phases and len(unit.taps) < len(unit.section.element.phases):
            table.assume("Phases that a regulator's rows do not name follow those that they do.")
        step_percent, tap_min, tap_max = (
            columns[name][unit.first_row] for name in ("step_percent", "tap_min", "tap_max")
        )
        _install(unit, TapChanger(step_pu=step_percent / 100, tap_min=int(tap_min), tap_max=int(tap_max)))
        unit.section.element = replace(unit.section.element, origin=table.origins[unit.first_row])


def _shared_phase(unit: _Unit) -> str:
    """That of an open delta's two rows, such as AB and CB. Blank for any other regulator."""
    if unit.section.element.phases != "ABC" or [len(phases) for phases in unit.rows_phases] != [2, 2]:
        return ""
    first, second = map(set, unit.rows_phases)
    return "".join(first & second) if first != second else ""


def _is_ganged(unit: _Unit) -> bool:
    """Unless the table says: a transformer's tap changer is, and so is a regulator of which one phase is named."""
    element = unit.section.element
    if len(element.phases) == 1:
        return False
    if unit.is_ganged is not None:
        return unit.is_ganged
    is_as_one = len(set(unit.taps.values())) == 1 and len(unit.rows_phases) == 1
    return is_as_one and (len(unit.taps) == 1 or bool(unit.sensed_phase) or isinstance(element, Transformer))


def _install(unit: _Unit, changer: TapChanger) -> None:
    section, old = unit.section, unit.section.element
    # Rows may name only the phases that are watched, or an open delta's. The others then follow those.
    mean_tap, watched = fmean(unit.taps.values()), next(iter(unit.controls.values()), None)
    controls = tuple(unit.controls.get(phase, watched) for phase in old.phases) if watched else ()
    changer = replace(
        changer,
        taps=tuple(unit.taps.get(phase, mean_tap) for phase in old.phases),
        controls=controls[:1] if len(set(controls)) == 1 else controls,
        is_automatic=bool(controls) and unit.is_automatic,
    )
    if common := _shared_phase(unit):
        section.open_delta_phase = common
    elif _is_ganged(unit):
        phase = unit.sensed_phase or next(iter(unit.controls), "")
        control = unit.controls.get(phase, watched)
        read = phase if phase in old.phases[1:] else ""
        own = (replace(control, phase=read),) if control else ()
        changer = replace(changer, taps=(fmean(changer.taps),), controls=own)
    if isinstance(old, Regulator | Transformer):
        section.element = replace(old, tap_changer=changer)
    else:
        section.element = Regulator(
            old.start, old.end, changer, old.constants, old.rating_a, length_km=old.length_km, name=old.name
        )
    section.has_taps, section.is_sized = unit.has_taps, bool(controls or unit.has_taps)
