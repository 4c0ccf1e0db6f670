"""What is written for OpenDSS, run in OpenDSS."""

import re
from dataclasses import replace

import numpy as np
import pytest

import varplan
from engine.assessment.controllers import controllers
from engine.exploring.view import View
from engine.model.changes import BankMove, NewRegulator
from engine.model.elements import Generator, RegulatorControl, SequenceConstants, TapChanger
from engine.model.profile import PEAK_ALL_YEAR
from engine.model.study import Bank
from engine.reporting.opendss import balanced, changes, circuit
from engine.reporting.opendss.three_phase import AT_PEAK
from engine.session.session import Session
from tests.support import opendss_peer as peer
from tests.support import town
from tests.support.files import sample
from tests.support.unbalanced import PLAIN, random_unbalanced_study

DAY = "0.4 0.35 0.3 0.3 0.35 0.45 0.6 0.7 0.75 0.8 0.8 0.85 0.85 0.9 0.9 0.95 1 1 0.95 0.9 0.8 0.65 0.55 0.45"
MASTER = f"""Clear
New Circuit.Elm basekv=12.47 pu=1 r1=0.1 x1=0.6 r0=0.2 x0=1
New Loadshape.day npts=24 interval=1 mult=({DAY})
New Linecode.c nphases=3 r1=0.3 x1=0.6 r0=0.7 x0=1.8 c1=10 c0=5 units=km
New Line.a SourceBus Mill linecode=c length=2 units=km
New Transformer.reg buses=(Out Mill) kvs=(12.47 12.47) kvas=(9000 9000) xhl=0.01 %loadloss=0.001
New RegControl.relay transformer=reg winding=1 vreg=123 band=2 ptratio=60
New Line.b Out Gate linecode=c length=3 units=km
New Line.gate Gate "Old Farm" switch=yes
New Line.c "Old Farm" Weir linecode=c length=1 units=km
New Load.big bus1="Old Farm" kv=12.47 kw=2500 kvar=1600 yearly=day vminpu=0.8 vmaxpu=1.2
New Load.small bus1=Weir.2 phases=1 kv=7.2 kw=400 pf=0.85 yearly=day vminpu=0.8 vmaxpu=1.2
New Capacitor.idle bus1=Mill kv=12.47 kvar=300
New CapControl.high capacitor=idle element=Line.a type=current ctratio=1 onsetting=400 offsetting=300 delayoff=40
New Capacitor.volts bus1=Weir kv=12.47 kvar=300 states=(0)
New CapControl.low capacitor=volts element=Line.c terminal=2 type=voltage onsetting=119.5 offsetting=123 delay=50
Set voltagebases=(12.47)
Calcvoltagebases
"""


def view_of(path, **options):
    return Session(varplan.read(path, **options)._work).view()


def year_kwh(dss, plan):
    losses_kw = [peer.loss_kw(dss) for _ in peer.each_period(dss, plan.study.profile)]
    return float(plan.network.hours @ losses_kw)


@pytest.fixture(scope="module")
def elm(tmp_path_factory):
    (path := tmp_path_factory.mktemp("elm") / "Master.dss").write_text(MASTER)
    return varplan.read(path)


@pytest.mark.parametrize("ending", ["", "Solve\n"])
@pytest.mark.parametrize("controls", ["active", "held"])
@pytest.mark.parametrize("bank_model", ["impedance", "constant-kvar"])
def test_the_changes_lose_in_opendss_what_they_lose_here(elm, ending, controls, bank_model):
    view = Session(elm.with_options(controls=controls, bank_model=bank_model)._work).view()
    banks = [Bank("old farm", 300.0), Bank("weir", 100.0, phases="B"), Bank("out", 600.0, True, "0011" * 6)]
    for altered in ([], [BankMove(0, "mill", 300.0)], [BankMove(1, "weir", 300.0, "old farm")]):
        plan = view.of(banks, altered)
        dss = peer.run(MASTER + ending + changes(plan))
        assert year_kwh(dss, plan) == pytest.approx(plan.loss_kw @ plan.network.hours, rel=1e-5), altered


@pytest.mark.parametrize("ending", ["Set mode=yearly\n", "Set controlmode=time\n", "Set controlmode=off\n"])
def test_the_changes_hold_in_whatever_mode_the_master_leaves(tmp_path, ending):
    (path := tmp_path / "Master.dss").write_text(MASTER + ending)
    plan = view_of(path, shape="peak").of([Bank("old farm", 300.0)])
    assert peer.loss_kw(peer.run(MASTER + ending + changes(plan))) == pytest.approx(plan.loss_kw[0], rel=1e-5)


