"""Scaling the loads until the source draws what was metered.

A meter at the feeder head already sees the losses, the generators and the existing banks, so they stay in the power
flow while the loads are fitted, and none is counted twice.
"""

import numpy as np

from engine.model.feeder import Feeder
from engine.model.issues import InputError, Issue, counted, some
from engine.model.profile import Profile
from engine.powerflow.cases import I_SQUARED, Cases
from engine.powerflow.compute import Floats
from engine.powerflow.network import KW, Network, amps_per_pu, compile_network, in_three_phases
from engine.powerflow.solve import solve

_SOURCE = np.zeros(1, dtype=np.int64)
_SETTLING_ATTEMPTS = (1, 3)  # controllers act in these, once the loads are near, and then rest so that a fit exists
_HELD_FROM_ATTEMPT = 60  # where loads follow the voltage, the metered figure may fall between those of two taps
_MOST_ATTEMPTS = 80
_NEAR_FIT_AFTER_ATTEMPT = 12  # a regulator's steps can leave no exact fit
_NEAR_FIT, _FIT_IN_THREE_PHASES, _FIT = 1e-3, 1e-6, 1e-8  # of the metered peak
_BACK_OFF = 0.2  # of a load that has no solution


def network_of(feeder: Feeder, profile: Profile, is_three_phase: bool = False) -> Network:
    network = compile_network(feeder, profile)
    if is_three_phase:
        network = in_three_phases(network, feeder, profile)
    if profile.unit == "pu":
        return network
    metered = np.array(profile.load) / (amps_per_pu(network.kv[0]) if profile.unit == "A" else KW)
    metered_q = np.array(profile.load_q) / KW if profile.load_q else None
    p_by, q_by = fit_loads(network, metered, metered_q, is_current=profile.unit == "A")
    if missed := [profile.labels[period] for period in np.flatnonzero(np.isnan(p_by))]:
        message = f"No load makes this feeder draw what was metered in {counted(missed, 'period')}: {some(missed, 3)}."
        remedy = "Check that the curve is this feeder's and that its unit is right, or use it as a shape only."
        offers = (("Use it as a shape", "shape"),)
        raise InputError(Issue(message, remedy, profile.name, choice="profile_unit", offers=offers))
    return network.scaled(p_by, q_by)


def fit_loads(
    network: Network, metered: Floats, metered_q: Floats | None, is_current: bool = False
) -> tuple[Floats, Floats]:
    """Factors on the loads' P and Q in each period; NaN where none fits. Without a metered Q both are the same."""
    demand = network.demand
    load_p = demand.load_p
    load_q = (demand.q.sum(axis=1) * demand.is_load) @ demand.q_factor
    slope = np.hypot(load_p, load_q) if is_current else load_p
    with np.errstate(all="ignore"):
        p_by = (metered - (demand.net_p - load_p)) / slope
        q_by = p_by.copy() if metered_q is None else metered_q / load_q
        fitted = np.zeros(network.periods, dtype=bool)
        rows = np.flatnonzero(np.isfinite(p_by) & np.isfinite(q_by))
        has_memory, positions = len(network.relays) > 0, network.start_positions.copy()
        for attempt in range(_MOST_ATTEMPTS):
            if not len(rows):
                break
            part = network.during(rows).scaled(p_by[rows], q_by[rows])
            is_held = (has_memory and attempt not in _SETTLING_ATTEMPTS) or attempt >= _HELD_FROM_ATTEMPT
            taps = positions[:, rows] if is_held else None
            flows = solve(part, Cases.without_banks(len(rows)), _SOURCE, taps=taps, in_sequence=True)
            positions[:, rows] = flows.taps
            drawn = np.sqrt(flows.watched[I_SQUARED, 0]) if is_current else flows.source_p
            short = metered[rows] - drawn
            short_q = np.zeros(len(rows)) if metered_q is None else metered_q[rows] - flows.source_q
            fitted[rows] = np.hypot(short, short_q) <= _error_allowed(network, attempt) * np.abs(metered).max()
            left = ~fitted[rows]
            rows, short, short_q, loss = rows[left], short[left], short_q[left], flows.loss[left]
            marginal = 1 + 2 * loss / np.maximum(np.abs(p_by[rows] * load_p[rows]), loss + 1e-12)
            p_by[rows] += np.where(np.isnan(short), -_BACK_OFF * p_by[rows], short / slope[rows] / marginal)
            if metered_q is None:
                q_by[rows] = p_by[rows]
            else:
                q_by[rows] += np.where(np.isnan(short), -_BACK_OFF * q_by[rows], short_q / load_q[rows] / marginal)
    return np.where(fitted, p_by, np.nan), np.where(fitted, q_by, np.nan)


def _error_allowed(network: Network, attempt: int) -> float:
    if len(network.relays) and attempt < max(_SETTLING_ATTEMPTS):
        return -1  # no fit counts before the controllers have acted
    if network.tap_changers and attempt > _NEAR_FIT_AFTER_ATTEMPT:
        return _NEAR_FIT
    return _FIT_IN_THREE_PHASES if network.phases else _FIT


def solvable_share(network: Network) -> float:
    """The largest share of the load, to a hundredth of itself, at which the peak has a solution."""
    shares: Floats = np.power(0.99, np.arange(1400.0))
    at_peak = network.during(np.full(len(shares), network.peak)).scaled(shares, shares)
    low, high = -1, len(shares)
    while high - low > 1:
        middle = (low + high) // 2
        if solve(at_peak.during(np.array([middle])), Cases.without_banks(1)).solved[0]:
            high = middle
        else:
            low = middle
    return float(shares[high]) if high < len(shares) else 0.0
