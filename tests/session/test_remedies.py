"""The table of remedies in a session and in scripts, and what the dashboard prices."""

import io
from dataclasses import replace

import openpyxl
import pytest
from typer.testing import CliRunner

import varplan
from engine import planner
from engine.model.issues import InputError
from engine.model.options import Group
from engine.model.portfolio import Funding, Row
from engine.model.progress import Progress
from engine.model.study import REMEDIES
from engine.portfolio import budget, sheets
from engine.portfolio.running import plan_member
from engine.reporting import remedies as reported
from engine.reporting.html import report
from engine.reporting.workbook import result_workbook
from engine.samples import preset_of
from engine.session import entries, feeder, opening, options, portfolio, remedies, status, what_if
from engine.session.usable_options import usable
from engine.storage.study_file import from_bytes, to_bytes
from tests.support.sessions import REGULATED, Desk, file_of
from varplan._cli import app

TYPED = {"energy_price": "0.06", "max_banks": "1", "vmin": "0.97", "vmax": "1.05", "cvr_factor": "0.8"}
FLAGS = [part for name, text in TYPED.items() for part in (f"--{name.replace('_', '-')}", text)]


def regulated(**typed):
    desk = Desk()
    desk.upload(REGULATED)
    for name, text in (TYPED | typed).items():
        desk.type(name, text)
    return desk


@pytest.fixture(scope="module")
def compared():
    desk = regulated(regulator_cost="6000")
    desk.compare_remedies()
    return desk.work


@pytest.fixture
def folder(tmp_path):
    (inputs := tmp_path / "feeder").mkdir()
    for name, text in REGULATED.items():
        (inputs / f"{name}.csv").write_text(text)
    return inputs


def row_of(work, kind):
    return next(row for row in work.remedies.rows if row.kind == kind)


def test_the_figures_follow_from_the_source_and_the_cost_table(compared):
    frame = reported.table(compared.study, compared.remedies.rows)
    for row, line in zip(compared.remedies.rows, frame.to_dict("records"), strict=True):
        base, plan = row.result.base, row.result.plan
        bought_less = 0.06 * 365 * (base.source_kwh_per_day - plan.source_kwh_per_day)
        yearly = sum({300: 90, 600: 150}[bank.kvar] for bank in plan.banks)
        yearly += 6000 * sum(duty.is_new for duty in plan.regulators)
        capital = sum(yearly / 1.07**year for year in range(1, 21))
        assert line["Saving (USD a year)"] == pytest.approx(bought_less - yearly, abs=1e-3)
        assert line["Capital (USD)"] == pytest.approx(capital)
        assert not capital or line["Payback (years)"] == pytest.approx(capital / bought_less)
        assert (line["Limits"] == "Kept") == (0.97 <= plan.vmin_pu <= plan.vmax_pu <= 1.05)
    kept = frame[frame["Limits"] == "Kept"]
    assert list(frame.index[frame["Remedy"].str.contains("cheapest")]) == [kept["Saving (USD a year)"].idxmax()]


def test_any_row_becomes_the_plan_without_a_search(compared, monkeypatch):
    monkeypatch.delattr(planner, "Plans")
    desk = Desk(compared)
    for kind in reversed(REMEDIES):
        desk.do(remedies.choose, kind)
        assert (desk.result, remedies.the_plan(desk.work)) == (row_of(compared, kind).result, kind)
        assert status.current_remedies(desk.work) == compared.remedies.rows
    desk.undo()
    reopened = from_bytes("saved", to_bytes(desk.work))
    assert (remedies.the_plan(reopened), reopened) == ("set-points", desk.work)
    desk.do(remedies.clear)
    assert (desk.result, status.current_remedies(desk.work)) == (None, compared.remedies.rows)


def test_the_table_goes_out_of_date_and_comes_back(compared):
    desk = Desk(compared)
    desk.do(remedies.choose, "banks")
    desk.type("site_cost", "5")
    assert status.why_remedies_are_out_of_date(desk.work) == (
        "Out of date. Changed since: Cost per site (USD a year): 0 → 5. Compare them again."
    )
    with pytest.raises(InputError, match="Compare the remedies again"):
        desk.do(remedies.choose, "nothing")
    desk.type("site_cost", "")
    assert remedies.the_plan(desk.work) == "banks"
    desk.do(feeder.take_sample, "ieee33")
    assert (desk.work.remedies, desk.study.settings.remedy) == (None, None)


@pytest.mark.parametrize(
    "edit",
    [
        (entries.type_option, "max_banks", "2"),
        (entries.set_option, "retune", True),
        (entries.type_option, "max_regulators", "1"),
        (what_if.pin, "4"),
    ],
)
def test_an_edit_of_what_the_remedy_decides_clears_it(compared, edit):
    desk = Desk(compared)
    desk.do(remedies.choose, "set-points")
    desk.do(what_if.place_bank, "4", 300, False)
    desk.do(*edit)
    assert (desk.study.settings.remedy, "“Set points only” is cleared" in desk.told) == (None, True)


