"""The tables that some files hold, each with its kind; and afterwards, what became of their rows and columns."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from engine.model.elements import Origin
from engine.model.inputs import Choices, InputFile
from engine.model.issues import some
from engine.reading.account import Account, note
from engine.reading.files.grids import SPREADSHEET_ERRORS
from engine.reading.formats.registry import claim
from engine.reading.opening import grids_in
from engine.reading.tables.competing_columns import ask_about_competing_columns
from engine.reading.tables.finding import tables_in
from engine.reading.tables.kinds import kinds_named_by
from engine.reading.tables.mapping import is_named, ranges_for
from engine.reading.tables.overlaps import ask_about_versions, drop_repeats, tell_generators_from_loads
from engine.reading.tables.recognise import field_meant, is_left_out, meaning_in
from engine.reading.tables.table import Table
from engine.reading.tables.unused_columns import ask_about_columns, ask_about_idle_table
from engine.reading.tables.vocabulary import FIELDS, KINDS

_ONLY_NAMING = ("bus", "section", "id", "name", "feeder", "class", "type", "phases")


def read_tables(files: Sequence[InputFile], choices: Choices, account: Account) -> list[Table]:
    grids = grids_in(files, choices, account)
    of_a_tool, others = claim(grids, choices, account)
    plain = tables_in(others, choices, account)
    tell_generators_from_loads(plain)
    order = {grid.name: number for number, grid in enumerate(grids)}
    tables = sorted(of_a_tool + plain, key=lambda table: order[table.sheet.name if table.sheet else table.name])
    stated = [
        replace(file, name=name)
        for file in files
        if file.kind not in (None, "conductors")
        for name in _held_in(file, account)
    ]
    drop_repeats(tables, stated)
    _skip_scratch(plain, is_whole=bool(of_a_tool))
    decimals = {file.name: file.decimal for file in files if file.decimal}
    for table in tables:
        if not table.tool:
            _report_spreadsheet_errors(table)
            _check(table)
        if decimal := decimals.get(account.file_of(table.name)):
            table.choices = replace(choices, decimal=decimal)
    ask_about_versions(tables)
    _check_names_given(tables, [file.name for file in files], choices, account)
    return tables


def _held_in(file: InputFile, account: Account) -> list[str]:
    return [file.name, *(name for name, archive in account.archives.items() if archive == file.name)]


def awaits_mapping(table: Table) -> bool:
    is_plain_curve = table.kind.startswith("profile") and len(table.columns) == 1
    is_settled = table.has_header or table.is_chosen or table.choices.template_order or table.kind == "ignore"
    return not (is_settled or is_plain_curve)


def _skip_scratch(tables: list[Table], is_whole: bool) -> None:
    """Beside a whole feeder, bare numbers under a name that says nothing are someone's working."""
    headed = [table for table in tables if table.has_header]
    has_branches = any(table.kind == "branches" for table in headed)
    if not (is_whole or (has_branches and any(table.has_loads for table in headed))):
        return
    for table in tables:
        if (
            table.has_header
            or table.is_chosen
            or table.is_stated
            or table.kind == "ignore"
            or table.choices.template_order
        ):
            continue
        is_a_curves_file = not awaits_mapping(table) and " › " not in table.name
        if not is_a_curves_file and set(kinds_named_by(table.name)) <= {"ignore"}:
            table.kind, table.repeats = "ignore", "It has no header"
            table.columns = [replace(column, field=None) for column in table.columns]
            table.warn("It has no header, so it is not used.", "If it matters, say what it is in the mapping.")


def _names_a_field(entry: str) -> bool:
    return "=" in entry and bool(field_meant(entry.rpartition("=")[2].strip(), list(FIELDS)))


