"""New banks' controllers, exported as CapControls and run in OpenDSS over the same periods."""

import re
from dataclasses import replace

import numpy as np
import pytest

import varplan
from engine.assessment.controllers import controllers, installed
from engine.exploring.view import View
from engine.model.changes import NewRegulator
from engine.model.elements import BankControl
from engine.model.study import Bank
from engine.powerflow.retuning import present_set_point
from engine.reporting.opendss import changes, circuit
from engine.reporting.opendss.clock import Clock
from engine.reporting.opendss.three_phase import AT_PEAK
from engine.samples import with_preset
from engine.session.session import Session
from tests.reporting.test_opendss import MASTER
from tests.support import opendss_peer as peer
from tests.support import town
from tests.support.files import sample
from tests.support.unbalanced import PLAIN, random_unbalanced_study

HOURS = [*range(1, 24), 0]  # of a circuit's own load shape


@pytest.fixture(scope="module")
def elm(tmp_path_factory):
    """It has a regulator and two controlled banks."""
    (path := tmp_path_factory.mktemp("elm") / "Master.dss").write_text(MASTER)
    return varplan.read(path, bank_model="impedance")


def view_of(study, **options):
    return Session(study.with_options(**options)._work).view()


def commands_after(script, heading):
    """Those that a comment offers."""
    found = re.search(heading + r"\n((?:!   .*\n)+)", script)
    return re.findall(r"!   (?!Solve)(.*)", found[1]) if found else []


def assert_runs_alike(dss, run, prefix="varplan_bank", after_mode=()):
    on, source_kw = [], []
    for command in (Clock.of(run.study.profile).run(0, 1), *after_mode, "Set number=1"):
        dss.Text.Command(command)
    for _ in range(run.network.periods):
        dss.Solution.Solve()
        on.append([peer.banks_on(dss)[f"{prefix}{slot + 1}"] for slot in run.switched])
        source_kw.append(-dss.Circuit.TotalPower()[0])
    assert np.array_equal(on, run.on[:, run.switched])
    assert source_kw == pytest.approx(1000 * run.flows.source_p, rel=2e-5)


def assert_its_capcontrols_run_alike(run):
    script = changes(run)
    dss = peer.run("\n".join([MASTER, script, *commands_after(script, "in place of the schedules, run:")]))
    assert_runs_alike(dss, run, after_mode=commands_after(script, "after each, also run:"))


def by_kind(found):
    return {"+".join(sorted({b.control.senses for b in each.outcome.banks if b.control})): each for each in found}


@pytest.mark.parametrize("objective", ["losses", "source"])
def test_each_kind_switches_in_opendss_as_it_does_here(elm, objective):
    view = view_of(elm, objective=objective, cvr_factor=0.1 * (objective == "source"))
    banks = [Bank("old farm", 900.0, True), Bank("weir", 200.0, True, phases="B"), Bank("out", 150.0)]
    found = by_kind(controllers(view.of(banks)))
    assert found.keys() >= {"time", "kvar", "voltage"}
    for each in found.values():
        run = view.showing(each.outcome)
        assert run.outcome == each.outcome
        assert each.most_switchings > 0
        assert_runs_alike(peer.run(MASTER + changes(run)), run)
        assert_runs_alike(peer.before_any_period(run), run)
        assert peer.loss_kw(peer.run(circuit(run))) == pytest.approx(run.loss_kw[run.network.peak], rel=1e-5)


def test_controllers_behind_a_new_regulator_and_a_retuned_one(elm):
    view = view_of(elm, retune=True, vmin=0.95, vmax=1.05)
    feeder = view.study.feeder
    (now,) = filter(None, (present_set_point(feeder, index) for index in range(len(feeder.branches))))
    altered = [replace(now, set_v=121.0), NewRegulator("out", "gate", 124.0)]
    for each in controllers(view.of([Bank("gate", 900.0, True), Bank("weir", 600.0, True)], altered)):
        assert_its_capcontrols_run_alike(view.showing(each.outcome))


def test_a_voltage_override_and_a_bank_that_moves_after_the_taps(elm):
    view = view_of(elm)
    overridden = BankControl("kvar", 5000, -5000, "", "", 118.5, 123.5, "B", on_delay_s=70, off_delay_s=70)
    run = view.of([Bank("weir", 600.0, True, "0" * 24, control=overridden)])
    assert 0 < run.on.sum() < 24
    assert "\nNew CapControl.varplan" not in changes(run)  # it starts open, which a change of mode would undo
    assert_its_capcontrols_run_alike(run)
    closed = view.of([replace(run.banks[0], starts_closed=True)])
    assert_runs_alike(peer.run(MASTER + changes(closed)), closed)


@pytest.mark.parametrize(("on_h", "off_h"), [(6, 23), (7, 0), (22, 3), (23, 1), (0, 1), (1, 0), (0, 24), (0, 0)])
def test_clocks_about_midnight(elm, on_h, off_h):
    on = [(hour - on_h) % 24 < (off_h - on_h) % 24 or off_h - on_h == 24 for hour in HOURS]
    control = BankControl("time", on_h, off_h, on_delay_s=5, off_delay_s=5)
    run = view_of(elm).of([Bank("weir", 300.0, True, "0" * 24, control=control, starts_closed=on[-1])])
    assert run.on[:, 0].tolist() == on
    assert_runs_alike(peer.run(MASTER + changes(run)), run)


