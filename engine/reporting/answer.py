"""The answer in words: its figures, what may be claimed for it, and what must stand beside it.

It is of the plan as installed. The claim is of the ideal schedules, which are what the search ranks.
"""

from collections.abc import Iterator

from engine.assessment.bill import changes_consumption, saving_parts, source_change
from engine.assessment.checklist import USUAL_VMAX, USUAL_VMIN
from engine.assessment.model_notes import lacks_secondaries
from engine.assessment.naming import place
from engine.model.changes import BankMove, NewRegulator, of_kind
from engine.model.result import Outcome, Result
from engine.model.study import Study
from engine.model.voltage_laws import states_no_law
from engine.reporting import certainty, outlook
from engine.reporting.plans import does_something, headline, is_banks_alone, plan_words
from engine.reporting.words import Figure, difference, lowest_at, money, rounded, why_not_the_lowest
from engine.samples import TYPICAL_CVR_FACTORS

_LEAST_KWH_AS_MWH = 10_000
NO_PLAN_IN_TIME = "Stopped before a plan was found"
_WIDE_GAP = 0.01
_WHAT_IS_PROVEN = "The proof covers plans"  # how that assumption begins
_ROOM_FOR_SECONDARIES_PU = 0.025  # a primary that is this far above the usual limit draws no warning
_PLAIN_FALL_PU = 0.005  # a smaller fall in the lowest voltage may be the luck of a tap


def title(study: Study, result: Result) -> str:
    """A search that has not come to its end does not advise doing nothing."""
    plan = result.as_installed
    if does_something(plan) or certainty.unfinished(result) != "plan":
        return headline(plan, study.settings)
    return "No plan found yet" if certainty.is_running(result) else NO_PLAN_IN_TIME


def what_to_do(study: Study, result: Result) -> str:
    """The whole plan, where it stands without its title."""
    is_advice = does_something(result.plan) or certainty.unfinished(result) != "plan"
    return plan_words(result.plan) if is_advice else title(study, result)


def outcome_figures(study: Study, result: Result) -> list[Figure]:
    base, plan = result.base, result.as_installed
    saving = difference(base.annual_cost, plan.annual_cost)
    cut = 1 - plan.loss_kwh_per_day / (base.loss_kwh_per_day or 1)
    when = "at the lightest load" if len(study.profile) > 1 else "at peak, the only load studied"
    return [
        Figure(
            "Saving a year" if saving >= 0 else "Extra cost a year",
            money(abs(saving), study),
            _saving_note(study, result),
        ),
        Figure(
            "Loss cut" if cut >= 0 else "Loss increase",
            f"{abs(cut):.0%}" if base.loss_kwh_per_day else "0%",
            f"{rounded(base.loss_kwh_per_day)} → {rounded(plan.loss_kwh_per_day)} kWh a day",
        ),
        Figure("Lowest voltage", f"{plan.vmin_pu:.3f} pu", f"{lowest_at(plan)}; was {base.vmin_pu:.3f}"),
        Figure("Highest voltage", f"{plan.vmax_pu:.3f} pu", _highest_at(plan)),
        Figure(
            "Source supplies" if plan.light_source_kvar >= 0 else "Back into the source",
            f"{abs(plan.light_source_kvar):,.0f} kvar",
            when,
        ),
    ]


def _highest_at(plan: Outcome) -> str:
    """A new regulator's output has no bus of its own, and goes by the one that it stands at."""
    has_regulator = any(new.from_bus == plan.vmax_bus for new in of_kind(NewRegulator, plan.changes))
    return f"at {'the regulator, ' * has_regulator}bus {place(plan.vmax_bus, plan.vmax_phase)}"


def _saving_note(study: Study, result: Result) -> str:
    base, plan = result.base, result.as_installed
    if result.installed:
        ideal, actual = (difference(base.annual_cost, each.annual_cost) for each in (result.plan, plan))
        if ideal == actual:
            return "as installed, and on ideal schedules"
        verb = "" if (ideal >= 0) == (actual >= 0) else "saves " if ideal >= 0 else "costs "
        return f"as installed; ideal schedule {verb}{abs(ideal):,}"
    if study.settings.objective == "source":
        return "on all that the source supplies"
    note = f"{base.annual_cost:,.0f} → {plan.annual_cost:,.0f}"
    if of_kind(NewRegulator, plan.changes):
        return f"{note}, equipment included"
    pays_for_banks = bool(plan.banks) or bool(of_kind(BankMove, plan.changes))
    return f"{note}, banks included" if pays_for_banks else f"{note}, the cost of losses"


def _signed(value: float, places: int = 0) -> str:
    value = round(value, places)
    return f"{value:+,.{places}f}" if value else "0"


def source_words(base: Outcome, plan: Outcome) -> str:
    """The change at the source, split into losses and consumption."""
    if not does_something(plan) or (change := source_change(base, plan)) is None:
        return ""
    kwh = (change.kwh_per_year, change.loss_kwh_per_year, change.consumption_kwh_per_year)
    kw = (change.peak_kw, change.peak_loss_kw, change.peak_consumption_kw)
    per, unit = (1000, "MWh") if max(map(abs, kwh)) >= _LEAST_KWH_AS_MWH else (1, "kWh")
    energy = [_signed(value / per, places=int(per > 1)) for value in kwh]
    peak = [_signed(value, places=1) for value in kw]
    if not changes_consumption(base, plan):
        return f"At the source: {energy[0]} {unit} a year and {peak[0]} kW at peak, all in losses."
    return (
        f"At the source: {energy[0]} {unit} a year (losses {energy[1]}, consumption {energy[2]}) "
        f"and {peak[0]} kW at peak (losses {peak[1]}, consumption {peak[2]})."
    )


