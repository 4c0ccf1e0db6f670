"""Lower bounds on the AC cost of every plan in a region, each in the form that the tree solver takes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.model.progress import Progress
from engine.powerflow.compute import Floats, Ints, beyond, greatest_beyond, spread
from engine.search.adjoint import Linear, linearise, period_blocks
from engine.search.periods import extremes
from engine.search.problem import Problem
from engine.search.proof.cuts import Cut, cuts_within
from engine.search.proof.enclosure import HIGH, LOW, MINUS_MOST_Q, add_least_squares, enclose
from engine.search.proof.region import Box, Region

FLOOR_PU, CEILING_PU = 0.7, 1.3
_NO_FLOOR, _NO_CEILING = 1e-9, 1e4
_CELLS_KEPT = 1_000_000  # of the reference's arrays, between rounds
Tables = tuple[Floats, Floats]  # branch and site costs


@dataclass
class _Share:
    """What some periods add to the two bounds."""

    direct: Floats
    about: Floats
    slope: Floats  # the least and the greatest saving per kvar at each bus
    loss: float  # the reference's; NaN where the expansion does not hold
    is_clear: bool

    def add(self, other: "_Share") -> "_Share":
        self.direct += other.direct
        self.about += other.about
        self.slope += other.slope
        self.loss += other.loss
        self.is_clear &= other.is_clear
        return self


class Bounds:
    """`floor` and `ceiling` are squared voltages that every plan which matters is known, or assumed, to respect."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem, self.progress, self.weight = problem, progress, problem.linear_weight
        network, settings = problem.network, problem.settings
        self._blocks = period_blocks(problem)
        self._p, self._q = (beyond(network.parent, table.T) for table in (network.demand.p, network.demand.q))
        self._lines = (
            network.parent,
            network.r,
            network.x,
            network.ratio**2,
            network.shunt,
            network.conductance,
            network.source_pu**2,
        )
        self._linear: dict[tuple[bytes, int], Linear] = {}
        holds_at_every_bus = network.gauges.is_judged.all() and not network.gauges.allowances
        vmin, vmax = (settings.vmin, settings.vmax) if holds_at_every_bus else (None, None)
        self.floor = max(FLOOR_PU, (vmin or 0) - 1e-11) ** 2
        self.assumes_floor = (vmin or 0) < FLOOR_PU
        self.ceiling = _NO_CEILING if vmax is None else (vmax + 1e-11) ** 2
        self.assumes_ceiling = vmax is None and (problem.is_impedance or not self._ceiling_holds())
        if self.assumes_ceiling:
            self.ceiling = CEILING_PU**2

    def everything(self) -> Region:
        states = self.problem.states
        alive = np.ones((len(self.problem.network), len(states)), dtype=bool)
        return Region(states, alive, np.isfinite(self.problem.site_costs))

    def _ceiling_holds(self) -> bool:
        """A shunt's kvar rises with the voltage that it raises. If that loop shrinks a huge voltage, it bounds all."""
        if not self.problem.network.shunt.any():
            return True
        region = self.everything()
        return all(self.box(region, periods, _NO_FLOOR, 1).v[HIGH].max() < _NO_CEILING for periods in self._blocks)

    def box(self, region: Region, periods: Ints, floor: float, sweeps: int, bank_v: Floats | None = None) -> Box:
        problem, network = self.problem, self.problem.network
        p, q = self._p @ network.demand.p_factor[:, periods], self._q @ network.demand.q_factor[:, periods]
        site_v = np.empty((2, len(network), len(periods) * problem.is_impedance))
        loads = (p, q, np.ones(len(periods)) if bank_v is None else bank_v, site_v)
        sizes = region.sites[:, :-1]
        smallest, largest = np.where(sizes, problem.q, np.inf).min(axis=1), (sizes * problem.q).max(axis=1)
        banks = (*region.kvar_ranges, smallest, largest, region.sites[:, -1].copy())
        v = np.empty((2, *p.shape))
        v[LOW], v[HIGH] = floor, self.ceiling
        # Stored by count first, so that the counts which no longer occur take no memory.
        sums = np.zeros((region.states.most + 1, len(network), 6 if problem.is_impedance else 4, len(periods)))
        drop = np.empty((4, *p.shape))
        enclose(self._lines, loads, banks, sweeps, v, sums, np.empty(region.spans.shape[:2], dtype=bool), drop)
        u = np.take(v, network.parent, axis=1)
        u[:, 0] = network.source_pu**2
        return Box(loads, v, u * network.ratio[:, None] ** 2, sums, drop)

    def _add_losses(self, region: Region, box: Box, periods: Ints, costs: Floats) -> None:
        weight = np.outer(self.problem.network.r_loss, self.weight[periods])
        add_least_squares(
            region.spans, region.states.q_range, box.loads, box.sums, np.zeros(box.v.shape), box.u, weight, costs
        )
        if self.problem.network.conductance.any():
            costs += (self.problem.network.conductance * (box.v[LOW] @ self.weight[periods]))[:, None]

    def _restricted(self, region: Region, branch: Floats, site: Floats) -> Tables:
        branch[0] += self.problem.fixed_cost
        np.copyto(branch, np.inf, where=~region.alive)
        return branch, np.where(region.sites, site + self.problem.site_costs, np.inf)

    def rough(self, region: Region, cutoff: float) -> Iterator[Tables]:
        """Assumes no lowest voltage for constant-kvar banks. It rules out gross overcompensation, so that the
        enclosure can settle. Yields nothing if the region holds no plan."""
        problem, network = self.problem, self.problem.network
        floor = self.floor if problem.is_impedance or not self.assumes_floor else _NO_FLOOR
        sweeps = 6 if problem.is_impedance or network.has_shunts else 1

        def work(periods: Ints) -> tuple[Floats, Floats, Floats] | None:
            box, costs = self.box(region, periods, floor, sweeps), np.zeros(region.alive.shape)
            box.sums[:, :, MINUS_MOST_Q] = -1e30  # only kvar flowing outwards: what flows back is counted below
            self._add_losses(region, box, periods, costs)
            return None if box.is_empty else (costs, box.u[HIGH].max(axis=1), box.v[HIGH] @ self.weight[periods])

        branch, highest, weighted_v = np.zeros(region.alive.shape), np.zeros(len(network)), np.zeros(len(network))
        for part in spread(work, self._blocks, self.progress):
            if part is None:
                return
            branch += part[0]
            highest = np.maximum(highest, part[1])
            weighted_v += part[2]
        if total := self.weight.sum():
            # Reactive losses absorb at most x/r times the real ones, and those cost no more than the cutoff.
            x_per_r = np.where(network.x > 0, network.x / np.maximum(network.r_loss, 1e-100), 0)
            absorbed = (
                self._q @ (network.demand.q_factor @ self.weight) + greatest_beyond(network.parent, x_per_r) * cutoff
            )
            absorbed += beyond(network.parent, (-network.shunt).clip(0) * weighted_v)  # by reactors and cores
            back = region.states.least_q * (floor if problem.is_impedance else 1) - absorbed[:, None] / total
            branch += (network.r_loss * total / highest)[:, None] * np.maximum(back, 0, out=back) ** 2
        yield self._restricted(region, branch, np.zeros(region.sites.shape))

    def close(self, region: Region, reference: Ints) -> tuple[list[Tables], bool]:
        """Two bounds, to be solved separately: the losses themselves, and the exact expansion about `reference`.

        Also whether every plan of the region is seen to keep its voltages above the floor.
        """
        problem, shape = self.problem, region.alive.shape
        is_wide = region.size > 1.5 * shape[0]  # in a narrow region the expansion is much the tighter
        key = np.sort(reference).tobytes()
        self._linear = {known: linear for known, linear in self._linear.items() if known[0] == key}

        def work(periods: Ints) -> _Share | None:
            at = self._linear.get((key, periods[0])) or linearise(problem, reference, periods)
            if shape[0] * len(self.weight) <= _CELLS_KEPT:
                self._linear[key, periods[0]] = at
            box = self.box(region, periods, self.floor, 15, at.bank_v if at.is_exact else None)
            if box.is_empty:
                return None
            direct, about, w = np.zeros(shape if is_wide else 0), np.zeros(shape), self.weight[periods]
            if is_wide:
                self._add_losses(region, box, periods, direct)
            slopes = np.array([at.a, at.b])
            add_least_squares(region.spans, region.states.q_range, box.loads, box.sums, slopes, box.u, at.mu * w, about)
            ends = at.marginal * (box.v if problem.is_impedance else np.ones((2, 1, 1)))
            slope = np.array([ends.min(axis=0) @ w, ends.max(axis=0) @ w])
            loss = float(at.loss @ w) if at.is_exact else np.nan
            return _Share(direct, about, slope, loss, bool(box.v[LOW].min() > self.floor))

        whole = None
        for share in spread(work, self._blocks, self.progress):
            if share is None:
                return [], False
            whole = whole.add(share) if whole else share
        assert whole is not None
        tables = []
        if is_wide or not np.isfinite(whole.loss):
            direct = whole.direct if is_wide else np.zeros(shape)  # no loss at all is a bound too
            tables.append(self._restricted(region, direct, np.zeros(region.sites.shape)))
        if np.isfinite(whole.loss):
            whole.about[0] += whole.loss
            added = np.r_[problem.q, 0.0] - problem.injection(reference)[:, None]
            site = -added * np.where(added > 0, whole.slope[1, :, None], whole.slope[0, :, None])
            tables.append(self._restricted(region, whole.about, site))
        return tables, whole.is_clear

    def cuts(self, region: Region, plan: Ints) -> list[Cut]:
        """Conditions that the region's plans meet if they keep the limits. `plan` shows where those are at risk."""
        box = self.box(region, extremes(self.problem), self.floor, 15)
        return [] if box.is_empty else cuts_within(self.problem, region, box, plan)

    @property
    def assumed(self) -> frozenset[str]:
        clauses = {f"above {FLOOR_PU} pu": self.assumes_floor, f"below {CEILING_PU} pu": self.assumes_ceiling}
        return frozenset(clause for clause, is_assumed in clauses.items() if is_assumed)
