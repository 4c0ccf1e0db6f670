"""The loads and generators of a feeder, and how they move through the periods."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from engine.model.elements import STEADY, Generator, Load, VoltageLaw
from engine.model.feeder import Feeder
from engine.model.profile import Profile, Series
from engine.powerflow.balanced.reduction import KW, loads_on_own_ratings
from engine.powerflow.compute import Flags, Floats, Ints


class Curve(NamedTuple):
    follows: Literal["load", "generation", "nothing"]
    name: str  # a class of the profile, or blank for its main curve


@dataclass(frozen=True)
class Demand:
    """Loads in groups that share a curve and a voltage law, so that no buses × periods array is ever held."""

    p: Floats  # [group, bus]; generation is negative
    q: Floats
    p_factor: Floats  # [group, period]
    q_factor: Floats
    exponent: Ints  # 0 constant power, 1 constant current, 2 constant impedance
    is_load: Flags
    curves: tuple[Curve, ...]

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

    @cached_property
    def load_p(self) -> Floats:
        return np.asarray((self.p.sum(axis=1) * self.is_load) @ self.p_factor)


def curve_of(element: Load | Generator, profile: Profile) -> Curve:
    if element.curve == STEADY:
        return Curve("nothing", "")
    name = element.curve if element.curve in profile.classes else ""
    return Curve("load" if isinstance(element, Load) else "generation", name)


def demand_of(feeder: Feeder, profile: Profile, index: dict[str, int], kv: Floats) -> Demand:
    groups: dict[tuple[Curve, int], Floats] = defaultdict(lambda: np.zeros((2, len(index))))
    groups[Curve("load", ""), 0] = np.zeros((2, len(index)))

    def add(curve: Curve, exponent: int, bus: str, p_kw: float, q_kvar: float) -> None:
        powers = groups[curve, exponent]
        powers[0, index[bus]] += p_kw / KW
        powers[1, index[bus]] += q_kvar / KW

    for load, of_rating in zip(feeder.loads, loads_on_own_ratings(feeder), strict=True):
        curve = curve_of(load, profile)
        for exponent, (p_share, q_share) in enumerate(zip(_shares(load.p_law), _shares(load.q_law), strict=True)):
            if p_share or q_share:
                by = of_rating**exponent
                add(curve, exponent, load.bus, by * p_share * load.p_kw, by * q_share * load.q_kvar)
    for generator in feeder.generators:
        add(curve_of(generator, profile), 0, generator.bus, -generator.p_kw, -generator.q_kvar)
    for shunt in feeder.shunts:
        if shunt.p_kw and shunt.phases:
            add(Curve("nothing", ""), 2, shunt.bus, shunt.p_kw, 0.0)

    factors = [_factors(curve, profile) for curve, _ in groups]
    return Demand(
        p=np.array([powers[0] for powers in groups.values()]),
        q=np.array([powers[1] for powers in groups.values()]),
        p_factor=np.array([real for real, _ in factors], dtype=float),
        q_factor=np.array([reactive for _, reactive in factors], dtype=float),
        exponent=np.array([exponent for _, exponent in groups], dtype=np.int64),
        is_load=np.array([curve.follows == "load" for curve, _ in groups]),
        curves=tuple(curve for curve, _ in groups),
    )


def _shares(law: VoltageLaw) -> tuple[float, float, float]:
    """By the power of the voltage that each follows. An exponent becomes the parabola that touches it at 1 pu."""
    rest, exponent = 1 - law.current_share - law.impedance_share, law.exponent or 0.0
    current = law.current_share + rest * exponent * (2 - exponent)
    impedance = law.impedance_share + rest * exponent * (exponent - 1) / 2
    constant = 1 - current - impedance
    return constant if abs(constant) > 1e-12 else 0.0, current, impedance


def _factors(curve: Curve, profile: Profile) -> tuple[Series, Series]:
    """On P and on Q."""
    ones = (1.0,) * len(profile)
    if curve.name:
        real = profile.classes[curve.name]
        return real, profile.classes_q.get(curve.name, real)
    if curve.follows == "generation":
        return profile.pv or ones, profile.pv or ones
    if curve.follows == "nothing" or profile.unit != "pu":  # a metered curve's factors come from calibration
        return ones, ones
    return profile.load, profile.load_q or profile.load
