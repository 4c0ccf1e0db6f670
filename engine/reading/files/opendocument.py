"""The sheets of an .ods workbook, row by row. It writes a run of like cells once, so blank runs are never expanded."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse

from engine.reading.files.grids import Exact

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"
_WIDEST = 16_384
_Events = Iterator[tuple[str, Element]]


def opendocument_sheets(data: bytes) -> Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        events: _Events = iterparse(content, ("start", "end"))
        for event, element in events:
            if event == "start" and element.tag == f"{_TABLE}table":
                yield element.get(f"{_TABLE}name", ""), _rows(events)


def _rows(events: _Events) -> Iterator[tuple[int, list[str]]]:
    number = 1
    for event, element in events:
        if event == "end" and element.tag == f"{_TABLE}table":
            return
        if event == "end" and element.tag == f"{_TABLE}table-row":
            cells, repeats = _cells(element), int(element.get(f"{_TABLE}number-rows-repeated", 1))
            for again in range(repeats if cells else 1):
                yield number + again, list(cells)
            number += repeats
            element.clear()


def _cells(row: Element) -> list[str]:
    cells: list[str] = []
    column = 0
    for cell in row:
        repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if text := _text(cell):
            if column + repeats > _WIDEST:
                raise ValueError("no spreadsheet is so wide")
            cells += [""] * (column - len(cells)) + [text] * repeats
        column += repeats
    return cells


def _text(cell: Element) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind == "percentage":
        fraction = float(cell.attrib[f"{_OFFICE}value"])
        return Exact(f"{100 * fraction:.15g}%")
    if kind in ("float", "currency"):
        return Exact(cell.attrib[f"{_OFFICE}value"].removesuffix(".0"))
    if kind == "date":
        return cell.attrib[f"{_OFFICE}date-value"].replace("T", " ")
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"]
    if kind == "time" and (found := re.match(r"PT(\d+)H(\d+)M", cell.attrib[f"{_OFFICE}time-value"])):
        return f"{int(found[1])}:{int(found[2]):02}"
    return " ".join("".join(paragraph.itertext()) for paragraph in cell.findall(_PARAGRAPH)).strip()
