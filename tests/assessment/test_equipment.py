"""What each tap does through the year."""

from dataclasses import replace

from engine.assessment.equipment import tap_duties
from engine.exploring.view import View
from engine.session.changes import changes_given
from tests.support.feeders import profile_of
from tests.support.files import sample


def test_the_move_to_a_new_set_point_is_not_counted_every_day():
    """The band is so wide that a tap which comes down to its top has one more move to make, and then none."""
    study = replace(sample("unbalanced", network="three-phase"), profile=profile_of([1.0] * 12 + [0.7] * 12))
    plan = View(study).of([], changes_given(study.feeder, {}, set_points={"REG": (115, 6)}))
    (whole,), (first_day,) = plan.outcome.regulators, plan.regulator_taps
    assert (first_day[:, 0] != first_day[:, -1]).any()
    assert [whole.operations_per_year, *(each.operations_per_year for each in tap_duties(plan))] == [0] * 4
