"""The parts of a feeder that limits tell apart: the substation's supply side, the primary and the secondaries."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from engine.model.elements import Transformer
from engine.model.feeder import Feeder
from engine.model.graph import Tree
from engine.model.wiring import PHASE_NODES, coil_pairs
from engine.powerflow.compute import Flags, Floats, Ints

LOW_VOLTAGE_KV = 1.0
_SAME_LEVEL = 0.01


@dataclass(frozen=True)
class Zones:
    """Flags are by bus, in tree order."""

    is_supply_side: Flags
    is_primary: Flags
    is_secondary: Flags
    is_main_level: Flags  # at the primary's commonest voltage, where banks may go
    is_ungrounded: Flags


def zones_of(feeder: Feeder, tree: Tree, index: dict[str, int], kv: Floats) -> Zones:
    is_high = kv > LOW_VOLTAGE_KV
    is_all_low_voltage = is_high.sum() <= 1
    main_kv = Counter(kv[1:] if is_all_low_voltage else kv[is_high]).most_common(1)[0][0] if len(kv) > 1 else kv[0]
    is_real = np.ones(len(kv), dtype=bool)
    is_real[[index[bus.name] for bus in feeder.buses if bus.is_star_point]] = False
    is_above_main = kv > main_kv * (1 + _SAME_LEVEL)
    if is_all_low_voltage:
        is_supply_side, is_secondary = is_high & is_above_main, np.zeros(len(kv), dtype=bool)
    else:
        is_supply_side, is_secondary = _supply_side(feeder, tree, index, kv, is_above_main), ~is_high
    return Zones(
        is_supply_side=is_supply_side,
        is_primary=is_real & ~is_supply_side & ~is_secondary,
        is_secondary=is_secondary,
        is_main_level=is_real & np.isclose(kv, main_kv, rtol=_SAME_LEVEL),
        is_ungrounded=_ungrounded(feeder, tree),
    )


def _supply_side(feeder: Feeder, tree: Tree, index: dict[str, int], kv: Floats, is_above_main: Flags) -> Flags:
    """The levels next to the source that are above the primary's and serve no customer themselves."""
    if not is_above_main[0]:
        return np.zeros(len(kv), dtype=bool)
    parent = np.array(tree.parent)
    first: Ints = np.arange(len(kv))  # of each bus's own stretch at one voltage
    for j in np.flatnonzero(np.isclose(kv, kv[parent], rtol=_SAME_LEVEL)).tolist():
        first[j] = first[parent[j]] if j else 0
    loaded = [index[load.bus] for load in feeder.loads if index[load.bus] and (load.p_kw or load.q_kvar)]
    with_secondaries = parent[1:][kv[1:] <= LOW_VOLTAGE_KV]
    serves_customers = np.isin(first, first[[*loaded, *with_secondaries]])
    is_supply_side = is_above_main & ~serves_customers
    for j in np.flatnonzero(is_supply_side).tolist():
        is_supply_side[j] = not j or is_supply_side[parent[j]]
    return np.asarray(is_supply_side)


def _ungrounded(feeder: Feeder, tree: Tree) -> Flags:
    """Fed by a winding that lies between phases only."""
    is_ungrounded = np.zeros(len(tree.buses), dtype=bool)
    if not feeder.transformers:
        return is_ungrounded
    between = defaultdict(list)
    for branch in feeder.branches:
        if branch.closed:
            between[frozenset((branch.from_bus, branch.to_bus))].append(branch)
    for j, bus in list(enumerate(tree.buses))[1:]:
        feeding = between[frozenset((bus, tree.buses[tree.parent[j]]))]
        units = [each for each in feeding if isinstance(each, Transformer)]
        if len(units) < len(feeding):
            is_ungrounded[j] = is_ungrounded[tree.parent[j]]
        else:
            coils = [pair.end if unit.to_bus == bus else pair.start for unit in units for pair in coil_pairs(unit)]
            is_ungrounded[j] = all(node < 0 or node in PHASE_NODES.values() for coil in coils for node in coil)
    return is_ungrounded