@pytest.mark.parametrize(("bank_model", "on_h"), [("constant-kvar", 7), ("impedance", 0)])
def test_where_no_capcontrol_can_do_it_the_schedule_runs_and_is_what_is_quoted(elm, bank_model, on_h):
    control = BankControl("time", on_h, 20, on_delay_s=70, off_delay_s=70)
    run = view_of(elm, bank_model=bank_model).of([Bank("weir", 900.0, True, "0" * 24, control=control)])
    script = changes(run)
    assert "\nNew CapControl.varplan" not in script
    starting_open = changes(run.with_banks([replace(run.banks[0], starts_closed=False)]))
    assert "Open Capacitor" not in peer.period_commands(starting_open)
    dss = peer.run(MASTER + script)
    lost_kwh = run.network.hours @ [peer.loss_kw(dss) for _ in peer.each_period(dss, run.study.profile)]
    assert float(re.search(r"([\d.]+) kWh lost", script)[1]) == pytest.approx(lost_kwh, rel=1e-5)
    if bank_model == "constant-kvar":
        dss = peer.run("\n".join([MASTER, script, *commands_after(script, "in place of the schedules, run:")]))
        on = [peer.banks_on(dss)["varplan_bank1"] for _ in peer.each_period(dss, run.study.profile)]
        assert on == [7 <= hour < 20 for hour in HOURS]


def test_a_bank_in_delta_under_each_kind():
    study = random_unbalanced_study(0, features=(*PLAIN, "open-delta regulator"), bank_model="impedance")
    view = View(replace(study, profile=town.days()))
    for each in controllers(view.of([Bank("d2", 60.0, True)])):
        run = view.showing(each.outcome)
        assert_runs_alike(peer.before_any_period(run), run)


def test_the_balanced_circuit_runs_its_controllers():
    view = View(with_preset(sample("ieee85-day"), "utility"))
    plan = view.of([Bank("8", 1800.0, True), Bank("48", 1200.0, True), Bank("60", 900.0, True)])
    assert installed(plan).outcome.annual_cost - plan.outcome.annual_cost < 200
    for each in controllers(plan):
        run = view.showing(each.outcome)
        script = circuit(run)
        assert peer.loss_kw(peer.run(script)) == pytest.approx(run.loss_kw[run.network.peak], rel=1e-5)
        assert "New CapControl" in script
        dss = peer.run(script.rpartition("Set hour")[0])
        assert_runs_alike(dss, run, "bank", commands_after(script, "last two commands with:"))


def test_a_bank_just_behind_a_regulator_reads_the_line_before_it(elm):
    view = view_of(elm)
    run = view.showing(by_kind(controllers(view.of([Bank("out", 900.0, True)])))["kvar"].outcome)
    assert "element=Line.a terminal=1 type=kvar" in changes(run)
    assert_runs_alike(peer.run(MASTER + changes(run)), run)


OVERRIDDEN = """Clear
New Circuit.Oak basekv=12.47 pu=1 r1=0.01 x1=0.1 r0=0.01 x0=0.1
New Loadshape.day npts=4 interval=1 mult=(0.5 2 2 0.5)
New Line.a SourceBus End r1=1 x1=2 r0=1 x0=2 length=1
New Load.mill bus1=End kv=12.47 kw=1500 kvar=1000 yearly=day vminpu=0.5
New Capacitor.spare bus1=End kv=12.47 kvar=300 states=(0)
New CapControl.spare capacitor=spare element=Line.a terminal=2 type=kvar onsetting=9000 offsetting=-9000
~ voltoverride=yes vmin={low_v} vmax=126 ptratio=60 ctratio=1
Set voltagebases=(12.47)
Calcvoltagebases
"""


@pytest.mark.parametrize(
    ("low_v", "options", "on"),
    [(116, {}, [0] + [1] * 23), (116, {"network": "balanced"}, [0] + [1] * 23), (119, {"shape": "peak"}, [1])],
)
def test_the_low_voltage_override_of_an_existing_bank_that_starts_open(tmp_path, low_v, options, on):
    (path := tmp_path / "Master.dss").write_text(master := OVERRIDDEN.format(low_v=low_v))
    plan = view_of(varplan.read(path, **options)).base
    assert plan.existing_on[:, 0].tolist() == on
    source_kw = pytest.approx(1000 * plan.flows.source_p, rel=2e-5)
    assert peer.played(master, plan).source_kw == source_kw

    script = circuit(plan)
    commands = commands_after(script, "replace the last part with:")
    dss = peer.run("\n".join([script.partition(AT_PEAK)[0], *commands, "Set number=1"]))
    assert [dss.Solution.Solve() or -dss.Circuit.TotalPower()[0] for _ in on] == source_kw
