"""A few periods that stand in for many while searching. No figure that is shown comes from them."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from engine.powerflow.compute import Ints
from engine.search.problem import Problem

PERIODS_OF_A_DAY = 96


def extremes(problem: Problem) -> Ints:
    """The periods in which limits are likeliest to break."""
    demand, settings = problem.network.demand, problem.settings
    measures = [demand.net_p + demand.net_q]
    if settings.min_pf is not None or settings.min_leading_pf is not None:
        measures += [demand.net_q, demand.net_q / (np.abs(demand.net_p) + 1e-9), np.abs(demand.net_p)]
    return np.unique([pick(measure) for measure in measures for pick in (np.argmin, np.argmax)])


def condense(problem: Problem, clusters: int) -> Problem:
    """One real period for each cluster of similar ones, weighted for them all, and the extremes."""
    demand = problem.network.demand
    if problem.network.periods <= clusters + 3:
        return problem
    points = np.c_[demand.net_p, 2 * demand.net_q, demand.load_p]
    ranked = points[np.argsort(points.sum(axis=1))]
    starts = np.unique(ranked[((np.arange(clusters) + 0.5) / clusters * len(ranked)).astype(int)], axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster is simply not used
        centres, label = kmeans2(points, starts, minit="matrix")
    distance = ((points - centres[label]) ** 2).sum(axis=1)
    weight = np.zeros(len(points))
    chosen = [int(np.where(label == cluster, distance, np.inf).argmin()) for cluster in np.unique(label)]
    weight[chosen] = np.bincount(label, problem.weight)[np.unique(label)]
    periods = np.union1d(chosen, extremes(problem))
    return problem.during(periods, weight[periods])
