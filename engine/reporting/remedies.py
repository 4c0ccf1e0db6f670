"""The table of remedies: its figures, worked out once for the page, the reports, the command line and JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from engine.assessment.checklist import USUAL_VMAX, USUAL_VMIN
from engine.assessment.economics import capital_and_upkeep, simple_payback_years
from engine.model.changes import BankMove, BankSetting, NewRegulator, SetPoint, of_kind
from engine.model.issues import counted
from engine.model.result import Outcome, Remedy, Result
from engine.model.study import REMEDIES, RemedyKind, Study
from engine.reporting import answer, certainty, outlook, words
from engine.reporting.plans import many_set_points
from engine.reporting.summary import Json, result_json

CHEAPEST = "Cheapest"
_SAME_COST = 0.005  # money a year; of two rows that close, the simpler is marked
_WIDTHS = (22, 11, 13, 11, 8, 8)  # of the printed columns, all but the last
_STOPPED = {
    "plan": "The time limit cut its search short, so there may well be a better plan.",
    "alternatives": "It had its plan when the time limit passed; only some alternatives are missing.",
    "proof": "It had its plan when the time limit passed; only the proof is unfinished.",
    "figures": "It had its plan when the time limit passed, but not all its figures.",
}


@dataclass(frozen=True)
class Figures:
    """Of a row's plan, under the controllers that would be installed."""

    result: Result
    capital: float
    saving: float
    payback_years: float | None  # at today's load; None where it never pays back

    @classmethod
    def of(cls, study: Study, result: Result) -> "Figures":
        base, plan = result.base, result.as_installed
        capital, _ = capital_and_upkeep(study, plan)
        return cls(result, capital, base.annual_cost - plan.annual_cost, simple_payback_years(study, base, plan))

    @property
    def plan(self) -> Outcome:
        return self.result.as_installed

    @property
    def saving_shown(self) -> int:
        return words.difference(self.result.base.annual_cost, self.plan.annual_cost)

    @property
    def payback(self) -> str:
        if not self.capital:
            return "no outlay"
        return "never" if self.payback_years is None else f"{self.payback_years:.1f} years"

    @property
    def doubt(self) -> str:
        """Such as "marginal"."""
        return outlook.label(self.result.outlook).lower()


def what_it_does(plan: Outcome) -> str:
    parts = [f"{counted(plan.banks, 'bank')}, {sum(bank.kvar for bank in plan.banks):,g} kvar"] if plan.banks else []
    parts += [f"a regulator from bus {new.from_bus} to {new.to_bus}" for new in of_kind(NewRegulator, plan.changes)]
    if set_points := of_kind(SetPoint, plan.changes):
        parts.append(many_set_points(set_points))
    if retuned := of_kind(BankSetting, plan.changes):
        parts.append(f"{counted(retuned, 'existing bank')} retuned")
    if moves := of_kind(BankMove, plan.changes):
        parts.append(f"{counted(moves, 'existing bank')} moved or removed")
    text = "; ".join(parts) or "no change"
    return text[0].upper() + text[1:]


def limits_words(study: Study, plan: Outcome) -> str:
    if plan.breaches:
        return "Broken"
    return "Kept" if study.settings.has_limits or study.settings.max_tap_operations is not None else "None set"


def remarks(row: Remedy) -> Iterator[str]:
    """What must be read with a row's figures."""
    if row.note and not is_cut_short(row):  # or it would say that nothing pays, of a search that hardly looked
        yield row.note
    if row.result:
        yield from (f"With it, {breach.message}" for breach in row.result.as_installed.breaches)
        if row.result.outlook and (year := row.result.outlook.fails_in_year or 0) > 1:
            yield f"As the load changes, a limit first fails in year {year}."
        if part := certainty.unfinished(row.result):
            yield _STOPPED[part]


def is_cut_short(row: Remedy) -> bool:
    """Whether the time limit passed before its search had settled on a plan."""
    return row.result is not None and certainty.unfinished(row.result) == "plan"


