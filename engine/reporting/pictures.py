"""The three pictures of a plan at one hour, sized to stand together on a screen of 1280 × 720."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import plotly.graph_objects as go

from engine.assessment.operation import Operation
from engine.reporting import charts, words
from engine.reporting.diagram.drawing import diagram, is_upright
from engine.reporting.diagram.equipment import Caption
from engine.reporting.diagram.shading import outside_words, shading
from engine.reporting.profiles import voltage_profile
from engine.reporting.style import Frame


class Frames(NamedTuple):
    diagram: Frame
    loss_curve: Frame
    voltage_profile: Frame


WIDE = Frames(Frame(830, 300), Frame(300, 235), Frame(520, 235))  # the diagram above the two charts
UPRIGHT = Frames(Frame(385, 540), Frame(440, 215), Frame(440, 320))  # or beside them


@dataclass(frozen=True)
class Pictures:
    base: Operation
    plan: Operation | None
    name: str = "plan"  # of what stands beside today

    @property
    def has_plan(self) -> bool:
        return len(self._lines) > 1

    @cached_property
    def is_upright(self) -> bool:
        return is_upright(self.base, UPRIGHT.diagram, WIDE.diagram)

    @property
    def _frames(self) -> Frames:
        return UPRIGHT if self.is_upright else WIDE

    @cached_property
    def _lines(self) -> list[charts.Line]:
        return charts.before_and_after(self.base, self.plan, self.name)

    def diagram(
        self,
        period: int,
        shows_plan: bool = True,
        colour_by: str = "voltage",
        chosen: str | None = None,
        frame: Frame | None = None,
    ) -> go.Figure:
        name, shown, _ = self._lines[-1 if shows_plan else 0]
        title = Caption(f"{name.capitalize()}, {words.when(shown.study, period)}", outside_words(shown, period))
        shade = shading(colour_by, shown, self.base, period)
        return diagram(shown, period, shade, frame or self._frames.diagram, title, chosen=chosen)

    def loss_curve(self, day: str, period: int | None = None, frame: Frame | None = None) -> go.Figure:
        chosen = period if len(self.base.study.profile) > 1 else None
        return charts.loss_curve(self._lines, day, frame or self._frames.loss_curve, chosen)

    def voltage_profile(
        self,
        period: int,
        in_volts: bool = False,
        by_bus: bool = False,
        chosen: str | None = None,
        frame: Frame | None = None,
    ) -> go.Figure:
        return voltage_profile(self._lines, period, frame or self._frames.voltage_profile, in_volts, by_bus, chosen)
