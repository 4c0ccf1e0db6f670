"""The one place where a feeder's phases become a balanced model. docs/model.md gives the reasoning."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from statistics import fmean

from engine.model.elements import (
    Branch,
    LineConstants,
    Matrix,
    PhaseConstants,
    RegulatorControl,
    TapChanger,
    Transformer,
    tap_changer_of,
)
from engine.model.feeder import Feeder

KW = 1000.0  # kW or kvar in one per unit


@dataclass(frozen=True, slots=True)
class Taps:
    """A regulator with all its phases at their mean. It moves if it has a control."""

    tap: float
    step_pu: float
    tap_min: int
    tap_max: int
    control: RegulatorControl | None


@dataclass(slots=True)
class BalancedBranch:
    """Per unit on 1 MVA. From the first bus, the ideal ratio comes first and then the impedance."""

    from_bus: str
    to_bus: str
    z: complex
    ratio: float  # without the regulator's taps
    rating: float  # of the current; infinite where unknown
    closed: bool
    phases: str
    taps: Taps | None
    shift_degrees: float
    length_km: float
    name: str

    @property
    def tapped(self) -> float:
        return 1 + self.taps.tap * self.taps.step_pu if self.taps else 1.0


@dataclass
class BalancedFeeder:
    """Admittances are per unit, by bus: G + jB, where B above zero is capacitive."""

    branches: list[BalancedBranch] = field(default_factory=list)
    of_branches: dict[str, complex] = field(default_factory=lambda: defaultdict(complex))  # their G is a loss


def amps_per_pu(kv: float) -> float:
    return KW / (math.sqrt(3) * kv)


def series_ohm(constants: LineConstants, phases: int) -> complex:
    """What each phase's current meets. With fewer than three, some of it returns through the zero sequence."""
    if isinstance(constants, PhaseConstants):
        return complex(_own_less_mutual(constants.r_ohm), _own_less_mutual(constants.x_ohm))
    positive = complex(constants.r1_ohm, constants.x1_ohm)
    if phases == 3 or not (constants.r0_ohm or constants.x0_ohm):
        return positive
    zero = complex(constants.r0_ohm or 0.0, constants.x0_ohm or 0.0)
    return positive + (zero - positive) * (3 - phases) / 6


def shunt_us(constants: LineConstants) -> complex:
    """G + jB of each phase."""
    if isinstance(constants, PhaseConstants):
        return complex(0, _own_less_mutual(constants.b_us))
    return complex(constants.g1_us, constants.b1_us)


def _own_less_mutual(matrix: Matrix) -> float:
    """As currents 120° apart meet them: exact for a transposed line."""
    own = sum(row[number] for number, row in enumerate(matrix))
    mutual = sum(map(sum, matrix)) - own
    return (own - mutual / 2) / len(matrix)


def reduce_feeder(feeder: Feeder) -> BalancedFeeder:
    kv = {bus.name: bus.kv for bus in feeder.buses}
    balanced = BalancedFeeder()
    for element in feeder.branches:
        branch, half_shunt = _pi_section(element, kv)
        balanced.branches.append(branch)
        if half_shunt:
            _add_shunts(element, branch, half_shunt, balanced.of_branches)
    if sum(branch.closed for branch in balanced.branches) >= len(kv):
        balanced.branches = _with_parallels_merged(balanced.branches)
    return balanced


def _pi_section(element: Branch, kv: dict[str, float]) -> tuple[BalancedBranch, complex]:
    """Also the admittance at each end of its impedance."""
    start, end = element.start, element.end
    kv_from = kv.get(start.bus) or kv.get(end.bus) or 1.0
    kv_to = kv.get(end.bus) or kv_from
    if isinstance(element, Transformer):
        # An open transformer may lead to a bus that is not energised, and so has no voltage of its own.
        kv_from = kv.get(start.bus, element.start_winding.kv)
        kv_to = kv.get(end.bus, element.end_winding.kv)
        z, half_shunt, ratio = _transformer_pi(element, kv_from, kv_to)
        rating = element.rating_kva / KW * kv_to / element.end_winding.kv if element.rating_kva else math.inf
        shift_degrees = element.shift_degrees
    else:
        # Fewer phases carry the same power with more current in each.
        crowding = 3 / len(start.phases)
        z = series_ohm(element.constants, len(start.phases)) * crowding / kv_to**2
        half_shunt = shunt_us(element.constants) * 1e-6 * kv_to**2 / crowding / 2
        rating = element.rating_a / amps_per_pu(kv_to) / crowding if element.rating_a else math.inf
        ratio, shift_degrees = 1.0, 0.0
    changer = tap_changer_of(element)
    branch = BalancedBranch(
        start.bus, end.bus, z, ratio, rating, start.closed and end.closed, start.phases,
        _mean_taps(changer) if changer else None, shift_degrees, element.length_km or 0.0, element.name,
    )  # fmt: skip
    return branch, half_shunt


