"""The tables in the sheets that no known tool claims: where each stands, what it is, and what its columns are."""

from collections.abc import Collection
from dataclasses import replace
from itertools import zip_longest

from engine.model.elements import Origin
from engine.model.inputs import Choices, RangeChoice
from engine.model.issues import InputError, some
from engine.reading.account import Account, note
from engine.reading.files.grids import Grid, Room
from engine.reading.tables.blocks import blocks_of
from engine.reading.tables.compound import Cells, expand
from engine.reading.tables.content import with_content_guesses
from engine.reading.tables.furniture import without_furniture
from engine.reading.tables.headers import DATE, find_header, width_of
from engine.reading.tables.kinds import kind_of, kinds_named_by
from engine.reading.tables.mapping import columns_as_saved, is_named, ranges_for, saved_for
from engine.reading.tables.numbers import is_number
from engine.reading.tables.ranges import cut_out
from engine.reading.tables.recognise import Column, columns_as, is_left_out, with_meanings, with_option_units
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash
from engine.reading.tables.vocabulary import FIELDS, KINDS

_MOST_COLUMNS = 2000


def tables_in(sheets: list[Grid], choices: Choices, account: Account) -> list[Table]:
    parts: list[tuple[Grid, Grid]] = []
    chosen: dict[str, RangeChoice] = {}
    for sheet in sheets:
        try:
            ranges = ranges_for(sheet.name, choices, [each.name for each in sheets])
            grids = cut_out(sheet, ranges, account) if ranges else blocks_of(sheet, account)
            chosen |= {
                grid.name: replace(each, name=grid.name, sheet=sheet.name)
                for grid, each in zip(grids, ranges, strict=False)
            }
            for grid in grids:  # ragged rows are filled out to the widest
                Room().take(grid.name, 0, len(grid.rows) * min(_usual_width(grid.rows[:25]), _MOST_COLUMNS))
            parts += [(sheet, grid) for grid in grids]
        except InputError as error:
            account.errors += error.errors
    names = {grid.name for _, grid in parts}
    found = [_table_in(sheet, grid, names, choices, account) for sheet, grid in parts]
    for table, _ in found:
        table.range = chosen.get(table.name, table.range)
    tables = with_content_guesses([table for table, _ in found], [grid.kind is None for _, grid in parts])
    for number, (_, overlong) in enumerate(found):
        if tables[number].kind != "ignore":
            table = tables[number] = without_furniture(tables[number])
            message = "The row has more cells than the header."
            remedy = "Put quotation marks around names with commas, and use a decimal point in a comma-separated file."
            table.error(message, remedy, [row for row, number in enumerate(table.row_numbers) if number in overlong])
    return tables


def _usual_width(rows: list[list[str]]) -> int:
    """As far as filled columns follow one another. A stray cell further out does not count."""
    filled = {index for row in rows for index, cell in enumerate(row[:_MOST_COLUMNS]) if cell}
    width = min(filled, default=0)
    while width in filled or width + 1 in filled:
        width += 1
    return max(width, 1)


def _header_of(grid: Grid, rows: list[list[str]]) -> tuple[list[str] | None, int, int]:
    if grid.header is None:
        return find_header(rows)
    return (rows[0][: width_of(rows[0])], 0, 1) if grid.header == "first row" and rows else (None, 0, 0)


def _table_in(
    sheet: Grid, grid: Grid, beside: Collection[str], choices: Choices, account: Account
) -> tuple[Table, set[int]]:
    """Also the numbers of the rows that are longer than the header."""
    filled = [i for i, row in enumerate(grid.rows) if any(row)]
    rows, numbers = [grid.rows[i] for i in filled], [grid.numbers[i] for i in filled]
    found, first, start = _header_of(grid, rows)
    account.skip((Origin(grid.name, number) for number in numbers[:first]), "above the header")
    title = " ".join(cell for row in rows[:first] for cell in row if cell)
    cells, overlong = _cells(grid, found, len(rows[first]) if found else 0, rows[start:], numbers[start:], account)
    first_row = numbers[min(start, len(numbers) - 1)] if numbers else 1
    is_last = not grid.numbers or grid.numbers[-1] >= (
        max(map(len, sheet.rows)) if grid.is_turned else sheet.numbers[-1]
    )
    is_widest = grid.first_column == 1 and (
        grid.is_turned or all(len(row) <= len(cells.headers) for row in sheet.rows[:25])
    )
    where = RangeChoice(
        grid.name,
        sheet.name,
        header_row=numbers[first] if found else 0,
        first_row=first_row,
        last_row=None if is_last else grid.numbers[-1],
        first_column=grid.first_column,
        last_column=None if is_widest else grid.first_column + len(cells.headers) - 1,
        is_turned=grid.is_turned,
    )
    is_unwanted = is_named(grid.name, choices.ignore_tables)
    if found and not is_unwanted:
        expand(
            cells,
            [grid.kind] if grid.kind else kinds_named_by(grid.name),
            _settled(grid.name, cells.headers, choices),
            choices,
        )
    columns = [Column(header) for header in cells.headers]
    table = Table(
        grid.name, "ignore", columns, cells.rows, cells.numbers, grid.separator, choices, account, bool(found)
    )
    table.title, table.sheet, table.range, table.is_stated = title, sheet, where, grid.kind is not None
    if is_unwanted:
        table.is_chosen, table.repeats = True, "You left it out, or put another in its place"
        table.assume(f"{table.repeats}, so it is not used.")
        return table, set()
    for text in cells.assumed:
        table.assume(text)
    return _recognised(table, grid.kind, beside), overlong


