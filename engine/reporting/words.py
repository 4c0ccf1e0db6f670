"""Results in a planner's words, the same on screen, in reports and on the command line. All of it is plain text."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from engine.assessment.assumptions import load_basis
from engine.assessment.economics import BusinessCase
from engine.assessment.model_notes import lacks_secondaries
from engine.assessment.naming import bank_words as bank_words
from engine.assessment.naming import place
from engine.assessment.operation import when_words
from engine.exploring.scenarios import Compared
from engine.model.graph import natural
from engine.model.issues import counted, some
from engine.model.profile import HOURS_PER_YEAR
from engine.model.result import NearTies, Outcome, Result
from engine.model.study import MOST_BANKS, REMEDIES, Catalog, Settings, Size, Study
from engine.planning.caveats import ANOTHER_SHOWS_LESS
from engine.reading.importer import placeholders_in
from engine.reporting import certainty
from engine.reporting.certainty import certificate as certificate
from engine.reporting.plans import does_something as does_something
from engine.reporting.plans import headline as headline
from engine.reporting.plans import is_banks_alone as is_banks_alone
from engine.reporting.plans import plan_words as plan_words
from engine.reporting.plans import short_plan as short_plan
from engine.search.local.alternatives import NEAR_TIE

PROOF_NOTES = ("The proof covers", "The plan is not proven")  # how those assumptions begin


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    note: str = ""


def money(amount: float, study: Study) -> str:
    return f"{round(amount):,} {study.settings.currency}"


def difference(cost: float, other: float) -> int:
    """Of the sums as they are shown, so that the three add up for whoever checks."""
    return round(cost) - round(other)


def prices_words(study: Study) -> str:
    settings = study.settings
    energy = "by the curve" if study.profile.price else f"{settings.energy_price:.3g} {settings.currency} per kWh"
    return f"Energy: {energy}. Bank prices: {study.catalog.name}."


def basis(study: Study) -> str:
    return f"Assumes {load_basis(study)}."


def model(study: Study) -> str:
    if study.is_three_phase:
        return "Priced by a three-phase power flow."
    return "Priced by a balanced power flow" + (
        ", though the files give phases." if study.feeder.has_phase_data else "."
    )


def customers(study: Study, outcome: Outcome) -> str:
    if outcome.service_vmin_pu is None or outcome.service_vmax_pu is None:
        return ""
    return f"Customers have {outcome.service_vmin_pu:.3f} to {outcome.service_vmax_pu:.3f} pu{customers_caveat(study)}."


def customers_caveat(study: Study) -> str:
    return ", before any drop in secondaries" if lacks_secondaries(study) else ""


def broken_today(base: Outcome) -> Iterator[str]:
    return (f"Today's feeder already breaks a limit: {breach.message}" for breach in base.breaches)


def today_figures(study: Study, base: Outcome, is_priced: bool = True) -> list[Figure]:
    feeder, kwh_a_year = study.feeder, f"{base.loss_kwh_per_day * HOURS_PER_YEAR / 24:,.0f} kWh"
    if is_priced:
        losses = Figure("Losses cost a year", money(base.annual_cost, study), f"{kwh_a_year} a year")
    else:
        losses = Figure("Losses a year", kwh_a_year, "not priced yet")
    kv = next(bus.kv for bus in feeder.buses if bus.name == feeder.source.bus)
    return [
        Figure(
            "Buses",
            f"{len(feeder.buses):,}",
            f"source: bus {feeder.source.bus}, {kv:.4g} kV, {feeder.source.vm_pu:.4g} pu",
        ),
        Figure("Load", f"{rounded(feeder.load_kw)} kW", f"{rounded(feeder.load_kvar)} kvar"),
        Figure("Loss at peak", f"{rounded(base.peak_loss_kw)} kW", f"{rounded(base.loss_kwh_per_day)} kWh a day"),
        losses,
        Figure("Lowest voltage", f"{base.vmin_pu:.3f} pu", lowest_at(base)),
    ]


def lowest_at(outcome: Outcome) -> str:
    return f"at bus {place(outcome.vmin_bus, outcome.vmin_phase)}"


def rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def why_none(study: Study, result: Result) -> str:
    """For a plan that changes nothing."""
    if certainty.unfinished(result) == "plan":
        return "The figures are those of the feeder today, and are not advice to leave it so."
    if not (others := [each for each in (*result.alternatives, *result.by_count) if does_something(each)]):
        return ""
    best = min(others, key=lambda each: each.annual_cost)
    if best.annual_cost < result.plan.annual_cost:  # passed over by the search, for a reason that it gives
        return " ".join(why_not_the_lowest(result))
    extra = money(best.annual_cost - result.plan.annual_cost, study)
    return f"None pays for itself. The nearest, {plan_words(best)}, would cost {extra} a year more."


def near_tie_words(near_ties: NearTies) -> str:
    if len(near_ties.stretch) < 2:
        return ""
    return f"anywhere from bus {near_ties.stretch[0]} to {near_ties.stretch[-1]}, within {NEAR_TIE:.1%}"


def when(study: Study, period: int) -> str:
    return when_words(study.profile.labels[period])


def room_to_move(study: Study, result: Result) -> Iterator[str]:
    banks = {bank.bus: bank for bank in result.plan.banks}
    pinned = {bank.bus for bank in study.settings.pinned}  # a study that was saved earlier has near-ties for these too
    for near_ties in sorted(result.near_ties, key=lambda each: natural(each.bus)):
        if near_ties.bus in pinned:
            continue
        fallbacks = ", ".join(
            f"bus {bus} ({extra:+,.0f} {study.settings.currency} a year)" for bus, extra in near_ties.fallbacks
        )
        parts = [near_tie_words(near_ties), f"next best: {fallbacks}" if fallbacks else "no other bus meets the limits"]
        yield f"{bank_words(banks[near_ties.bus])}: {'; '.join(filter(None, parts))}."
    for bank in study.settings.pinned if result.status != "given" else ():
        yield f"{bank_words(bank)}: pinned, so no other bus was tried."
    if any(each.fallbacks for each in result.near_ties) and (caveat := near_ties_caveat(study, result.plan)):
        yield f"These places are {caveat}."


def near_ties_caveat(study: Study, plan: Outcome) -> str:
    """Blank where no tap moves, since near-ties are then exact."""
    acts = study.settings.controls == "active"
    if not any(duty.set_v is not None and (acts or duty.is_new) for duty in plan.regulators):
        return ""
    return "estimated with the regulators at mid-band; try one in What if first, since whole taps may break a limit"


def placeholder_words(catalog: Catalog) -> str:
    ours = placeholders_in(catalog)
    if len(ours) == len(catalog.sizes):
        return "Bank prices are placeholders."
    sizes = some((f"{size.kvar:,g} kvar{' switched' if size.switched else ''}" for size in ours), 3)
    return f"{len(ours)} of the {len(catalog.sizes)} bank prices are still placeholders: {sizes}." if ours else ""


def restrictions(settings: Settings) -> Iterator[str]:
    """The remedy, pins and bars in force."""
    if settings.remedy:
        yield f"Remedy chosen: {REMEDIES[settings.remedy].lower()}."
    if settings.pinned:
        yield f"Pinned: {some(map(bank_words, settings.pinned), MOST_BANKS)}."
    if settings.exclude:
        yield f"Barred: bus {some(settings.exclude)}."
    if settings.allow:
        yield f"Banks may go only at bus {some(settings.allow)}."
    if settings.at:
        yield f"Only sized, at bus {some(settings.at, MOST_BANKS)}."


def catalog_cautions(catalog: Catalog) -> Iterator[str]:
    if said := placeholder_words(catalog):
        yield f"{said} Put your own in their place."
    if Size(1800, 0.87) in catalog.sizes:
        yield (
            "The paper's prices leave out installation. "
            "Its 0.87 for 1,800 kvar looks like a misprint, and is kept as printed."
        )


def cost_words(study: Study, base: Outcome, annual_cost: float) -> str:
    """Where the source is priced, a cost is only today's less the saving, so the saving says more."""
    if study.settings.objective == "source":
        saving = base.annual_cost - annual_cost
        return f"{'a saving' if saving >= 0 else 'an extra cost'} of {abs(saving):,.2f} a year"
    return f"{annual_cost:,.2f} a year"


