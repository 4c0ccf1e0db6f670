"""From the planner's files to grids. What is no table is skipped and listed, unless it looks as if it should be one."""

import csv
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from engine.model.inputs import Choices, InputFile
from engine.model.issues import InputError, Issue
from engine.reading.account import Account, note
from engine.reading.files.archives import unpacked
from engine.reading.files.grids import Grid, Room
from engine.reading.files.text import count_cells, decode, split
from engine.reading.files.workbooks import is_workbook, sheets_of
from engine.reading.formats.registry import is_companion, unpacked_by_a_tool
from engine.reading.tables.kinds import kinds_named_by
from engine.reading.tables.mapping import is_named

_NEVER_TABLES = re.compile(
    r"^(read_?me|licen[cs]e|copying)\b|\.(md|rst|pdf|docx?|pptx?|png|jpe?g|gif|svg|py|ipynb|m|dss|log|bak|ini|ya?ml)$",
    re.IGNORECASE,
)
_MEANT_AS_TABLES = re.compile(r"\.(csv|tsv|xls[xmb]?|ods|zip)$", re.IGNORECASE)
_OTHER_FORMATS = {
    rb"SQLite format 3": "an SQLite database",
    rb"....Standard (Jet|ACE) DB": "an Access database",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!": "an archive other than a zip",
    rb"PAR1": "a Parquet file",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html|table)": "an XML or HTML document",
    rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*\{)': "a JSON document",
}
_EXPORT = "Export its tables as CSV or as an Excel workbook, or leave it out."


def grids_in(files: Sequence[InputFile], choices: Choices, account: Account) -> list[Grid]:
    grids, room = [], Room()
    unpacking = Account(archives=account.archives, assumptions=account.assumptions)
    for file in unpacked(files, unpacking):
        if is_named(account.file_of(file.name), choices.ignore_tables) and file.name in account.archives:
            continue
        is_left_out = is_named(file.name, choices.ignore_tables)
        own = Account(archives=account.archives) if is_left_out else account
        try:
            found = _grids_of(file, room, own)
        except InputError as error:
            found = []
            _refuse_or_skip(file, error.errors[0], own)
        if is_left_out and not (found and not found[0].tool):
            account.skipped_files[file.name] = "You left it out"
        else:
            grids += found
    for issue in unpacking.errors:
        if is_named(issue.file or "", choices.ignore_tables):
            account.skipped_files[issue.file or ""] = "You left it out"
        else:
            account.errors.append(_with_way_out(issue, issue.file or ""))
    for name, why in account.skipped_files.items():
        note(account.assumptions, f"{why}, so it is not read.", at=name)
    return grids


def _refuse_or_skip(file: InputFile, issue: Issue, account: Account) -> None:
    is_meant = file.kind or set(kinds_named_by(file.name)) - {"ignore"} or _MEANT_AS_TABLES.search(file.name)
    if is_meant or "more than" in issue.message:
        account.errors.append(_with_way_out(issue, file.name))
    else:
        account.skipped_files[file.name] = issue.message.removesuffix(".")


def _with_way_out(issue: Issue, name: str) -> Issue:
    return replace(issue, choice="ignore_tables", offers=(("Leave it out", name),))


def _grids_of(file: InputFile, room: Room, account: Account) -> list[Grid]:
    """Raises InputError."""
    is_stray = file.kind is None and (_NEVER_TABLES.search(PurePosixPath(file.name).name) or is_companion(file.name))
    if not is_workbook(file):
        if not (is_stray and not file.name.lower().endswith(".m")):
            room.take(file.name, *count_cells(file.data))
            if (own := unpacked_by_a_tool(file, account)) is not None:
                return own
    elif not is_stray:
        return sheets_of(file, room)
    if is_stray:
        account.skipped_files[file.name] = "It is not a table"
        return []
    return [_text_grid(file, account)]


def _text_grid(file: InputFile, account: Account) -> Grid:
    for pattern, what in _OTHER_FORMATS.items():
        if re.match(pattern, file.data, re.DOTALL):
            raise InputError(Issue(f"This is {what}, not a table.", _EXPORT, file.name))
    text, guessed = decode(file.data)
    if re.search(r"[\x00-\x08\x0e-\x19]", text.rstrip("\x00")):
        raise InputError(Issue("This is not a text file, or it is damaged.", _EXPORT, file.name))
    if not re.search(r"\w", text):
        raise InputError(Issue("The file is empty.", "Export it again, or leave it out.", file.name))
    if guessed:
        remedy = "If names look wrong, save it as UTF-8."
        note(account.assumptions, f"The text is read as {guessed}.", remedy, file.name)
    try:
        return Grid(file.name, *split(text), file.kind)
    except csv.Error:
        remedy = "Look for a quotation mark that is not closed."
        raise InputError(Issue("A cell runs on without end.", remedy, file.name)) from None
