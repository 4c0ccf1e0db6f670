"""Matching the names in a table to the feeder's buses and sections."""

import re
from collections import defaultdict
from collections.abc import Iterable

from engine.reading.tables.numbers import parse
from engine.reading.tables.table import Table

# As OpenDSS writes a bus with its phases: b4.1.2. A name such as 12.1 is a number, and has none.
_WITH_NODES = re.compile(r"(.+?)((?:\.[0-4])+)")
_PHASE_OF_NODE = {"1": "A", "2": "B", "3": "C"}


def split_nodes(name: str) -> tuple[str, str]:
    """The bus and the phases of "b4.1.2". The phases are blank where the name has none."""
    found = _WITH_NODES.fullmatch(name)
    if not found or not (phases := {_PHASE_OF_NODE[node] for node in found[2] if node in _PHASE_OF_NODE}):
        return name, ""
    return found[1], "".join(sorted(phases))


class Names:
    """A name is itself. Only when nothing else fits is `12.0` bus `12`, `n1` bus `N1`, or `b4.2` bus `b4`."""

    def __init__(self, names: Iterable[str]) -> None:
        self.exact = set(names)
        self._loose: dict[str | float, list[str]] | None = None

    def find(self, text: str) -> str | None:
        if text in self.exact or not text:
            return text or None
        if found := self._find_loosely(text):
            return found
        bus, phases = split_nodes(text)
        if not phases or parse(text) is not None:
            return None
        return bus if bus in self.exact else self._find_loosely(bus)

    def phases_in(self, text: str) -> str:
        """Those that the text adds to a bus's name."""
        return "" if text in self.exact or self._find_loosely(text) else split_nodes(text)[1]

    def _find_loosely(self, text: str) -> str | None:
        if self._loose is None:
            self._loose = defaultdict(list)
            for name in self.exact:
                self._loose[_loosely(name)].append(name)
        fitting = self._loose.get(_loosely(text), [])
        return fitting[0] if len(fitting) == 1 else None


def _loosely(name: str) -> str | float:
    number, is_label = parse(name), "e" in name.lower() and "+" not in name  # a spreadsheet writes 1E+05, not 1E5
    if number is not None and number.is_integer() and not is_label:
        return number
    return " ".join(name.casefold().split())


def key_of(table: Table, buses: Names, sections: Names) -> tuple[str, bool] | None:
    """The column that places each row, and whether it names sections. Among several, the one that fits most rows."""
    if table.kind == "branches" or (table.has("from_bus") and table.has("to_bus") and table.kind == "loads"):
        return "to_bus", False
    tried = [("bus", False), ("section", True), ("id", False), ("name", False), ("id", True), ("name", True)]
    tried = [pair for pair in tried if table.has(pair[0]) and (not table.has("bus") or pair[0] in ("bus", "section"))]
    if len(tried) < 2:
        return next(iter(tried), None)
    return max(
        tried, key=lambda pair: sum(bool((sections if pair[1] else buses).find(cell)) for cell in table.text(pair[0]))
    )
