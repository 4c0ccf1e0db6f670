"""Each kind of equipment against pandapower and OpenDSS."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np
import opendssdirect as dss
import pytest

from engine.exploring.view import View
from engine.model.elements import RegulatorControl, TapChanger
from engine.model.profile import PEAK_ALL_YEAR
from engine.model.study import Bank
from engine.planner import plan
from engine.powerflow.balanced.successive import successive
from engine.powerflow.balanced.sweep import sweep
from engine.reporting.opendss.balanced import circuit
from tests.support.feeders import ELEMENTS, awkward, profile_of, with_element
from tests.support.files import FEEDERS, sample, study_of
from tests.support.three_phase import solve_utility_sample

CASES = [(element, seed) for element in ELEMENTS for seed in range(3)]


def in_opendss(operation, folder):
    """The loss and the voltages that OpenDSS gets from our export."""
    (path := folder / "circuit.dss").write_text(circuit(operation), encoding="utf-8")
    dss.Text.Command(f'Redirect "{path}"')
    assert dss.Solution.Converged()
    voltages = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    return dss.Circuit.Losses()[0] / 1000, [voltages[f"b{j}.1"] for j in range(len(operation.network))]


def test_against_pandapower(pandapower):
    cases = [with_element(*case) for case in CASES]
    for case, (study, banks), periods in zip(CASES, cases, pandapower(cases), strict=True):
        ours = View(study).of(banks)
        assert ours.loss_kw == pytest.approx([each["loss_kw"] for each in periods], rel=1e-5), case
        for period, theirs in enumerate(periods):
            expected = [theirs["vm_pu"][bus] for bus in ours.network.tree.buses]
            assert ours.snapshot(period).vm_pu == pytest.approx(expected, abs=1e-6), case


@pytest.mark.parametrize(("element", "seed"), CASES)
def test_the_export_gives_our_losses_in_opendss(element, seed, tmp_path):
    study, banks = with_element(element, seed)
    is_switched, is_on = [(False, True), (True, True), (True, False)][seed]
    schedule = str(int(is_on)) * len(study.profile) if is_switched else None
    ours = View(study).of([banks[0], replace(banks[1], switched=is_switched, schedule=schedule)])
    assert ours.on[ours.network.peak].all() == is_on
    loss_kw, vm_pu = in_opendss(ours, tmp_path)
    assert ours.loss_kw[ours.network.peak] == pytest.approx(loss_kw, rel=1e-4)
    assert ours.snapshot(ours.network.peak).vm_pu == pytest.approx(vm_pu, abs=1e-5)


def test_the_export_takes_any_bus_name(tmp_path):
    names = ["a.1", "A.1", 'x "y" = /* z', "!née\nnew load.x", "007"]
    quoted = ['"' + name.replace('"', '""') + '"' for name in names]
    branches = "from_bus,to_bus,r_ohm,x_ohm\n" + "".join(
        f"{a},{b},{n},{n}\n" for n, (a, b) in enumerate(pairwise(quoted))
    )
    study = study_of({"branches": branches, "loads": "bus,p_kw,q_kvar\n007,900,500\n"})
    ours = View(study).of([Bank(names[2], 300)])
    assert in_opendss(ours, tmp_path)[0] == pytest.approx(ours.loss_kw[0], rel=1e-4)


def test_a_metered_year_with_a_regulator_is_exported(tmp_path):
    ours = View(sample("utility-year")).of([Bank("P1231", 450)])
    assert in_opendss(ours, tmp_path)[0] == pytest.approx(ours.loss_kw[ours.network.peak], rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_a_regulator_settles_where_opendss_leaves_it(seed, tmp_path):
    """OpenDSS's own relay, given our taps, finds itself within its band; at the neutral tap it does not."""
    study, banks = with_element("regulator", seed)
    control = RegulatorControl(set_v=122, band_v=1.5, ldc_r_v=1, ldc_x_v=2, ct_a=300, pt_ratio=60)
    regulator = replace(study.feeder.regulators[0], tap_changer=TapChanger(controls=(control,), is_automatic=True))
    feeder = replace(study.feeder, regulators=(regulator,))
    ours = View(replace(study, feeder=feeder, profile=PEAK_ALL_YEAR)).of(banks)
    assert in_opendss(ours, tmp_path)[0] == pytest.approx(ours.loss_kw[0], rel=1e-4)
    dss.RegControls.First()
    assert dss.RegControls.TapNumber() == ours.flows.taps[0, 0] != 0
    dss.RegControls.TapNumber(0)
    dss.Solution.SolveSnap()
    assert abs(dss.RegControls.TapNumber() - ours.flows.taps[0, 0]) <= 1


