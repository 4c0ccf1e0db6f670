"""Columns that were not read. One that could change the answer is a question; the others are listed."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from engine.model.issues import Issue, some
from engine.reading.tables.numbers import BLANKS, parse
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash, words
from engine.reading.tables.vocabulary import KINDS

_OF_THE_FEEDER = (
    "branches",
    "loads",
    "buses",
    "generators",
    "existing",
    "switches",
    "regulators",
    "transformers",
    "sources",
)
_ON = {"1", "10", "true", "yes", "y", "on", "in", "closed", "si", "sim", "inservice", "active", "connected", "nc"}
_OFF = {"0", "00", "false", "no", "n", "off", "out", "open", "nao", "outofservice", "inactive", "disconnected"}
_PLAINLY_OFF = {"off", "out", "open", "outofservice", "inactive", "disconnected"}
_SENSES = re.compile("lag(ging)?|lead(ing)?|ind(uctive)?|cap(acitive)?|absorbing|injecting|(over|under)excited")
_DESCRIBES_ONLY = re.compile(
    r"customer|cust\b|client|consumer|\b(area|zone|candidates?|owner|year|priority|critical|underground|overhead|ug|oh|lat|lon)\b"
    r"|\b(min|max|limit|angle|ang|va|theta|cost|price|fail\w*|repair|controllable)\b|^v(min|max)"
    r"|^has (?!.*(switch|open|tie|fuse))"
)
_COUNTS = re.compile(
    r"circuit|ckt|parallel|paralel|cables|wires|conductors|bundle|units|\b(qty|quantity|count|num|nr|n)\b"
)
_FACTORS = re.compile(r"scal|\bmult|factor|fator|ratio|\btap|boost|derat|coincid|diversi")
_VOLTAGES = re.compile(r"volt|\b[vu]m?\b|^[vu]m?(set|pu|ref|spec)|setp|tens")
_OF_EQUIPMENT = re.compile(r"loss|pct|percent|imped|react|resist|kvar|mvar|\bx[hl]{2}\b|switched")
_MOST_IN_PARALLEL = 12
_NEAR_NOMINAL = ((0.9, 1.1), (110, 130))  # in pu, and on a 120 V base


class _Suspicion(NamedTuple):
    could_be: str
    fields: tuple[tuple[str, str], ...] = ()  # what to offer, each with its label


def ask_about_columns(table: Table, indexes: Iterable[int]) -> None:
    if table.kind not in _OF_THE_FEEDER:
        return
    for index in indexes:
        header = table.headers[index]
        cells = table.cells(index)
        said = sorted({cell for cell in set(cells) if cell.lower() not in BLANKS})
        if not said or (not header and index == 0) or not (suspicion := _suspicion(table, header, said, cells)):
            continue
        allowed = () if table.tool or not squash(header) else KINDS[table.kind].fields.split()
        meanings = [
            (label, "column", f"{table.name}:{header}={field}") for label, field in suspicion.fields if field in allowed
        ]
        remedy = "Say what it is, in the mapping; or leave it out." if allowed else "Change the file, or leave it out."
        issue = Issue(
            f"Column '{header}' is not used, but it holds {some(said, 4)}, and could be {suspicion.could_be}.",
            remedy,
            table.name,
            choice="ignore_columns",
            offers=(("It does not matter", header.replace(",", " ")),),
            other_offers=tuple(meanings),
        )
        if issue not in table.account.errors:
            table.account.errors.append(issue)


def _suspicion(table: Table, header: str, said: list[str], cells: list[str]) -> _Suspicion | None:
    title = " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))
    if _DESCRIBES_ONLY.search(title):
        return None
    if len(said) <= 4:
        states = set(map(squash, said))
        varies = (states & _ON and states & _OFF) or (len(states) == 1 and "" in cells) or states <= _PLAINLY_OFF
        if states <= _ON | _OFF and varies and states != {"0"} and not any(0 < (parse(c) or 0) != 1 for c in said):
            offers = (("It says what is closed or in service", "status"), ("It says what is open", "open"))
            return _Suspicion("what is in service", offers)
        if all(map(_SENSES.fullmatch, states)) and table.has("pf", "q", "s"):
            return _Suspicion("whether the power factor leads or lags", (("It says lead or lag", "pf_mode"),))
    numbers = [parse(cell) for cell in said[:1000]]
    values = [number for number in numbers if number is not None]
    if len(values) < len(numbers) or not any(values):
        return None
    is_a_count = all(value.is_integer() and 0 <= value <= _MOST_IN_PARALLEL for value in values) and max(values) > 1
    if is_a_count and _COUNTS.search(title) and "phase" not in title and len(said) < max(3, len(cells)):
        return _Suspicion("a number in parallel", (("They are in parallel", "parallel"), ("It counts units", "count")))
    is_near_nominal = any(all(low <= value <= high for value in values if value) for low, high in _NEAR_NOMINAL)
    if is_near_nominal and set(values) - {0, 1, 120} and (table.kind == "sources" or _VOLTAGES.search(title)):
        is_for_all = table.kind in ("loads", "branches") and table.has("vm")
        return None if is_for_all else _Suspicion("the source's voltage", (("It is the voltage", "vm"),))
    if set(values) - {0, 1, 100} and _FACTORS.search(title):
        return _Suspicion("a factor or a tap", (("It scales the power", "scaling"), ("It is a turns ratio", "ratio")))
    if table.kind in ("transformers", "regulators", "existing", "sources") and _OF_EQUIPMENT.search(title):
        return _Suspicion("part of the equipment's size or impedance")
    return None


def ask_about_idle_table(table: Table, indexes: Iterable[int]) -> None:
    """A table of loads that gave no power, though it has a column of numbers."""
    numeric = [index for index in indexes if all(parse(cell) is not None for cell in table.cells(index)[:50] if cell)]
    if headers := [table.headers[index] for index in numeric if any(table.cells(index)) and table.headers[index]]:
        issue = Issue(
            f"By its name it holds loads, but no column is known to be their power. It has {some(headers)}.",
            "Say in the mapping which column is the load, or leave the table out.",
            table.name,
            choice="ignore_tables",
            offers=(("Leave it out", table.name),),
            other_offers=tuple(
                (f"'{header}' is the load", "column", f"{table.name}:{header}=p") for header in headers[:3]
            ),
        )
        table.account.errors.append(issue)
