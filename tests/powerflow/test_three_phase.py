"""The three-phase power flow against OpenDSS, on seeded feeders that the export writes in OpenDSS's own terms."""

from dataclasses import replace

import numpy as np
import pytest

from engine.exploring.view import View
from engine.model.elements import ExistingBank, Shunt, Terminal, Transformer, Winding
from engine.model.study import Bank
from engine.model.wiring import OWN_NEUTRAL
from engine.powerflow.three_phase.admittances import Node, of_branch, of_source, shunt_coils
from engine.reporting.opendss import circuit
from engine.reporting.opendss.branches import Branches
from engine.reporting.opendss.script import Names
from engine.reporting.opendss.shunts import bank_elements, shunt_commands
from tests.support import opendss_peer as peer
from tests.support.feeders import ELEMENTS, with_element
from tests.support.unbalanced import FEATURES, PLAIN, random_unbalanced_feeder, random_unbalanced_study

BANKS = [Bank("2", 300.0), Bank("3", 100.0, phases="B")]
MODELS = ("impedance", "constant-kvar")


def opendss_admittance(commands, nodes):
    """The sum of YPrim over the elements that the commands make, with any other node left floating."""
    dss = peer.run("\n".join(["New Circuit.c bus1=elsewhere", *commands, "Calcvoltagebases"]))
    places = {f"{node.bus}.{node.number}": place for place, node in enumerate(nodes)}
    whole = np.zeros((40, 40), dtype=complex)
    for name in dss.Circuit.AllElementNames()[1:]:
        dss.Circuit.SetActiveElement(name)
        element = dss.CktElement
        if name.startswith("RegControl"):
            continue
        buses = np.repeat([bus.partition(".")[0] for bus in element.BusNames()], element.NumConductors())
        own = zip(buses, element.NodeOrder(), strict=True)
        rows = np.array([places.setdefault(f"{bus}.{node}", len(places)) if node else -1 for bus, node in own])
        np.add.at(whole, (rows[:, None], rows), np.array(element.YPrim()).view(complex).reshape(len(rows), -1))
    return without_inner_nodes(whole[: len(places), : len(places)], len(nodes))


def without_inner_nodes(matrix, kept):
    return matrix[:kept, :kept] - matrix[:kept, kept:] @ np.linalg.pinv(matrix[kept:, kept:]) @ matrix[kept:, :kept]


def assert_same_admittance(branch, feeder):
    ours = of_branch(branch, {bus.name: bus.kv for bus in feeder.buses})
    nodes = {node for own, _ in ours.blocks for node in own if node.number}
    outer = sorted(node for node in nodes if not node.inside and node.number != OWN_NEUTRAL)
    expected = opendss_admittance(Branches(feeder, Names(feeder)).commands(branch), outer)
    found = without_inner_nodes(ours.matrix([*outer, *(nodes - set(outer))]), len(outer))
    scale = np.sqrt(np.abs(expected.diagonal()))
    assert (np.abs(found - expected) / np.outer(scale, scale)).max() < 1e-6, branch


@pytest.mark.parametrize("seed", range(2))
def test_each_branch_has_the_admittance_that_opendss_gives_it(seed):
    feeder = random_unbalanced_feeder(seed)
    for branch in feeder.branches:
        if branch.closed:
            assert_same_admittance(branch, feeder)


@pytest.mark.parametrize(
    ("high", "low", "shift_degrees"),
    [("delta", "wye", shift) for shift in (30, 150, -150, -30)]
    + [("wye", "delta", 150), ("wye", "wye", 180), ("delta", "delta", 60), ("delta", "delta", 180)],
)
@pytest.mark.parametrize("steps_up", [False, True])
def test_every_vector_group_has_the_admittance_that_opendss_gives_it(high, low, shift_degrees, steps_up):
    feeder = random_unbalanced_feeder(0, features=("wye-wye",))
    sides = [(Terminal("1"), Winding(12.47, high)), (Terminal("x0"), Winding(0.48, low))][:: -1 if steps_up else 1]
    ends, windings = zip(*sides, strict=True)
    assert_same_admittance(Transformer(*ends, *windings, 500, 0.01, 0.05, shift_degrees=shift_degrees), feeder)


