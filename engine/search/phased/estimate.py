"""An estimate of the three-phase flow that is thousands of times cheaper, only to choose which plans to price.

Around a reference plan, one flow with a small extra bank at each place gives the slope of the loss and of each limit.
The loss curves with the resistance that two places share on their way from the source.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from engine.costing.limits import flow_excess
from engine.costing.objective import LOSS
from engine.powerflow.cases import ALL_PHASES, Cases, Flows
from engine.powerflow.compute import Flags, Floats, Ints, beyond, path_sums
from engine.search.phased.pricing import PhasedScorer
from engine.search.phased.problem import PhasedProblem
from engine.search.problem import Problem
from engine.search.score import Scorer
from engine.search.siting.programme import EMPTY

KINDS = ALL_PHASES + 1  # a place is a bus and its phases, numbered bus × this + the phases' code
_PROBE_SHARE = 0.25  # of the smallest bank
_FITS_KEPT = 3
# A single-phase bank on a three-phase line has three times the current, and some of it returns through the neutral.
_ON_ITS_OWN_PHASE, _ON_ANOTHER_PHASE = 3.9, -0.45
_LIGHT_LATERAL = 0.02  # of all the load: even a lateral without any gets a few places


def places_of(problem: PhasedProblem, codes: Ints) -> Ints:
    return np.asarray(problem.nodes(codes) * KINDS + problem.phase[problem.option(codes)])


def spaced_places(problem: PhasedProblem, most: int) -> Ints:
    """Places at even steps of voltage drop, so that they lie close on the trunk and far apart on laterals."""
    network = problem.network
    places = np.unique(places_of(problem, np.flatnonzero(problem.sites[:, :-1])))
    load = beyond(network.parent, np.hypot(network.demand.p, network.demand.q).sum(axis=0))
    drop = path_sums(network.parent, np.hypot(network.r, network.x) * (load + _LIGHT_LATERAL * load[0]))
    steps = (drop / (drop.max() or 1) * 2**30).astype(np.int64)
    # The highest bit that changes along a branch is the coarsest spacing at which its bus would be taken.
    coarseness = np.log2(1 + (steps ^ steps[network.parent]))[places // KINDS] + (places % KINDS == ALL_PHASES)
    return np.sort(places[np.argsort(-coarseness, kind="stable")[:most]])


@dataclass(frozen=True)
class _Fit:
    """The figures are the rows of the power, the loss first, and then each limit's excess."""

    without_banks: Floats  # [figure, period]
    slope: Floats  # [place, figure, period]


