"""Tables solved in three phases, against OpenDSS circuits that are written here by hand."""

from dataclasses import replace

import opendssdirect
import pytest

from engine.assessment.operation import Operation
from engine.model.elements import BankControl
from engine.model.inputs import Choices
from engine.model.issues import InputError
from engine.model.study import Bank, Settings
from engine.planner import evaluate, prepare
from engine.reading.files.archives import files_at
from engine.reading.importer import read_files
from engine.samples import with_preset
from tests.support.files import errors_of, imported, sample

THREE_PHASES = Settings(network="three-phase")
LINES = "from_bus,to_bus,phases,r_ohm,x_ohm,r0_ohm,x0_ohm\ns,a,ABC,1,2,2,5\n"
HEAD = """new circuit.t bus1=s basekv=12.47 r1=0 x1=1e-6 r0=0 x0=1e-6
new line.sa bus1=s bus2=a r1=1 x1=2 r0=2 x0=5 c1=0 c0=0
"""
BEYOND = "b,c,ABC,0.2,0.3,0.5,0.9\n"
LINE_BEYOND = "new line.bc bus1=b bus2=c r1=0.2 x1=0.3 r0=0.5 x0=0.9 c1=0 c0=0\n"
UNITS = "from_bus,to_bus,phases,kva,kv_high,kv_low,connection_high,connection_low,r_percent,x_percent\n"
LOAD = "vminpu=0.5 vmaxpu=1.5"
BY_PHASE = "bus,connection,kw_a,kvar_a,kw_b,kvar_b,kw_c,kvar_c\nc,{},300,100,200,120,50,10\n"
POWERS = ((300, 100), (200, 120), (50, 10))


def loads(kv, *nodes):
    return "".join(
        f"new load.l{n} phases=1 bus1=c.{on} kv={kv} kw={kw} kvar={kvar} {LOAD}\n"
        for n, (on, (kw, kvar)) in enumerate(zip(nodes, POWERS, strict=True))
    )


def bank_of_three(high, low, kvs="12.47 4.16", buses="a b"):
    return f"new transformer.t buses=[{buses}] conns=[{high} {low}] kvs=[{kvs}] kvas=[1000 1000] %loadloss=1 xhl=5\n"


def unit(name, buses, kvs, more="kvas=[500 500] %loadloss=1 xhl=5"):
    return f"new transformer.{name} phases=1 buses=[{buses}] kvs=[{kvs}] {more}\n"


def stepped_down(row, connection):
    return {"lines": LINES + BEYOND, "transformers": UNITS + row, "loads": BY_PHASE.format(connection)}


