"""What goes with a feeder, what outlasts it, and what new files do to those that are there."""

import json

import pytest

from engine.model.issues import InputError
from engine.reading.tables.mapping import with_column
from engine.reporting.html import answer_piece
from engine.session import entries, feeder, status, table_choices, tables, uploads, what_if
from engine.storage.mapping_file import mapping_to_json
from tests.support.files import BRANCHES_33, LOADS_33, LOSS_33_KW, errors_of, loss_kw
from tests.support.sessions import DAY, EXPORT, IEEE_69, Desk, file_of, scaled_loads, workbook_of, zip_of

FEBRUARY = scaled_loads(1.1)
FEBRUARY_KW = loss_kw({"branches": BRANCHES_33, "loads": FEBRUARY})
CORRECTED = BRANCHES_33.replace("0.0922", "0.2")
METER = "hour,load_kw\n1,2000\n2,3000\n"


def test_pins_and_bars_go_with_their_feeder_and_prices_stay():
    desk = Desk.with_sample()
    desk.plan()
    desk.do(what_if.pin, "30")
    desk.do(what_if.bar, "12")
    desk.type("currency", "EUR")
    answer = answer_piece(desk.study, desk.plan())
    assert ("Pinned: 1,050 kvar at bus 30." in answer, "Barred: bus 12." in answer) == (True, True)
    desk.do(feeder.take_sample, "ieee69")
    assert "pinned banks (1050 kvar at 30)" in desk.told
    assert (desk.work.planned, desk.work.scenarios, desk.study.settings.currency) == (None, (), "EUR")
    assert desk.plan().plan.annual_cost == pytest.approx(24_817, abs=0.5)


def test_another_feeders_files_take_nothing_of_the_old_one_but_the_prices():
    desk = Desk.with_own_33(day=DAY, generators="bus,p_kw\n18,300\n", costs="kvar,cost_per_year\n300,99\n")
    desk.type("head_kw", "3000")
    desk.do(what_if.bar, "12")
    desk.upload(IEEE_69)
    assert "day.csv, generators.csv" in desk.told
    assert {issue.choice for issue in desk.work.draft.errors} == {"kv", "shape"}
    desk.type("kv", "12.66")
    desk.do(feeder.answer, "shape", "peak")
    assert desk.loss_kw == pytest.approx(224.95, abs=0.05)
    assert (desk.study.settings.exclude, desk.study.catalog.name) == ((), "costs.csv")


@pytest.mark.parametrize("order", [("branches", "loads"), ("loads", "branches")])
def test_another_feeders_files_may_come_one_by_one(order):
    desk = Desk.with_own_33()
    for name in order:
        desk.upload({name: IEEE_69[name]})
    desk.type("kv", "12.66")
    desk.do(feeder.answer, "shape", "peak")
    assert desk.loss_kw == pytest.approx(224.95, abs=0.05)


def test_a_change_to_the_feeder_keeps_all_that_still_fits():
    desk = Desk.with_own_33(branches=BRANCHES_33 + "33,new,1,1\n")
    for bus in ("12", "new"):
        desk.do(what_if.bar, bus)
        desk.do(what_if.place_bank, bus, 300, False)
    desk.do(what_if.keep_what_if, "Mine")
    desk.upload({"branches": BRANCHES_33})
    assert "no longer has bus new" in desk.told
    assert (desk.study.settings.exclude, [bank.bus for bank in desk.work.what_if.banks]) == (("12",), ["12"])
    assert [each.figures is None for each in what_if.comparison(desk.work, as_kept=False)] == [False, True]


def test_a_measurement_stays_with_its_feeder_in_an_export():
    desk = Desk.with_export(meter=METER)
    desk.type("head_kw", "3000")
    desk.do(feeder.choose, "feeder", "Small")
    assert "3,000 kW was that of Big" in desk.told
    assert (desk.study.feeder.load_kw, desk.study.profile.load) == (700, (2 / 3, 1))
    assert "only its shape is used" in " ".join(desk.study.warnings)


def test_bad_files_leave_the_study_and_its_result_as_they_were():
    desk = Desk.with_sample()
    result, study = desk.plan(), desk.study
    desk.upload({"branches": "from_bus,to_bus\n1,x"})
    assert desk.work.draft.errors
    assert (desk.study, desk.result) == (study, result)
    with pytest.raises(InputError, match="Nothing was planned"):
        desk.plan()


@pytest.mark.parametrize("february", [FEBRUARY, FEBRUARY + "33,0,0\n", FEBRUARY.replace("\n2,", "\n2,0,0\n2,")])
@pytest.mark.parametrize("is_mapped", [False, True])
def test_next_months_loads_replace_or_add_as_the_planner_says(february, is_mapped):
    desk = Desk.with_own_33()
    if is_mapped:
        table = desk.imported(desk.work.inputs).tables[1]
        desk.do(table_choices.map_table, table, with_column(table, 1, "p", "kW"))
    desk.upload({"february": february})
    assert desk.loss_kw == pytest.approx(LOSS_33_KW)
    assert status.obstacles(desk.work)
    desk.reply("Add to it")
    assert desk.study.feeder.load_kw == pytest.approx(2.1 * 3715)
    desk.undo()
    desk.reply("Replace loads.csv")
    assert (desk.loss_kw, desk.study.inputs) == (pytest.approx(FEBRUARY_KW), ("branches.csv", "february.csv"))


