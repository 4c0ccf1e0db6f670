"""Under limits the search is local, and one among plans of many banks can end dearer than one among few.

So a study of many banks begins as one of a few does. Then one more bank is allowed at a time, each search starting from
the last one's plans, for as long as that bank is used. No step depends on how many more are allowed.
"""

from dataclasses import replace

import numpy as np

from engine.model.study import Study
from engine.planning.offering import WatchedRanking
from engine.search import stages
from engine.search.problem import pose
from engine.search.proof.certificate import list_cheaper_plans
from engine.search.score import Ranking, Scorer
from engine.search.siting.programme import EMPTY

A_FEW_BANKS = 3
_MOST_SEARCHED_IN_FULL = 5
_SHARE_PER_FURTHER_BANK = 0.5  # of a whole search's work
_SHARE_OF_LISTING = 0.25  # enough to find what the proof of a few banks usually finds


def with_most_banks(study: Study, most: int) -> Study:
    return replace(study, settings=replace(study.settings, max_banks=most, solver="tree"))


def take_over(scorer: Scorer, of_fewer: Ranking) -> None:
    if len(of_fewer.plans):
        plans = np.array([scorer.problem.padded(plan) for plan in of_fewer.plans])
        scorer.ranking.record(plans, of_fewer.cost, of_fewer.excess)


def add_banks(study: Study, fewer: Scorer, scorer: Scorer) -> None:
    """`fewer` has searched among a few banks. `scorer` is the study's own, and gets every plan as it is found."""
    try:
        list_cheaper_plans(fewer, _SHARE_OF_LISTING)
    finally:
        take_over(scorer, fewer.ranking)
    for most in range(fewer.problem.most + 1, scorer.problem.most + 1):
        more = _reporting_to(scorer, with_most_banks(study, most))
        take_over(more, fewer.ranking)
        share = 1.0 if most <= _MOST_SEARCHED_IN_FULL else _SHARE_PER_FURTHER_BANK
        stages.improve(more, more.ranking.best if len(more.ranking.plans) else more.problem.start, share)
        if len(more.ranking.plans) and (more.ranking.best == EMPTY).any():
            break
        fewer = more
    if scorer.ranking.cutoff == np.inf or scorer.ranking.cutoff < more.ranking.cutoff:  # stage 2's plan may be better
        stages.improve(scorer, scorer.ranking.best if len(scorer.ranking.plans) else scorer.problem.start)


def _reporting_to(scorer: Scorer, study: Study) -> Scorer:
    own = scorer.beside(pose(study, scorer.problem.network))
    own.ranking = WatchedRanking(own.problem, lambda: take_over(scorer, own.ranking))
    return own
