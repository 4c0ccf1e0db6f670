"""A CYME text file as grids: `[BLOCK]`, a `FORMAT_…=` line that names the fields, then rows."""

import csv
import re
from dataclasses import dataclass, field

from engine.model.elements import Origin
from engine.model.inputs import InputFile
from engine.model.issues import InputError, Issue
from engine.reading.account import Account, note
from engine.reading.files.grids import Exact, Grid, Room
from engine.reading.files.text import decode
from engine.reading.formats.cyme.tables import DECLARATION, OTHER_EQUIPMENT, UNITS

_HEAD_BYTES = 20_000
_MOST_BLOCKS, _MOST_FIELDS, _LONGEST_LINE = 500, 500, 100_000  # each several times what CYME writes
_MOST_CELLS_PER_BYTE = 20  # short rows are filled out to their block's width
_TITLE = re.compile(r"\[([A-Za-z][\w -]{0,80})\][,;\s]*")
_NETWORK_LINE = re.compile(r"([A-Z_]+)=(.*)")
_FREE_TEXT = ("description", "desc", "tagtext", "impedancesnote", "comments")
_SYSTEMS = ("SI", "IMPERIAL")


def _spelling(name: str) -> str:
    """Versions differ in spaces and plurals."""
    return name.upper().replace(" ", "").replace("SERIES", "SERIE").replace("SETTINGS", "SETTING")


_USED = {_spelling(table.name): table.name for table in DECLARATION.tables if table.role == "used"}


@dataclass
class _Block:
    """Its format may change on the way, as that of [NODE] does for busbars, so it has the fields of them all."""

    name: str
    line: int
    header: list[str] = field(default_factory=list)
    places: list[int] = field(default_factory=list)  # in the header, of the current format's fields
    rows: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    unreadable: list[int] = field(default_factory=list)

    def set_format(self, fields: list[str]) -> None:
        known = {name.lower(): place for place, name in enumerate(self.header)}
        self.places = []
        for name in fields:
            if name.lower() not in known:
                known[name.lower()] = len(self.header)
                self.header.append(name)
            self.places.append(known[name.lower()])

    def add(self, cells: list[str], number: int, first: list[str]) -> None:
        """`first` fills the columns that stand before the format's own."""
        cells = self._fitted(cells)
        if len(cells) > len(self.places):
            self.unreadable.append(number)
        row = first + [""] * (len(self.header) - len(first))
        for place, cell in zip(self.places, cells, strict=False):
            row[place] = Exact(cell) if "." in cell else cell
        self.rows.append(row)
        self.numbers.append(number)

    def _fitted(self, cells: list[str]) -> list[str]:
        """CYME does not quote a comma in free text."""
        while len(cells) > len(self.places) and not cells[-1]:
            cells.pop()
        surplus = len(cells) - len(self.places)
        for index, place in enumerate(self.places if surplus > 0 else ()):
            if self.header[place].lower() in _FREE_TEXT:
                end = index + surplus + 1
                return [*cells[:index], ",".join(cells[index:end]), *cells[end:]]
        return cells


def unpack(file: InputFile, account: Account) -> list[Grid] | None:
    if not _is_cyme(file.data[:_HEAD_BYTES]):
        return None
    text, guessed = decode(file.data)
    if guessed:
        remedy = "If names look wrong, save it as UTF-8."
        note(account.assumptions, f"The text is read as {guessed}.", remedy, file.name)
    blocks = _blocks_in(text, file)
    grids = []
    if systems := [blocks.pop(name) for name in _SYSTEMS if name in blocks]:
        rows = [["Units", "File"], *([each.name, file.name] for each in systems)]
        grids.append(Grid(f"{file.name} › {UNITS}", rows, [0, *(each.line for each in systems)], ","))
    for block in blocks.values():
        if block.unreadable and _spelling(block.name) in _USED:
            message = f"The row does not fit the FORMAT line of [{block.name}]."
            remedy = "Export it again, with commas between fields, none in names, and a decimal point."
            note(account.errors, message, remedy, [Origin(file.name, number) for number in block.unreadable])
        if block.rows:
            name = f"{file.name} › {_table_name(block)}"
            grids.append(Grid(name, [block.header, *block.rows], [block.line, *block.numbers], ","))
    return grids


def _is_cyme(head: bytes) -> bool:
    if b"[" not in head or b"=" not in head:
        return False
    lines = [line.strip() for line in decode(head)[0].upper().splitlines()]
    return any(map(_TITLE.fullmatch, lines)) and any(re.match(r'"?(FORMAT_[\w ]+|CYME\w*)=', line) for line in lines)


def _table_name(block: _Block) -> str:
    is_declared = any(re.fullmatch(table.name, block.name) for table in DECLARATION.tables)
    fields = [name.lower() for name in block.header]
    places_nothing = fields[:1] == ["id"] and not {"sectionid", "nodeid", "devicenumber"}.intersection(fields)
    return block.name + OTHER_EQUIPMENT if places_nothing and not is_declared else block.name


def _blocks_in(text: str, file: InputFile) -> dict[str, _Block]:
    blocks: dict[str, _Block] = {}
    block, network, network_fields = _Block("", 0), ["", ""], list[str]()
    for number, line in enumerate(re.sub(r"\r+\n?", _line_ends, text).split("\n"), start=1):
        line = line.strip(" \t\x00\x1a\xa0\ufeff")
        if not line.strip(","):
            continue
        if title := _TITLE.fullmatch(line):
            name = _USED.get(_spelling(title[1]), title[1].upper().strip())
            header = ["Feeder", "HeadNodeID"] if name == "SECTION" else []
            block = blocks.setdefault(name, _Block(name, number, header))
        elif line[:7].upper() == "FORMAT_" and "=" in line:
            fields = _cells(line.partition("=")[2].rstrip(","))
            if block.name == "SECTION" and "sectionid" not in map(str.lower, fields):
                network_fields = [name.lower() for name in fields]
            else:
                block.set_format(fields)
        elif block.name == "SECTION" and (begun := _NETWORK_LINE.fullmatch(line)):
            cells = _cells(begun[2])
            network = [cells[0], dict(zip(network_fields, cells, strict=False)).get("headnodeid", "")]
        elif block.name not in ("", "GENERAL", *_SYSTEMS):
            block.add(_cells(line), number, network if block.name == "SECTION" else [])
        is_too_large = len(block.rows) * len(block.header) > _MOST_CELLS_PER_BYTE * len(file.data)
        if is_too_large or len(blocks) > _MOST_BLOCKS or len(block.header) > _MOST_FIELDS or len(line) > _LONGEST_LINE:
            message = "It has more than a CYME file does, in blocks or in fields."
            raise InputError(Issue(message, "Export it again.", file.name, (number,)))
    Room().take(file.name, 0, sum(len(each.rows) * len(each.header) for each in blocks.values()))
    return blocks


def _line_ends(found: re.Match[str]) -> str:
    """Carriage returns before a line feed are part of it."""
    return "\n" if found[0].endswith("\n") else "\n" * len(found[0])


def _cells(line: str) -> list[str]:
    """A lone quotation mark, as for inches, is part of a name."""
    is_quoted = '"' in line and line.count('"') % 2 == 0 and len(line) <= _LONGEST_LINE
    cells = next(csv.reader([line.replace("\0", "")], skipinitialspace=True)) if is_quoted else line.split(",")
    return [cell.strip() for cell in cells]
