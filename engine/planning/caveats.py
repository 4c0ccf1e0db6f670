"""The notes that qualify a plan: how it was ranked, and what is not proven of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from engine.costing.schedule import MOST_SWITCHED, is_exact
from engine.model.issues import counted
from engine.model.result import Outcome, Result, Siting
from engine.model.study import Study
from engine.planning.choosing import Choice
from engine.planning.voltage import VoltagePlanning
from engine.powerflow.network import Network
from engine.powerflow.varying import has_jumps
from engine.search.phased.search import Search
from engine.search.proof.provable import uncovered_setting
from engine.search.voltage.ladders import MOST_CHANGE_V

SECONDS_ONCE_STOPPED = 0.25  # for working out figures, so that Cancel is prompt
ANOTHER_SHOWS_LESS = "Another plan shows a lower cost"
RANKED_AT_MID_BAND = (
    "Where a tap rests in its band is luck, so plans and near-ties were ranked with each regulator at the "
    "middle of its band. Every other figure is with whole taps."
)
ONLY_FIXED_BANKS = (
    "The best plan found with switched banks pays and keeps the limits on an ideal schedule, but under no controller "
    "settings that were tried. This is the best found with fixed banks."
)
FEWER_ALTERNATIVES = "Each plan takes long to run through all the periods, so only a few alternatives are shown."
FROM_ANOTHER_SEARCH = "This plan is from another search, or an earlier step. The main search ended with none as good."
_ABOUT_THE_PROOF = ("The proof covers", "The plan is not proven")


def without_proof(result: Result) -> Result:
    notes = tuple(note for note in result.assumptions if not note.startswith(_ABOUT_THE_PROOF))
    return replace(result, status="best_found", lower_bound=None, assumptions=notes)


def rounding_words(stage1: Siting) -> str:
    return f"Stage 1 rounded the sizes to steps of {stage1.rounded_to_kvar:g} kvar. Costs do not."


def obstacle(study: Study, network: Network, search: Search, choice: Choice, was_stopped: bool) -> str | None:
    """Why a three-phase search proves nothing. None only where it priced every plan just as its figures are shown."""
    settings, problem = study.settings, search.problem
    if settings.ends_at_stage_2:
        return "only the sizes were searched, at buses chosen beforehand"
    if not network.phases:
        return "regulators move with the load"
    if not search.has_tried_all or search.fine.few:
        if was_stopped:
            return "the search was stopped"
        return "there are too many plans to price each in three phases, and the balanced proof does not hold there"
    if study.feeder.existing and settings.may_change_existing:
        return "existing banks may be moved or removed"
    if len(network.relays):
        return "controllers act, and what they do depends on the hour before"
    if has_jumps(network):
        return "some loads jump at the edge of their voltage band, and plans were ranked without that jump"
    if choice.refused_for_cost or any(each.excess == 0 and not trial.holds for each, trial in choice.tried):
        return "some plans lie too near a limit, or each other, for the power flow to tell"
    if problem.may_switch and not is_exact(min(problem.most, MOST_SWITCHED), settings.max_switchings, study.profile):
        return "the schedules under the limit on switchings are good ones, but may not be the best"
    return uncovered_setting(settings)


def notes(
    study: Study, network: Network, search: Search, choice: Choice, shown: Sequence[Outcome], why: str | None
) -> Iterator[str]:
    if why:
        yield f"The plan is not proven the cheapest, because {why}."
    else:
        yield "The proof covers every plan: each was priced in three phases."
    best = choice.best[1].outcome
    is_dearer = any(each.annual_cost < best.annual_cost - 0.5 for each in shown)
    if network.has_moving_taps:
        yield RANKED_AT_MID_BAND
        if is_dearer:
            yield f"{ANOTHER_SHOWS_LESS}, but only by the luck of where the regulators' taps rest. It was not chosen."
    elif is_dearer and has_jumps(network):
        yield (
            f"{ANOTHER_SHOWS_LESS}. Some loads jump at the edge of their voltage band, as in OpenDSS, and "
            "without that jump it is no better, so it was not chosen."
        )
    elif is_dearer:
        yield f"{ANOTHER_SHOWS_LESS} than it was ranked at, by a margin too fine for the search to rely on."
    if search.fine.few:
        few, periods = len(search.fine.few.periods), network.periods
        yield f"Plans and near-ties were ranked on {few} of the {periods:,} periods. Other figures are from them all."
    if choice.refused_for_limits:
        refused = counted(choice.refused_for_limits, "other plan")
        yield f"Run period after period with the controllers as they act, {refused} broke a limit."
    if choice.refused_for_cost:
        refused = counted(choice.refused_for_cost, "plan")
        yield f"Passed over: {refused} that saved money as ranked, but not with the controllers as they act."


def voltage_notes(study: Study, planning: VoltagePlanning | None) -> Iterator[str]:
    """Of a search that may change set points or add regulators."""
    settings = study.settings
    yield "The plan is not proven the cheapest, because the proof does not cover set points or new regulators."
    if planning is None:
        return
    yield RANKED_AT_MID_BAND
    if planning.runs.judge.few:
        yield "Plans and near-ties were ranked on periods that stand for the rest. Other figures are from them all."
    if settings.retune:
        yield (
            f"A regulator's set point may move in steps of {settings.set_point_step:g} V, up to {MOST_CHANGE_V:g} V "
            "either way. Its compensation stays, and a new setting costs nothing. Banks under voltage, current, kvar "
            "or time control may get other thresholds."
        )
    if settings.max_regulators and not len(planning.sections):
        yield (
            "No section can take a regulator. It needs a single primary line on no loop that carries at most "
            f"{settings.regulator_rating:,g} A today, and limits on voltage that are wider than its band. In three "
            "phases the line must also be grounded, with no neutral wire."
        )
    elif settings.max_regulators:
        yield (
            f"A new regulator costs {settings.regulator_cost:,g} {settings.currency} a year, and has no losses of its "
            f"own. It may go on a primary line that carries at most {settings.regulator_rating:,g} A, today and with "
            "the plan."
        )
