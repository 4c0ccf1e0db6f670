"""Several branches between the same two buses, as one."""

import cmath
import math
from collections import defaultdict
from dataclasses import replace

from engine.model.wiring import phases_of
from engine.powerflow.balanced.branch import BalancedBranch, Taps, mean_control

_OPEN_DELTA_SHARE = 1 / math.sqrt(3)  # of the kVA, in each of its two units


def with_parallels_merged(branches: list[BalancedBranch]) -> list[BalancedBranch]:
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
    if len({each.from_bus for each in group}) > 1:
        return None
    by_paths: dict[frozenset[frozenset[int]], list[BalancedBranch]] = defaultdict(list)
    for each in group:
        by_paths[each.paths].append(each)
    paths = [path for of_one in by_paths for path in of_one]
    if len(set(paths)) < len(paths):
        return None
    twins = [_in_parallel(each) if len(each) > 1 else each[0] for each in by_paths.values()]
    units = [each for each in twins if each]
    if len(units) < len(twins):
        return None
    return _side_by_side(units) if len(units) > 1 else units[0]


def _side_by_side(group: list[BalancedBranch]) -> BalancedBranch:
    """Each on its own phases, with its share of the power."""
    paths = frozenset(path for each in group for path in each.paths)
    between_phases = [each for each in group if all(len(path) == 2 for path in each.paths)]
    group = between_phases or group  # the jumper of an open delta sets no voltage between lines
    count = sum(len(each.paths) for each in group)
    weights = [len(each.paths) / count for each in group]
    shares = [_OPEN_DELTA_SHARE] * 2 if len(between_phases) == count == 2 else weights
    is_any_moving = any(each.taps and each.taps.control for each in group)
    tapped: list[tuple[Taps, float]] = []
    ratio = 0.0
    for each, weight in zip(group, weights, strict=True):
        if each.taps and (each.taps.control or not is_any_moving):
            tapped.append((each.taps, weight))
            ratio += each.ratio * weight
        else:
            ratio += each.ratio * each.tapped * weight
    taps = _mean_taps(tapped) if tapped else None
    if taps and len(tapped) < len(group):
        taps = replace(taps, regulated_phases="".join(each.phases for each in group if each.taps))
    return replace(
        next((each for each in group if each.taps), group[0]),
        z=sum(each.z * share**2 for each, share in zip(group, shares, strict=True)),
        ratio=ratio,
        rating=min(each.rating / share for each, share in zip(group, shares, strict=True)),
        phases=phases_of(tuple(node for path in paths for node in path)),
        taps=taps,
        paths=paths,
    )


def _mean_taps(tapped: list[tuple[Taps, float]]) -> Taps:
    """One step of it is a step of every unit, each with its weight in the mean voltage."""
    step_pu = sum(taps.step_pu * weight for taps, weight in tapped)
    parts = [(taps, taps.step_pu * weight / step_pu) for taps, weight in tapped]
    tap = sum(taps.tap * part for taps, part in parts)
    controls = [taps.control for taps, _ in tapped if taps.control]
    return Taps(
        tap=tap,
        step_pu=step_pu,
        tap_min=round(sum(taps.tap_min * part for taps, part in parts)),
        tap_max=round(sum(taps.tap_max * part for taps, part in parts)),
        control=mean_control(controls) if controls else None,
        is_on_start=tapped[0][0].is_on_start,
        regulated_share=sum(weight for _, weight in tapped),
    )


def _in_parallel(group: list[BalancedBranch]) -> BalancedBranch | None:
    """The rating is the current at which the first of them reaches its own."""
    first = group[0]
    for each in group:
        is_same_ratio = math.isclose(each.ratio, first.ratio, rel_tol=1e-12)
        if not is_same_ratio or (each.taps, each.shift_degrees) != (first.taps, first.shift_degrees):
            return None
    if shorts := [each for each in group if not each.z]:
        return replace(shorts[0], rating=sum(each.rating for each in shorts))
    admittance = sum(1 / each.z for each in group)
    if cmath.isclose(admittance, 0, abs_tol=1e-12):
        return None
    rating = min(each.rating * abs(each.z * admittance) for each in group)
    return replace(group[0], z=1 / admittance, rating=rating)