def test_laterals_against_a_true_three_phase_model():
    ours = View(replace(sample("utility"), profile=PEAK_ALL_YEAR)).base.outcome
    loss_kw, vmin_pu = solve_utility_sample(FEEDERS / "utility")
    assert ours.peak_loss_kw == pytest.approx(loss_kw, rel=0.03)
    assert ours.vmin_pu == pytest.approx(vmin_pu, abs=0.012)


@pytest.mark.parametrize("phases", ["A", "AC"])
def test_one_lateral_against_its_own_phases(phases):
    tables = {
        "branches": f"from_bus,to_bus,phases,r1_ohm,x1_ohm,r0_ohm,x0_ohm\ns,e,{phases},2,1.5,3.2,4.5\n",
        "loads": "bus,p_kw,q_kvar\ne,400,200\n",
    }
    nodes = ".".join(str("ABC".index(phase) + 1) for phase in phases)
    matrices = {"r": (2.4, 0.4), "x": (2.5, 1.0)}  # own and mutual, from the sequence impedances
    line = " ".join(
        f"{part}matrix=[{own}{f' | {mutual} {own}' * (len(phases) - 1)}]" for part, (own, mutual) in matrices.items()
    )
    dss.Text.Commands(["Clear", "New Circuit.c bus1=s basekv=12.66 r1=0 x1=1e-6 r0=0 x0=1e-6"])
    dss.Text.Command(
        f"New Line.l phases={len(phases)} bus1=s.{nodes} bus2=e.{nodes} length=1 "
        f"{line} cmatrix=[0{' | 0 0' * (len(phases) - 1)}]"
    )
    for node in nodes.split("."):
        dss.Text.Command(
            f"New Load.n{node} phases=1 bus1=e.{node} kv=7.31 kw={400 / len(phases)} "
            f"kvar={200 / len(phases)} vminpu=0.5"
        )
    dss.Text.Commands(["Set tolerance=1e-9", "Solve"])
    assert View(study_of(tables)).base.loss_kw[0] == pytest.approx(
        dss.Circuit.Losses()[0] / 1000, rel=1e-4 if phases == "A" else 1e-2
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_sweep_equals_equation_8(seed):
    ours = View(awkward(seed, buses=40, shunts=seed % 2 == 0, cores=seed % 3 == 0)).of([Bank("7", 300)])
    cases, buses = ours.cases(ours.on), np.arange(40)
    first, second = (
        method(ours.network, cases, np.zeros((0, len(cases))), buses, 1e-12) for method in (sweep, successive)
    )
    assert first[0] == pytest.approx(second[0], abs=1e-8)
    assert first[1] == pytest.approx(second[1], abs=1e-8)


def test_solves_that_run_at_once_do_not_disturb_each_other():
    studies = [
        replace(awkward(seed, buses=60, solver="auto"), profile=profile_of(np.linspace(0.3, 1, 24)))
        for seed in range(4)
    ]
    with ThreadPoolExecutor(4) as pool:
        together = [result.plan for result in pool.map(plan, studies)]
    assert together == [plan(study).plan for study in studies]
