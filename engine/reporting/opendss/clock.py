"""The study's periods on OpenDSS's clock, which solves period n at n steps after midnight."""

from dataclasses import dataclass

import numpy as np

from engine.model.profile import Profile
from engine.powerflow.compute import Floats
from engine.reporting.opendss.script import array, number

_SAME_TIME_H = 1e-3


@dataclass(frozen=True)
class Clock:
    periods: int
    step_h: float
    ahead_h: float | None  # of the study's time of day; None where the periods are not evenly spaced in a day

    @classmethod
    def of(cls, profile: Profile) -> "Clock":
        if profile.clock_h is None or len(profile) < 2:
            return cls(len(profile), 1.0, None)
        steps_h = np.diff(profile.clock_h) % 24
        step_h = round(float(steps_h[0]) * 3600) / 3600
        if not step_h or np.ptp(steps_h) > _SAME_TIME_H:
            return cls(len(profile), 1.0, None)
        return cls(len(profile), step_h, round((step_h - profile.clock_h[0]) % 24, 6))

    def shape(self, name: str, p: Floats, q: Floats) -> str:
        return f"New {name} npts={self.periods} interval={number(self.step_h)} mult={array(p)} qmult={array(q)}"

    def run(self, first: int, count: int) -> str:
        """The settings with which Solve takes `count` periods, from the one at index `first`."""
        hour, second = divmod(round(first * self.step_h * 3600), 3600)
        return f"Set mode=yearly stepsize={round(self.step_h * 3600)}s number={count} hour={hour} sec={second}"