def how_found(study: Study, result: Result) -> Iterator[str]:
    if result.status == "given" and result.stopped_in:
        yield _stop_step_words(result)
        return
    if result.status == "given" and study.settings.remedy and result.seconds:  # a plan given by hand takes none
        is_nothing = study.settings.remedy == "nothing"
        yield "Nothing was searched for." if is_nothing else "No plan was found within the limits. This is the nearest."
        return
    if result.status == "given":
        yield "The plan was given, and costed by AC power flow."
        return
    if result.status == "funded":
        yield "Of this feeder's plans, this one gives the portfolio its greatest saving within the budget."
        return
    settings = study.settings.for_remedy()
    if stage1 := result.stage1:
        solver = "Pyomo and CBC" if stage1.solver == "cbc" else "the tree solver"
        yield (
            f"Stage 1 ({solver}) chose buses: {', '.join(stage1.buses) or 'none'}. "
            f"Its objective, {stage1.objective:,.2f}, "
            "comes from a lossless model and is not a cost."
        )
    sized, part = result.two_stage, certainty.unfinished(result)
    if sized:
        cost = cost_words(study, result.base, sized.annual_cost)
        yield f"Stage 2 sized the banks by AC power flow: {short_plan(sized)}, for {cost}."
    elif not part and (stage1 or settings.at):
        yield "Stage 2 found no sizes at those buses that meet the limits."
    if not settings.ends_at_stage_2 and part != "plan":
        yield _last_stage_words(study, result)
    if result.lower_bound is not None:
        yield _bound_words(study, result, result.lower_bound)
    if is_banks_alone(result.plan):
        yield from (text for text in result.assumptions if text.startswith(PROOF_NOTES))
    if part:
        yield _stop_step_words(result)
    yield f"It {'has taken' if certainty.is_running(result) else 'took'} {result.seconds:.1f} s."