def _transformer_pi(unit: Transformer, kv_from: float, kv_to: float) -> tuple[complex, complex, float]:
    """The impedance, the admittance at each of its ends, and the gain. A T becomes this π exactly."""
    from_turns = unit.start_winding.kv * unit.start_winding.tap_pu / kv_from
    to_turns = unit.end_winding.kv * unit.end_winding.tap_pu / kv_to
    z = complex(unit.r_pu, unit.x_pu) * to_turns**2 * KW / unit.base_kva
    core = complex(unit.core_loss_kw, -unit.magnetising_kvar) / KW / to_turns**2
    spread = 1 + z * core / 4
    return z * spread, core / 2 / spread, to_turns / from_turns


def _add_shunts(element: Branch, branch: BalancedBranch, half: complex, shunts: dict[str, complex]) -> None:
    seen_from_start = branch.ratio**2
    if branch.closed:
        shunts[branch.from_bus] += half * seen_from_start
        shunts[branch.to_bus] += half
        return
    # With one end open, the far half is fed through the impedance.
    whole = half + half / (1 + branch.z * half)
    if element.start.closed:
        shunts[branch.from_bus] += whole * seen_from_start
    elif element.end.closed:
        shunts[branch.to_bus] += whole


def _mean_taps(changer: TapChanger) -> Taps:
    control = None
    if changer.is_automatic:
        controls = changer.controls
        control = replace(
            controls[0],
            set_v=fmean(each.set_v for each in controls),
            band_v=fmean(each.band_v for each in controls),
            ldc_r_v=fmean(each.ldc_r_v for each in controls),
            ldc_x_v=fmean(each.ldc_x_v for each in controls),
        )
    return Taps(fmean(changer.taps), changer.step_pu, changer.tap_min, changer.tap_max, control)


def _with_parallels_merged(branches: list[BalancedBranch]) -> list[BalancedBranch]:
    """So that twin transformers, or a device on each phase, leave a radial feeder radial."""
    groups: dict[object, list[BalancedBranch]] = defaultdict(list)
    for number, branch in enumerate(branches):
        groups[frozenset((branch.from_bus, branch.to_bus)) if branch.closed else number].append(branch)
    merged = []
    for group in groups.values():
        one = _merged([_facing(group[0], each) for each in group]) if len(group) > 1 else None
        merged += [one] if one else group
    return merged


def _facing(first: BalancedBranch, other: BalancedBranch) -> BalancedBranch:
    if other.from_bus == first.from_bus or other.taps:
        return other
    return replace(
        other,
        from_bus=other.to_bus,
        to_bus=other.from_bus,
        z=other.z / other.ratio**2,
        ratio=1 / other.ratio,
        rating=other.rating * other.ratio,
        shift_degrees=-other.shift_degrees,
    )


def _merged(group: list[BalancedBranch]) -> BalancedBranch | None:
    """None where they cannot be one branch, as when a current circulates between them."""
    if len({(each.from_bus, each.shift_degrees) for each in group}) > 1:
        return None
    phases = "".join(sorted("".join(each.phases for each in group)))
    if len(set(phases)) == len(phases):
        return _side_by_side(group, phases)
    first = group[0]
    is_alike = all(
        math.isclose(each.ratio, first.ratio, rel_tol=1e-12) and (each.taps, each.phases) == (first.taps, first.phases)
        for each in group
    )
    return _in_parallel(group) if is_alike else None


def _side_by_side(group: list[BalancedBranch], phases: str) -> BalancedBranch | None:
    """Each on its own phases, with its share of the power."""
    shares = [len(each.phases) / len(phases) for each in group]
    taps = [each.taps for each in group if each.taps]
    mean_taps = None
    if taps:
        if len({(each.step_pu, each.control is None) for each in taps}) > 1:
            return None
        tap = sum(share * each.taps.tap for share, each in zip(shares, group, strict=True) if each.taps)
        controls = tuple(each.control for each in taps if each.control)
        first = taps[0]
        mean_taps = _mean_taps(
            TapChanger((tap,), first.step_pu, first.tap_min, first.tap_max, controls, bool(controls))
        )
    return replace(
        group[0],
        z=sum(each.z * share**2 for each, share in zip(group, shares, strict=True)),
        ratio=sum(each.ratio * share for each, share in zip(group, shares, strict=True)),
        rating=min(each.rating / share for each, share in zip(group, shares, strict=True)),
        phases=phases,
        taps=mean_taps,
    )


def _in_parallel(group: list[BalancedBranch]) -> BalancedBranch | None:
    """The rating is the current at which the first of them reaches its own."""
    if shorts := [each for each in group if not each.z]:
        return replace(shorts[0], rating=sum(each.rating for each in shorts))
    admittance = sum(1 / each.z for each in group)
    if cmath.isclose(admittance, 0, abs_tol=1e-12):
        return None
    rating = min(each.rating * abs(each.z * admittance) for each in group)
    return replace(group[0], z=1 / admittance, rating=rating)
