"""Numbers as people write them: 1234.5, 1.234,5, 1 234,5, (12), 5 %."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from engine.reading.files.grids import Exact

Decimal = Literal["point", "comma"]
BLANKS = frozenset(("", "-", "--", "–", "—", "null", "none", "nan", "n/a", "na", "#n/a", "\\n"))
LARGEST = 1e13
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}((,\d{3})+|(,\d\d)+,\d{3})(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_DRESS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(\D|$))|^'|(R|US)?[$€£]\s*|\s*[$€£]|\s*%$")


def _bare(text: str) -> str:
    text = _DRESS.sub("", unicodedata.normalize("NFKC", text).replace("−", "-"))
    if text[:1] + text[-1:] == "()":
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def _read(text: str, decimal: Decimal) -> float | None:
    if _GROUPED[decimal].fullmatch(text):
        text = text.replace("," if decimal == "point" else ".", "")
    if decimal == "comma":
        text = text.replace(".", "?").replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


def parse(text: str, decimal: Decimal = "point") -> float | None:
    """A cell that can be read only one way is read that way, whatever `decimal` says."""
    if isinstance(text, Exact):
        return _read(text.removesuffix("%"), "point")
    text = _bare(text)
    value = _read(text, decimal)
    return _read(text, "comma" if decimal == "point" else "point") if value is None else value


def is_number(text: str) -> bool:
    return parse(text) is not None


def doubtful(cells: Iterable[str]) -> list[int]:
    """Which cells are like 1,244: a little over one, or over a thousand."""
    return [
        row
        for row, cell in enumerate(cells)
        if ("," in cell or "." in cell) and not isinstance(cell, Exact) and _EITHER.fullmatch(_bare(cell))
    ]


def decimals_shown(cells: Iterable[str]) -> set[Decimal]:
    """The decimal marks of the cells that can be read only one way."""
    shown: set[Decimal] = set()
    for cell in cells:
        if ("," in cell or "." in cell) and not isinstance(cell, Exact):
            point, comma = _read(_bare(cell), "point"), _read(_bare(cell), "comma")
            if (point is None) != (comma is None):
                shown.add("comma" if point is None else "point")
    return shown