class Estimate(Scorer):
    """Knows only the banks at its own places. The newest fit gives the loss, and the worst of a few each limit."""

    problem: PhasedProblem
    work_per_slot = 5

    def __init__(self, scorer: PhasedScorer, places: Ints) -> None:
        problem = scorer.problem
        self._scorer, self._places = scorer, np.union1d(places, places_of(problem, problem.pins))
        codes = np.arange(len(problem.network) * problem.options)
        self.is_known: Flags = np.isin(places_of(problem, codes), self._places).reshape(-1, problem.options)
        super().__init__(problem.only(self.is_known), scorer.profile, scorer.progress)
        self._curvature = self._shared_resistance(self._places)
        self._fits: list[_Fit] = []

    def beside(self, problem: Problem) -> "Estimate":
        other = copy(self)
        Scorer.__init__(other, problem, self.profile, self.progress)
        return other

    @property
    def work_per_plan(self) -> int:
        return 40 + sum(fit.without_banks.size for fit in self._fits)

    def fit_at(self, plan: Ints) -> bool:
        """Says whether the flows there could be solved."""
        problem = self.problem
        is_on = self._scorer.running(plan)[0][:, plan != EMPTY]
        plan = plan[plan != EMPTY]
        q, own = problem.q[problem.option(plan)] * is_on, places_of(problem, plan)  # q is [period, bank]
        places = np.r_[self._places, own]
        at, slope, probe = self._measured(plan, q, places)
        if not (np.isfinite(at).all() and np.isfinite(slope).all()):
            return False
        to_own = self._shared_resistance(own, places)
        slope[:, 0] -= np.r_[self._curvature.diagonal(), to_own[:, len(self._places) :].diagonal()][:, None] * probe
        at -= np.einsum("bfp,pb->fp", slope[len(self._places) :], q)
        at[0] += np.einsum("pa,ab,pb->p", q, to_own[:, len(self._places) :], q)
        slope[:, 0] -= 2 * (q @ to_own).T
        self._fits = [*self._fits, _Fit(at, slope[: len(self._places)])][-_FITS_KEPT:]
        return True

    def _measured(self, plan: Ints, q: Floats, places: Ints) -> tuple[Floats, Floats, Floats]:
        """The figures at the plan, their slopes, and the size of the probe [place, period] that gave each."""
        problem, periods = self.problem, len(q)
        probed = np.r_[places[0], places]  # the first gets a probe of no size
        slots = np.c_[np.tile(places_of(problem, plan), (len(probed), 1)), probed].repeat(periods, axis=0)
        probe = np.r_[np.zeros(periods), np.full(len(places) * periods, _PROBE_SHARE * problem.q.min())]
        period = np.tile(np.arange(periods), len(probed))
        is_impedance = np.full(len(plan) + 1, problem.is_impedance)
        cases = Cases(period, slots // KINDS, np.c_[q[period], probe], is_impedance, slots % KINDS)
        flows = self._scorer.solve(cases)
        # Where the probe makes an existing bank switch, the slope is taken on the other side.
        states = flows.taps[len(flows.taps) - len(problem.network.controlled) :]
        if len(tripped := np.flatnonzero((states != states[:, period]).any(axis=0))):
            cases.q[tripped, -1] *= -1
            flows.put(tripped, self._scorer.solve(cases.take(tripped)))
        figures = np.array([*problem.prices.power(flows, period), *self._signed_excess(flows)])
        figures = figures.reshape(-1, len(probed), periods)
        probe = cases.q[periods:, -1].reshape(len(places), periods)
        slope = (figures[:, 1:] - figures[:, :1]) / probe
        return figures[:, 0].copy(), slope.transpose(1, 0, 2).copy(), probe

    def _signed_excess(self, flows: Flows) -> list[Floats]:
        """A limit on power factor is put as one on kvar, which is near linear."""
        problem, allowances = self.problem, self.problem.network.gauges.allowances
        eased = {"min_pf": allowances.lagging_pf, "min_leading_pf": allowances.leading_pf} if allowances else {}
        found = []
        for limit, excess in flow_excess(problem.settings, flows).items():
            margin = problem.margins.get(limit, 0.0)
            if limit.endswith("pf"):
                least = np.clip(getattr(problem.settings, limit) + margin - eased.get(limit, 0.0), 0.01, 1)
                q = flows.source_q if limit == "min_pf" else -flows.source_q
                beyond_limit = q - np.abs(flows.source_p) * np.tan(np.arccos(least))
                found.append(beyond_limit / max(problem.network.demand.load_p.max(), 1e-9) / 4)
            else:
                found.append(excess + margin)
        return found

    def _shared_resistance(self, rows: Ints, columns: Ints | None = None) -> Floats:
        network = self.problem.network
        columns = rows if columns is None else columns
        has_three = network.may_hold_single_phase.all(axis=1) | network.may_hold_bank | network.is_supply_side
        shared, phase = np.empty((len(rows), len(columns))), columns % KINDS
        for row, place in enumerate(rows.tolist()):
            node, own = divmod(place, KINDS)
            on_trunk = network.shared(node, network.r_loss * has_three)[columns // KINDS]
            on_lateral = network.shared(node, network.r_loss * ~has_three)[columns // KINDS]
            by_phase = np.where(phase == own, _ON_ITS_OWN_PHASE, _ON_ANOTHER_PHASE)
            is_balanced = (phase == ALL_PHASES) | (own == ALL_PHASES)
            shared[row] = on_trunk * np.where(is_balanced, 1, by_phase) + on_lateral * (phase == own)
        return shared

    def _flows(self, plans: Ints) -> tuple[Floats, Floats]:
        self.progress.check()
        self.work += len(plans) * self.work_per_plan
        q = self.problem.of_slots(self.problem.q, plans)
        place = np.searchsorted(self._places, places_of(self.problem, plans)).clip(max=len(self._places) - 1)
        newest = self._fits[-1]
        rows = self.problem.prices.rows
        fits = self._fits if len(newest.without_banks) > rows else [newest]
        figures = [fit.without_banks + np.einsum("ns,nsfp->nfp", q, fit.slope[place]) for fit in fits]
        curved = np.einsum("na,nab,nb->n", q, self._curvature[place[:, :, None], place[:, None, :]], q)
        excess = np.maximum.reduce([each[:, rows:] for each in figures])
        power = figures[-1][:, :rows].swapaxes(0, 1)
        power[LOSS] += curved[:, None]
        return power, np.maximum(excess, 0).sum(axis=1)
