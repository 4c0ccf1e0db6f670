"""Files as grids of text: CSV in any dress, workbooks and zips."""

import csv
import datetime
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from python_calamine import CalamineWorkbook

from engine.model.faults import Fault, InputError
from engine.model.inputs import InputFile
from engine.reading.account import Account, note
from engine.reading.own_outputs import own_output
from engine.reading.text import decode, split

MOST_BYTES = 50 * 2**20
MOST_UNPACKED_BYTES = 500 * 2**20
_MOST_CELLS = 60_000_000
_NOT_TABLES = re.compile(r"^(read_?me|licen[cs]e|copying)\b|\.(md|pdf|docx?|png|jpe?g|py|m|rst)$", re.IGNORECASE)
_LITTER = re.compile(r"(^|/)(\.|~\$|__MACOSX|thumbs\.db|desktop\.ini)", re.IGNORECASE)
_OTHER_FORMATS = {
    rb"SQLite format 3": "an SQLite database",
    rb"....Standard (Jet|ACE) DB": "an Access database",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!": "an archive other than a zip",
    rb"PAR1": "a Parquet file",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html|table)": "an XML or HTML document",
    rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*\{)': "a JSON document",
}
_EXPORT = "Export its tables as CSV or as an Excel workbook."


class Exact(str):
    """A number that a workbook held as a number, so that its decimal point is not in doubt."""


@dataclass(frozen=True)
class Grid:
    name: str
    rows: list[list[str]]
    numbers: list[int]  # each row's number in its file
    separator: str | None = None
    kind: str | None = None


def files_at(path: Path, kind: str | None = None) -> list[InputFile]:
    """A file, or all those in a folder and below it."""
    try:
        found = sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]
        names = {each: each.relative_to(path).as_posix() if path.is_dir() else each.name for each in found}
        names = {each: name for each, name in names.items() if each == path or not _LITTER.search(name)}
        names = {each: name for each, name in names.items() if not _is_this_runs_output(each)}
        if large := [_too_large(name) for each, name in names.items() if each.stat().st_size > MOST_BYTES]:
            raise InputError(*large)
        return [InputFile(name, each.read_bytes(), kind) for each, name in names.items()]
    except OSError as error:
        raise InputError(Fault(f"It cannot be opened: {error.strerror}.", "Check the path.", str(path))) from None


def _is_this_runs_output(path: Path) -> bool:
    """A shell makes the file for "> result.txt" before varplan starts."""
    for standard_stream in (1, 2):
        with suppress(OSError):
            if path.is_file() and os.path.samestat(path.stat(), os.fstat(standard_stream)):
                return True
    return False


def _too_large(name: str) -> Fault:
    return Fault("The file is larger than 50 MB.", "Export one feeder, or fewer columns.", name)


def unpacked(files: Iterable[InputFile], account: Account) -> Iterator[InputFile]:
    """The files that may hold tables, with zips opened."""
    room = MOST_UNPACKED_BYTES
    for file in files:
        if len(file.data) > MOST_BYTES:
            account.faults.append(_too_large(file.name))
        elif not file.data.startswith(b"PK\x03\x04"):
            yield from _if_table(file, account)
        else:
            try:
                with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
                    members = [m for m in archive.infolist() if not m.is_dir() and not _LITTER.search(m.filename)]
                    if (room := room - sum(member.file_size for member in members)) < 0:
                        note(account.faults, "It unpacks to more than 500 MB.", "Export less at a time.", file.name)
                    elif {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                        yield from _if_table(file, account)
                    else:
                        for member in members:
                            if member.file_size > MOST_BYTES:
                                account.faults.append(_too_large(member.filename))
                            else:
                                account.archives[member.filename] = file.name
                                inside = replace(file, name=member.filename, data=archive.read(member))
                                yield from _if_table(inside, account)
            except (zipfile.BadZipFile, zlib.error, RuntimeError, OSError, ValueError, EOFError):
                message = "This zip or workbook is damaged, or has a password."
                note(account.faults, message, "Save it again, without one.", file.name)


def _if_table(file: InputFile, account: Account) -> Iterator[InputFile]:
    if file.kind is None and _NOT_TABLES.search(PurePosixPath(file.name).name):
        note(account.assumptions, "Not a table, so not read.", at=file.name)
    elif what := own_output(file):
        note(account.assumptions, f"This is {what} that varplan wrote, so it is not read.", at=file.name)
    else:
        yield file


def grids_of(file: InputFile, account: Account) -> list[Grid]:
    if file.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(file, account)
    for pattern, what in _OTHER_FORMATS.items():
        if re.match(pattern, file.data, re.DOTALL):
            note(account.faults, f"This is {what}, not a table.", _EXPORT, file.name)
            return []
    text, guessed = decode(file.data)
    if re.search(r"[\x00-\x08\x0e-\x19]", text.rstrip("\x00")):
        note(account.faults, "This is not a text file, or it is damaged.", _EXPORT, file.name)
        return []
    if not re.search(r"\w", text):
        note(account.faults, "The file is empty.", "Export it again, or leave it out.", file.name)
        return []
    if guessed:
        note(
            account.assumptions, f"The text is read as {guessed}.", "If names look wrong, save it as UTF-8.", file.name
        )
    try:
        return [Grid(file.name, *split(text), file.kind)]
    except csv.Error:
        note(account.faults, "A cell runs on without end.", "Look for a quotation mark that is not closed.", file.name)
        return []


def _sheets(file: InputFile, account: Account) -> list[Grid]:
    grids = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            if sheet.height * sheet.width > _MOST_CELLS:
                raise MemoryError
            if rows := [[_text(cell) for cell in row] for row in sheet.to_python()]:
                first = (sheet.start or (0, 0))[0] + 1
                grids.append(
                    Grid(f"{file.name} › {title}", rows, list(range(first, first + len(rows))), None, file.kind)
                )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a damaged workbook can make the Rust reader panic, which is no Exception
        message = "This is not a workbook that can be read: it is damaged, has a password, or is a zip inside a zip."
        note(account.faults, message, "Open it and save it again as .xlsx or CSV.", file.name)
        return []
    if not grids:
        note(account.faults, "The workbook is empty.", "Export it again, or leave it out.", file.name)
    # Among several sheets, the one that was meant is known by its columns.
    return grids if len(grids) < 2 else [replace(grid, kind=None) for grid in grids]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return Exact(f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e17 else repr(cell))
    if isinstance(cell, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell).strip()
