"""CYME's codes and units. Most fields may hold a word or its number."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from engine.model.elements import Connection
from engine.reading.formats.export import Row
from engine.reading.tables.units import KM

Meaning = TypeVar("Meaning")
Place = Literal["from", "middle", "to"]
Status = Literal["connected", "disconnected", "bypassed"]
ROOT_3 = math.sqrt(3)
_LEAST_RATING_A = 0.01


@dataclass(frozen=True)
class Units:
    km_per_length: float
    km_per_unit: float  # of what is given per length
    m_per_diameter: float
    m_per_spacing: float


SYSTEMS = {"SI": Units(KM["m"], 1.0, 0.01, 1.0), "IMPERIAL": Units(KM["ft"], KM["mi"], 0.0254, 0.3048)}


def spelled(meanings: Mapping[Meaning, str]) -> dict[str, Meaning]:
    """From each meaning's spellings, with spaces between them."""
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_PHASES = spelled(
    {"": "0 NONE", "A": "1 A", "B": "2 B", "C": "3 C", "AB": "4 AB BA", "AC": "5 AC CA", "BC": "6 BC CB"}
    | {"ABC": "7 ABC ACB BAC BCA CAB CBA"}
)
_PLACES: dict[str, Place] = spelled({"from": "1 S FROM", "middle": "0 M MIDDLE", "to": "2 L TO"})
_STATUSES: dict[str, Status] = spelled(
    {"connected": "0 CONNECTED", "disconnected": "1 DISCONNECTED", "bypassed": "2 BYPASSED"}
)
CONNECTIONS: dict[str, Connection] = spelled(
    {
        "wye": "0 Y YG YO 6 CT",
        "ungrounded wye": "1 YNG",
        "delta": "2 3 4 7 D DG DELTA DO DCT DOCT",
        "zigzag": "5 Z ZG",
    }
)


def coded(row: Row, column: str, meanings: Mapping[str, Meaning], default: Meaning) -> Meaning:
    """`default` is for a blank."""
    word = row[column].upper()
    if word and word not in meanings:
        row.error(f"Column '{column}' holds '{row[column][:20]}', which is not understood.", "Correct it.")
    return meanings.get(word, default)


def phases_in(row: Row, column: str, default: str) -> str:
    """Such as "AC"; "" for none."""
    word = row[column].upper()
    if word.endswith("N") and word[:-1] in _PHASES:  # with the neutral
        return _PHASES[word[:-1]]
    return coded(row, column, _PHASES, default)


def shared(phases: str, others: str) -> str:
    return "".join(phase for phase in phases if phase in others)


def place_of(device: Row) -> Place:
    return coded(device, "Location", _PLACES, "middle")


def status_of(device: Row) -> Status:
    return coded(device, "ConnectionStatus", _STATUSES, "connected")


def name_of(device: Row) -> str:
    return str(device["DeviceNumber"] or device["SectionID"])


def first_number(row: Row, *columns: str) -> float:
    """Of a field that versions name differently: the first that is not blank or zero."""
    return next((value for column in columns if (value := row.number(column, 0.0))), 0.0)


def as_rating(amps: float) -> float | None:
    """CYME writes zero where there is none."""
    return amps if amps >= _LEAST_RATING_A else None


def kvar_per_kw(row: Row, power_factor: float) -> float:
    """It is in percent, though converters from GIS write fractions. Below zero, kvar runs against the kW."""
    share = abs(power_factor) / 100 if abs(power_factor) > 1 else abs(power_factor)
    if not 1e-3 <= share <= 1:
        row.error("The power factor is not between 0 and 100%.", "Correct it.")
        return 0.0
    return math.copysign(math.sqrt(1 / share**2 - 1), power_factor)
