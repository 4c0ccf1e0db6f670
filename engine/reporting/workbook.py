"""Excel workbooks with real numbers in their cells, and users' text as text."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd
import xlsxwriter

from engine import __version__
from engine.assessment.bill import saving_parts, source_change
from engine.assessment.economics import BusinessCase, business_case
from engine.exploring.view import View
from engine.model.changes import NewRegulator, of_kind
from engine.model.result import Remedy, Result
from engine.model.study import Study
from engine.reporting import answer, certainty, outlook, tables, words
from engine.reporting import remedies as remedy_table
from engine.reporting.controllers import controller_table
from engine.reporting.field_sheets import by_kind, field_sheets
from engine.reporting.workings import workings


def workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"})
        fine, coarse = book.add_format({"num_format": "0.0000"}), book.add_format({"num_format": "#,##0.00"})
        for title, frame in sheets.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, name in enumerate(frame.columns):
                cells = frame[name].tolist()
                longest = max((len(cell) for cell in cells[:200] if isinstance(cell, str)), default=0)
                sheet.set_column(column, column, min(max(16, longest + 2), 90))
                sheet.write_string(0, column, name, heading)
                for row, cell in enumerate(cells, start=1):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell)
                    elif isinstance(cell, int | float) and np.isfinite(cell):
                        sheet.write_number(
                            row, column, cell, None if cell == int(cell) else fine if abs(cell) < 2 else coarse
                        )
    return buffer.getvalue()


def _summary(study: Study, result: Result, case: BusinessCase) -> pd.DataFrame:
    base, plan, money = result.base, result.as_installed, study.settings.currency
    prices_source = study.settings.objective == "source"
    cost = "Today's cost of losses, less the saving" if prices_source else "Cost"
    equipment = "banks and regulators" if of_kind(NewRegulator, plan.changes) else "banks"
    figures = {
        f"{cost} ({money} a year)": "annual_cost",
        f"Of which {equipment} ({money} a year)": "bank_cost",
        "Loss (kWh a day)": "loss_kwh_per_day",
        "Peak loss (kW)": "peak_loss_kw",
        "Lowest voltage (pu)": "vmin_pu",
        "Highest voltage (pu)": "vmax_pu",
        "Peak at the source (kVA)": "peak_source_kva",
        "Peak at the source (kW)": "peak_source_kw",
        "From the source (kWh a day)": "source_kwh_per_day",
    }
    if plan.service_vmin_pu is not None:
        figures |= {"Customers' lowest (pu)": "service_vmin_pu", "Customers' highest (pu)": "service_vmax_pu"}
    of_plan = {
        f"Saving ({money} a year)": base.annual_cost - plan.annual_cost,
        f"Capital ({money})": case.capital,
        f"NPV ({money})": case.npv,
        "Payback (years)": case.payback_years,
    }
    if result.installed:
        of_plan[f"Saving on an ideal schedule ({money} a year)"] = result.saving
    if result.outlook:
        of_plan[f"Least saving in its range ({money} a year)"] = result.outlook.low
        of_plan[f"Most saving in its range ({money} a year)"] = result.outlook.high
    if prices_source:
        parts = asdict(saving_parts(study.settings, base, plan))
        of_plan |= {f"Saving from {name} ({money} a year)": part for name, part in parts.items()}
    if change := source_change(base, plan):
        of_plan |= {
            "Change at the source (kWh a year)": change.kwh_per_year,
            "Of which losses (kWh a year)": change.loss_kwh_per_year,
            "Of which consumption (kWh a year)": change.consumption_kwh_per_year,
            "Change in the source's peak (kW)": change.peak_kw,
            "Of which losses (kW)": change.peak_loss_kw,
            "Of which consumption (kW)": change.peak_consumption_kw,
        }
    rows = [(label, getattr(base, name), getattr(plan, name)) for label, name in figures.items()]
    rows += [(label, None, value) for label, value in of_plan.items()]
    if stop := certainty.stop_words(result):  # first, since the figures may be all that is read
        rows.insert(0, (f"{certainty.stop_label(result)}. {stop}", None, None))
    return pd.DataFrame(rows, columns=["Figure", "Today", "With the plan"])


def result_sheets(view: View, result: Result, remedies: Sequence[Remedy] = ()) -> dict[str, pd.DataFrame]:
    study, base, plan = view.study, view.base, view.showing(result.as_installed)
    case = business_case(base, plan)
    notes = [
        ("Plan", answer.what_to_do(study, result)),
        ("Status", words.certificate(result)),
        ("Feeder", study.feeder.name),
        ("Power flow", study.network),
    ]
    notes += [("Warning", said) for said in (certainty.stop_words(result), answer.broken_words(result)) if said]
    notes += [("Warning", text) for text in answer.doubts(study, result)]
    notes += [("Outlook", text) for text in outlook.remarks(study, result)]
    notes += [("Outlook", text) for text in outlook.method(study, result.outlook)] if result.outlook else []
    notes += [("Restriction", text) for text in words.restrictions(study.settings)]
    notes += [("Alternatives", text) for text in answer.ranking_notes(study, result)]
    notes += [("Remedies", text) for text in remedy_table.notes(study, remedies) if remedies]
    shown = workings(base, plan)
    notes += [(each.name, text) for each in shown for text in each.notes]
    notes += [("Assumption", text) for text in result.assumptions] + [("Warning", text) for text in result.warnings]
    notes += [("Warning", said) for said in [words.placeholder_words(study.catalog)] if said]
    notes += [("How this was found", text) for text in words.how_found(study, result)]
    notes += [("Input", name) for name in study.inputs] + [("Version", f"varplan {__version__}")]
    sheets = {
        "Summary": _summary(study, result, case),
        **by_kind(field_sheets(plan, result)),
        **({"Remedies": remedy_table.table(study, remedies)} if remedies else {}),
        "Alternatives": tables.plans(study, result.base, result.alternatives, result.plan),
        "Buses at peak": tables.by_bus(base, plan, view.network.peak),
        "Periods": tables.by_period(base, plan),
        **{each.name: each.table for each in shown},
        "Checklist": tables.checks(plan),
        "Cash flow": tables.cash_flow(case, study),
        "Cost table": tables.catalog(study.catalog).astype({"switched": int}),
        "Notes": pd.DataFrame(notes, columns=["Kind", "Text"]),
    }
    if result.outlook and result.outlook.swings:
        sheets["Range of the saving"] = outlook.swings(study, result.outlook)
    ideal = view.showing(result.plan)
    if result.installed:
        sheets["Controllers"] = controller_table(ideal)
    return sheets


def result_workbook(view: View, result: Result, remedies: Sequence[Remedy] = ()) -> bytes:
    return workbook(result_sheets(view, result, remedies))


def zipped(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def csv_bundle(view: View, result: Result, remedies: Sequence[Remedy] = ()) -> bytes:
    sheets = result_sheets(view, result, remedies)
    return zipped({f"{title.lower().replace(' ', '_')}.csv": tables.to_csv(frame) for title, frame in sheets.items()})
