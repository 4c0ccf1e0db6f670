"""What can be wrong with one element. `validate` gathers these findings."""

from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from engine.model.constants import numbers_of
from engine.model.elements import (
    BankControl,
    Branch,
    Coil,
    ExistingBank,
    Generator,
    Line,
    Load,
    PhaseConstants,
    Regulator,
    RegulatorControl,
    ShuntElement,
    Source,
    Switch,
    TapChanger,
    Transformer,
    tap_changer_of,
)
from engine.model.wiring import nodes_of, winding_coils

PHASINGS = frozenset(("ABC", "AB", "AC", "BC", "A", "B", "C"))
LEAST_RATED_KV = 0.01
LARGEST = 1e15
_HIGHEST_NODE, _MOST_CONDUCTORS = 9999, 30
_MOST_STEPS, _LARGEST_STEP_PU = 40, 0.05
_MOST_STEPS_IN_OPENDSS = 10_000  # where fine steps stand for a regulator without any
_SET_POINTS_V = (90, 150)
_RELAY_BASE_V = 120
_TAPS_PU = (0.5, 1.5)
_SOURCE_PU = (0.5, 1.5)
_LARGEST_EXPONENT = 20
_CORRECT_IT = "Correct it."
_UNKNOWN_PHASES = "The phases are not understood.", "Write them as ABC, AB or A."
_UNKNOWN_WIRING = "The nodes that it is wired to are not usable.", "Read its files again."

Finding = tuple[str, str]  # the message and the remedy


class Surroundings(NamedTuple):
    """What the checks need to know of the rest of the feeder."""

    reached: Set[str]
    star_points: Set[str]
    branch_names: Set[str]
    is_from_opendss: bool  # then OpenDSS has solved it, and odd settings are no sign of a misreading


def _are_numbers(values: Iterable[float | None]) -> bool:
    """NaN fails the comparison too."""
    return sum(abs(value or 0) for value in values) < LARGEST


def _are_nodes(nodes: tuple[int, ...]) -> bool:
    return len(nodes) <= _MOST_CONDUCTORS and all(0 <= node <= _HIGHEST_NODE for node in nodes)


def _are_coils(coils: tuple[Coil, ...]) -> bool:
    return len(coils) <= _MOST_CONDUCTORS and all(len(coil) == 2 and _are_nodes(coil) for coil in coils)


def _are_phases(phases: str, is_spelled_out: bool) -> bool:
    """Only where the nodes are given can an element lie on neutrals alone."""
    return phases in PHASINGS or (is_spelled_out and not phases)


def branch_findings(branch: Branch, around: Surroundings) -> Iterator[Finding]:
    if not 0 <= (branch.length_km or 0) < LARGEST:
        yield "The length is negative.", _CORRECT_IT
    if isinstance(branch, Transformer):
        yield from _winding_findings(branch)
        yield from _transformer_findings(branch, not around.star_points.isdisjoint((branch.from_bus, branch.to_bus)))
    else:
        yield from _conductor_findings(branch)
        yield from _impedance_findings(branch)
    if changer := tap_changer_of(branch):
        coils = branch.end_winding.coils if isinstance(branch, Transformer) else ()
        yield from _tap_findings(changer, len(coils or branch.phases), around)


def _conductor_findings(branch: Line | Switch | Regulator) -> Iterator[Finding]:
    ends = (branch.start, branch.end)
    if not all(_are_phases(end.phases, bool(end.nodes)) for end in ends):
        yield _UNKNOWN_PHASES
        return
    conductors = len(nodes_of(branch.start))
    if not all(_are_nodes(end.nodes) for end in ends) or len(nodes_of(branch.end)) != conductors:
        yield _UNKNOWN_WIRING
    if isinstance(constants := branch.constants, PhaseConstants):
        matrices = (constants.r_ohm, constants.x_ohm, constants.b_us)
        if {len(each) for matrix in matrices for each in (matrix, *matrix)} != {conductors}:
            yield "The line's phases are not those of its impedance matrix.", "Correct one of the two."


