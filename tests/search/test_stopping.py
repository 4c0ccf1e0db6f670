"""Plans on the way, the time limit and Cancel. Time is a clock that the tests move, so nothing here is a race."""

import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from engine import planner
from engine.assessment import once
from engine.exploring.sensitivity import sensitivity
from engine.model import progress as timing
from engine.model.progress import OVERTIME_S, Progress
from engine.planner import evaluate, plan
from engine.planning import balanced, stopping
from engine.planning.remedies import UNSHOWN_PROOF
from engine.planning.stopping import OutOfTime
from engine.portfolio.running import plan_member
from engine.powerflow import solve as door
from engine.powerflow.balanced import flow
from tests.support.exhaustive import Exhaustive
from tests.support.feeders import awkward, profile_of
from tests.support.files import sample
from tests.support.unbalanced import random_unbalanced_study
from varplan._cli import app

LONG_CURVE = profile_of(np.random.default_rng(0).uniform(0.4, 1, 240))
STUDIES = {
    "fixed banks": lambda: sample("ieee33", solver="tree"),
    "switched banks": lambda: replace(awkward(5, max_banks=2, switched_cost=5.0), profile=profile_of([0.2, 1, 0.6])),
    "three phases": lambda: random_unbalanced_study(5, 6, (), max_banks=1),
    "a new regulator": lambda: awkward(3, buses=5, max_banks=1, max_regulators=1, regulator_cost=10.0, vmin=0.7),
}


@pytest.fixture
def time(monkeypatch):
    """It stands still unless a test moves it."""
    time = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(timing.clock, "now", lambda: time.now_s)
    monkeypatch.setattr(timing, "time", SimpleNamespace(monotonic=lambda: time.now_s))
    return time


@pytest.fixture
def slow(monkeypatch, time):
    """Makes a small feeder as slow as a large one. Call it with the seconds for one run through `LONG_CURVE`."""

    def run_takes(seconds):
        def timed(network, cases, *more):
            time.now_s += seconds * len(cases) / len(LONG_CURVE) if network.periods == len(LONG_CURVE) else 0
            return run(network, cases, *more)

        run = flow.run
        monkeypatch.setattr(flow, "run", timed)
        monkeypatch.setattr(once, "_SLOW_WORK", 1000)
        monkeypatch.setattr(door, "_WORK_ALWAYS_FINISHED", 1000)
        monkeypatch.setattr(door, "_WORK_PER_TASK", 1)
        monkeypatch.setattr(door, "spread", one_by_one)
        return replace(sample("ieee33", solver="tree", time_limit=5), profile=LONG_CURVE)

    return run_takes


def one_by_one(work, tasks, progress):
    for task in tasks:
        if progress:
            progress.check()
        yield work(task)


def cancelled_at(stage):
    progress = Progress(lambda entered: entered.startswith(stage) and progress.cancel())
    return progress


def listening(progress=None):
    progress, offers = progress or Progress(), []
    progress.on_plan = offers.append
    return progress, offers


def untimed(result):
    return replace(result, seconds=0.0)


@pytest.mark.parametrize("name", STUDIES)
def test_plans_on_the_way_are_whole_and_change_nothing(name, time):
    study, (progress, offers) = STUDIES[name](), listening()
    result = plan(study, progress)
    assert untimed(result) == untimed(plan(study))
    assert result.stopped_in is None
    costs = [offer.plan.annual_cost for offer in offers]
    assert costs == sorted(costs, reverse=True)
    assert offers[-1].plan == result.plan
    for offer in offers:
        given = evaluate(study, offer.plan.banks, offer.plan.changes)
        assert offer.plan.annual_cost == pytest.approx(given.plan.annual_cost)
        assert offer.outlook
        assert (offer.installed is None) == (given.installed is None)
        assert offer.stopped_in
        assert (offer.status, offer.lower_bound) == ("best_found", None)
        assert not any(warning.startswith("The search") for warning in offer.warnings)


def test_the_alternatives_are_offered_before_a_long_proof(time):
    progress, offers = listening(cancelled_at(stopping.PROVING))
    plan(STUDIES["switched banks"](), progress)
    assert offers[-1].stopped_in == stopping.PROVING
    assert offers[-1].near_ties
    assert len(offers[-1].alternatives) > 1


def test_only_a_proof_that_is_shown_gets_all_its_work(monkeypatch, time):
    shares = []
    monkeypatch.setattr(balanced, "prove", lambda _scorer, _certificate, share: shares.append(share))
    plan(STUDIES["fixed banks"]())
    plan(STUDIES["a new regulator"]())
    plan_member(STUDIES["fixed banks"]())
    list(planner.remedies(STUDIES["fixed banks"](), Progress()))
    assert shares == [1, UNSHOWN_PROOF, 0.2, UNSHOWN_PROOF]


@pytest.mark.parametrize("name", STUDIES)
def test_a_search_stopped_before_any_plan_does_not_advise_doing_nothing(name, time):
    with pytest.raises(OutOfTime, match="was cancelled before it had a plan"):
        plan(STUDIES[name](), cancelled_at(stopping.BASE_CASE))


def test_the_command_then_fails_and_names_the_option():
    ran = CliRunner().invoke(app, ["plan", "--sample", "ieee33", "--time-limit", "0", "--json"])
    assert ran.exit_code == 2
    assert "--time-limit" in json.loads(ran.stdout)["errors"][0]["remedy"]


