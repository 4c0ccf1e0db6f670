"""A portfolio's rows rest on the inputs shown, and each feeder on its own measurements."""

import io

import openpyxl
import pytest

import varplan
from engine.model.progress import Progress
from engine.portfolio import budget, sheets
from engine.reporting.field_sheets import field_sheets
from engine.session import feeder, opening, portfolio, searches, status, what_if
from engine.storage.study_file import from_bytes, to_bytes
from tests.support.sessions import EXPORT, Desk, file_of

METER = "hour,load_kw\n1,2000\n2,3000\n"
PEAKS = "feeder,head_kw\nBig,3000\nSmall,900\n"


def written(folder, **more):
    folder.mkdir(exist_ok=True)
    for name, text in (EXPORT | more).items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def cost_alone(folder, name, **options):
    return varplan.plan(varplan.read(folder, kv=11, feeder=name, **options))["plan"]["annual_cost"]


def costs(desk):
    return {row.name: row.result.plan.annual_cost for row in portfolio.rows(desk.work)}


def saved(name, sample="ieee33", **typed):
    desk = Desk.with_sample(sample)
    for option, text in typed.items():
        desk.type(option, text)
    return file_of(name, to_bytes(desk.work))


def test_one_feeders_measurements_are_not_forced_on_the_others(tmp_path):
    desk = Desk.with_export(meter=METER)
    desk.type("head_kw", "3000")
    desk.do(what_if.bar, "b2")
    desk.do(portfolio.take_export)
    desk.plan_portfolio()
    shape_only = written(tmp_path, day=f"hour,load\n1,{2 / 3}\n2,1\n")
    assert costs(desk) == pytest.approx({"Big": desk.plan().plan.annual_cost, "Small": cost_alone(shape_only, "Small")})


def test_each_feeder_takes_its_own_peak_from_a_table(cli, tmp_path):
    plain = written(tmp_path / "plain")
    expected = {"Big": cost_alone(plain, "Big", head_kw=3000), "Small": cost_alone(plain, "Small", head_kw=900)}
    (peaks := tmp_path / "any name.csv").write_text(PEAKS.replace("head_kw", "Peak (kW)"))
    studies = tmp_path / "studies"
    studies.mkdir()
    for name in expected:
        varplan.read(plain, kv=11, feeder=name).save(studies / f"{name}.varplan")
    for given in (
        [written(tmp_path / "with", july=PEAKS)],
        [plain, "--measurements", peaks],
        [studies, "--measurements", peaks],
    ):
        feeders = cli("portfolio", *given, "--kv", 11)[1]["feeders"]
        assert {each["name"]: each["plan"]["annual_cost"] for each in feeders} == pytest.approx(expected)
    for folder in (plain, studies):
        code, found, _ = cli("portfolio", folder, "--kv", 11, "--head-kw", 3000)
        assert (code, "--measurements" in found["errors"][0]["remedy"]) == (2, True)


def test_each_feeder_takes_its_own_rows_of_a_meters_export(cli, tmp_path):
    both = "feeder,hour,load_kw\nBig,1,2000\nBig,2,3000\nSmall,1,800\nSmall,2,500\n"
    feeders = cli("portfolio", written(tmp_path / "both", meters=both), "--kv", 11)[1]["feeders"]
    own = written(tmp_path / "own", meter="hour,load_kw\n1,800\n2,500\n")
    assert feeders[1]["plan"]["annual_cost"] == pytest.approx(cost_alone(own, "Small"))
    shared = cli("portfolio", own, "--kv", 11)[1]["feeders"]
    assert all("only its shape is used" in each["warnings"][0] for each in shared)


def test_planning_them_all_takes_the_costs_and_files_shown(tmp_path):
    desk = Desk.with_export()
    desk.do(portfolio.take_export)
    desk.plan_portfolio()
    desk.type("energy_price", "0,1")
    assert (costs(desk), sorted(portfolio.out_of_date(desk.work))) == ({}, ["Big", "Small"])
    desk.undo()
    assert len(costs(desk)) == 2
    desk.redo()
    more = {"branches": EXPORT["branches"] + "New,n0,n1,2,2\n", "loads": EXPORT["loads"] + "n1,800,700\ns2,99,99\n"}
    desk.upload(more)
    desk.do(feeder.take_sample, "ieee33")  # the export keeps the costs that it had
    desk.type("energy_price", "0.5")
    desk.plan_portfolio()
    folder = written(tmp_path, **more)
    alone = {name: cost_alone(folder, name, energy_price=0.1) for name in ("Big", "Small", "New")}
    assert costs(desk) == pytest.approx(alone, rel=1e-12)  # another process may round the last digit otherwise