IN_WYE, IN_DELTA = loads(2.4018, 1, 2, 3), loads(4.16, 1.2, 2.3, 3.1)
IDEAL = "kvas=[1e5 1e5] %loadloss=0 xhl=0.001 ppm=0"
CIRCUITS = {
    "delta to wye": (
        stepped_down("a,b,ABC,1000,12.47,4.16,D,Y,1,5", "wye"),
        bank_of_three("delta", "wye") + LINE_BEYOND + IN_WYE,
    ),
    "loads by phase in delta": (
        stepped_down("a,b,ABC,1000,12.47,4.16,Y,Y,1,5", "delta"),
        bank_of_three("wye", "wye") + LINE_BEYOND + IN_DELTA,
    ),
    "no neutral for loads in wye": (
        stepped_down("a,b,ABC,1000,12.47,4.16,delta,delta,1,5", "wye"),
        bank_of_three("delta", "delta") + LINE_BEYOND + IN_DELTA,
    ),
    "ungrounded wye to delta": (
        stepped_down("a,b,ABC,1000,12.47,4.16,ungrounded wye,delta,1,5", "delta"),
        unit("t1", "a.1.4 b.1.2", "7.1996 4.16", "kvas=[333.333 333.333] %loadloss=1 xhl=5")
        + unit("t2", "a.2.4 b.2.3", "7.1996 4.16", "kvas=[333.333 333.333] %loadloss=1 xhl=5")
        + unit("t3", "a.3.4 b.3.1", "7.1996 4.16", "kvas=[333.333 333.333] %loadloss=1 xhl=5")
        + LINE_BEYOND
        + IN_DELTA,
    ),
    "open wye to open delta": (
        stepped_down("a,b,AC,1000,12.47,4.16,open wye,open delta,1,5", "delta"),
        unit("t1", "a.1 b.1.2", "7.1996 4.16") + unit("t3", "a.3 b.3.1", "7.1996 4.16") + LINE_BEYOND + IN_DELTA,
    ),
    "a bank of three units in delta": (
        stepped_down("".join(f"a,b,{phase},500,12.47,4.16,D,D,1,5\n" for phase in "ABC"), "delta"),
        "".join(unit(f"t{on[0]}", f"a.{on} b.{on}", "12.47 4.16") for on in ("1.2", "2.3", "3.1"))
        + LINE_BEYOND
        + IN_DELTA,
    ),
    "open-delta regulator": (
        {
            "lines": LINES + BEYOND,
            "regulators": "from_bus,to_bus,phase,tap\na,b,AB,8\na,b,CB,-4\n",
            "loads": BY_PHASE.format("delta"),
        },
        unit("r1", "a.1.2 b.1.2", "12.47 12.47", f"{IDEAL} taps=[1 1.05]")
        + unit("r3", "a.3.2 b.3.2", "12.47 12.47", f"{IDEAL} taps=[1 0.975]")
        + "new line.j phases=1 bus1=a.2 bus2=b.2 r1=0 x1=1e-5 r0=0 x0=1e-5 c1=0 c0=0\n"
        + LINE_BEYOND
        + loads(12.47, 1.2, 2.3, 3.1),
    ),
    "centre tap with uneven legs": (
        {
            "lines": LINES + "b,c,AB,0.01,0.004,0.02,0.01\n",
            "transformers": UNITS + "a,b,C,50,7.2,0.24,wye,centre-tapped,1,2",
            "loads": "bus,phase,p_kw,q_kvar\nc,A,30,10\nc,B,12,6\n",
        },
        "new transformer.t phases=1 windings=3 buses=[a.3 b.1.0 b.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50] "
        "%rs=[0.5 1 1] xhl=2.4 xht=2.4 xlt=1.6\n"
        "new line.bc phases=2 bus1=b.1.2 bus2=c.1.2 r1=0.01 x1=0.004 r0=0.02 x0=0.01 c1=0 c0=0\n"
        f"new load.a phases=1 bus1=c.1 kv=0.12 kw=30 kvar=10 {LOAD}\n"
        f"new load.b phases=1 bus1=c.2 kv=0.12 kw=12 kvar=6 {LOAD}\n",
    ),
}


def solved_by_opendss(script):
    dss = opendssdirect.NewContext()
    dss.Basic.AllowChangeDir(False)
    for command in (*script.splitlines(), "set tolerance=1e-9 maxiterations=200", "solve"):
        dss.Text.Command(command)
    assert dss.Solution.Converged()
    return dss


def in_three_phases(tables, **choices):
    return imported(tables, kv=12.47, **choices).study(THREE_PHASES)


@pytest.mark.parametrize("name", CIRCUITS)
def test_connections_against_opendss(name):
    tables, script = CIRCUITS[name]
    dss, study = solved_by_opendss(HEAD + script), in_three_phases(tables)
    operation = Operation(study, prepare(study))
    assert operation.outcome.peak_loss_kw == pytest.approx(dss.Circuit.Losses()[0] / 1000, rel=3e-4)
    ours, kv = operation.node_voltages(0), {bus.name: bus.kv for bus in study.feeder.buses}
    for bus in "ac":
        dss.Circuit.SetActiveBus(bus)
        parts = dss.Bus.Voltages()
        theirs = dict(zip(dss.Bus.Nodes(), map(complex, parts[::2], parts[1::2]), strict=True))
        for first, second in [(1, 2), (2, 3), (3, 1)][: 3 if 3 in theirs else 1]:
            volts = abs(ours[bus, first] - ours[bus, second]) * 1000 * kv[bus] / 3**0.5
            assert volts == pytest.approx(abs(theirs[first] - theirs[second]), rel=5e-5), (bus, first)


