"""The one check of a feeder, whichever reader or saved study it comes from."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence

from engine.model.constants import numbers_of
from engine.model.elements import (
    Branch,
    ExistingBank,
    PhaseConstants,
    ShuntElement,
    Source,
    TapChanger,
    Transformer,
    tap_changer_of,
)
from engine.model.feeder import Feeder
from engine.model.graph import links_of, reach, regulators_in_ties
from engine.model.issues import Issue, issues_at, some

PHASINGS = frozenset(("ABC", "AB", "AC", "BC", "A", "B", "C"))
LEAST_RATED_KV = 0.01
_LARGEST = 1e15
_MOST_STEPS, _LARGEST_STEP_PU = 40, 0.05
_SET_POINTS_V = (90, 150)
_RELAY_BASE_V = 120
_TAPS_PU = (0.5, 1.5)
_SOURCE_PU = (0.5, 1.5)
_CORRECT_IT = "Correct it."
_PHASING_OFFERS = (("Go on with the phases as written", True),)

_Finding = tuple[str, str]  # the message and the remedy


def validate(feeder: Feeder) -> list[Issue]:
    """Every reason why the feeder cannot be solved as it stands."""
    return unsolvable(feeder) or [*_regulators_in_loops(feeder), *_missing_phases(feeder)]


def unsolvable(feeder: Feeder) -> list[Issue]:
    """The part of `validate` that the kernels rely on."""
    found: dict[_Finding, list[Branch | ShuntElement | Source]] = defaultdict(list)
    stars = {bus.name for bus in feeder.buses if bus.is_star_point}
    for branch in feeder.branches:
        for finding in _branch_findings(branch, stars):
            found[finding].append(branch)
    reached = reach(links_of(feeder.branches), [feeder.source.bus])
    for element in feeder.shunt_elements:
        for finding in _shunt_findings(element, is_fed=element.bus in reached):
            found[finding].append(element)
    for finding in _source_findings(feeder.source):
        found[finding].append(feeder.source)
    issues = [
        issue
        for finding, elements in found.items()
        for issue in issues_at(*finding, (each.origin for each in elements))
    ]
    if len(reached) < 2 or reached.keys() != {bus.name for bus in feeder.buses}:
        issues.append(Issue("The feeder's buses are not those that its source reaches.", "Read its files again."))
    if not all(0 < bus.kv < _LARGEST for bus in feeder.buses):
        issues.append(Issue("A bus has no nominal voltage.", "Give the line-to-line kV.", choice="kv"))
    return issues


def _are_numbers(values: Iterable[float]) -> bool:
    """NaN fails the comparison too."""
    return sum(map(abs, values)) < _LARGEST


def _branch_findings(branch: Branch, stars: set[str]) -> Iterator[_Finding]:
    if branch.start.phases not in PHASINGS or branch.end.phases not in PHASINGS:
        yield "The phases are not understood.", "Write them as ABC, AB or A."
    if not 0 <= (branch.length_km or 0) < _LARGEST:
        yield "The length is negative.", _CORRECT_IT
    if changer := tap_changer_of(branch):
        yield from _tap_findings(changer, len(branch.phases))
    if isinstance(branch, Transformer):
        yield from _transformer_findings(branch, branch.from_bus in stars or branch.to_bus in stars)
        return
    constants = branch.constants
    resistances, others = numbers_of(constants)
    if not _are_numbers((*resistances, *others, branch.rating_a or 0)):
        yield "The impedance or the rating is not a usable number.", _CORRECT_IT
    elif min(resistances, default=0) < 0:
        yield "The resistance is negative.", "Correct it: no conductor has less than 0 ohm."
    if isinstance(constants, PhaseConstants):
        matrices = (constants.r_ohm, constants.x_ohm, constants.b_us)
        if {len(each) for matrix in matrices for each in (matrix, *matrix)} != {len(branch.phases)}:
            yield "The line's phases are not those of its impedance matrix.", "Correct one of the two."


def _transformer_findings(unit: Transformer, at_a_star: bool) -> Iterator[_Finding]:
    """One leg of a three-winding transformer's star may well have a negative resistance."""
    windings = (unit.start_winding, unit.end_winding)
    if not all(LEAST_RATED_KV <= size < _LARGEST for size in (unit.base_kva, *(winding.kv for winding in windings))):
        yield "The transformer's size and voltages must be above zero.", "Correct them."
    if not all(_TAPS_PU[0] < winding.tap_pu < _TAPS_PU[1] for winding in windings):
        yield "The tap gives a turns ratio far from 1.", "Correct the tap or its step."
    figures = (unit.r_pu, unit.x_pu, unit.core_loss_kw, unit.magnetising_kvar, unit.shift_degrees, unit.rating_kva or 0)
    if not _are_numbers(figures):
        yield "The transformer's impedance or losses are not usable numbers.", "Correct them."
    elif unit.core_loss_kw < 0 or (unit.r_pu < 0 and not at_a_star):
        yield "The transformer's resistance or core loss is negative.", _CORRECT_IT