def test_the_changes_say_what_else_their_figures_need(tmp_path):
    master = MASTER + "New Generator.hydro bus1=Weir kv=12.47 kw=500 pf=1 daily=day\n"
    (path := tmp_path / "Master.dss").write_text(master)
    plan = view_of(path).base
    script = changes(plan)
    assert "give it that shape as yearly= too" in script
    dss = peer.run(f"{master}{script}Edit Generator.hydro yearly=day")
    assert year_kwh(dss, plan) == pytest.approx(plan.loss_kw @ plan.network.hours, rel=1e-5)
    assert "2900.0 kW before any curve, and its source is at 1.02 pu" in changes(view_of(path, source_pu=1.02).base)


@pytest.mark.parametrize("altered", [[], [NewRegulator("out", "gate", 121.0)]])
def test_each_kind_of_field_controller_switches_in_opendss_as_it_does_here(elm, altered):
    view = Session(elm.with_options(bank_model="impedance")._work).view()
    found = controllers(view.of([Bank("gate", 1500.0, switched=True)], altered))
    assert {"time", "kvar"} <= {each.outcome.banks[0].control.senses for each in found}
    for controller in found:
        plan = view.showing(controller.outcome)
        for script in (MASTER + changes(plan), circuit(plan).partition(AT_PEAK)[0]):
            dss = peer.run(script)
            on = [peer.banks_on(dss)["varplan_bank1"] for _ in peer.each_period(dss, plan.study.profile)]
            assert on == plan.on[:, 0].astype(bool).tolist(), plan.banks[0].control


def test_a_bank_on_an_ungrounded_system_is_in_delta():
    study = random_unbalanced_study(0, features=(*PLAIN, "open-delta regulator"), bank_model="impedance")
    plan = View(study).of([Bank("d2", 150.0)])
    assert re.search(r"New Capacitor.varplan_bank1 phases=3 bus1=d2.1.2.3 conn=delta", changes(plan))
    assert peer.loss_kw(peer.run(circuit(plan))) == pytest.approx(plan.loss_kw[0], rel=1e-4)


def test_a_whole_circuit_has_its_banks_moved_and_removed():
    study = random_unbalanced_study(1, features=(*PLAIN, "banks", "voltage control"), periods=4)
    first, second = study.feeder.existing[:2]
    plan = View(study).of([], [BankMove(0, first.bus, first.kvar, "1"), BankMove(1, second.bus, second.kvar)])
    assert year_kwh(peer.before_any_period(plan), plan) == pytest.approx(plan.loss_kw @ plan.network.hours, rel=1e-6)


def test_a_regulator_that_shares_its_section_with_a_line():
    study = random_unbalanced_study(2, features=(*PLAIN, "regulator by phase"), periods=6)
    changer = TapChanger((0.0,) * 3, controls=(RegulatorControl(123.0),), is_automatic=True)
    unit = replace(study.feeder.regulators[0], tap_changer=changer, constants=SequenceConstants(0.5, 1, 20, 3, 1, 3))
    plan = View(replace(study, feeder=replace(study.feeder, regulators=(unit,)))).base
    assert year_kwh(peer.before_any_period(plan), plan) == pytest.approx(plan.loss_kw @ plan.network.hours, rel=1e-5)


@pytest.mark.parametrize("is_from_opendss", [False, True])
def test_no_name_is_read_as_a_command_and_none_is_merged(is_from_opendss):
    study = random_unbalanced_study(0, 8, PLAIN, bank_model="impedance")
    awkward = ["Main-1", "a.1", "a_1", "A_1", 'x "y" = /* z', "!née\nNew Load.extra", "(a b) // c", "@x"]
    feeder = study.feeder

    def renamed(terminal):
        return terminal._replace(bus=awkward[int(terminal.bus)])

    feeder = replace(
        feeder,
        name=awkward[5],
        source=replace(feeder.source, bus=awkward[0]),
        buses=tuple(replace(bus, name=name) for bus, name in zip(feeder.buses, awkward, strict=True)),
        lines=tuple(
            replace(line, start=renamed(line.start), end=renamed(line.end), name=awkward[int(line.to_bus)])
            for line in feeder.lines
        ),
        loads=tuple(replace(load, bus=awkward[int(load.bus)], name=awkward[5]) for load in feeder.loads),
        is_from_opendss=is_from_opendss,
    )
    settings = replace(study.settings, currency=awkward[5])
    plan = View(replace(study, feeder=feeder, settings=settings)).of([Bank("a.1", 300.0)])
    script = circuit(plan)
    dss = peer.run(script)
    assert peer.loss_kw(dss) == pytest.approx(plan.loss_kw[0], rel=1e-6)
    assert (dss.Circuit.NumBuses(), dss.Loads.Count()) == (len(awkward), len(feeder.loads))
    assert {"main-1", "a_1"} <= set(dss.Circuit.AllBusNames())
    assert '!   bus A_1_2 is "A_1"' in script
    assert "\nNew Load.extra" not in script + changes(plan)


