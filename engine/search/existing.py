"""Removing or moving the banks that the feeder already has."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from engine.costing.changes import changed_network, cost_of_changes
from engine.model.changes import BankMove, Change
from engine.model.study import Study
from engine.powerflow.compute import Ints, path_sums
from engine.powerflow.network import KW
from engine.search.local.refine import model_at
from engine.search.periods import condense
from engine.search.problem import Problem, permitted_sites
from engine.search.score import Scorer, is_surely_better
from engine.search.stages import improve

_DESTINATIONS = 3
_Problem = TypeVar("_Problem", bound=Problem)


def with_changes(study: Study, problem: _Problem, changes: Sequence[Change]) -> _Problem:
    network = changed_network(study, problem.network, changes)
    return replace(problem, network=network, fixed_cost=cost_of_changes(study, changes))


def best_changes(study: Study, scorer: Scorer) -> tuple[tuple[BankMove, ...], Ints]:
    """One bank at a time, the new banks being planned again for each trial. Returns those too."""
    problem = condense(scorer.problem, 24)

    def tried(changes: tuple[BankMove, ...], start: Ints) -> Scorer:
        trial = scorer.beside(with_changes(study, problem, changes))
        trial.score(np.array([problem.start, start]))
        improve(trial, start, share=0.05)
        return trial

    kept: tuple[BankMove, ...] = ()
    best = tried(kept, scorer.ranking.best)
    for _ in range(2):
        before = kept
        for index in range(len(study.feeder.existing)):
            others = tuple(change for change in kept if change.index != index)
            for change in _choices(study, best, problem, others, index):
                trial = tried(others + change, best.ranking.best)
                if is_surely_better(trial.ranking.rank, best.ranking.rank):
                    kept, best = others + change, trial
        if kept == before:
            break
    return kept, best.ranking.best


def _choices(
    study: Study, best: Scorer, problem: Problem, others: tuple[BankMove, ...], index: int
) -> Iterator[tuple[BankMove, ...]]:
    bank, network = study.feeder.existing[index], problem.network
    removal = BankMove(index, bank.bus, bank.kvar)
    yield ()
    if study.settings.remove_cost is not None:
        yield (removal,)
    if study.settings.move_cost is None or not network.may_hold_bank[network.index[bank.bus]]:
        return
    # It may go wherever a new bank might, even if none is allowed.
    sites = permitted_sites(replace(study, settings=replace(study.settings, max_banks=1, pinned=())), network)
    without = replace(with_changes(study, problem, (*others, removal)), sites=sites)
    is_apart = without.network.km_to_existing >= (study.settings.min_spacing_km or 0)
    without = without.only_at(is_apart)
    q = bank.kvar_at(network.kv[network.index[bank.bus]]) / KW
    destinations: set[int] = set()
    for plan in (best.ranking.best, problem.start):  # beside the new banks, or in place of one
        if model := model_at(without, plan, best.progress):
            option = int(np.abs(problem.q - q).argmin())  # the model prices the table's sizes only
            estimate = model.site[:, option] + problem.q[option] ** 2 * path_sums(network.parent, model.curvature)
            destinations.update(j for j in np.argsort(estimate)[:_DESTINATIONS].tolist() if estimate[j] < np.inf)
    destinations.update(j for j in problem.nodes(best.ranking.best).tolist() if j and is_apart[j])
    yield from ((replace(removal, to_bus=network.tree.buses[j]),) for j in sorted(destinations))