@pytest.mark.parametrize(
    ("columns", "cells", "said"),
    [
        ("vector_group", "Yzn5", "zigzag"),
        ("vector_group", "Yyn0", "load side alone"),
        ("shift_degree", "150", "shifts"),
    ],
)
def test_a_loose_connection_gets_a_neutral_and_says_so(columns, cells, said):
    tables = stepped_down("", "wye")
    header = "from_bus,to_bus,kva,kv_high,kv_low,r_percent,x_percent"
    tables["transformers"] = f"{header},{columns}\na,b,1000,12.47,4.16,1,5,{cells}\n"
    found = evaluate(in_three_phases(tables))
    loss_w = solved_by_opendss(HEAD + CIRCUITS["delta to wye"][1]).Circuit.Losses()[0]
    assert found.base.peak_loss_kw == pytest.approx(loss_w / 1000, rel=1e-3)
    assert any(said in each for each in found.assumptions)


def test_a_load_on_a_dead_phase_is_refused_in_three_phases_alone():
    tables = {"lines": LINES + "a,b,A,1,1,,\n", "loads": "bus,phase,p_kw,q_kvar\nb,A,100,10\nb,B,100,10\n"}
    study = in_three_phases(tables, ignore_phasing=True)
    assert evaluate(replace(study, settings=Settings())).base.peak_loss_kw > 0
    with pytest.raises(InputError, match=r"loads.csv, row 3.*B at bus b.*balanced"):
        evaluate(study)


def test_laterals_that_are_only_counted_do_not_all_land_on_one_phase():
    lines = "from_bus,to_bus,phases,r_ohm,x_ohm\ns,a,3,1,2\n" + "".join(f"a,{bus},1,1,1\n" for bus in "xyz")
    study = in_three_phases({"lines": lines, "loads": "bus,p_kw,q_kvar\nx,300,100\ny,300,100\nz,300,100\n"})
    assert sorted(load.phases for load in study.feeder.loads) == ["A", "B", "C"]
    balanced = evaluate(replace(study, settings=Settings())).base
    assert evaluate(study).base.peak_loss_kw == pytest.approx(balanced.peak_loss_kw, rel=1e-5)
    assert any("only counted" in each for each in study.assumptions)


@pytest.mark.parametrize(
    ("columns", "cells", "units"), [("phase", "ABC", "123"), ("phase", "B", "2"), ("ganged,sensed_phase", "yes,C", "3")]
)
def test_regulators_by_phase_or_ganged_settle_as_in_opendss(columns, cells, units):
    regulators = f"from_bus,to_bus,set_v,band_v,ldc_r_v,ldc_x_v,ct_a,pt_ratio,{columns}\na,b,124,1,3,2,50,60,{cells}\n"
    tables = {"lines": LINES + BEYOND, "regulators": regulators, "loads": BY_PHASE.format("wye")}
    script = HEAD + LINE_BEYOND + loads(7.2, 1, 2, 3)
    for node in units:
        script += (
            unit(f"r{node}", f"a.{node} b.{node}", "7.2 7.2", IDEAL)
            if len(units) == 3
            else f"new transformer.r{node} buses=[a b] kvs=[12.47 12.47] {IDEAL}\n"
        )
        script += f"new regcontrol.r{node} transformer=r{node} winding=2 vreg=124 band=1 r=3 x=2 ctprim=50 ptratio=60"
        script += "\n" if len(units) == 3 else f" ptphase={node}\n"
    theirs = [control.TapNumber() for control in solved_by_opendss(script).RegControls]
    assert list(evaluate(in_three_phases(tables)).base.regulators[0].taps_at_peak) == theirs


