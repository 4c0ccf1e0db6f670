"""How far a search got, and what it proved, in words.

The gap is `Result.gap` everywhere: the most that any plan could save, as a share of this plan's cost.
"""

import math
from dataclasses import fields
from typing import Literal

from engine.model.result import Result
from engine.planning import stopping

WIDEST_GAP_IN_A_HEADLINE = 0.10  # a wider one tells of the proof's weakness, and little of the plan
BEST_FOUND = "Best plan found"
_LEAST_GAP_SHOWN_PERCENT = 0.001
_NOISE_PLACES = 9  # 1 - 95 / 100 is a hair over 5% in floating point, and must not be rounded up to 5.1%

Part = Literal["plan", "alternatives", "proof", "figures"]  # of a search
_PART_OF_STAGE: dict[str, Part] = {
    stopping.ALTERNATIVES: "alternatives",
    stopping.PROVING: "proof",
    stopping.FINISHING: "figures",
}
_STOP_LABELS = {
    "plan": "Stopped early: best so far",
    "alternatives": "Search stopped",
    "proof": "Proof stopped",
    "figures": "Search stopped",
}
_STOP_WORDS = {
    "plan": "The search was stopped before its end, so there may well be a better plan.",
    "alternatives": "The search had its plan, and was stopped while it looked for alternatives, so some are missing.",
    "proof": "The search had its plan, and was stopped while it tried to prove that none is cheaper.",
    "figures": "The search had its plan, and was stopped before all its figures were worked out. See the warnings.",
}


class StillSearching(Result):
    """The best so far of a search that is running. It is only for showing: once saved, it is a stopped search's."""

    @classmethod
    def of(cls, result: Result) -> "StillSearching":
        return cls(**{field.name: getattr(result, field.name) for field in fields(result)})


def is_running(result: Result) -> bool:
    return isinstance(result, StillSearching)


def unfinished(result: Result) -> Part | None:
    """What the search was at when it gave this result. None where it came to its end."""
    return _PART_OF_STAGE.get(result.stopped_in, "plan") if result.stopped_in else None


def percent(gap: float) -> str:
    """Rounded up, never down."""
    share = max(100 * gap, _LEAST_GAP_SHOWN_PERCENT)
    places = 3 if share < 0.01 else 2 if share < 1 else 1 if share < 10 else 0
    return f"{math.ceil(round(share * 10**places, _NOISE_PLACES)) / 10**places:g}%"


def gap_of(result: Result) -> float | None:
    """None also where the bound is not above zero, as it may be with the source priced: a share would mean nothing."""
    return result.gap if result.lower_bound is not None and result.lower_bound > 0 else None


def most_to_gain(result: Result) -> int | None:
    """The gap in money a year, rounded up."""
    return None if result.lower_bound is None else math.ceil(result.plan.annual_cost - result.lower_bound)


def bound_in_headline(result: Result) -> str:
    """Blank where there is no bound, or it is too far off."""
    gap, money = gap_of(result), most_to_gain(result)
    if gap is not None:
        is_near = round(gap, _NOISE_PLACES) <= WIDEST_GAP_IN_A_HEADLINE
        return f"No plan is over {percent(gap)} cheaper" if is_near else ""
    # Such a cost is only today's less the saving, so the saving is the measure.
    if money is not None and result.lower_bound and money <= WIDEST_GAP_IN_A_HEADLINE * result.saving:
        return f"No plan saves over {money:,} a year more"
    return ""


def claim(result: Result) -> str:
    """A proof is of the ideal schedules, so it says so where the figures beside it are not.

    Blank where all that can be said is in `stop_label`.
    """
    if result.plan.breaches:
        return "Breaks a limit"
    if result.status == "optimal":
        return "The cheapest on ideal schedules" if result.installed else "The cheapest plan in this model"
    if result.status == "given":
        return "" if result.stopped_in else "As given, not searched for"
    if result.status == "funded":
        return "Chosen within the portfolio's budget"
    if bound := bound_in_headline(result):
        return f"{bound} on ideal schedules" if result.installed else bound
    if is_running(result) or unfinished(result) == "plan":
        return ""
    if result.lower_bound is None and not result.stopped_in:
        return f"{BEST_FOUND}, not proven the cheapest"
    return BEST_FOUND


def stop_label(result: Result) -> str:
    """For a headline. Blank where the search came to its end."""
    part = unfinished(result)
    if is_running(result):
        return "Best so far, still proving" if part == "proof" else "Best so far, still searching"
    return _STOP_LABELS[part] if part else ""


def stop_words(result: Result) -> str:
    """What the stop means for the plan. Blank where the search came to its end."""
    if is_running(result):
        return "The search was still going when this was made, and may since have found a cheaper plan."
    part = unfinished(result)
    return _STOP_WORDS[part] if part else ""


def certificate(result: Result) -> str:
    """The stop and the claim in one line."""
    return ". ".join(filter(None, (stop_label(result), claim(result))))
