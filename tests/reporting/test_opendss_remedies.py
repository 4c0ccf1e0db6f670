"""Set points, bank settings, new regulators and CVR factors, as written for OpenDSS and run there."""

import re
from dataclasses import replace

import numpy as np
import pytest

import varplan
from engine import planner
from engine.exploring.view import View
from engine.model.changes import BankSetting, NewRegulator
from engine.model.elements import BankControl, ExistingBank, Regulator, RegulatorControl, TapChanger
from engine.model.study import Bank
from engine.powerflow.network import KW
from engine.powerflow.retuning import present_set_point
from engine.reporting.opendss import changes, circuit
from engine.session.status import study_of
from tests.support import opendss_peer as peer
from tests.support.files import sample
from tests.support.unbalanced import PLAIN, random_unbalanced_study

DAY = "0.4 0.35 0.3 0.3 0.35 0.45 0.6 0.7 0.75 0.8 0.8 0.85 0.85 0.9 0.9 0.95 1 1 0.95 0.9 0.8 0.65 0.55 0.45"
LOAD = "yearly=day vminpu=0.8 vmaxpu=1.2"
MASTER = f"""Clear
New Circuit.Ash basekv=69 pu=1 r1=0.5 x1=3 r0=1 x0=5
New Loadshape.day npts=24 interval=1 mult=({DAY})
New Transformer.station windings=3 buses=(SourceBus Yard Spare) conns=(wye wye delta) kvs=(69 12.47 4.16)
~ kvas=(10000 10000 3000) xhl=7 xht=9 xlt=4
New RegControl.ltc transformer=station winding=2 vreg=123 band=2 ptratio=60 delay=10
New Line.head Yard Mill r1=0.3 x1=0.6 r0=0.7 x0=1.8 length=2
New Line.back bus1=Gate.3.1.2 bus2=Mill.3.1.2 r1=0.3 x1=0.6 r0=0.7 x0=1.8 length=3
New Transformer.a phases=1 buses=(Gate.1 Out.1) kvs=(7.2 7.2) kvas=(3000 3000) xhl=0.01 %loadloss=0.001
New Transformer.b like=a buses=(Gate.2 Out.2)
New Transformer.c like=a buses=(Gate.3 Out.3)
New RegControl.b transformer=a winding=2 vreg=122 band=2 ptratio=60 delay=30
New "RegControl.c 1.x" like=b transformer=b vreg=123
New RegControl.a like=b transformer=c vreg=115 ptratio=63.5
New Line.4.5 Out "Old Farm" r1=0.3 x1=0.6 r0=0.7 x0=1.8 length=2
New Reactor.choke bus1="Old Farm" bus2=Weir r=0.2 x=0.8
New Line.two phases=2 bus1=Weir.3.1 bus2=Lane.3.1 r1=0.5 x1=0.6 length=2
New Line.one phases=1 bus1=End.3 bus2=Lane.3 r1=0.5 x1=0.6 length=2
New Line.cut Weir Barn r1=0.5 x1=0.6 c1=0.01 c0=0.01 length=2
Open Line.cut 2 2
New Load.big bus1="Old Farm" kv=12.47 kw=2200 kvar=1400 {LOAD}
New Load.lamps bus1=Mill kv=12.47 kw=500 kvar=100 model=2 {LOAD}
New Load.1.a bus1=Lane.1 phases=1 kv=7.2 kw=300 pf=0.9 {LOAD}
New Load.end bus1=End.3 phases=1 kv=7.2 kw=250 pf=0.9 yearly=day vminpu=0.8 vmaxpu=0.9
New Load.barn bus1=Barn.3 phases=1 kv=7.2 kw=200 pf=0.9 {LOAD}
New Capacitor.volts bus1=Gate kv=12.47 kvar=300
New CapControl.first Line.back 2 volts type=voltage ptratio=72 onsetting=100.2 offsetting=102.5 delay=50
New Capacitor.amps bus1=Weir kv=12.47 kvar=300
New CapControl.second capacitor=amps element=Line.4.5 type=current ctratio=40 onsetting=3 offsetting=2 delay=60
New Capacitor.clock bus1=Mill kv=12.47 kvar=150
New CapControl.third capacitor=clock element=Line.head type=time onsetting=6.5 offsetting=20.5 delay=70
New EnergyMeter.feeder Line.head
New Monitor.near element=Line.back
~ term=2
New Monitor.far element=Line.back terminal=1
Set voltagebases=(69 12.47 4.16)
Calcvoltagebases
SetkVBase bus=Lane kvll=13.2
"""
SECTIONS = [
    ("yard", "mill"),
    ("mill", "gate"),
    ("out", "old farm"),
    ("old farm", "weir"),
    ("weir", "lane"),
    ("lane", "end"),
    ("weir", "barn"),
]


