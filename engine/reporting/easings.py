"""The easings of a refusal in words, the same on the page and on the command line."""

from engine.model.result import Easing, NoPlanError
from engine.model.study import Study
from engine.reporting.plans import does_something, plan_words


def heading(error: NoPlanError) -> str:
    return "Any one of these gives a plan" if len(error.easings) > 1 else "This gives a plan"


def title(easing: Easing) -> str:
    return easing.words[0].upper() + easing.words[1:]


def evidence(study: Study, easing: Easing) -> str:
    """The voltages are given since a plan that just keeps one limit may be unfit in a way that has no limit set."""
    plan = easing.plan
    if does_something(plan):
        cost = f"{plan.bank_cost:,.0f} {study.settings.currency} a year for equipment"
        shown = f"One such plan: {plan_words(plan)} ({cost}; {plan.vmin_pu:.3f} to {plan.vmax_pu:.3f} pu)."
    else:
        shown = "The feeder then keeps the limits as it is."
    least = "It is proven that a step less gives no plan." if easing.is_least else "It is not proven to be the least."
    return f"{shown} {least}"
