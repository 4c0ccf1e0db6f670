"""Plans within seconds, for a feeder whose every run through its periods takes long. Only they are costed on all."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.model.progress import Stopped
from engine.powerflow.compute import Ints
from engine.search import stages
from engine.search.periods import condense
from engine.search.problem import Problem
from engine.search.score import Scorer
from engine.search.siting.programme import EMPTY

_GROUPS = 12
_SHARE = 0.1  # of a whole search's work


def first_plans(scorer: Scorer) -> Iterator[Ints]:
    """Fixed banks come first, since every combination of switched ones takes a run of its own to cost."""
    problem = condense(scorer.problem, _GROUPS)
    kinds = [problem]
    if problem.may_switch and not problem.of_slots(problem.switched, problem.start).any():
        kinds.insert(0, replace(problem, sites=problem.sites & np.r_[~problem.switched, True]))
    for each in kinds:
        scorer.progress.check()
        yield from _searched(scorer, each)


def _searched(scorer: Scorer, problem: Problem) -> Ints:
    """The best plan that keeps the limits in these periods, if there is one by the time that it is stopped."""
    settings = problem.settings
    quick = scorer.beside(replace(problem, settings=replace(settings, solver="tree")))
    with suppress(Stopped):
        start = problem.start
        if not settings.at:
            _, start = stages.site(quick.problem, quick.progress, [], quick.score)
        if settings.ends_at_stage_2 and not settings.at:
            is_chosen = np.isin(np.arange(len(problem.network)), problem.nodes(start[start != EMPTY]))
            quick.problem = problem.only_at(is_chosen)
        stages.improve(quick, start, share=_SHARE)
    return quick.ranking.feasible[:1]
