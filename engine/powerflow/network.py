"""A feeder and its profile as per-unit arrays on a 1 MVA base.

Buses stand parent before child, and branch j feeds bus j. Branch 0 is the source's own impedance.
Along a branch the ideal ratio comes first, then the impedance.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from engine.model.elements import STEADY, RegulatorControl, VoltageLaw
from engine.model.feeder import Feeder
from engine.model.graph import Tree, span
from engine.model.profile import HOURS_PER_YEAR, Profile, Series
from engine.powerflow.balanced.reduction import KW as KW
from engine.powerflow.balanced.reduction import (
    BalancedBranch,
    Taps,
    reduce_feeder,
)
from engine.powerflow.balanced.reduction import amps_per_pu as amps_per_pu
from engine.powerflow.compute import Flags, Floats, Ints, beyond, path_sums


@dataclass(frozen=True)
class Tie:
    start: int
    end: int
    z: complex
    ratio: float
    rating: float
    lag_radians: float = 0.0


@dataclass(frozen=True)
class MovingRegulator:
    """A regulator that moves. Its relay sees `volts_per_pu` × |V − ldc·I|."""

    node: int
    settings: Taps
    control: RegulatorControl
    ratio: float  # the branch's gain at the neutral tap
    volts_per_pu: float
    ldc: complex


@dataclass(frozen=True)
class Demand:
    """Loads in groups that share a curve and a voltage law, so that no buses × periods array is ever held."""

    p: Floats  # [group, bus]; generation is negative
    q: Floats
    p_factor: Floats  # [group, period]
    q_factor: Floats
    exponent: Ints  # 0 constant power, 1 constant current, 2 constant impedance
    is_load: Flags

    def scaled(self, p_by: Floats | float, q_by: Floats | float) -> "Demand":
        loads = self.is_load[:, None]
        return replace(
            self, p_factor=self.p_factor * np.where(loads, p_by, 1), q_factor=self.q_factor * np.where(loads, q_by, 1)
        )

    @property
    def net_p(self) -> Floats:
        return np.asarray(self.p.sum(axis=1) @ self.p_factor)

    @property
    def net_q(self) -> Floats:
        return np.asarray(self.q.sum(axis=1) @ self.q_factor)

    @property
    def load_p(self) -> Floats:
        return np.asarray((self.p.sum(axis=1) * self.is_load) @ self.p_factor)


@dataclass(frozen=True)
class Network:
    branches: list[BalancedBranch]  # what the tree's `via` and `ties` count
    tree: Tree
    index: dict[str, int]
    parent: Ints
    end: Ints  # buses j to end[j] - 1 are j and all beyond it
    kv: Floats
    r: Floats
    x: Floats
    r_loss: Floats  # as r, but the source's own loss is not the feeder's
    ratio: Floats
    shunt: Floats  # line charging and existing banks, less reactors and magnetising
    conductance: Floats  # of cores and insulation, whose power is a loss
    existing: tuple[int, ...]  # the buses of the existing banks
    rating: Floats  # of the current; infinite where unknown
    length_km: Floats
    may_hold_bank: Flags
    source_pu: float
    demand: Demand
    hours: Floats  # a year
    ties: tuple[Tie, ...]
    tap_changers: tuple[MovingRegulator, ...]

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def periods(self) -> int:
        return len(self.hours)

    @property
    def has_shunts(self) -> bool:
        return bool(self.shunt.any() or self.conductance.any())

    @property
    def peak(self) -> int:
        return int(np.argmax(np.hypot(self.demand.net_p.clip(0), self.demand.net_q.clip(0))))

    @property
    def lightest(self) -> int:
        return int(np.argmin(self.demand.load_p))

    @property
    def junction(self) -> Ints:
        """Buses that nothing but closed switches part are one place. Each gets the first bus of its own."""
        first = np.arange(len(self))
        is_joined = (self.r == 0) & (self.x == 0) & (self.ratio == 1) & (self.kv == self.kv[self.parent])
        is_joined[[0, *(changer.node for changer in self.tap_changers)]] = False
        for j in np.flatnonzero(is_joined).tolist():
            first[j] = first[self.parent[j]]
        return first

    @property
    def km_to_existing(self) -> Floats:
        distances = [self.distances(node, self.length_km) for node in self.existing]
        return np.asarray(np.min([np.full(len(self), np.inf), *distances], axis=0))

    def during(self, periods: Ints) -> "Network":
        p_factor, q_factor = (np.ascontiguousarray(f[:, periods]) for f in (self.demand.p_factor, self.demand.q_factor))
        demand = replace(self.demand, p_factor=p_factor, q_factor=q_factor)
        return replace(self, demand=demand, hours=self.hours[periods])

    def scaled(self, p_by: Floats | float, q_by: Floats | float) -> "Network":
        return replace(self, demand=self.demand.scaled(p_by, q_by))

    def leads_to(self, node: int) -> Flags:
        """The branches between the source and a bus."""
        return np.asarray((np.arange(len(self)) <= node) & (self.end > node))

    def shared(self, node: int, lengths: Floats) -> Floats:
        """How much of the way from the source each bus shares with `node`, in any measure of the branches."""
        return path_sums(self.parent, lengths * self.leads_to(node))

    def distances(self, node: int, lengths: Floats) -> Floats:
        from_source = path_sums(self.parent, lengths)
        return np.asarray(from_source + from_source[node] - 2 * self.shared(node, lengths))


def compile_network(feeder: Feeder, profile: Profile) -> Network:
    balanced = reduce_feeder(feeder)
    branches = balanced.branches
    regulators = {number for number, branch in enumerate(branches) if branch.taps and branch.closed}
    tree = span(branches, feeder.source.bus, regulators=regulators)
    index = {name: j for j, name in enumerate(tree.buses)}
    count = len(index)
    kv_of = {bus.name: bus.kv for bus in feeder.buses}
    kv = np.array([kv_of[name] for name in tree.buses], dtype=float)
    z = np.zeros(count, dtype=complex)
    z[0] = complex(feeder.source.r1_ohm, feeder.source.x1_ohm) / kv[0] ** 2
    ratio, rating, length_km = np.ones(count), np.full(count, math.inf), np.zeros(count)
    three_phase = np.ones(count, dtype=bool)
    moving = []
    for j in range(1, count):
        branch = branches[tree.via[j]]
        z[j], gain, rating[j], length_km[j] = branch.z, branch.ratio, branch.rating, branch.length_km
        if branch.to_bus != tree.buses[j] and gain != 1:  # a transformer written against the flow
            z[j], rating[j], gain = branch.z / gain**2, branch.rating * gain, 1 / gain
        ratio[j] = gain * branch.tapped
        three_phase[j] = three_phase[tree.parent[j]] and len(branch.phases) == 3
        if branch.taps and branch.taps.control:
            moving.append(_moving_regulator(j, branch.taps, branch.taps.control, gain, len(branch.phases), kv[j]))
    parent = np.array(tree.parent, dtype=np.int64)
    primary_kv = Counter(kv[kv > 1] if (kv > 1).sum() > 1 else kv[1:]).most_common(1)[0][0] if count > 1 else kv[0]
    may_hold_bank = three_phase & np.isclose(kv, primary_kv, rtol=0.01) & (np.arange(count) > 0)
    may_hold_bank[[index[bus.name] for bus in feeder.buses if bus.is_star_point]] = False
    of_branches = np.array([balanced.of_branches.get(bus, 0j) for bus in tree.buses])
    hours = np.array(profile.hours, dtype=float)
    return Network(
        branches=branches,
        tree=tree,
        index=index,
        parent=parent,
        end=np.arange(count) + beyond(parent, np.ones(count)).astype(np.int64),
        kv=kv,
        r=z.real.copy(),
        x=z.imag.copy(),
        r_loss=np.where(parent < 0, 0.0, z.real),
        ratio=ratio,
        shunt=of_branches.imag + _banks_and_reactors(feeder, index, kv),
        conductance=of_branches.real.copy(),
        existing=tuple(index[bank.bus] for bank in feeder.existing),
        rating=rating,
        length_km=length_km,
        may_hold_bank=may_hold_bank,
        source_pu=float(feeder.source.vm_pu),
        demand=_demand(feeder, profile, index),
        hours=hours * HOURS_PER_YEAR / hours.sum(),
        ties=_ties(branches, tree, index),
        tap_changers=tuple(moving),
    )


def _moving_regulator(
    node: int, taps: Taps, control: RegulatorControl, ratio: float, phases: int, kv: float
) -> MovingRegulator:
    volts_per_pu = 1000 * kv / math.sqrt(3) / control.pt_ratio if control.pt_ratio else 120.0
    ct_share = amps_per_pu(kv) * 3 / phases / control.ct_a if control.ct_a else 0.0
    ldc = complex(control.ldc_r_v, control.ldc_x_v) * ct_share / volts_per_pu
    return MovingRegulator(node, taps, control, ratio, volts_per_pu, ldc)


def _ties(branches: list[BalancedBranch], tree: Tree, index: dict[str, int]) -> tuple[Tie, ...]:
    """Shifts of phase change no magnitude in a tree, so each tie takes all that is left over around its loop."""
    lag_degrees = [0.0] * len(tree.buses)
    for j in range(1, len(tree.buses)) if tree.ties else ():
        branch = branches[tree.via[j]]
        shift = branch.shift_degrees if branch.to_bus == tree.buses[j] else -branch.shift_degrees
        lag_degrees[j] = lag_degrees[tree.parent[j]] + shift
    ties = []
    for branch in (branches[number] for number in tree.ties):
        start, end = index[branch.from_bus], index[branch.to_bus]
        left_over = math.radians(branch.shift_degrees + lag_degrees[start] - lag_degrees[end])
        ties.append(Tie(start, end, branch.z, branch.ratio * branch.tapped, branch.rating, left_over))
    return tuple(ties)


def _banks_and_reactors(feeder: Feeder, index: dict[str, int], kv: Floats) -> Floats:
    shunt = np.zeros(len(index))
    for bank in feeder.existing:
        shunt[index[bank.bus]] += bank.kvar_at(kv[index[bank.bus]]) / KW
    for each in feeder.shunts:
        shunt[index[each.bus]] -= each.q_kvar / KW
    return shunt


class _Group(NamedTuple):
    follows: Literal["load", "generation", "nothing"]
    curve: str  # a class of the profile, or blank for its main curve
    exponent: int


def _demand(feeder: Feeder, profile: Profile, index: dict[str, int]) -> Demand:
    groups: dict[_Group, Floats] = defaultdict(lambda: np.zeros((2, len(index))))
    groups[_Group("load", "", 0)] = np.zeros((2, len(index)))

    def add(group: _Group, bus: str, p_kw: float, q_kvar: float) -> None:
        powers = groups[group]
        powers[0, index[bus]] += p_kw / KW
        powers[1, index[bus]] += q_kvar / KW

    for load in feeder.loads:
        curve = load.curve if load.curve in profile.classes else ""
        for exponent, (p_share, q_share) in enumerate(zip(_shares(load.p_law), _shares(load.q_law), strict=True)):
            if p_share or q_share:
                add(_Group("load", curve, exponent), load.bus, p_share * load.p_kw, q_share * load.q_kvar)
    for generator in feeder.generators:
        curve = generator.curve if generator.curve in profile.classes else ""
        follows: Literal["nothing", "generation"] = "nothing" if generator.curve == STEADY else "generation"
        add(_Group(follows, curve, 0), generator.bus, -generator.p_kw, -generator.q_kvar)
    for shunt in feeder.shunts:
        if shunt.p_kw:
            add(_Group("nothing", "", 2), shunt.bus, shunt.p_kw, 0.0)

    curves = [_curves(group, profile) for group in groups]
    return Demand(
        p=np.array([powers[0] for powers in groups.values()]),
        q=np.array([powers[1] for powers in groups.values()]),
        p_factor=np.array([real for real, _ in curves], dtype=float),
        q_factor=np.array([reactive for _, reactive in curves], dtype=float),
        exponent=np.array([group.exponent for group in groups], dtype=np.int64),
        is_load=np.array([group.follows == "load" for group in groups]),
    )


def _shares(law: VoltageLaw) -> tuple[float, float, float]:
    """By the power of the voltage that each follows."""
    constant = 1 - law.current_share - law.impedance_share
    return constant if abs(constant) > 1e-12 else 0.0, law.current_share, law.impedance_share


def _curves(group: _Group, profile: Profile) -> tuple[Series, Series]:
    """The factors on P and on Q."""
    ones = (1.0,) * len(profile)
    if group.curve:
        real = profile.classes[group.curve]
        return real, profile.classes_q.get(group.curve, real)
    if group.follows == "generation":
        return profile.pv or ones, profile.pv or ones
    if group.follows == "nothing" or profile.unit != "pu":  # a metered curve's factors come from calibration
        return ones, ones
    return profile.load, profile.load_q or profile.load
