"""Tables whose cells or rows hold more than one thing, rewritten with a column for each."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import compress

from engine.model.inputs import Choices
from engine.model.issues import some
from engine.reading.tables.headers import DATE, is_value
from engine.reading.tables.numbers import BLANKS, is_number
from engine.reading.tables.recognise import columns_as, match, unit_text
from engine.reading.tables.units import squash, unit_named, words

_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_COMPLEX = re.compile(
    rf"\(?([+-]?{_NUMBER}) *([+-]) *(?:[ij] *\*? *(-?{_NUMBER})|({_NUMBER}) *\*? *[ij])\)?", re.IGNORECASE
)
_PAIR = re.compile(r"\(?([^-–—>→]+?) *(?:->|→|[-–—]| to ) *([^-–—>→]+?)\)?")
_NAMES_OF_PARTS = re.compile(r"\b(r j ?x|p j ?q)\b")
_POWER_UNIT = re.compile(r"\b([km]?)(?:var?|w)\b")
_BARE_VALUE = re.compile("value|valor|reading|wert", re.IGNORECASE)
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


def expand(cells: Cells, kinds: Collection[str], settled: Collection[str], choices: Choices) -> None:
    """`kinds` are those that the table is named for. `settled` are headers whose meaning the planner has given."""
    for index in reversed(range(len(cells.headers))):
        if cells.headers[index] not in settled:
            _split_complex(cells, index)
    if set(kinds) <= {"branches"} or "branches" in kinds:
        _split_ends(cells, settled)
    _name_the_clock(cells, settled)
    _unit_into_header(cells, settled)
    _channels_as_columns(cells, choices)


def _split_complex(cells: Cells, index: int) -> None:
    """0.8+j1.1 is R and X; or, under a header of power, P and Q. What else the header says stays in both."""
    sample = [cell for cell in cells.column(index, _SAMPLE_ROWS) if cell.strip("0.-")]
    if 2 * sum(bool(_COMPLEX.fullmatch(cell)) for cell in sample) <= len(sample):
        return
    header = cells.headers[index]
    title = _NAMES_OF_PARTS.sub(" ", " ".join(words(re.sub(r"[(\[].*", "", header))))
    power = _POWER_UNIT.search(" ".join(words(header)))
    if (power or re.match(r"(s[abc123]?|p|load|demand|carga)\b", header, re.IGNORECASE)) and not re.match(
        "z|imp", title
    ):
        rest = re.sub(r"\bs(?=[abc123]?\b)", "", _POWER_UNIT.sub("", title)).strip()
        units = (f" ({power[1]}W)", f" ({power[1]}var)") if power else ("", "")
        names = (f"P {rest}".strip() + units[0], f"Q {rest}".strip() + units[1])
    else:
        spelled = unit_text(header, "impedance")
        unit = f" ({spelled})" if spelled else "".join(re.findall(r" ?[(\[].*", header))
        rest = squash(title).replace(spelled or " ", "")
        rest = re.sub("^z|impedanc(e|ia)|series|line|total|(pos(itive)?|^z?1$)|seq(uence)?", "", rest)
        term = "0" if rest in ("0", "o", "ero", "zero") else rest
        is_known = not term or re.fullmatch("0|[abc]{2}|[123]{2}", term)
        names = (
            (f"R{term}{unit}", f"X{term}{unit}")
            if is_known
            else (f"{term} resistance{unit}", f"{term} reactance{unit}")
        )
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


def _split_ends(cells: Cells, settled: Collection[str]) -> None:
    """Beside impedances, or lengths and conductors, a column such as 1-2, 2-3 names both ends."""
    fields = ("from_bus", "to_bus", "bus", "code", "r", "z", "length")
    named = [{name for name in fields if _is_headed(header, name)} for header in cells.headers[:60]]
    given = set().union(*named)
    has_ends = {"from_bus", "to_bus"} <= given and sum(bool({"from_bus", "to_bus"} & names) for names in named) > 1
    if has_ends or not (given & {"r", "z"} or {"length", "code"} <= given):
        return
    for index, names in enumerate(named):
        is_placed_otherwise = any("bus" in others for others in (*named[:index], *named[index + 1 :]))
        if "code" in names or cells.headers[index] in settled or is_placed_otherwise:
            continue
        sample = [_PAIR.fullmatch(cell) for cell in cells.column(index, _SAMPLE_ROWS) if cell]
        pairs = [found.groups() for found in sample if found]
        if not pairs or len(pairs) < 0.8 * len(sample):
            continue
        near, far = {pair[0] for pair in pairs}, {pair[1] for pair in pairs}
        # Branches join up, or all leave bus 0 or 1. Names such as L-1, L-2 do neither.
        if near & far or (near <= {"0", "1"} and all(map(is_number, far)) and match(cells.headers[index], "section")):
            found = [(cell, _PAIR.fullmatch(cell)) for cell in cells.column(index)]
            cells.split(
                index, ("From bus", "To bus"), [(each[1], each[2]) if each else (cell, "") for cell, each in found]
            )
            return


def _is_headed(header: str, field: str) -> bool:
    """A bus that is only guessed, as under "No", is more likely the row's number."""
    column = match(header, field)
    return column is not None and not (field == "bus" and column.is_guess)


def _name_the_clock(cells: Cells, settled: Collection[str]) -> None:
    """Under "start" and "end", dates are a reading's interval, and no branch's two buses."""
    for index, header in enumerate(cells.headers[:60]):
        if header not in settled and (
            field := next((name for name in ("from_bus", "to_bus") if match(header, name)), None)
        ):
            sample = cells.column(index, 5)
            if sample and all(DATE.match(cell) and ":" in cell for cell in sample):
                name = "timestamp" if field == "from_bus" else "Until"
                cells.headers = [*cells.headers[:index], name, *cells.headers[index + 1 :]]


def _unit_into_header(cells: Cells, settled: Collection[str]) -> None:
    """A meter's export may name its one unit in a column beside the values."""
    units = [index for index, header in enumerate(cells.headers) if re.fullmatch("units?|uom|unidade?", squash(header))]
    values = [
        index for index, header in enumerate(cells.headers) if _BARE_VALUE.fullmatch(header) and header not in settled
    ]
    if len(units) == len(values) == 1 and len(said := {cell for cell in cells.column(units[0]) if cell}) == 1:
        (unit,) = said
        if unit_named("curve", squash(unit)):
            cells.assumed.append(f"Column '{cells.headers[values[0]]}' is in {unit}, as its unit column says.")
            cells.headers = [
                f"{header} ({unit})" if index == values[0] else header for index, header in enumerate(cells.headers)
            ]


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
    value_headers = ["" if _BARE_VALUE.fullmatch(cells.headers[index]) else cells.headers[index] for index in values]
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
