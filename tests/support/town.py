"""A small feeder with one of everything that limits and controllers care about."""

import math
from dataclasses import replace

import numpy as np

from engine.assessment.operation import Operation
from engine.model.elements import (
    Bus,
    ExistingBank,
    Line,
    Load,
    Regulator,
    RegulatorControl,
    SequenceConstants,
    Source,
    TapChanger,
    Terminal,
    Transformer,
    Winding,
)
from engine.model.feeder import Feeder
from engine.model.profile import Profile
from engine.model.study import Catalog, Settings, Size, Study
from engine.planner import prepare

KV, LOW_KV = 12.47, 0.24 * math.sqrt(3)
BY_PHASE = TapChanger((0, 0, 0), controls=(RegulatorControl(122, 2, 1, 2, 100),) * 3, is_automatic=True)


def line(start, end, km, phases="ABC"):
    constants = SequenceConstants(0.35 * km, 0.45 * km, r0_ohm=0.8 * km, x0_ohm=1.4 * km)
    return Line(Terminal(start, phases), Terminal(end, phases), constants, 200, length_km=km, name=f"{start}-{end}")


def town(*existing, changer=None):
    """hv ─ substation ─ head ─ a ─ (regulator) ─ r ─ b ─ c, with a lateral on B from b, and a house beyond that."""
    substation = Transformer(
        Terminal("hv"), Terminal("head"), Winding(69, "delta"), Winding(KV, tap_pu=0.96), 1e4, 0.005, 0.06
    )
    service = Transformer(
        Terminal("lateral", "B"), Terminal("house", "B"), Winding(KV), Winding(LOW_KV), 50, 0.015, 0.02
    )
    return Feeder(
        name="town",
        source=Source("hv", 1.06),
        buses=(
            Bus("hv", 69),
            *(Bus(name, KV) for name in ("head", "a", "r", "b", "c", "lateral")),
            Bus("house", LOW_KV),
        ),
        lines=(line("head", "a", 3), line("r", "b", 2), line("b", "c", 2), line("b", "lateral", 2, "B")),
        loads=(
            Load("a", 900, 400),
            Load("b", 150, 80, phases="B"),
            Load("c", 1200, 700),
            Load("lateral", 250, 130, phases="B"),
            Load("house", 55, 25, phases="B"),
        ),
        existing=existing,
        regulators=(Regulator(Terminal("a"), Terminal("r"), changer or TapChanger(), name="mid"),),
        transformers=(substation, replace(service, core_loss_kw=0.1)),
    )


def bank(control, bus="c", kvar=600, is_on=False):
    return ExistingBank(bus, kvar, is_on=is_on, control=control)


def days(count=1, seed=0):
    hours = np.arange(24 * count)
    load = 0.62 - 0.33 * np.cos((hours - 4) * np.pi / 12) + np.random.default_rng(seed).uniform(-0.05, 0.05, len(hours))
    return Profile(
        "days",
        tuple(map(str, hours)),
        (1.0,) * len(hours),
        tuple(load),
        days=tuple(f"day {hour // 24}" for hour in hours),
        clock_h=tuple(hours % 24.0),
        consecutive=count > 1,
    )


def study_of(feeder, profile=None, network="three-phase", **settings):
    catalog = Catalog("three sizes", (Size(300, 0.3), Size(600, 0.25), Size(900, 0.2)))
    return Study(feeder, profile or days(), catalog, Settings(network=network, **settings))


def operate(study, banks=(), changes=()):
    return Operation(study, prepare(study), banks, changes)