def test_corrected_branches_under_a_new_name_give_no_false_loops():
    desk = Desk.with_own_33()
    desk.upload({"corrected": CORRECTED})
    desk.reply("Replace branches.csv")
    assert desk.loss_kw == pytest.approx(loss_kw({"branches": CORRECTED, "loads": LOADS_33}))


@pytest.mark.parametrize("packed", [{"all.xlsx": workbook_of}, {"all.zip": zip_of}], ids=["workbook", "zip"])
@pytest.mark.parametrize("name", ["loads", "february"])
def test_one_table_of_a_workbook_or_zip_is_replaced_alone(packed, name):
    desk = Desk()
    desk.upload({title: pack(branches=BRANCHES_33, loads=LOADS_33) for title, pack in packed.items()})
    desk.type("kv", "12.66")
    desk.do(feeder.answer, "shape", "peak")
    desk.upload({name: FEBRUARY})
    if question := uploads.question(desk.work):
        desk.reply(question.offers[0][0])
    assert (desk.loss_kw, desk.study.feeder.name) == (pytest.approx(FEBRUARY_KW), "all")


@pytest.mark.parametrize(("name", "text"), [("february", FEBRUARY + "33,0,0\n"), ("corrected", CORRECTED)])
def test_two_versions_that_come_together_are_one_question_whose_answers_work(cli, tmp_path, name, text):
    tables = {"branches": BRANCHES_33, "loads": LOADS_33, name: text}
    (question,) = errors_of(tables)
    old = question.offers[0][1]
    expected = loss_kw({key: each for key, each in tables.items() if f"{key}.csv" != old})
    for key, each in tables.items():
        (tmp_path / f"{key}.csv").write_text(each)
    code, found, _ = cli("evaluate", tmp_path, "--kv", 12.66)
    assert (code, "--ignore-tables" in found["errors"][0]["remedy"], "--add-tables" in str(found)) == (2, True, True)
    assert cli("evaluate", tmp_path, "--kv", 12.66, "--ignore-tables", old)[1]["base"]["peak_loss_kw"] == expected
    added = cli("evaluate", tmp_path, "--kv", 12.66, "--add-tables", f"{name}.csv", "--allow-loops")[1]
    assert added["base"]["peak_loss_kw"] not in (pytest.approx(expected), pytest.approx(LOSS_33_KW))
    desk = Desk()
    desk.upload(tables)
    desk.do(feeder.answer, question.choice, old)
    desk.type("kv", "12.66")
    desk.do(feeder.answer, "shape", "peak")
    assert desk.loss_kw == expected


def test_a_table_for_each_phase_is_no_second_version():
    by_phase = {phase: f"bus,phase,p_kw,q_kvar\n2,{phase},100,50\n3,{phase},100,50\n" for phase in "AB"}
    assert Desk.with_own_33(loads=by_phase["A"], more=by_phase["B"]).study.feeder.load_kw == 400


def test_the_curve_given_last_is_the_curve_wherever_it_was_given():
    desk = Desk.with_own_33()
    desk.do(tables.upload_table, "profile", file_of("first", DAY))
    desk.upload({"second": "hour,load\n1,0.5\n2,0.9\n"})
    assert desk.study.profile.load == (0.5, 0.9)
    desk.do(tables.use_shape, "peak")
    assert (desk.study.profile.name, desk.study.inputs) == ("peak load all year", ("branches.csv", "loads.csv"))
    desk.upload({"second": "hour,load\n1,0.5\n2,0.9\n"})
    desk.do(feeder.drop_file, "second.csv")
    assert [issue.choice for issue in desk.work.draft.errors] == ["shape"]


def test_a_curve_alone_joins_a_sample_and_a_feeder_replaces_it():
    desk = Desk.with_sample("ieee85-day")
    desk.upload({"mine": "hour,load\n1,0.5\n2,0.9\n"})
    assert (desk.study.feeder.name, desk.study.profile.load) == ("IEEE 85 buses over a day", (0.5, 0.9))
    desk.upload({"north": BRANCHES_33})
    assert [file.name for file in desk.work.draft.inputs.files] == ["north.csv"]


def test_a_feeder_is_not_named_after_its_curve_or_its_prices():
    desk = Desk()
    desk.upload({"april": DAY, "acme": "kvar,cost_per_year\n300,99\n", "branches": BRANCHES_33, "loads": LOADS_33})
    desk.type("kv", "12.66")
    assert desk.study.feeder.name == "Uploaded feeder"


def test_a_mapping_wipes_nothing_and_carries_no_measurement():
    last_month = Desk.with_own_33()
    last_month.type("head_kw", "3000")
    inputs = last_month.work.inputs
    mapping = mapping_to_json(last_month.imported(inputs).mapping(inputs.choices))
    assert "head_kw" not in json.loads(mapping)["choices"]
    desk = Desk.with_own_33()
    desk.type("source_pu", "1,03")
    desk.type("head_kw", "3500")
    desk.do(tables.use_shape, "industrial")
    before = desk.view().base.outcome
    desk.upload({"mapping.json": mapping})
    assert (desk.view().base.outcome, len(desk.work.inputs.choices.tables)) == (before, 2)
    assert desk.told.startswith("The mapping is taken.")
    assert "since you gave Industrial day" in desk.told


