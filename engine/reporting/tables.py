"""Results as tables of numbers and plain text, shared by the pages, the report, the workbook and the CSVs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from io import BytesIO

import numpy as np
import pandas as pd

from engine.assessment.bill import changes_consumption
from engine.assessment.checklist import checklist
from engine.assessment.economics import BusinessCase
from engine.assessment.naming import place_of
from engine.assessment.operation import Operation
from engine.exploring.scenarios import Compared
from engine.model.issues import Issue
from engine.model.profile import Profile
from engine.model.result import Outcome, Variation
from engine.model.study import Catalog, Study
from engine.model.voltage_laws import follows_voltage
from engine.powerflow.network import KW
from engine.reading.bundled import bundled_file
from engine.reading.importer import Import, row_counts
from engine.reporting.plans import is_banks_alone, short_plan

_EXAMPLE_ROWS = 3
OWN_FIGURES = {
    "loss_kw": "Loss at peak (kW)",
    "head_kw": "Head kW",
    "head_kvar": "Head kvar",
    "vmin_pu": "Lowest voltage (pu)",
}


def to_csv(frame: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def harmless(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    return frame.map(harmless).rename(columns=harmless).to_csv(index=False).encode("utf-8-sig")


def tap_text(tap: float) -> str:
    return f"{round(tap, 1):+g}" if round(tap, 1) else "0"


def cell_text(column: str, value: object) -> str:
    """As precise as its unit deserves."""
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return ""
    if not isinstance(value, float):
        return str(value)
    if column.startswith("Tap at"):
        return tap_text(value)
    if column.endswith("(V)") and round(value, 2) != round(value, 1):  # a relay may take quarter volts
        return f"{value:.2f}"
    has_tenths = column.endswith(("(kW)", "years)", "(A)", "(V)"))
    places = 3 if "(pu)" in column else 2 if "%" in column else 1 if has_tenths else 0
    return f"{round(value, places) + 0:,.{places}f}"


def plan_column(outcomes: Iterable[Outcome]) -> str:
    return "Banks (kvar at bus)" if all(map(is_banks_alone, outcomes)) else "Plan (banks in kvar at bus)"


def money_column(study: Study, base: Outcome, outcomes: Sequence[Outcome]) -> dict[str, list[float]]:
    """Where the source is priced, a cost is only today's less the saving, and may be below zero."""
    money = study.settings.currency
    if study.settings.objective == "source":
        return {f"Saving ({money} a year)": [base.annual_cost - each.annual_cost for each in outcomes]}
    return {f"Cost ({money} a year)": [each.annual_cost for each in outcomes]}


def plans(study: Study, base: Outcome, outcomes: Sequence[Outcome], best: Outcome) -> pd.DataFrame:
    extra = "Extra cost" if study.settings.objective == "source" else "Extra"
    columns = {
        "Rank": range(1, len(outcomes) + 1),
        plan_column(outcomes): [short_plan(each, best) for each in outcomes],
        **money_column(study, base, outcomes),
        f"{extra} ({study.settings.currency} a year)": [each.annual_cost - best.annual_cost for each in outcomes],
        "Loss (kWh a day)": [each.loss_kwh_per_day for each in outcomes],
    }
    if any(changes_consumption(base, each) for each in outcomes):
        columns["Source (kWh a day)"] = [each.source_kwh_per_day for each in outcomes]
    columns["Lowest voltage (pu)"] = [each.vmin_pu for each in outcomes]
    if not all(map(is_banks_alone, outcomes)):
        columns["Highest (pu)"] = [each.vmax_pu for each in outcomes]
    return pd.DataFrame(columns)


def in_whole_money(outcome: Outcome) -> Outcome:
    """For a table that is read rather than calculated with: its costs and their differences then add up as shown."""
    return replace(outcome, annual_cost=float(round(outcome.annual_cost)))


def plans_to_read(study: Study, base: Outcome, outcomes: Sequence[Outcome], best: Outcome) -> pd.DataFrame:
    return plans(study, in_whole_money(base), list(map(in_whole_money, outcomes)), in_whole_money(best))


def side_by_side(study: Study, base: Outcome, outcomes: dict[str, Outcome], against: Outcome) -> pd.DataFrame:
    frame = plans_to_read(study, base, list(outcomes.values()), against).rename(columns={"Rank": ""})
    return frame.assign(**{"": list(outcomes)})


