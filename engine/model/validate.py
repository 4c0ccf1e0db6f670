"""The one check of a feeder, whichever reader or saved study it comes from."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

from engine.model.element_checks import (
    LARGEST,
    Finding,
    Surroundings,
    branch_findings,
    shunt_findings,
    source_findings,
)
from engine.model.element_checks import LEAST_RATED_KV as LEAST_RATED_KV
from engine.model.elements import Branch, ShuntElement, Source, tap_changer_of
from engine.model.feeder import Feeder
from engine.model.graph import links_of, reach, regulators_in_ties
from engine.model.issues import Issue, issues_at, some

_PHASING_OFFERS = (("Go on with the phases as written", True),)


def validate(feeder: Feeder) -> list[Issue]:
    """Every reason why the feeder cannot be solved as it stands."""
    if feeder.is_from_opendss:  # its wiring is spelled out, so a dead phase or a loop is no misreading
        return unsolvable(feeder)
    return unsolvable(feeder) or [*_regulators_in_loops(feeder), *missing_phases(feeder)]


def unsolvable(feeder: Feeder) -> list[Issue]:
    """The part of `validate` that the kernels rely on."""
    reached = reach(links_of(feeder.branches), [feeder.source.bus])
    stars = {bus.name for bus in feeder.buses if bus.is_star_point}
    around = Surroundings(reached.keys(), stars, {branch.name for branch in feeder.branches}, feeder.is_from_opendss)
    found: dict[Finding, list[Branch | ShuntElement | Source]] = defaultdict(list)
    for branch in feeder.branches:
        for finding in branch_findings(branch, around):
            found[finding].append(branch)
    for element in feeder.shunt_elements:
        for finding in shunt_findings(element, around):
            found[finding].append(element)
    for finding in source_findings(feeder.source):
        found[finding].append(feeder.source)
    issues = [
        issue
        for finding, elements in found.items()
        for issue in issues_at(*finding, (each.origin for each in elements))
    ]
    if len(reached) < 2 or reached.keys() != {bus.name for bus in feeder.buses}:
        issues.append(Issue("The feeder's buses are not those that its source reaches.", "Read its files again."))
    if not all(0 < bus.kv < LARGEST for bus in feeder.buses):
        issues.append(Issue("A bus has no nominal voltage.", "Give the line-to-line kV.", choice="kv"))
    return issues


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


def missing_phases(feeder: Feeder) -> Iterator[Issue]:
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