def test_a_row_opens_the_plan_that_is_funded_and_loses_no_work():
    desk = Desk.with_export()
    desk.do(what_if.keep_what_if, "My work")
    mine = desk.work.key
    desk.do(portfolio.take_export)
    desk.plan_portfolio()
    desk.do(portfolio.type_budget, "200")
    rows = portfolio.rows(desk.work)
    selection = budget.select(rows, 200)
    assert any(selection.chosen[row.name] != row.options[-1] for row in rows if row.name in selection.chosen)
    on_sheets = []
    for name in ("Small", "Big"):
        desk.do(opening.open_row, name)
        for sheet in field_sheets(desk.view().showing(desk.result.plan), desk.result):
            on_sheets.append((name, sheet.cells["Bus"], sheet.cells["Size (kvar)"]))
        assert portfolio.rows(desk.work) == rows
    book = openpyxl.load_workbook(io.BytesIO(sheets.portfolio_workbook(rows, selection, 200)))
    assert sorted(on_sheets) == sorted(row[:3] for row in list(book["Banks"].values)[1:])
    totals = {label: value for label, value, _ in book["Totals"].values}
    assert (totals["Budget"], totals["Cost of the banks"]) == (200, pytest.approx(selection.spent))
    desk.open_recent(mine)
    assert [each.name for each in desk.work.scenarios] == ["My work"]


def test_studies_join_and_leave_one_by_one():
    desk = Desk.with_export()
    desk.do(portfolio.take_export)
    search, first = searches.portfolio_search(desk), saved("a.varplan")
    desk.do(portfolio.add_studies, [first, saved("a.varplan", "ieee69"), first, file_of("bad.varplan", "no")])
    assert ("already" in desk.told, "Not added: bad.varplan" in desk.told) == (True, True)
    search(Progress())  # as if it had been running meanwhile
    assert (sorted(costs(desk)), portfolio.unplanned(desk.work)) == (["Big", "Small"], ["a", "a (2)"])
    desk.do(portfolio.remove_member, "Small")
    desk.do(portfolio.remove_member, "a")
    desk.type("site_cost", "1")
    desk.plan_portfolio()
    assert (sorted(costs(desk)), costs(desk)["a (2)"]) == (["Big", "a (2)"], pytest.approx(24_816.86, abs=0.01))
    assert from_bytes("a.varplan", to_bytes(desk.work)) == desk.work


def test_currencies_are_kept_apart_and_a_failure_is_given_in_full():
    desk = Desk()
    studies = [saved("usd.varplan"), saved("eur.varplan", "ieee69", currency="EUR"), saved("low.varplan", vmin="0.99")]
    desk.do(portfolio.add_studies, studies)
    desk.plan_portfolio()
    rows = portfolio.rows(desk.work)
    selection = budget.select(rows, None)
    savings = [each.value for each in sheets.totals(rows, selection) if each.label == "Saving a year"]
    assert savings == ["12,975 EUR", "11,725 USD"]
    assert sheets.ranking(rows, selection)["Currency"].tolist() == ["EUR", "USD", ""]
    desk.do(portfolio.type_budget, "100")
    assert (portfolio.funding(desk.work).selection, "one currency" in portfolio.funding(desk.work).issue) == (
        selection,
        True,
    )
    (trouble,) = sheets.troubles(rows, selection)
    assert "below 0.99. For a plan, lower the lowest voltage from 0.99 to " in trouble


def test_looking_at_other_feeders_and_studies_changes_no_row():
    desk = Desk.with_export(meter=METER)
    desk.type("energy_price", "0.01")
    cheap, first = file_of("cheap.varplan", to_bytes(desk.work)), desk.work.key
    desk.type("energy_price", "0.2")
    desk.type("head_kw", "3000")
    desk.do(portfolio.take_export)
    desk.do(portfolio.add_studies, [cheap])
    desk.do(opening.open_row, "Small")
    desk.do(what_if.bar, "s2")
    desk.type("site_cost", "10")
    desk.do(opening.open_row, "Big")
    desk.plan_portfolio()
    rows = portfolio.rows(desk.work)
    assert [bank.bus for row in rows if row.name == "Small" for bank in row.result.plan.banks] == ["s1"]
    for look in (
        lambda: desk.do(feeder.choose, "feeder", "Small"),
        lambda: desk.do(feeder.choose, "feeder", "Big"),
        lambda: desk.do(opening.open_row, "cheap"),
        lambda: desk.open_recent(first),
        lambda: desk.do(opening.open_study, cheap.name, cheap.data),
    ):
        look()
        assert portfolio.rows(desk.work) == rows


def test_a_funded_plan_is_out_of_date_when_the_budget_changes():
    desk = Desk.with_export()
    desk.do(portfolio.take_export)
    desk.plan_portfolio()
    desk.do(portfolio.type_budget, "100")
    desk.do(opening.open_row, "Big")
    assert desk.result.status == "funded"
    desk.do(portfolio.type_budget, "5000")
    assert (desk.result, "budget has changed" in status.why_out_of_date(desk.study, desk.work)) == (None, True)
    desk.do(opening.open_row, "Big")
    assert desk.result.status == "optimal"


def test_a_study_with_something_unusable_is_not_planned_without_it():
    desk = Desk()
    desk.do(portfolio.add_studies, [saved("a.varplan", vmin="0.9x")])
    assert (desk.work.portfolio.members, "cannot be '0.9x'" in desk.told) == ((), True)
