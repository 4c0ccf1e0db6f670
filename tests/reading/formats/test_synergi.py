import math

import pytest

from engine.model.elements import BankControl, VoltageLaw
from tests.support.synergi_model import (
    FULL,
    POWERS,
    SECTIONS,
    SMALL,
    answers,
    damaged,
    feeder_of,
    opendss_loss_kw,
    peak_loss_kw,
    read,
)

NO_SETTINGS = {name: text for name, text in SMALL.items() if name != "SAI_Control"}
WIRE = "r1=0.5 x1=0.6 r0=1.1 x0=2.1 b1=6 b0=6 units=mi"
FIXED = "vminpu=0.5 vmaxpu=1.5"


def test_one_of_everything_loses_what_opendss_does():
    low_kv = 2.4 * math.sqrt(3)
    right = opendss_loss_kw(
        "new circuit.f bus1=F basekv=12.47 pu=1.025 r1=0.1 x1=0.9 r0=0.1 x0=0.9",
        f"new linecode.c {WIRE}",
        "new line.s1 bus1=F bus2=n1 linecode=c length=1",
        "new transformer.r buses=[n1 r] kvs=[12.47 12.47] kvas=[9e4 9e4] taps=[1 1.025] xhl=1e-4 %loadloss=1e-6 ppm=0",
        "new line.s2 bus1=r bus2=n2 linecode=c length=2",
        f"new transformer.t buses=[n2 t] kvs=[{3 * low_kv} {low_kv}] kvas=[1500 1500] xhl=4 %loadloss=3",
        "new line.s3 bus1=t bus2=n3 linecode=c length=0.25",
        f"new load.a bus1=n1 kv=12.47 kw=900 kvar=450 model=8 zipv=[.4 .1 .5 .4 .1 .5 0] {FIXED}",
        f"new load.b bus1=n2 kv=12.47 kw=1500 kvar=900 {FIXED}",
        f"new load.c bus1=n3 kv={low_kv} kw=450 kvar=300 {FIXED}",
        f"new generator.g bus1=n1 kv=12.47 kw=240 kvar=0 {FIXED}",
        "new capacitor.c bus1=n2 kv=13.2 kvar=900",
    )
    # Without the core loss, which OpenDSS puts at the secondary.
    tables = FULL | {"DevTransformers": FULL["DevTransformers"].replace("5,3,1", "5,3,0")}
    assert peak_loss_kw(tables) == pytest.approx(right, rel=1e-4)
    assert feeder_of(FULL).transformers[0].core_loss_kw == 3


def test_controls_ratings_and_places_are_kept():
    feeder = feeder_of(FULL)
    (regulator,), (_, first, second) = feeder.regulators, feeder.existing
    assert (regulator.from_bus, regulator.tap_changer.taps, regulator.tap_changer.is_automatic) == ("n1", (4,), False)
    assert regulator.tap_changer.controls[0].set_v == 124
    assert (first.kvar, first.is_on, first.control) == (600, True, BankControl("voltage", 119, 125))
    assert (second.kvar, second.is_on) == (1200, False)
    assert feeder.loads[0].p_law == VoltageLaw(0.1, 0.4)
    assert (feeder.lines[0].rating_a, feeder.lines[0].constants.x0_ohm) == (400, pytest.approx(2.1))
    assert {bus.name: (bus.x, bus.y) for bus in feeder.buses}["n1"] == (5, 7)


def test_a_regulator_that_is_not_in_manual_follows_its_set_point():
    tables = FULL | {"InstRegulators": FULL["InstRegulators"].replace("s2,R,0,1", "s2,R,0,0")}
    assert feeder_of(tables).regulators[0].tap_changer.is_automatic


@pytest.mark.parametrize(("system", "ohm"), [("English1", 2.64), ("English2", 0.5), ("Metric", 2.64)])
def test_the_models_units(system, ohm):
    line = feeder_of(SMALL | {"SAI_Control": f"LengthUnits\n{system}"}).lines[0]
    assert line.constants.r1_ohm == pytest.approx(ohm)


def test_units_are_asked_for_without_the_settings():
    by_length = answers(NO_SETTINGS, "length_unit", impedance_unit="ohm/mi")
    assert [feeder.lines[0].length_km for feeder in by_length] == pytest.approx([1.609344, 5.28])
    by_impedance = answers(NO_SETTINGS, "impedance_unit", length_unit="ft")
    assert [feeder.lines[0].constants.r1_ohm for feeder in by_impedance] == pytest.approx([0.5, 2.64, 0.804672])


def test_phases_and_voltage_in_the_models_own_terms():
    feeder = feeder_of(
        SMALL
        | {
            "SAI_Control": "LengthUnits,VoltageFactor,Phase1,Phase2,Phase3\nMetric,11,R,Y,B",
            "InstFeeders": "FeederId,NominalKvll,BusVoltageLevel\nF,11,11.33",
            "InstSection": f"{SECTIONS}\ns1,F,F,n1,RYBN,C,500\ns2,F,n1,n2,  BN,C,100",
            "Loads": f"SectionId,{POWERS}\ns2,0,0,50,0,0,20",
        }
    )
    assert (feeder.lines[1].phases, feeder.loads[0].phases) == ("C", "C")
    assert feeder.source.vm_pu == pytest.approx(1.03)


def test_a_voltage_on_an_unknown_base_is_asked():
    tables = SMALL | {"SAI_Control": "LengthUnits\nEnglish2", "InstFeeders": SMALL["InstFeeders"].replace("123", "105")}
    assert [feeder.source.vm_pu for feeder in answers(tables, "source_pu")] == [0.875, 1.05]