def cheapest(rows: Sequence[Remedy]) -> RemedyKind | None:
    """Of those that keep the limits."""
    plans = {row.kind: row.result.as_installed for row in rows if row.result}
    costs = {kind: plan.annual_cost for kind, plan in plans.items() if not plan.breaches}
    return next((kind for kind, cost in costs.items() if cost <= min(costs.values()) + _SAME_COST), None)


def is_complete(rows: Sequence[Remedy]) -> bool:
    return len(rows) == len(REMEDIES)


def verdict(study: Study, rows: Sequence[Remedy]) -> str:
    said = _cheapest_words(study, rows)
    if cut_short := [row for row in rows if is_cut_short(row)]:
        return f"{said} But the time limit cut {counted(cut_short, 'search')} short, so more time may change that."
    return said


def _cheapest_words(study: Study, rows: Sequence[Remedy]) -> str:
    among = "" if is_complete(rows) else ", of those that are finished"
    kind = cheapest(rows)
    result = next((row.result for row in rows if row.kind == kind), None)
    if kind is None or result is None:
        return f"No remedy was found that keeps the limits{among}."
    figures = Figures.of(study, result)
    keeping = " that keeps the limits" if limits_words(study, figures.plan) == "Kept" else ""
    said = f"The cheapest{keeping}{among}: {REMEDIES[kind].lower()}."
    if kind == "nothing":
        return said
    money = words.money(abs(figures.saving_shown), study)
    said += f" It saves {money} a year" if figures.saving >= 0 else f" It costs {money} a year more than today"
    return f"{said}, which is marginal." if result.outlook and result.outlook.is_marginal else f"{said}."


def cautions(study: Study, rows: Sequence[Remedy]) -> Iterator[str]:
    """What could make the table mislead."""
    has_vmin, has_vmax = _voltage_limits(study)
    results = {REMEDIES[row.kind]: row.result for row in rows if row.result}
    outside = [
        title.lower()
        for title, result in results.items()
        if (result.as_installed.vmin_pu < USUAL_VMIN and not has_vmin)
        or (result.as_installed.vmax_pu > USUAL_VMAX and not has_vmax)
    ]
    if outside:
        which = "every row" if len(outside) == len(results) else "; ".join(outside)
        usual = f"{USUAL_VMIN} to {USUAL_VMAX} pu"
        yield f"The voltage leaves the usual {usual}, and no limit is set against that: {which}."
    lowering = [
        title.lower()
        for title, result in results.items()
        if answer.leaves_customers_low(study, result.base, result.as_installed)
    ]
    if lowering:
        yield f"Where the voltage is lowered ({'; '.join(lowering)}), {answer.low_customers_words(study)}"
    for title, result in results.items():
        if (said := outlook.source_words(study, result)) in outlook.cautions(study, result):
            yield f"{title}: only the losses are priced. {said}"
    if said := words.placeholder_words(study.catalog):
        yield said


def basis(study: Study) -> str:
    settings, priced = study.settings, "the losses only"
    if settings.objective == "source":
        sales = "less the sales lost" if settings.retail_price else "with no price on the sales lost"
        priced = f"all that the source supplies, {sales}"
    said = [
        words.basis(study),
        f"Savings are of {priced}. They are after each remedy's own cost, with switched banks under their controllers.",
        "Prices given by the year count as the capital that they would repay, and payback is at today's load.",
    ]
    said.append(answer.cvr_words(study))
    if settings.regulator_cost:
        said.append(f"A new regulator costs {words.money(settings.regulator_cost, study)} a year.")
    if not all(_voltage_limits(study)):
        said.append(
            f"Where no voltage limit is set, set points and new regulators keep to {USUAL_VMIN} to {USUAL_VMAX} pu, "
            "or to today's range if that is wider."
        )
    return " ".join(filter(None, said))


