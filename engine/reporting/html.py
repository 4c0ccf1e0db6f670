"""The HTML report, and the pieces of it that the pages show too. Jinja escapes all text."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
from jinja2 import Environment, FileSystemLoader
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from engine import __version__
from engine.assessment.checklist import Check, checklist
from engine.assessment.economics import business_case
from engine.exploring.limit_costs import LimitCosts, limit_costs
from engine.exploring.scenarios import compare
from engine.exploring.view import View
from engine.model.result import Remedy, Result, Scenario
from engine.model.study import Study
from engine.reporting import answer, certainty, charts, outlook, tables, words
from engine.reporting import remedies as remedy_table
from engine.reporting.controllers import controller_table
from engine.reporting.field_sheets import field_sheets
from engine.reporting.objections import objections
from engine.reporting.pictures import Pictures
from engine.reporting.style import Frame, toolbar
from engine.reporting.workings import customers, workings

_FOLDER = Path(__file__).parent / "templates"
_PAGES = Environment(loader=FileSystemLoader(_FOLDER), autoescape=True, trim_blocks=True, lstrip_blocks=True)
_PAGES.globals |= {"cell_text": tables.cell_text, "words": words, "said": answer, "outlook": outlook}
_PAGES.globals["certainty"] = certainty
_PRINTED_WIDTH_PX = 690
_WIDE_DIAGRAM, _UPRIGHT_DIAGRAM = Frame(_PRINTED_WIDTH_PX, 270), Frame(_PRINTED_WIDTH_PX // 2, 420)
_LOSS_CURVE, _VOLTAGE_PROFILE = Frame(_PRINTED_WIDTH_PX, 220), Frame(_PRINTED_WIDTH_PX, 280)


def stylesheet() -> str:
    return (_FOLDER / "pieces.css").read_text(encoding="utf-8")


def piece(name: str, *arguments: object) -> str:
    """A macro of templates/pieces.html."""
    return str(getattr(_PAGES.get_template("pieces.html").module, name)(*arguments))


def answer_piece(
    study: Study,
    result: Result,
    checks: Sequence[Check] | None = None,
    costs: LimitCosts | None = None,
    still_to_come: str = "",
) -> str:
    """The answer, with what stands against it. `checks` and `costs` are None until they are worked out."""
    return piece("answer", study, result, objections(study, result, checks, costs), still_to_come)


def _chart(figure: go.Figure, name: str) -> Markup:
    # A fixed width, so that the printed page is the one on the screen.
    figure.update_layout(width=figure.layout.width or _PRINTED_WIDTH_PX)
    return Markup(figure.to_html(full_html=False, include_plotlyjs=False, config=toolbar(name), validate=False))


def report(view: View, result: Result, scenarios: Sequence[Scenario] = (), remedies: Sequence[Remedy] = ()) -> str:
    study, base, plan, peak = view.study, view.base, view.showing(result.as_installed), view.network.peak
    ideal = view.showing(result.plan)
    pictures, day = Pictures(base, plan), next(iter(charts.notable_days(base).values()))
    case, frame = business_case(base, plan), _UPRIGHT_DIAGRAM if pictures.is_upright else _WIDE_DIAGRAM
    figures = {
        "diagram": pictures.diagram(peak, frame=frame),
        "losses": pictures.loss_curve(day, frame=_LOSS_CURVE),
        "voltages": pictures.voltage_profile(peak, frame=_VOLTAGE_PROFILE),
        "cash": charts.cash_flow(case, study).update_layout(height=260),
    }
    if pictures.has_plan:
        figures["today"] = pictures.diagram(peak, shows_plan=False, frame=frame)
    if len(result.by_count) > 1:
        figures["count"] = charts.cost_by_count(study, result).update_layout(height=270)
    if plan.switched:
        figures["schedule"] = charts.schedule(base, plan, day)
    costs = None if certainty.is_running(result) else limit_costs(view, result)
    compared = compare(view, [view.scenario("This plan", ideal), *scenarios])
    frames: dict[str, pd.DataFrame] = {
        "alternatives": tables.plans_to_read(study, result.base, result.alternatives[:5], result.plan),
        "elsewhere": tables.plans_to_read(study, result.base, result.elsewhere, result.plan),
        "checks": tables.checks(plan),
        "controllers": controller_table(ideal),
        "scenarios": tables.scenarios(compared, study) if scenarios else pd.DataFrame(),
        "remedies": remedy_table.table(study, remedies),
    }
    return _PAGES.get_template("report.html").render(
        study=study,
        result=result,
        answer=Markup(answer_piece(study, result, checklist(plan), costs)),
        is_upright=pictures.is_upright,
        case=case,
        day=day,
        compared=compared,
        tables=frames,
        remedy_notes=remedy_table.notes(study, remedies),
        customers=customers(base, plan, peak),
        workings=workings(base, plan),
        sheets=field_sheets(plan, result),
        charts={name: _chart(figure, name) for name, figure in figures.items()},
        stylesheet=Markup(stylesheet()),
        plotly=Markup(get_plotlyjs()),
        version=__version__,
        today=datetime.date.today().isoformat(),
    )
