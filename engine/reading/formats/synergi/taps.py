"""The taps and controls of regulators and of transformers' tap changers, which differ only in their columns' names."""

from dataclasses import replace
from typing import NamedTuple

from engine.model.elements import RegulatorControl, TapChanger
from engine.reading.formats.export import Row
from engine.reading.formats.synergi.settings import Settings

_RELAY_BASE_V = 120.0
_USUAL_STEPS, _USUAL_RANGE_PERCENT, _USUAL_BAND_V = 32, 10.0, 2.0


class TapColumns(NamedTuple):
    """The first five end in the phase's number."""

    tap: str
    set_v: str
    band_v: str
    ldc_r_v: str
    ldc_x_v: str
    is_ganged: str
    is_manual: str
    is_limited: str
    highest: str
    lowest: str


OF_A_REGULATOR = TapColumns(
    "TapPositionPhase",
    "ForwardVoltageSettingPhase",
    "ForwardBWDialPhase",
    "ForwardRDialPhase",
    "ForwardXDialPhase",
    "TapsAreGangOperated",
    "ManualTapOperation",
    "TapLimiterActive",
    "TapLimiterHighSetting",
    "TapLimiterLowSetting",
)
OF_A_TRANSFORMER = TapColumns(
    "LTCTapPosPh",
    "LTCFwdVoltSettingPh",
    "LTCFwdBWSettingPh",
    "LTCFwdRDialPhase",
    "LTCFwdXDialPhase",
    "LTCIsGangOperated",
    "LTCInManualMode",
    "LTCTapLimActive",
    "LTCTapLimHigh",
    "LTCTapLimLow",
)


def has_taps(row: Row, columns: TapColumns) -> bool:
    return any(row.has(columns.tap + number) for number in "123")


def tap_changer_of(
    row: Row, kind: Row | None, columns: TapColumns, phases: str, is_delta: bool, settings: Settings
) -> TapChanger:
    """`kind` is its type in the warehouse."""
    sensed = ""
    if row.flag(columns.is_ganged):
        leading = (settings.phases(row, "GangOperatingPhase") or phases)[0]
        phases, sensed = leading, leading if leading in phases[1:] else ""
    numbers = [str("ABC".index(phase) + 1) for phase in phases]
    steps = (kind.number("NumberOfTaps", 0) if kind else 0) or _USUAL_STEPS
    range_percent = (kind.number("RaiseAndLowerMaxPercentage", 0) if kind else 0) or _USUAL_RANGE_PERCENT
    if not kind:
        row.assume("Without its type, a regulator is taken to have 32 steps over ±10%.")
    each_way = max(int(steps // 2), 1)
    step_pu, tap_min, tap_max = range_percent / 100 / each_way, -each_way, each_way
    taps = tuple(row.number(columns.tap + number, 0) for number in numbers)
    if row.flag(columns.is_limited):
        # A tap that was set by hand may lie beyond the limiter.
        tap_min = max(tap_min, int(min(-abs(row.number(columns.lowest, each_way)), *taps)))
        tap_max = min(tap_max, int(max(row.number(columns.highest, each_way), *taps)))
    controls = [_control(row, columns, number, step_pu) for number in numbers if row.number(columns.set_v + number, 0)]
    if len(controls) < len(numbers):
        controls = controls[:1]
    ct_a = (kind.number("CTRating", 0) if kind else 0) or None
    # A PT across two phases reads the nominal voltage as 120 V too, but ours is always to neutral.
    pt_ratio = (max(kind.number("PTRatio", 0), 0) if kind and not is_delta else 0) or None
    controls = [replace(control, ct_a=ct_a, pt_ratio=pt_ratio, phase=sensed) for control in controls]
    is_automatic = bool(controls) and not row.flag(columns.is_manual, default=has_taps(row, columns))
    return TapChanger(taps, step_pu, tap_min, tap_max, tuple(controls), is_automatic)


def _control(row: Row, columns: TapColumns, number: str, step_pu: float) -> RegulatorControl:
    band_v = row.number(columns.band_v + number, 0) or _USUAL_BAND_V
    if band_v < _RELAY_BASE_V * step_pu:
        band_v = _RELAY_BASE_V * step_pu
        row.assume("A band narrower than one step is widened to one, so that the taps can settle.")
    ldc_r_v, ldc_x_v = row.number(columns.ldc_r_v + number, 0), row.number(columns.ldc_x_v + number, 0)
    return RegulatorControl(row.number(columns.set_v + number), band_v, ldc_r_v, ldc_x_v)