def _voltage_limits(study: Study) -> tuple[float | None, float | None]:
    settings = study.settings
    return settings.vmin or settings.service_vmin, settings.vmax or settings.service_vmax


def table(study: Study, rows: Sequence[Remedy]) -> pd.DataFrame:
    money, best = study.settings.currency, cheapest(rows)
    lines: list[tuple[object, ...]] = []
    for row in rows:
        marks = [CHEAPEST.lower()] * (row.kind == best) + ["chosen"] * (row.kind == study.settings.remedy)
        marks += ["stopped early"] * is_cut_short(row)
        title = REMEDIES[row.kind] + (f" ({', '.join(marks)})" if marks else "")
        if row.result is None:
            lines.append((title, row.note, None, None, None, None, None, ""))
            continue
        figures = Figures.of(study, row.result)
        plan, payback_years = figures.plan, figures.payback_years if figures.capital else None
        sums = (figures.capital, figures.saving, payback_years, plan.vmin_pu, plan.vmax_pu)
        lines.append((title, _description(row), *sums, limits_words(study, plan)))
    numbers = [f"Capital ({money})", f"Saving ({money} a year)", "Payback (years)", "Lowest (pu)", "Highest (pu)"]
    frame = pd.DataFrame(lines, columns=["Remedy", "What it does", *numbers, "Limits"])
    return frame.astype(dict.fromkeys(numbers, float))


def notes(study: Study, rows: Sequence[Remedy]) -> list[str]:
    """To stand under the table in a report."""
    return [verdict(study, rows), *cautions(study, rows), basis(study)]


def _description(row: Remedy) -> str:
    if row.result is None:
        return row.note
    doubt = outlook.label(row.result.outlook)
    return " ".join([f"{what_it_does(row.result.plan)}.", *[f"{doubt}."] * bool(doubt), *remarks(row)])


def printed_head(study: Study) -> str:
    head = _printed(["Remedy", "Capital", "Saving a year", "Payback", "Lowest", "Highest"], "Limits")
    return f"{study.feeder.name}. {words.model(study)} Sums are in {study.settings.currency}, voltages in pu.\n\n{head}"


def printed_row(study: Study, row: Remedy) -> str:
    """Its columns have fixed widths, since each row is printed before the next is known."""
    line = REMEDIES[row.kind]
    if row.result:
        figures = Figures.of(study, row.result)
        plan = figures.plan
        sums = [f"{round(figures.capital):,}", f"{figures.saving_shown:,}", figures.payback]
        line = _printed([line, *sums, f"{plan.vmin_pu:.3f}", f"{plan.vmax_pu:.3f}"], limits_words(study, plan))
    return f"{line}\n    {_description(row)}"


def _printed(cells: Sequence[str], last: str) -> str:
    aligned = [cell.rjust(width) for cell, width in zip(cells[1:], _WIDTHS[1:], strict=True)]
    return f"{cells[0].ljust(_WIDTHS[0])} {' '.join(aligned)}  {last}"


def remedies_json(study: Study, rows: Sequence[Remedy]) -> Json:
    return {
        "remedies": [_row_json(study, row) for row in rows],
        "cheapest": cheapest(rows),
        "warnings": [*study.warnings, *cautions(study, rows)],
    }


def _row_json(study: Study, row: Remedy) -> Json:
    """All but its name and description are null where the remedy has nothing to work with."""
    result = row.result
    figures = result and Figures.of(study, result)
    return {
        "remedy": row.kind,
        "description": _description(row),
        "capital": figures and figures.capital,
        "saving": figures and figures.saving,
        "marginal": result and bool(result.outlook and result.outlook.is_marginal),
        "payback_years": figures and figures.payback_years,
        "vmin_pu": figures and figures.plan.vmin_pu,
        "vmax_pu": figures and figures.plan.vmax_pu,
        "keeps_limits": figures and not figures.plan.breaches,
        "result": result and result_json(replace(study, settings=replace(study.settings, remedy=row.kind)), result),
    }
