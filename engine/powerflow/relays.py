"""What the controllers of regulators and existing banks do with what they read, by the rules of OpenDSS's static mode.

Arrays are [controller, case]. A controller's position is its tap, or 1 and 0 for a bank that is on and off.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine.model.elements import BankControl, Branch, ExistingBank
from engine.model.feeder import Feeder
from engine.powerflow.compute import Floats

RELAY_BASE_V = 120.0
_SHARE_OF_STEPS = 0.7  # of those wanted, taken at once: regulators in series would overshoot together
_MOST_STEPS_AT_ONCE = 16
_MOST_TAP_MOVES, _MOST_SWITCHINGS = 30, 2  # in one period; a controller that wants more is hunting, and rests
_DISCHARGE_S = 300.0  # before a bank that has opened may close again
_LEAST_KVAR_SHARE = 0.5  # of its own size must flow before a power-factor control closes a bank

TAP_RELAY = np.dtype(
    [(name, float) for name in ("set_v", "band_v", "volts_per_step", "tap_min", "tap_max", "delay_s", "start")]
)


class BankReadings(NamedTuple):
    """Each is [bank, case]."""

    volts: Floats
    override_volts: Floats
    amps: Floats
    kw: Floats
    kvar: Floats


class Sensing(NamedTuple):
    """Where a bank's controller reads. It counts what flows from `flow_bus` into the branch."""

    voltage_bus: str
    branch: Branch | None  # None: what arrives at the bank's own bus
    flow_bus: str
    phases: str


def is_controlled(bank: ExistingBank) -> bool:
    """No temperature is known, so such a bank stays as the files have it."""
    return bank.control is not None and bank.control.senses != "temperature"


def moved(bank: ExistingBank, bus: str) -> ExistingBank:
    """Its controller goes with it, and reads at the new place."""
    return replace(bank, bus=bus, coils=(), control=bank.control and replace(bank.control, at_bus="", branch=""))


def sensing_of(bank: ExistingBank, control: BankControl, feeder: Feeder, index: dict[str, int]) -> Sensing:
    named = (each for each in feeder.branches if each.name == control.branch and each.closed)
    branch = next(named, None) if control.branch else None
    voltage_bus, phases = control.at_bus if control.at_bus in index else bank.bus, control.phase or bank.phases
    if branch is None:
        return Sensing(voltage_bus, None, bank.bus, phases)
    ends = (branch.from_bus, branch.to_bus)
    return Sensing(
        voltage_bus, branch, control.at_bus if control.at_bus in ends else min(ends, key=index.__getitem__), phases
    )


@dataclass(frozen=True)
class Relays:
    """Regulators come first, then banks."""

    taps: np.ndarray  # of TAP_RELAY
    banks: Sequence[ExistingBank]

    def __len__(self) -> int:
        return len(self.taps) + len(self.banks)

    @property
    def start(self) -> Floats:
        return np.array([*self.taps["start"], *(bank.is_on for bank in self.banks)], dtype=float)

    def next_positions(
        self, positions: Floats, moves: Floats, relay_v: Floats, readings: BankReadings, clock_h: Floats
    ) -> Floats:
        """Those with the shortest delay act, and the others read again. `moves` counts each one's in this period."""
        count = len(self.taps)
        wanted, delay_s = positions.copy(), np.zeros(positions.shape)
        if count:
            wanted[:count] = self._wanted_taps(positions[:count], moves[:count], relay_v)
            delay_s[:count] = self.taps["delay_s"][:, None]
        for number, bank in enumerate(self.banks):
            assert bank.control
            is_on, switchings = positions[count + number] > 0, moves[count + number]
            own = BankReadings(*(each[number] for each in readings))
            closes, opens = _wishes(bank.control, bank.kvar, own, clock_h)
            wanted[count + number] = np.where(switchings < _MOST_SWITCHINGS, np.where(is_on, ~opens, closes), is_on)
            closing_delay_s = bank.control.on_delay_s + _DISCHARGE_S * (switchings > 0)
            delay_s[count + number] = np.where(is_on, bank.control.off_delay_s, closing_delay_s)
        delay_s[wanted == positions] = np.inf
        return np.where(delay_s == delay_s.min(axis=0), wanted, positions)

    def _wanted_taps(self, taps: Floats, moves: Floats, relay_v: Floats) -> Floats:
        relays = self.taps[:, None]
        error_v = np.nan_to_num(relays["set_v"] - relay_v)
        steps = np.round(error_v / relays["volts_per_step"])
        acts = (np.abs(error_v) > relays["band_v"] / 2) & (moves < _MOST_TAP_MOVES)
        taken = np.sign(steps) * np.trunc(_SHARE_OF_STEPS * np.abs(steps)).clip(1, _MOST_STEPS_AT_ONCE)
        return np.where(acts, (taps + taken).clip(relays["tap_min"], relays["tap_max"]), taps)


def _wishes(
    control: BankControl, size_kvar: float, read: BankReadings, clock_h: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """Where it would close if open, and where it would open if closed. NaN, as for no clock, asks for neither."""
    on, off = control.on_at, control.off_at
    if control.senses == "voltage":
        closes, opens = read.volts < on, read.volts > off
    elif control.senses == "current":
        closes, opens = read.amps > on, read.amps < off
    elif control.senses == "kvar":
        closes, opens = read.kvar > on, read.kvar < off
    elif control.senses == "time":
        since_on_h, on_for_h = (clock_h - on) % 24, (off - on) % 24 or (24 if off != on else 0)
        closes, opens = since_on_h < on_for_h, since_on_h >= on_for_h
    else:
        factor = np.abs(read.kw) / np.maximum(np.hypot(read.kw, read.kvar), 1e-12)
        rising = _rising_with_kvar(np.where(read.kw * read.kvar < 0, -factor, factor))
        closes = (rising < _rising_with_kvar(np.array(on))) & (read.kvar > _LEAST_KVAR_SHARE * size_kvar)
        opens = rising > _rising_with_kvar(np.array(off))
    is_low = read.override_volts < (control.override_low_v or -np.inf)
    is_high = read.override_volts > (control.override_high_v or np.inf)
    return (closes | is_low) & ~is_high, (opens | is_high) & ~is_low


def _rising_with_kvar(power_factor: Floats) -> Floats:
    """One scale from lagging through 1 to leading."""
    return np.where(power_factor < 0, 2 + power_factor, power_factor)