def _check_names_given(tables: list[Table], files: list[str], choices: Choices, account: Account) -> None:
    """A slip in an option must not pass for an answer."""
    names = [*(table.name for table in tables), *account.skipped_files]
    for name in choices.ignore_tables:
        if name not in files and not any(is_named(each, [name]) for each in names):
            note(account.warnings, f"There is no table '{name}' to leave out.", f"The tables are: {some(names, 20)}.")
    sheets = {table.range.sheet for table in tables if table.range}
    found = {chosen.sheet for sheet in sheets for chosen in ranges_for(sheet, choices, sheets)}
    if lost := sorted({chosen.sheet for chosen in choices.ranges} - found):
        message = f"A range was chosen for {some(lost)}, and no file or sheet is so named."
        note(account.warnings, message, "If it has another name now, choose its range again.")
    if unknown := [entry for entry in choices.column if not _names_a_field(entry)]:
        remedy = "Write HEADER=FIELD, with a field such as from_bus, to_bus, r_ohm, x_ohm, bus, p_kw, q_kvar or status."
        note(account.errors, f"'{unknown[0]}' names no field.", remedy, (), "column")
        return
    for entry in choices.column:
        meant = [
            (table, column)
            for table in tables
            for column in table.columns
            if meaning_in(entry, table.name, column.header)
        ]
        if not meant:
            headers = some(dict.fromkeys(header for table in tables for header in table.headers if header), 20)
            note(account.warnings, f"No table has the column that '{entry}' names.", f"The columns are: {headers}.")
        elif not any((column.is_said and column.field) or table.kind == "ignore" for table, column in meant):
            table = meant[0][0]
            message = f"'{entry}' does not fit this table, which is taken as {KINDS[table.kind].label.lower()}."
            table.error(message, "Name its other columns too, or another field.", None, "column")


def _report_spreadsheet_errors(table: Table) -> None:
    """In a meter's readings, #N/A is only a gap."""
    if table.kind == "ignore":
        return
    errors = SPREADSHEET_ERRORS - {"#N/A"} if table.kind.startswith("profile") else SPREADSHEET_ERRORS
    for index, column in enumerate(table.columns):
        if column.field and (found := errors.intersection(cells := table.cells(index))):
            rows = [row for row, cell in enumerate(cells) if cell in found]
            message = f"Column '{column.header}' holds the spreadsheet's error {some(sorted(found))}."
            table.error(message, "Mend the formula, or type the value.", rows)


def _check(table: Table) -> None:
    if table.kind == "ignore":
        if not (table.is_chosen or table.repeats) and "ignore" in kinds_named_by(table.name):
            table.assume("By its name it holds results, settings or notes, so it is not used.")
        elif not table.is_chosen and not table.repeats:
            message = f"No known kind of table has the columns {some(table.headers)}, so it is not used."
            table.warn(message, "If it matters, say what it is in the mapping.")
    elif not table.rows:
        is_needed = table.kind in ("branches", "loads", "profile", "catalog") and "›" not in table.name
        (table.error if is_needed else table.warn)(
            "The table has a header but no rows.", "Export it again, or leave it out."
        )
    elif awaits_mapping(table):
        order = ", ".join(FIELDS[column.field].label.lower() for column in table.columns if column.field)
        remedy = f"Say what its columns are in the mapping; or confirm that it is '{KINDS[table.kind].label}': {order}."
        table.error("The table has no header.", remedy, None, "template_order", (("That is right", True),))
    elif table.kind == "existing" and not (
        table.is_chosen or table.is_stated or "existing" in kinds_named_by(table.name)
    ):
        table.warn("It has kvar but no kW, so it is taken as existing banks.", "If not, say so in the mapping.")
    elif guesses := [
        f"'{c.header}' as {FIELDS[c.field].label.lower()}" for c in table.columns if c.field and c.is_guess
    ]:
        table.assume(f"Guessed: {some(guesses, 10)}.")


def review_columns(table: Table, source_rows: Collection[Origin]) -> None:
    """Once a plain table has been read, so that it is known which of its columns were."""
    if table.kind == "ignore":
        return
    ask_about_competing_columns(table)
    unread = [
        index
        for index, column in enumerate(table.columns)
        if index not in table.used and not (column.field or column.is_said or is_left_out(column.header, table.choices))
    ]
    gave_nothing = table.kind == "loads" and all(table.columns[index].field in _ONLY_NAMING for index in table.used)
    if gave_nothing:
        idle = [row for row, origin in enumerate(table.origins) if origin not in source_rows]
        table.leave_out(idle, "with nothing that is needed")
    if (
        table.kind == "loads"
        and not table.has_loads
        and re.search("load|carga|demand", table.name.lower().rpartition("/")[2])
    ):
        ask_about_idle_table(table, unread)
    ask_about_columns(table, unread)


def list_unused_columns(table: Table) -> None:
    if table.kind == "ignore" or not table.rows or table.account.errors:
        return
    unused = [
        column.header or "(no header)"
        for index, column in enumerate(table.columns)
        if index not in table.used and any(table.cells(index))
    ]
    if unused:
        table.assume(f"Columns not used: {some(unused, 30)}.")
