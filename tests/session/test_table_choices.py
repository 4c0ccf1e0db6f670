"""Putting tables right, and what becomes of that next month and on another feeder."""

from pathlib import Path

import pytest

from engine.model.issues import InputError
from engine.reading.tables.mapping import with_column
from engine.session import feeder, table_choices, uploads
from engine.storage.mapping_file import mapping_to_json
from tests.support.files import BRANCHES_33, LOADS_33
from tests.support.sessions import DAY, IEEE_69, Desk, workbook_of

CASES = Path(__file__).parents[1] / "reading" / "cases"


def desk_with(files, **answers):
    desk = Desk()
    desk.upload(files)
    for name, value in ({"kv": 12.66, "shape": "peak"} | answers).items():
        if desk.work.draft and any(error.choice == name for error in desk.work.draft.errors):
            desk.do(feeder.answer, name, value)
    return desk


def read(desk):
    return desk.imported(desk.work.inputs_shown)


def table(desk, name):
    return next(each for each in read(desk).tables if name in each.name)


def mapping_of(desk):
    return {"mapping.json": mapping_to_json(read(desk).mapping(desk.work.inputs_shown.choices))}


def export(case, folder=""):
    return {folder + path.name: path.read_bytes() for path in (CASES / case / "input").iterdir()}


def synergi(files):
    return desk_with(files, impedance_unit="ohm/mi", length_unit="ft")


def test_rows_between_two_ranges_are_warned_of():
    desk = desk_with({"all": f"{LOADS_33}\n\n{BRANCHES_33}"})
    desk.do(table_choices.type_edge, read(desk).tables[0], "last_row", "20")
    (warning,) = read(desk).account.warnings
    assert (warning.rows, desk.study.feeder.load_kw < 3715) == (tuple(range(21, 34)), True)


def test_a_range_whose_header_has_moved_is_refused():
    desk = desk_with({"f_jan": f"{LOADS_33}\n{BRANCHES_33}"})
    desk.do(table_choices.type_edge, read(desk).tables[0], "last_column", "C")
    later = desk_with({"f_feb": f"{LOADS_33}18,5,3\n18,5,3\n\n{BRANCHES_33}"} | mapping_of(desk))
    assert "chosen as the header, but is none" in later.work.draft.errors[0].message


@pytest.mark.parametrize(
    ("edge", "text"), [("header_row", "99"), ("first_column", "Z"), ("last_row", "x"), ("first_row", "1")]
)
def test_a_range_that_cannot_be(edge, text):
    desk = Desk.with_own_33()
    with pytest.raises(InputError):
        desk.do(table_choices.type_edge, table(desk, "loads"), edge, text)


def test_turning_one_of_two_tables_and_back():
    desk = desk_with({"all": f"{LOADS_33}\n{BRANCHES_33}"})
    before = desk.loss_kw
    for is_turned in (True, False):
        desk.do(table_choices.turn, read(desk).tables[0], is_turned)
    assert (desk.work.draft, desk.loss_kw) == (None, before)


def test_another_feeder_leaves_the_ranges_behind():
    desk = Desk.with_own_33()
    desk.do(table_choices.type_edge, table(desk, "loads"), "last_row", "30")
    desk.upload(IEEE_69)
    assert desk.work.inputs_shown.choices.ranges == ()


def test_leaving_out_last_years_sheet_does_not_leave_out_next_years():
    def years(*names):
        loads = {f"Loads {name}": LOADS_33.replace("2,100", f"2,{name[-2:]}") for name in names}
        return {"f.xlsx": workbook_of(Lines=BRANCHES_33, **loads)}

    desk = desk_with(years("2024", "2025"))
    desk.do(table_choices.set_kind, table(desk, "2024"), "ignore")
    later = desk_with(years("2025", "2026") | mapping_of(desk))
    assert later.work.draft.errors[0].choice == "ignore_tables"


def test_a_saved_mapping_dismisses_only_what_the_planner_dismissed():
    def month(last):
        return {"branches": BRANCHES_33, "loads": f"bus,kW,kvar,on\n2,90,40,1\n3,90,40,{last}"}

    desk = desk_with(month(1))
    assert "Column 'on'" in desk_with(month(0) | mapping_of(desk)).work.draft.errors[0].message
    loads = table(desk, "loads")
    desk.do(table_choices.map_table, loads, loads.as_choice(is_confirmed=True))
    assert desk_with(month(0) | mapping_of(desk)).study.feeder.load_kw == 180


def test_a_choice_stays_on_its_own_column_among_equal_headers():
    desk = desk_with({"wires": BRANCHES_33.replace("from_bus,to_bus,r_ohm,x_ohm", "N,N,V,V"), "loads": LOADS_33})
    desk.do(table_choices.set_kind, table(desk, "wires"), "branches")
    desk.do(table_choices.map_table, table(desk, "wires"), with_column(table(desk, "wires"), 3, "x"))
    assert [column.field for column in table(desk, "wires").columns][2:] == [None, "x"]


def test_a_tools_table_that_is_left_out_stays_out_and_can_come_back():
    desk = synergi(export("synergi-switched-bank"))
    desk.do(table_choices.set_kind, table(desk, "InstCapacitors"), "ignore")
    assert synergi(export("synergi-switched-bank") | mapping_of(desk)).study.feeder.existing == ()
    desk.do(table_choices.set_kind, table(desk, "InstCapacitors"), None)
    assert len(desk.study.feeder.existing) == 1


def test_a_whole_export_replaces_a_whole_export():
    desk = synergi(export("synergi-switched-bank"))
    desk.upload({name: data for name, data in export("synergi-switched-bank").items() if "Cap" not in name})
    desk.reply("Replace InstCapacitors.csv")
    assert desk.study.feeder.existing == ()


def test_cymes_files_come_one_by_one_and_are_replaced_one_by_one():
    desk, files = Desk(), export("cyme-transformer-at-load-end")
    for name, data in files.items():
        desk.upload({name: data})
        assert uploads.question(desk.work) is None
    desk.do(feeder.answer, "shape", "peak")
    desk.upload({"load_2026.txt": files["load.txt"].replace(b"1500", b"900")})
    desk.reply("Replace load.txt")
    assert desk.study.feeder.load_kw == 900


def test_an_exports_own_curve_comes_back():
    desk = desk_with(export("simbench-profile"))
    own = desk.study.profile
    desk.upload({"day": DAY})
    assert desk.study.profile != own
    desk.do(feeder.drop_file, "day.csv")
    assert (desk.work.draft, desk.study.profile) == (None, own)
