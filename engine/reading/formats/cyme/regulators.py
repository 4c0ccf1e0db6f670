"""Step regulators, and the tap changers of transformers."""

import math
from collections.abc import Collection
from dataclasses import replace
from statistics import fmean

from engine.model.elements import Regulator, RegulatorControl, TapChanger, Terminal
from engine.reading.draft import Section
from engine.reading.formats.cyme.codes import ROOT_3, coded, first_number, name_of, phases_in, shared, spelled
from engine.reading.formats.export import Export, Row

_RELAY_BASE_V = 120.0
_USUAL_RANGE_PERCENT, _USUAL_STEPS, _USUAL_BAND_V = 10.0, 32.0, 2.0
_SMALLEST_STEP_PERCENT = 1e-3
_PT_TOLERANCE = 0.06  # 12.47 kV reads 120 V through 60:1, and 13.2 kV reads 127 V
_CLOSED_DELTA_GAIN = 1.5  # each unit adds a share of the line voltage, 30° from the phase's
_SET_POINTS_PERCENT, _SET_POINTS_V = (88, 112), (112, 135)
_MODES = spelled({"load centre": "0 L", "compensated": "1 R", "fixed": "2 4 F", "terminal": "3 T"})
_SHARED_PHASES = {"AB": "B", "BC": "C", "AC": "A"}  # by the two legs of an open delta
_BANKS = spelled({"wye": "0 1 Y YG", "open delta": "3 DO", "closed delta": "2 4 D"})


def regulator(export: Export, unit: Row, phases: str, levels_kv: Collection[float]) -> Section:
    """Its buses are yet to be named. `levels_kv` are the nominal voltages that the export mentions."""
    on = shared(phases, phases_in(unit, "PhaseON", phases)) or phases
    name = unit["EqID"] or unit[f"EqID{on[0]}"]
    is_by_phase = "BYPHASE" in unit.sheet.declared.name
    kind = export.find("REGULATOR", "ID", name, unit) if name or not is_by_phase else None
    bank = coded(unit, "Conn", _BANKS, "wye")

    step_percent = 2 * _USUAL_RANGE_PERCENT / _USUAL_STEPS
    buck = boost = _USUAL_RANGE_PERCENT
    if kind and first_number(kind, "MaxBuck", "MaxBoost"):
        buck, boost = abs(kind.number("MaxBuck", 0.0)), abs(kind.number("MaxBoost", 0.0))
        step_percent = _step_percent(buck + boost, kind)
    else:
        unit.assume("Regulators without a range are taken to have 32 steps of 0.625%.")
    buck = abs(first_number(unit, "MaxBuck", f"MaxBuck{on[0]}")) or buck
    boost = abs(first_number(unit, "MaxBoost", f"MaxBoost{on[0]}")) or boost

    is_ganged = kind is not None and kind["Type"] == "1"
    common = _SHARED_PHASES.get(on, "") if bank == "open delta" and phases == "ABC" and not is_ganged else ""
    if common:
        # A unit is named by the first phase of its leg, so the one that starts at the shared phase serves the third.
        sensed = "".join(phase if phase in on else common for phase in phases)
        mean_tap = fmean(unit.number(f"Tap{phase}", 0.0) for phase in on)
        taps: tuple[float, ...] = tuple(
            mean_tap if phase == common else unit.number(f"Tap{named}", 0.0)
            for phase, named in zip(phases, sensed, strict=True)
        )
    elif is_ganged or bank == "open delta":
        sensed = on[0]
        taps = (fmean(unit.number(f"Tap{p}", 0.0) for p in (sensed if is_ganged else on)),)
    else:
        sensed = "".join(phase if phase in on else on[0] for phase in phases)
        taps = tuple(unit.number(f"Tap{phase}", 0.0) for phase in phases)
    has_taps = any(unit.has(f"Tap{phase}") for phase in on)
    controls = tuple(_control(unit, kind, phase, levels_kv) for phase in sensed)
    if len(taps) == 1 and sensed != phases[0]:
        controls = (replace(controls[0], phase=sensed),)
    if common:  # its PT lies between two lines, and their nominal voltage reads 120 V
        controls = tuple(replace(control, pt_ratio=None) for control in controls)
    mode = _MODES.get(unit["SettingOption"].upper())
    if (mode == "fixed" and has_taps) or not all(each.set_v for each in controls):
        controls = ()
    if controls and (export.choices.regulators == "control" or not has_taps):
        if mode == "load centre":
            unit.not_modelled("The regulator holds the voltage at a load centre.", "its set point at the regulator")
        if len(taps) > len(on) and not common:
            unit.not_modelled("The regulator controls only some of its phases.", "all of them controlled")

    gain = _CLOSED_DELTA_GAIN if bank == "closed delta" else 1.0
    if bank != "wye" and not common:
        unit.assume("Regulators in delta are modelled by what their taps do to the line voltages.")
    changer = TapChanger(
        taps, gain * step_percent / 100, -round(buck / step_percent), round(boost / step_percent), controls
    )
    terminal = Terminal("", phases)
    element = Regulator(terminal, terminal, changer, name=name_of(unit), origin=unit.origin)
    return Section(element, has_taps=has_taps, is_sized=has_taps or bool(controls), open_delta_phase=common)


