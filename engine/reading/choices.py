"""What the user hands to the reader: files, and answers to what the files leave open."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from engine.model.faults import Fault, InputError
from engine.reading.text import decode

MAPPING_VERSION = 1


@dataclass(frozen=True)
class InputFile:
    name: str
    data: bytes
    kind: str | None = None  # the kind of table, where the user has said


@dataclass(frozen=True)
class ColumnChoice:
    header: str
    field: str | None
    unit: str | None = None


@dataclass(frozen=True)
class TableChoice:
    """Found again by its headers, so that next month's file may have another name and order."""

    name: str
    kind: str
    columns: tuple[ColumnChoice, ...]


@dataclass(frozen=True)
class Choices:
    """Names follow the command line's options."""

    kv: float | None = None
    source: str | None = None
    source_pu: float | None = None
    source_r_ohm: float | None = None
    source_x_ohm: float | None = None
    feeder: str | None = None
    head_kw: float | None = None
    head_kvar: float | None = None
    allocate: bool = False
    power_factor: float | None = None
    load_model: str | None = None
    allow_loops: bool = False
    ignore_unsized: bool = False
    template_order: bool = False
    ignore_columns: tuple[str, ...] = ()
    impedance_unit: str | None = None
    length_unit: str | None = None
    power_unit: str | None = None
    base_mva: float | None = None
    decimal: Literal["point", "comma"] | None = None
    existing_kvar: Literal["rated", "nameplate", "line-to-neutral"] | None = None
    negative_banks: Literal["capacitor", "reactor"] | None = None
    regulators: Literal["taps", "control"] | None = None
    shape: Literal["residential", "commercial", "industrial", "peak"] | None = None
    profile_unit: Literal["pu", "shape", "kW", "MW", "A"] | None = None
    cost_basis: Literal["per-year", "per-kvar-year", "purchase"] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    drop_outliers: bool = False
    tables: tuple[TableChoice, ...] = ()


CHOICE_NAMES = frozenset(field.name for field in fields(Choices))
_RANGES = {
    "source_pu": (0.5, 1.5),
    "source_r_ohm": (0, 1e4),
    "source_x_ohm": (0, 1e4),
    "head_kw": (1e-3, 1e7),
    "head_kvar": (-1e7, 1e7),
    "power_factor": (0.1, 1),
    "base_mva": (1e-6, 1e5),
}


def choice_faults(choices: Choices) -> Iterator[Fault]:
    for name, (least, most) in _RANGES.items():
        if (value := getattr(choices, name)) is not None and not least <= value <= most:
            message = f"The setting '{name.replace('_', ' ')}' cannot be {value:g}."
            yield Fault(message, f"Give a value from {least:g} to {most:,g}.", choice=name)
    if choices.head_kvar is not None and choices.head_kw is None:
        yield Fault("The kvar at the feeder head is given without its kW.", "Give both.", choice="head_kw")


@dataclass(frozen=True)
class _MappingFile:
    varplan_mapping: int
    choices: Choices


def mapping_to_json(choices: Choices) -> bytes:
    return TypeAdapter(_MappingFile).dump_json(_MappingFile(MAPPING_VERSION, choices), indent=1, exclude_defaults=True)


def mapping_from_json(name: str, data: bytes) -> Choices:
    try:
        saved = TypeAdapter(_MappingFile).validate_json(decode(data)[0])
    except ValidationError as error:
        reason = f"{'.'.join(map(str, error.errors()[0]['loc']))} {error.errors()[0]['msg']}".strip()
        raise InputError(Fault(f"This is not a varplan mapping ({reason}).", "Save the mapping again.", name)) from None
    if saved.varplan_mapping > MAPPING_VERSION:
        raise InputError(Fault("A newer varplan saved this mapping.", "Update varplan to use it.", name))
    return saved.choices
