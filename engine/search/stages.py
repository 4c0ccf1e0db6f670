"""The three stages. Each leaves its plans on the scorer's board, so that a stopped stage loses nothing."""

from dataclasses import dataclass, replace

import numpy as np

from engine.model.faults import SolverError
from engine.model.graph import natural
from engine.model.result import Siting
from engine.powerflow.compute import Ints
from engine.powerflow.solve import solve
from engine.search import schedule
from engine.search.bounds import CEILING_PU, FLOOR_PU, obstacle
from engine.search.cuts import likely_cuts, priced
from engine.search.exhaust import Sieve, count_plans, every_plan
from engine.search.local import LocalSearch, in_every_kind
from engine.search.periods import condense
from engine.search.problem import Problem
from engine.search.proof import TOLERANCE, UNTIL_PROVEN, Effort, Proof
from engine.search.refine import model_at, refine
from engine.search.score import Scorer
from engine.siting.milp import solve_milp, worth_keeping
from engine.siting.programme import EMPTY
from engine.siting.quadratic import lossless_model

_MOST_BUSES_FOR_CBC = 500
PERIODS_OF_A_DAY = 96
# Work is counted in buses × cases; two cores do some 5·10⁷ a second.
_WORK_TO_SIZE_ALL = 3_000_000
_WORK_TO_TRY_ALL = 600_000_000


@dataclass
class Claim:
    """What is known about all plans. An infinite bound means that none meets the limits."""

    lower_bound: float | None = None
    assumption: str | None = None
    obstacle: str | None = None


def site(scorer: Scorer, warnings: list[str]) -> tuple[Siting, Ints]:
    """Stage 1."""
    problem, network, asked = scorer.problem, scorer.problem.network, scorer.problem.settings.solver
    model = lossless_model(network, problem.linear_weight, problem.site_costs)
    tree = model.on_tree(network, problem.states)
    siting, plan = Siting((), tree.least, "tree", problem.states.rounded_to_kvar), tree.best(1)[0]
    scorer.score(plan[None])
    if asked == "cbc" or (asked == "auto" and len(network) <= _MOST_BUSES_FOR_CBC and problem.most <= 8):
        try:
            plan, objective = solve_milp(network, problem.states, model, worth_keeping(tree), scorer.control)
            siting = replace(siting, objective=objective, solver="cbc")
        except SolverError as error:
            if asked == "cbc":
                raise
            warnings.append(f"The tree solver stood in for CBC, and its answer is the same. {error}")
    return replace(siting, buses=tuple(sorted((bank.bus for bank in problem.banks(plan)), key=natural))), plan


def size(scorer: Scorer, start: Ints) -> None:
    """Stage 2: the best sizes at the buses that the scorer's problem permits."""
    problem = scorer.problem
    scorer.score(problem.start[None])
    if (
        count_plans(problem) * scorer.work_per_plan * (3**problem.most if problem.may_switch else 1)
        <= _WORK_TO_SIZE_ALL
    ):
        for plans, _ in every_plan(problem).within(np.inf, 50_000):
            scorer.score(in_every_kind(problem, plans))
    else:
        improve(scorer, start, share=0.15)
        if not problem.may_switch:
            prove(scorer, Claim(), share=0.15)


def search_work(problem: Problem) -> float:
    return float(np.clip(len(problem.network) * 8e5, 5e7, 6e8))


def improve(scorer: Scorer, start: Ints, share: float = 1.0) -> None:
    """Stage 3, first half: find a plan that is hard to beat."""
    problem = scorer.problem
    cheapest = refine(
        scorer, start if np.isfinite(scorer.score(problem.permitted(start[None]))[0]).any() else problem.start
    )
    is_free = not problem.settings.has_limits or (
        scorer.board.cutoff < np.inf and (scorer.board.best == np.sort(cheapest)).all()
    )
    if is_free and not problem.may_switch and not obstacle(problem):
        return
    quick = scorer.beside(condense(problem, 24)) if problem.network.periods > PERIODS_OF_A_DAY else scorer
    seeds = [scorer.board.plans, cheapest[None]]
    if problem.may_switch:
        load = quick.problem.network.demand.net_q
        heavy = np.flatnonzero(load >= np.quantile(load, 0.6))
        seeds.append(refine(quick.beside(quick.problem.during(heavy)), cheapest)[None])
    for _ in range(0 if is_free else 2):
        if model := model_at(quick.problem, cheapest, scorer.control):
            _, met = priced(quick.problem, model, likely_cuts(quick.problem, cheapest, scorer.control), scorer.control)
            seeds.append(met)
            cheapest = met[np.lexsort(quick.score(met))[0]]
    needs_little = is_free and not problem.may_switch
    search = LocalSearch(quick, share * search_work(problem) * (0.4 if needs_little else 1))
    search.run(in_every_kind(problem, np.vstack(seeds)), restarts=2 if needs_little else round(8 * share))
    if quick is not scorer:
        scorer.score(quick.board.plans)


