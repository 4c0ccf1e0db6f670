"""From a transformer's test figures to its model, in the terms that pandapower and SimBench share."""

import cmath
import math
import re
from dataclasses import dataclass, replace

from engine.model.elements import Connection, RegulatorControl, TapChanger, Terminal, Transformer, Winding
from engine.reading.formats.export import Row

SIDES = ("hv", "mv", "lv")
_CONNECTIONS: dict[str, Connection] = {
    "d": "delta",
    "yn": "wye",
    "y": "ungrounded wye",
    "zn": "zigzag",
    "z": "zigzag",
}
_RELAY_BASE_V = 120
_MOST_STEPS, _LARGEST_STEP_PU = 40, 0.05
_LEAST_TAP_PU = 1e-6


@dataclass(frozen=True)
class Coil:
    terminal: Terminal
    kv: float
    tap: complex = 1  # its angle shifts the phase
    connection: Connection = "wye"


def connections(vector_group: str, count: int) -> list[Connection]:
    """The highest winding's first."""
    letters = re.findall("yn|zn|[dyz]", vector_group.lower())
    return [_CONNECTIONS[each] for each in letters] if len(letters) == count else ["wye"] * count


def impedance_pu(row: Row, z_percent: float, r_percent: float) -> complex:
    if r_percent < 0:
        row.error("The transformer's resistance is negative.", "Correct it.")
    if abs(r_percent) > abs(z_percent):
        row.error("The transformer's resistance is more than its whole impedance.", "Correct one of the two.")
        return 0j
    return complex(r_percent, math.copysign(math.sqrt(z_percent**2 - r_percent**2), z_percent)) / 100


def core_kva(kva: float, loss_kw: float, no_load_percent: float) -> complex:
    """The no-load current includes that of the core loss."""
    return complex(loss_kw, math.sqrt(max((kva * no_load_percent / 100) ** 2 - loss_kw**2, 0)))


def tap_ratio(steps: float, step_percent: float, step_degrees: float) -> complex:
    return 1 + steps * cmath.rect(step_percent / 100, math.radians(step_degrees))


def inverse(tap: complex) -> complex:
    """A tap of nothing stays so, and is refused with all others that are far from 1."""
    return 1 / tap if abs(tap) > _LEAST_TAP_PU else tap


def transformer(
    row: Row, name: str, high: Coil, low: Coil, kva: float, z_pu: complex, core: complex, shift_degrees: float
) -> Transformer:
    tap_degrees = math.degrees(math.atan2(high.tap.imag, high.tap.real) - math.atan2(low.tap.imag, low.tap.real))
    return Transformer(
        high.terminal,
        low.terminal,
        Winding(high.kv, high.connection, abs(high.tap)),
        Winding(low.kv, low.connection, abs(low.tap)),
        base_kva=kva,
        r_pu=z_pu.real,
        x_pu=z_pu.imag,
        rating_kva=kva,
        core_loss_kw=core.real,
        magnetising_kvar=core.imag,
        shift_degrees=shift_degrees + tap_degrees,
        name=name,
        origin=row.origin,
    )


def star_legs(kva: list[float], pairs_pu: list[complex]) -> list[complex]:
    """Each on its own winding's kVA. The pairs are HV-MV, MV-LV and LV-HV, each on the kVA of its smaller winding."""
    per_kva = [z / min(kva[side], kva[(side + 1) % 3]) for side, z in enumerate(pairs_pu)]
    return [(per_kva[side] + per_kva[side - 1] - per_kva[side - 2]) / 2 * kva[side] for side in range(3)]


def with_control(
    unit: Transformer, set_pu: float, band_pu: float, step_pu: float, steps_down: float, steps_up: float
) -> Transformer | None:
    """The file's position is in the windings, so taps count from there. None where no regulator is like it."""
    if not (0 < step_pu <= _LARGEST_STEP_PU and 0 <= steps_down <= _MOST_STEPS and 0 <= steps_up <= _MOST_STEPS):
        return None
    control = RegulatorControl(_RELAY_BASE_V * set_pu, _RELAY_BASE_V * max(band_pu, step_pu))
    return replace(unit, tap_changer=TapChanger((0.0,), step_pu, -round(steps_down), round(steps_up), (control,)))
