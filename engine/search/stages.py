"""The stages that find plans. Each leaves its plans on the scorer's ranking, so that a stopped stage loses nothing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.model.graph import natural
from engine.model.issues import SolverError
from engine.model.progress import Progress, Stopped
from engine.model.result import Siting
from engine.powerflow.compute import Ints
from engine.search.local.neighbourhoods import LocalSearch, in_every_kind
from engine.search.local.refine import model_at, refine, solve_uncounted
from engine.search.periods import PERIODS_OF_A_DAY, condense
from engine.search.problem import Problem
from engine.search.proof.certificate import Certificate, prove
from engine.search.proof.cuts import likely_cuts
from engine.search.proof.exhaust import count_plans, every_plan
from engine.search.proof.limit_prices import priced
from engine.search.proof.provable import obstacle
from engine.search.score import Scorer
from engine.search.siting.milp import solve_milp, worth_keeping
from engine.search.siting.quadratic import lossless_model

_MOST_BUSES_FOR_CBC, _MOST_BANKS_FOR_CBC = 500, 8
_HEAVY_QUANTILE = 0.6  # of the periods' kvar
_PRICE_TOLERANCE = 2e-4  # of the cost; better prices on the limits are not sought for less
_WORK_TO_SIZE_ALL = 3_000_000
_WORK_PER_BUS = 1.2e6
_LEAST_WORK, _MOST_WORK = 7e7, 6e8  # from under a second to some six seconds, on two cores
_MOST_FOR_MANY_BANKS = 2.5


def site(
    problem: Problem, progress: Progress, warnings: list[str], score: Callable[[Ints], object]
) -> tuple[Siting, Ints]:
    """Stage 1. The tree solver's plan goes to `score` at once, in case CBC is stopped."""
    network, asked = problem.network, problem.settings.solver
    model = lossless_model(network, problem.linear_weight, problem.site_costs)
    tree = model.on_tree(network, problem.states)
    siting, plan = Siting((), tree.least, "tree", problem.states.rounded_to_kvar), tree.best(1)[0]
    score(plan[None])
    suits_cbc = len(network) <= _MOST_BUSES_FOR_CBC and problem.most <= _MOST_BANKS_FOR_CBC
    if asked == "cbc" or (asked == "auto" and suits_cbc):
        try:
            plan, objective = solve_milp(network, problem.states, model, worth_keeping(tree), progress)
            siting = replace(siting, objective=objective, solver="cbc")
        except SolverError as error:
            if asked == "cbc":
                raise
            warnings.append(f"The tree solver stood in for CBC, and its answer is the same. {error}")
    if problem.states.rounded_to_kvar:  # coarsely if many banks are allowed, which must not make the plan dearer
        siting = replace(siting, objective=model.total(network, plan, problem.q))
        finer, step_kvar = solve_uncounted(problem, model, progress)
        if len(finer) and (objective := model.total(network, finer[0], problem.q)) < siting.objective:
            siting, plan = Siting((), objective, "tree", step_kvar), finer[0]
            score(finer)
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
        if not problem.may_switch and not problem.states.rounded_to_kvar:
            prove(scorer, Certificate(), share=0.15)


def search_work(problem: Problem) -> float:
    """In buses × cases. Larger feeders get more, and so do plans of more than three banks."""
    by_size = np.clip(len(problem.network) * _WORK_PER_BUS, _LEAST_WORK, _MOST_WORK)
    by_banks = np.clip(problem.most - 2, 1, _MOST_FOR_MANY_BANKS)
    return float(by_size * by_banks)


def _refined(scorer: Scorer, start: Ints) -> tuple[Ints, bool]:
    """The cheapest plan whatever the limits, and whether it keeps them."""
    problem = scorer.problem
    cheapest = refine(
        scorer, start if np.isfinite(scorer.score(problem.permitted(start[None]))[0]).any() else problem.start
    )
    is_free = not problem.settings.has_limits or (
        scorer.ranking.cutoff < np.inf and (scorer.ranking.best == np.sort(cheapest)).all()
    )
    return cheapest, bool(is_free)


def is_held_back(scorer: Scorer, start: Ints) -> bool:
    """Whether limits or switching leave the plan to the local search."""
    return scorer.problem.may_switch or (scorer.problem.settings.has_limits and not _refined(scorer, start)[1])


def improve(scorer: Scorer, start: Ints, share: float = 1.0) -> None:
    """Stage 3, first half: find a plan that is hard to beat."""
    problem = scorer.problem
    cheapest, is_free = _refined(scorer, start)
    if is_free and not problem.may_switch and not obstacle(problem):
        return
    quick = scorer.beside(condense(problem, 24)) if problem.network.periods > PERIODS_OF_A_DAY else scorer
    seeds = [scorer.ranking.plans, cheapest[None]]
    if problem.may_switch:
        load = quick.problem.network.demand.net_q
        heavy = np.flatnonzero(load >= np.quantile(load, _HEAVY_QUANTILE))
        seeds.append(refine(quick.beside(quick.problem.during(heavy)), cheapest)[None])
    for _ in range(0 if is_free else 2):
        if model := model_at(quick.problem, cheapest, scorer.progress):
            cuts = likely_cuts(quick.problem, cheapest, scorer.progress)
            free = model.on_tree(problem.network, problem.states)
            met = np.vstack([problem.start, free.best(3)])
            for solution in priced(quick.problem, free, cuts, _PRICE_TOLERANCE):
                scorer.progress.check()
                met = np.vstack([met, solution.best(3)])
            seeds.append(met)
            cheapest = met[np.lexsort(quick.score(met))[0]]
    needs_little = is_free and not problem.may_switch
    search = LocalSearch(quick, share * search_work(problem) * (0.4 if needs_little else 1))
    try:
        search.run(in_every_kind(problem, np.vstack(seeds)), restarts=2 if needs_little else round(8 * share))
        if quick is not scorer:
            scorer.score(quick.ranking.plans)
    except Stopped:
        if quick is not scorer:  # the best so far is known on a few periods only, and must not be lost
            last = Scorer(problem, scorer.profile, Progress())
            last.score(quick.ranking.plans[:1])
            scorer.ranking.take(last.ranking)
        raise
