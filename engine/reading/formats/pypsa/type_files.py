"""The files of types. Their references are listed with semicolons, which would pass for the separator."""

import csv
import io
import re

from engine.model.inputs import InputFile
from engine.reading.account import Account
from engine.reading.files.grids import Grid
from engine.reading.files.text import decode

_NAME = re.compile(r"(?:^|/)((?:line|transformer)_types)\.csv$")
_HEADER = re.compile(rb"name,[\w,]{1,300},references\r?\n")


def unpack(file: InputFile, account: Account) -> list[Grid] | None:
    named = _NAME.search(file.name)
    if not (named and _HEADER.match(file.data) and b";" in file.data):
        return None
    reader = csv.reader(io.StringIO(decode(file.data)[0], newline=""))
    try:
        numbered = [([cell.strip() for cell in row], reader.line_num) for row in reader]
    except csv.Error:
        return None
    return [Grid(f"{file.name} › {named[1]}", [row for row, _ in numbered], [line for _, line in numbered], ",")]