def test_banks_reactors_and_the_source_have_the_admittances_that_opendss_gives_them():
    study = random_unbalanced_study(0, features=("banks", "reactors", "source"))
    feeder, reactor = study.feeder, ExistingBank("1", -200.0, connection="delta", phases="BC")
    for element in (*(bank for bank in feeder.existing if bank.is_on), reactor, feeder.shunts[0]):
        ours = np.zeros((4, 4), dtype=complex)
        for coil, siemens in shunt_coils(element, 12.47):
            ours[np.ix_(coil, coil)] += siemens * np.array([[1, -1], [-1, 1]])
        if isinstance(element, Shunt):
            commands = shunt_commands(element, 12.47, Names(feeder))
        else:
            commands = (each.command for each in bank_elements(element, 12.47, Names(feeder)))
        expected = opendss_admittance(commands, [Node(element.bus, number) for number in (1, 2, 3)])
        assert ours[1:, 1:] == pytest.approx(expected, abs=1e-10), element
    dss = peer.run(circuit(View(study).base))
    dss.Circuit.SetActiveElement("Vsource.source")
    expected = np.array(dss.CktElement.YPrim()).view(complex).reshape(6, 6)[:3, :3]
    assert of_source(feeder.source, 12.47) == pytest.approx(expected, rel=1e-8)


def assert_same_flow(plan):
    dss, peak = peer.run(circuit(plan)), plan.network.peak
    assert plan.loss_kw[peak] == pytest.approx(peer.loss_kw(dss), rel=1e-4)
    assert peer.worst_voltage_error_pu(dss, plan, peak) < 1e-5


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(FEATURES)))
def test_each_feature_alone_gives_the_flow_of_opendss(seed, feature):
    study = random_unbalanced_study(seed, 8, (*PLAIN, feature), bank_model=MODELS[seed % 2])
    assert_same_flow(View(study).of(BANKS))


@pytest.mark.parametrize("seed", range(8))
def test_everything_at_once_gives_the_flow_of_opendss(seed):
    study = random_unbalanced_study(seed, 20, bank_model=MODELS[seed % 2], controls="held", bank_rated_kv=13.2)
    assert_same_flow(View(study).of(BANKS))


@pytest.mark.parametrize("seed", range(6))
def test_controllers_move_through_a_day_as_in_opendss(seed):
    """Without bands: where a law jumps at a band's edge, one period can have two solutions."""
    features = [each for each in FEATURES if each != "bands"]
    study = random_unbalanced_study(seed, features=features, periods=24, bank_model=MODELS[seed % 2])
    plan = View(study).of([BANKS[0], replace(BANKS[1], switched=True, schedule="000111" * 4)])
    taps = {}
    for unit, own in zip(plan.tap_changers, plan.regulator_taps, strict=True):
        names = [f"{unit.name}_{phase}" for phase in "abc"] if len(own) > 1 else [unit.name.lower()]
        taps |= dict(zip(names, own, strict=True))
    controlled = {bank.name: plan.existing_on[:, n] for n, bank in enumerate(study.feeder.existing) if bank.control}
    assert sum(np.ptp(each) > 0 for each in (*taps.values(), *controlled.values())) >= 6
    dss = peer.before_any_period(plan)
    for period in peer.each_period(dss, study.profile):
        assert {name: own[period] for name, own in taps.items()} == peer.taps(dss), period
        assert {name: bool(on[period]) for name, on in controlled.items()}.items() <= peer.banks_on(dss).items()
        assert plan.loss_kw[period] == pytest.approx(peer.loss_kw(dss), rel=1e-4)


@pytest.mark.parametrize("element", ELEMENTS)
def test_a_balanced_feeder_gives_the_same_result_both_ways(element):
    study, banks = with_element(element, 1)
    in_phases = replace(study, settings=replace(study.settings, network="three-phase"))
    balanced, phased = (View(each).of(banks) for each in (study, in_phases))
    assert phased.loss_kw == pytest.approx(balanced.loss_kw, rel=1e-5)
    assert phased.outcome.annual_cost == pytest.approx(balanced.outcome.annual_cost, rel=1e-5)
    assert phased.snapshot(0).vm_pu == pytest.approx(balanced.snapshot(0).vm_pu, abs=1e-6)
    assert_same_flow(phased)