@pytest.fixture(scope="module")
def ash(tmp_path_factory):
    (path := tmp_path_factory.mktemp("ash") / "Master.dss").write_text(MASTER.replace("SetkVBase", "!"))
    return varplan.read(path, cvr_factor=0.8, cvr_factor_q=2.5, bank_model="impedance")


@pytest.fixture(scope="module")
def view(ash):
    return View(study_of(ash._work))


def set_points(feeder):
    present = filter(None, (present_set_point(feeder, index) for index in range(len(feeder.branches))))
    return [replace(each, set_v=each.set_v - 1.5 - n / 2, band_v=2.5) for n, each in enumerate(present)]


def bank_setting(feeder, index, on_at, off_at):
    bank = feeder.existing[index]
    return BankSetting(index, bank.bus, bank.kvar, bank.control, replace(bank.control, on_at=on_at, off_at=off_at))


def every_kind(feeder):
    settings = [bank_setting(feeder, index, *each) for index, each in enumerate([(118, 121), (100, 70), (9.5, 0)])]
    return [*set_points(feeder), *settings, NewRegulator("mill", "gate", 124), NewRegulator("lane", "end", 117, 3)]


def source_kw(plan):
    return pytest.approx(KW * plan.flows.source_p, rel=1e-5)


def whole_circuit_kw(plan):
    dss = peer.before_any_period(plan)
    return [-dss.Circuit.TotalPower()[0] for _ in peer.each_period(dss, plan.study.profile)]


def test_each_control_is_edited_under_its_own_name_and_ratios(view):
    plan = view.of([], every_kind(view.study.feeder))
    dss = peer.run(MASTER + changes(plan))
    relays = {each.Name(): (each.ForwardVreg(), each.ForwardBand()) for each in dss.RegControls}
    wanted = {"ltc": (121.5, 2.5), "b": (120, 2.5), "c 1.x": (120.5, 2.5), "a": (112, 2.5)}
    assert wanted.items() <= relays.items()
    first, second, third = ((each.ONSetting(), each.OFFSetting()) for each in dss.CapControls)
    assert first == pytest.approx((118 * 60 / 72, 121 * 60 / 72), rel=1e-4)
    assert (second, third) == ((2.5, 1.75), (9.5, 24))


@pytest.mark.parametrize("options", [{}, {"shape": "peak"}, {"shape": "residential"}])
def test_the_source_supplies_in_opendss_what_the_first_comments_say(ash, options):
    view = View(study_of(ash.with_options(**options)._work))
    plan = view.of([Bank("weir", 300.0)], every_kind(view.study.feeder))
    today, planned = peer.played(MASTER, plan, as_today=True), peer.played(MASTER, plan)
    assert today.source_kw == source_kw(view.base)
    assert planned.source_kw == source_kw(plan)
    assert whole_circuit_kw(plan) == source_kw(plan)
    for script in (changes(plan), circuit(plan)):
        over_the_steps, in_a_year = map(float, re.findall(r"a change of ([-+][\d.]+)", script))
        change_kw = planned.source_kw - today.source_kw
        assert (over_the_steps, in_a_year) == pytest.approx((change_kw.sum(), 8760 * change_kw.mean()), rel=1e-3)


