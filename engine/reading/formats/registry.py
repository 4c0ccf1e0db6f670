"""The known tools: recognising an export as a whole, and reading it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from engine.model.elements import Origin
from engine.model.inputs import Choices, InputFile
from engine.model.issues import some
from engine.reading.account import Account, note
from engine.reading.draft import Draft
from engine.reading.files.grids import Grid
from engine.reading.formats.bdgd import BDGD
from engine.reading.formats.cyme import CYME
from engine.reading.formats.decimals import settle_decimal_marks
from engine.reading.formats.export import Export
from engine.reading.formats.matpower import MATPOWER
from engine.reading.formats.pandapower import PANDAPOWER
from engine.reading.formats.pypsa import PYPSA
from engine.reading.formats.simbench import SIMBENCH
from engine.reading.formats.synergi import SYNERGI
from engine.reading.formats.tool import Declaration, ToolTable, is_among, not_modelled
from engine.reading.questions import ask_to_go_on
from engine.reading.tables.mapping import is_left_out_by_user, is_named, is_set_by_user
from engine.reading.tables.numbers import BLANKS, parse
from engine.reading.tables.overlaps import ask_which_version, set_aside
from engine.reading.tables.recognise import Column
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash
from engine.reading.tables.unused_columns import ask_about_columns

TOOLS = {tool.declaration.name: tool for tool in (CYME, SYNERGI, PANDAPOWER, PYPSA, SIMBENCH, MATPOWER, BDGD)}
_MOST_TITLE_ROWS = 8
_MOST_LISTED = 60
_NOTHING = BLANKS | {"false", "no", "[]", "{}"}


def unpacked_by_a_tool(file: InputFile, account: Account) -> list[Grid] | None:
    for name, tool in TOOLS.items():
        if (grids := tool.unpack(file, account)) is not None:
            return [replace(grid, tool=name) for grid in grids]
    return None


def is_companion(name: str) -> bool:
    return any(re.search(tool.declaration.companions, name, re.IGNORECASE) for tool in TOOLS.values())


def claim(grids: Sequence[Grid], choices: Choices, account: Account) -> tuple[list[Table], list[Grid]]:
    """The tables of the tool whose export this is, if any; and the grids that are left for guessing."""
    free = [
        grid
        for grid in grids
        if grid.tool or (grid.kind is None and not is_set_by_user(grid.name, _header(grid)[0], choices))
    ]
    for name in dict.fromkeys([*(grid.tool for grid in free if grid.tool), *TOOLS]):
        declaration = TOOLS[name].declaration
        found = {id(grid): declared for grid in free if (declared := _declared_as(grid, declaration))}
        kept = (
            grid for grid in free if id(grid) in found and not is_left_out_by_user(grid.name, _header(grid)[0], choices)
        )
        names = {found[id(grid)].name for grid in kept}
        has_own_file = any(grid.tool == name for grid in free)
        if has_own_file or declaration.is_whole(names):
            tables = [_table(grid, name, found[id(grid)], choices, account) for grid in free if id(grid) in found]
            _ask_about_repeats(tables, declaration)
            others = [grid for grid in grids if id(grid) not in found]
            if foreign := next((grid for grid in others if grid.tool), None):
                ask_which_version(
                    account.file_of(tables[0].name), account.file_of(foreign.name), "a whole feeder, the same", account
                )
            return tables, [grid for grid in others if not grid.tool]
    return [], list(grids)


def _header(grid: Grid) -> tuple[list[str], int]:
    """A tool writes it first, but someone may have typed a title above it. Also the row after it."""
    filled = [sum(map(bool, row)) for row in grid.rows[: 1 if grid.tool else _MOST_TITLE_ROWS]]
    least = min(2, max(filled, default=0))
    first = next((number for number, count in enumerate(filled) if count >= least), 0)
    if grid.rows and len(grid.rows[0]) == 2 and not grid.rows[0][0] and grid.rows[0][1]:  # an index and one column
        first = 0
    return grid.rows[first] if grid.rows else [], first + 1


def _declared_as(grid: Grid, declaration: Declaration) -> ToolTable | None:
    if grid.tool != declaration.name and (grid.tool or declaration.has_only_own_files):
        return None
    stem = grid.name.rpartition(" › ")[2] if " › " in grid.name else re.sub(r"\.\w+$", "", grid.name.rpartition("/")[2])
    headers = {header.casefold() for header in _header(grid)[0]}
    fitting = [each for each in declaration.tables if grid.tool or headers.issuperset(each.telling.casefold().split())]
    if exact := next((each for each in fitting if re.fullmatch(each.name, stem, re.IGNORECASE)), None):
        return exact
    if grid.tool:
        return not_modelled(stem, "something that varplan does not know")
    # As in "2026 line.csv" or "line (2).csv".
    within = [each for each in fitting if re.search(rf"(?<![a-z])({each.name})(?![a-z])", stem, re.IGNORECASE)]
    within = [
        each for each in within if each.telling or not re.search("[a-z]", re.sub(each.name, "", stem, flags=re.I), re.I)
    ]
    by_columns = [each for each in fitting if each.is_known_by_columns]
    return max(within, key=lambda each: len(each.name), default=by_columns[0] if len(by_columns) == 1 else None)


def _table(grid: Grid, tool: str, declared: ToolTable, choices: Choices, account: Account) -> Table:
    headers, start = _header(grid)
    body = [(row, number) for row, number in zip(grid.rows[start:], grid.numbers[start:], strict=True) if any(row)]
    width = len(headers)
    fields = {column.casefold(): field for field, column in declared.places.items()}
    table = Table(
        grid.name,
        declared.kind,
        [Column(header, fields.get(header.casefold())) for header in headers],
        [row if len(row) == width else row[:width] + [""] * (width - len(row)) for row, _ in body],
        [number for _, number in body],
        grid.separator,
        choices,
        account,
        sheet=grid,
        tool=tool,
        tool_table=declared.name,
    )
    above = zip(grid.rows[: start - 1], grid.numbers, strict=False)
    account.skip((Origin(grid.name, number) for row, number in above if any(row)), "above the header")
    if is_left_out_by_user(grid.name, headers, choices):
        set_aside(table, "You left it out")
    elif declared.role == "used" and not grid.tool:
        remedy = "Export it again, or put quotation marks around names with commas."
        overlong = [index for index, (row, _) in enumerate(body) if any(row[width:])]
        table.error("The row has more cells than the header.", remedy, overlong)
    return table


def _ask_about_repeats(tables: list[Table], declaration: Declaration) -> None:
    """A workbook beside its own CSV exports must not double the load, nor two months be joined."""
    in_use = [table for table in tables if table.kind != "ignore" and table.rows]
    for first, second in combinations(in_use, 2):
        if first.tool_table != second.tool_table or first.repeats or second.repeats:
            continue
        account, added = first.account, first.choices.add_tables
        if second.has_the_cells_of(first):
            set_aside(second, f"It repeats {first.name}")
        elif not (declaration.spans_files or is_named(first.name, added) or is_named(second.name, added)):
            files = first.name.partition(" › ")[0], second.name.partition(" › ")[0]
            names = files if files[0] != files[1] else (first.name, second.name)
            ask_which_version(*names, "the same table", account, may_add=names[0] == first.name)


def read_tool(tables: list[Table], choices: Choices, account: Account) -> Draft:
    """An empty draft where no table is a known tool's."""
    if not tables:
        return Draft()
    tool = TOOLS[tables[0].tool]
    export = Export(tool.declaration, tables, choices, account)
    settle_decimal_marks(export, tool.declaration)
    draft = tool.read(export)
    export.close()
    declared = {each.name: each for each in tool.declaration.tables}
    unneeded_tables, unneeded_columns = [], []
    for table in (each for each in tables if each.rows and not each.repeats):
        its_own = declared.get(table.tool_table) or not_modelled(
            table.tool_table, "something that varplan does not know"
        )
        if its_own.role == "harmless":
            unneeded_tables.append(table.name.rpartition(" › ")[2])
            continue
        _ask_about_the_rest(table, its_own, choices)
        known = (index for index, header in enumerate(table.headers) if its_own.role_of(header))
        unread = [index for index in known if index not in table.used]
        unneeded_columns += [
            table.headers[index] for index in unread if table.headers[index] and any(table.cells(index))
        ]
        table.used.update(unread)  # they are listed here, once for the export
    for what, names in (("tables", unneeded_tables), ("columns", unneeded_columns)):
        if names:
            message = (
                f"These {what} of {tool.declaration.name}'s are not needed: {some(dict.fromkeys(names), _MOST_LISTED)}."
            )
            note(account.assumptions, message)
    return draft


