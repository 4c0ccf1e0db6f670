"""What a feeder keeps of its files, and what `validate` asks of it."""

from dataclasses import replace
from itertools import permutations

import pytest

from engine.assessment.checklist import checklist
from engine.exploring.view import View
from engine.model.elements import PhaseConstants, Terminal
from engine.model.validate import validate
from engine.model.work import Work
from engine.planner import plan
from engine.storage.study_file import from_bytes, to_bytes
from tests.support.files import TWO_BUSES, errors_of, imported, loss_kw, study_of

UNBALANCED = {
    "lines": "from,to,phases,config,length_km\ns,a,ABC,K,1\na,r,ABC,REG,0\nr,b,AC,K,2\nr,t,ABC,T,0",
    "configs": (
        "config,unit,raa,rbb,rcc,rab,rac,rbc,xaa,xbb,xcc,xab,xac,xbc\nK,km,.7,.6,.8,.1,.2,.3,1.4,1.5,1.6,.3,.4,.5"
    ),
    "regulators": "code,phase,tap,set_v,band_v\nREG,A,3,122,2\nREG,B,-1,121,2\nREG,C,5,123,2",
    "transformers": "code,kva,kv_high,kv_low,r_pu,x_pu,pfe_kw,conn_high\nT,500,12.66,0.48,0.01,0.05,1.5,D",
    "loads": "bus,phase,conn,kW,kvar,const_z_p,const_i_q\nb,AC,delta,300,100,0.4,1\nt,ABC,wye,200,90,0,0",
    "capacitors": "bus,kvar A,kvar B,kvar C\nb,100,0,200",
}


def test_all_that_the_files_say_is_kept_and_saved():
    study = study_of(UNBALANCED)
    feeder = study.feeder
    assert feeder.lines[1].constants == PhaseConstants(
        ((1.4, 0.4), (0.4, 1.6)), ((2.8, 0.8), (0.8, 3.2)), ((0, 0), (0, 0))
    )
    changer = feeder.regulators[0].tap_changer
    assert (changer.taps, [control.set_v for control in changer.controls]) == ((3, -1, 5), [122, 121, 123])
    (unit,), (bank,), load = feeder.transformers, feeder.existing, feeder.loads[0]
    assert (unit.start_winding.connection, unit.end_winding.kv, unit.core_loss_kw) == ("delta", 0.48, 1.5)
    assert (load.phases, load.connection, load.p_law, load.q_law) == ("AC", "delta", (0, 0.4, None), (1, 0, None))
    assert (bank.phases, bank.kvar_by_phase) == ("AC", (100, 200))
    assert from_bytes("a.varplan", to_bytes(Work(study))).study == study


@pytest.mark.parametrize(
    ("lines", "loads", "row"),
    [("1,2,A\n2,3,B\n3,4,B", "4,B", 3), ("1,2,AB\n2,3,ABC\n3,4,A", "4,A", 3), ("1,2,ABC\n2,3,AB\n3,4,A", "4,C", 2)],
)
def test_a_phase_that_does_not_reach_an_element(lines, loads, row):
    tables = {
        "a": "from,to,phases,r,x\n" + "".join(f"{line},1,1\n" for line in lines.split()),
        "b": f"bus,phase,kW,kvar\n{loads},90,40",
    }
    (error,) = errors_of(tables)
    assert (error.rows, error.choice) == ((row,), "ignore_phasing")
    assert any("does not reach" in warning for warning in study_of(tables, ignore_phasing=True).warnings)


def test_phases_that_are_only_counted_follow_those_that_are_named():
    tables = {
        "a": "from,to,num_phases,r,x\n1,2,3,1,1\n2,3,2,1,1\n3,4,1,1,1",
        "b": "bus,phase,kW,kvar\n4,C,90,40\n3,B,9,4",
    }
    assert [line.phases for line in study_of(tables).feeder.lines] == ["ABC", "BC", "C"]


def test_validate_names_what_the_kernels_cannot_take():
    feeder = study_of(UNBALANCED).feeder
    line, unit = feeder.lines[0], feeder.transformers[0]
    broken = {
        "impedance matrix": {
            "lines": (replace(line, start=Terminal("s", "AB"), end=Terminal("a", "AB")), *feeder.lines[1:])
        },
        "above zero": {"transformers": (replace(unit, base_kva=0),)},
        "usable number": {"loads": (replace(feeder.loads[0], p_kw=float("nan")),)},
        "does not reach": {"loads": (replace(feeder.loads[0], bus="nowhere"),)},
    }
    assert validate(feeder) == []
    for words, change in broken.items():
        assert words in validate(replace(feeder, **change))[0].message


