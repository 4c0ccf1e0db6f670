"""Buses that closed switches couple are one busbar, in pandapower and in SimBench alike."""

from dataclasses import replace

from engine.model.constants import has_impedance
from engine.model.elements import Branch, Origin, Switch
from engine.reading.account import Account, note
from engine.reading.draft import Draft


class _Busbars:
    def __init__(self) -> None:
        self._joined_to: dict[str, str] = {}

    def of(self, bus: str) -> str:
        passed = []
        while bus in self._joined_to:
            passed.append(bus)
            bus = self._joined_to[bus]
        self._joined_to |= dict.fromkeys(passed, bus)
        return bus

    def couple(self, first: str, second: str) -> bool:
        """False where they are one already."""
        first, second = self.of(first), self.of(second)
        if first != second:
            self._joined_to[second] = first
        return first != second


def without_false_loops(draft: Draft, account: Account) -> None:
    """Twin transformers or lines between coupled busbars get the same two buses. No voltage or loss changes."""

    def is_live(branch: Branch) -> bool:
        return branch.closed and draft.buses.dead.isdisjoint((branch.from_bus, branch.to_bus))

    busbars, kept = _Busbars(), []
    for section in draft.sections:
        branch = section.element
        is_a_coupler = isinstance(branch, Switch) and not (has_impedance(branch.constants) or branch.rating_a)
        if is_a_coupler and is_live(branch) and not busbars.couple(branch.from_bus, branch.to_bus):
            account.skip([branch.origin], "between buses that other switches couple")
        else:
            kept.append(section)
    draft.sections = kept
    firsts: dict[tuple[type, frozenset[str]], Branch] = {}
    for section in kept:
        branch = section.element
        ends = frozenset((busbars.of(branch.from_bus), busbars.of(branch.to_bus)))
        if isinstance(branch, Switch) or not is_live(branch) or len(ends) < 2:
            continue
        first = firsts.setdefault((type(branch), ends), branch)
        if section.ends != {first.from_bus, first.to_bus}:
            is_alike = busbars.of(first.from_bus) == busbars.of(branch.from_bus)
            start, end = (first.start, first.end) if is_alike else (first.end, first.start)
            section.element = replace(branch, start=start, end=end)
            message = "Twins between busbars that closed switches couple are taken to share their two buses."
            note(account.assumptions, message, "", [Origin(branch.origin.file)])
