"""Walking a feeder's branches."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from engine.model.feeder import Branch

Links = dict[str, list[tuple[str, int]]]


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


def links_of(branches: Sequence[Branch], with_open: bool = False) -> Links:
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


def span(branches: Sequence[Branch], root: str, links: Links | None = None) -> Tree:
    links = links or links_of(branches)
    found = reach(links, [root])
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
