"""Nothing is proven until it is declared provable."""

from dataclasses import field, fields, make_dataclass, replace

import numpy as np
import pytest

from engine.model.elements import BankControl, ExistingBank, RegulatorControl, TapChanger
from engine.model.options import Group, declare
from engine.model.progress import Progress
from engine.planner import plan, prepare
from engine.search.problem import pose
from engine.search.proof.certificate import Certificate, prove
from engine.search.proof.provable import obstacle
from engine.search.proof.quick_bound import quick_bound
from engine.search.score import Scorer
from tests.support.feeders import awkward, line, profile_of, with_element
from tests.support.random_studies import changed

STUDY = awkward(1, buses=6, max_banks=1)


def problem_of(study):
    return pose(study, prepare(study))


def extended(record, name, value, declared=None):
    """The record as it would be, had its class one more field."""
    new_field = (name, object, declared or field(kw_only=True))
    wider = make_dataclass(type(record).__name__, [new_field], bases=(type(record),), frozen=True)
    return wider(**{each.name: getattr(record, each.name) for each in fields(record) if each.init}, **{name: value})


def with_new_field(part, *new):
    problem = problem_of(STUDY)
    if part == "problem":
        return extended(problem, *new)
    if part == "network":
        return replace(problem, network=extended(problem.network, *new))
    return replace(problem, network=replace(problem.network, **{part: extended(getattr(problem.network, part), *new)}))


@pytest.mark.parametrize("part", ["problem", "network", "demand", "gauges"])
def test_a_new_kind_of_element_or_price_has_no_bound(part):
    for value in (("one at bus 3",), np.zeros(6), 2.5):
        for declared in (field(kw_only=True), field(default=None)):
            scorer, certificate = (
                Scorer(with_new_field(part, "battery_banks", value, declared), None, Progress()),
                Certificate(),
            )
            scorer.score(scorer.problem.start[None])
            prove(scorer, certificate)
            assert certificate == Certificate(obstacle="the proof does not cover the study's battery banks")
            assert quick_bound(scorer) == certificate


@pytest.mark.parametrize("part", ["problem", "network", "demand", "gauges"])
def test_a_study_that_does_without_the_new_kind_keeps_its_proof(part):
    assert obstacle(with_new_field(part, "battery_banks", ())) is None
    assert obstacle(with_new_field(part, "battery_banks", None, field(default=None))) is None


@pytest.mark.parametrize(
    ("default", "value", "status"),
    [
        (0, 0, "optimal"),
        (None, None, "optimal"),
        (0, 40, "best_found"),
        (40, 40, "best_found"),
        (None, 0, "best_found"),
    ],
)
def test_a_new_setting_is_unproven_unless_it_is_left_off(default, value, status):
    option = declare(default, "number", "Carbon ({money})", "", Group.PRICES)
    result = plan(replace(STUDY, settings=extended(STUDY.settings, "carbon", value, option)))
    why = "The plan is not proven the cheapest, because the proof does not cover the setting “Carbon (USD)”."
    assert (result.status, why in result.assumptions) == (status, status == "best_found")


@pytest.mark.parametrize("word", [{"objective": "carbon"}, {"bank_model": "inverter"}, {"controls": "central"}])
def test_a_new_objective_or_model_is_unproven(word):
    problem = problem_of(STUDY)
    assert "does not cover the setting" in obstacle(replace(problem, settings=replace(problem.settings, **word)))


def with_feeder(study, **parts):
    return replace(study, feeder=replace(study.feeder, **parts))


def with_last_line(r_ohm, x_ohm, g_us=0.0):
    *others, last = STUDY.feeder.lines
    return with_feeder(STUDY, lines=(*others, line(last.from_bus, last.to_bus, r_ohm, x_ohm, g_us=g_us)))


def with_moving_regulator():
    study, _ = with_element("regulator", 0)
    changer = TapChanger(controls=(RegulatorControl(122),), is_automatic=True)
    return with_feeder(study, regulators=(replace(study.feeder.regulators[0], tap_changer=changer),))


def with_controlled_bank():
    return with_feeder(STUDY, existing=(ExistingBank("3", 300, control=BankControl("voltage", 118, 126)),))


UNPROVEN = {
    "the feeder has loops": lambda: with_element("loops", 0)[0],
    "regulators move with the load": with_moving_regulator,
    "existing banks switch with the load": with_controlled_bank,
    "some loads depend on the voltage": lambda: changed(STUDY, cvr_factor=0.6),
    "it is priced in three phases": lambda: changed(STUDY, network="three-phase"),
    "what the source supplies is priced": lambda: changed(STUDY, objective="source", peak_price=50.0),
    "the feeder has series capacitors": lambda: with_last_line(0.5, -0.5),
    "a branch gives power rather than losing it": lambda: with_last_line(0.5, 0.5, g_us=-20.0),
    "some prices are negative": lambda: replace(STUDY, profile=profile_of([1, 0.5], price=(0.05, -0.01))),
    "the proof does not cover the setting “Set points may change”": lambda: changed(STUDY, retune=True),
    "the proof does not cover the setting “Most new regulators”": lambda: changed(STUDY, max_regulators=1),
}


@pytest.mark.parametrize("reason", UNPROVEN)
def test_what_the_proof_leaves_out_today_is_named(reason):
    assert obstacle(problem_of(UNPROVEN[reason]())) == reason


def test_held_controllers_and_settings_without_effect_keep_the_proof():
    idle = {"currency": "EUR", "load_growth": 0.02, "regulator_cost": 900.0, "retune": True, "move_cost": 5.0}
    for study in (
        changed(with_moving_regulator(), controls="held", max_banks=1),
        changed(with_controlled_bank(), controls="held"),
        changed(STUDY, objective="source", retail_price=0.1, **idle),
    ):
        assert plan(study).status == "optimal"
