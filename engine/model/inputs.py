"""What the user hands to the reader: files, and answers to what the files leave open."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from engine.model.issues import Issue
from engine.model.options import Group, Scope, declare, value_errors


@dataclass(frozen=True)
class InputFile:
    name: str
    data: bytes
    kind: str | None = None  # the kind of table, where the user has said
    decimal: Literal["point", "comma"] | None = None  # its own decimal mark, where the user has said


@dataclass(frozen=True)
class ColumnChoice:
    header: str
    field: str | None
    unit: str | None = None
    is_open: bool = False  # nobody said what it is, so it is judged anew each time


@dataclass(frozen=True)
class TableChoice:
    """Found again by its headers, so that next month's file may have another name and order."""

    name: str
    kind: str
    columns: tuple[ColumnChoice, ...]


@dataclass(frozen=True)
class RangeChoice:
    """Where the table stands in a file or sheet. Rows and columns count from 1, after any turning."""

    name: str  # of the table
    sheet: str
    header_row: int  # 0 for none
    first_row: int
    last_row: int | None = None  # None for all that follow
    first_column: int = 1
    last_column: int | None = None
    is_turned: bool = False  # the file has a column for each row of the table


def _as_spelled(*words: str) -> dict[str, str]:
    return {word: word for word in words}


