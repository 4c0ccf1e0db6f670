"""Joining the rows of a table of devices to the sections that they describe; and tables of switches."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from engine.model.constants import has_impedance
from engine.model.elements import Branch, Line, Regulator, Switch, Terminal
from engine.reading.draft import Section
from engine.reading.tables.table import Table

_KEYS = ("code", "section", "name", "id")
_BYPASS = re.compile("by-?pass", re.IGNORECASE)
_Kind = Literal["switch", "transformer", "regulator"]


def device_names(tables: list[Table]) -> set[str]:
    return {cell.casefold() for table in tables for cell in table.text(table.first_of(*_KEYS)) if cell}


def is_placeholder(section: Section) -> bool:
    """A row of the branches that has no impedance, and only makes room for a device."""
    return isinstance(section.element, Line | Switch) and not has_impedance(section.element.constants)


def on_phases(element: Branch, phases: str) -> Branch:
    return replace(element, start=element.start._replace(phases=phases), end=element.end._replace(phases=phases))


def opened(element: Branch, at_bus: str = "") -> Branch:
    """At that bus alone, where it is one of its two."""
    start, end = element.start, element.end
    return replace(
        element,
        start=start if at_bus == end.bus else start._replace(closed=False),
        end=end if at_bus == start.bus else end._replace(closed=False),
    )


def joined(table: Table, sections: list[Section], kind: _Kind) -> Iterator[tuple[int, Section]]:
    """Each row with its sections: found by their ends, code, name or far bus. A row may also add one."""
    by_ends, by_name, by_bus, by_number = (defaultdict[object, list[Section]](list) for _ in range(4))
    for section in sections:
        by_ends[section.ends].append(section)
        by_bus[section.element.to_bus].append(section)
        by_number["t" if section.transforms else "l", section.number].append(section)
        for name in {section.code.casefold(), section.element.name.casefold()} - {""}:
            by_name[name].append(section)
    starts, ends, buses = table.text("from_bus"), table.text("to_bus"), table.text("bus")
    names, types = table.text(table.first_of(*_KEYS)), table.text(table.first_of("code", "type"))
    phases, is_closed = table.phases(strict=True), table.in_service()
    numbers, elements, element_kinds = (table.text(field) for field in ("id", "element", "element_kind"))
    rows_between = Counter(zip(starts, ends, strict=True))
    taken: set[int] = set()
    unmatched = []
    for row in range(len(table)):
        is_between_buses = element_kinds[row] == "b"
        if is_between_buses:
            starts[row], ends[row] = buses[row], elements[row]
        if starts[row] and ends[row]:
            there = by_ends[frozenset((starts[row], ends[row]))]
            there.sort(key=lambda each: not each.element.closed)  # an open one beside it is a bypass or a spare
            is_beside = kind == "switch" and (is_between_buses or _is_bypass(table.rows[row], there, is_closed[row]))
            opens_one = kind == "switch" and not (is_closed[row] or is_beside)
            if opens_one and sum(each.element.closed for each in there) > rows_between[starts[row], ends[row]]:
                message = "The open switch stands between two buses that several branches join."
                table.error(message, "Mark the one that is open in its own table.", [row])
            if is_beside:
                found = []
            elif kind == "regulator":  # its rows are its phases
                found = [each for each in there if not phases[row] or set(phases[row]) & set(each.element.phases)][:1]
            else:  # each row is one unit
                found = [each for each in there if id(each) not in taken][:1]
            if not found:
                own = "" if kind == "regulator" else phases[row]
                start, end = (Terminal(bus, own or "ABC") for bus in (starts[row], ends[row]))
                new = Section(Switch(start, end, name=names[row], origin=table.origins[row]), code=types[row])
                new.is_sized, new.has_phases = kind == "switch", bool(own) and table.names_phases
                new.number = numbers[row] if kind == "transformer" else ""
                new.feeder = there[0].feeder if there else ""
                found = [new]
                sections.append(new)
                there.append(new)
            taken.add(id(found[0]))
        elif elements[row]:
            found = by_number[element_kinds[row] or "l", elements[row]]
        else:
            found = by_name[names[row].casefold()] or by_bus[buses[row]]
        if not found:
            unmatched.append(row)
        for section in found:
            if not is_closed[row]:
                section.element = opened(section.element, buses[row] if elements[row] and not is_between_buses else "")
            if phases[row] and kind != "regulator" and is_placeholder(section):
                section.element, section.has_phases = on_phases(section.element, phases[row]), table.names_phases
            yield row, section
    if kind != "transformer":  # theirs is often a library of types
        table.warn(f"The {kind} matches no branch, so it is left out.", "Check its code or its buses.", unmatched)
    table.leave_out(unmatched, "matches no branch")


def _is_bypass(cells: list[str], there: list[Section], is_closed: bool) -> bool:
    """A switch between a regulator's own two buses stands beside it. One between a line's is on that line."""
    if any(map(_BYPASS.search, cells)):
        return not all(is_placeholder(section) and not section.transforms for section in there)
    return not is_closed and len(there) == 1 and isinstance(there[0].element, Regulator)


def apply_switches(table: Table, sections: list[Section]) -> None:
    for _, section in joined(table, sections, "switch"):
        line = section.element
        if isinstance(line, Line) and is_placeholder(section):
            section.element = Switch(
                line.start, line.end, line.constants, line.rating_a,
                length_km=line.length_km, name=line.name, origin=line.origin,
            )  # fmt: skip
