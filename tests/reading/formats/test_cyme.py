"""CYME's text export, against OpenDSS and working by formula."""

import math
import random

import numpy as np
import opendssdirect
import pytest

from engine.model.study import Settings
from engine.planner import evaluate
from tests.support.cyme_exports import (
    BANK,
    BY_PHASE,
    EVERYTHING,
    POLES,
    REGULATOR,
    REGULATORS,
    TRANSFORMERS,
    block,
    customers,
    damaged,
    export,
    overhead,
    read,
    sections,
)

ROOT_3 = math.sqrt(3)


def feeder_of(files, **choices):
    found = read(files, **choices)
    assert not found.account.errors
    return found.feeder


def loss_kw(files, **choices):
    return evaluate(read(files, **choices).study(Settings())).base.peak_loss_kw


def error_of(files, **choices):
    return read(files, **choices).account.errors[0]


def warnings_of(files, **choices):
    return " ".join(each.message for each in read(files, **choices).account.warnings)


def by_formula_kw(z_ohm=1 + 1j, kva=1000 + 500j, kv=12.47):
    volts = kv
    for _ in range(50):
        volts = kv - z_ohm * (kva / 1000 / volts).conjugate()
    return abs(kva / volts) ** 2 * z_ohm.real / 1000


def opendss(*commands):
    dss = opendssdirect.NewContext()
    for command in ("new circuit.c basekv=12.47 bus1=1 r1=0 x1=1e-7 r0=0 x0=1e-7", *commands, "set tolerance=1e-9"):
        dss.Text.Command(command)
    dss.Text.Command("solve")
    return dss