def test_a_section_that_is_open_at_one_end_still_charges():
    header = "from,to,r,x,b_us,IsFromEndOpen,IsToEndOpen\n1,2,1,1,0,0,0\n"
    dangling = loss_kw(TWO_BUSES | {"branches": header + "2,3,4,4,900,0,0"}, source="1")
    assert loss_kw(TWO_BUSES | {"branches": header + "2,1,4,4,900,0,1"}, source="1") == pytest.approx(
        dangling, rel=1e-9
    )
    assert loss_kw(TWO_BUSES | {"branches": header + "2,1,4,4,900,1,1"}, source="1") == loss_kw(TWO_BUSES) != dangling


def test_devices_side_by_side_leave_the_feeder_radial_and_proven():
    def with_units(*rows):
        units = "from,to,phase,kva,kv_high,kv_low,r_pu,x_pu,pfe_kw\n" + "".join(
            f"1,2,{r[0]},{r[1]},12.66,4.16,.01,.06,{r[1] / 500}\n" for r in rows
        )
        return study_of({"a": "from,to,r,x\n2,3,.2,.3", "b": "bus,kW,kvar\n3,1500,900", "transformers": units})

    whole = plan(with_units(("ABC", 3000)))
    for parts in ([("ABC", 2000), ("ABC", 1000)], [("A", 1000), ("B", 1000), ("C", 1000)]):
        result = plan(study := with_units(*parts))
        assert (len(study.feeder.transformers), result.status) == (len(parts), "optimal")
        assert result.plan.annual_cost == pytest.approx(whole.plan.annual_cost, rel=1e-9)


def test_a_regulator_in_a_loop_moves_whatever_the_order_of_rows():
    found = set()
    for rows in permutations(["s,a,.5,1", "a,r,0,0", "r,b,2,3", "s,b,3,5", "b,c,1,1"]):
        tables = {
            "lines": "from,to,r,x\n" + "\n".join(rows),
            "loads": "bus,kW,kvar\nc,2500,1200",
            "regulators": "from,to,set_v,band_v\na,r,124,2",
        }
        base = View(study_of(tables, allow_loops=True, source="s")).base
        found.add((base.flows.taps[0, 0], round(base.outcome.peak_loss_kw, 6)))
    ((tap, _),) = found
    assert tap > 0


def test_two_regulators_onto_one_bus_are_refused():
    tables = {
        "lines": "from,to,r,x\ns,a,1,1\ns,b,1,1\na,c,0,0\nb,c,0,0",
        "loads": "bus,kW,kvar\nc,900,400",
        "regulators": "from,to,tap,set_v,band_v,mode\na,c,1,124,2,auto\nb,c,1,124,2,auto",
    }
    assert errors_of(tables, allow_loops=True)[0].choice == "regulators"
    assert loss_kw(tables, allow_loops=True, regulators="taps") > 0


@pytest.mark.parametrize("rows", list(permutations(["1,2,1,1,400", "1,3,1,1,400", "2,3,1,1,5"])))
def test_the_overloaded_tie_is_the_one_named(rows):
    tables = {"a": "from,to,r,x,rating_a\n" + "\n".join(rows), "b": "bus,kW,kvar\n3,1500,700"}
    check = next(each for each in checklist(View(study_of(tables, allow_loops=True)).base) if each.title == "Loading")
    assert (check.verdict, "from bus 2 to bus 3" in check.text) == ("warns", True)


def test_once_loops_are_allowed_no_warning_asks_for_that():
    ladder = "".join(f"{n},{n + 1},1,1\n1,{n + 1},2,2\n" for n in range(2, 10))
    warnings = imported(TWO_BUSES | {"branches": TWO_BUSES["branches"] + ladder}, allow_loops=True).account.warnings
    assert len(warnings) == 6
    assert not any("allow" in str(warning).lower() for warning in warnings)


def test_a_derating_factor_lowers_the_rating():
    tables = TWO_BUSES | {"branches": "from,to,r,x,max_i_ka,df\n1,2,1,1,0.15,0.3"}
    assert study_of(tables).feeder.lines[0].rating_a == pytest.approx(45)
