"""Working with a plan while its search goes on. Searches are held at a stage, so no test depends on their speed."""

import threading

import pytest

from engine import planner
from engine.model.progress import Progress
from engine.planning import stopping
from engine.reporting import certainty
from engine.session import feeder, plan_job, searches, status, what_if
from engine.storage.store import FolderStore
from engine.storage.study_file import from_bytes, to_bytes
from tests.support.sessions import Desk

PATIENCE_S = 300


class Hold:
    """Stops the desk's next search as it enters a stage, until it is let go or cancelled."""

    def __init__(self, desk):
        self.desk, self.stage, self.job = desk, None, None
        self.reached, self.may_go = threading.Event(), threading.Event()

    def wait_in(self, progress, stage):
        if stage == self.stage and progress.on_plan:
            self.stage = None
            self.reached.set()
            while not (self.may_go.wait(0.01) or progress.cancelled):
                pass

    def plan_until(self, stage, goes_on=False):
        self.stage = stage
        self.reached.clear()
        plan_job.start(self.desk, goes_on)
        self.job = self.desk.jobs[-1]
        assert self.reached.wait(PATIENCE_S)
        plan_job.catch_up(self.desk)

    def finish(self):
        self.may_go.set()
        ended(self.desk, self.job)

    def cancel(self):
        self.job.progress.cancel()
        ended(self.desk, self.job)


def ended(desk, job):
    assert not job.is_running(PATIENCE_S)
    plan_job.catch_up(desk)
    desk.collect_jobs()


def plan_to_the_end(desk, goes_on=False):
    plan_job.start(desk, goes_on)
    ended(desk, desk.jobs[-1])


def said_of(desk):
    return certainty.certificate(plan_job.as_shown(desk, desk.result))


@pytest.fixture
def desk(tmp_path):
    return Desk.with_sample("ieee85", FolderStore(tmp_path, "ana"))


@pytest.fixture
def hold(desk, monkeypatch):
    hold, enter = Hold(desk), Progress.enter

    def enter_and_wait(progress, stage, fraction):
        enter(progress, stage, fraction)
        hold.wait_in(progress, stage)

    monkeypatch.setattr(Progress, "enter", enter_and_wait)
    monkeypatch.setattr(plan_job, "_FIRST_LOOK_S", 0)
    monkeypatch.setattr(plan_job, "_LOOKED_AT_S", 0)
    yield hold
    hold.may_go.set()


def test_the_plan_is_there_before_its_proof_and_ends_as_on_the_command_line(desk, hold):
    hold.plan_until(stopping.PROVING)
    assert said_of(desk) == "Best so far, still proving"
    assert (desk.is_busy, plan_job.may_start(desk), plan_job.may_go_on(desk)) == (False, False, False)
    hold.finish()
    alone = planner.plan(desk.study)
    assert (desk.result.plan, desk.result.alternatives) == (alone.plan, alone.alternatives)
    assert (said_of(desk), desk.told) == ("The cheapest plan in this model", "")
    desk.undo()
    assert desk.work.planned is None


def test_the_end_of_the_proof_keeps_the_what_if_and_is_no_step_to_undo(desk, hold):
    hold.plan_until(stopping.PROVING)
    desk.do(what_if.place_bank, "20", 300, False)
    tried = desk.work.what_if
    hold.finish()
    assert (desk.work.what_if, desk.result.status) == (tried, "optimal")
    desk.undo()
    assert (desk.work.what_if, desk.result.status) == (None, "optimal")


def test_a_plan_that_was_undone_stays_so_and_redo_brings_it_back_proven(desk, hold):
    hold.plan_until(stopping.PROVING)
    desk.undo()
    hold.finish()
    assert desk.work.planned is None
    desk.redo()
    assert desk.result.status == "optimal"


def test_an_edit_puts_the_plan_out_of_date_and_a_new_search_does_not_wait(desk, hold):
    hold.plan_until(stopping.PROVING)
    desk.type("max_banks", "1")
    assert (desk.result, plan_job.may_start(desk)) == (None, True)
    plan_to_the_end(desk)
    ended(desk, hold.job)
    assert (len(desk.result.plan.banks), desk.result.status, desk.errors) == (1, "optimal", ())


def test_other_searches_run_beside_the_proof(desk, hold):
    desk.do(feeder.take_sample, "ieee33")
    hold.plan_until(stopping.PROVING)
    for start in (searches.start_sensitivity, searches.start_remedies):
        start(desk)
        ended(desk, desk.jobs[-1])
    assert said_of(desk) == "Best so far, still proving"
    hold.finish()
    assert desk.result.status == "optimal"
    assert (len(status.current_sensitivity(desk.work).variations), len(status.current_remedies(desk.work))) == (8, 5)


def test_a_cancelled_sensitivity_is_known_as_such(desk):
    desk.do(feeder.take_sample, "ieee33")
    searches.plan_search(desk)(Progress())
    (cancelled := Progress()).cancel()
    searches.sensitivity_search(desk)(cancelled)
    assert status.current_sensitivity(desk.work).was_stopped


def test_a_cheaper_plan_takes_the_place_of_the_first_and_says_so(desk, hold):
    hold.plan_until(stopping.IMPROVING)
    first = desk.result.plan
    assert said_of(desk) == "Best so far, still searching"
    hold.finish()
    gain = first.annual_cost - desk.result.plan.annual_cost
    assert f"cheaper by {gain:,.0f} USD a year. It was: {first.banks[0].kvar:,g} kvar at bus" in desk.told


def test_a_study_that_is_saved_or_left_during_the_proof_has_its_plan_as_a_stopped_one(desk, hold, tmp_path):
    hold.plan_until(stopping.PROVING)
    key, shown = desk.work.key, desk.result
    assert from_bytes("a.varplan", to_bytes(desk.work)).planned.result == shown
    assert said_of(Desk(store=FolderStore(tmp_path, "ana"))) == "Proof stopped. Best plan found"
    desk.do(feeder.take_sample, "ieee69")
    ended(desk, hold.job)
    assert desk.work.planned is None
    desk.open_recent(key)
    assert (desk.result.plan, plan_job.may_go_on(desk)) == (shown.plan, True)


def test_going_on_loses_nothing_if_it_is_stopped_sooner(desk, hold):
    hold.plan_until(stopping.PROVING)
    hold.cancel()
    stopped = desk.result
    for stage in (stopping.BASE_CASE, stopping.SIZING):
        assert plan_job.may_go_on(desk)
        hold.plan_until(stage, goes_on=True)
        assert (said_of(desk).startswith("Best so far"), desk.is_busy) == (True, False)
        hold.cancel()
        assert (desk.result, desk.errors) == (stopped, ())
    plan_to_the_end(desk, goes_on=True)
    assert (desk.result.status, plan_job.may_go_on(desk)) == ("optimal", False)


def test_going_on_lifts_the_time_limit_and_leaves_the_study_as_it_is(desk):
    desk.type("time_limit", "0.000001")
    plan_to_the_end(desk)
    assert (desk.work.planned, plan_job.was_stopped_without_a_plan(desk), plan_job.may_go_on(desk)) == (
        None,
        True,
        True,
    )
    plan_to_the_end(desk, goes_on=True)
    assert (desk.result.status, desk.study.settings.time_limit, desk.errors) == ("optimal", 1e-6, ())
