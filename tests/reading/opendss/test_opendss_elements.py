"""Circuits as we read them, against OpenDSS running the same script itself."""

import numpy as np
import pytest

from engine.model.elements import STEADY, BankControl
from engine.model.inputs import Choices
from engine.model.profile import PEAK_ALL_YEAR
from engine.powerflow.calibrate import network_of
from engine.powerflow.cases import Cases
from engine.powerflow.solve import solve
from engine.powerflow.three_phase.detail import node_voltages
from engine.reading.gathering import gathered
from engine.reading.importer import read_files
from tests.support.circuits import read, run_by_opendss, said, script
from tests.support.sessions import Desk


def unit(name, conns, more="", kvs="12.47 4.16"):
    return (
        f"New Transformer.{name} buses=[mill {name}] conns=[{conns}] kvs=[{kvs}] kvas=[1000 800] xhl=5 %rs=[.5 .7] "
        f"%noloadloss=.3 %imag=1 {more}\nNew Load.{name} bus1={name}.1.2 phases=1 kv={kvs.split()[1]} kw=90 pf=.9\n"
    )


TRANSFORMERS = f"""
{unit("dy", "delta wye")}{unit("yd", "wye delta", "taps=[1.025 .975]")}{unit("dd", "delta delta")}
{unit("lead", "delta wye", "leadlag=lead")}{unit("up", "delta wye", kvs="12.47 115")}
{unit("start", "wye wye", kvs="12.47 12.47")}
New RegControl.start transformer=start winding=2 tapwinding=1 vreg=125 ptratio=60
{unit("between", "wye wye", "taps=[1 1.003]", "12.47 12.47")}
New RegControl.between transformer=between winding=2 vreg=124 ptratio=60 r=2 x=3 ptphase=2 delay=45
New Transformer.light phases=1 windings=3 buses=[mill.1 s.1.0 s.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]
~ xhl=2 xht=2 xlt=1.3
New Transformer.power phases=1 buses=[mill.2 s.2.3] kvs=[7.2 .24] kvas=[25 25] xhl=2
New Load.motor bus1=s conn=delta kv=.24 kw=20
New Load.house bus1=s.1.2 phases=2 kv=.208 kw=20
New Transformer.three windings=3 buses=[mill t2 t3] conns=[wye wye delta] kvs=[12.47 4.16 .48] kvas=[2000 1500 500]
~ xhl=6 xht=8 xlt=3 %rs=[.4 .5 .9] %noloadloss=.2
New RegControl.three transformer=three winding=2 vreg=124 ptratio=20
New Load.t2 bus1=t2.1 phases=1 kv=2.4 kw=200
New Load.t3 bus1=t3 conn=delta kv=.48 kw=100
New Transformer.n buses=[mill n.1.2.3.4] conns=[delta wye] kvs=[12.47 4.16] kvas=[900 900]
New Reactor.n phases=1 bus1=n.4 bus2=n.0 r=1 x=2
New Load.n bus1=n.1 phases=1 kv=2.4 kw=100
"""
LAWS = "\n".join(
    f"New Load.m{model}_{kv} bus1=farm kv={kv} kw=40 kvar=25 model={model} zipv=[.3 .3 .4 .5 .2 .4 .5] cvrwatts=.7"
    for model in (1, 2, 3, 4, 5, 8)
    for kv in (11, 12, 14)
)
OTHERS = f"""{LAWS}
New Load.allocated bus1=mill kv=12.47 xfkva=300 pf=.9
New Load.fixed bus1=mill kv=12.47 kw=100 status=fixed
Set loadmult=0.8
New Capacitor.delta bus1=farm conn=delta kvar=300 kv=12.47
New Capacitor.floating bus1=mill bus2=mill.4.4.4 kvar=150 kv=13.2
New Capacitor.off bus1=farm kvar=600 states=[0]
New Capacitor.series farm c kvar=30000 kv=12.47
New Reactor.b c d r=.1 x=1
New Reactor.shunt bus1=d kvar=200 kv=12.47
New Line.four phases=4 bus1=d.1.2.3.0 bus2=e.2.3.1.4 rmatrix=[.3|.1 .3|.1 .1 .3|.1 .1 .1 .5]
~ xmatrix=[1|.4 1|.4 .4 1|.4 .4 .4 1] cmatrix=[9|0 9|0 0 9|0 0 0 9]
New Load.e bus1=e.1.4 phases=1 kv=7.2 kw=200
New Line.loop sourcebus farm linecode=c length=6
New Line.tie mill d linecode=c length=3
Open Line.tie 2
New Generator.g bus1=farm kw=200 pf=.9 kv=10 conn=delta
New Generator.z bus1=farm kw=100 model=2
New PVSystem.p bus1=farm.1 phases=1 kv=7.2 pmpp=120 kva=100
"""


@pytest.mark.parametrize("more", [TRANSFORMERS, OTHERS], ids=["transformers", "others"])
def test_every_node_and_the_losses_match_opendss(more):
    feeder, dss = read(script(more)).feeder, run_by_opendss(script(more))
    network, case = network_of(feeder, PEAK_ALL_YEAR, is_three_phase=True), Cases.without_banks(1)
    flows = solve(network, case, taps=network.start_positions)
    assert flows.loss[0] * 1e6 == pytest.approx(dss.Circuit.Losses()[0], rel=1e-5)
    ours, kv = node_voltages(network, case, flows.taps), {bus.name: bus.kv for bus in feeder.buses}
    for name, volts in zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusVMag(), strict=True):
        bus, node = name.split(".")
        assert abs(ours[bus, int(node)][0]) == pytest.approx(volts * 3**0.5 / 1000 / kv[bus], abs=1e-5), name


