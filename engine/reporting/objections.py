"""What a reviewer would object to, to stand beside the answer on the page and in the report. It is plain text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from engine.assessment.checklist import Check
from engine.assessment.model_notes import EASED
from engine.exploring.limit_costs import LimitCost, LimitCosts
from engine.model.result import Result
from engine.model.study import Study
from engine.reporting import answer, words
from engine.reporting.plans import short_plan

_LIMITS = {
    "vmin": "lowest voltage {:g} pu",
    "vmax": "highest voltage {:g} pu",
    "service_vmin": "lowest voltage at a customer {:g} pu",
    "service_vmax": "highest voltage at a customer {:g} pu",
    "min_pf": "lowest lagging power factor {:g}",
    "min_leading_pf": "lowest leading power factor {:g}",
    "max_loading": "highest loading {:.0%}",
    "max_tap_operations": "{:,g} tap operations a year",
    "max_switchings": "{:g} switchings a day",
    "min_spacing_km": "{:g} km between banks",
    "max_kvar": "{:,g} kvar in all",
    "budget": "a budget of {:,.0f} a year",
}
_WEIGHTY = 0.001  # of today's annual cost; a limit that costs less comes after the checklist
_PLACES = {"exclude": "the bars", "pinned": "the pins", "allow": "the list of buses allowed"}


@dataclass(frozen=True)
class Objection:
    title: str
    text: str
    is_a_warning: bool = True


def objections(
    study: Study, result: Result, checks: Sequence[Check] | None, costs: LimitCosts | None
) -> list[Objection]:
    """The weightiest first. `checks` and `costs` are None while they are being worked out."""
    failed = [check for check in checks or () if check.verdict == "warns"]
    found = [Objection("", doubt) for doubt in answer.doubts(study, result)]
    found += [Objection("", said, is_a_warning=False) for said in words.restrictions(study.settings)]
    limits = costs.found if costs else ()
    weighty = [each for each in limits if each.cost >= _WEIGHTY * result.base.annual_cost]
    found += [_decided_by(study, result, each) for each in weighty]
    found += [Objection(check.title, check.text) for check in failed]
    found += [_decided_by(study, result, each) for each in limits if each not in weighty]
    found += _of_the_trials(costs) if costs else ()
    found += [Objection("", text, is_a_warning=False) for text in result.assumptions if text.startswith(EASED)]
    if study.settings.for_remedy().max_banks and (said := words.placeholder_words(study.catalog)):
        found.append(Objection("", said))

    said_already = " ".join([answer.broken_words(result), *(each.text for each in found)])
    found += [Objection("", text) for text in result.warnings if text not in said_already]
    if checks is not None and not failed:
        found.append(Objection("", "The checklist has no warning.", is_a_warning=False))
    if unchecked := [check.title for check in checks or () if check.verdict == "lacks data"]:
        listed = "; ".join(title[0].lower() + title[1:] for title in unchecked)
        found.append(Objection("Not checked, for lack of data", f"{listed}.", is_a_warning=False))
    return found


def _of_the_trials(costs: LimitCosts) -> Iterator[Objection]:
    if not costs.is_complete:
        yield Objection("", "The time limit passed before it was known what every limit costs.", is_a_warning=False)
    elif costs.was_tried and not costs.found:
        yield Objection("", "No cheaper plan was found by easing the limits, pins or bars.", is_a_warning=False)


def _decided_by(study: Study, result: Result, cost: LimitCost) -> Objection:
    names = (_PLACES.get(name) or _LIMITS[name].format(value) for name, value in cost.limits.items())
    are_several = len(cost.limits) > 1 or bool(cost.limits.keys() & {"exclude", "pinned"})
    amount = words.money(max(words.difference(result.plan.annual_cost, cost.plan.annual_cost), 1), study)
    if result.status != "optimal":
        amount = f"about {amount}"
    costs = f"{'they cost' if are_several else 'it costs'} {amount} a year"
    if result.installed:
        costs += ", on ideal schedules"
    if cost.eased_to:
        without = f"At {' and '.join(f'{pu:g}' for pu in cost.eased_to.values())} pu"
        without += " and without the rest" if len(cost.eased_to) < len(cost.limits) else ""
    else:
        without = "Without them" if are_several else "Without it"
    text = f"{costs}. {without}, the best found is {_other_plan(result, cost)}."
    return Objection(f"Decided by {' and '.join(names)}", text, is_a_warning=False)


def _other_plan(result: Result, cost: LimitCost) -> str:
    plan = cost.plan
    said = "this plan, switched otherwise" if short_plan(plan) == short_plan(result.plan) else short_plan(plan)
    voltages = {"vmin": f"down to {plan.vmin_pu:.3f} pu", "vmax": f"up to {plan.vmax_pu:.3f} pu"}
    return ", ".join([said, *(text for name, text in voltages.items() if name in cost.limits)])
