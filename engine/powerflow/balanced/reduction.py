"""The one place where a feeder's phases become a balanced model. docs/model.md gives the reasoning."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from engine.model.constants import matrix_of, on_conductors
from engine.model.elements import (
    Branch,
    Coil,
    Line,
    LineConstants,
    Load,
    Matrix,
    PhaseConstants,
    Regulator,
    RegulatorControl,
    Switch,
    TapChanger,
    Transformer,
    Winding,
    tap_changer_of,
)
from engine.model.feeder import Feeder
from engine.model.graph import links_of, reach
from engine.model.wiring import angle_degrees, coil_kv, is_between_phases, is_phase, nodes_of, paths_of
from engine.powerflow.balanced.branch import BalancedBranch as BalancedBranch
from engine.powerflow.balanced.branch import Taps as Taps
from engine.powerflow.balanced.branch import mean_control
from engine.powerflow.balanced.merging import with_parallels_merged

KW = 1000.0  # kW or kvar in one per unit
_ROOT_3 = math.sqrt(3)
# Of the angle between the currents of two phases, and of the two legs of a centre-tapped service.
_COSINE_OF_PHASES, _COSINE_OF_LEGS = -0.5, -1.0


@dataclass
class BalancedFeeder:
    """Admittances are per unit, by bus: G + jB, where B above zero is capacitive."""

    kv: dict[str, float]
    split_phase: set[str]  # the buses beyond a centre tap
    branches: list[BalancedBranch] = field(default_factory=list)
    of_branches: dict[str, complex] = field(default_factory=lambda: defaultdict(complex))  # their G is a loss


def loads_on_own_ratings(feeder: Feeder) -> list[float]:
    """The voltage across each load, in pu of its rating, when its bus is at 1 pu."""
    kv, split_phase = {bus.name: bus.kv for bus in feeder.buses}, _split_phase_buses(feeder)

    def on_own_rating(load: Load) -> float:
        if not load.rated_kv or not load.coils:
            return kv[load.bus] / (load.rated_kv or kv[load.bus])
        across_kv = kv[load.bus] / _ROOT_3
        if is_between_phases(load.coils[0]):
            across_kv *= 2 if load.bus in split_phase else _ROOT_3
        return across_kv / coil_kv(load.rated_kv, load.connection)

    return list(map(on_own_rating, feeder.loads))


def amps_per_pu(kv: float) -> float:
    return KW / (_ROOT_3 * kv)


def series_ohm(constants: LineConstants, phases: int, cosine: float = _COSINE_OF_PHASES) -> complex:
    """What each phase's current meets. With fewer than three, some of it returns through the zero sequence."""
    if isinstance(constants, PhaseConstants):
        return complex(_own_less_mutual(constants.r_ohm, cosine), _own_less_mutual(constants.x_ohm, cosine))
    positive = complex(constants.r1_ohm, constants.x1_ohm)
    if phases >= 3 or (phases == 2 and cosine == _COSINE_OF_LEGS) or not (constants.r0_ohm or constants.x0_ohm):
        return positive
    zero = complex(constants.r0_ohm or 0.0, constants.x0_ohm or 0.0)
    return positive + (zero - positive) * (3 - phases) / 6


def shunt_us(constants: LineConstants) -> complex:
    """G + jB of each phase."""
    if isinstance(constants, PhaseConstants):
        return complex(0, _own_less_mutual(constants.b_us))
    return complex(constants.g1_us, constants.b1_us)


def _own_less_mutual(matrix: Matrix, cosine: float = _COSINE_OF_PHASES) -> float:
    """As currents 120° apart meet them: exact for a transposed line."""
    own = sum(row[number] for number, row in enumerate(matrix))
    mutual = sum(map(sum, matrix)) - own
    return (own + mutual * cosine) / len(matrix)


def reduce_feeder(feeder: Feeder) -> BalancedFeeder:
    balanced = BalancedFeeder({bus.name: bus.kv for bus in feeder.buses}, _split_phase_buses(feeder))
    neutrals = []
    for element in feeder.branches:
        branch, half_shunt = _pi_section(element, balanced)
        if not branch.paths or branch.from_bus == branch.to_bus:
            neutrals.append(branch)
            continue
        balanced.branches.append(branch)
        if half_shunt:
            _add_shunts(element, branch, half_shunt, balanced.of_branches)
    if neutrals:
        balanced.branches += _needed_to_reach(neutrals, balanced.branches, feeder.source.bus)
    if sum(branch.closed for branch in balanced.branches) >= len(balanced.kv):
        balanced.branches = with_parallels_merged(balanced.branches)
    return balanced


def _split_phase_buses(feeder: Feeder) -> set[str]:
    secondaries = [unit.to_bus for unit in feeder.transformers if unit.second_half]
    return set(reach(links_of((*feeder.lines, *feeder.switches)), secondaries)) if secondaries else set()


def _needed_to_reach(neutrals: list[BalancedBranch], others: list[BalancedBranch], source: str) -> list[BalancedBranch]:
    """A neutral carries nothing in a balanced model, and stays only where it alone leads to a bus."""
    links = links_of([*others, *neutrals])
    reached = set(reach(links_of(others), [source]))
    used = {index for _, index in reach(links, sorted(reached)).values()}
    return [each for index, each in enumerate(neutrals, len(others)) if index in used]


