"""Finding the header among a grid's first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from engine.reading.tables.numbers import is_number
from engine.reading.tables.recognise import legibility

DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d:\d\d")
_SEARCHED_ROWS = 25


def width_of(row: Sequence[str]) -> int:
    return next((len(row) - i for i, cell in enumerate(reversed(row)) if cell), 0)


def is_value(cell: str) -> bool:
    return is_number(cell) or (len(cell) < 36 and bool(DATE.match(cell)))


def find_header(rows: list[list[str]]) -> tuple[list[str] | None, int, int]:
    """The headers, the row on which they begin, and the row on which the data does."""
    top = rows[:_SEARCHED_ROWS]
    usual = Counter(sum(map(bool, row)) for row in rows[:200] if any(map(is_value, row))).most_common(1)
    least = min(2, usual[0][0]) if usual else 1
    best: tuple[float, list[str], int, int] | None = None
    for i, row in enumerate(top):
        cells = [cell for cell in row if cell]
        if len(cells) >= least and _is_wordy(row):
            options = [(row, i, i + 1)]
            if i + 1 < len(top) and not any(map(is_value, top[i + 1])):
                below = top[i + 1]
                # A heading merged over several columns comes out in the first of them only.
                spread = [next((cell for cell in row[n::-1] if cell), "") for n in range(min(len(row), 200))]
                units = [" ".join(re.findall(r"[(\[].*?[)\]]", cell)) for cell in spread]
                options += [(_joined(*pair), i, i + 2) for pair in ((row, below), (spread, below), (below, units))]
            for headers, first, start in options:
                score = legibility(headers) + 0.01 * len(cells) - 0.1 * (start - first)
                if best is None or score > best[0] + (0.5 if first > best[2] and first >= best[3] else 0):
                    best = (score, headers, first, start)
        elif len(cells) >= max(least, 3 if best is None else 1) and best and best[0] > 1.5:
            break
    data = next((i for i, row in enumerate(top) if sum(map(bool, row)) >= least and any(map(is_value, row))), 0)
    if best is None or (best[0] < 1.5 and (best[2] > data > 0 or (best[2] >= data and any(map(is_value, top[data]))))):
        return None, data, data
    _, headers, first, start = best
    headers = [cell.lstrip("#% ") if i == 0 and len(cell) > 2 else cell for i, cell in enumerate(headers)]
    return headers[: max(width_of(headers), 1)], first, start


def _is_wordy(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    return sum(map(is_value, cells)) <= 0.2 * len(cells)


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    return [f"{first} {second}".strip() for first, second in zip_longest(upper, lower, fillvalue="")]