def _ask_about_the_rest(table: Table, declared: ToolTable, choices: Choices) -> None:
    if declared.role == "not modelled":
        message = f"It holds {declared.holds}, which is not modelled."
        ask_to_go_on(message, "it left out", table.origins, choices, table.account)
        return
    left_out = set(map(squash, choices.ignore_columns))
    roles = {
        index: declared.role_of(header) for index, header in enumerate(table.headers) if squash(header) not in left_out
    }
    for index in (index for index, role in roles.items() if role == "not modelled"):
        header, cells = table.headers[index], table.cells(index)
        neutral = " ".join(values for columns, values in declared.neutral.items() if is_among(header, columns))
        telling = {cell for cell in set(cells) if _holds_something(cell, neutral)}
        if telling:
            message = f"Column '{header}' holds {some(sorted(telling), 3)}, and is not modelled."
            rows = [origin for origin, cell in zip(table.origins, cells, strict=True) if cell in telling]
            ask_to_go_on(message, "it left out", rows, choices, table.account)
    ask_about_columns(table, [index for index, role in roles.items() if role is None])


def _holds_something(cell: str, neutral: str) -> bool:
    value = parse(cell)
    if cell.lower() in _NOTHING or value == 0:
        return False
    return not any(
        cell.lower() == each.lower() or (value is not None and value == parse(each)) for each in neutral.split()
    )
