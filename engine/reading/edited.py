"""Tables edited on screen.

Their numbers are edited as text and read here, because Streamlit's number cells turn a pasted 0,9 into 9.
"""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from engine.model.inputs import InputFile
from engine.model.issues import Issue, some
from engine.reading.files.grids import Exact, Grid
from engine.reading.tables.numbers import Decimal, decimals_shown, doubtful, parse

NAMES = {"catalog": "the edited cost table", "profile": "the edited curve"}
_NOT_NUMBERS = ("day", "hour", "switched")


def number_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if name not in _NOT_NUMBERS]


def _written(number: float) -> str:
    return np.format_float_positional(number, precision=12, fractional=False, trim="-")


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(**{name: frame[name].map(_written) for name in number_columns(frame)})


def _read(cell: str, decimal: Decimal) -> float | None:
    # What we wrote ourselves keeps its point, even beside pasted decimal commas.
    own = parse(cell)
    return own if own is not None and _written(own) == cell else parse(cell, decimal)


def _settled(frame: pd.DataFrame, kind: str) -> tuple[pd.DataFrame, list[Issue]]:
    """With each number in one spelling, and a warning of any that can be read two ways. Other text stays as typed."""
    texts = frame.astype(object).map(lambda cell: "" if pd.isna(cell) else str(cell).strip())
    cells = list(dict.fromkeys(texts[number_columns(frame)].to_numpy().ravel()))
    decimal: Decimal = "comma" if "comma" in decimals_shown(cells) else "point"
    read = {cell: Exact(_written(number)) for cell in cells if (number := _read(cell, decimal)) is not None}
    unsure = [cells[i] for i in doubtful(cells) if decimal == "comma" or read[cells[i]] != cells[i]]
    message = f"Read as follows: {some(f'{cell} as {read[cell]}' for cell in unsure)}."
    warning = Issue(message, "If that is wrong, type a decimal point and no mark for thousands.", NAMES[kind])
    for name in number_columns(frame):
        texts[name] = pd.Series([read.get(cell, cell) for cell in texts[name]], texts.index, object)
    return texts, [warning] if unsure else []


def _is_empty(row: "pd.Series[str]") -> bool:
    """A paste that ends in a newline leaves such a row, in which only the tick box has a value."""
    return not any(cell for name, cell in row.items() if name != "switched")


def edited_costs(frame: pd.DataFrame) -> tuple[Grid, list[Issue]]:
    """Rows are numbered as they stand on screen."""
    texts, warnings = _settled(frame, "catalog")
    rows, numbers = [list(texts.columns)], [0]
    for number, (_, row) in enumerate(texts.iterrows(), start=1):
        if not _is_empty(row):
            rows.append([cell or ("3" if name == "phases" else "n/a") for name, cell in row.items()])
            numbers.append(number)
    return Grid(NAMES["catalog"], rows, numbers, None, "catalog"), warnings


def edited_curve(frame: pd.DataFrame) -> tuple[InputFile, list[Issue]]:
    """As a file, since it is kept among the study's inputs."""
    texts, warnings = _settled(frame, "profile")
    return InputFile(NAMES["profile"], texts.to_csv(index=False).encode(), "profile", "point"), warnings


def with_edits(
    start: pd.DataFrame,
    edited_rows: Mapping[int, Mapping[str, object]],
    added_rows: Sequence[Mapping[str, object]],
    deleted_rows: Sequence[int],
) -> pd.DataFrame:
    """An editor reports its edits by the rows that it started with."""
    rows: list[Mapping[Any, Any]] = [
        {**row, **edited_rows.get(number, {})}
        for number, row in enumerate(start.to_dict("records"))
        if number not in deleted_rows
    ]
    return pd.DataFrame([*rows, *added_rows], columns=start.columns)


def as_typed(frame: pd.DataFrame, kind: str) -> InputFile:
    """The cells just as they stand, to be shown again while they have errors."""
    return InputFile(NAMES[kind], frame.to_csv(index=False).encode(), kind)


def typed_cells(file: InputFile) -> pd.DataFrame:
    frame = pd.read_csv(io.BytesIO(file.data), dtype=str, keep_default_na=False, skip_blank_lines=False)
    return frame.assign(switched=frame["switched"] == "True") if "switched" in frame else frame
