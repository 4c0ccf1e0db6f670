"""Where each bus is drawn: at the files' coordinates, or else in a tidy tree."""

from dataclasses import dataclass

import numpy as np

from engine.model.feeder import Feeder
from engine.powerflow.compute import Flags, Floats, Ints, beyond, path_sums
from engine.powerflow.network import Network

PEN_UP = -1
_LEAST_SHARE_PLACED = 0.7  # of the primary's buses, for a map
_LEAST_SHARE_PRIMARY = 0.1  # of the buses; with less, the low-voltage network is what is being studied
_MOST_BUSES_WITH_SECONDARIES = 150  # in a larger tree they would crowd the primary out


@dataclass(frozen=True)
class Layout:
    """A bus that is not drawn has the place of the one that feeds it."""

    x: Floats
    y: Floats
    is_map: bool
    is_drawn: Flags

    def along(self, path: Ints) -> tuple[Floats, Floats]:
        """The points of a pen's path. In a tree, a lateral leaves at a right angle."""
        x, y = (np.where(path == PEN_UP, np.nan, axis[path]) for axis in (self.x, self.y))
        if self.is_map:
            return x, y
        turns = np.flatnonzero(np.abs(np.diff(y)) > 0) + 1
        return np.insert(x, turns, x[turns - 1]), np.insert(y, turns, y[turns])


def main_buses(network: Network) -> Flags:
    """Those that are always drawn, and that set the scale of colours."""
    return network.is_primary if network.is_primary.mean() >= _LEAST_SHARE_PRIMARY else ~network.is_supply_side


def layout_of(feeder: Feeder, network: Network) -> Layout:
    if "layout" not in network.memo:
        network.memo["layout"] = _laid_out(feeder, network)
    layout: Layout = network.memo["layout"]
    return layout


def _laid_out(feeder: Feeder, network: Network) -> Layout:
    known = {bus.name: (bus.x, bus.y) for bus in feeder.buses}
    at = np.array([known[name] for name in network.tree.buses], dtype=float)
    is_placed = np.isfinite(at).all(axis=1)
    is_placed &= at.any(axis=1) | ((at == 0).all(axis=1).sum() == 1)  # many buses at 0, 0 have no coordinates
    is_primary, is_small = main_buses(network), len(network) <= _MOST_BUSES_WITH_SECONDARIES
    if is_placed[is_primary].mean() < _LEAST_SHARE_PLACED or not np.ptp(at[is_placed], axis=0).any():
        return _tidy(network, _with_the_way_there(network, is_primary | is_small))
    at[0] = at[is_placed.argmax()]
    for j in np.flatnonzero(~is_placed[1:]) + 1:
        at[j] = at[network.parent[j]]
    x = at[:, 0] * (np.cos(np.radians(at[0, 1])) if feeder.in_degrees else 1)
    return Layout(x, at[:, 1], True, _with_the_way_there(network, is_primary | (is_placed & is_small)))


def _with_the_way_there(network: Network, is_wanted: Flags) -> Flags:
    return np.asarray(beyond(network.parent, is_wanted.astype(float)) > 0)


def _tidy(network: Network, is_drawn: Flags) -> Layout:
    """The longest way runs straight on. Laterals take the nearest free row, the farthest from the source first."""
    parent, count = network.parent.tolist(), len(network)
    x = path_sums(network.parent, is_drawn.astype(float)).astype(int) - 1
    last_x, children = x.tolist(), [list[int]() for _ in range(count)]
    for j in np.flatnonzero(is_drawn)[:0:-1].tolist():
        last_x[parent[j]] = max(last_x[parent[j]], last_x[j])
        children[parent[j]].append(j)
    y, skyline = np.zeros(count), {side: np.zeros(x.max() + 2) for side in (1, -1)}
    waiting = [(0, 0)]
    while waiting:
        j, side = waiting.pop()
        row = 0.0
        if j:
            span = slice(x[j] - 1, last_x[j] + 1)
            side = side or min((1, -1), key=lambda each: skyline[each][span].max())
            row = skyline[side][span] = skyline[side][span].max() + 1
        while True:
            y[j] = side * row
            if not children[j]:
                break
            j, *others = sorted(children[j], key=lambda child: -last_x[child])
            waiting += [(other, side) for other in others]
    for j in np.flatnonzero(~is_drawn).tolist():
        y[j] = y[parent[j]]
    return Layout(x.astype(float), y, False, is_drawn)


def pen_path(nodes: Ints, parent: Ints) -> Ints:
    """The buses that a pen passes to draw the sections that feed these. It lifts only where it must."""
    goes_on = parent[nodes] == np.r_[PEN_UP, nodes[:-1]][: len(nodes)]
    steps = np.column_stack([np.full(len(nodes), PEN_UP), parent[nodes], nodes])
    return np.asarray(steps[np.column_stack([~goes_on, ~goes_on, np.ones(len(nodes), dtype=bool)])])
