"""Workbooks as grids, with what their cells mean: an error stays an error, and 65% stays 65%."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace

from engine.model.inputs import InputFile
from engine.model.issues import InputError, Issue
from engine.reading.files.grids import Exact, Grid, Room
from engine.reading.files.opendocument import opendocument_sheets

_MOST_SHARED_TEXT_BYTES = 100 * 2**20
_MOST_BLANKS_KEPT = 100  # rows in a run
_ROWS_OF_A_SHEET = 2**20
_LITERALS = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')
_Sheets = Iterator[tuple[str, Iterable[tuple[int, list[str]]]]]  # each row with its number


def is_workbook(file: InputFile) -> bool:
    return file.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets_of(file: InputFile, room: Room) -> list[Grid]:
    """Raises InputError."""
    grids = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            for title, rows in _sheets(file):
                name, kept, numbers = f"{file.name} › {title}", list[list[str]](), []
                blanks = 0
                for number, row in rows:
                    while row and not row[-1]:
                        row.pop()
                    blanks = 0 if row else blanks + 1
                    if row or (kept and blanks <= _MOST_BLANKS_KEPT):
                        room.take(name, 1, len(row))
                        kept.append(row)
                        numbers.append(number)
                if kept:
                    grids.append(Grid(name, kept, numbers, None, file.kind))
    except (KeyboardInterrupt, SystemExit, InputError, MemoryError):
        raise
    except BaseException:  # a damaged workbook can make the Rust reader panic, which is no Exception
        message = "This is not a workbook that can be read: it is damaged, has a password, or is a zip inside a zip."
        raise InputError(Issue(message, "Open it and save it again as .xlsx or CSV.", file.name)) from None
    if not grids:
        raise InputError(Issue("The workbook is empty.", "Export it again, or leave it out.", file.name))
    # Among several sheets, the one that was meant is known by its columns.
    return grids if len(grids) < 2 else [replace(grid, kind=None) for grid in grids]


def _sheets(file: InputFile) -> _Sheets:
    if not file.data.startswith(b"PK"):
        return _xls_sheets(file.data)
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    if any(size > _MOST_SHARED_TEXT_BYTES for name, size in sizes.items() if "worksheets/" not in name):
        raise InputError(Issue("The workbook holds more than 100 MB of text.", "Export less at a time.", file.name))
    if "content.xml" in sizes:
        return opendocument_sheets(file.data)
    return _xlsx_sheets(file.data) if "xl/workbook.xml" in sizes else _binary_sheets(file.data)


def _xlsx_sheets(data: bytes) -> _Sheets:
    """Row by row, so that a stray cell in a far corner costs one row and not a rectangle."""
    import openpyxl  # late, since it takes a third of a second

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        rows = ([_text(cell.value, _format_of(cell)) for cell in row] for row in sheet.iter_rows())
        yield sheet.title, _within_a_sheet(rows)


def _within_a_sheet(rows: Iterable[list[str]]) -> Iterator[tuple[int, list[str]]]:
    """A damaged row number would have every blank row before it counted out."""
    for number, row in enumerate(rows, start=1):
        if number > _ROWS_OF_A_SHEET:
            raise ValueError("no sheet is so long")
        yield number, row


def _format_of(cell: object) -> str:
    has_one = isinstance(getattr(cell, "value", None), int | float)
    try:
        return str(getattr(cell, "number_format", "")) if has_one else ""
    except IndexError:  # a writer that lists no styles
        return ""


def _xls_sheets(data: bytes) -> _Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())

    def text(cell: "xlrd.sheet.Cell") -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE:
            when = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _text(datetime.timedelta(days=cell.value) if cell.value <= 1 else when)
        shown_as = book.format_map.get(book.xf_list[cell.xf_index].format_key) if cell.xf_index is not None else None
        return _text(cell.value, shown_as.format_str if shown_as else "")

    for sheet in book.sheets():
        yield sheet.name, enumerate(([text(cell) for cell in row] for row in sheet.get_rows()), start=1)


def _binary_sheets(data: bytes) -> _Sheets:
    """Of an .xlsb. Its errors come as blanks, and its per cent as fractions."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for title in book.sheet_names:
        sheet = book.get_sheet_by_name(title)
        Room().take(title, sheet.height, sheet.height * sheet.width)
        rows = ([_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False))
        yield title, enumerate(rows, start=1)


def _text(value: object, number_format: str = "") -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in number_format and "%" in _LITERALS.sub("", number_format):
            return Exact(f"{100 * value:.15g}%")
        return Exact(f"{value:.0f}" if float(value).is_integer() and abs(value) < 1e17 else repr(value))
    if isinstance(value, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, datetime.datetime):  # a time that was filled down drifts by fractions of a second
        return str((value + datetime.timedelta(milliseconds=500)).replace(microsecond=0))
    return str(value).strip()
