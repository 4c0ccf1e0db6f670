"""Spelled-out wiring in the balanced model, against three phases; and what the check refuses of it."""

from dataclasses import replace

import pytest

from engine.model.elements import (
    NO_IMPEDANCE,
    Bus,
    Line,
    Load,
    PhaseConstants,
    RegulatorControl,
    SecondHalf,
    SequenceConstants,
    Source,
    Switch,
    TapChanger,
    Terminal,
    Transformer,
    VoltageBand,
    VoltageLaw,
    Winding,
)
from engine.model.feeder import Feeder
from engine.model.profile import PEAK_ALL_YEAR
from engine.model.study import Catalog, Settings, Size, Study
from engine.model.validate import validate
from engine.model.wiring import phases_of
from engine.planner import evaluate
from engine.powerflow.balanced.reduction import reduce_feeder

KV, LEGS_KV = 12.47, 0.12 * 3**0.5
TRUNK = Line(Terminal("s"), Terminal("a"), SequenceConstants(1, 2))
LOAD = Load("b", 900, 400)


def on(bus, *nodes):
    return Terminal(bus, phases_of(nodes), nodes=nodes)


def feeder(*branches, loads=(LOAD,), kv=KV):
    names = dict.fromkeys(branch.to_bus for branch in branches)
    buses = (Bus("s", KV), Bus("a", KV), *(Bus(name, kv) for name in names if name != "a"))
    lines, switches, units = (tuple(b for b in branches if type(b) is kind) for kind in (Line, Switch, Transformer))
    return Feeder(
        "test", Source("s"), buses, (TRUNK, *lines), loads, switches=switches, transformers=units, is_from_opendss=True
    )


def both_ways(built):
    assert validate(built) == []
    catalog = Catalog("test", (Size(300, 1),))
    studies = (Study(built, PEAK_ALL_YEAR, catalog, Settings(network=each)) for each in ("balanced", "three-phase"))
    return [evaluate(study).base for study in studies]


def regulator(coil, changer):
    winding = Winding(KV, "delta" if all(coil) else "wye", coils=(coil,))
    return Transformer(on("a", *coil), on("b", *coil), winding, winding, 2000, 0, 0.002, tap_changer=changer)


def service(coil=(0, 2)):
    windings = Winding(KV, coils=((3, 0),)), Winding(LEGS_KV, coils=((1, 0),))
    half = SecondHalf(coil, 0.018, 0.02, 0.024, 0.013)
    ends = on("a", 3, 0), on("b", 1, 2)
    return Transformer(*ends, *windings, 50, 0.018, 0.02, core_loss_kw=0.2, core_at="end", second_half=half)


def test_a_neutral_is_reduced_away_wherever_it_stands_in_the_matrix():
    constants = PhaseConstants(((3, 0.5), (0.5, 2)), ((4, 1.5), (1.5, 3)), ((0, 0), (0, 0)))
    lateral = Line(on("a", 0, 2), on("b", 0, 2), constants)
    z_ohm = 2 + 3j - (0.5 + 1.5j) ** 2 / (3 + 4j)
    assert reduce_feeder(feeder(lateral)).branches[1].z == pytest.approx(3 * z_ohm / KV**2)


def test_a_neutral_alone_makes_no_loop():
    wires = SequenceConstants(1, 1)
    phases, neutral = Line(Terminal("a"), Terminal("b"), wires), Line(on("s", 4), on("b", 4), wires)
    built = feeder(phases, neutral, Line(on("b", 4), on("b", 0), wires))
    assert validate(built) == []
    assert [branch.to_bus for branch in reduce_feeder(built).branches] == ["a", "b"]


def test_a_centre_tapped_service_with_even_legs():
    triplex = PhaseConstants(((0.02, 0.006), (0.006, 0.02)), ((0.008, 0.005), (0.005, 0.008)), ((0, 0), (0, 0)))
    law = VoltageLaw(impedance_share=1)
    home = Load("c", 40, 15, p_law=law, q_law=law, phases="AB", connection="delta", coils=((1, 2),), rated_kv=0.24)
    drop = Line(on("b", 1, 2), on("c", 1, 2), triplex)
    built = feeder(service(), drop, loads=(home,), kv=LEGS_KV)
    balanced, three = both_ways(replace(built, lines=(replace(TRUNK, constants=NO_IMPEDANCE), drop)))
    assert balanced.peak_loss_kw == pytest.approx(three.peak_loss_kw, rel=1e-3)


def test_an_open_delta_with_unlike_steps_is_one_branch():
    first = TapChanger((4,), controls=(RegulatorControl(123, pt_ratio=KV / 0.12),))
    second = TapChanger((2,), 0.0125, -8, 8, first.controls)
    units = regulator((1, 2), first), regulator((3, 2), second)
    built = feeder(*units, Switch(on("a", 2), on("b", 2)), loads=(replace(LOAD, connection="delta"),))
    (_, bank) = reduce_feeder(built).branches
    assert (bank.phases, bank.tapped) == ("ABC", pytest.approx(1.025))
    balanced, three = both_ways(built)
    assert balanced.peak_loss_kw == pytest.approx(three.peak_loss_kw, rel=1e-3)


@pytest.mark.parametrize("is_on_start", [False, True])
def test_a_regulator_beside_jumpers_holds_its_own_phase(is_on_start):
    changer = TapChanger(controls=(RegulatorControl(124, 1),), is_automatic=True, is_on_start=is_on_start)
    built = feeder(regulator((2, 0), changer), Switch(on("a", 3, 1), on("b", 3, 1)))
    balanced, three = both_ways(built)
    assert balanced.regulators[0].taps_at_peak[0] == pytest.approx(three.regulators[0].taps_at_peak[0], abs=1)
    assert balanced.peak_source_kw == pytest.approx(three.peak_source_kw, rel=1e-4)


@pytest.mark.parametrize(
    "damaged",
    [
        feeder(Switch(on("a", 1, 2, 3), on("b", 1, 2))),
        feeder(Switch(on("a", 1, -7), on("b", 1, 2))),
        feeder(service(coil=(0, -2))),
        feeder(replace(service(), end_winding=Winding(LEGS_KV, coils=((1, 0), (2, 0))))),
        feeder(regulator((1, 0), TapChanger(step_pu=0.05, tap_min=0, tap_max=20, is_on_start=True))),
        feeder(regulator((1, 0), TapChanger(controls=(RegulatorControl(120, at_bus="x"),), is_automatic=True))),
        feeder(service(), loads=(replace(LOAD, phases=""),)),
        feeder(service(), loads=(replace(LOAD, rated_kv=0.0),)),
        feeder(service(), loads=(replace(LOAD, band=VoltageBand(0.9, 0)),)),
        feeder(service(), loads=(replace(LOAD, q_law=VoltageLaw(exponent=float("nan"))),)),
    ],
)
def test_damaged_wiring_is_refused(damaged):
    assert len(validate(damaged)) == 1
