"""Excel workbooks with real numbers in their cells, and users' text as text."""

import io
import zipfile

import numpy as np
import pandas as pd
import xlsxwriter

from engine import __version__
from engine.assessment.controllers import controllers
from engine.assessment.economics import business_case
from engine.exploring import View
from engine.model.result import Result
from engine.reporting import tables, words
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


def result_sheets(view: View, result: Result) -> dict[str, pd.DataFrame]:
    study, base, plan = view.study, view.base, view.showing(result.plan)
    case, money = business_case(base, plan), study.settings.currency
    figures = {
        f"Cost ({money} a year)": "annual_cost",
        f"Of which banks ({money} a year)": "bank_cost",
        "Loss (kWh a day)": "loss_kwh_per_day",
        "Peak loss (kW)": "peak_loss_kw",
        "Lowest voltage (pu)": "vmin_pu",
        "Highest voltage (pu)": "vmax_pu",
        "Peak at the source (kVA)": "peak_source_kva",
        "Peak at the source (kW)": "peak_source_kw",
        "From the source (kWh a day)": "source_kwh_per_day",
    }
    if result.plan.service_vmin_pu is not None:
        figures |= {"Customers' lowest (pu)": "service_vmin_pu", "Customers' highest (pu)": "service_vmax_pu"}
    summary = [(label, getattr(result.base, name), getattr(result.plan, name)) for label, name in figures.items()]
    summary += [(f"Saving ({money} a year)", None, result.saving), (f"Capital ({money})", None, case.capital)]
    summary += [(f"NPV ({money})", None, case.npv), ("Payback (years)", None, case.payback_years)]
    notes = [
        ("Plan", words.plan_words(result.plan)),
        ("Status", words.certificate(result)),
        ("Feeder", study.feeder.name),
        ("Power flow", study.network),
    ]
    shown = workings(base, plan)
    notes += [(each.name, text) for each in shown for text in each.notes]
    notes += [("Assumption", text) for text in result.assumptions] + [("Warning", text) for text in result.warnings]
    notes += [("Warning", said) for said in [words.placeholder_words(study.catalog)] if said]
    notes += [("Input", name) for name in study.inputs] + [("Version", f"varplan {__version__}")]
    sheets = {
        "Summary": pd.DataFrame(summary, columns=["Figure", "Today", "With the plan"]),
        "Banks": tables.field_sheets(plan, result),
        "Alternatives": tables.plans(study, result.alternatives, result.plan),
        "Buses at peak": tables.by_bus(base, plan, view.network.peak),
        "Periods": tables.by_period(base, plan),
        **{each.name: each.table for each in shown},
        "Checklist": tables.checks(plan),
        "Cash flow": tables.cash_flow(case, study),
        "Cost table": tables.catalog(study.catalog).astype({"switched": int}),
        "Notes": pd.DataFrame(notes, columns=["Kind", "Text"]),
    }
    return sheets | ({"Controllers": tables.controller_settings(plan, found)} if (found := controllers(plan)) else {})


def result_workbook(view: View, result: Result) -> bytes:
    return workbook(result_sheets(view, result))


def zipped(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def csv_bundle(view: View, result: Result) -> bytes:
    sheets = result_sheets(view, result)
    return zipped({f"{title.lower().replace(' ', '_')}.csv": tables.to_csv(frame) for title, frame in sheets.items()})