def test_cancel_keeps_the_finished_rows_and_one_undo_takes_them_all():
    desk = regulated()
    before = desk.work
    progress = Progress(lambda stage: stage == "Banks only" and progress.cancel())
    desk.compare_remedies(progress)
    rows = status.current_remedies(desk.work)
    assert [row.kind for row in rows] == ["nothing", "set-points"]
    assert "of those that are finished" in reported.verdict(desk.study, rows)
    desk.undo()
    assert desk.work == before


def test_a_row_that_breaks_the_limits_may_be_the_plan_and_stays_marked():
    desk = regulated(vmin="1.03")
    desk.compare_remedies()
    assert reported.cheapest(desk.work.remedies.rows) is None
    assert row_of(desk.work, "regulator").result is None
    desk.do(remedies.choose, "banks")
    assert "though it breaks a limit" in desk.told
    chosen = desk.result.plan
    assert desk.plan().plan == chosen
    desk.do(portfolio.add_studies, [file_of("weak.varplan", to_bytes(desk.work))])
    (row,) = planned_here(desk)
    assert row.result.plan == chosen
    assert "its plan breaks a limit" in next(sheets.troubles([row], budget.select([row], None)))


def test_reports_hold_the_table(compared):
    desk = Desk(compared)
    desk.do(remedies.choose, "set-points")
    rows = status.current_remedies(desk.work)
    book = openpyxl.load_workbook(io.BytesIO(result_workbook(desk.view(), desk.result, rows)))
    title, _, capital, saving, *_ = list(book["Remedies"].values)[2]
    assert (title, capital, saving) == ("Set points only (chosen)", 0, pytest.approx(desk.result.saving))
    assert "Set points only (chosen)" in report(desk.view(), desk.result, (), rows)


def test_scripts_get_the_same_rows(cli, folder, compared):
    flags = [*FLAGS, "--objective", "source", "--regulator-cost", 6000]
    code, found, _ = cli("remedies", folder, *flags, "--save", saved := folder.parent / "all.varplan")
    assert (code, found["cheapest"]) == (0, reported.cheapest(compared.remedies.rows))
    assert [row["saving"] for row in found["remedies"]] == [row.result.saving for row in compared.remedies.rows]
    _, one, _ = cli("plan", saved, "--remedy", "set-points", "--report", book := folder.parent / "plan.xlsx")
    assert (one, "Remedies" in openpyxl.load_workbook(book)) == (found["remedies"][1]["result"], True)


def test_the_printed_table_and_python(folder):
    printed = CliRunner().invoke(app, ["remedies", str(folder), *FLAGS], catch_exceptions=False).stdout
    study = varplan.read(folder, **{name: float(text) for name, text in TYPED.items()})
    *rows, unpriced = varplan.remedies(study)["remedies"]
    for row in rows:
        line = next(line for line in printed.splitlines() if line.startswith(REMEDIES[row["remedy"]]))
        assert {f"{round(row['saving']):,}", f"{row['vmin_pu']:.3f}"} <= set(line.split())
    assert (unpriced["saving"], "give --regulator-cost" in printed, "the losses only" in printed) == (None, True, True)


def test_a_script_keeps_its_remedy_unless_that_would_undo_an_option(folder):
    def remedy_after(kind):
        return varplan.read(folder, remedy=kind).with_options(max_banks=2)._work.study.settings.remedy

    assert (remedy_after("banks"), remedy_after("set-points")) == ("banks", None)
    assert varplan.read(folder, remedy="banks").with_options(remedy="any")._work.study.settings.remedy is None


def test_the_dashboard_prices_the_source_only_where_loads_follow_the_voltage():
    desk = Desk.with_sample("unbalanced")
    assert (desk.study.settings.objective, desk.told.count("source supplies")) == ("source", 1)
    desk.type("site_cost", "0")
    assert (desk.told, preset_of(desk.study)) == ("", "paper")
    desk.do(feeder.take_sample, "ieee33")
    assert desk.study.settings.objective == "losses"
    desk.do(entries.use_typical_cvr_factors)
    assert (desk.study.settings.objective, desk.told.count("source supplies")) == ("source", 1)
    desk.do(feeder.take_sample, "ieee69")
    assert (desk.study.settings.objective, desk.study.settings.cvr_factor) == ("losses", 0)


def test_a_saved_study_and_the_planners_own_choice_stand():
    desk = Desk.with_sample()
    scripted = varplan.sample("ieee33", cvr_factor=0.6)._work
    desk.do(opening.open_study, "saved", to_bytes(scripted))
    desk.type("cvr_factor", "0.7")
    desk.type("source_pu", "1.01")
    assert desk.study.settings.objective == "losses"
    desk.do(entries.set_option, "objective", "source")
    desk.do(feeder.take_sample, "ieee69")
    assert desk.study.settings.objective == "source"
    desk.do(entries.set_option, "objective", "losses")
    desk = Desk(from_bytes("saved", to_bytes(desk.work)))
    desk.do(entries.use_typical_cvr_factors)
    assert desk.study.settings.objective == "losses"


