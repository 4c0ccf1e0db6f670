"""Over a day, a circuit agrees with OpenDSS, or a warning names what differs."""

import numpy as np
import pytest

from engine.powerflow.calibrate import network_of
from engine.powerflow.solve import today
from tests.support.circuits import BASES, read, run_by_opendss, said, script

SHAPES = """
New Loadshape.day npts=6 interval=4 mult=[.4 .6 .9 1 .8 .5]
New Loadshape.sun npts=6 interval=4 mult=[0 .25 1 .6 .25 .05]
New Loadshape.kw npts=6 interval=4 mult=[100 250 300 200 150 90] useactual=yes
BatchEdit Load..* daily=day
"""
PV = "bus1=farm kv=12.47 pmpp=400 daily=sun"
INVERTERS = f"""
New XYCurve.heat npts=3 xarray=[0 25 50] yarray=[1.2 1 .9]
New XYCurve.efficiency npts=4 xarray=[.1 .2 .4 1] yarray=[.86 .9 .93 .97]
New Tshape.air npts=6 interval=4 temp=[10 20 60 50 30 15]
New PVSystem.hot {PV} kva=350 effcurve=efficiency p-tcurve=heat tdaily=air
New PVSystem.clipped {PV} kva=320 pf=-.9 %cutin=40 %cutout=10
New PVSystem.vars {PV} kva=400 kvar=120
New PVSystem.by_day {PV} kva=450 kvar=-90 varfollowinverter=yes
New PVSystem.keeps_pf {PV} kva=320 pf=.9 pfpriority=yes
New PVSystem.keeps_kw {PV} kva=420 pf=.9 wattpriority=yes
"""
IN_KW = """
New Load.no_pf bus1=mill kv=12.47 daily=kw kw=10 kvar=5
New Load.zip bus1=mill kv=12.47 daily=kw kw=10 pf=.9 model=8 zipv=[.5 .5 .5 .2 .3 .5 0]
New Load.two_shapes bus1=mill kv=12.47 kw=400 daily=day yearly=sun
"""
REGULATOR = """
New Transformer.r buses=[farm out] kvs=[12.47 12.47] kvas=[9000 9000] xhl=.1
New Line.r out far linecode=c length=4 units=km
New Load.far bus1=far kv=12.47 kw=2500 pf=.9 daily=day
New RegControl.r transformer=r winding=2 vreg=122 ptratio=60 band=2 bus=far.2
"""
ALLOCATED = f"""
New Load.x bus1=mill kv=12.47 xfkva=500 pf=.9 daily=day
New EnergyMeter.m line.a 1 peakcurrent=[120 150 120]
{BASES}Solve
AllocateLoads
"""


@pytest.mark.parametrize("more", [INVERTERS + IN_KW, REGULATOR + ALLOCATED], ids=["shapes", "controls"])
def test_a_day_matches_opendss_in_its_daily_mode(more):
    text = script(SHAPES + more)
    imported, dss = read(f"{text}Set mode=daily"), run_by_opendss(f"{text}BuildY")
    dss.Text.Command("set mode=daily stepsize=4h number=1 controlmode=static")
    theirs = []
    for _ in range(6):
        dss.Solution.Solve()
        theirs.append(np.negative(dss.Circuit.TotalPower()))
    flows = today(network_of(imported.feeder, imported.profile, is_three_phase=True))
    np.testing.assert_allclose(np.c_[flows.source_p, flows.source_q] * 1000, theirs, atol=0.05)
    assert imported.comparison.agrees


def test_what_differs_over_time_is_named():
    imported = read(
        script(f"""{SHAPES}
        New Load.duty bus1=mill kv=12.47 duty=day
        New Loadshape.empty interval=1
        New Load.empty bus1=mill kv=12.47 daily=empty
        New Loadshape.late npts=2 interval=0 hour=[6 24] mult=[.5 1] interpolation=edge
        New Load.late bus1=mill kv=12.47 daily=late
        New Loadshape.pq npts=2 interval=12 mult=[10 20] qmult=[5 0] useactual=yes
        New Load.pq bus1=mill kv=12.47 daily=pq
        New PVSystem.dark {PV} kva=400 irradiance=.1
        New PVSystem.full {PV} kva=400 pf=.9 wattpriority=yes
        New PVSystem.limited {PV} kva=400 pf=.9 pfpriority=yes kvarmax=50
        New Generator.peaker bus1=mill kv=12.47 kw=50 dispmode=loadlevel dispvalue=.8 usefuel=yes
        New Transformer.zero phases=1 buses=[farm.2 out.2] kvs=[7.2 7.2] xhl=0
        New RegControl.zero transformer=zero winding=2 bus=mill maxtapchange=0
        New Capacitor.c bus1=farm conn=delta kvar=150
        New CapControl.c capacitor=c element=line.b type=voltage ptratio=104 on=110 off=130
        New Capacitor.d bus1=mill kvar=50
        New CapControl.d capacitor=d element=line.a type=pf on=.8 off=-.9 pctminkvar=120
        New Capacitor.e bus1=mill kvar=50
        New CapControl.e capacitor=e element=line.a type=time on=22 off=-1
        Load.big.status=exempt
        Set controlmode=time loadmult=.9
        """)
    )
    assert imported.profile.classes["late"] == (0.5,) * 23 + (1,)
    warnings = said(imported.account.warnings).splitlines()
    for what, named in [
        ("A duty shape", "load.duty"),
        ("has no points", "load.empty"),
        ("Before its first hour", "load.late"),
        ("library drops it", "load.late"),
        ("With no kvar", "load.pq"),
        ("gives no kW", "pvsystem.dark"),
        ("gives no kvar", "pvsystem.full"),
        ("PFPriority", "pvsystem.limited"),
        ("Dispatch", "generator.peaker"),
        ("reactance of 0 as 700%", "transformer.zero"),
        ("reads its own phase", "regcontrol.zero"),
        ("between two phases", "capcontrol.c"),
        ("fuel", "generator.peaker"),
        ("PctMinkvar", "capcontrol.d"),
        ("outside 0 to 24", "capcontrol.e"),
        ("exempt", "load.big"),
        ("another answer", "controlmode=time"),
    ]:
        assert any(what in line and named in line for line in warnings), what
