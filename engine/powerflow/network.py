"""A feeder and its profile as per-unit arrays on a 1 MVA base.

Buses stand parent before child, and branch j feeds bus j. Branch 0 is the source's own impedance.
Along a branch the ideal ratio comes first, then the impedance.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from engine.model.feeder import Branch, Feeder, Regulator
from engine.model.graph import Tree, span
from engine.model.profile import HOURS_PER_YEAR, Profile, Series
from engine.powerflow.compute import Flags, Floats, Ints, beyond, path_sums

KW = 1000.0  # kW or kvar in one per unit


@dataclass(frozen=True)
class Tie:
    start: int
    end: int
    z: complex
    ratio: float
    rating: float


@dataclass(frozen=True)
class TapChanger:
    """A regulator that moves. Its relay sees `volts_per_pu` × |V − ldc·I|."""

    node: int
    settings: Regulator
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
    tree: Tree
    index: dict[str, int]
    parent: Ints
    end: Ints  # buses j to end[j] - 1 are j and all beyond it
    kv: Floats
    r: Floats
    x: Floats
    r_loss: Floats  # as r, but the source's own loss is not the feeder's
    ratio: Floats
    shunt: Floats  # line charging and existing banks
    existing: tuple[int, ...]  # the buses of the existing banks
    rating: Floats  # of the current; infinite where unknown
    length_km: Floats
    may_hold_bank: Flags
    source_pu: float
    demand: Demand
    hours: Floats  # a year
    ties: tuple[Tie, ...]
    tap_changers: tuple[TapChanger, ...]

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def periods(self) -> int:
        return len(self.hours)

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


def amps_per_pu(kv: float) -> float:
    return KW / (math.sqrt(3) * kv)


def per_unit(branch: Branch, kv: float) -> tuple[complex, float, float]:
    """Impedance, gain and rated current. Fewer phases carry the same power with more current in each."""
    crowding = 3 / len(branch.phases)
    ratio = branch.ratio * (1 + branch.regulator.tap * branch.regulator.step_pu if branch.regulator else 1)
    rating = branch.rating_a / amps_per_pu(kv) / crowding if branch.rating_a else math.inf
    return complex(branch.r_ohm, branch.x_ohm) * crowding / kv**2, ratio, rating


def compile_network(feeder: Feeder, profile: Profile) -> Network:
    tree = span(feeder.branches, feeder.source)
    index = {name: j for j, name in enumerate(tree.buses)}
    count = len(index)
    kv_of = {bus.name: bus.kv for bus in feeder.buses}
    kv = np.array([kv_of[name] for name in tree.buses], dtype=float)
    z = np.zeros(count, dtype=complex)
    z[0] = complex(feeder.source_r_ohm, feeder.source_x_ohm) / kv[0] ** 2
    ratio, rating, length_km = np.ones(count), np.full(count, math.inf), np.zeros(count)
    three_phase = np.ones(count, dtype=bool)
    tap_changers = []
    for j in range(1, count):
        branch = feeder.branches[tree.via[j]]
        z[j], ratio[j], rating[j] = per_unit(branch, kv_of[branch.to_bus])
        if branch.to_bus != tree.buses[j] and branch.ratio != 1:  # a transformer written against the flow
            z[j], ratio[j] = z[j] / branch.ratio**2, ratio[j] / branch.ratio**2
        length_km[j] = branch.length_km or 0.0
        three_phase[j] = three_phase[tree.parent[j]] and len(branch.phases) == 3
        if branch.regulator and branch.regulator.set_v is not None:
            tap_changers.append(_tap_changer(j, branch, branch.regulator, kv[j]))
    parent = np.array(tree.parent, dtype=np.int64)
    primary_kv = Counter(kv[kv > 1] if (kv > 1).sum() > 1 else kv[1:]).most_common(1)[0][0] if count > 1 else kv[0]
    may_hold_bank = three_phase & np.isclose(kv, primary_kv, rtol=0.01) & (np.arange(count) > 0)
    ties = [feeder.branches[i] for i in tree.ties]
    hours = np.array(profile.hours, dtype=float)
    return Network(
        tree=tree,
        index=index,
        parent=parent,
        end=np.arange(count) + beyond(parent, np.ones(count)).astype(np.int64),
        kv=kv,
        r=z.real.copy(),
        x=z.imag.copy(),
        r_loss=np.where(parent < 0, 0.0, z.real),
        ratio=ratio,
        shunt=_shunts(feeder, index, kv),
        existing=tuple(index[bank.bus] for bank in feeder.existing),
        rating=rating,
        length_km=length_km,
        may_hold_bank=may_hold_bank,
        source_pu=float(feeder.source_pu),
        demand=_demand(feeder, profile, index),
        hours=hours * HOURS_PER_YEAR / hours.sum(),
        ties=tuple(Tie(index[b.from_bus], index[b.to_bus], *per_unit(b, kv_of[b.to_bus])) for b in ties),
        tap_changers=tuple(tap_changers),
    )


def _tap_changer(node: int, branch: Branch, regulator: Regulator, kv: float) -> TapChanger:
    volts_per_pu = 1000 * kv / math.sqrt(3) / regulator.pt_ratio if regulator.pt_ratio else 120.0
    ct_share = amps_per_pu(kv) * 3 / len(branch.phases) / regulator.ct_a if regulator.ct_a else 0.0
    ldc = complex(regulator.ldc_r_v, regulator.ldc_x_v) * ct_share / volts_per_pu
    return TapChanger(node, regulator, volts_per_pu, ldc)


def _shunts(feeder: Feeder, index: dict[str, int], kv: Floats) -> Floats:
    shunt = np.zeros(len(index))
    for branch in feeder.branches:
        if branch.b_us and branch.closed and branch.to_bus in index:
            half = branch.b_us * 1e-6 * kv[index[branch.to_bus]] ** 2 * len(branch.phases) / 3 / 2
            shunt[index[branch.from_bus]] += half
            shunt[index[branch.to_bus]] += half
    for bank in feeder.existing:
        shunt[index[bank.bus]] += bank.kvar_at(kv[index[bank.bus]]) / KW
    return shunt


def _demand(feeder: Feeder, profile: Profile, index: dict[str, int]) -> Demand:
    groups: dict[tuple[str | None, int], Floats] = {("", 0): np.zeros((2, len(index)))}

    def add(curve: str | None, exponent: int, bus: str, p_kw: float, q_kvar: float) -> None:
        if (curve, exponent) not in groups:
            groups[curve, exponent] = np.zeros((2, len(index)))
        group = groups[curve, exponent]
        group[0, index[bus]] += p_kw / KW
        group[1, index[bus]] += q_kvar / KW

    for load in feeder.loads:
        shares = (1 - load.current_share - load.impedance_share, load.current_share, load.impedance_share)
        for exponent, share in enumerate(shares):
            if abs(share) > 1e-12:
                curve = load.curve if load.curve in profile.classes else ""
                add(curve, exponent, load.bus, share * load.p_kw, share * load.q_kvar)
    for generator in feeder.generators:
        add(None, 0, generator.bus, -generator.p_kw, -generator.q_kvar)

    ones = (1.0,) * len(profile)
    metered = profile.unit != "pu"  # its factors come from calibration
    p_curves: dict[str | None, Series] = {None: profile.pv or ones, "": ones if metered else profile.load}
    p_curves.update(profile.classes.items())
    q_curves = {**p_curves, "": ones if metered else profile.load_q or profile.load}
    return Demand(
        p=np.array([group[0] for group in groups.values()]),
        q=np.array([group[1] for group in groups.values()]),
        p_factor=np.array([p_curves[curve] for curve, _ in groups], dtype=float),
        q_factor=np.array([q_curves[curve] for curve, _ in groups], dtype=float),
        exponent=np.array([exponent for _, exponent in groups], dtype=np.int64),
        is_load=np.array([curve is not None for curve, _ in groups]),
    )