@dataclass(frozen=True)
class Choices:
    """Where one is None, the files must say."""

    # fmt: off
    kv: float | None = declare(
        None, "number", "Nominal voltage (kV, line to line)",
        "Nominal line-to-line kV.", Group.FEEDER, scope=Scope.FILES,
    )
    source: str | None = declare(None, "text", "Source bus", "The source bus.", Group.FEEDER, scope=Scope.FILES)
    source_pu: float | None = declare(
        None, "number", "Source voltage (pu)",
        "Its voltage.", Group.FEEDER, scope=Scope.FILES, within=(0.5, 1.5),
    )
    source_r_ohm: float | None = declare(
        None, "number", "Source resistance (ohm)",
        "Its resistance.", Group.FEEDER, scope=Scope.FILES, within=(0, 1e4),
    )
    source_x_ohm: float | None = declare(
        None, "number", "Source reactance (ohm)",
        "Its reactance.", Group.FEEDER, scope=Scope.FILES, within=(0, 1e4),
    )
    feeder: str | None = declare(
        None, "text", "Feeder, or its head bus",
        "One of several feeders in the files, by name or by its head bus.", Group.FEEDER, scope=Scope.FILES,
    )
    master: str | None = declare(
        None, "text", "OpenDSS master file",
        "Which OpenDSS circuit, where a folder holds several.", Group.FEEDER, scope=Scope.FILES,
    )
    head_kw: float | None = declare(
        None, "number", "Measured peak at the head (kW)",
        "Scale the loads to this measured peak at the source.", Group.FEEDER, scope=Scope.FEEDER, within=(1e-3, 1e7),
    )
    head_kvar: float | None = declare(
        None, "number", "Measured peak at the head (kvar)",
        "And to this kvar.", Group.FEEDER, scope=Scope.FEEDER, within=(-1e7, 1e7),
    )
    power_factor: float | None = declare(
        None, "number", "Power factor of loads without kvar",
        "For loads that have no kvar.", Group.FEEDER, scope=Scope.FILES, within=(0.1, 1),
    )
    load_model: str | None = declare(
        None, "text", "Season or load model",
        "One of several seasons, study cases or ways to get the load.", Group.FEEDER, scope=Scope.FILES,
    )
    existing_kvar: Literal["rated", "nameplate", "line-to-neutral"] | None = declare(
        None, "word", "Existing banks' kvar",
        "For banks rated far from the feeder's kV.", Group.FEEDER, scope=Scope.FILES,
        words=_as_spelled("rated", "nameplate", "line-to-neutral"),
    )
    negative_banks: Literal["capacitor", "reactor"] | None = declare(
        None, "word", "A bank of negative kvar is a",
        "What a bank of negative kvar is.", Group.FEEDER, scope=Scope.FILES, words=_as_spelled("capacitor", "reactor"),
    )
    regulators: Literal["taps", "control"] | None = declare(
        None, "word", "Regulators follow their",
        "What regulators follow, where a file gives both.", Group.FEEDER, scope=Scope.FILES,
        words=_as_spelled("taps", "control"),
    )
    allocate: bool = declare(
        False, "flag", "Share load out by connected kVA",
        "Share the head's kW out by connected kVA.", Group.FEEDER, scope=Scope.FILES,
    )
    allow_loops: bool = declare(False, "flag", "Solve loops", "Solve a meshed feeder.", Group.FEEDER, scope=Scope.FILES)
    ignore_unsized: bool = declare(
        False, "flag", "Go on without what cannot be modelled",
        "Go on without equipment that has no size or settings, or is not modelled.", Group.FEEDER, scope=Scope.FILES,
    )
    ignore_phasing: bool = declare(
        False, "flag", "Go on where phases do not match",
        "Go on where a line or load is on a phase that does not reach it.", Group.FEEDER, scope=Scope.FILES,
    )

    impedance_unit: str | None = declare(
        None, "word", "Unit of impedances",
        "For impedances whose header states no unit.", Group.READING, scope=Scope.FILES, unit_of="impedance",
    )
    base_mva: float | None = declare(
        None, "number", "Per-unit base (MVA)",
        "The per-unit base.", Group.READING, scope=Scope.FILES, within=(1e-6, 1e5),
    )
    length_unit: str | None = declare(
        None, "word", "Unit of lengths",
        "For lengths whose header states no unit.", Group.READING, scope=Scope.FILES, unit_of="length",
    )
    power_unit: str | None = declare(
        None, "word", "Unit of loads",
        "For loads whose header states no unit.", Group.READING, scope=Scope.FILES, unit_of="power",
    )
    decimal: Literal["point", "comma"] | None = declare(
        None, "word", "Decimal mark",
        "The decimal mark.", Group.READING, scope=Scope.FILES, words=_as_spelled("point", "comma"),
    )
    cost_basis: Literal["per-year", "per-kvar-year", "purchase"] | None = declare(
        None, "word", "A bare cost is",
        "What a bare 'cost' column holds.", Group.READING, scope=Scope.FILES,
        words=_as_spelled("per-year", "per-kvar-year", "purchase"),
    )
    column: tuple[str, ...] = declare(
        (), "pairs", "Columns, as HEADER=FIELD",
        "What a column is, such as 'Col3=r_ohm' or 'a.csv:Col1=bus'. Repeatable.", Group.READING, scope=Scope.FILES,
    )
    ignore_columns: tuple[str, ...] = declare(
        (), "names", "Columns left out",
        "Headers of columns to leave out, such as 'Winter kW,Winter kvar'.", Group.READING, scope=Scope.FILES,
    )
    ignore_tables: tuple[str, ...] = declare(
        (), "names", "Tables left out",
        "Files or sheets to leave out, such as january.csv.", Group.READING, scope=Scope.FILES,
    )
    add_tables: tuple[str, ...] = declare(
        (), "names", "Tables that add to others",
        "Files or sheets that add to another table of the same buses or sections.", Group.READING, scope=Scope.FILES,
    )
    template_order: bool = declare(
        False, "flag", "No header: the templates' order",
        "Tables without a header have the templates' columns, in order.", Group.READING, scope=Scope.FILES,
    )

    shape: Literal["residential", "commercial", "industrial", "peak"] | None = declare(
        None, "word", "Typical day, in place of a curve",
        "In place of a curve.", Group.CURVE, scope=Scope.FILES,
        words={
            "residential": "Residential day", "commercial": "Commercial day", "industrial": "Industrial day",
            "peak": "Peak load all year",
        },
    )
    profile_unit: Literal["pu", "shape", "kW", "MW", "A"] | None = declare(
        None, "word", "Unit of the curve",
        "The curve's unit.", Group.CURVE, scope=Scope.FILES, words=_as_spelled("pu", "shape", "kW", "MW", "A"),
    )
    date_order: Literal["day-first", "month-first"] | None = declare(
        None, "word", "Dates",
        "How the curve's dates are written.", Group.CURVE, scope=Scope.FILES,
        words=_as_spelled("day-first", "month-first"),
    )
    drop_outliers: bool = declare(
        False, "flag", "Leave out dropouts and spikes",
        "Leave out the curve's dropouts and spikes.", Group.CURVE, scope=Scope.FILES,
    )
    metered_elsewhere: bool = declare(
        False, "flag", "The curve was metered on another feeder",
        "The curve was metered on another feeder, so only its shape counts.", Group.CURVE, scope=Scope.FEEDER,
    )
    # fmt: on

    tables: tuple[TableChoice, ...] = ()  # the column mapping
    ranges: tuple[RangeChoice, ...] = ()


@dataclass(frozen=True)
class Inputs:
    """All that a feeder is read from."""

    files: tuple[InputFile, ...] = ()
    choices: Choices = Choices()
    name: str | None = None  # None leaves it to the files
    asks_for_curve: bool = False  # where a planner is there to answer; a script gets peak load all year, and a warning
    lineage: str = ""  # stays the same while these files are corrected, added to or read in another way


def choice_errors(choices: Choices) -> Iterator[Issue]:
    yield from value_errors(choices)
    if choices.head_kvar is not None and choices.head_kw is None:
        yield Issue("The kvar at the feeder head is given without its kW.", "Give both.", choice="head_kw")


def new_lineage() -> str:
    return secrets.token_hex(8)