def with_bank(cells):
    banks = f"bus,kvar,control,on_at,off_at,sensed_phase,override_low_v,override_high_v\na,300,{cells}\n"
    return {"lines": LINES, "loads": "bus,p_kw,q_kvar\na,900,400\n", "capacitors": banks}


@pytest.mark.parametrize(
    ("cells", "control"),
    [
        ("Voltage,1.0,1.025,b,,", BankControl("voltage", 120, pytest.approx(123), "B")),
        ("kvar,200,-150,,116,127", BankControl("kvar", 200, -150, override_low_v=116, override_high_v=127)),
        ("time,7:00,21:30,,,", BankControl("time", 7, 21.5)),
        ("PF,95,-98,,,", BankControl("power factor", 0.95, -0.98)),
        ("fixed,,,,,", None),
    ],
)
def test_a_banks_control_is_read_in_the_models_units(cells, control):
    assert in_three_phases(with_bank(cells)).feeder.existing[0].control == control


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ("voltage,7100,7400,,,", "120 V base"),
        ("voltage,124,119,,,", "closes at the lower"),
        ("current,100,150,,,", "closes at the higher"),
        ("radio,1,2,,,", "Write one of"),
        ("kvar,200,-150,,6900,", "120 V base"),
    ],
)
def test_a_control_that_would_mislead_is_refused(cells, said):
    (error,) = errors_of(with_bank(cells))
    assert (error.file, error.rows, said in error.remedy) == ("capacitors.csv", (2,), True)


def test_single_phase_rows_of_the_cost_table():
    def sizes(rows):
        return imported(with_bank("fixed,,,,,") | {"costs": f"kvar,cost_per_kvar_year,phases\n{rows}"})

    found = sizes("300,0.4,3\n300,0.6,1\n600,0.3,\n").catalog.sizes
    assert [(size.kvar, size.phases) for size in found] == [(300, 3), (300, 1), (600, 3)]
    assert "listed twice" in sizes("300,0.4,1\n300,0.6,1\n").account.errors[0].message
    assert sizes("300,0.4,3\n300,0.6,2\n").account.errors[0].rows == (3,)


@pytest.mark.parametrize("folder", ["ieee123-per-phase", "cyme-ieee123"])
def test_ieee_123_from_tables_against_opendss(real_files, folder):
    study = read_files(files_at(real_files / folder), Choices(existing_kvar="nameplate")).study(THREE_PHASES)
    by_start = {unit.from_bus.split("-")[0].split()[0]: unit for unit in study.feeder.regulators}
    script = f'redirect "{real_files / "opendss/IEEETestCases/123Bus/IEEE123Master.dss"}"\nset controlmode=off\n'
    for number, bus in enumerate(("150", "9", "25", "160"), 1):
        for phase, tap in zip(by_start[bus].phases.lower(), by_start[bus].tap_changer.taps, strict=False):
            if number > 1 or phase == "a":
                script += f"edit transformer.reg{number}{phase} wdg=2 tap={1 + tap * 0.00625}\n"
    loss_kw = solved_by_opendss(script).Circuit.Losses()[0] / 1000
    assert evaluate(study).base.peak_loss_kw == pytest.approx(loss_kw, rel=0.02)


def test_the_unbalanced_sample_gives_utility_practice_something_to_decide():
    study = with_preset(sample("unbalanced", network="three-phase"), "utility")
    found = evaluate(study, [Bank("P135", 600), Bank("P141", 600)])
    assert found.base.vmin_pu < 0.95 < found.plan.vmin_pu
    assert not found.plan.breaches
    assert found.plan.annual_cost < 0.9 * found.base.annual_cost
    assert len(set(found.base.regulators[0].taps_at_peak)) == 3
    assert 0 < Operation(study, prepare(study)).existing_on.mean() < 1