def prove(scorer: Scorer, claim: Claim, share: float = 1.0) -> None:
    """Stage 3, second half. `claim` is kept true even if the proof is stopped."""
    problem = scorer.problem
    claim.obstacle = obstacle(problem)
    if claim.obstacle:
        return
    if (problem.may_switch or scorer.board.cutoff == np.inf) and _try_all(scorer, share):
        claim.lower_bound = scorer.board.cutoff
    elif scorer.board.cutoff == np.inf:
        return
    elif problem.may_switch:
        _bound_each_period(scorer, claim)
    else:
        is_plain = not (problem.settings.has_limits or problem.is_impedance or problem.peak_weight)
        splits = share * np.clip(4e5 / (scorer.work_per_plan + 20 * len(problem.network)), 4, 100)
        _bound(scorer, claim, UNTIL_PROVEN if is_plain else Effort(splits, share * _WORK_TO_TRY_ALL / 6))


def _bound(scorer: Scorer, claim: Claim, effort: Effort) -> None:
    proof = Proof(scorer, effort)
    try:
        proof.run()
    finally:
        flows = solve(scorer.problem.network, scorer.problem.cases(scorer.board.plans[:1]))
        bounds = proof.bounds
        if (bounds.assumes_floor and flows.vmin.min() <= FLOOR_PU) or (
            bounds.assumes_ceiling and flows.vmax.max() >= CEILING_PU
        ):
            claim.obstacle = f"the voltages lie outside {FLOOR_PU} to {CEILING_PU} pu"
        elif proof.lower_bound > 0 or proof.is_closed:
            claim.lower_bound, claim.assumption = proof.lower_bound, bounds.assumption


def _try_all(scorer: Scorer, share: float) -> bool:
    problem, sieve = scorer.problem, Sieve(scorer)
    network, settings = problem.network, problem.settings
    is_stiff = network.r[0] == network.x[0] == 0
    if is_stiff and not (settings.vmin or 0) - 1e-12 <= network.source_pu <= (settings.vmax or np.inf) + 1e-12:
        return True
    if any(cut.is_out_of_reach(problem) for cut in sieve.cuts):
        return True
    if problem.may_switch and not _has_exact_schedules(scorer):
        return False
    is_affordable = count_plans(problem) * sieve.work_per_plan <= share * _WORK_TO_TRY_ALL / (
        2 if problem.may_switch else 1
    )
    return is_affordable and sieve.score_all(every_plan(problem), np.inf)


def _has_exact_schedules(scorer: Scorer) -> bool:
    problem, limit = scorer.problem, scorer.problem.settings.max_switchings
    is_separable = limit is None or not problem.peak_weight  # else the greatest loss ties the periods together
    return (
        problem.most <= schedule.MOST_SWITCHED
        and is_separable
        and schedule.is_exact(problem.most, limit, scorer.profile)
    )


def _bound_each_period(scorer: Scorer, claim: Claim) -> None:
    """No schedule beats letting each period choose its own banks, with their cost shared out among the periods."""
    problem, weight = scorer.problem, scorer.problem.linear_weight
    if problem.network.periods > PERIODS_OF_A_DAY:
        claim.obstacle = "switched banks are planned over more than a day's periods"
        return
    shares = weight * problem.network.demand.net_q**2 + 1e-300
    best, total, assumptions = scorer.board.best, problem.fixed_cost, set()
    subsets = np.where(np.arange(2 ** min(len(best), 12))[:, None] >> np.arange(len(best))[::-1] & 1, EMPTY, best)
    sites = problem.sites.copy()
    sites[:, -1] |= sites[:, :-1][:, problem.switched].any(axis=1)  # a pinned bank may be off
    for period, part in enumerate(shares / shares.sum()):
        alone = replace(
            problem.during(np.array([period]), weight[[period]]),
            settings=replace(problem.settings, budget=None, max_switchings=None),
            cost=problem.cost * part,
            switched=np.zeros(problem.options, dtype=bool),
            sites=sites,
            peak_weight=0.0,
            fixed_cost=0.0,
        )
        one, known = scorer.beside(alone), Claim()
        one.score(alone.permitted(subsets))
        refine(one, one.board.best, steps=2)
        if one.board.cutoff < np.inf:
            _bound(one, known, Effort(0, 0))
        if known.obstacle:
            claim.obstacle = known.obstacle
            return
        total += known.lower_bound or 0.0
        assumptions.add(known.assumption or "")
    claim.lower_bound, claim.assumption = min(total, scorer.board.cutoff), max(assumptions, key=len) or None


def is_proven(claim: Claim, cost: float) -> bool:
    return claim.lower_bound is not None and claim.lower_bound >= cost * (1 - 2 * TOLERANCE)
