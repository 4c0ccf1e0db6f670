"""What is typed on the Costs page is what is planned with, or else nothing is."""

import pytest

import varplan
from engine.model.issues import InputError
from engine.reading.edited import with_edits
from engine.reading.importer import bundled_catalog
from engine.reporting import words
from engine.session import entries, feeder, status, tables
from engine.session.cost_notes import cost_notes
from tests.support.files import LOADS_33
from tests.support.sessions import DAY, Desk, file_of, workbook_of

PRICES = "kvar,cost_per_year\n300,120\n900,210\n"


@pytest.mark.parametrize(
    ("option", "text", "value"),
    [
        ("energy_price", "0,08", 0.08),
        ("energy_price", " $0.08 ", 0.08),
        ("energy_price", "0,019", 0.019),
        ("energy_price", "", 168 / 8760),
        ("kv", "12,66", 12.66),
        ("kv", "12,470", 12.47),
        ("vmax", "1,050", 1.05),
        ("vmax", "1.050", 1.05),
        ("budget", "12 000", 12_000),
        ("budget", "1,200,000", 1_200_000),
        ("budget", "1.200,50", 1200.5),
        ("discount_rate", "6,5 %", 0.065),
        ("load_growth", "-1,5", -0.015),
        ("max_banks", "4", 4),
    ],
)
def test_a_number_is_read_as_it_was_meant(option, text, value):
    desk = Desk.with_sample()
    desk.type(option, text)
    assert (entries.value_of(desk.work, option), status.obstacles(desk.work)) == (pytest.approx(value), [])


@pytest.mark.parametrize(
    ("option", "text", "said"),
    [
        ("budget", "1,200", "may be 1200 or 1.2"),
        ("energy_price", "8 cents", "not a number"),
        ("max_banks", "2.5", "whole number from 0 to 20"),
        ("discount_rate", "700", "from 0 to 99"),
        ("kv", "twelve", "not a number"),
    ],
)
def test_what_cannot_be_used_stays_in_its_box_and_stops_the_planning(option, text, said):
    desk = Desk.with_sample()
    planned = desk.plan()
    desk.type(option, text)
    assert (entries.text_of(desk.work, option), desk.result) == (text, None)
    assert said in str(desk.work.rejected_entry(option).errors[0])
    with pytest.raises(InputError, match="Nothing was planned"):
        desk.plan()
    desk.do(feeder.discard_unusable)
    assert desk.result == planned


def test_one_limit_may_wait_for_the_other():
    desk = Desk.with_sample()
    for option, text in (("vmax", "1"), ("vmin", "1.01"), ("vmax", "1.05")):
        desk.type(option, text)
    assert (desk.study.settings.vmin, desk.study.settings.vmax, desk.work.rejected_entries) == (1.01, 1.05, ())


def test_a_paste_that_ends_in_a_newline_is_planned_with():
    desk = Desk.with_sample()
    cells = tables.cells_shown(desk.work, "catalog")
    pasted = [{"kvar": "1100", "cost_per_kvar_year": "0,01"}, {"kvar": "", "switched": False}, {}]
    desk.do(tables.type_table, "catalog", with_edits(cells, {0: {"cost_per_kvar_year": "0,9"}}, pasted, [1]))
    sizes = [(size.kvar, size.cost_per_kvar_year) for size in desk.study.catalog.sizes]
    assert (sizes[:2], sizes[-1], len(sizes)) == ([(150, 0.9), (450, 0.253)], (1100, 0.01), len(cells))
    assert 1100 in [bank.kvar for bank in desk.plan().plan.banks]


@pytest.mark.parametrize(("kind", "column"), [("catalog", "cost_per_kvar_year"), ("profile", "load")])
def test_nothing_is_planned_while_a_table_has_errors(kind, column):
    desk = Desk.with_sample("ieee85-day")
    desk.plan()
    desk.edit(kind, 0, column, "0.7")
    desk.edit(kind, 1, column, "oops")
    assert (tables.cells_shown(desk.work, kind)[column][:2].tolist(), desk.result) == (["0.7", "oops"], None)
    with pytest.raises(InputError, match="Nothing was planned"):
        desk.plan()
    desk.edit(kind, 1, column, "0,6")
    assert (tables.cells_shown(desk.work, kind)[column][:2].tolist(), desk.work.rejected_tables) == (["0.7", "0.6"], ())


def test_an_edited_curve_keeps_its_decimal_point_among_files_with_commas():
    desk = Desk.with_own_33(day=DAY)
    desk.do(feeder.choose, "decimal", "comma")
    desk.edit("profile", 3, "load", "1.125")
    assert desk.study.profile.load[3] == 1.125


def test_a_preset_says_what_it_replaced_and_can_be_undone():
    desk = Desk.with_sample()
    desk.type("energy_price", "0.11")
    desk.type("vmin", "0.92")
    typed = desk.study
    desk.do(entries.use_preset, "utility")
    assert "0.11 → 0.06" in desk.told
    assert "Lowest voltage (pu): 0.92 → 0.95" in desk.told
    desk.undo()
    assert desk.study == typed