def test_the_measured_peak_in_a_released_mapping_is_never_used_unsaid(cli, tmp_path):
    old = json.dumps({"varplan_mapping": 1, "choices": {"kv": 12.66, "head_kw": 3000, "shape": "peak"}})
    desk = Desk()
    desk.upload({"mapping.json": old, "branches": BRANCHES_33, "loads": LOADS_33})
    assert (desk.loss_kw, "3000, is from when it was saved" in desk.told) == (pytest.approx(LOSS_33_KW), True)
    (tmp_path / "m.json").write_text(old)
    _, found, _ = cli("evaluate", "--sample", "ieee33", "--mapping", tmp_path / "m.json")
    assert found["feeder"]["load_kw"] < 3000
    assert "is from when it was saved" in found["warnings"][-1]


def test_undo_and_redo_cover_uploads_presets_plans_and_other_feeders():
    desk, seen = Desk(), []
    for step in (
        lambda: desk.upload({"branches": BRANCHES_33, "loads": LOADS_33, "day": DAY}),
        lambda: desk.type("kv", "12.66"),
        desk.plan,
        lambda: desk.do(entries.use_preset, "utility"),
        lambda: desk.edit("catalog", 0, "purchase", "1"),
        lambda: desk.do(feeder.take_sample, "ieee69"),
    ):
        seen.append(desk.work)
        step()
    last = desk.work
    for work in reversed(seen):
        assert desk.work != work
        desk.undo()
        assert desk.work == work
    assert not desk.can_undo
    for _ in seen:
        desk.redo()
    assert (desk.work, desk.can_redo) == (last, False)


def test_another_feeder_is_known_even_after_the_old_files_were_removed():
    desk = Desk.with_own_33(day=DAY)
    for name in ("branches.csv", "loads.csv"):
        desk.do(feeder.drop_file, name)
    desk.upload(IEEE_69)
    assert {issue.choice for issue in desk.work.draft.errors} == {"kv", "shape"}


def chain(buses, ohm):
    return {
        "branches": "from_bus,to_bus,r_ohm,x_ohm\n" + "".join(f"{n},{n + 1},{ohm},1\n" for n in range(1, buses)),
        "loads": "bus,p_kw,q_kvar\n" + "".join(f"{n},100,80\n" for n in range(2, buses + 1)),
    }


@pytest.mark.parametrize(
    ("buses", "ohm", "is_another"), [(10, 0.4, True), (20, 0.4, True), (13, 0.5, False), (12, 0.4, False)]
)
def test_like_bus_numbers_do_not_make_two_feeders_one(buses, ohm, is_another):
    desk = Desk.with_own_33(**chain(12, 0.5))
    desk.upload(chain(buses, ohm))
    assert (desk.work.inputs_shown.choices.kv is None) == is_another


def test_a_fresh_start_or_a_sample_never_overwrites_a_study_of_a_like_feeder():
    desk = Desk.with_own_33()
    desk.do(what_if.bar, "12")
    mine = desk.work
    desk.do(feeder.clear_files)
    desk.upload({"branches": CORRECTED, "loads": LOADS_33, "day": DAY})
    desk.type("kv", "12.66")
    assert desk.study.settings.exclude == ()
    desk.do(feeder.take_sample, "ieee33")
    desk.upload({"day": DAY})
    desk.do(feeder.take_sample, "ieee33")
    assert len(desk.autosave.store.recent()) == 4
    desk.open_recent(mine.key)
    assert desk.work == mine


def test_each_feeder_of_an_export_gets_its_own_values_back():
    desk = Desk.with_export(meter=METER)
    desk.type("head_kw", "3000")
    desk.do(what_if.bar, "b2")
    big = desk.study
    desk.do(feeder.choose, "feeder", "Small")
    desk.do(what_if.bar, "s1")
    desk.do(feeder.choose, "feeder", "Big")
    assert desk.study == big
    desk.do(feeder.choose, "feeder", "Small")
    assert desk.study.settings.exclude == ("s1",)
    desk.upload({"meter": "hour,load_kw\n1,500\n2,700\n", "loads": EXPORT["loads"] + "b1,1,1\n"})
    assert (desk.study.profile.unit, "The loads of Big are still scaled" in desk.told) == ("kW", True)
    desk.do(feeder.choose, "feeder", "Big")
    assert desk.study.profile.unit == "pu"


def test_each_obstacle_is_discarded_alone():
    desk = Desk.with_own_33()
    desk.edit("catalog", 0, "kvar", "x")
    desk.type("vmin", "95")
    desk.upload({"loads": LOADS_33 + "nowhere,1,1\n"})
    for left in (2, 1, 0):
        desk.do(status.obstacles(desk.work)[-1].discard)
        assert len(status.obstacles(desk.work)) == left