def _impedance_findings(branch: Line | Switch | Regulator) -> Iterator[Finding]:
    resistances, others = numbers_of(branch.constants)
    if not _are_numbers((*resistances, *others, branch.rating_a)):
        yield "The impedance or the rating is not a usable number.", _CORRECT_IT
    elif min(resistances, default=0) < 0:
        yield "The resistance is negative.", "Correct it: no conductor has less than 0 ohm."


def _winding_findings(unit: Transformer) -> Iterator[Finding]:
    sides = ((unit.start_winding, unit.start), (unit.end_winding, unit.end))
    if not all(_are_phases(end.phases, bool(winding.coils)) for winding, end in sides):
        yield _UNKNOWN_PHASES
        return
    given = [winding.coils for winding, _ in sides]
    half = (unit.second_half.coil,) if unit.second_half else ()
    is_usable = all(map(_are_coils, (*given, half))) and all(_are_nodes(end.nodes) for _, end in sides)
    if not is_usable or (any(given) and len({len(winding_coils(*side)) for side in sides}) > 1):
        yield _UNKNOWN_WIRING
    elif half and len(winding_coils(*sides[0])) != 1:
        yield "A centre-tapped transformer has one coil on its supply side.", "Give one unit for each phase."


def _transformer_findings(unit: Transformer, at_a_star: bool) -> Iterator[Finding]:
    """One leg of a three-winding transformer's star may well have a negative resistance."""
    windings = (unit.start_winding, unit.end_winding)
    if not all(LEAST_RATED_KV <= size < LARGEST for size in (unit.base_kva, *(winding.kv for winding in windings))):
        yield "The transformer's size and voltages must be above zero.", "Correct them."
    if not all(_TAPS_PU[0] < winding.tap_pu < _TAPS_PU[1] for winding in windings):
        yield "The tap gives a turns ratio far from 1.", "Correct the tap or its step."
    resistances = [unit.r_pu]
    others = [unit.x_pu, unit.magnetising_kvar, unit.shift_degrees, unit.rating_kva, unit.earthing_ppm]
    if half := unit.second_half:
        resistances += [half.r_pu, half.between_r_pu]
        others += [half.x_pu, half.between_x_pu]
    if not _are_numbers((*resistances, *others, unit.core_loss_kw)):
        yield "The transformer's impedance or losses are not usable numbers.", "Correct them."
    elif unit.core_loss_kw < 0 or (min(resistances) < 0 and not at_a_star):
        yield "The transformer's resistance or core loss is negative.", _CORRECT_IT


def _tap_findings(changer: TapChanger, phases: int, around: Surroundings) -> Iterator[Finding]:
    most = _MOST_STEPS_IN_OPENDSS if around.is_from_opendss else _MOST_STEPS
    is_in_range = all(-most <= changer.tap_min <= tap <= changer.tap_max <= most for tap in changer.taps)
    steps_taken_away = changer.tap_max if changer.is_on_start else -changer.tap_min
    is_a_step = 0 < changer.step_pu <= (1 if around.is_from_opendss else _LARGEST_STEP_PU)
    if not (is_in_range and is_a_step and steps_taken_away * changer.step_pu < 1 and len(changer.taps) in (1, phases)):
        yield "The tap lies outside the regulator's range, or its step is not usable.", _CORRECT_IT
    if changer.is_automatic and not changer.controls:
        yield "The regulator is automatic, but has no set point.", "Give one."
    if len(changer.controls) not in (0, 1, phases):
        yield "The regulator's controls are neither one for all phases nor one for each.", "Correct them."
    least_band_v = 0 if around.is_from_opendss else _RELAY_BASE_V * changer.step_pu * (1 - 1e-9)
    for control in changer.controls if changer.is_automatic else ():
        yield from _relay_findings(control, least_band_v, around)