def test_editing_one_placeholder_leaves_the_note_on_the_others():
    desk = Desk.with_sample()
    desk.do(entries.use_preset, "utility")
    count = len(desk.study.catalog.sizes)
    desk.edit("catalog", 0, "purchase", "3000")
    assert words.placeholder_words(desk.study.catalog).startswith(f"{count - 1} of the {count} bank prices are still")
    for row in range(1, count):
        desk.edit("catalog", row, "purchase", str(3001 + row))
    assert words.placeholder_words(desk.study.catalog) == ""


def test_an_uploaded_cost_table_is_asked_about_and_warned_of_where_it_was_given():
    desk = Desk.with_own_33()
    desk.do(tables.upload_table, "catalog", file_of("mine", "kvar,cost,remark\n300,120,x\n900,210,y\n"))
    assert (desk.work.rejected_table("catalog").errors[0].choice, desk.work.draft) == ("cost_basis", None)
    desk.do(tables.answer_table, "catalog", "cost_basis", "purchase")
    assert [size.purchase for size in desk.study.catalog.sizes] == [120, 210]
    assert "remark" in " ".join(cost_notes(desk.study)[1])
    desk.type("source_pu", "1.02")  # reads every file again
    assert [size.purchase for size in desk.study.catalog.sizes] == [120, 210]
    desk.do(tables.upload_table, "catalog", file_of("mine", "kvar,cost\n300,5\n"))
    assert desk.work.rejected_table("catalog").errors[0].choice == "cost_basis"
    desk.do(tables.reset_cost_table)
    assert (desk.work.rejected_tables, "mine" in " ".join(desk.study.assumptions)) == ((), False)


def test_a_tables_decimal_mark_is_its_own():
    desk = Desk.with_own_33(loads=LOADS_33.replace("\n2,100,60", "\n2,100,1.125"))
    desk.do(tables.upload_table, "catalog", file_of("mine", "kvar\tcost_per_year\n300\t1,250\n"))
    desk.do(tables.answer_table, "catalog", "decimal", "comma")
    desk.type("source_pu", "1.02")
    assert desk.study.catalog.sizes[0].cost_per_kvar_year * 300 == pytest.approx(1.25)
    assert desk.study.feeder.loads[0].q_kvar == 1.125


def test_an_uploaded_curves_warning_can_be_answered():
    desk = Desk.with_own_33()
    desk.do(tables.upload_table, "profile", file_of("meter", "hour,load\n1,2000\n2,3500\n"))
    (warning,), _ = tables.curve_notes(desk.work)
    assert (warning.choice, desk.study.profile.unit) == ("profile_unit", "kW")
    desk.do(tables.answer_table, "profile", "profile_unit", "shape")
    assert desk.study.profile.load == pytest.approx((2000 / 3500, 1))


def test_of_a_workbook_only_the_table_asked_for_is_taken():
    desk = Desk.with_own_33()
    loss_kw = desk.loss_kw
    book = workbook_of(loads=LOADS_33, day=DAY, costs=PRICES)
    desk.do(tables.upload_table, "catalog", file_of("old.xlsx", book))
    desk.type("source_pu", "1")
    assert (len(desk.study.catalog.sizes), len(desk.study.profile), desk.loss_kw) == (2, 1, loss_kw)
    desk.do(tables.upload_table, "profile", file_of("old.xlsx", book))
    assert (len(desk.study.catalog.sizes), len(desk.study.profile), len(desk.study.feeder.loads)) == (2, 24, 32)


@pytest.mark.parametrize("kind", ["profile", "catalog"])
def test_changing_a_table_on_costs_keeps_a_draft_on_feeder(kind):
    desk = Desk.with_own_33()
    desk.upload({"loads": LOADS_33 + "nowhere,1,1\n"})
    errors = desk.work.draft.errors
    desk.do(tables.upload_table, kind, file_of("new", DAY if kind == "profile" else PRICES))
    assert desk.work.draft.errors == errors
    desk.upload({"loads": LOADS_33 + "33,1,1\n"})
    assert (getattr(desk.study, kind).name, desk.study.feeder.load_kw) == ("new.csv", 3716)


@pytest.mark.parametrize("in_workbook", [False, True])
def test_a_cost_file_counts_when_it_comes_again_after_a_reset_and_not_before(in_workbook):
    upload = {"all.xlsx": workbook_of(day=DAY, costs=PRICES)} if in_workbook else {"costs": PRICES}
    desk = Desk.with_own_33(**upload)
    own = desk.study.catalog
    desk.do(tables.reset_cost_table)
    desk.type("source_pu", "1.02")
    assert desk.study.catalog == bundled_catalog()
    assert "catalog" not in [table.kind for table in desk.imported(desk.work.inputs).tables]
    desk.upload(upload)
    assert desk.study.catalog == own != bundled_catalog()


def test_the_plan_is_that_of_the_same_options_in_python():
    desk = Desk.with_sample()
    desk.type("energy_price", "0,08")
    desk.type("max_banks", "2")
    expected = varplan.plan(varplan.sample("ieee33", energy_price=0.08, max_banks=2))
    assert desk.plan().plan.annual_cost == expected["plan"]["annual_cost"]
