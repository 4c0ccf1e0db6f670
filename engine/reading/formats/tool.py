"""How a known tool's export is declared: its tables, and for each column whether it is used, harmless or not modelled.

Columns are named by patterns with spaces between them, in any letter case: "SectionId Phase[123]Kw".
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

Role = Literal["used", "harmless", "not modelled"]


@cache
def _pattern(columns: str) -> re.Pattern[str]:
    return re.compile("|".join(f"(?:{each})" for each in columns.split()) or "(?!)", re.IGNORECASE)


def is_among(column: str, columns: str) -> bool:
    return bool(_pattern(columns).fullmatch(column))


@dataclass(frozen=True)
class ToolTable:
    name: str  # of its file, sheet or block. A pattern, except for a table that is used
    role: Role = "used"
    kind: str = "ignore"  # the kind of plain table that is most like it, or "buses"
    telling: str = ""  # columns that it always has
    is_known_by_columns: bool = False  # those are enough, whatever the file is called
    used: str = ""
    harmless: str = ""  # whatever they hold, the power flow and the ratings are the same
    not_modelled: str = ""  # any value but a blank, zero or false is a question
    neutral: Mapping[str, str] = field(default_factory=dict)  # for one of those, the values that are not: "1 100"
    # For parting an export by feeder: the column for each of feeder, from_bus, to_bus, bus, section, open and open_to.
    places: Mapping[str, str] = field(default_factory=dict)
    holds: str = ""  # for a table that is not used, in a planner's words: "batteries"

    def role_of(self, column: str) -> Role | None:
        """None for a column that the tool is not known to write."""
        if is_among(column, self.used):
            return "used"
        if is_among(column, self.not_modelled):
            return "not modelled"
        return "harmless" if is_among(column, self.harmless) else None


def harmless(name: str, holds: str) -> ToolTable:
    return ToolTable(name, "harmless", holds=holds)


def not_modelled(name: str, holds: str) -> ToolTable:
    return ToolTable(name, "not modelled", holds=holds)


@dataclass(frozen=True)
class Declaration:
    name: str
    tables: tuple[ToolTable, ...]
    is_whole: Callable[[set[str]], bool]  # whether the tables so named make an export
    has_only_own_files: bool = False  # so a planner's loads.csv is never taken for one of its tables
    spans_files: bool = False  # one table may stand in several files, and is then joined
    companions: str = "(?!)"  # a pattern for its files that are no tables, and harmless