SHAPES = f"""
New Loadshape.day npts=24 interval=1 mult=[{" ".join(str(0.5 + hour / 48) for hour in range(24))}]
New Loadshape.kw npts=4 interval=6 mult=[100 250 300 200] qmult=[50 20 90 60] useactual=yes
New Loadshape.sun npts=4 interval=0 hour=[0 6 12 24] mult=[0 0 1 0]
Load.big.daily=day
Load.small.yearly=kw
New Load.plain bus1=mill kv=12.47 kw=50
New Load.fixed bus1=mill kv=12.47 kw=70 status=fixed daily=day
New PVSystem.p bus1=farm kv=12.47 pmpp=620 kva=500 daily=sun
"""


def test_a_day_of_mixed_shapes_matches_opendss_hour_by_hour():
    imported, dss = read(script(SHAPES)), run_by_opendss(script(SHAPES))
    dss.Text.Command("set mode=yearly stepsize=1h number=1")
    theirs = []
    for _ in range(24):
        dss.Solution.Solve()
        theirs.append(-dss.Circuit.TotalPower()[0])
    flows = solve(network_of(imported.feeder, imported.profile, is_three_phase=True), Cases.without_banks(24))
    np.testing.assert_allclose(flows.source_p * 1000, theirs, rtol=1e-5)
    assert imported.profile.clock_h[:2] == (1, 2)

    snapshot = read(script(SHAPES), shape="peak")
    assert snapshot.profile == PEAK_ALL_YEAR
    assert [load.name for load in snapshot.feeder.loads if load.curve == STEADY] == ["fixed"]


def test_editing_one_hour_of_a_circuits_curve_leaves_the_others_as_they_were():
    desk = Desk()
    desk.upload({"Master.dss": script(SHAPES)})
    before = desk.study
    desk.edit("profile", 0, "day shape", "0.9")
    assert desk.study.feeder == before.feeder
    assert desk.study.profile.classes["day shape"][0] == 0.9
    for name, factors in before.profile.classes.items():
        assert desk.study.profile.classes[name][1:] == pytest.approx(factors[1:], rel=1e-5)


def test_controls_come_in_our_units_and_what_is_not_modelled_is_named():
    imported = read(
        script("""
        New Capacitor.amps bus1=farm kvar=150
        New CapControl.amps capacitor=amps element=line.b type=current on=2 off=1 ctratio=20 ctphase=2 delay=30
        ~ voltoverride=yes vmin=7000 vmax=7560 ptratio=1 ptphase=3
        New Transformer.b buses=[farm far] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
        New RegControl.b transformer=b winding=2 vreg=122 ptratio=60 reversible=yes
        New Isource.i bus1=farm amps=10
        New Load.stray bus1=nowhere
        New Line.spare farm far enabled=no
        New Load.small kw=310
        """)
    )
    volts = 120 * 3**0.5 / 12470
    low_v, high_v = pytest.approx(7000 * volts), pytest.approx(7560 * volts)
    wanted = BankControl("current", 40, 20, "B", "line.b", low_v, high_v, "C", "mill", 30, 15)
    assert imported.feeder.existing[0].control == wanted
    assert (imported.feeder.load_kw, imported.account.load_in_files_kw) == (1810, 1820)
    warnings = said(imported.account.warnings)
    for words in ("reverse power", "isource.i", "load.stray", "Defined twice", "differ from OpenDSS's"):
        assert words in warnings
    assert "line.spare" in said(imported.account.assumptions)
    assert not imported.comparison.agrees


def test_a_wye_generator_on_a_delta_secondary_at_50_hz_without_voltage_bases():
    text = script(unit("yd", "wye delta") + "New Generator.g bus1=yd kv=4.16 kw=100 pf=1")
    imported = read(text.replace("Clear", "Clear\nSet DefaultBaseFrequency=50").partition("Set voltagebases")[0])
    assert {bus.name: bus.kv for bus in imported.feeder.buses}["yd"] == 4.16
    assert (imported.feeder.generators[0].connection, imported.feeder.generators[0].p_kw) == (
        "delta",
        pytest.approx(100, rel=0.02),
    )
    assert imported.feeder.lines[0].constants.b_us[0][0] == pytest.approx(2 * np.pi * 50 * 25 / 3 * 2e-3)


@pytest.mark.parametrize(
    ("master", "loss_kw", "source_kw"),
    [
        ("IEEETestCases/13Bus/IEEE13Nodeckt.dss", 112.391, 3567.1),
        ("IEEETestCases/37Bus/ieee37.dss", 152.345, 2588.4),
        ("EPRITestCircuits/epri_dpv/J1/Master_withPV.dss", 335.566, 9692.5),
    ],
)
def test_public_circuits(real_files, master, loss_kw, source_kw):
    files, name = gathered([real_files / "opendss" / master], None)
    found = read_files(files, Choices(master=name)).comparison
    assert found.ours[:2] == pytest.approx((loss_kw, source_kw), rel=2e-5)
    assert found.largest_gap_pu < 1e-6
