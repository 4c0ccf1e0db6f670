"""When a search shows its best plan so far. Working out a plan's figures takes time, so not at every step."""

from collections.abc import Callable

from engine.model.progress import clock
from engine.model.result import Result
from engine.powerflow.compute import Floats, Ints
from engine.search.problem import Problem
from engine.search.score import Ranking

Offer = Callable[[Result], None]

_MATERIAL = 0.002  # of the cost; less is a near-tie
_SEARCHING_PER_OFFERING = 4  # in time, so that offers take at most a fifth of it


class Pace:
    def __init__(self) -> None:
        self._cost: float | None = None
        self._not_before = 0.0

    def is_due(self, cost: float) -> bool:
        if self._cost is None:
            return True
        return cost < self._cost - _MATERIAL * abs(self._cost) and clock.now() >= self._not_before

    def offer(self, cost: float, make: Callable[[], None]) -> None:
        self._cost, started = cost, clock.now()
        make()
        self._not_before = clock.now() + _SEARCHING_PER_OFFERING * (clock.now() - started)


class WatchedRanking(Ranking):
    def __init__(self, problem: Problem, on_record: Callable[[], None]) -> None:
        super().__init__(problem)
        self._on_record = on_record

    def record(self, plans: Ints, cost: Floats, excess: Floats) -> None:
        super().record(plans, cost, excess)
        self._on_record()
