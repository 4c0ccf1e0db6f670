"""What a refusal says would give a plan, against exhaustive search."""

import os
import re
import shlex
from dataclasses import replace

import pytest

from engine.model.elements import ExistingBank
from engine.model.issues import InputError
from engine.model.progress import Progress
from engine.model.result import NoPlanError
from engine.model.study import Bank, Settings, Study
from engine.planner import plan
from engine.planning.easing import STAGE
from engine.reading.importer import bundled_catalog
from engine.session import easings, plan_job, status
from engine.storage.study_file import from_bytes, to_bytes
from tests.support.feeders import profile_of, realistic
from tests.support.files import sample
from tests.support.limited import has_plan, lifted, steps_back, study_without_a_plan
from tests.support.sessions import Desk

SEEDS = range(int(os.environ.get("VARPLAN_SEEDS", "12")))


def with_pins(*buses):
    curve, settings = profile_of([1.0]), Settings(min_spacing_km=5, pinned=tuple(Bank(bus, 300.0) for bus in buses))
    return Study(realistic(30, 1, curve), curve, bundled_catalog(), settings)


def refusal_of(study, progress=None):
    with pytest.raises(NoPlanError) as caught:
        plan(study, progress)
    return caught.value


@pytest.mark.parametrize("seed", SEEDS)
def test_every_limit_that_binds_is_named_with_its_least_easing(seed):
    study = study_without_a_plan(seed)
    found = refusal_of(study).easings
    binding = {name for name, value in lifted(study).items() if has_plan(study, **{name: value})}
    assert found
    assert binding <= {easing.names[0] for easing in found if len(easing.names) == 1}
    for easing in found:
        if easing.settings.max_banks <= 3:
            assert has_plan(replace(study, settings=easing.settings)), easing.words
            assert not any(has_plan(study, **tighter) for tighter in steps_back(study, easing)), easing.words


def test_the_budget_behind_a_low_voltage_is_named_and_its_flag_gives_a_plan(cli):
    asked = ["plan", "--sample", "ieee33", "--vmin", "0.94", "--budget", "200"]
    code, found, said = cli(*asked)
    assert (code, [breach["limit"] for breach in found["nearest"]["breaches"]]) == (3, ["vmin"])
    assert [list(easing["options"]) for easing in found["easings"]] == [["vmin"], ["budget"]]
    offered = re.findall(r"^  \w.*: (--.*)$", said, re.MULTILINE)
    assert [cli(*asked, *shlex.split(flags))[0] for flags in offered] == [0, 0]


def test_a_search_for_easings_that_is_cancelled_says_so():
    progress = Progress(lambda stage: stage == STAGE and progress.cancel())
    refusal = refusal_of(sample("ieee33", vmin=0.94, budget=200), progress)
    assert "cancelled before it had tried every easing" in refusal.notes[-1]


def test_taking_an_easing_gives_a_plan_and_can_be_undone():
    desk = Desk.with_sample("ieee33")
    desk.type("vmin", "0.94")
    desk.type("budget", "200")
    with pytest.raises(NoPlanError):
        desk.plan()
    lower_voltage, more_money = desk.work.refused.easings
    assert from_bytes("a.varplan", to_bytes(desk.work)).refused.easings == (lower_voltage, more_money)
    easings.take_and_plan(desk, more_money)
    assert not desk.jobs[-1].is_running(patience_s=300)
    plan_job.catch_up(desk)
    assert 200 < desk.result.plan.bank_cost <= desk.study.settings.budget
    assert desk.result.plan.vmin_pu >= 0.94
    with pytest.raises(InputError, match="found for earlier inputs"):
        desk.do(easings.take, lower_voltage)
    desk.undo()
    desk.undo()
    assert (desk.study.settings.budget, len(status.current_refusal(desk.work).easings)) == (200, 2)


def test_two_pins_too_near_each_other_are_told_so():
    study = with_pins("3", "4")
    refusal = refusal_of(study)
    assert refusal.proven
    assert "the pinned banks at bus 3 and bus 4 are" in str(refusal)
    assert {easing.names for easing in refusal.easings} == {("pinned",), ("min_spacing_km",)}


def test_a_pin_too_near_an_existing_bank_is_told_so():
    study = with_pins("3")
    study = replace(study, feeder=replace(study.feeder, existing=(ExistingBank("4", 300.0, 12.47),)))
    with pytest.raises(InputError, match=r"pinned there: it is [\d.]+ km from the existing bank at bus 4") as caught:
        plan(study)
    enough_km = float(caught.value.errors[0].remedy.split(" to ")[-1].removesuffix(" km."))
    assert (
        Bank("3", 300.0) in plan(replace(study, settings=replace(study.settings, min_spacing_km=enough_km))).plan.banks
    )
