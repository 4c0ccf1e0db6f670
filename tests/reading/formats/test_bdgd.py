import numpy as np
import pytest

from engine.reading.formats.bdgd.codes import KV, KVA, KVAR
from tests.support.bdgd_base import BASE, CURVES, REGULATED, energy, months
from tests.support.synergi_model import answers, damaged, feeder_of, opendss_loss_kw, peak_loss_kw, read

ONE = {"feeder": "A1", "power_factor": 0.92}
HALF = ONE | {"load_model": "load factor 0.5"}


def test_a_feeder_loses_what_opendss_does():
    right = opendss_loss_kw(
        "new circuit.f bus1=p1 basekv=13.8 pu=1.02 r1=0 x1=1e-6 r0=0 x0=1e-6",
        "new linecode.c r1=0.6 x1=0.4 r0=0.6 x0=0.4 c1=0 c0=0 units=km",
        "new line.1 bus1=p1 bus2=p2 linecode=c length=2",
        "new line.2 bus1=p2 bus2=p3 linecode=c length=1.5005",
        "new transformer.t buses=[p3 b1] conns=[delta wye] kvs=[13.8 0.38] kvas=[300 300] xhl=4 %loadloss=1.2 "
        "%noloadloss=0.3",
        "new load.m bus1=p2 kv=13.8 kw=1000 pf=0.92",
        "new load.b bus1=b1 kv=0.38 kw=200 pf=0.92",
        "new capacitor.c bus1=p2 kv=13.8 kvar=300",
    )
    assert peak_loss_kw(BASE, **HALF) == pytest.approx(right, rel=3e-3)  # OpenDSS has the core at the secondary


def test_older_names_and_a_utilitys_prefix_give_the_same():
    names = {"UNTRMT": "UNTRD", "EQTRMT": "EQTRD", "UCMT_tab": "UCMT", "UCBT_tab": "UCBT"}
    older = {
        f"Luz_2019 - {names.get(name, name)}": text.replace("UNI_TR_MT", "UNI_TR_D").replace("PAC_INI", "PAC")
        for name, text in BASE.items()
    }
    assert peak_loss_kw(older, **HALF) == peak_loss_kw(BASE, **HALF)


def test_decimal_commas_give_the_same():
    tables = BASE | {"SSDMT": BASE["SSDMT"].replace("1500.5", "150.125")}
    saved = {name: text.replace(",", ";").replace(".", ",") for name, text in tables.items()}
    assert peak_loss_kw(saved, **HALF) == peak_loss_kw(tables, **HALF)


def test_codes():
    assert [KV[code] for code in (30, 41, 49, 62, 72, 82, 103)] == [4.16, 11.4, 13.8, 23, 34.5, 69, 11]
    assert [KVA[code] for code in (4, 16, 20, 34, 45, 101)] == [15, 75, 112.5, 300, 1000, 100_000]
    assert [KVAR[code] for code in (6, 10, 12, 29)] == [300, 600, 1200, 4500]


def test_the_feeder_is_asked():
    feeders = answers(BASE, "feeder", power_factor=0.92, load_model="load factor 1")
    assert [(each.buses[0].kv, round(each.load_kw)) for each in feeders] == [(13.8, 600), (34.5, 900)]


def test_the_peak_and_the_power_factor_are_asked():
    peaks = [feeder.load_kw for feeder in answers(BASE, "load_model", **ONE)]
    assert peaks == pytest.approx([600 / factor for factor in (0.4, 0.5, 0.6, 0.7, 1)])
    assert answers(BASE | CURVES, "power_factor", feeder="A1")


def test_a_measured_peak_is_shared_out_by_energy():
    medium, low = feeder_of(BASE, head_kw=1500, **ONE).loads
    assert medium.p_kw / low.p_kw == pytest.approx(5)


def test_typical_days_keep_the_energy_and_give_the_peak():
    imported = read(BASE | CURVES, **ONE)
    profile = imported.profile
    kw = sum(load.p_kw * np.array(profile.classes[load.curve]) for load in imported.feeder.loads)
    assert kw @ profile.hours == pytest.approx(600 * 8760)
    assert (kw.max(), imported.feeder.load_kw) == pytest.approx((500 * 1.5 + 100 * 0.8,) * 2)
    assert any("CRVCRG" in issue.message for issue in imported.account.assumptions)


