"""A planner's own feeder is not planned at prices that they never saw."""

import pytest

from engine.model.issues import InputError
from engine.session import entries, feeder, opening, plan_job, prices, searches
from engine.storage.study_file import to_bytes
from tests.support.sessions import IEEE_69, Desk


@pytest.mark.parametrize("start", [plan_job.start, searches.start_remedies])
def test_nothing_is_planned_until_they_are_given(start):
    desk = Desk.with_own_33()
    assert entries.text_of(desk.work, "energy_price") == ""
    with pytest.raises(InputError, match="prices are not given yet"):
        start(desk)
    assert not desk.jobs


@pytest.mark.parametrize(
    "giving", [(entries.type_option, "energy_price", "0.06"), (entries.use_preset, "utility"), (prices.accept,)]
)
def test_they_are_asked_for_once(giving):
    desk = Desk.with_own_33()
    desk.do(*giving)
    desk.do(feeder.clear_files)
    desk.upload(IEEE_69)
    desk.type("kv", "12.66")
    desk.do(feeder.answer, "shape", "peak")
    reopened = Desk()
    reopened.do(opening.open_study, "a.varplan", to_bytes(desk.work))
    assert (len(reopened.study.feeder.buses), prices.are_wanted(reopened.work)) == (69, False)
    desk.type("energy_price", "")
    assert prices.are_wanted(desk.work)


def test_a_preset_that_was_tried_on_a_sample_is_no_answer():
    desk = Desk.with_sample()
    desk.do(entries.use_preset, "utility")
    assert not prices.are_wanted(desk.work)
    desk.upload(IEEE_69)
    desk.type("kv", "12.66")
    desk.do(feeder.answer, "shape", "peak")
    assert (len(desk.study.feeder.buses), prices.are_wanted(desk.work)) == (69, True)
