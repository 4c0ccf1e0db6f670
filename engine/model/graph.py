"""Walking a feeder's branches."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from typing import Protocol

from engine.model.elements import Branch, tap_changer_of
from engine.model.wiring import paths_of

Links = dict[str, list[tuple[str, int]]]


class Edge(Protocol):
    @property
    def from_bus(self) -> str: ...
    @property
    def to_bus(self) -> str: ...
    @property
    def closed(self) -> bool: ...


@dataclass(frozen=True)
class Tree:
    """The buses that the root reaches, each followed at once by all that lie beyond it."""

    buses: list[str]
    parent: list[int]  # -1 at the root
    via: list[int]  # the branch that feeds each bus; -1 at the root
    ties: list[int]  # branches that close a loop

    def path(self, first: int, second: int) -> list[int]:
        """The buses from one to the other."""
        up, down = [first], [second]
        while up[-1] != down[-1]:
            longer = up if up[-1] > down[-1] else down
            longer.append(self.parent[longer[-1]])
        return up + down[-2::-1]


def links_of(branches: Sequence[Edge], with_open: bool = False) -> Links:
    links: Links = defaultdict(list)
    for index, branch in enumerate(branches):
        if branch.closed or with_open:
            links[branch.from_bus].append((branch.to_bus, index))
            links[branch.to_bus].append((branch.from_bus, index))
    return links


def reach(links: Links, starts: Iterable[str]) -> dict[str, tuple[str, int]]:
    """Each bus that can be reached, nearest first, with the bus and the branch that lead to it."""
    found = dict.fromkeys(starts, ("", -1))
    queue = deque(found)
    while queue:
        bus = queue.popleft()
        for other, index in links.get(bus, ()):
            if other not in found:
                found[other] = (bus, index)
                queue.append(other)
    return found


def _reach_through_regulators(
    branches: Sequence[Edge], links: Links, root: str, regulators: Set[int]
) -> dict[str, tuple[str, int]]:
    """As `reach`, but a regulator feeds its own regulated bus wherever a loop allows, so that it can be modelled."""
    regulated = {branches[index].to_bus for index in regulators}
    found: dict[str, tuple[str, int]] = {}
    # Steps wait their turn: plain ones, then those past a regulator into its bus, then those against a regulator.
    plain, past, against = deque([(root, "", -1)]), deque[tuple[str, str, int]](), deque[tuple[str, str, int]]()
    while waiting := plain or past or against:
        bus, above, via = waiting.popleft()
        if bus in found:
            continue
        found[bus] = (above, via)
        for other, index in links.get(bus, ()):
            if index in regulators:
                turn = plain if branches[index].to_bus == other else against
            else:
                turn = past if other in regulated else plain
            turn.append((other, bus, index))
    return found


def regulators_in_ties(branches: Sequence[Branch], root: str) -> list[Branch]:
    """Those that no tree can hold. Units on different phases of one section count as one."""
    regulators = {index for index, branch in enumerate(branches) if branch.closed and tap_changer_of(branch)}
    if not regulators:
        return []
    found = _reach_through_regulators(branches, links_of(branches), root, regulators)
    in_tree = {frozenset((bus, above)): branches[via] for bus, (above, via) in found.items() if via >= 0}
    stuck = []
    for index in sorted(regulators):
        regulator = branches[index]
        feeding = in_tree.get(frozenset((regulator.from_bus, regulator.to_bus)))
        if feeding is None or not _acts_as_one(regulator, feeding):
            stuck.append(regulator)
    return stuck


def _acts_as_one(regulator: Branch, other: Branch) -> bool:
    is_on_other_phases = paths_of(regulator).isdisjoint(paths_of(other))
    is_twin = tap_changer_of(regulator) == tap_changer_of(other) and regulator.start == other.start
    return is_on_other_phases or is_twin


def span(branches: Sequence[Edge], root: str, links: Links | None = None, regulators: Set[int] = frozenset()) -> Tree:
    links = links or links_of(branches)
    found = _reach_through_regulators(branches, links, root, regulators) if regulators else reach(links, [root])
    children: dict[str, list[str]] = defaultdict(list)
    for bus, (above, index) in found.items():
        if index >= 0:
            children[above].append(bus)
    tree = Tree([], [], [], [])
    stack = [(root, -1)]
    while stack:
        bus, parent = stack.pop()
        # Sorted, so that the order of the rows cannot decide a tie between plans.
        stack += [(child, len(tree.buses)) for child in sorted(children.get(bus, ()), reverse=True)]
        tree.buses.append(bus)
        tree.parent.append(parent)
        tree.via.append(found[bus][1])
    used = set(tree.via)
    tree.ties.extend(sorted({index for bus in found for _, index in links.get(bus, ()) if index not in used}))
    return tree


def natural(name: str) -> tuple[int, str]:
    """Sorts bus 9 before bus 12."""
    return len(name), name
