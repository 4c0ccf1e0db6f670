"""Grouping periods of similar load, so that a few can stand in for many. No figure that is shown comes from them."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from engine.powerflow.compute import Ints
from engine.powerflow.network import Network


def similar_periods(network: Network, clusters: int) -> tuple[Ints, Ints]:
    """One real period for each cluster, and for every period the place of its own among those."""
    demand = network.demand
    points = np.c_[demand.net_p, 2 * demand.net_q, demand.load_p]
    ranked = points[np.argsort(points.sum(axis=1))]
    starts = np.unique(ranked[((np.arange(clusters) + 0.5) / clusters * len(ranked)).astype(int)], axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster is simply not used
        centres, label = kmeans2(points, starts, minit="matrix")
    distance = ((points - centres[label]) ** 2).sum(axis=1)
    used, place = np.unique(label, return_inverse=True)
    return np.array([np.where(label == cluster, distance, np.inf).argmin() for cluster in used]), place
