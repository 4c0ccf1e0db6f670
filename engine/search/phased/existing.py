"""Removing or moving the banks that the feeder already has, priced in three phases."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.model.changes import BankMove
from engine.model.study import Study
from engine.powerflow.cases import ALL_PHASES
from engine.powerflow.compute import Flags, Ints
from engine.powerflow.network import KW
from engine.search.existing import with_changes
from engine.search.phased.estimate import KINDS, spaced_places
from engine.search.phased.search import Search
from engine.search.problem import unbarred_buses
from engine.search.score import is_surely_better
from engine.search.siting.programme import EMPTY

Changes = tuple[BankMove, ...]
_DESTINATIONS = 2  # beside the new banks, and as many in place of them
_LEAST_PLACES = 8
_SHARE_OF_ALL_TRIALS = 0.5
_TRIALS_PER_BANK = 5


def best_changes(study: Study, search: Search) -> Iterator[tuple[Changes, Ints]]:
    """One bank at a time, the new banks being planned again for each trial. Gives each improvement, with its plan."""
    share = _SHARE_OF_ALL_TRIALS / _TRIALS_PER_BANK / len(study.feeder.existing)
    kept: Changes = ()
    ranking, tried, work = search.quick.ranking, {kept}, 0
    for _ in range(2):
        for index in range(len(study.feeder.existing)):
            others = tuple(change for change in kept if change.index != index)
            for change in _choices(study, search, others, index, ranking.best, share * search.work):
                if (changes := tuple(sorted(others + change, key=lambda each: each.index))) in tried:
                    continue
                tried.add(changes)
                scorer = search.quick.beside(with_changes(study, search.quick.problem, changes))
                Search(scorer, scorer, search.critical).run(_and_without_each(ranking.best), share)
                work += scorer.work
                if is_surely_better(scorer.ranking.rank, ranking.rank):
                    kept, ranking = changes, scorer.ranking
                    yield kept, ranking.best
        if not kept or work > _SHARE_OF_ALL_TRIALS * search.work:
            return


def _and_without_each(plan: Ints) -> Ints:
    return np.vstack([plan, np.where(np.eye(len(plan), dtype=bool), EMPTY, plan)])


def _choices(study: Study, search: Search, others: Changes, index: int, plan: Ints, work: float) -> Iterator[Changes]:
    bank, settings, network = study.feeder.existing[index], study.settings, search.problem.network
    removal, node = BankMove(index, bank.bus, bank.kvar), network.index[bank.bus]
    yield ()
    if settings.remove_cost is not None:
        yield (removal,)
    if settings.move_cost is None or not network.zones.is_main_level[node]:
        return
    # It may go wherever a new bank might, even if none is allowed.
    is_single = len(bank.phases) == 1 and bank.connection != "delta"
    fits = network.may_hold_single_phase[:, "ABC".index(bank.phases)] if is_single else network.may_hold_bank
    is_open = fits & unbarred_buses(settings, network)
    is_open[node] = False
    for j in _destinations(study, search, (*others, removal), is_open, plan, work):
        yield (replace(removal, to_bus=network.tree.buses[j]),)


def _destinations(study: Study, search: Search, changes: Changes, is_open: Flags, plan: Ints, work: float) -> list[int]:
    """The likeliest buses for the bank that the last change removes, found by pricing it as one more new bank."""
    problem, bank = with_changes(study, search.quick.problem, changes), study.feeder.existing[changes[-1].index]
    network, extra = problem.network, problem.options
    is_open = is_open & (network.km_to_existing >= (study.settings.min_spacing_km or 0))
    q = replace(bank, is_on=True).kvar_at(network.kv[network.index[bank.bus]]) / KW
    sites = np.zeros((len(network), extra + 2), dtype=bool)
    sites[:, extra] = is_open
    wider = replace(
        problem,
        kvar=np.r_[problem.kvar, q / problem.pu_per_kvar],
        cost=np.r_[problem.cost, 0.0],
        switched=np.r_[problem.switched, bank.control is not None],
        phase=np.r_[problem.phase, "ABC".index(bank.phases) if len(bank.phases) == 1 else ALL_PHASES],
        settings=replace(problem.settings, max_kvar=None, min_spacing_km=None),
        sites=sites,
        most=len(plan) + 1,
    )
    scorer = search.quick.beside(wider)
    nodes = spaced_places(wider, max(_LEAST_PLACES, int(work / scorer.work_per_plan / 2))) // KINDS
    found = {j for j in problem.nodes(plan[plan != EMPTY]).tolist() if is_open[j]}
    for others in (plan, problem.start):
        codes = np.where(others == EMPTY, EMPTY, others + problem.nodes(others))  # each bus has one option more
        cost, excess = scorer.score(np.c_[np.tile(codes, (len(nodes), 1)), nodes * wider.options + extra])
        found.update(nodes[np.lexsort((cost, excess))[:_DESTINATIONS]].tolist())
    return sorted(found)
