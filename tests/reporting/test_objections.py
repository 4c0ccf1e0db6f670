"""What stands beside the answer, and what the limits cost."""

from dataclasses import replace

import pytest

from engine.exploring.limit_costs import LimitCosts, limit_costs
from engine.exploring.view import View
from engine.model.progress import Progress
from engine.model.study import Bank
from engine.planner import evaluate, plan
from engine.reporting import html
from tests.support.files import sample, study_of
from tests.support.sessions import REGULATED


def costs_of(study):
    result = plan(study)
    return result, limit_costs(View(study), result)


@pytest.mark.parametrize(
    "settings",
    [
        {"vmin": 0.95, "vmax": 1.1},
        {"budget": 300.0, "vmin": 0.8},
        {"exclude": ("30", "2")},
        {"pinned": (Bank("5", 600),)},
        {"allow": ("6", "7")},
        {"max_kvar": 900.0},
    ],
)
def test_a_limit_costs_what_the_proven_plan_without_it_saves(settings):
    result, costs = costs_of(sample("ieee33", **settings))
    (found,) = costs.found
    assert list(found.limits) == [next(iter(settings))]
    assert found.cost == pytest.approx(result.plan.annual_cost - plan(sample("ieee33")).plan.annual_cost)


def test_two_limits_are_costed_alone_and_together():
    settings = {"vmin": 0.945, "exclude": ("29", "30", "31")}
    result, costs = costs_of(sample("ieee33", **settings))
    found = {frozenset(each.limits): each.cost for each in costs.found}
    for lifted in ({"vmin"}, {"exclude"}, set(settings)):
        without = plan(sample("ieee33", **{name: settings[name] for name in settings.keys() - lifted}))
        assert found[frozenset(lifted)] == pytest.approx(result.plan.annual_cost - without.plan.annual_cost)


def test_the_cost_of_all_the_limits_is_told_before_the_rest():
    study, told = sample("ieee33", vmin=0.945, exclude=("29", "30", "31")), []
    whole = limit_costs(View(study), plan(study), on_first=told.append)
    assert (told, len(whole.found)) == ([LimitCosts(whole.found[-1:])], 3)


def test_a_limit_that_decides_nothing_is_not_blamed():
    assert costs_of(sample("ieee33", vmin=0.9))[1] == LimitCosts(was_tried=True)
    assert costs_of(sample("ieee33"))[1] == LimitCosts()


def test_with_set_points_the_voltage_limit_is_eased_by_a_step():
    study = study_of(REGULATED)
    study = replace(study, settings=replace(study.settings, objective="source", cvr_factor=0.6, retune=True, vmin=0.96))
    result, costs = costs_of(study)
    eased = plan(replace(study, settings=replace(study.settings, vmin=0.95)))
    assert costs.found[0].eased_to == {"vmin": 0.95}
    assert costs.found[0].cost == pytest.approx(result.plan.annual_cost - eased.plan.annual_cost)


def test_the_limit_on_switchings_is_costed_only_where_no_other_controller_acts():
    day = "hour,load\n" + "".join(f"{hour},{(0.1, 1)[hour % 2]}\n" for hour in range(1, 9))
    study = study_of(REGULATED | {"day": day})
    blamed = {}
    for controls in ("held", "active"):
        settings = replace(study.settings, switched_cost=1, max_switchings=2, energy_price=0.1, controls=controls)
        blamed[controls] = [each.limits for each in costs_of(replace(study, settings=settings))[1].found]
    assert blamed == {"held": [{"max_switchings": 2}], "active": []}


def test_trials_that_were_cancelled_claim_nothing_and_are_made_again():
    view, progress = View(sample("ieee33", vmin=0.95)), Progress()
    result = plan(view.study)
    progress.cancel()
    assert limit_costs(view, result, progress) == LimitCosts(was_tried=True, is_complete=False)
    assert limit_costs(view, result).found


def test_the_report_opens_with_the_objections_and_keeps_the_method_for_its_appendix():
    study = sample("ieee33", vmin=0.95, exclude=("2",))
    opening, _, rest = html.report(View(study), plan(study)).partition("<body>")[2].partition("The feeder at peak")
    assert all(said in opening for said in ("Decided by lowest voltage 0.95 pu", "Barred: bus 2.", "One bank failed"))
    assert "stage" not in opening.lower()
    assert "Stage 2 sized" in rest.partition("Appendix")[2]

    given = evaluate(study, [Bank("18", 1500)]).as_result()
    assert "Voltage step, bank at 18" in html.report(View(study), given).partition("The feeder at peak")[0]
