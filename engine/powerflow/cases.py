"""What a power flow is asked, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.powerflow.compute import Flags, Floats, Ints
from engine.powerflow.relays import BankReadings

TOLERANCE = 1e-10
MOST_ITERATIONS = 300
COLLAPSED = 0.01  # a squared voltage from which no iteration returns
NO_BUSES: Ints = np.zeros(0, dtype=np.int64)
ALL_PHASES = 3
PHASE_CODES = {"A": 0, "B": 1, "C": 2, "ABC": ALL_PHASES}

# The rows of `Flows.totals`. The balanced model stops after the first six, unless a limit needs more.
LOSS, VMIN, VMAX, SOURCE_P, SOURCE_Q, LOADING = range(6)
SERVICE_VMIN, SERVICE_VMAX, TRANSFORMER_LOSS, SECONDARY_LOSS = range(6, 10)
# What the limits are held against: the same, but eased wherever a plan need only be no worse than today.
EASED_VMIN, EASED_VMAX, EASED_SERVICE_VMIN, EASED_SERVICE_VMAX, EASED_LOADING, PF_ALLOWANCE = range(10, 16)
# The rows of `Flows.watched`: a bus's squared voltage, and what arrives through its branch.
V_SQUARED, ARRIVING_P, ARRIVING_Q, I_SQUARED = range(4)


@dataclass(frozen=True)
class Cases:
    """One row for each (plan, period). A slot with no bank has `q` 0."""

    period: Ints
    node: Ints  # [case, slot]
    q: Floats  # [case, slot], at 1 pu
    is_impedance: Flags  # [slot]
    phase: Ints | None = None  # [case, slot]; None where all are three-phase banks

    @staticmethod
    def of_plans(node: Ints, q: Floats, periods: int, is_impedance: Flags | bool, phase: Ints | None = None) -> "Cases":
        """Every plan in every period, a plan's periods side by side."""
        flags = np.zeros(node.shape[1], dtype=bool) | is_impedance
        phases = None if phase is None else phase.repeat(periods, 0)
        return Cases(
            np.tile(np.arange(periods), len(node)), node.repeat(periods, 0), q.repeat(periods, 0), flags, phases
        )

    @staticmethod
    def without_banks(periods: int) -> "Cases":
        return Cases.of_plans(np.zeros((1, 0), dtype=np.int64), np.zeros((1, 0)), periods, False)

    def __len__(self) -> int:
        return len(self.period)

    def take(self, rows: slice | Ints) -> "Cases":
        phase = None if self.phase is None else self.phase[rows]
        return Cases(self.period[rows], self.node[rows], self.q[rows], self.is_impedance, phase)


@dataclass(frozen=True)
class Flows:
    """Per unit, the last axis over the cases. A case with no solution is NaN throughout."""

    totals: Floats  # [row, case]
    watched: Floats  # [row, watched bus, case]
    taps: Floats  # [controller, case]: the regulators' taps, then 1 or 0 for each controlled bank that is on or off

    @property
    def loss(self) -> Floats:
        return np.asarray(self.totals[LOSS])

    @property
    def vmin(self) -> Floats:
        return np.asarray(self.totals[VMIN])

    @property
    def vmax(self) -> Floats:
        return np.asarray(self.totals[VMAX])

    @property
    def source_p(self) -> Floats:
        return np.asarray(self.totals[SOURCE_P])

    @property
    def source_q(self) -> Floats:
        return np.asarray(self.totals[SOURCE_Q])

    @property
    def loading(self) -> Floats:
        return np.asarray(self.totals[LOADING])

    @property
    def solved(self) -> Flags:
        return np.asarray(np.isfinite(self.totals[LOSS]))

    @property
    def service_vmin(self) -> Floats:
        return self.row(SERVICE_VMIN)

    @property
    def service_vmax(self) -> Floats:
        return self.row(SERVICE_VMAX)

    def row(self, number: int, otherwise: Floats | float = np.nan) -> Floats:
        """For the rows that the balanced model may leave out."""
        return np.asarray(self.totals[number] if number < len(self.totals) else otherwise + np.zeros(len(self.loss)))

    def take(self, cases: Ints) -> "Flows":
        return Flows(self.totals[:, cases], self.watched[:, :, cases], self.taps[:, cases])

    def put(self, cases: Ints, other: "Flows") -> None:
        self.totals[:, cases], self.watched[:, :, cases], self.taps[:, cases] = other.totals, other.watched, other.taps


def include_voltages(totals: Floats, vm_pu: Floats) -> None:
    """Count more points of the primary [point, case] in its lowest and highest voltage, in place."""
    for lowest, highest in ((VMIN, VMAX), (EASED_VMIN, EASED_VMAX)):
        if highest < len(totals):
            totals[lowest] = np.minimum(totals[lowest], vm_pu.min(axis=0))
            totals[highest] = np.maximum(totals[highest], vm_pu.max(axis=0))


class Solved(NamedTuple):
    """What a model gives for some cases, with the controllers where they were said to be."""

    flows: Flows | None  # None where only the controllers' readings were asked for
    relay_v: Floats  # [regulator, case]
    banks: BankReadings

    @property
    def measured(self) -> Flows:
        assert self.flows
        return self.flows

    @staticmethod
    def joined(parts: list["Solved"]) -> "Solved":
        if len(parts) == 1:
            return parts[0]
        flows = None
        if parts[0].flows:
            tables = zip(
                *((each.measured.totals, each.measured.watched, each.measured.taps) for each in parts), strict=True
            )
            flows = Flows(*(np.concatenate(table, axis=-1) for table in tables))
        banks = BankReadings(*np.concatenate([each.banks for each in parts], axis=-1))
        return Solved(flows, np.hstack([each.relay_v for each in parts]), banks)
