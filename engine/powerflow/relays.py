"""What the controllers of regulators and existing banks do with what they read, by OpenDSS's rules for its static mode.

A controller's position is its tap, or 1 and 0 for a bank that is on and off. Regulators come first, then banks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from engine.model.elements import BankControl, Branch, ExistingBank
from engine.model.feeder import Feeder
from engine.powerflow.compute import Floats, inner, kernel

RELAY_BASE_V = 120.0
_SHARE_OF_STEPS = 0.7  # of those wanted, taken at once: regulators in series would overshoot together
_MOST_STEPS_AT_ONCE = 16
_MOST_TAP_MOVES, _MOST_SWITCHINGS = 30, 2  # in one period; a controller that wants more is hunting, and rests
_OVERRIDDEN = 100  # in place of a bank's count of moves: its voltage override has the last word in this period
_DISCHARGE_S = 300.0  # before a bank that has opened may close again
_LEAST_KVAR_SHARE = 0.5  # of its own size must flow before a power-factor control closes a bank

TAP_RELAY = np.dtype(
    [(name, float) for name in ("set_v", "band_v", "volts_per_step", "tap_min", "tap_max", "delay_s", "start")]
)


BANK_RELAY = np.dtype(
    [("senses", np.int64)]
    + [(name, float) for name in ("on_at", "off_at", "low_v", "high_v", "on_delay_s", "off_delay_s", "kvar")]
)
_SENSES = ("voltage", "current", "kvar", "time", "power factor")
_VOLTAGE, _CURRENT, _KVAR, _TIME = range(4)
VOLTS, OVERRIDE_VOLTS, AMPS, KW, KVAR = range(5)  # what a controller reads; a regulator's, only the first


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
    taps: np.ndarray  # of TAP_RELAY
    banks: Sequence[ExistingBank]

    def __len__(self) -> int:
        return len(self.taps) + len(self.banks)

    @property
    def start(self) -> Floats:
        return np.array([*self.taps["start"], *(bank.is_on for bank in self.banks)], dtype=float)

    @cached_property
    def bank_relays(self) -> np.ndarray:
        rows = [
            (_SENSES.index(control.senses), control.on_at, control.off_at, control.override_low_v or -np.inf,
             control.override_high_v or np.inf, control.on_delay_s, control.off_delay_s, bank.kvar)
            for bank in self.banks
            if (control := bank.control)
        ]  # fmt: skip
        return np.array(rows, dtype=BANK_RELAY)

    def readings(self, relay_v: Floats, banks: BankReadings) -> Floats:
        """As one table: [case, controller, quantity]."""
        table = np.zeros((relay_v.shape[1], len(self), len(banks)))
        table[:, : len(self.taps), VOLTS] = relay_v.T
        table[:, len(self.taps) :] = np.transpose(banks)
        return table

    def act(self, positions: Floats, moves: Floats, readings: Floats, clock_h: Floats) -> None:
        """One round in each case, in place. The first two are [case, controller]."""
        _act_in_each(self.taps, self.bank_relays, positions, moves, readings, clock_h)


@kernel
def _act_in_each(
    taps: np.ndarray, banks: np.ndarray, positions: Floats, moves: Floats, readings: Floats, clock_h: Floats
) -> None:
    for case in range(len(positions)):
        act(taps, banks, positions[case], moves[case], readings[case], clock_h[case])


@inner
def act(
    taps: np.ndarray, banks: np.ndarray, positions: Floats, moves: Floats, readings: Floats, clock_h: float
) -> bool:
    """Of those that want to move, the ones with the shortest delay do. `moves` counts each one's in this period."""
    shortest_s = np.inf
    for is_acting in (False, True):
        for number in range(len(positions)):
            now, is_overridden = positions[number], False
            if number < len(taps):
                may_move, delay_s = moves[number] < _MOST_TAP_MOVES, taps[number].delay_s
                wanted = _wanted_tap(taps[number], now, readings[number, VOLTS])
            else:
                bank, volts = banks[number - len(taps)], readings[number, OVERRIDE_VOLTS]
                is_overridden = volts < bank.low_v or volts > bank.high_v
                may_move = moves[number] < (_OVERRIDDEN if is_overridden else _MOST_SWITCHINGS)
                delay_s = bank.off_delay_s if now else bank.on_delay_s + _DISCHARGE_S * (moves[number] > 0)
                if is_overridden:
                    wanted = 1.0 if volts < bank.low_v else 0.0
                else:
                    wanted = 1 - now if _would_switch(bank, now > 0, readings[number], clock_h) else now
            if wanted == now or not may_move:
                continue
            if not is_acting:
                shortest_s = min(shortest_s, delay_s)
            elif delay_s == shortest_s:
                positions[number] = wanted
                moves[number] = _OVERRIDDEN if is_overridden else moves[number] + 1
    return shortest_s < np.inf


@inner
def _wanted_tap(relay: Any, tap: float, volts: float) -> float:
    error_v = relay.set_v - volts
    if not abs(error_v) > relay.band_v / 2:  # so too where the reading is NaN
        return tap
    steps = np.rint(error_v / relay.volts_per_step)
    taken = np.sign(steps) * min(max(np.trunc(_SHARE_OF_STEPS * abs(steps)), 1.0), _MOST_STEPS_AT_ONCE)
    return float(min(max(tap + taken, relay.tap_min), relay.tap_max))


@inner
def _would_switch(relay: Any, is_on: bool, read: Floats, clock_h: float) -> bool:
    """NaN, as for no clock, asks for nothing."""
    on, off = relay.on_at, relay.off_at
    if relay.senses == _VOLTAGE:
        closes, opens = read[VOLTS] < on, read[VOLTS] > off
    elif relay.senses == _CURRENT:
        closes, opens = read[AMPS] > on, read[AMPS] < off
    elif relay.senses == _KVAR:
        closes, opens = read[KVAR] > on, read[KVAR] < off
    elif relay.senses == _TIME:
        since_on_h, on_for_h = (clock_h - on) % 24, off - on if off >= on else off - on + 24
        closes, opens = since_on_h < on_for_h, since_on_h >= on_for_h
    else:
        factor = abs(read[KW]) / max(math.hypot(read[KW], read[KVAR]), 1e-12)
        rising = _rising_with_kvar(-factor if read[KW] * read[KVAR] < 0 else factor)
        closes = rising < _rising_with_kvar(on) and read[KVAR] > _LEAST_KVAR_SHARE * relay.kvar
        opens = rising > _rising_with_kvar(off)
    return bool(opens if is_on else closes)


@inner
def _rising_with_kvar(power_factor: float) -> float:
    """One scale from lagging through 1 to leading."""
    return 2 + power_factor if power_factor < 0 else power_factor