@pytest.mark.parametrize("section", SECTIONS, ids=" to ".join)
def test_a_new_regulator_on_any_kind_of_line(view, section):
    plan = view.of([], [NewRegulator(*section, 125.0)])
    planned = peer.played(MASTER, plan)
    assert planned.source_kw == source_kw(plan)
    assert whole_circuit_kw(plan) == source_kw(plan)
    beyond = [f"{section[0]}_varplan_out.{node}" for node in (1, 2, 3) if f"{section[1]}.{node}" in planned.primary]
    outputs = [planned.primary[node] for node in beyond]
    assert 124 / 120 <= np.min(outputs) <= np.max(outputs) <= 126 / 120
    assert plan.outcome.vmax_pu == pytest.approx(np.max(list(planned.primary.values())), abs=1e-5)


def test_meters_and_voltage_bases_stay_as_they_were(view):
    plan = view.of([], [NewRegulator("yard", "mill", 118.0), NewRegulator("mill", "gate", 125.0)])
    script = changes(plan)
    dss = peer.run(f"{MASTER}{script}{peer.period_commands(script)}Solve")
    for monitor, bus in (("near", "mill"), ("far", "gate")):
        dss.Monitors.Name(monitor)
        on_phase_c = 12470 / np.sqrt(3) * abs(plan.node_voltages(23)[bus, 3])
        assert dss.Monitors.Channel(1)[-1] == pytest.approx(on_phase_c, rel=1e-5)
    dss.Meters.First()
    assert dss.Meters.CountEndElements() and "Line.one" in dss.Meters.AllBranchesInZone()
    for bus, kv in (("lane", 13.2), ("sourcebus", 69), ("mill_varplan_out", 12.47)):
        dss.Circuit.SetActiveBus(bus)
        assert dss.Bus.kVBase() == pytest.approx(kv / np.sqrt(3))


def test_a_new_regulator_acts_where_all_else_is_held(tmp_path):
    master = MASTER.replace("SetkVBase bus=Lane kvll=13.2", "Set controlmode=off")
    (path := tmp_path / "Master.dss").write_text(master)
    plan = View(study_of(varplan.read(path, controls="held")._work)).of([], [NewRegulator("mill", "gate", 124.0)])
    assert peer.played(master, plan).source_kw == source_kw(plan)


def test_a_load_that_a_bank_lifts_just_into_its_band_does_not_stay_below_it(tmp_path):
    master = """Clear
        New Circuit.Edge basekv=12.47 pu=1
        New Line.a SourceBus Far r1=3 x1=6 r0=3 x0=6 c1=0 c0=0
        New Load.all bus1=Far kv=12.47 kw=1400 kvar=900 model=4 cvrwatts=0.8 cvrvars=3
        Set voltagebases=(12.47)
        Calcvoltagebases"""
    (path := tmp_path / "Master.dss").write_text(master)
    view = View(study_of(varplan.read(path, bank_model="impedance")._work))
    plan = view.of([Bank("far", 300.0)])
    assert view.base.outcome.vmin_pu < 0.95 < plan.outcome.vmin_pu < 0.955
    assert peer.played(master, plan).source_kw == source_kw(plan)
    stuck = peer.run(f"{master}\n{changes(plan).replace('Init', '')}")
    assert min(stuck.Circuit.AllBusMagPu()) < 0.95


def test_a_second_regulator_can_follow_the_first_plans(view, tmp_path):
    first = MASTER.replace("SetkVBase bus=Lane", "!") + changes(view.of([], [NewRegulator("mill", "gate", 124.0)]))
    (path := tmp_path / "Master.dss").write_text(first)
    plan = View(study_of(varplan.read(path)._work)).of([], [NewRegulator("mill_varplan_out", "gate", 119.0)])
    assert peer.played(first, plan).source_kw == source_kw(plan)