def test_a_customer_with_demand_and_no_energy_does_not_stop_typical_days():
    customers = f"CTMT,PAC,TIP_CC,DEM_01,{months('ENE')}\nA1,p2,IND,30,{energy(0)}"
    assert feeder_of(BASE | CURVES | {"UCMT_tab": customers}, **ONE).load_kw == pytest.approx(120)


def test_a_planners_curve_takes_the_place_of_typical_days():
    curve = "hour,load\n" + "\n".join(f"{hour},{0.5 + hour / 46:.3f}" for hour in range(24))
    imported = read(BASE | CURVES | {"curve": curve}, **ONE)
    assert (len(imported.profile), imported.feeder.load_kw) == (24, pytest.approx(830))


def test_highest_demands_are_taken_from_one_month():
    customers = f"CTMT,PAC,{months('DEM')}\nA1,p2,900{',100' * 11}\nA1,p3{',200' * 11},700"
    tables = {name: text for name, text in BASE.items() if name != "UCBT_tab"} | {"UCMT_tab": customers}
    assert feeder_of(tables, **ONE).load_kw == 1100


def test_a_regulator_faces_away_from_the_source_and_generation_keeps_its_energy():
    imported = read(BASE | CURVES | REGULATED, **ONE)
    (regulator,), (generator,) = imported.feeder.regulators, imported.feeder.generators
    assert (regulator.to_bus, regulator.tap_changer.controls[0].set_v) == ("p1", pytest.approx(124.8))
    assert (generator.bus, generator.p_kw * max(imported.profile.pv)) == ("b1", pytest.approx(10))


def test_a_transformer_between_medium_voltages_may_be_written_either_way():
    for ends in ("q1,r0", "r0,q1"):
        tables = BASE | {
            "SSDMT": BASE["SSDMT"] + "\n4,A2,r0,r1,ABC,c,500,77",
            "UNTRMT": BASE["UNTRMT"] + f"\nu,A2,{ends},ABC,ABCN,2000,13.8,1,3000,20000,AT",
        }
        feeder = feeder_of(tables, **HALF | {"feeder": "A2"})
        assert {bus.name: bus.kv for bus in feeder.buses} == {"q0": 34.5, "q1": 34.5, "r0": 13.8, "r1": 13.8}


def test_customers_behind_a_single_phase_transformer_are_on_its_phase():
    tables = BASE | {"UNTRMT": BASE["UNTRMT"].replace("ABC,ABCN,300,0.38", "BN,ABN,300,0.24")}
    low = feeder_of(tables, **HALF).loads[1]
    assert (low.bus, low.phases, low.p_kw) == ("b1", "B", pytest.approx(200))


def test_a_reactor_draws_kvar():
    tables = BASE | {"UNCRMT": BASE["UNCRMT"].replace("6,10,AT", "6,56,AT")}
    assert [bank.kvar for bank in feeder_of(tables, **HALF).existing] == [-300]


@pytest.mark.parametrize(
    "more",
    [
        {"UNCRMT": BASE["UNCRMT"].replace("6,10,AT", "6,11,AT")},
        {"UNCRMT": BASE["UNCRMT"].replace("6,10,AT", "0,10,AT")},
        {"UCBT_tab": BASE["UCBT_tab"] + f"\nA1,lost,x3,AN,RES,{energy(1)}"},
        {"UNSEMT": BASE["UNSEMT"].replace(",F,", ",0,")},
        REGULATED | {"EQRE": "COD_ID,UN_RE,TEN_REG\ne,r,0"},
    ],
    ids=["series bank", "unsized bank", "lost customer", "switch without a state", "regulator without a set point"],
)
def test_what_cannot_be_modelled_is_asked(more):
    assert answers(BASE | more, "ignore_unsized", **HALF)


def test_damaged_tables_give_a_feeder_or_an_error():
    for seed in range(100):
        imported = read(damaged(BASE | CURVES | REGULATED, seed), **(HALF if seed % 2 else ONE))
        assert imported.feeder or imported.account.errors
