"""Which tables some files hold, and leaving some of them out so that others can take their place."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from engine.model.inputs import Choices, InputFile, Inputs
from engine.model.issues import unused_name
from engine.reading.account import Account
from engine.reading.sorting import circuit_files, tables_beside
from engine.reading.survey import read_tables
from engine.reading.tables.mapping import is_named
from engine.reading.tables.numbers import parse

CURVE_KINDS = ("profile", "profile_q")


@dataclass(frozen=True)
class Outline:
    name: str
    kind: str  # what it holds, even if it gives way to another table
    file: str
    sections: dict[frozenset[str], float | None]  # by each branch's two ends, its resistance as written
    tool: str = ""
    tool_table: str = ""


def outline(files: Sequence[InputFile], choices: Choices) -> list[Outline]:
    account = Account()
    found = []
    circuit = circuit_files(files, choices, account)
    for table in tables_beside(circuit, choices, account) if circuit else read_tables(files, choices, account):
        kind = table.kind_set_aside or table.kind
        if kind == "loads" and not table.tool and not table.has_loads:
            kind = "buses"
        cells = zip(*map(table.peek, ("from_bus", "to_bus", "r")), strict=True) if kind == "branches" else ()
        sections = {frozenset((start, end)): parse(resistance) for start, end, resistance in cells}
        found.append(Outline(table.name, kind, account.file_of(table.name), sections, table.tool, table.tool_table))
    return found


def without_tables(inputs: Inputs, names: Collection[str], tables: Sequence[Outline] | None = None) -> Inputs:
    """A file that holds nothing else goes. A sheet beside others stays in its file, marked as left out."""
    tables = outline(inputs.files, inputs.choices) if tables is None else tables
    touched = {table.file for table in tables if table.name in names}
    still_needed = {table.file for table in tables if table.name not in names and table.kind != "ignore"}
    emptied = touched - still_needed
    marked = [table.name for table in tables if table.name in names and table.file not in emptied]
    kept = without_files(inputs, emptied, tables)
    return replace(kept, choices=replace(kept.choices, ignore_tables=(*kept.choices.ignore_tables, *marked)))


def without_kinds(inputs: Inputs, kinds: Collection[str]) -> Inputs:
    """A tool's own stay, since a table that the planner gives comes before them."""
    tables = outline(inputs.files, inputs.choices)
    return without_tables(inputs, {table.name for table in tables if table.kind in kinds and not table.tool}, tables)


def without_files(inputs: Inputs, names: Collection[str], tables: Sequence[Outline] | None = None) -> Inputs:
    """What was said of their tables goes with them, so that the same name can come again afresh."""
    choices = inputs.choices
    if choices.ignore_tables or choices.add_tables:
        tables = outline(inputs.files, choices) if tables is None else tables
        gone = {*names, *(table.name for table in tables if table.file in names)}
        choices = replace(
            choices,
            ignore_tables=tuple(name for name in choices.ignore_tables if name not in gone),
            add_tables=tuple(name for name in choices.add_tables if name not in gone),
        )
    mapped = tuple(each for each in choices.tables if each.kind != "ignore" or not is_named(each.name, names))
    choices = replace(choices, tables=mapped)
    return replace(inputs, files=tuple(file for file in inputs.files if file.name not in names), choices=choices)


def without_curves(inputs: Inputs) -> Inputs:
    """Nor any answer that was about the old curve alone."""
    kept = without_kinds(inputs, CURVE_KINDS)
    choices = replace(kept.choices, shape=None)
    if kept != inputs:
        choices = replace(choices, profile_unit=None, metered_elsewhere=False)
    return replace(kept, choices=choices)


def with_file(inputs: Inputs, file: InputFile) -> Inputs:
    """Under a name that no other file has, nor any table that is left out."""
    taken = {
        *(each.name for each in inputs.files),
        *(name.partition(" › ")[0] for name in inputs.choices.ignore_tables),
    }
    name = unused_name(file.name, taken, PurePosixPath(file.name).suffix)
    return replace(inputs, files=(*inputs.files, replace(file, name=name)))
