"""From OpenDSS's conductors to our coils, and from a coil's rated kV to the line-to-line figure that we keep."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from engine.model.elements import Coil, Connection
from engine.model.wiring import is_between_phases, phases_of

ROOT_3 = math.sqrt(3)


class Wiring(NamedTuple):
    coils: tuple[Coil, ...]
    phases: str
    connection: Connection
    kv: float


def is_delta(conn: str) -> bool:
    return conn.lower() in ("delta", "ll")


def wiring_of(coils: Sequence[Coil], coil_kv: float) -> Wiring:
    """The connection follows from the nodes: OpenDSS calls one coil across two phases wye as readily as delta."""
    phases = phases_of(tuple(node for coil in coils for node in coil))
    if all(map(is_between_phases, coils)) and len(phases) > 1:
        return Wiring(tuple(coils), phases, "delta", coil_kv)
    return Wiring(tuple(coils), phases, "wye", rounded(coil_kv * ROOT_3))


def conductor_pairs(phases: int, conn: str, turn: int = 1) -> list[tuple[int, int]]:
    """The places, among a terminal's conductors, of each coil's ends. `turn` is the way round a delta."""
    if not is_delta(conn) or phases == 1:
        return [(place, phases) for place in range(phases)]
    return [(place, (place + turn) % max(phases, 3)) for place in range(phases)]


def rated_coil_kv(kv: float, phases: int, conn: str) -> float:
    """OpenDSS's kV is line to line on two or three phases, and otherwise across the coil."""
    return kv / ROOT_3 if phases in (2, 3) and not is_delta(conn) else kv


def rounded(value: float) -> float:
    """Without the last digits' noise, so that 600 kvar worked back from an admittance is 600 again."""
    return float(f"{value:.12g}")
