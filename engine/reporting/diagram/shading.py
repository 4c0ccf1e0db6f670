"""What the diagram's colours mean. Each bus falls in one band, and the key names the bands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.assessment.checklist import ON_THE_LIMIT_PU, USUAL_VMAX, USUAL_VMIN
from engine.assessment.operation import Operation
from engine.assessment.phase_figures import judged_buses
from engine.model.study import Study
from engine.powerflow.compute import Ints
from engine.reporting.diagram.layout import main_buses
from engine.reporting.style import HIGH, LOW, NEAR, PALE, PLAN, WITHIN, WORSE
from engine.search.local.alternatives import NEAR_TIE, MoveCosts

NEAR_A_LIMIT_PU = 0.01
_LOW, _NEAR, _WITHIN, _HIGH, _NOT_JUDGED = range(5)
_LOSS_STEPS = (0.03, 0.15, 0.5)  # of the greatest loss in a section
_LITTLE_DEARER = 0.02  # of the plan's cost
_CHEAPER, _A_LITTLE_DEARER, _DEARER = "#009e73", "#56b4e9", "#e69f00"


@dataclass(frozen=True)
class Band:
    words: str
    colour: str
    is_dotted: bool = False
    is_always_in_the_key: bool = True


@dataclass(frozen=True)
class Shading:
    bands: tuple[Band, ...]
    band_of_bus: Ints
    notes: tuple[str, ...] = ()  # by bus, shown on hovering


def shading(by: str, shown: Operation, today: Operation, period: int) -> Shading:
    """By "voltage" or "loss"."""
    return voltage_shading(shown, period) if by == "voltage" else _loss_shading(shown, today, period)


def voltage_limits_pu(study: Study) -> tuple[float, float]:
    return study.settings.vmin or USUAL_VMIN, study.settings.vmax or USUAL_VMAX


def voltage_shading(shown: Operation, period: int) -> Shading:
    """A bus is low by its lowest phase, and high by its highest."""
    state, (least_pu, most_pu) = shown.snapshot(period), voltage_limits_pu(shown.study)
    highest_pu = state.vm_pu if state.vm_by_phase is None else np.fmax.reduce(state.vm_by_phase, axis=1)
    room_below, room_above = state.vm_pu - least_pu, most_pu - highest_pu

    band = np.full(len(room_below), _WITHIN)
    band[np.fmin(room_below, room_above) < NEAR_A_LIMIT_PU] = _NEAR
    band[room_above < -ON_THE_LIMIT_PU] = _HIGH
    band[room_below < -ON_THE_LIMIT_PU] = _LOW
    band[~judged_buses(shown.network)] = _NOT_JUDGED
    bands = (
        Band(f"low, under {least_pu:g}", LOW),
        Band("near a limit", NEAR),
        Band("within", WITHIN),
        Band(f"high, over {most_pu:g}", HIGH),
        Band("not primary", PALE, is_always_in_the_key=False),
    )
    return Shading(bands, band)


def outside_words(shown: Operation, period: int) -> str:
    """Such as "12 buses low, 3 high; 0.931 to 1.062 pu"."""
    band = voltage_shading(shown, period).band_of_bus
    low, high = int((band == _LOW).sum()), int((band == _HIGH).sum())
    first = low or high
    said = f"{first:,} {'bus' if first == 1 else 'buses'} {'low' if low else 'high'}" if first else "none low or high"
    if low and high:
        said += f", {high:,} high"
    return f"{said}; {shown.flows.vmin[period]:.3f} to {shown.flows.vmax[period]:.3f} pu"


def _loss_shading(shown: Operation, today: Operation, period: int) -> Shading:
    """On today's scale, so that before and after compare."""
    greatest_kw = float(today.snapshot(period).loss_kw[main_buses(today.network)].max()) or 1.0
    steps_kw = [float(f"{share * greatest_kw:.1g}") for share in _LOSS_STEPS]
    words = [f"loss under {steps_kw[0]:g} kW", *(f"to {kw:g}" for kw in steps_kw[1:]), f"over {steps_kw[-1]:g}"]
    bands = tuple(Band(text, colour) for text, colour in zip(words, WORSE, strict=True))
    return Shading(bands, np.searchsorted(steps_kw, shown.snapshot(period).loss_kw))


def cost_shading(moved: MoveCosts, plan: Operation) -> Shading:
    """`moved` has the extra cost of one bank at each bus. A bus that breaks a limit is never shown as cheap."""
    money, extra = plan.study.settings.currency, moved.cost
    plan_cost = abs(plan.outcome.annual_cost)
    tie, little = (float(f"{share * plan_cost:.2g}") for share in (NEAR_TIE, _LITTLE_DEARER))
    breaks = "breaks a limit, with taps at mid-band" if plan.network.has_moving_taps else "breaks a limit"
    bands_and_buses = (  # the first that holds
        (Band("cannot go there", PALE, is_always_in_the_key=False), ~moved.may_go),
        (Band("not tried", WITHIN, is_dotted=True, is_always_in_the_key=False), np.isnan(extra)),
        (Band(breaks, LOW, is_always_in_the_key=False), ~moved.keeps_limits),
        (Band("cheaper", _CHEAPER, is_always_in_the_key=False), extra < -tie),
        (Band(f"within {tie:,g} {money} a year", PLAN), extra <= tie),
        (Band(f"up to {little:,g} more", _A_LITTLE_DEARER), extra <= little),
        (Band("dearer", _DEARER), extra > little),
    )
    bands: Sequence[Band] = [band for band, _ in bands_and_buses]
    band_of_bus = np.argmax([buses for _, buses in bands_and_buses], axis=0)
    notes = tuple(
        "" if np.isnan(cost) else f"<br>Moved here: {cost:+,.0f} a year{'' if keeps else ', and breaks a limit'}"
        for cost, keeps in zip(extra.tolist(), moved.keeps_limits.tolist(), strict=True)
    )
    return Shading(tuple(bands), band_of_bus, notes)