def by_bus(base: Operation, plan: Operation, period: int) -> pd.DataFrame:
    """In three phases, the voltage is the lowest phase's and the current the highest, and each phase follows."""
    network, before, after = base.network, base.snapshot(period), plan.snapshot(period)
    columns: dict[str, object] = {
        "Bus": network.tree.buses,
        "Voltage today (pu)": before.vm_pu,
        "Voltage with the plan (pu)": after.vm_pu,
        "Section loss today (kW)": before.loss_kw,
        "Section loss with the plan (kW)": after.loss_kw,
        "Current today (A)": before.amps,
        "Current with the plan (A)": after.amps,
    }
    if base.study.is_three_phase:
        parts = [network.is_supply_side, network.zones.is_secondary]
        columns["Part"] = np.select(parts, ["supply side", "secondary"], "primary")
        columns["Voltages are"] = np.where(network.is_ungrounded, "AB, BC and CA", "to neutral")
    for case, state in (("today", before), ("with the plan", after)):
        if state.vm_by_phase is not None and state.imbalance is not None:
            columns |= {f"{phase} {case} (pu)": vm for phase, vm in zip("ABC", state.vm_by_phase.T, strict=True)}
            columns[f"Imbalance {case} (%)"] = 100 * state.imbalance
    return pd.DataFrame(columns)


def by_period(base: Operation, plan: Operation) -> pd.DataFrame:
    columns = {
        "Period": base.study.profile.labels,
        "Hours a year": base.network.hours,
        "Loss today (kW)": base.loss_kw,
        "Loss with the plan (kW)": plan.loss_kw,
        "Lowest voltage today (pu)": base.flows.vmin,
        "Lowest voltage with the plan (pu)": plan.flows.vmin,
        "Source today (kvar)": base.flows.source_q * KW,
        "Source with the plan (kvar)": plan.flows.source_q * KW,
        "Source today (kW)": base.flows.source_p * KW,
        "Source with the plan (kW)": plan.flows.source_p * KW,
    }
    if plan.outcome.service_vmin_pu is not None:
        columns["Customers' lowest today (pu)"] = base.flows.service_vmin
        columns["Customers' lowest with the plan (pu)"] = plan.flows.service_vmin
    columns |= {f"Bank at {place_of(plan.banks[slot])} is on": plan.on[:, slot] for slot in plan.switched}
    return pd.DataFrame(columns)


def checks(plan: Operation) -> pd.DataFrame:
    return pd.DataFrame(
        [(check.verdict, check.title, check.text) for check in checklist(plan)], columns=["Verdict", "Check", "Finding"]
    )


def cash_flow(case: BusinessCase, study: Study) -> pd.DataFrame:
    money, cash = study.settings.currency, np.array(case.cash_flow)
    return pd.DataFrame(
        {"Year": range(len(cash)), f"Cash flow ({money})": cash, f"Running total ({money})": cash.cumsum()}
    )


def scenarios(compared: Sequence[Compared], study: Study) -> pd.DataFrame:
    """Differences are from the first, and are given only between figures that rest on the same inputs."""
    money, first = study.settings.currency, in_whole_money(compared[0].kept.outcome)
    is_one_currency = all(each.figures.currency == money for each in compared if each.figures)
    unit = f"{money} a year" if is_one_currency else "a year"
    figures = [each.figures for each in compared if each.figures]
    prices_source = any(each.study and each.study.settings.objective == "source" for each in figures)
    shows_source = any(each.study and follows_voltage(each.study.feeder, each.study.settings) for each in figures)
    shows_taps = any(_most_operations(each.outcome) and not is_banks_alone(each.outcome) for each in figures)
    what, rows = plan_column(each.kept.outcome for each in compared), []
    for each in compared:
        row: dict[str, object] = {"Scenario": each.name, what: short_plan(each.kept.outcome, first)}
        if each.figures is None:
            rows.append(row | {"Limits": "It does not fit the feeder as it is now."})
            continue
        outcome = in_whole_money(each.figures.outcome)
        if not is_one_currency:
            row["Currency"] = each.figures.currency
        extra_cost, extra_kwh = (
            outcome.annual_cost - first.annual_cost,
            outcome.loss_kwh_per_day - first.loss_kwh_per_day,
        )
        row |= {
            f"Cost ({unit})": outcome.annual_cost,
            f"Difference ({money})": extra_cost if each.is_comparable else np.nan,
            f"Saving ({unit})": round(each.figures.base_cost) - outcome.annual_cost,
            "Loss (kWh a day)": outcome.loss_kwh_per_day,
            "Difference (kWh)": extra_kwh if each.is_comparable else np.nan,
            **({"Source (kWh a day)": outcome.source_kwh_per_day} if shows_source else {}),
            "Lowest voltage (pu)": outcome.vmin_pu,
            **({"Most tap operations a year": _most_operations(outcome)} if shows_taps else {}),
            "Limits": " ".join(f"Broken: {breach.message}" for breach in outcome.breaches) or "none broken",
        }
        rows.append(row)
    frame = pd.DataFrame(rows)
    if not prices_source:
        return frame
    names = {f"Difference ({money})": f"Extra cost ({money})", "Difference (kWh)": "Extra loss (kWh)"}
    return frame.drop(columns=f"Cost ({unit})").rename(columns=names)


