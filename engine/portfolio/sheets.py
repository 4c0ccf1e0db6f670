"""A portfolio as tables, as one workbook and as JSON."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from engine.portfolio.budget import Selection, currency_of
from engine.portfolio.running import Row
from engine.reporting import words
from engine.reporting.summary import Json, outcome_json
from engine.reporting.workbook import workbook


def ranking(rows: Sequence[Row], selection: Selection, by_payback: bool = False) -> pd.DataFrame:
    """Indexed by each row's `member`."""
    money, found = currency_of(rows), {}
    for row in rows:
        option = selection.chosen.get(row.member)
        found[row.member] = {
            "Feeder": row.name,
            f"Saving ({money} a year)": option.saving if option else None,
            "Payback (years)": option.payback_years if option else None,
            f"Banks ({money} a year)": option.outcome.bank_cost if option else None,
            "Banks (kvar at bus)": words.short_plan(option.outcome) if option else "" if row.error else "not funded",
            "Status": row.error or _status(row, selection),
        }
    frame = pd.DataFrame.from_dict(found, orient="index")
    frame = frame.astype(dict.fromkeys(frame.columns[1:4], float))
    return frame.sort_values(frame.columns[2 if by_payback else 1], ascending=by_payback, kind="stable")


def _status(row: Row, selection: Selection) -> str:
    if row.result is None:
        return ""
    if selection.chosen.get(row.member) is row.options[-1]:
        return words.claim(row.result) + (f"; {len(row.result.warnings)} to check" if row.result.warnings else "")
    saving = row.result.saving
    own = f"Its own best plan would {'save' if saving >= 0 else 'cost'} {abs(saving):,.0f}"
    if row.member not in selection.chosen and row.result.base.breaches:
        return f"Left breaking a limit: {row.result.base.breaches[0].message} {own}"
    return own


def totals(rows: Sequence[Row], selection: Selection) -> list[words.Figure]:
    money, funded = currency_of(rows), [option for option in selection.chosen.values() if option.outcome.banks]
    banks = [bank for option in funded for bank in option.outcome.banks]
    failed = sum(row.error is not None for row in rows)
    return [
        words.Figure("Saving a year", f"{selection.saving:,.0f} {money}", "after the banks' cost"),
        words.Figure(
            "Banks cost a year", f"{selection.spent:,.0f} {money}", f"capital {sum(o.capital for o in funded):,.0f}"
        ),
        words.Figure(
            "Feeders with banks", f"{len(funded)} of {len(rows)}", f"{failed} could not be planned" if failed else ""
        ),
        words.Figure("Banks", f"{len(banks):,}", f"{sum(bank.kvar for bank in banks):,.0f} kvar"),
    ]


def portfolio_workbook(rows: Sequence[Row], selection: Selection) -> bytes:
    banks = [
        (row.name, bank.bus, bank.kvar, "switched" if bank.switched else "fixed")
        for row in rows
        if (option := selection.chosen.get(row.member))
        for bank in option.outcome.banks
    ]
    materials = [(*item, count) for item, count in sorted(Counter(bank[2:] for bank in banks).items())]
    notes = [(row.name, text) for row in rows if row.result for text in row.result.warnings + row.result.assumptions]
    return workbook(
        {
            "Ranking": ranking(rows, selection),
            "Bill of materials": pd.DataFrame(materials, columns=["Size (kvar)", "Kind", "Quantity"]),
            "Banks": pd.DataFrame(banks, columns=["Feeder", "Bus", "Size (kvar)", "Kind"]),
            "Notes": pd.DataFrame(notes, columns=["Feeder", "Warning or assumption"]),
        }
    )


def portfolio_json(rows: Sequence[Row], selection: Selection, budget: float | None) -> Json:
    feeders: list[Json] = []
    for row in rows:
        base, plan = (outcome_json(row.result.base), outcome_json(row.result.plan)) if row.result else (None, None)
        feeders.append({"name": row.name, "base": base, "plan": plan, "error": row.error})
        feeders[-1]["warnings"] = list(row.result.warnings) if row.result else []
        if budget is not None:
            feeders[-1]["funded"] = (
                outcome_json(option.outcome) if (option := selection.chosen.get(row.member)) else None
            )
    spending = (
        {} if budget is None else {"budget": {"limit": budget, "spent": selection.spent, "saving": selection.saving}}
    )
    return {"feeders": feeders, **spending}