def _step_percent(range_percent: float, kind: Row) -> float:
    steps = max(kind.number("Taps", 0.0) or _USUAL_STEPS, 1.0)
    return max(range_percent / steps, _SMALLEST_STEP_PERCENT)


def _control(unit: Row, kind: Row | None, phase: str, levels_kv: Collection[float]) -> RegulatorControl:
    band_v, ct_a, pt_ratio = (first_number(unit, each + phase, each) for each in ("BandWidth", "CT", "PT"))
    if kind:
        band_v = band_v or first_number(kind, "ForwardBandwidth", "Bandwidth")
        ct_a = ct_a or kind.number("CT", 0.0)
    # CYME's set points are on the 120 V base, so a PT that is left at some default must not move them.
    pt_kv = pt_ratio * _RELAY_BASE_V * ROOT_3 / 1000
    fits = any(math.isclose(pt_kv, kv, rel_tol=_PT_TOLERANCE) for kv in levels_kv)
    compensates = _MODES.get(unit["SettingOption"].upper()) != "terminal"
    ldc_r_v, ldc_x_v = (unit.number(each + phase, 0.0) if compensates else 0.0 for each in ("Rset", "Xset"))
    return RegulatorControl(
        unit.number(f"Vset{phase}", 0.0),
        band_v or _USUAL_BAND_V,
        ldc_r_v,
        ldc_x_v,
        ct_a or None,
        pt_ratio if fits and pt_ratio > 0 else None,
    )


def load_tap_changer(unit: Row, kind: Row) -> TapChanger | None:
    """It always follows its set point, since the export does not say in what unit its position is."""
    set_point, mode = unit.number("SetPoint", 0.0), _MODES.get(unit["SettingOption"].upper())
    if not kind.flag("IsLTC", True):
        return None
    if mode == "fixed" or not set_point:
        if unit.number("Tap", 0.0) not in (0, 100):
            unit.not_modelled("The position of a load tap changer is not modelled.", "it at neutral")
        return None
    is_percent = _SET_POINTS_PERCENT[0] <= set_point < _SET_POINTS_PERCENT[1]
    is_volts = _SET_POINTS_V[0] <= set_point <= _SET_POINTS_V[1]
    if unit["ControlType"] not in ("", "0", "1") or mode == "load centre" or not (is_percent or is_volts):
        unit.not_modelled("The load tap changer does not hold the voltage at its own terminals.", "it at neutral")
        return None
    volts_per_unit = _RELAY_BASE_V / 100 if is_percent else 1.0

    own_buck, own_boost = (_from_nominal(kind.number(each, 0.0)) for each in ("MinReg_Range", "MaxReg_Range"))
    buck = _from_nominal(unit.number("MaxBuck", 0.0)) or own_buck or _USUAL_RANGE_PERCENT
    boost = _from_nominal(unit.number("MaxBoost", 0.0)) or own_boost or _USUAL_RANGE_PERCENT
    step_percent = _step_percent(own_buck + own_boost or buck + boost, kind)

    lower, upper = (abs(unit.number(each, 0.0)) for each in ("LowerBandWidth", "UpperBandWidth"))
    are_edges = min(lower, upper) > set_point / 2  # rather than distances from the set point
    band_v = (upper - lower if are_edges else upper + lower) * volts_per_unit or _USUAL_BAND_V
    ldc_r_v, ldc_x_v = (0.0 if mode == "terminal" else unit.number(each, 0.0) for each in ("Rset", "Xset"))
    control = RegulatorControl(
        set_point * volts_per_unit,
        max(band_v, _RELAY_BASE_V * step_percent / 100),
        ldc_r_v,
        ldc_x_v,
        unit.number("CT", 0.0) or None,
    )
    unit.assume("A load tap changer follows its set point: in percent if that is below 112, else on the 120 V base.")
    lowest, highest = -round(buck / step_percent), round(boost / step_percent)
    return TapChanger((0.0,), step_percent / 100, lowest, highest, (control,), is_automatic=True)


def _from_nominal(percent: float) -> float:
    """A range is written as 10 and 10, or as 90 and 110."""
    return abs(percent - 100) if percent > 50 else abs(percent)