def _most_operations(outcome: Outcome) -> float:
    return max((duty.operations_per_year or 0.0 for duty in outcome.regulators), default=0.0)


def variations(found: Sequence[Variation], study: Study) -> pd.DataFrame:
    def verdict(each: Variation) -> str:
        if each.kept is None:
            return "no power-flow solution"
        return (
            "breaks a limit"
            if each.kept.breaches
            else "still the best"
            if each.best == each.kept
            else "another is cheaper"
        )

    money = study.settings.currency
    return pd.DataFrame(
        {
            "If": each.label,
            "This plan": verdict(each),
            f"It saves ({money} a year)": each.base_cost - each.kept.annual_cost
            if each.kept and each.base_cost is not None
            else None,
            f"Keeping it costs extra ({money} a year)": each.regret if each.kept and not each.kept.breaches else None,
            "Planned anew (kvar at bus)": short_plan(each.best) if each.best else "none found",
        }
        for each in found
    )


def own_against_ours(base: Operation, own: dict[str, float]) -> pd.DataFrame:
    """With more decimals than elsewhere, since it is for finding small differences."""
    peak, flows, rows = base.network.peak, base.flows, []
    ours = {
        "loss_kw": flows.loss[peak] * KW,
        "head_kw": flows.source_p[peak] * KW,
        "head_kvar": flows.source_q[peak] * KW,
        "vmin_pu": flows.vmin[peak],
    }
    for key, label in OWN_FIGURES.items():
        places = 4 if key == "vmin_pu" else 2
        rows.append(
            {
                "At peak": label,
                "varplan": f"{ours[key]:,.{places}f}",
                "Your tool": f"{own[key]:,.{places}f}" if key in own else "",
                "Difference (%)": 100 * (ours[key] / own[key] - 1) if own.get(key) else np.nan,
            }
        )
    return pd.DataFrame(rows)


def rows_read(imported: Import) -> pd.DataFrame:
    return pd.DataFrame(row_counts(imported), columns=["Table", "Read as", "Rows", "Used", "Not used, and why"])


def first_rows(bundled_path: str) -> pd.DataFrame:
    return pd.read_csv(BytesIO(bundled_file(bundled_path).data), dtype=str, nrows=_EXAMPLE_ROWS)


def errors(found: Sequence[Issue]) -> pd.DataFrame:
    rows = [(issue.file, row, issue.message, issue.remedy) for issue in found for row in issue.rows or (None,)]
    return pd.DataFrame(rows, columns=["File", "Row", "Problem", "Remedy"]).astype({"Row": "Int64"})


def catalog(sizes: Catalog) -> pd.DataFrame:
    """In the layout that the reader takes."""
    order = ["kvar", "cost_per_kvar_year", "switched", "purchase", "installation", "upkeep_per_year", "phases"]
    return pd.DataFrame(list(sizes.sizes))[order]


def curve(profile: Profile) -> pd.DataFrame:
    """In the layout that the reader takes."""
    load, load_q = {"pu": ("load", "load_q"), "kW": ("load_kw", "load_kvar"), "A": ("load_amps", "")}[profile.unit]
    has_hours = len(set(profile.hours)) > 1 or profile.clock_h is None
    columns = {"day": profile.days, "hour": profile.labels, "hours": profile.hours if has_hours else None}
    series = {
        load: profile.load,
        load_q: profile.load_q,
        "pv": profile.pv,
        "price_per_kwh": profile.price,
        **profile.classes,
        **{f"{name}_q": series for name, series in profile.classes_q.items()},
    }
    return pd.DataFrame({name: values for name, values in {**columns, **series}.items() if values})
