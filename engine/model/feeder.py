"""The feeder as read: any graph, with text names. Powers are three-phase totals and voltages are line to line."""

from collections.abc import Set
from dataclasses import dataclass
from typing import Literal, NamedTuple

MOST_BUSES = 100_000
_SHARED_BY_ONE_FEEDER = 0.7  # of the sections; unrelated feeders share some too, as both number from 1
BranchKind = Literal["line", "switch", "transformer", "regulator"]


class Origin(NamedTuple):
    file: str = ""
    row: int = 0


NOWHERE = Origin()


@dataclass(frozen=True, slots=True)
class Bus:
    name: str
    kv: float
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True, slots=True)
class Regulator:
    """A step regulator. It stays at `tap` unless it has a set point. Volts are on the relay's 120 V base."""

    tap: float = 0.0  # the mean over the line's phases
    step_pu: float = 0.00625
    tap_min: int = -16
    tap_max: int = 16
    set_v: float | None = None
    band_v: float = 2.0
    ldc_r_v: float = 0.0
    ldc_x_v: float = 0.0
    ct_a: float | None = None
    pt_ratio: float | None = None  # None: the nominal voltage reads 120 V


@dataclass(frozen=True, slots=True)
class Branch:
    """Ohms and microsiemens are per phase, on the `to_bus` side of any change of voltage."""

    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    b_us: float = 0.0
    closed: bool = True
    phases: str = "ABC"
    kind: BranchKind = "line"
    ratio: float = 1.0  # a transformer's off-nominal gain towards to_bus
    regulator: Regulator | None = None
    rating_a: float | None = None
    length_km: float | None = None
    name: str = ""
    origin: Origin = NOWHERE


@dataclass(frozen=True, slots=True)
class Load:
    """Power at nominal voltage. What is in neither share is constant power."""

    bus: str
    p_kw: float
    q_kvar: float
    curve: str = ""
    current_share: float = 0.0
    impedance_share: float = 0.0
    phases: str = "ABC"
    origin: Origin = NOWHERE


@dataclass(frozen=True, slots=True)
class Generator:
    bus: str
    p_kw: float
    q_kvar: float = 0.0
    origin: Origin = NOWHERE


@dataclass(frozen=True, slots=True)
class ExistingBank:
    """Always an impedance. Negative kvar is a reactor."""

    bus: str
    kvar: float
    rated_kv: float | None = None
    origin: Origin = NOWHERE

    def kvar_at(self, kv: float) -> float:
        return self.kvar * (kv / (self.rated_kv or kv)) ** 2


@dataclass(frozen=True)
class Feeder:
    """`buses` are those that the source reaches. `source_pu` stands behind the source impedance."""

    name: str
    source: str
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    loads: tuple[Load, ...]
    generators: tuple[Generator, ...] = ()
    existing: tuple[ExistingBank, ...] = ()
    source_pu: float = 1.0
    source_r_ohm: float = 0.0
    source_x_ohm: float = 0.0
    in_degrees: bool = False  # the buses' x and y are longitude and latitude

    @property
    def load_kw(self) -> float:
        return float(sum(load.p_kw for load in self.loads))

    @property
    def load_kvar(self) -> float:
        return float(sum(load.q_kvar for load in self.loads))

    def resembles(self, other: "Feeder") -> bool:
        """Whether the two are one feeder, as before and after some building or switching."""
        ours, theirs = ({frozenset((b.from_bus, b.to_bus)) for b in each.branches} for each in (self, other))
        return are_alike(ours, theirs)


def are_alike(sections: Set[frozenset[str]], others: Set[frozenset[str]]) -> bool:
    """Each section is known by its two ends."""
    return len(sections & others) >= _SHARED_BY_ONE_FEEDER * max(len(sections), len(others))
