"""What can be proven of all plans: which proof applies, and with how much effort."""

from dataclasses import dataclass, replace

import numpy as np

from engine.costing import schedule
from engine.costing.limits import LIMIT_ROUNDING
from engine.powerflow.solve import solve
from engine.search.local.refine import refine
from engine.search.periods import PERIODS_OF_A_DAY
from engine.search.proof.bounds import CEILING_PU, FLOOR_PU, Bounds
from engine.search.proof.branch_and_bound import TOLERANCE, UNTIL_PROVEN, Effort, Proof
from engine.search.proof.exhaust import Sieve, count_plans, every_plan
from engine.search.proof.listing.proof import Listing, can_be_listed
from engine.search.proof.provable import obstacle
from engine.search.score import Scorer
from engine.search.siting.programme import EMPTY

_WORK_TO_TRY_ALL = 600_000_000
_WORK_TO_LIST = 1.4e9  # some twenty seconds on two cores
_WORK_TO_SPLIT = 1.6e6
_WORK_PER_BUS_OF_A_SPLIT = 20
_FEWEST_SPLITS, _MOST_SPLITS = 4, 400
_SHARE_BEFORE_LISTING = 0.05
_GAP_BEYOND_BOUND_BY_KIND = 0.01  # it never comes nearer than this, unless the cheapest plan has no switched bank


@dataclass
class Certificate:
    """What is known about all plans. An infinite bound means that none meets the limits."""

    lower_bound: float | None = None
    assumed: frozenset[str] = frozenset()  # of every bus's voltage
    obstacle: str | None = None

    @property
    def assumption(self) -> str | None:
        if self.lower_bound is None or not self.assumed:
            return None
        return f"The proof covers plans that keep every bus {' and '.join(sorted(self.assumed))}."

    def take_if_higher(self, other: "Certificate") -> None:
        if other.lower_bound is not None and (self.lower_bound is None or other.lower_bound > self.lower_bound):
            self.lower_bound, self.assumed, self.obstacle = other.lower_bound, other.assumed, None
        elif self.lower_bound is None:
            self.obstacle = self.obstacle or other.obstacle


def prove(scorer: Scorer, certificate: Certificate, share: float = 1.0) -> None:
    """Stage 3, second half. `certificate` is kept true even if the proof is stopped."""
    problem = scorer.problem
    certificate.obstacle = obstacle(problem)
    if certificate.obstacle:
        return
    if (problem.may_switch or scorer.ranking.cutoff == np.inf) and _try_all(scorer, share):
        certificate.lower_bound = scorer.ranking.cutoff
    elif scorer.ranking.cutoff == np.inf:
        return
    elif problem.may_switch:
        _list(scorer, certificate, share)
        if (certificate.lower_bound or 0.0) < (1 - _GAP_BEYOND_BOUND_BY_KIND) * scorer.ranking.cutoff:
            by_kind = Certificate()
            try:
                _bound_by_kind(scorer, by_kind)
            finally:
                certificate.take_if_higher(by_kind)
    else:
        _prove_fixed_banks(scorer, certificate, share)


def _prove_fixed_banks(scorer: Scorer, certificate: Certificate, share: float) -> None:
    """Branch and bound settles most studies at once. Where it does not, the listing is the likelier to."""
    effort = _effort(scorer, share)
    if effort != UNTIL_PROVEN and can_be_listed(scorer.problem):
        _bound(scorer, certificate, _effort(scorer, _SHARE_BEFORE_LISTING * share))
        if not is_proven(certificate, scorer.ranking.cutoff):
            _list(scorer, certificate, share)
    if not is_proven(certificate, scorer.ranking.cutoff):
        _bound(scorer, certificate, effort)


def _effort(scorer: Scorer, share: float) -> Effort:
    problem = scorer.problem
    if not (problem.settings.has_limits or problem.is_impedance or problem.peak_weight):
        return UNTIL_PROVEN
    work_per_split = scorer.work_per_plan + _WORK_PER_BUS_OF_A_SPLIT * len(problem.network)
    splits = np.clip(_WORK_TO_SPLIT / work_per_split, _FEWEST_SPLITS, _MOST_SPLITS)
    return Effort(share * splits, share * _WORK_TO_TRY_ALL / 6)


def _bound(scorer: Scorer, certificate: Certificate, effort: Effort) -> None:
    proof = Proof(scorer, effort)
    try:
        proof.run()
    finally:
        if proof.lower_bound > 0 or proof.is_closed:
            certificate.take_if_higher(_within_assumptions(scorer, proof.bounds, proof.lower_bound))


def _list(scorer: Scorer, certificate: Certificate, share: float) -> None:
    if not can_be_listed(scorer.problem):
        return
    listing = Listing(scorer, Bounds(scorer.problem, scorer.progress), _has_exact_schedules(scorer))
    try:
        listing.run(share * _WORK_TO_LIST, certificate.lower_bound or 0.0)
    finally:
        if listing.lower_bound > 0:
            certificate.take_if_higher(_within_assumptions(scorer, listing.bounds, listing.lower_bound))


def list_cheaper_plans(scorer: Scorer, share: float) -> None:
    """For the plans alone, where no bound is wanted."""
    problem, cutoff = scorer.problem, scorer.ranking.cutoff
    if cutoff < np.inf and not obstacle(problem) and can_be_listed(problem):
        listing = Listing(scorer, Bounds(problem, scorer.progress), _has_exact_schedules(scorer))
        listing.run(share * _WORK_TO_LIST, known_bound=(1 - TOLERANCE) * cutoff)  # so that no lower mark is tried