def _pi_section(element: Branch, balanced: BalancedFeeder) -> tuple[BalancedBranch, complex]:
    """Also the admittance at each end of its impedance."""
    start, end, kv = element.start, element.end, balanced.kv
    relay_coil = None
    if isinstance(element, Transformer):
        # An open transformer may lead to a bus that is not energised, and so has no voltage of its own.
        kv_from = kv.get(start.bus, element.start_winding.kv)
        kv_to = kv.get(end.bus, element.end_winding.kv)
        z, half_shunt, ratio = _transformer_pi(element, kv_from, kv_to)
        rating = element.rating_kva / KW * kv_to / element.end_winding.kv if element.rating_kva else math.inf
        shift_degrees = element.shift_degrees
        relay_coil = element.end_winding.coils[0] if element.end_winding.coils else None
    else:
        kv_to = kv.get(end.bus) or kv.get(start.bus) or 1.0
        cosine = _COSINE_OF_LEGS if start.bus in balanced.split_phase else _COSINE_OF_PHASES
        z, half_shunt, rating = _line_pi(element, kv_to, cosine)
        ratio, shift_degrees = 1.0, 0.0
    changer = tap_changer_of(element)
    branch = BalancedBranch(
        start.bus, end.bus, z, ratio, rating, start.closed and end.closed, start.phases,
        _mean_taps(changer, relay_coil) if changer else None, shift_degrees, element.length_km or 0.0, element.name,
        frozenset(paths_of(element)),
    )  # fmt: skip
    return branch, half_shunt


def _line_pi(line: Line | Switch | Regulator, kv: float, cosine: float) -> tuple[complex, complex, float]:
    """The impedance, the admittance at each of its ends, and the rating."""
    nodes = nodes_of(line.start)
    live = [number for number, node in enumerate(nodes) if is_phase(node)]
    if not live:
        return 0j, 0j, math.inf
    constants = line.constants
    if isinstance(constants, PhaseConstants) and len(live) < len(nodes):
        constants = _with_neutrals_earthed(constants, live)
    # Fewer phases carry the same power with more current in each.
    crowding = 3 / len(live)
    z = series_ohm(constants, len(live), cosine if len(live) == 2 else _COSINE_OF_PHASES) * crowding / kv**2
    half_shunt = shunt_us(constants) * 1e-6 * kv**2 / crowding / 2
    return z, half_shunt, line.rating_a / amps_per_pu(kv) / crowding if line.rating_a else math.inf


def _with_neutrals_earthed(constants: PhaseConstants, live: list[int]) -> PhaseConstants:
    """Kron's reduction. The pseudo-inverse allows for a neutral without impedance."""
    z = np.array(constants.r_ohm) + 1j * np.array(constants.x_ohm)
    earthed = [number for number in range(len(z)) if number not in live]
    induced = z[np.ix_(live, earthed)] @ np.linalg.pinv(z[np.ix_(earthed, earthed)]) @ z[np.ix_(earthed, live)]
    reduced = z[np.ix_(live, live)] - induced
    return PhaseConstants(matrix_of(reduced.real), matrix_of(reduced.imag), on_conductors(constants, live).b_us)


def _transformer_pi(unit: Transformer, kv_from: float, kv_to: float) -> tuple[complex, complex, float]:
    """The impedance, the admittance at each of its ends, and the gain. A T becomes this π exactly."""
    from_turns = _line_kv(unit.start_winding) * unit.start_winding.tap_pu / kv_from
    to_turns = _line_kv(unit.end_winding) * unit.end_winding.tap_pu / kv_to
    z = _leakage_pu(unit) * to_turns**2 * KW / unit.base_kva
    core = complex(unit.core_loss_kw, -unit.magnetising_kvar) / KW / to_turns**2
    if unit.core_at == "end":
        return z, core, to_turns / from_turns
    spread = 1 + z * core / 4
    return z * spread, core / 2 / spread, to_turns / from_turns


def _line_kv(winding: Winding) -> float:
    """The line-to-line voltage that puts its rated voltage across the coil, however the coil is really wired."""
    if not winding.coils:
        return winding.kv
    across_kv = coil_kv(winding.kv, winding.connection)
    return across_kv if is_between_phases(winding.coils[0]) else across_kv * _ROOT_3


def _leakage_pu(unit: Transformer) -> complex:
    """The two halves of a centre-tapped secondary are taken to carry half of the load each."""
    first, half = complex(unit.r_pu, unit.x_pu), unit.second_half
    if half is None:
        return first
    return (first + complex(half.r_pu, half.x_pu)) / 2 - complex(half.between_r_pu, half.between_x_pu) / 4


def _add_shunts(element: Branch, branch: BalancedBranch, half: complex, shunts: dict[str, complex]) -> None:
    seen_from_start = branch.ratio**2
    if isinstance(element, Transformer) and element.core_at == "end":
        if branch.closed:
            shunts[branch.to_bus] += half
            return
        half /= 2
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


def _mean_taps(changer: TapChanger, relay_coil: Coil | None) -> Taps:
    control = mean_control(changer.controls) if changer.is_automatic else None
    if control and relay_coil and is_between_phases(relay_coil):
        control = _as_to_neutral(control, relay_coil)
    return Taps(fmean(changer.taps), changer.step_pu, changer.tap_min, changer.tap_max, control, changer.is_on_start)


def _as_to_neutral(control: RegulatorControl, coil: Coil) -> RegulatorControl:
    """A relay between two lines reads √3 times the voltage, 30° from its line's. Its R and X allow for that."""
    lead_degrees = angle_degrees(coil) - angle_degrees((coil[0], 0))
    ldc_v = complex(control.ldc_r_v, control.ldc_x_v) * cmath.rect(1, -math.radians(lead_degrees))
    pt_ratio = control.pt_ratio / _ROOT_3 if control.pt_ratio else None
    return replace(control, ldc_r_v=ldc_v.real, ldc_x_v=ldc_v.imag, pt_ratio=pt_ratio)
