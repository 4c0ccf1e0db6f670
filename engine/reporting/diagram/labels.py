"""Placing labels so that none covers another. All is in pixels, with y upwards.

Labels are placed for the smallest frame that the diagram is drawn in. A larger frame, or zooming in, moves their buses
apart while the labels keep their size. So two labels count as clear only if the gap between them would then grow.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from engine.powerflow.compute import Floats

_GAP_PX = 2
_LEADER_PX = (15, 34, 56, 84)
_DIRECTIONS = ((0, 1), (0, -1), (0.8, 1), (-0.8, 1), (0.8, -1), (-0.8, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1))
_NAME_AWAY_PX = 5
_NAME_DIRECTIONS = ((0, -1), (1, 1), (-1, -1), (0, 1))
_PX_PER_BUS_HIDDEN = 14  # a label would rather stand this much farther off than hide one more bus
_MOST_HIDDEN_COUNTED = 8
# Widths in ems, on the wide side of the sans-serif fonts that browsers fall back on.
_NARROW, _WIDE = frozenset("fijlrtI.,:;!|'()/- "), frozenset("mwMW@%&")
_NARROW_EM, _USUAL_EM, _CAPITAL_EM, _WIDE_EM = 0.42, 0.65, 0.8, 1.1
_BOLD = 1.12


def text_width_px(text: str, size_px: float, is_bold: bool = False) -> float:
    return sum(map(_width_em, text)) * size_px * (_BOLD if is_bold else 1)


def _width_em(letter: str) -> float:
    if letter in _WIDE or unicodedata.east_asian_width(letter) in "WF":
        return _WIDE_EM
    if letter in _NARROW:
        return _NARROW_EM
    return _USUAL_EM if letter.isdigit() or letter.islower() else _CAPITAL_EM


@dataclass(frozen=True)
class Box:
    """Its middle is at an offset from its bus."""

    bus_x: float
    bus_y: float
    width: float
    height: float
    offset_x: float = 0.0
    offset_y: float = 0.0

    @property
    def x(self) -> float:
        return self.bus_x + self.offset_x

    @property
    def y(self) -> float:
        return self.bus_y + self.offset_y

    def covers(self, other: "Box") -> bool:
        return not (self._is_beside(other) or self._is_above_or_below(other))

    def stays_clear_of(self, other: "Box") -> bool:
        parts_sideways = (other.x - self.x) * (other.bus_x - self.bus_x) >= 0
        parts_upwards = (other.y - self.y) * (other.bus_y - self.bus_y) >= 0
        return (self._is_beside(other) and parts_sideways) or (self._is_above_or_below(other) and parts_upwards)

    def _is_beside(self, other: "Box") -> bool:
        return abs(other.x - self.x) >= (self.width + other.width) / 2 + _GAP_PX

    def _is_above_or_below(self, other: "Box") -> bool:
        return abs(other.y - self.y) >= (self.height + other.height) / 2 + _GAP_PX


class Placing:
    """The first to be placed get the best places."""

    def __init__(self, width: float, height: float, buses_x: Floats, buses_y: Floats, symbols: Sequence[Box]) -> None:
        self._width, self._height, self._symbols = width, height, symbols
        self._buses_x, self._buses_y = buses_x, buses_y
        self._labels: list[Box] = []

    def label(self, wanted: Box) -> Box | None:
        """On a leader. None where there is no room."""
        free = [
            (leader_px + _PX_PER_BUS_HIDDEN * self._buses_hidden(box), box)
            for leader_px in _LEADER_PX
            for box in _around(wanted, _DIRECTIONS, leader_px)
            if self._is_free(box)
        ]
        return self._take(min(free, key=lambda each: each[0])[1] if free else None)

    def name(self, wanted: Box) -> Box | None:
        """Right beside its bus. None where there is no room."""
        places = _around(wanted, _NAME_DIRECTIONS, _NAME_AWAY_PX)
        return self._take(next((box for box in places if self._is_free(box) and not self._buses_hidden(box)), None))

    def _take(self, box: Box | None) -> Box | None:
        if box:
            self._labels.append(box)
        return box

    def _is_free(self, box: Box) -> bool:
        fits_across = box.width / 2 <= box.x <= self._width - box.width / 2
        fits_upwards = box.height / 2 <= box.y <= self._height - box.height / 2
        return (
            fits_across
            and fits_upwards
            and all(box.stays_clear_of(other) for other in self._labels)
            and not any(box.covers(symbol) for symbol in self._symbols)
        )

    def _buses_hidden(self, box: Box) -> int:
        is_under = (np.abs(self._buses_x - box.x) < box.width / 2) & (np.abs(self._buses_y - box.y) < box.height / 2)
        return min(int(is_under.sum()), _MOST_HIDDEN_COUNTED)


def _around(box: Box, directions: Sequence[tuple[float, float]], away_px: float) -> Iterator[Box]:
    for across, upwards in directions:
        sideways_px = away_px if abs(across) == 1 else 0
        offset_x, offset_y = across * (box.width / 2 + sideways_px), upwards * (box.height / 2 + away_px)
        yield Box(box.bus_x, box.bus_y, box.width, box.height, offset_x, offset_y)