def _within_assumptions(scorer: Scorer, bounds: Bounds, lower_bound: float) -> Certificate:
    """A bound on plans within the assumed voltages says nothing where the best plan itself lies outside them."""
    flows = solve(scorer.problem.network, scorer.problem.cases(scorer.ranking.plans[:1]))
    if (bounds.assumes_floor and flows.vmin.min() <= FLOOR_PU) or (
        bounds.assumes_ceiling and flows.vmax.max() >= CEILING_PU
    ):
        return Certificate(obstacle=f"the voltages lie outside {FLOOR_PU} to {CEILING_PU} pu")
    return Certificate(lower_bound, bounds.assumed)


def _try_all(scorer: Scorer, share: float) -> bool:
    problem, sieve = scorer.problem, Sieve(scorer)
    network, settings = problem.network, problem.settings
    is_stiff = network.r[0] == network.x[0] == 0
    is_held_to_limits = network.gauges.is_judged[0] and not network.gauges.allowances
    least_pu, most_pu = (settings.vmin or 0) - LIMIT_ROUNDING, (settings.vmax or np.inf) + LIMIT_ROUNDING
    if is_stiff and is_held_to_limits and not least_pu <= network.source_pu <= most_pu:
        return True  # the source itself breaks the limit, whatever the plan
    if any(cut.is_out_of_reach(problem) for cut in sieve.cuts):
        return True
    if not _has_exact_schedules(scorer):
        return False
    work_allowed = share * _WORK_TO_TRY_ALL / (2 if problem.may_switch else 1)
    is_affordable = count_plans(problem) * sieve.work_per_plan <= work_allowed
    return is_affordable and sieve.score_all(every_plan(problem), np.inf)


def _has_exact_schedules(scorer: Scorer) -> bool:
    problem, limit = scorer.problem, scorer.problem.settings.max_switchings
    if not problem.may_switch:
        return True
    is_separable = limit is None or not problem.peak_weight  # else the greatest loss ties the periods together
    return (
        problem.most <= schedule.MOST_SWITCHED
        and is_separable
        and schedule.is_exact(problem.most, limit, scorer.profile)
    )


def _bound_by_kind(scorer: Scorer, certificate: Certificate) -> None:
    """A plan either has fixed banks only, which the ordinary proof covers, or pays for switching at least once."""
    problem = scorer.problem
    if problem.network.periods > PERIODS_OF_A_DAY:
        certificate.obstacle = "switched banks are planned over more than a day's periods"
        return
    _bound_each_period(scorer, certificate)
    is_pinned_switched = problem.of_slots(problem.switched, problem.start).any()
    least_twin = np.where(problem.kvar[:, None] == problem.kvar, problem.cost, np.inf).min(axis=1)
    surcharge = (problem.cost - least_twin)[problem.switched].min()
    if certificate.lower_bound is None or is_pinned_switched or not surcharge:
        return
    fixed, known = scorer.beside(replace(problem, sites=problem.sites & np.r_[~problem.switched, True])), Certificate()
    fixed.ranking.take(scorer.ranking)
    try:
        _bound(fixed, known, _effort(fixed, 0.5))
    finally:
        scorer.ranking.take(fixed.ranking)
        certificate.lower_bound = max(
            certificate.lower_bound, min(certificate.lower_bound + surcharge, known.lower_bound or 0.0)
        )
        certificate.lower_bound = min(certificate.lower_bound, scorer.ranking.cutoff)
        certificate.assumed |= known.assumed


def _bound_each_period(scorer: Scorer, certificate: Certificate) -> None:
    """No schedule beats letting each period choose its own banks, with their cost shared out among the periods."""
    problem, weight = scorer.problem, scorer.problem.linear_weight
    shares = weight * problem.network.demand.net_q**2 + 1e-300
    best, total = scorer.ranking.best, problem.fixed_cost
    subsets = np.where(np.arange(2 ** min(len(best), 12))[:, None] >> np.arange(len(best))[::-1] & 1, EMPTY, best)
    sites = problem.sites.copy()
    sites[:, -1] |= sites[:, :-1][:, problem.switched].any(axis=1)  # a pinned bank may be off
    for period, part in enumerate(shares / shares.sum()):
        alone = replace(
            problem.during(np.array([period])),
            weight=weight[[period]],
            settings=replace(problem.settings, budget=None, max_switchings=None),
            cost=problem.cost * part,
            switched=np.zeros(problem.options, dtype=bool),
            sites=sites,
            peak_weight=0.0,
            fixed_cost=0.0,
        )
        one, known = scorer.beside(alone), Certificate()
        one.score(alone.permitted(subsets))
        refine(one, one.ranking.best, steps=2)
        if one.ranking.cutoff < np.inf:
            _bound(one, known, Effort(min(_effort(one, 0.5 * part).splits, 200 * part), 0))
        if known.obstacle:
            certificate.obstacle = known.obstacle
            return
        total += known.lower_bound or 0.0
        certificate.assumed |= known.assumed
    certificate.lower_bound = min(total, scorer.ranking.cutoff)


def is_proven(certificate: Certificate, cost: float) -> bool:
    return certificate.lower_bound is not None and certificate.lower_bound >= cost * (1 - 2 * TOLERANCE)
