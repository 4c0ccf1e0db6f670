"""What the headline, the report and the workbook say of a proof, and of a search that has not come to its end."""

from dataclasses import replace

import pytest

from engine.exploring.view import View
from engine.model.progress import Progress
from engine.model.result import Remedy, Result
from engine.planner import plan
from engine.planning import stopping
from engine.reporting import certainty, html, remedies, words, workbook
from tests.support.files import sample

STUDY = sample("ieee85")  # whose plan is cheaper than that of the two stages


@pytest.fixture(scope="module")
def proven():
    return plan(STUDY)


def with_bound(result, share):
    return replace(result, status="bounded", lower_bound=share * result.plan.annual_cost)


def headline(result):
    return html.answer_piece(STUDY, result).partition("</h2>")[0]


def cancelled_in(stage):
    progress = Progress(lambda entered: entered == stage and progress.cancel())
    return plan(STUDY, progress)


@pytest.mark.parametrize(
    ("share", "gap"), [(1 - 1e-8, "0.001%"), (0.99975, "0.03%"), (0.95, "5%"), (0.9499, "5.1%"), (0.9, "10%")]
)
def test_the_gap_is_a_share_of_the_plans_cost_rounded_up(proven, share, gap):
    result = with_bound(proven, share)
    assert f"No plan is over {gap} cheaper" in headline(result)
    assert f"a gap of {gap} of this plan's cost" in " ".join(words.how_found(STUDY, result))


@pytest.mark.parametrize(("share", "gap"), [(0.899, "11%"), (0.63, "37%")])
def test_a_wide_gap_is_kept_for_how_this_was_found(proven, share, gap):
    result = with_bound(proven, share)
    assert words.certificate(result) == "Best plan found"
    assert gap not in html.answer_piece(STUDY, result)
    notes = workbook.result_sheets(View(STUDY), result)["Notes"].to_csv()
    for text in (notes, html.report(View(STUDY), result, ())):
        assert f"No plan can cost less than {result.lower_bound:,.2f}" in text
        assert f"a gap of {gap}" in text


@pytest.mark.parametrize(
    ("stage", "label"),
    [
        (stopping.IMPROVING, "Stopped early"),
        (stopping.PROVING, "Proof stopped"),
        (stopping.ALTERNATIVES, "Search stopped"),
    ],
)
def test_a_stopped_search_says_so_first(stage, label):
    result = cancelled_in(stage)
    assert label in headline(result)
    assert workbook.result_sheets(View(STUDY), result)["Summary"].iloc[0, 0].startswith(label)
    assert ("Stage 3 looked at" in " ".join(words.how_found(STUDY, result))) == (stage != stopping.IMPROVING)


def test_no_gain_is_claimed_over_a_stage_that_did_not_finish(proven):
    assert "a year over the two stages" in " ".join(words.how_found(STUDY, proven))
    assert "stage" not in html.answer_piece(STUDY, proven).lower()
    result = cancelled_in(stopping.SIZING)
    said = " ".join([html.answer_piece(STUDY, result), *words.how_found(STUDY, result)])
    for claim in ("two-stage", "two stages", "Stage 2 sized", "Stage 2 found"):
        assert claim not in said


def test_a_search_that_was_stopped_with_nothing_gives_no_advice(proven):
    result = Result(proven.base, proven.base, "given", stopped_in=stopping.SITING)
    assert "Stopped before a plan was found" in headline(result)
    row = Remedy("banks", result, "No new bank was found that pays.")
    assert "pays" not in " ".join(remedies.remarks(row))
    assert "more time may change that" in remedies.verdict(STUDY, [row])


def test_what_is_downloaded_during_the_proof_says_so(proven):
    result = certainty.StillSearching.of(
        replace(proven, status="best_found", lower_bound=None, stopped_in=stopping.PROVING)
    )
    summary = workbook.result_sheets(View(STUDY), result)["Summary"].iloc[0, 0]
    for text in (summary, html.report(View(STUDY), result, ()).partition("Daily loss curve</h3>")[0]):
        assert "still going when this was made" in text
        assert "Proof stopped" not in text