def test_a_stage_that_did_not_finish_has_no_figures(monkeypatch, time):
    study = sample("ieee33", solver="tree")
    in_stage_2, in_stage_3 = (plan(study, cancelled_at(stage)) for stage in (stopping.SIZING, stopping.IMPROVING))
    assert (in_stage_2.stage1, in_stage_2.two_stage) == (in_stage_3.stage1, None)
    assert in_stage_3.two_stage == plan(study).two_stage

    def stopped_cbc(*_):
        raise timing.Stopped

    monkeypatch.setattr(balanced.stages, "solve_milp", stopped_cbc)
    in_stage_1 = plan(sample("ieee33", solver="cbc"))
    assert in_stage_1.plan.banks
    assert (in_stage_1.stopped_in, in_stage_1.stage1, in_stage_1.two_stage) == (stopping.SITING, None, None)


@pytest.mark.parametrize("stage", [stopping.SIZING, stopping.IMPROVING, stopping.PROVING])
def test_a_stopped_search_has_a_true_bound(stage, time):
    study = awkward(1, max_banks=2)
    least = Exhaustive(study).least_cost()
    assert 0.5 * least < plan(study, cancelled_at(stage)).lower_bound <= least * (1 + 1e-9)


def test_a_long_curve_gets_a_plan_from_a_few_periods_costed_on_all(slow, time):
    study = slow(4)
    result = plan(study)
    assert time.now_s <= 5 + OVERTIME_S + 0.4  # the last task of a run is a tenth of it
    assert "time limit of 5 s" in result.warnings[0]
    assert (result.stage1, result.two_stage) == (None, None)
    assert result.plan == evaluate(study, result.plan.banks).plan
    whole = plan(study, seconds=math.inf)
    assert whole.status == "optimal"
    assert result.lower_bound < whole.plan.annual_cost <= result.plan.annual_cost < 1.002 * whole.plan.annual_cost


@pytest.mark.parametrize(("run_s", "said"), [(12, "takes about 12 s. Give it 60 s"), (100, "as it is today")])
def test_the_time_limit_covers_the_base_case(run_s, said, slow, time):
    with pytest.raises(OutOfTime, match=said):
        plan(slow(run_s))
    assert time.now_s <= 5 + OVERTIME_S + run_s / 10


def test_cancel_covers_the_base_case(slow, time):
    with pytest.raises(OutOfTime, match="was cancelled"):
        plan(slow(10), cancelled_at(stopping.BASE_CASE))
    assert time.now_s <= 2


def test_a_commands_time_limit_covers_opening_the_study(slow, time, tmp_path):
    slow(100)
    (curve := tmp_path / "curve.csv").write_text(
        "hour,load_pu\n" + "".join(map("{},{}\n".format, range(240), LONG_CURVE.load))
    )
    ran = CliRunner().invoke(app, ["plan", "--sample", "ieee33", "--profile", str(curve), "--time-limit", "5"])
    assert (ran.exit_code, "as it is today" in ran.stderr) == (2, True)
    assert time.now_s <= 30


def test_figures_that_the_overtime_leaves_out_are_named(monkeypatch, time):
    def too_late(_plan):
        raise timing.Stopped

    monkeypatch.setattr("engine.planning.finishing.installed", too_late)
    result = plan(STUDIES["switched banks"]())
    assert (result.stopped_in, result.installed, result.outlook) == (stopping.FINISHING, None, None)
    assert "those of the ideal schedule" in result.warnings[-2]


@pytest.mark.parametrize("stage", [stopping.SITING, stopping.SIZING, stopping.IMPROVING])
def test_going_on_never_gives_a_dearer_plan(stage, time):
    study = sample("ieee85", solver="tree")
    earlier = plan(study, cancelled_at(stopping.PROVING))
    progress, offers = listening(cancelled_at(stage))
    later = plan(study, progress, to_beat=earlier)
    assert (later.plan, later.alternatives[0], later.stopped_in) == (earlier.plan, earlier.plan, stage)
    assert not offers
    assert later.lower_bound is None or later.lower_bound < later.plan.annual_cost


def test_going_on_has_its_own_time_and_ends_as_a_whole_search_does(time):
    study = sample("ieee33", solver="tree")
    earlier, hurried = plan(study, cancelled_at(stopping.SIZING)), replace(study.settings, time_limit=0)
    assert untimed(plan(replace(study, settings=hurried), to_beat=earlier, seconds=math.inf)) == untimed(plan(study))


def test_a_plan_that_breaks_a_limit_is_not_one_to_beat(time):
    earlier = plan(sample("ieee33", solver="tree"))
    with pytest.raises(planner.NoPlanError):
        plan(sample("ieee33", solver="tree", vmin=0.95), cancelled_at(stopping.SIZING), to_beat=earlier)


def test_sensitivity_out_of_time_does_not_pass_the_kept_plan_for_the_best(time):
    study = sample("ieee33", solver="tree")
    kept = plan(study).plan
    with pytest.raises(OutOfTime):
        sensitivity(replace(study, settings=replace(study.settings, time_limit=0)), kept, Progress())
    assert len(sensitivity(study, kept, cancelled_at("Energy price × 0.75"))) == 1