def test_a_feeder_from_tables_is_written_whole_and_its_changes_say_what_to_do_by_hand():
    features = (*PLAIN, "regulator by phase", "ganged regulator", "tap changer", "kvar control")
    study = random_unbalanced_study(3, features=features, periods=6, cvr_factor=0.7, cvr_factor_q=3.0)
    altered = [*set_points(study.feeder), bank_setting(study.feeder, 0, 600, 100), NewRegulator("2", "3", 124.0)]
    plan = View(study).of([], altered)
    assert whole_circuit_kw(plan) == source_kw(plan)
    script = changes(plan)
    assert not re.search(r"(?m)^Edit ", script)
    for what in ("CVR factors", "RegControls", "CapControl", 'from bus "2" to 2_varplan_out.1.2.3', "monitor"):
        assert re.search(f"! By hand: .*{what}", script), what


def test_the_balanced_circuit_has_every_kind_of_change():
    study = sample("ieee85-day", cvr_factor=0.8, cvr_factor_q=3.0)
    first, *lines = study.feeder.lines
    changer = TapChanger(controls=(RegulatorControl(124.0),), is_automatic=True)
    banks = (
        ExistingBank("34", 300.0, control=BankControl("time", 7, 21)),
        ExistingBank("67", 300.0, is_on=False, control=BankControl("current", 500, 400)),
    )
    regulators = (Regulator(first.start, first.end, changer),)
    feeder = replace(study.feeder, lines=tuple(lines), regulators=regulators, existing=banks)
    altered = [*set_points(feeder), bank_setting(feeder, 0, 0, 3), NewRegulator("7", "8", 123.0)]
    plan = View(replace(study, feeder=feeder)).of([Bank("9", 300.0)], altered)
    dss, peak = peer.run(circuit(plan)), plan.network.peak
    assert [each.ForwardVreg() for each in dss.RegControls] == [122.5, 123]
    assert -dss.Circuit.TotalPower()[0] == pytest.approx(KW * plan.flows.source_p[peak], rel=1e-5)
    dss.Circuit.SetActiveBus(f"r{plan.network.index['8']}")
    assert 120 * dss.Bus.puVmagAngle()[0] == pytest.approx(123, abs=1)
    on = [list(peer.banks_on(dss).values()) for _ in peer.each_period(dss, study.profile)]
    assert on == plan.existing_on.astype(bool).tolist()
    assert np.sum(on) == 3


def test_remedies_for_a_real_circuit_hold_in_opendss(real_files, tmp_path):
    master = peer.copy_of_circuit(real_files, "IEEE 123", tmp_path)
    options = {"objective": "source", "remedy": "set-points", "service_vmin": 0.95, "no_worse": True}
    study = study_of(varplan.read(master, preset="utility", shape="peak", **options)._work)
    view, redirect = View(study), f'Redirect "{master}"'
    today, retuned = peer.played(redirect, view.base, as_today=True), planner.plan(study).plan
    assert today.source_kw == source_kw(view.base)
    assert not retuned.breaches
    with_more = view.of([Bank("47", 300.0)], [*retuned.changes, NewRegulator("13", "18", 119.0)])
    for plan in (view.showing(retuned), with_more):
        planned = peer.played(redirect, plan)
        assert planned.source_kw == source_kw(plan)
        assert planned.source_kw.sum() < 0.99 * today.source_kw.sum()
        assert not planned.restless
        assert peer.worst_breach_pu(planned, today, study.settings, plan.outcome) < 1e-5


def test_the_first_comments_give_the_studys_curves_to_loads_and_generators(tmp_path):
    more = """New Load.pumps bus1=Mill kv=12.47 kw=200 pf=0.9 status=fixed
        New Generator.hydro bus1=Weir kv=12.47 kw=300 pf=1 yearly=day
        New PVSystem.roof bus1=Gate kv=12.47 pmpp=400 kva=500 irradiance=1 %cutin=0 %cutout=0"""
    master = MASTER.replace("SetkVBase bus=Lane kvll=13.2", more)
    (path := tmp_path / "Master.dss").write_text(master)
    study = study_of(varplan.read(path, shape="residential")._work)
    sun = tuple(max(0.01, 1 - abs(hour - 12) / 6) for hour in range(24))
    plan = View(replace(study, profile=replace(study.profile, pv=sun))).of([Bank("weir", 300.0)])
    assert peer.played(master, plan).source_kw == source_kw(plan)
