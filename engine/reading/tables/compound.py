"""Tables whose cells or rows hold more than one thing, rewritten with a column for each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

from engine.model.inputs import Choices
from engine.model.issues import some
from engine.reading.tables.headers import is_value
from engine.reading.tables.numbers import BLANKS, is_number
from engine.reading.tables.recognise import columns_as, match, unit_text
from engine.reading.tables.units import squash

_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_COMPLEX = re.compile(
    rf"\(?([+-]?{_NUMBER}) *([+-]) *(?:[ij] *\*? *(-?{_NUMBER})|({_NUMBER}) *\*? *[ij])\)?", re.IGNORECASE
)
_PAIR = re.compile(r"\(?([^-–—>→]+?) *(?:->|→|[-–—]| to ) *([^-–—>→]+?)\)?")
_SAMPLE_ROWS = 50
_MOST_CHANNELS = 60
_NAMES_A_CHANNEL = re.compile("phase|fase|channel|canal|meter|medidor|register")


@dataclass
class Cells:
    headers: list[str]
    rows: list[list[str]]  # each as wide as the headers
    numbers: list[int]
    assumed: list[str] = field(default_factory=list)

    def column(self, index: int, most: int | None = None) -> list[str]:
        return [row[index] for row in self.rows[:most]]

    def split(self, index: int, headers: tuple[str, str], pairs: Sequence[tuple[str, str]]) -> None:
        self.assumed.append(f"Column '{self.headers[index]}' is read as two: '{headers[0]}' and '{headers[1]}'.")
        self.headers = [*self.headers[:index], *headers, *self.headers[index + 1 :]]
        self.rows = [[*row[:index], *pair, *row[index + 1 :]] for row, pair in zip(self.rows, pairs, strict=True)]


def expand(cells: Cells, choices: Choices) -> None:
    for index in reversed(range(len(cells.headers))):
        _split_complex(cells, index)
    _split_ends(cells)
    _channels_as_columns(cells, choices)


def _split_complex(cells: Cells, index: int) -> None:
    """0.8+j1.1 is R and X; or, under a header of power, P and Q."""
    sample = [cell for cell in cells.column(index, _SAMPLE_ROWS) if cell]
    if 2 * sum(bool(_COMPLEX.fullmatch(cell)) for cell in sample) <= len(sample):
        return
    header = cells.headers[index]
    word = squash(re.sub(r"[(\[].*", "", header))
    if power := unit_text(header, "power") if not re.match("z|imp|r", word) else None:
        real = re.sub("va$|var$", "w", power)
        names = (f"P ({real})", f"Q ({re.sub('w$', 'var', real)})")
    elif re.match("s|p|load|demand|carga", word) and not re.search("imp|ohm|seq|series", word):
        names = ("P", "Q")
    else:
        unit = (
            f" ({spelled})"
            if (spelled := unit_text(header, "impedance"))
            else "".join(re.findall(r" ?[(\[].*", header))
        )
        term = (
            found[1] if (found := re.fullmatch(r"z(0|[abc]{2}|[123]{2})(ohm.*|pu)?", word)) else "0" * ("zero" in word)
        )
        names = (f"R{term}{unit}", f"X{term}{unit}")
    cells.split(index, names, list(map(_parts, cells.column(index))))


def _parts(cell: str) -> tuple[str, str]:
    """What is not understood stays, to be reported as no number."""
    if found := _COMPLEX.fullmatch(cell):
        size = found[3] or found[4]
        is_negative = (found[2] == "-") != size.startswith("-")
        return found[1], "-" * is_negative + size.removeprefix("-")
    if lone := re.fullmatch(rf"([+-]?)(?:[ij] *({_NUMBER})|({_NUMBER}) *[ij])", cell, re.IGNORECASE):
        return "0", lone[1] + (lone[2] or lone[3])
    return cell, "0" if is_number(cell) else cell if cell.lower() in BLANKS else ""


def _split_ends(cells: Cells) -> None:
    """Beside impedances or lengths, a column such as 1-2, 2-3 names both ends."""
    named = [
        [name for name in ("from_bus", "to_bus", "r", "z", "length") if match(h, name)] for h in cells.headers[:60]
    ]
    starts = {index for index, names in enumerate(named) if "from_bus" in names}
    ends = {index for index, names in enumerate(named) if "to_bus" in names}
    if (starts and ends and len(starts | ends) > 1) or not any({"r", "z", "length"} & set(names) for names in named):
        return
    for index in range(len(named)):
        sample = [_PAIR.fullmatch(cell) for cell in cells.column(index, _SAMPLE_ROWS) if cell]
        pairs = [found.groups() for found in sample if found]
        if not pairs or len(pairs) < 0.8 * len(sample):
            continue
        near, far = {pair[0] for pair in pairs}, {pair[1] for pair in pairs}
        # Names such as L-1, L-2 share a first part that nothing leads to.
        if near & far or len(pairs) == 1 or all(map(is_number, near | far)):
            found = [_PAIR.fullmatch(cell) for cell in cells.column(index)]
            split = [
                (each[1], each[2]) if each else (cell, "")
                for each, cell in zip(found, cells.column(index), strict=True)
            ]
            cells.split(index, ("From bus", "To bus"), split)
            return


def _channels_as_columns(cells: Cells, choices: Choices) -> None:
    """A meter's export with a row for each time and phase, or for each time and quantity."""
    columns = columns_as("profile", cells.headers, choices)
    timing = [index for index, column in enumerate(columns) if column.field in ("timestamp", "hour", "day", "feeder")]
    if not {"timestamp", "hour"} & {column.field for column in columns} or any(match(h, "bus") for h in cells.headers):
        return
    clock = next(index for index in timing if columns[index].field in ("timestamp", "hour"))
    is_timed = [any(map(str.isdigit, row[clock])) for row in cells.rows]
    whole, cells = (
        cells,
        Cells(cells.headers, list(compress(cells.rows, is_timed)), list(compress(cells.numbers, is_timed))),
    )
    times = list(zip(*(cells.column(index) for index in timing), strict=True))
    if not times or len(set(times)) > 0.7 * len(times):
        return
    others = [index for index in range(len(columns)) if index not in timing]
    labels = [index for index in others if _is_a_label(cells, index)]
    values = [
        index for index in others if index not in labels and any(map(is_value, cells.column(index, _SAMPLE_ROWS)))
    ]
    labels = _telling(cells, labels, times)
    channels = [" ".join(_label(cells.headers[index], row[index]) for index in labels) for row in cells.rows]
    names = list(dict.fromkeys(channels))
    if not labels or not values or len(names) * len(values) > _MOST_CHANNELS:
        return
    wide: dict[tuple[tuple[str, ...], int], tuple[int, list[str]]] = {}
    seen: dict[tuple[tuple[str, ...], str], int] = {}
    for time, channel, row, number in zip(times, channels, cells.rows, cells.numbers, strict=True):
        turn = seen[time, channel] = seen.get((time, channel), -1) + 1  # an hour comes twice when the clocks go back
        _, readings = wide.setdefault((time, turn), (number, [""] * (len(names) * len(values))))
        first = names.index(channel) * len(values)
        readings[first : first + len(values)] = [row[index] for index in values]
    value_headers = [re.sub(r"(?i)^(value|valor|reading|wert)$", "", cells.headers[index]) for index in values]
    whole.assumed.append(f"The rows for {some(names)} at each time are read as columns.")
    if untimed := [number for number, has_time in zip(whole.numbers, is_timed, strict=True) if not has_time]:
        whole.assumed.append(f"Rows without a time are skipped: {some(untimed)}.")
    whole.headers = [cells.headers[index] for index in timing]
    whole.headers += [f"{name} {header}".strip() for name in names for header in value_headers]
    whole.rows = [[*time, *readings] for (time, _), (_, readings) in wide.items()]
    whole.numbers = [number for number, _ in wide.values()]


def _is_a_label(cells: Cells, index: int) -> bool:
    said = set(cells.column(index))
    is_wordy = not any(map(is_value, list(said)[:_MOST_CHANNELS])) or _NAMES_A_CHANNEL.fullmatch(
        squash(cells.headers[index])
    )
    return 1 < len(said) <= _MOST_CHANNELS and "" not in said and bool(is_wordy)


def _telling(cells: Cells, labels: list[int], times: list[tuple[str, ...]]) -> list[int]:
    """Those that tell apart the rows of one time, as a flag of quality does not."""

    def distinct(indexes: list[int]) -> int:
        return len(set(zip(times, *(cells.column(index) for index in indexes), strict=True)))

    def is_balanced(index: int) -> bool:
        return distinct([index]) >= 0.9 * len(set(times)) * len(set(cells.column(index)))

    kept = list(filter(is_balanced, labels))
    return kept if distinct(kept) >= 0.95 * len(times) else []


def _label(header: str, cell: str) -> str:
    is_a_bare_mark = len(cell) < 3 or is_number(cell)
    return f"{header} {cell}" if is_a_bare_mark and cell.lower() not in ("kw", "mw") else cell