def _relay_findings(control: RegulatorControl, least_band_v: float, around: Surroundings) -> Iterator[Finding]:
    low_v, high_v = (0, LARGEST) if around.is_from_opendss else _SET_POINTS_V
    if not (low_v < control.set_v < high_v and least_band_v <= control.band_v < LARGEST):
        yield "The set point must be in volts on a 120 V base, with a band of one step or more.", "Correct them."
    if (control.ldc_r_v or control.ldc_x_v) and not (control.ct_a or 0) > 0:
        yield "Line-drop compensation needs the CT's primary rating.", "Add it, as a ct_a column."
    figures = (control.ldc_r_v, control.ldc_x_v, control.ct_a, control.pt_ratio, control.delay_s)
    if not _are_numbers(figures) or (control.pt_ratio or 0) < 0:
        yield "A setting of the regulator is not a usable number.", _CORRECT_IT
    if not _are_phases(control.phase, True):
        yield _UNKNOWN_PHASES
    if control.at_bus and control.at_bus not in around.reached:
        yield "The regulator reads a bus that the source does not reach.", "Check that bus."


def shunt_findings(element: ShuntElement, around: Surroundings) -> Iterator[Finding]:
    if element.bus not in around.reached:
        yield "It stands on a bus that the source does not reach.", "Check its bus."
    if not _are_phases(element.phases, bool(element.coils)):
        yield _UNKNOWN_PHASES
        return
    if not _are_coils(element.coils):
        yield _UNKNOWN_WIRING
    if isinstance(element, ExistingBank):
        yield from _bank_findings(element, around)
    elif not _are_numbers((element.p_kw, element.q_kvar)):
        yield "Its power is not a usable number.", _CORRECT_IT
    if isinstance(element, Load | Generator):
        yield from _voltage_law_findings(element)


def _voltage_law_findings(element: Load | Generator) -> Iterator[Finding]:
    if element.rated_kv is not None and not LEAST_RATED_KV <= element.rated_kv < LARGEST:
        yield "Its rated voltage is not usable.", "Give it in kV, line to line."
    band = element.band
    if band and not (band.collapse_pu >= 0 and 0 <= band.low_pu < LARGEST and 0 < band.high_pu < LARGEST):
        yield "The voltages between which it keeps to its law are not usable.", "Give them in pu."
    for law in (element.p_law, element.q_law) if isinstance(element, Load) else ():
        if not (_are_numbers(law) and abs(law.exponent or 0) <= _LARGEST_EXPONENT):
            yield "The way in which it follows the voltage is not usable.", "Correct its shares or its CVR factors."


def _bank_findings(bank: ExistingBank, around: Surroundings) -> Iterator[Finding]:
    if 0 < abs(bank.rated_kv or 0) < LEAST_RATED_KV:
        yield "The bank's rated voltage is next to nothing.", "Give it in kV, line to line."
    if not _are_numbers((bank.kvar, bank.rated_kv, *bank.kvar_by_phase)):
        yield "Its power is not a usable number.", _CORRECT_IT
    if bank.control:
        yield from _switching_findings(bank.control, around)


def _switching_findings(control: BankControl, around: Surroundings) -> Iterator[Finding]:
    overrides = (control.override_low_v, control.override_high_v)
    if not _are_numbers((control.on_at, control.off_at, *overrides, control.on_delay_s, control.off_delay_s)):
        yield "A setting of the bank's control is not a usable number.", _CORRECT_IT
    if not (_are_phases(control.phase, True) and _are_phases(control.override_phase, True)):
        yield _UNKNOWN_PHASES
    if control.at_bus and control.at_bus not in around.reached:
        yield "The bank's control reads a bus that the source does not reach.", "Check that bus."
    if control.at_bus and control.branch and control.branch not in around.branch_names:
        yield "The bank's control measures a branch that the feeder does not have.", "Check that branch's name."


def source_findings(source: Source) -> Iterator[Finding]:
    if not _SOURCE_PU[0] <= source.vm_pu <= _SOURCE_PU[1]:
        yield f"The source cannot be at {source.vm_pu:g} pu.", "Correct its voltage."
    figures = (source.r1_ohm, source.x1_ohm, source.r0_ohm, source.x0_ohm)
    if not (_are_numbers(figures) and source.r1_ohm >= 0):
        yield "The source's impedance is not usable.", _CORRECT_IT