def _settled(name: str, headers: list[str], choices: Choices) -> set[str]:
    saved = saved_for(name, headers, True, choices)
    mapped = {squash(column.header) for column in saved.columns if column.field} if saved else set()
    pairs = zip(headers, with_meanings(name, headers, choices), strict=True)
    return {
        header for header, said in pairs if said != header or squash(header) in mapped or is_left_out(header, choices)
    }


def _cells(
    grid: Grid, found: list[str] | None, header_cells: int, rows: list[list[str]], numbers: list[int], account: Account
) -> tuple[Cells, set[int]]:
    """Where a row of text has more separators than its header, its cells have slipped. Other cells beyond are notes."""
    found = found and found[:_MOST_COLUMNS]
    may_slip = bool(found) and grid.separator is not None and grid.header is None
    width = max(len(found or ()), min(_usual_width(rows[:200]), header_cells if may_slip else _MOST_COLUMNS))
    headers = [*(found or ()), *(f"Column {index + 1}" for index in range(len(found or ()), width))]
    longer = [(number, row) for number, row in zip(numbers, rows, strict=True) if len(row) > width and any(row[width:])]
    overlong = {number for number, row in longer if may_slip and len(row) > header_cells and row[width]}
    if notes := [(number, next(filter(None, row[width:]))) for number, row in longer if number not in overlong]:
        message = f"Notes beside the table are skipped: {some((repr(text) for _, text in notes), 3)}."
        note(account.assumptions, message, "", [Origin(grid.name, number) for number, _ in notes])
    rows = [row if len(row) == width else row[:width] + [""] * (width - len(row)) for row in rows]
    kept = [index for index, row in enumerate(rows) if any(row)] if longer else range(len(rows))
    return Cells(headers, [rows[index] for index in kept], [numbers[index] for index in kept]), overlong


def _recognised(table: Table, stated_kind: str | None, beside: Collection[str]) -> Table:
    choices = table.choices
    explained = with_meanings(table.name, table.headers, choices)
    saved = saved_for(table.name, table.headers, table.has_header, choices, beside)
    if saved:
        kind, columns = saved.kind, with_option_units(columns_as_saved(saved, table.headers), choices, saved.kind)
        guessed = columns_as(kind, explained, choices) if table.has_header or explained != table.headers else columns
        mapped = {column.field for column in columns}
        columns = [
            guess if not (column.is_said or guess.is_guess or guess.field in mapped) else column
            for column, guess in zip(columns, guessed, strict=True)
        ]
        said = {
            index: column
            for index, column in enumerate(guessed)
            if explained[index] != table.headers[index] and column.is_said
        }
        if kind == "ignore" and saved.name != table.name:
            table.warn(f"The mapping leaves it out, as it did {saved.name}.", "If it counts, say what it is.")
        given_up = {column.field for column in said.values()}
        columns = [said.get(i) or (Column(c.header) if c.field in given_up else c) for i, c in enumerate(columns)]
    elif table.has_header or explained != table.headers:
        kind = stated_kind or kind_of(table.name, explained, choices)
        columns = columns_as(kind, explained, choices)
    else:
        kind, columns = _without_header(table, stated_kind)
        columns = with_option_units(columns, choices, kind)
    columns = [_with_unit_of_its_cells(column, table.rows[:50], index) for index, column in enumerate(columns)]
    is_chosen = bool(saved) or (not table.has_header and explained != table.headers)
    return replace(table, kind=kind, columns=columns, is_chosen=is_chosen)


def _with_unit_of_its_cells(column: Column, rows: list[list[str]], index: int) -> Column:
    if column.unit or not column.field or FIELDS[column.field].quantity not in ("impedance", "curve"):
        return column
    filled = [row[index] for row in rows if row[index]]
    return replace(column, unit="%", basis="header") if filled and all(c.endswith("%") for c in filled) else column


def _without_header(table: Table, stated_kind: str | None) -> tuple[str, list[Column]]:
    """A guess, in the order of the templates, for the user to confirm."""
    headers = table.headers
    sample, width = table.rows[:100], len(headers)
    if sum(any(map(is_number, row)) for row in sample) < 0.6 * len(sample) or not sample:
        return stated_kind or "ignore", [Column(header) for header in headers]
    named = [kind for kind in kinds_named_by(table.name) if KINDS[kind].template]
    is_timed = bool(DATE.match(sample[0][0]))
    by_width = {1: "profile", 2: "profile", 3: "profile" if is_timed else "loads"}.get(width, "branches")
    kind = stated_kind or (
        "profile_q" if "profile_q" in named else "profile" if width == 1 else next(iter(named), by_width)
    )
    fields = ("load",) if width == 1 and kind.startswith("profile") else KINDS[kind].template
    if kind == "branches" and width in (5, 7):
        fields = ("section", *fields)
    return kind, [Column(header, field, is_guess=True) for header, field in zip_longest(headers, fields[:width])]