def _stop_step_words(result: Result) -> str:
    if certainty.is_running(result):
        return f"The search is still going. This plan is from the step: {result.stopped_in}."
    return f"The search was cut short at this step: {result.stopped_in}."


def _last_stage_words(study: Study, result: Result) -> str:
    settings, sized = study.settings.for_remedy(), result.two_stage
    more = ["set points"] * settings.retune + ["new regulators"] * bool(settings.max_regulators)
    if more and not settings.max_banks:
        return f"The search tried {' and '.join(more)}, with no new banks."
    gain = sized.annual_cost - result.plan.annual_cost if sized else 0
    found = f"gained {gain:,.2f} a year over the two stages" if gain > 0.005 else "kept that plan"
    looked = f"Stage 3 looked at {' and '.join(['the other buses', *more])} too"
    return f"{looked}, and {found if sized else 'found this plan'}."


def _bound_words(study: Study, result: Result, bound: float) -> str:
    if study.settings.objective == "source":
        said = f"No plan can do better than {cost_words(study, result.base, bound)}."
    else:
        said = f"No plan can cost less than {bound:,.2f}."
    if result.status == "optimal":
        return said
    most, gap = money(certainty.most_to_gain(result) or 0, study), certainty.gap_of(result)
    share = "" if gap is None else f", a gap of {certainty.percent(gap)} of this plan's cost"
    on_ideal = " on ideal schedules" if result.installed else ""
    return f"{said} So another could save at most {most} a year more{on_ideal}{share}."


def cheaper_plan_words(study: Study, earlier: Result, later: Result) -> str:
    """For those who were looking at the earlier plan."""
    gain = earlier.plan.annual_cost - later.plan.annual_cost
    by = money(gain, study) if gain >= 1 else f"under 1 {study.settings.currency}"
    on_ideal = " on ideal schedules" if earlier.installed or later.installed else ""
    return (
        f"The plan has changed: the search found one that is cheaper by {by} a year{on_ideal}. "
        f"It was: {plan_words(earlier.plan)}. It is now: {plan_words(later.plan)}."
    )


def scenario_notes(compared: Sequence[Compared]) -> Iterator[str]:
    """For those that were kept with other inputs."""
    for each in (each for each in compared if each.differences):
        since = "; ".join(each.differences)
        if each.is_comparable:
            kept = each.kept
            then = f"{kept.outcome.annual_cost:,.0f} {kept.currency} a year"
            if kept.study and kept.study.settings.objective == "source":
                saving = kept.base_cost - kept.outcome.annual_cost
                then = f"{'a saving' if saving >= 0 else 'an extra cost'} of {abs(saving):,.0f} {kept.currency} a year"
            yield f"{each.name} is costed here from the inputs now. It was kept at {then}, before this: {since}."
        else:
            yield f"{each.name} rests on other inputs, so no difference is given. Since it was kept: {since}."


def case_figures(study: Study, case: BusinessCase) -> list[Figure]:
    settings = study.settings
    payback = "never" if case.payback_years is None else f"{case.payback_years:.1f} years"
    if not case.capital:
        payback = "at once" if case.payback_years == 0 else "no outlay"
    growth = "with the load's growth; " if settings.load_growth and case.capital else ""
    horizon = f"{len(case.cash_flow) - 1} years at {settings.discount_rate:.1%}, load growth {settings.load_growth:.1%}"
    if case.is_interpolated:
        horizon += ", interpolated between three years"
    if case.outgrown_in_year:
        horizon += f"; the load outgrows the feeder in year {case.outgrown_in_year}"
    return [
        Figure(
            "Capital", money(case.capital, study), "worked back from yearly prices" if case.is_capital_derived else ""
        ),
        Figure("Payback", payback, f"{growth}upkeep {money(case.upkeep, study)} a year"),
        Figure("Net present value", money(case.npv, study), horizon),
        Figure("Freed at the substation", f"{case.kva_freed:,.0f} kVA", "at peak"),
    ]


def why_not_the_lowest(result: Result) -> list[str]:
    """To stand beside the ranked plans, where one of them shows less than the plan that is recommended."""
    return [text for text in result.assumptions if text.startswith(ANOTHER_SHOWS_LESS)]


def stage_words(stage: str) -> str:
    """For a progress bar, without the method's numbering."""
    said = re.sub(r"^Stage \d: ", "", stage)
    return said[:1].upper() + said[1:]


def ago(seconds: float) -> str:
    for unit, length_s in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= length_s:
            return f"{counted(int(seconds // length_s), unit)} ago"
    return "just now"