def test_costs_shows_only_the_options_that_the_study_can_use():
    def shown(desk):
        declared = (*options.in_group(Group.SOURCE), *options.in_group(Group.VOLTAGE))
        return {option.name for option in usable(declared, desk.work, desk.view())}

    plain = {"objective", "cvr_factor", "cvr_factor_q", "max_regulators", "regulator_cost"}
    assert shown(Desk.with_sample()) == plain
    desk = regulated()
    assert shown(desk) == plain | {"retail_price", "retune", "set_point_step", "max_tap_operations"}
    desk.do(entries.set_option, "retune", True)
    desk.do(feeder.take_sample, "ieee33")
    assert "retune" in shown(desk)
    assert [group for group, said in options.warnings_by_group(desk.study).items() if said] == [Group.VOLTAGE]


def test_limits_and_kinds_of_bank_are_shown_only_where_the_files_allow_them():
    def shown(desk):
        declared = (*options.in_group(Group.LIMITS), *options.in_group(Group.BANKS))
        return {option.name for option in usable(declared, desk.work, desk.view())}

    need_data = {"max_loading", "min_spacing_km", "single_phase_banks", "switched_cost", "move_cost"}
    assert not need_data & shown(Desk.with_sample())
    assert need_data <= shown(Desk.with_sample("unbalanced"))


def planned_here(desk):
    """The portfolio's rows, without the wait for worker processes."""
    members = desk.work.portfolio.members
    for member, task in zip(members, portfolio.tasks(members), strict=True):
        desk.do(portfolio.record_row, member, replace(plan_member(task.load()), name=member.name))
    return portfolio.rows(desk.work)


def test_each_feeder_of_an_export_is_priced_as_its_own_loads_need():
    loads = "bus,p_kw,q_kvar,const_z\nb1,2000,1200,0\nb2,1500,900,0\ns1,400,300,1\ns2,300,250,1\n"
    desk = Desk.with_export(loads=loads)
    desk.do(portfolio.take_export)

    def objectives():
        return {task.name: task.load().settings.objective for task in portfolio.tasks(desk.work.portfolio.members)}

    members = desk.work.portfolio.members
    assert objectives() == {"Big": "losses", "Small": "source"}
    desk.do(feeder.choose, "feeder", "Small")
    assert desk.study.settings.objective == "source"
    assert [each.source.settings for each in desk.work.portfolio.members] == [each.source.settings for each in members]
    desk.do(entries.set_option, "objective", "losses")
    assert objectives() == {"Big": "losses", "Small": "losses"}


def test_a_budget_of_nothing_still_buys_the_set_points():
    desk = regulated(vmin="0.95")
    desk.do(entries.set_option, "retune", True)
    desk.do(portfolio.add_studies, [file_of("north.varplan", to_bytes(desk.work))])
    (row,) = planned_here(desk)
    free = planner.plan(status.with_remedy(desk.study, "set-points"))
    desk.do(portfolio.type_budget, "0")
    selection = portfolio.funding(desk.work).selection
    assert row.saving > selection.saving == pytest.approx(free.saving)
    assert free.saving > 0 == selection.spent
    book = openpyxl.load_workbook(io.BytesIO(sheets.portfolio_workbook([row], selection, 0)))
    assert (book["Ranking"]["D1"].value, book["Other work"].max_row) == ("Cost (USD a year)", 2)
    desk.do(opening.open_row, "north")
    assert (desk.result.status, desk.result.plan, desk.result.outlook) == ("funded", free.plan, free.outlook)


def test_a_budgets_saving_in_json_is_still_that_of_its_outcomes(compared):
    result = row_of(compared, "banks").result
    as_installed = Funding(result.plan, result.saving - 100, 0, None)
    rows = [Row("north", result, (as_installed,), "USD")]
    found = sheets.portfolio_json(rows, budget.Selection({"north": as_installed}), 1e6)["budget"]
    assert (found["saving"], found["installed_saving"]) == (result.saving, result.saving - 100)


def test_typical_cvr_factors_fit_a_metered_curve_behind_a_regulator():
    """A tap's step moves what such loads draw, so for some readings no load gives exactly that figure."""
    metered_kw = range(1200, 2200, 4)
    meter = "hour,load_kw,load_kvar\n" + "".join(f"{n},{kw},{0.6 * kw}\n" for n, kw in enumerate(metered_kw, 1))
    desk = Desk()
    branches = REGULATED["branches"].replace("0.1,0.2", "1,2")
    desk.upload({name: REGULATED[name] for name in ("loads", "regulators")} | {"branches": branches, "meter": meter})
    desk.do(entries.use_typical_cvr_factors)
    assert desk.view().base.outcome.peak_source_kw == pytest.approx(max(metered_kw), rel=0.6 * 0.00625)
