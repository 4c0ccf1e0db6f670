"""Columns that were not read. One that could change the answer is a question; the others are listed."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from engine.model.issues import Issue, some
from engine.reading.tables.numbers import BLANKS, parse
from engine.reading.tables.senses import are_senses, sense_in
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
_ON = {"1", "true", "t", "yes", "y", "si", "sim", "ja", "x", "on", "in", "ein", "closed", "c", "nc", "nf", "inservice"}
_ON |= {"active", "connected", "energized", "energised", "live", "online", "enabled", "cerrado", "fechado"}
_PLAINLY_OFF = {"off", "out", "aus", "open", "outofservice", "inactive", "disconnected", "deenergized", "deenergised"}
_PLAINLY_OFF |= {"dead", "offline", "disabled", "abierto", "aberto", "normallyopen"}
_OFF = _PLAINLY_OFF | {"0", "false", "f", "no", "n", "nao", "nein", "o", "na"}
_SAYS_OPEN = re.compile(
    r"\bnormally[ -]open\b|\bN[./]O\b|\bopen (point|tie|switch)\b|\bout of service\b", re.IGNORECASE
)
_SAYS_ON = re.compile(r"\b(on|online|service|svc|active|enabled|connected|energi[sz]ed|closed|used?|status|state)\b")
_SAYS_OFF = re.compile(r"\b(off|offline|open|out|disabled|disconnected)\b")
_DESCRIBES_ONLY = re.compile(
    r"customer|cust\b|client|consumer|house|homes|poles|load factor|^has (?!.*(switch|open|tie|fuse))|^v(min|max)"
    r"|\b(area|zone|candidates?|owner|year|priority|critical|underground|overhead|ug|oh|lat|lon|x|y)$"
    r"|^(area|zone|candidates?)\b|\b(min|max|limit|angle|ang|va|theta|cost|price|fail\w*|repair|controllable)\b"
)
_COUNTS = re.compile(
    r"circuit|ckt|parall?el|cables|conductors|bundle|units|ternas|\b(runs|sets|steps|qty|quantity|count|num|nr|n)\b"
)
_FACTORS = re.compile(r"scal|\bmult|factor|fator|ratio|\btap|boost|derat|coincid|diversi")
_VOLTAGES = re.compile(r"volt|\b[vu]m?\b|^[vu]m?(set|pu|ref|spec|mag)|setp|tens|spannung|\bk ?v\b")
_OF_A_SOURCE = re.compile(r"sc\b|short|fault|x per r|imped|\bz\d?\b")
_OF_EQUIPMENT = re.compile(r"loss|pct|percent|imped|react|resist|k ?var|mvar|\bx[hl]{2}\b|switched")
_PHASINGS = re.compile("a?b?c?n?")
_MOST_IN_PARALLEL, _MOST_UNITS = 12, 1000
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
        said += ["NA"] if "NA" in cells and {"NF", "NC"} & set(said) else []  # normally open, and no blank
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
    if _DESCRIBES_ONLY.search(title) and not _SAYS_ON.search(title):
        return None
    numbers = [parse(cell) for cell in said[:1000]]
    values = [number for number in numbers if number is not None]
    found = _in_few_words(table, title, said, "" in cells) if len(said) <= 8 else None
    if found or len(values) < len(numbers):
        is_remarked = table.kind in ("branches", "switches") and not table.has("status", "open") and not table.tool
        return found or (_Suspicion("what is open") if is_remarked and any(map(_SAYS_OPEN.search, said)) else None)
    is_for_one_row = len(cells) - cells.count("") == 1 < len(cells)
    return _in_numbers(table, title, values, is_for_one_row) if any(values) else None


def _in_few_words(table: Table, title: str, said: list[str], has_blanks: bool) -> _Suspicion | None:
    states = {squash(cell) if (number := parse(cell)) is None else f"{number:g}" for cell in said}
    lead_or_lag = _Suspicion("whether the power factor leads or lags", (("It says lead or lag", "pf_mode"),))
    if table.has("pf", "q", "s") and are_senses(set(said)):
        return lead_or_lag
    if states <= _ON | _OFF:
        is_mixed = bool(states & _ON) and (bool(states & _OFF) or has_blanks)
        all_are_off = states <= _OFF and (bool(states & _PLAINLY_OFF) or bool(_SAYS_ON.search(title)))
        all_are_marked_off = states <= _ON and bool(_SAYS_OFF.search(title))
        if (is_mixed or states <= _ON) and sense_in(title):
            return lead_or_lag
        if is_mixed or all_are_off or all_are_marked_off:
            offers = (("It says what is closed or in service", "status"), ("It says what is open", "open"))
            return _Suspicion("what is in service", offers)
    has_phases = table.has("phases", "phase_count") or table.tool
    if not has_phases and len(states) > 1 and states & {"abc", "abcn"} and all(map(_PHASINGS.fullmatch, states)):
        return _Suspicion("the phases", (("It gives the phases", "phases"),))
    return None


def _in_numbers(table: Table, title: str, values: list[float], is_for_one_row: bool) -> _Suspicion | None:
    most = _MOST_IN_PARALLEL if table.kind == "branches" else _MOST_UNITS
    is_a_count = all(value.is_integer() and 0 <= value <= most for value in values) and max(values) > 1
    if is_a_count and _COUNTS.search(title) and title not in ("n", "num", "nr"):
        return _Suspicion("a number in parallel", (("They are in parallel", "parallel"), ("It counts units", "count")))
    is_near_nominal = any(all(low <= value <= high for value in values if value) for low, high in _NEAR_NOMINAL)
    is_a_voltage = bool(_VOLTAGES.search(title))
    if is_near_nominal and set(values) - {0, 1, 120} and (table.kind == "sources" or is_a_voltage):
        is_known = table.kind in ("loads", "branches") and table.has("vm")
        is_in_pu = max(values) < 2 or table.kind == "sources"
        return None if is_known else _Suspicion("the source's voltage", (("It is the voltage", "vm"),) * is_in_pu)
    if (
        is_a_voltage
        and not is_near_nominal
        and (table.kind == "sources" or is_for_one_row)
        and table.choices.source_pu is None
    ):
        return _Suspicion("the source's voltage, which can be given in per unit instead")
    if table.kind == "sources" and _OF_A_SOURCE.search(title) and table.choices.source_x_ohm is None:
        return _Suspicion("the source's impedance, which can be given in ohms instead")
    if set(values) - {0, 1, 100} and _FACTORS.search(title):
        as_a_ratio = (("It is a turns ratio", "ratio"),) if all(0.7 < value < 1.3 for value in values if value) else ()
        return _Suspicion("a factor or a tap", (("It scales the power", "scaling"), *as_a_ratio))
    if table.kind in ("transformers", "regulators", "existing", "sources") and _OF_EQUIPMENT.search(title):
        return _Suspicion("part of the equipment's size or impedance")
    return None


def ask_about_idle_table(table: Table, indexes: Iterable[int]) -> None:
    """A table of loads that gave no power, though it has a column of numbers."""
    numeric = [
        index
        for index in indexes
        if all(cell[:1].isdigit() or parse(cell) is not None for cell in table.cells(index)[:50] if cell)
    ]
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