def test_a_balanced_study_of_a_feeder_with_phases_is_written_in_three_phases():
    study = replace(sample("utility"), profile=PEAK_ALL_YEAR)
    script = circuit(View(study).of([Bank("P1231", 450.0)]))
    in_phases, as_balanced = map(float, re.findall(r"a loss of ([\d.]+) kW", script))
    dss = peer.run(script)
    assert in_phases == pytest.approx(peer.loss_kw(dss), rel=1e-4) != as_balanced
    assert "p1231" in dss.Circuit.AllBusNames()
    plain = View(sample("ieee33")).base
    assert circuit(plain) == balanced.circuit(plain)


def test_the_command_line_and_python_write_the_same_changes_and_spare_the_master(cli, tmp_path):
    (master := tmp_path / "Master.dss").write_text(MASTER)
    written, from_python = tmp_path / "plan.dss", tmp_path / "again.dss"
    code, found, _ = cli("evaluate", master, "--shape", "peak", "--bank", "weir:600", "--opendss-changes", written)
    assert code == 0
    assert peer.loss_kw(peer.run(MASTER + written.read_text())) == pytest.approx(found["plan"]["peak_loss_kw"], 1e-5)
    study = varplan.read(tmp_path, shape="peak")  # the plan that now lies beside the master is no input
    varplan.evaluate(study, {"weir": 600}, opendss_changes=from_python)
    assert from_python.read_text() == written.read_text()
    with pytest.raises(varplan.InputError, match="one of the inputs"):
        varplan.plan(study, opendss_changes=master)
    assert cli("evaluate", master, "--opendss-changes", master)[0] == 2
    assert master.read_text() == MASTER


@pytest.mark.parametrize("option", ["--opendss", "--opendss-changes"])
def test_no_file_that_a_master_redirects_to_is_written_over(cli, tmp_path, option):
    (folder := tmp_path / "circuit").mkdir()
    (master := folder / "Master.dss").write_text(f"{MASTER}Redirect MORE.dss\nRedirect ../shared.dss\n")
    for companion in (folder / "more.dss", tmp_path / "shared.dss"):
        companion.write_text("! Mine\n")
    for given in (master, folder):
        for companion in (folder / "more.dss", tmp_path / "shared.dss"):
            code, found, _ = cli("evaluate", given, option, companion)
            assert (code, companion.read_text()) == (2, "! Mine\n")
            assert "one of the inputs" in found["errors"][0]["message"]


@pytest.mark.parametrize(
    ("name", "banks"),
    [
        ("IEEE 13", {"692": 1950}),
        ("IEEE 34", {"834": 750}),
        ("IEEE 123", {"160r": 1200, "47": 450}),
        ("Ckt5", {"39582": 600, "56766": 600, "28226": 900}),
        ("J1", {"b18930": 1950, "b4904": 600}),
    ],
)
def test_the_changes_to_a_real_circuit_cost_the_same_in_opendss(real_files, tmp_path, name, banks):
    master = peer.copy_of_circuit(real_files, name, tmp_path)
    view = view_of(master, shape="peak", controls="held", bank_model="impedance")
    removed = [BankMove(number, bank.bus, bank.kvar) for number, bank in enumerate(view.study.feeder.existing)]
    plan = view.of([Bank(*each) for each in banks.items()], removed)
    dss = peer.run(f'Redirect "{master}"\n{changes(plan)}')
    assert 168 * peer.loss_kw(dss) + plan.bank_cost == pytest.approx(plan.outcome.annual_cost, rel=1e-4)


def test_two_days_of_a_real_circuit_with_its_controllers_acting(real_files, tmp_path):
    master = peer.copy_of_circuit(real_files, "Ckt5", tmp_path)
    plan = view_of(master).base
    dss = peer.run(f'Redirect "{master}"\n{changes(plan)}')
    periods = zip(range(48), peer.each_period(dss, plan.study.profile), strict=False)
    lost_kwh, supplied_kwh = np.sum([(peer.loss_kw(dss), -dss.Circuit.TotalPower()[0]) for _ in periods], axis=0)
    assert plan.loss_kw[:48].sum() == pytest.approx(lost_kwh, rel=1e-3)
    assert 1000 * plan.flows.source_p[:48].sum() == pytest.approx(supplied_kwh, rel=1e-3)


def test_a_second_plan_takes_names_that_the_first_left_free():
    earlier = Generator("c", 0, 300, name="varplan_bank2")
    plan = town.operate(
        town.study_of(replace(town.town(), generators=(earlier,)), bank_model="impedance"), [Bank("b", 300)]
    )
    assert "New Capacitor.varplan_bank3 " in changes(plan)