def _tap_findings(changer: TapChanger, phases: int) -> Iterator[_Finding]:
    is_in_range = all(-_MOST_STEPS <= changer.tap_min <= tap <= changer.tap_max <= _MOST_STEPS for tap in changer.taps)
    keeps_a_voltage = 0 < changer.step_pu <= _LARGEST_STEP_PU and changer.tap_min * changer.step_pu > -1
    if not (is_in_range and keeps_a_voltage and len(changer.taps) in (1, phases)):
        yield "The tap lies outside the regulator's range, or its step is not usable.", _CORRECT_IT
    if changer.is_automatic and not changer.controls:
        yield "The regulator is automatic, but has no set point.", "Give one."
    for control in changer.controls if changer.is_automatic else ():
        spans_a_step = control.band_v >= _RELAY_BASE_V * changer.step_pu * (1 - 1e-9)
        if not (_SET_POINTS_V[0] < control.set_v < _SET_POINTS_V[1] and spans_a_step):
            yield "The set point must be in volts on a 120 V base, with a band of one step or more.", "Correct them."
        if (control.ldc_r_v or control.ldc_x_v) and not (control.ct_a or 0) > 0:
            yield "Line-drop compensation needs the CT's primary rating.", "Add it, as a ct_a column."


def _shunt_findings(element: ShuntElement, is_fed: bool) -> Iterator[_Finding]:
    if not is_fed:
        yield "It stands on a bus that the source does not reach.", "Check its bus."
    if element.phases not in PHASINGS:
        yield "The phases are not understood.", "Write them as ABC, AB or A."
    if isinstance(element, ExistingBank):
        figures = (element.kvar, element.rated_kv or 0)
    else:
        figures = (element.p_kw, element.q_kvar)
    if isinstance(element, ExistingBank) and 0 < abs(element.rated_kv or 0) < LEAST_RATED_KV:
        yield "The bank's rated voltage is next to nothing.", "Give it in kV, line to line."
    if not _are_numbers(figures):
        yield "Its power is not a usable number.", _CORRECT_IT


def _source_findings(source: Source) -> Iterator[_Finding]:
    if not _SOURCE_PU[0] <= source.vm_pu <= _SOURCE_PU[1]:
        yield f"The source cannot be at {source.vm_pu:g} pu.", "Correct its voltage."
    if not (math.isfinite(source.r1_ohm + source.x1_ohm) and source.r1_ohm >= 0):
        yield "The source's impedance is not usable.", _CORRECT_IT


def _regulators_in_loops(feeder: Feeder) -> list[Issue]:
    stuck = [each for each in regulators_in_ties(feeder.branches, feeder.source.bus) if _is_automatic(each)]
    if not stuck:
        return []
    message = "The regulator shares a loop with another, or faces the source, so its control cannot be modelled."
    remedy = "Open the loop, or give the regulator a tap and let regulators follow their taps."
    offers = (("Hold regulators at their taps", "taps"),)
    return issues_at(message, remedy, (each.origin for each in stuck), "regulators", offers)


def _is_automatic(branch: Branch) -> bool:
    changer = tap_changer_of(branch)
    return bool(changer and changer.is_automatic)


def live_phases(branches: Sequence[Branch], source: str) -> dict[str, set[str]]:
    """The phases that reach each bus. A transformer gives all of its far winding's, whatever they are called."""
    links = links_of(branches)
    live: dict[str, set[str]] = defaultdict(set, {source: set("ABC")})
    queue = deque([source])
    while queue:
        bus = queue.popleft()
        for other, index in links.get(bus, ()):
            branch = branches[index]
            near, far = (branch.start, branch.end) if branch.from_bus == bus else (branch.end, branch.start)
            passed = live[bus].intersection(near.phases)
            if passed and near.phases != far.phases:
                passed = set(far.phases)
            if not passed <= live[other]:
                live[other] |= passed
                queue.append(other)
    return live


def _missing_phases(feeder: Feeder) -> Iterator[Issue]:
    """Only the first break on each path is named, since all beyond it follows from it."""
    if all(branch.start.phases == branch.end.phases == "ABC" for branch in feeder.branches):
        return
    live = live_phases(feeder.branches, feeder.source.bus)
    broken: list[tuple[Branch | ShuntElement, str, str]] = []
    beyond_a_break: set[str] = set()
    for bus, (above, index) in reach(links_of(feeder.branches), [feeder.source.bus]).items():
        if above in beyond_a_break:
            beyond_a_break.add(bus)
        elif index >= 0:
            branch = feeder.branches[index]
            near = branch.start if branch.from_bus == above else branch.end
            if not live[above].issuperset(near.phases):
                broken.append((branch, near.phases, above))
                beyond_a_break.add(bus)
    for element in feeder.shunt_elements:
        if element.bus not in beyond_a_break and not live[element.bus].issuperset(element.phases):
            broken.append((element, element.phases, element.bus))
    by_file = defaultdict(list)
    for each in broken:
        by_file[each[0].origin.file].append(each)
    for of_file in by_file.values():
        cases = (f"{phases} at bus {bus}, which has {''.join(sorted(live[bus]))}" for _, phases, bus in of_file)
        message = f"It is on a phase that does not reach it: {some(cases, 3)}."
        remedy = "Correct the phases, or go on with them as written."
        origins = (element.origin for element, _, _ in of_file)
        yield from issues_at(message, remedy, origins, "ignore_phasing", _PHASING_OFFERS)