def test_unlike_conductors_make_a_matrix():
    sections = f"{SECTIONS},PhaseConductor2Id\ns1,F,F,n1,ABCN,C,5280,D\ns2,F,n1,n2,ABCN,C,10,"
    line = feeder_of(SMALL | {"InstSection": sections}).lines[0]
    assert line.constants.r_ohm[1] == pytest.approx((0.2, (2 * 0.8 + 1.4) / 3, 0.2))
    assert line.rating_a == 200


@pytest.mark.parametrize("device", ["Switch", "Fuse", "Breaker", "Recloser", "Sectionalizer"])
@pytest.mark.parametrize(("near_from_node", "served_kw"), [(1, 900), (0, 2400)])
def test_an_open_device_opens_its_own_end(device, near_from_node, served_kw):
    table = "InstSwitches" if device == "Switch" else f"Inst{device}s"
    tables = SMALL | {table: f"SectionId,{device}IsOpen,NearFromNode\ns2,TRUE,{near_from_node}"}
    assert feeder_of(tables).load_kw == served_kw


def test_a_section_that_is_open_at_both_ends_serves_nothing():
    sections = f"{SECTIONS},IsFromEndOpen,ToElbowOrBayStatus\ns1,F,F,n1,ABC,C,9000,0,N\ns2,F,F,n1,ABC,C,9,1,O"
    assert feeder_of(SMALL | {"InstSection": sections}).load_kw == 900


def test_each_feeder_has_its_own_source_and_load():
    tables = SMALL | {
        "InstSection": f"{SECTIONS},IsToEndOpen\ns1,F,F,n1,ABC,C,9000,0\ns2,G,G,n1,ABC,C,9000,1",
        "InstFeeders": SMALL["InstFeeders"] + "\nG,12.47,126,0,0",
    }
    assert [(each.load_kw, each.source.vm_pu) for each in answers(tables, "feeder")] == [(900, 1.025), (1500, 1.05)]


def test_connected_kva_shares_out_a_measured_peak():
    tables = SMALL | {"Loads": "SectionId,Phase1Kw,Phase1Kva,Phase2Kva,Phase3Kva\ns1,0,50,50,50\ns2,0,150,150,150"}
    assert "head_kw" in {issue.choice for issue in read(tables).account.errors}
    first, second = feeder_of(tables, head_kw=1000, power_factor=0.8).loads
    assert (second.p_kw / first.p_kw, first.q_kvar / first.p_kw) == pytest.approx((3, 0.75))


def test_a_planners_own_conductors_and_loads_may_stand_in():
    tables = {name: SMALL[name] for name in ("SAI_Control", "InstFeeders", "InstSection")} | {
        "conductors": "code,R1 (ohm/km),X1 (ohm/km)\nC,1,1",
        "demand": "bus,p_kw,q_kvar\nn2,500,100",
    }
    feeder = feeder_of(tables)
    assert (feeder.lines[0].constants.r1_ohm, feeder.load_kw) == (pytest.approx(1.609344), 500)


@pytest.mark.parametrize(
    "more",
    [
        {"InstMotors": "SectionId,Hp\ns1,500"},
        {"InstBatteries": "SectionId,Kw\ns1,500"},
        {"InstDGens": "SectionId,DGenType\ns1,PV"},
        {"InstDGens": f"SectionId,SpecPowerFactorPct,{POWERS}\ns1,90,9,9,9,0,0,0"},
        {"InstFuses": "SectionId,ConnectedPhases,FuseIsOpen\ns2,A,1"},
        {"InstPrimaryTransformers": "SectionId,TransformerType\ns2,T"},
        {"InstRegulators": "SectionId,RegulatorType\ns2,R"},
        {"InstCapacitors": "SectionId,RatedKv\ns2,12.47"},
    ],
    ids=lambda more: next(iter(more)),
)
def test_what_cannot_be_modelled_is_asked(more):
    assert answers(SMALL | more, "ignore_unsized")


def test_a_load_on_no_section_is_an_error():
    (error,) = read(SMALL | {"Loads": SMALL["Loads"].replace("s2", "s9")}).account.errors
    assert "'s9'" in error.message


@pytest.mark.parametrize(("table", "kv"), [("InstCapacitors", "13.2"), ("DevTransformers", "7.2")])
def test_a_rating_of_next_to_no_volts_is_an_error(table, kv):
    errors = read(FULL | {table: FULL[table].replace(kv, "1e-300")}).account.errors
    assert any("cannot be 1e-300 kV" in error.message for error in errors)


def test_a_blank_length_is_never_zero_in_silence():
    at_the_head, further_on = (SMALL["InstSection"].replace(feet, "") for feet in ("5280", "10560"))
    assert any("no length" in each.message for each in read(SMALL | {"InstSection": at_the_head}).account.warnings)
    assert read(SMALL | {"InstSection": further_on}).account.errors


def test_a_mark_that_may_be_for_thousands_is_asked():
    sections = SMALL["InstSection"].replace(",", ";").replace("5280", "5.280").replace("10560", "10.560")
    feeders = answers(SMALL | {"InstSection": sections}, "decimal")
    assert [feeder.lines[0].length_km for feeder in feeders] == pytest.approx([0.001609344, 1.609344])


def test_damaged_tables_give_a_feeder_or_an_error():
    for seed in range(150):
        imported = read(damaged(FULL, seed), ignore_unsized=bool(seed % 2))
        assert imported.feeder or imported.account.errors
