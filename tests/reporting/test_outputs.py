import csv
import io
import json
import zipfile
from itertools import pairwise

import numpy as np
import openpyxl
import pytest

from engine.exploring.view import View
from engine.model.study import Bank, Settings, Study
from engine.planner import plan
from engine.reading.importer import bundled_catalog
from engine.reporting import charts, html, workbook
from engine.reporting.diagram.layout import layout_of
from engine.reporting.pictures import Pictures
from tests.support.feeders import profile_of, realistic
from tests.support.figures import drawn
from tests.support.files import sample, study_of

NAMES = ["=1+1", "<img src=x onerror=alert(1)>", "</script>$x$"]


@pytest.fixture(scope="module")
def planned():
    branches = "from_bus,to_bus,r_ohm,x_ohm\n" + "".join(f"s,{name},3,3\n" for name in NAMES)
    loads = "bus,p_kw,q_kvar\n" + "".join(f"{name},900,700\n" for name in NAMES)
    study = study_of({"branches": branches, "<b>loads.csv": loads})
    return View(study), plan(study)


def test_the_workbook_holds_numbers_as_numbers_and_names_as_text(planned):
    book = openpyxl.load_workbook(io.BytesIO(workbook.workbook(workbook.result_sheets(*planned))))
    assert {(cell.value, cell.data_type) for cell in book["Banks"]["A"][1:]} == {(name, "s") for name in NAMES}
    assert book["Summary"]["C2"].value == pytest.approx(planned[1].plan.annual_cost)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.iter_rows() for cell in row)


def test_no_csv_cell_is_a_formula(planned):
    with zipfile.ZipFile(io.BytesIO(workbook.csv_bundle(*planned))) as archive:
        cells = [
            cell
            for name in archive.namelist()
            for row in csv.reader(archive.read(name).decode("utf-8-sig").splitlines())
            for cell in row
        ]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)


def test_names_stay_text_in_the_report_and_in_charts(planned):
    view, result = planned
    report = html.report(view, result)
    assert "&lt;img src=x" in report
    assert not any(raw in report for raw in (NAMES[1], NAMES[2], "<b>loads"))
    assert report.count("Field sheet") == 3
    shown = view.showing(result.plan)
    for figure in (
        Pictures(view.base, shown).diagram(0, colour_by="loss", chosen=NAMES[1]),
        Pictures(view.base, shown).voltage_profile(0, by_bus=True, chosen=NAMES[1]),
    ):
        text = json.dumps(json.loads(figure.to_json()))
        assert ("&lt;img" in text, "<img" in text, "$x$" in text) == (True, False, False)


def test_the_voltage_profile_draws_each_lateral_as_its_own_line():
    view = View(sample("ieee33"))
    trace = drawn(Pictures(view.base, None).voltage_profile(0, in_volts=True))[0]
    strokes = {ends for ends in pairwise(trace["text"]) if all(ends)}
    assert strokes == {(branch.from_bus, branch.to_bus) for branch in view.study.feeder.branches}
    assert np.nanmin(trace["y"]) == pytest.approx(120 * 0.90378, abs=0.01)


def test_a_year_offers_its_peak_and_lightest_days_first():
    view = View(sample("utility-year"))
    days = charts.notable_days(view.base)
    assert ([label.split(":")[0] for label in list(days)[:2]], len(days)) == (["Peak day", "Lightest day"], 367)
    curve = Pictures(view.base, None).loss_curve(next(iter(days.values())))
    assert max(drawn(curve)[0]["y"]) == pytest.approx(view.base.outcome.peak_loss_kw, rel=0.02)


def test_the_tidy_tree_puts_no_two_buses_in_one_place():
    profile = profile_of([1])
    view = View(Study(realistic(800, 3, profile), profile, bundled_catalog(), Settings()))
    at = layout_of(view.study.feeder, view.network)
    assert len(set(zip(at.x, at.y, strict=True))) == 800
    shown = view.of([Bank("40", 600)])
    assert len(Pictures(view.base, shown).diagram(0).data) < 25