def saving_words(study: Study, base: Outcome, plan: Outcome) -> str:
    """How the saving is made up, where the source is priced."""
    settings = study.settings
    if settings.objective != "source" or not does_something(plan):
        return ""
    parts = saving_parts(settings, base, plan)
    named = [f"energy {_signed(parts.energy)}"]
    named += [f"peak {_signed(parts.peak)}"] if settings.peak_price else []
    named += [f"sales {_signed(parts.sales)}"] if settings.retail_price else []
    named += [f"equipment {_signed(parts.equipment)}"] if parts.equipment else []
    unpriced = "; sales are not priced" if changes_consumption(base, plan) and not settings.retail_price else ""
    return f"Saving, in {settings.currency} a year: {', '.join(named)}{unpriced}."


def cvr_words(study: Study) -> str:
    """Blank where no load takes the factor."""
    factor = study.settings.cvr_factor
    if not (factor and any(map(states_no_law, study.feeder.loads))):
        return ""
    return f"The CVR factor is {factor:g}{', a typical value' * (factor == TYPICAL_CVR_FACTORS['cvr_factor'])}."


def leaves_customers_low(study: Study, base: Outcome, plan: Outcome) -> bool:
    """Whether it lowers the voltage further than is safe for customers, whom no limit guards."""
    if not _lowers_the_voltage(base, plan):
        return False
    if lacks_secondaries(study):
        return plan.vmin_pu < USUAL_VMIN + _ROOM_FOR_SECONDARIES_PU
    return not study.settings.service_vmin and (plan.service_vmin_pu or plan.vmin_pu) < USUAL_VMIN


def _lowers_the_voltage(base: Outcome, plan: Outcome) -> bool:
    """A profile that is flattened and then lowered may keep its lowest voltage, but its loads draw less."""
    change = source_change(base, plan)
    draws_less = change is not None and changes_consumption(base, plan) and change.consumption_kwh_per_year < 0
    return plan.vmin_pu < base.vmin_pu - _PLAIN_FALL_PU or (draws_less and not is_banks_alone(plan))


def low_customers_words(study: Study) -> str:
    """To follow the plans for which `leaves_customers_low` holds."""
    if lacks_secondaries(study):
        return (
            f"customers may fall below {USUAL_VMIN} pu, since nothing is allowed for the drop in secondaries. "
            "Set that drop and a lowest voltage at the customers; the saving may then be less."
        )
    return f"some customers are below {USUAL_VMIN} pu. Set a lowest voltage for them; the saving may then be less."


def low_customers(study: Study, base: Outcome, plan: Outcome) -> Iterator[str]:
    if leaves_customers_low(study, base, plan):
        yield f"This lowers the voltage, and {low_customers_words(study)}"


def doubts(study: Study, result: Result) -> list[str]:
    """What must stand out beside the answer. A plan that surely pays and does no harm has none."""
    return [*outlook.cautions(study, result), *low_customers(study, result.base, result.as_installed)]


def bill_words(study: Study, base: Outcome, plan: Outcome) -> str:
    return " ".join(filter(None, (source_words(base, plan), saving_words(study, base, plan))))


def is_bill_plain(study: Study, base: Outcome, plan: Outcome) -> bool:
    """Whether the figures above it have said it all, so that it need not stand out."""
    return study.settings.objective == "losses" and not changes_consumption(base, plan)


def broken_words(result: Result) -> str:
    """Blank where the plan keeps the limits."""
    if not (breaches := result.as_installed.breaches):
        return ""
    messages = " ".join(breach.message[0].upper() + breach.message[1:] for breach in breaches)
    if not result.plan.breaches:
        return f"The limits are kept on an ideal schedule, but not under the controllers' settings. {messages}"
    return f"This does not keep the limits, and is not a recommendation. {messages}"


def ideal_words(study: Study, result: Result) -> str:
    """To stand beside a table in which the plan has its ideal schedules."""
    extra = difference(result.as_installed.annual_cost, result.plan.annual_cost)
    otherwise = [f"costs {money(abs(extra), study)} a year {'more' if extra > 0 else 'less'}"] if extra else []
    if result.as_installed.breaches and not result.plan.breaches:
        otherwise.append("breaks a limit")
    if not otherwise:
        return ""
    return (
        "Switched banks follow an ideal schedule here. "
        f"Under its recommended controller settings, the plan {' and '.join(otherwise)}."
    )


def ranking_notes(study: Study, result: Result) -> list[str]:
    return [text for text in (*why_not_the_lowest(result), ideal_words(study, result)) if text]


def unusual_voltage(study: Study, plan: Outcome) -> Iterator[str]:
    settings = study.settings
    if (plan.vmin_pu < USUAL_VMIN and not settings.vmin) or (plan.vmax_pu > USUAL_VMAX and not settings.vmax):
        yield f"The voltage leaves the usual {USUAL_VMIN} to {USUAL_VMAX} pu, and no limit is set against that."


def claim_notes(result: Result) -> Iterator[str]:
    """What narrows the claim in the headline. The method's own terms are under “How this was found”."""
    if result.status == "bounded" and not result.stopped_in:
        if not certainty.bound_in_headline(result):
            yield "It is not proven the cheapest; the bound is under “How this was found”."
        elif (certainty.gap_of(result) or 0) > _WIDE_GAP:
            yield "The percentage is what could be proven; no cheaper plan was found."
    if is_banks_alone(result.plan):  # the proof does not know of other changes
        yield from (text for text in result.assumptions if text.startswith(_WHAT_IS_PROVEN))