CONFIGURATION = block("LINE CONFIGURATION", "SectionID,LineCableID,Length,Overhead", "S,W,500,0")
IN_TWO_FILES = export(loads=customers("S,a,0,600,300", fields="SectionID,DeviceNumber,ValueType,Value1,Value2")) | {
    "more.txt": customers("S,b,0,400,200", fields="SectionID,DeviceNumber,ValueType,Value1,Value2")
}
FORMS = {
    "plain": export(),
    "written backwards": export(network=sections("S,2,1,7")),
    "lines and cables together": export(lines=CONFIGURATION),
    "concentric neutral": export(
        types=block("CONCENTRIC NEUTRAL CABLE", "ID,R1,X1", "CN,2,2"), lines=CONFIGURATION.replace("S,W", "S,CN")
    ),
    "cables in parallel": export(
        lines=block("UNDERGROUNDLINE SETTING", "SectionID,LineCableID,Length,NumberOfCableInParallel", "S,W,1000,2")
    ),
    "imperial": export(lines=overhead("S,W,5280"), units="IMPERIAL"),
    "a file twice": export() | {"load (1).txt": export()["load.txt"]},
    "loads in two files": IN_TWO_FILES,
    "one file": {"all.txt": "".join(export().values())},
    "UTF-16": {name: text.replace("\n", "\r\n").encode("utf-16") for name, text in export().items()},
    "kVA and pf": export(loads=customers(f"S,1,{math.hypot(1000, 500)},{100 / math.hypot(1, 0.5)}")),
    "kW and pf": export(loads=customers(f"S,KW_PF,1000,{1 / math.hypot(1, 0.5)}")),
    "amps": export(loads=customers(f"S,3,{math.hypot(1000, 500) / ROOT_3 / 12.47},{100 / math.hypot(1, 0.5)}")),
    "a planner's loads": export(loads="") | {"loads.csv": "bus,p_kw,q_kvar\n2,1000,500\n"},
    "unknown equipment": export(types=block("FLYWHEEL", "ID,KW", "DEFAULT,100")),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_feeder_in_every_form(form):
    assert loss_kw(FORMS[form]) == pytest.approx(by_formula_kw(), rel=1e-7)


@pytest.mark.parametrize(("code", "order"), [(9, "ABC"), (11, "BAC"), (12, "BCA"), (13, "CAB"), (8, "CB"), (2, "C")])
def test_conductors_and_spacing_give_the_matrices_of_opendss(code, order):
    phases = "".join(sorted(order))
    strung = ",".join("P" if phase in phases else "NONE" for phase in "ABC")
    line = block("OVERHEAD BYPHASE SETTING", BY_PHASE, f"S,{strung},N,ARM,1000,{code}")
    ours = feeder_of(export("", POLES, network=sections(f"S,1,2,{phases}"), lines=line)).lines[0]
    count = len(phases)
    wires = [f"cond={n + 1} wire=p x={(0, 0.7, 2.1)[order.index(p)]} h=9 units=m" for n, p in enumerate(phases)]
    dss = opendss(
        "set earthmodel=carson",
        "new wiredata.p diam=1.8 gmrac=0.74 rac=0.19 runits=km radunits=cm gmrunits=cm",
        "new wiredata.n diam=1.4 gmrac=0.25 rac=0.37 runits=km radunits=cm gmrunits=cm",
        f"new linegeometry.g nconds={count + 1} nphases={count} {' '.join(wires)} "
        f"cond={count + 1} wire=n x=1.2 h=7.5 units=m reduce=yes",
        "new line.s bus1=1 bus2=2 geometry=g length=1 units=km",
    )
    dss.Lines.Name("s")
    assert np.ravel(ours.constants.r_ohm) == pytest.approx(dss.Lines.RMatrix(), rel=1e-3)
    assert np.ravel(ours.constants.x_ohm) == pytest.approx(dss.Lines.XMatrix(), rel=1e-3)
    assert np.ravel(ours.constants.b_us) == pytest.approx(np.array(dss.Lines.CMatrix()) * 0.12 * math.pi, rel=1e-3)
    assert (ours.phases, ours.rating_a) == (phases, 530)


def test_a_spacing_by_mean_distances():
    line = block("OVERHEAD BYPHASE SETTING", BY_PHASE, "S,P,P,P,N,MEAN,1000,9")
    x_ohm = feeder_of(export("", POLES, lines=line)).lines[0].constants.x_ohm
    assert x_ohm[0][0] - x_ohm[0][1] == pytest.approx(0.0754 * math.log(1.2 / 0.0074), rel=1e-4)


def test_an_unbalanced_line_keeps_the_terms_of_its_phases():
    types = block(
        "LINE UNBALANCED", "ID,Ra,Rb,Rc,Xa,Xb,Xc,MutualResistanceCA,MutualReactanceCA", "M,1,0,3,4,0,6,0.2,0.5"
    )
    line = block("OVERHEADLINEUNBALANCED SETTING", "SectionID,LineCableID,Length", "S,M,2000")
    constants = feeder_of(export("", types, network=sections("S,1,2,AC"), lines=line)).lines[0].constants
    assert (constants.r_ohm, constants.x_ohm) == (((2, 0.4), (0.4, 6)), ((8, 1), (1, 12)))
    assert "no impedance for them all" in error_of(export("", types, lines=line)).message


def test_devices_stand_in_the_order_of_their_locations():
    more = (
        block("TRANSFORMER SETTING", "SectionID,Location,EqID", "S,L,T")
        + block("RECLOSER SETTING", "SectionID,Location,EqID,ClosedPhase", "S,S,R,ABC")
        + block("NODE", "NodeID,CoordX,CoordY", "1,0,0")
        + "FORMAT_NODE=NodeID,CoordX1,CoordY1,CoordX2,CoordY2\n2,8,4,12,4\n"
    )
    feeder = feeder_of(export(more, TRANSFORMERS + block("RECLOSER", "ID,Amps", "R,560")))
    chain = [(each.from_bus, each.to_bus) for each in (*feeder.switches, *feeder.lines, *feeder.transformers)]
    assert chain == [("1", "S switch"), ("S switch", "S device"), ("S device", "2")]
    assert [(bus.kv, bus.x) for bus in feeder.buses] == [(12.47, 0), (12.47, 0), (12.47, 10), (4.16, 10)]
    assert (feeder.switches[0].rating_a, feeder.loads[0].bus) == (560, "2")


def test_poles_are_open_or_closed_by_phase():
    fuse = block("FUSE SETTING", "SectionID,Location,ClosedPhase", "S,S,AC")
    files = export(
        fuse, lines="", loads=customers("S,A,0,100,50", fields="SectionID,LoadPhase,ValueType,Value1,Value2")
    )
    assert {(each.phases, each.closed) for each in feeder_of(files).switches} == {("AC", True), ("B", False)}
    assert error_of(files | {"load.txt": files["load.txt"].replace("S,A", "S,B")}).choice == "ignore_phasing"


@pytest.mark.parametrize("location", ["0", "2"])
def test_a_load_does_not_cross_an_open_tie(location):
    files = export(
        block("SWITCH SETTING", "SectionID,Location,ClosedPhase", "S,L,NONE"),
        network=sections("S,1,2,ABC", "T,1,2,ABC"),
        lines=overhead("S,W,1000", "T,W,9000"),
        loads=block("LOADS", "SectionID,Location", f"S,{location}") + customers("S,0,1000,500"),
    )
    assert loss_kw(files) == pytest.approx(by_formula_kw())


def test_load_on_a_disconnected_line_is_unserved():
    lines = block("OVERHEADLINE SETTING", "SectionID,LineCableID,Length,ConnectionStatus", "S,W,1000,0", "T,W,10,1")
    files = export(network=sections("S,1,2,ABC", "T,1,2,ABC"), lines=lines, loads=customers("S,0,1000,500", "T,0,70,0"))
    assert "70 kW of load is unserved" in warnings_of(files)
    assert loss_kw(files) == pytest.approx(by_formula_kw())


def test_a_distributed_load_loses_what_a_hundred_small_ones_do():
    loads = customers("S,DISTRIBUTED,0,1000,500", fields="SectionID,LoadType,ValueType,Value1,Value2")
    pieces = []
    for n in range(1, 101):
        ohm = 0.025 if n == 1 else 0.05
        pieces.append(f"new line.l{n} bus1={n} bus2={n + 1} r1={ohm} x1={ohm} r0={ohm} x0={ohm} c1=0 c0=0")
        pieces.append(f"new load.d{n} bus1={n + 1} kv=12.47 kw=10 kvar=5 vminpu=0.8")
    theirs_kw = opendss(*pieces).Circuit.Losses()[0] / 1000
    assert loss_kw(export(lines=overhead("S,W,5000"), loads=loads)) == pytest.approx(theirs_kw, rel=3e-3)


@pytest.mark.parametrize("ends", ["1,2", "2,1"])
def test_a_tapped_transformer_agrees_with_opendss(ends):
    location = "L" if ends == "1,2" else "S"
    unit = block("TRANSFORMER SETTING", "SectionID,Location,EqID,PrimTap,FromNodeID", f"S,{location},T,97.5,1")
    files = export(unit, TRANSFORMERS, network=sections(f"S,{ends},ABC"))
    r = 5 / math.hypot(1, 8)
    dss = opendss(
        "new line.s bus1=1 bus2=m r1=1 x1=1 r0=1 x0=1 c1=0 c0=0",
        f"new transformer.t buses=[m 2] conns=[delta wye] kvs=[12.47 4.16] kvas=[3000 3000] taps=[0.975 1] xhl={8 * r} "
        f"%loadloss={r} %noloadloss={4 / 30} %imag={math.sqrt(15**2 - 4**2) / 30}",
        "new load.d bus1=2 kv=4.16 kw=1000 kvar=500 vminpu=0.8",
    )
    assert loss_kw(files) == pytest.approx(dss.Circuit.Losses()[0] / 1000, rel=5e-3)
    ours = feeder_of(files).transformers[0]
    assert (ours.start_winding.connection, ours.end_winding.connection, ours.shift_degrees) == ("delta", "wye", 30)


def test_three_units_by_phase_are_a_bank():
    fields = "SectionID,PhaseTransformerID1,PhaseTransformerID2,PhaseTransformerID3"
    by_phase = export(block("TRANSFORMER BYPHASE SETTING", fields, "S,POT,POT,POT"), TRANSFORMERS, lines="")
    bank = export(block("TRANSFORMER SETTING", "SectionID,EqID", "S,POT"), TRANSFORMERS, lines="")
    z_ohm = 0.03 / math.hypot(1, 4) * (1 + 4j) * 7.2**2 / 0.5
    assert [each.phases for each in feeder_of(by_phase).transformers] == ["A", "B", "C"]
    assert loss_kw(by_phase) == pytest.approx(loss_kw(bank))
    assert loss_kw(bank) == pytest.approx(by_formula_kw(z_ohm) + 3, rel=0.01)


def test_a_third_winding_is_a_question_only_where_it_feeds_something():
    name = "THREE WINDING TRANSFORMER"
    fields = "ID,PrimaryRatedCapacity,PrimaryVoltage,SecondaryVoltage,PrimaryToSecondaryZ1,PrimaryToSecondaryXR1"
    types = block(name, fields, "T,2000,12.47,4.16,5,8")
    unit = block(f"{name} SETTING", "SectionID,EqID,TertiaryNodeID", "S,T,3")
    z_ohm = 0.05 / math.hypot(1, 8) * (1 + 8j) * 12.47**2 / 2
    assert loss_kw(export(unit, types, lines="")) == pytest.approx(by_formula_kw(z_ohm))
    assert error_of(export(unit, types, network=sections("S,1,2,ABC", "T,3,4,ABC"))).choice == "ignore_unsized"


@pytest.mark.parametrize("settings", ["103,102,104", "123.6,1.2,1.2"])
def test_a_load_tap_changer_follows_its_set_point(settings):
    unit = block("TRANSFORMER SETTING", "SectionID,EqID,SetPoint,LowerBandWidth,UpperBandWidth", f"S,T,{settings}")
    changer = feeder_of(export(unit, TRANSFORMERS)).transformers[0].tap_changer
    assert (changer.is_automatic, changer.tap_min, changer.tap_max) == (True, -16, 16)
    assert (changer.controls[0].set_v, changer.controls[0].band_v) == pytest.approx((123.6, 2.4))


def regulated(row, name="REGULATOR SETTING"):
    return export(block(name, REGULATOR, row), REGULATORS)


@pytest.mark.parametrize("name", ["REGULATOR SETTING", "REGULATOR BYPHASE SETTING"])
def test_a_regulator_keeps_each_phase(name):
    files = regulated("S,S,R,ABC,3,300,60,R,121,122,123,1.5,2,4,6,0", name)
    changer = feeder_of(files).regulators[0].tap_changer
    assert changer.taps == (2, 4, 6)
    assert [(each.set_v, each.band_v, each.ldc_r_v) for each in changer.controls] == [
        (121, 3, 1.5),
        (122, 3, 0),
        (123, 3, 0),
    ]
    assert loss_kw(files) == pytest.approx(by_formula_kw(kv=12.47 * 1.025))


def test_what_a_regulator_obeys():
    def changer(row):
        return feeder_of(regulated(row), regulators="control").regulators[0].tap_changer

    assert changer("S,S,GANG,B,2,300,60,T,0,122,0,0,0,4,0,0").taps == (4,)
    assert not changer("S,S,R,ABC,2,300,60,F,122,122,122,0,1,1,1,0").is_automatic
    at_terminal = changer("S,S,R,ABC,2,300,20,T,122,122,122,5,1,1,1,0").controls[0]
    assert (at_terminal.ldc_r_v, at_terminal.pt_ratio) == (0, None)
    assert changer("S,S,R,ABC,2,300,60,T,122,122,122,0,1,1,1,4").step_pu == pytest.approx(1.5 * 0.00625)
    remote = regulated("S,S,R,ABC,2,300,60,L,122,122,122,0,1,1,1,0")
    assert error_of(remote, regulators="control").choice == "ignore_unsized"
    assert feeder_of(remote, regulators="control", ignore_unsized=True)


@pytest.mark.parametrize(("kind", "x_ohm"), [("REACTOR", 1.6), ("CAPACITOR", 0.4)])
def test_reactance_in_series(kind, x_ohm):
    files = export(
        block(f"SERIES {kind} SETTING", "SectionID,EqID", "S,X"), block(f"SERIE {kind}", "ID,Reactance", "X,0.6")
    )
    assert loss_kw(files) == pytest.approx(by_formula_kw(complex(1, x_ohm)))


def test_a_bank_has_a_fixed_and_a_switched_part():
    files = export(block("SHUNT CAPACITOR SETTING", BANK, "S,2,Y,50,50,100,100,100,100,7.2,1,118,125,NONE"))
    fixed, switched = feeder_of(files).existing
    assert (fixed.kvar, fixed.kvar_by_phase, fixed.is_on, fixed.control) == (200, (50, 50, 100), True, None)
    assert (switched.kvar, switched.is_on, switched.rated_kv) == (300, False, pytest.approx(7.2 * ROOT_3))
    assert (switched.control.senses, switched.control.on_at, switched.control.off_at) == ("voltage", 118, 125)
    odd = export(block("SHUNT CAPACITOR SETTING", BANK, "S,2,D,0,0,0,100,100,100,12.47,2,118,125,ABC"))
    assert "control is not understood" in warnings_of(odd)
    assert feeder_of(odd).existing[0].rated_kv == 12.47


@pytest.mark.parametrize(("kind", "kvar"), [("CAPACITOR", 300), ("REACTOR", -300)])
def test_an_older_bank_is_sized_by_the_phase(kind, kvar):
    bank = block(f"SHUNT {kind} SETTING", "SectionID,Location,Phase,KVAR,KVLN", "S,2,ABC,100,7.2")
    assert feeder_of(export(bank)).existing[0].kvar == kvar


def test_classes_have_a_law_for_p_and_one_for_q():
    classes = block(
        "CUSTOMER CLASS",
        "ID,Description,ConstantPower,ConstantImpedanceZP,ConstantImpedanceZQ,ConstantCurrentIP,ConstantPowerPP,"
        "IsExponentialModel,ExponentialModelP,ExponentialModelQ",
        "ZIP,shops, offices,100,20,100,30,50,0,0,0",
        "EXP,,100,0,0,0,100,1,1,2",
    )
    fields = "SectionID,CustomerType,LoadPhase,Value1,Value2"
    loads = (
        classes + block("LOADS", "SectionID,Connection", "S,2") + customers("S,ZIP,C,9,3", "S,EXP,A,9,3", fields=fields)
    )
    found = [(each.curve, each.p_law, each.q_law, each.phases) for each in feeder_of(export(loads=loads)).loads]
    assert found == [("ZIP", (0.3, 0.2, None), (0, 1, None), "AC"), ("EXP", (1, 0, None), (0, 1, None), "AB")]


def test_connected_kva_only_shares_out_a_measured_load():
    files = export(loads=customers("S,0,0,500", fields="SectionID,Value1,Value2,ConnectedKVA"))
    assert error_of(files).choice == "head_kw"
    assert feeder_of(files, head_kw=300, power_factor=0.9).load_kw == pytest.approx(300, rel=0.01)


SOLAR = block("PHOTOVOLTAIC SETTINGS", "SectionID,Location,DeviceNumber,EquipmentID,NS,NP", "S,L,PV,PANEL,20,50")


def test_a_load_model_has_its_own_loads_source_and_generation():
    outputs = ("PV,SUMMER,200,100", "PV,WINTER,80,-80")
    files = export(
        SOLAR + block("DGGENERATIONMODEL", "DeviceNumber,LoadModelName,ActiveGeneration,PowerFactor", *outputs),
        source=block(
            "SOURCE EQUIVALENT",
            "NodeID,LoadModelName,Voltage,OperatingVoltage1",
            "1,SUMMER,12.47,7.5",
            "1,WINTER,12.47,7.3",
        ),
        loads=customers("S,1,1000,500", "S,2,600,200", fields="SectionID,LoadModelID,Value1,Value2")
        + block("LOAD MODEL INFORMATION", "ID,Name", "1,SUMMER", "2,WINTER"),
    )
    assert [answer for _, answer in error_of(files).offers] == ["1", "2"]
    for answer in ("2", "Winter"):
        assert loss_kw(files, load_model=answer) == pytest.approx(
            by_formula_kw(kva=520 + 260j, kv=7.3 * ROOT_3), rel=1e-4
        )


def test_a_generator_without_an_output_has_its_rating_or_is_a_question():
    panels = block("PHOTOVOLTAIC", "ID,MPPCurrent,MPPVoltage", "PANEL,8,30")
    converter = block("CONVERTER", "DeviceNumber,ActivePowerRating", "PV,200")
    assert feeder_of(export(SOLAR, panels)).generators[0].p_kw == 240
    assert feeder_of(export(SOLAR + converter, panels)).generators[0].p_kw == 200
    assert error_of(export(SOLAR)).choice == "ignore_unsized"
    assert loss_kw(export(SOLAR), ignore_unsized=True) == pytest.approx(by_formula_kw())


def test_the_impedance_of_a_source():
    fields = "ID,KVLL,KVLLdesired,FirstLevelR1,SecondLevelR1,SecondLevelX1,SecondLevelX0,BaseMVA,ImpedanceUnit"
    station = block("SOURCE", "SourceID,NodeID,UseSecondLevelImpedance", "G,1,1")
    source = feeder_of(export("", block("SUBSTATION", fields, "G,10,10.3,9,0.1,0.5,0.8,50,1"), source=station)).source
    assert (source.vm_pu, source.r1_ohm, source.x1_ohm, source.x0_ohm) == pytest.approx((1.03, 0.2, 1, 1.6))


def test_an_equivalent_load_counts_except_at_the_source():
    rows = ("1,KW_PF,900,90", "2,KW_PF,50,90")
    assert feeder_of(export(block("LOAD EQUIVALENT", "NodeID,Format,Value1A,Value2A", *rows))).load_kw == 1050
    assert "equivalent load" in warnings_of(export(block("LOAD EQUIVALENT", "NodeID,Value1A", "2,50")))


def test_one_feeder_is_read_whatever_is_wrong_with_another():
    network = sections(
        "FORMAT_FEEDER=NetworkID,HeadNodeID", "FEEDER=N,1", "S,1,2,ABC", "TIE,2,7,ABC", "FEEDER=W,7", "T,7,8,ABC"
    )
    files = export(
        block("SWITCH SETTING", "SectionID,ClosedPhase", "TIE,NONE"),
        network=network,
        source=block("SOURCE EQUIVALENT", "NodeID,Voltage", "1,12.47", "7,4.16"),
        lines=overhead("S,W,1000", "T,LOST,1000"),
        loads=customers("S,0,1000,500", "T,0,70,30"),
    )
    assert "feeder" in [each.choice for each in read(files).account.errors]
    assert loss_kw(files, feeder="N") == pytest.approx(by_formula_kw())
    assert "has no 'LOST'" in error_of(files, feeder="W").message


def test_files_that_repeat_each_other_are_a_question():
    files = export() | {"winter.txt": export()["load.txt"].replace("1000", "700")}
    question = error_of(files)
    assert "gives again" in question.message
    assert [feeder_of(files, ignore_tables=(answer,)).load_kw for _, answer in question.offers] == [700, 1000]


@pytest.mark.parametrize("name", ["BESS SETTINGS", "INDUCTION MOTOR SETTING", "FLYWHEEL SETTING"])
def test_what_is_not_modelled_is_a_question(name):
    files = export(block(name, "SectionID,DeviceNumber", "S,D"))
    assert error_of(files).choice == "ignore_unsized"
    assert loss_kw(files, ignore_unsized=True) == pytest.approx(by_formula_kw())


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (export(lines=block("OVERHEADLINE SETTING", "SectionID,LineCableID", "S,W")), "no length"),
        (export() | {"load.txt": export(units="IMPERIAL")["load.txt"]}, "one system of units"),
        (export(units="GENERAL"), "one system of units"),
        (export(network=""), "no [SECTION]"),
        (export(block("SHUNT CAPACITOR SETTING", "SectionID,KVAR,KV", "S,100,1e-300")), "too low"),
        (export(loads=customers("S,0,1000,5,500")), "does not fit"),
        (export(loads=customers("S,0,1000,500", "Q,0,1,1")), "has no 'Q'"),
        (export(loads=customers("S,2,1000,500")), "power factor"),
        (export(lines=overhead("S,W,1000", "S,W,5")), "already has a line"),
        (export("".join(block(f"B{n}", "A", "1") for n in range(600))), "more than a CYME file"),
        (export(block("NODE", ",".join(f"F{n}" for n in range(400)), *["1"] * 2000)), "more than a CYME file"),
    ],
)
def test_faults_are_named(files, words):
    assert words in error_of(files).message


def test_ieee_123_gives_the_figures_of_the_balanced_model(real_files):
    files = {path.name: path.read_bytes() for path in (real_files / "cyme-ieee123").glob("*.txt")}
    assert loss_kw(files, existing_kvar="nameplate") == pytest.approx(91.91607)
    line = next(each for each in feeder_of(files, existing_kvar="nameplate").lines if each.name == "1-7")
    published_x = [[1.0780, 0.5017, 0.3849], [0.5017, 1.0482, 0.4236], [0.3849, 0.4236, 1.0651]]  # ohm a mile
    assert np.array(line.constants.x_ohm) / line.length_km * 1.609344 == pytest.approx(np.array(published_x), rel=2e-3)


def test_damaged_exports_give_a_feeder_or_an_error():
    assert feeder_of(EVERYTHING)
    seeded = random.Random(1)
    for _ in range(150):
        found = read(damaged(EVERYTHING, seeded), regulators=seeded.choice([None, "control"]))
        assert found.feeder or found.account.errors


def test_a_vanishing_rating_is_none():
    files = export("", block("LINE", "ID,R1,X1,Amps", "THIN,1,1,1e-300"), lines=overhead("S,THIN,1000"))
    assert feeder_of(files).lines[0].rating_a is None
