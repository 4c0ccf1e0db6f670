"""The command line's output: the JSON of docs/command-line.md, and a readable summary."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from engine.assessment.bill import saving_parts, source_change
from engine.exploring.view import View
from engine.model.changes import BankMove, BankSetting, NewRegulator, SetPoint, of_kind
from engine.model.elements import BankControl
from engine.model.feeder import Feeder
from engine.model.issues import Issue
from engine.model.result import Easing, Evaluation, NoPlanError, Outcome, Outlook, RegulatorDuty, Result
from engine.model.study import Bank, Study
from engine.reading.importer import Import, row_counts
from engine.reporting import answer, easings, outlook, words
from engine.reporting.controllers import setting_words
from engine.reporting.workings import as_lines, workings

Json = dict[str, Any]
_FIGURES = (
    "annual_cost",
    "bank_cost",
    "loss_kwh_per_day",
    "peak_loss_kw",
    "source_kwh_per_day",
    "peak_source_kw",
    "vmin_pu",
    "vmin_bus",
    "vmin_phase",
    "vmax_pu",
    "service_vmin_pu",
    "service_vmax_pu",
)
_CONTROL_SETTINGS = (
    "senses",
    "on_at",
    "off_at",
    "phase",
    "override_low_v",
    "override_high_v",
    "on_delay_s",
    "off_delay_s",
)


def outcome_json(outcome: Outcome, feeder: Feeder | None = None) -> Json:
    """`varplan.evaluate` takes it back. With the feeder, an existing bank that is moved is told from its like."""
    banks = [
        {"bus": bank.bus, "kvar": float(bank.kvar), "switched": bank.switched, "phases": bank.phases}
        | ({"schedule": [mark == "1" for mark in bank.schedule]} if bank.schedule else {})
        | ({"controller": _controller_json(bank.control)} if bank.control else {})
        for bank in outcome.banks
    ]
    found: Json = {"banks": banks} | {name: getattr(outcome, name) for name in _FIGURES}
    new = {
        each.to_bus: {"from_bus": each.from_bus, "to_bus": each.to_bus, "band_v": each.band_v}
        for each in of_kind(NewRegulator, outcome.changes)
    }
    found["regulators"] = [
        _regulator_json(duty) | (new[duty.bus] if duty.is_new else {}) for duty in outcome.regulators
    ]
    found["set_points"] = [asdict(change) for change in of_kind(SetPoint, outcome.changes)]
    found["bank_settings"] = [_bank_setting_json(change) for change in of_kind(BankSetting, outcome.changes)]
    found["breaches"] = [asdict(breach) for breach in outcome.breaches]
    if moves := of_kind(BankMove, outcome.changes):
        found["existing_changes"] = [_move_json(move, feeder) for move in moves]
    return found


def _move_json(move: BankMove, feeder: Feeder | None) -> Json:
    alike = [bank for bank in feeder.existing if (bank.bus, bank.kvar) == (move.bus, move.kvar)] if feeder else []
    found: Json = {"bus": move.bus, "kvar": move.kvar, "to_bus": move.to_bus}
    return found | ({"index": move.index} if len(alike) > 1 else {})


def _bank_setting_json(change: BankSetting) -> Json:
    return {
        "index": change.index,
        "bus": change.bus,
        "kvar": change.kvar,
        "senses": change.control.senses,
        "on_at": change.control.on_at,
        "off_at": change.control.off_at,
        "was_on_at": change.was.on_at,
        "was_off_at": change.was.off_at,
    }


def _controller_json(control: BankControl) -> Json:
    return {name: getattr(control, name) for name in _CONTROL_SETTINGS} | {"words": setting_words(control)}


def _saving_json(study: Study, result: Result) -> Json:
    base, plan, installed = result.base, result.as_installed, result.installed
    change = source_change(base, plan)
    return {
        "objective": study.settings.objective,
        "saving": base.annual_cost - plan.annual_cost,
        "ideal_saving": result.saving,
        "saving_parts": asdict(saving_parts(study.settings, base, plan)),
        "source_change": change and asdict(change),
        "installed": installed and outcome_json(plan, study.feeder),
        "outlook": result.outlook and _outlook_json(result.outlook),
    }


def _outlook_json(found: Outlook) -> Json:
    return {
        "low": found.low,
        "high": found.high,
        "verdict": found.verdict,
        "marginal": found.is_marginal,
        "swings": [asdict(swing) for swing in found.swings],
        "saving_at_source": found.saving_at_source,
        "fails_in_year": found.fails_in_year,
        "failure": found.failure and asdict(found.failure),
    }


def _regulator_json(duty: RegulatorDuty) -> Json:
    return {
        "name": duty.name,
        "bus": duty.bus,
        "new": duty.is_new,
        "set_v": duty.set_v,
        "phases": list(duty.phases),
        "taps_at_peak": [int(tap) if tap == int(tap) else tap for tap in duty.taps_at_peak],
        "operations_per_year": duty.operations_per_year,
        "hours_at_limit": duty.hours_at_limit,
    }


def result_json(study: Study, result: Result | Evaluation) -> Json:
    feeder = study.feeder
    found: Json = {
        "feeder": {"buses": len(feeder.buses), "load_kw": feeder.load_kw, "load_kvar": feeder.load_kvar},
        "network": study.network,
        "base": outcome_json(result.base),
        "plan": outcome_json(result.plan, feeder),
        **_saving_json(study, result if isinstance(result, Result) else result.as_result()),
    }
    if isinstance(result, Result):
        stage1 = result.stage1
        found |= {
            "two_stage": result.two_stage and outcome_json(result.two_stage),
            "stage1": stage1 and {"buses": list(stage1.buses), "objective": stage1.objective, "solver": stage1.solver},
            "alternatives": [outcome_json(each, feeder) for each in result.alternatives],
            "status": result.status,
            "lower_bound": result.lower_bound,
            "gap": result.gap,
        }
    return found | {"assumptions": list(result.assumptions), "warnings": list(result.warnings)}


def errors_json(errors: Sequence[Issue], remedies: Sequence[str]) -> Json:
    return {
        "errors": [
            {
                "file": f.file,
                "row": f.rows[0] if f.rows else None,
                "rows": list(f.rows),
                "message": f.message,
                "remedy": remedy,
            }
            for f, remedy in zip(errors, remedies, strict=True)
        ]
    }


def refusal_json(study: Study, error: NoPlanError) -> Json:
    found = [
        {
            "options": _eased_options(easing),
            "words": easing.words,
            "least": easing.is_least,
            "plan": outcome_json(easing.plan, study.feeder),
        }
        for easing in error.easings
    ]
    return {"nearest": outcome_json(error.nearest), "proven": error.proven, "easings": found, "notes": [*error.notes]}


def _eased_options(easing: Easing) -> Json:
    """As keywords of `with_options`."""
    options: Json = {}
    for name in easing.names:
        value = getattr(easing.settings, name)
        if isinstance(value, tuple):
            value = [_pin_text(each) if isinstance(each, Bank) else each for each in value]
        options[name] = value
    return options


def _pin_text(pin: Bank) -> str:
    marks = [*[pin.phases] * (pin.phases != "ABC"), *["switched"] * pin.switched]
    return ":".join([pin.bus, f"{pin.kvar:.15g}", *marks])


def easing_lines(study: Study, error: NoPlanError) -> Iterator[str]:
    if error.easings:
        yield f"{easings.heading(error)}:"
    for easing in error.easings:
        flags = " ".join(_as_flag(name, value) for name, value in _eased_options(easing).items())
        yield f"  {easings.title(easing)}: {flags}"
        yield f"    {easings.evidence(study, easing)}"
    yield from error.notes


def _as_flag(name: str, value: object) -> str:
    flag = f"--{name.replace('_', '-')}"
    if value is True:
        return flag
    text = ",".join(value) if isinstance(value, list) else f"{value:.15g}" if isinstance(value, float) else str(value)
    return f"{flag} {shlex.quote(text)}"


def import_lines(imported: Import) -> Iterator[str]:
    for name, kind, read, used, why in row_counts(imported):
        kind = kind if "'s " in kind else kind.lower()  # a tool's name keeps its capitals
        yield f"{name}: {kind}, {used:,} of {read:,} rows used{'. Not used: ' + why if why else ''}."
    if imported.feeder:
        yield load_account(imported)
    if imported.comparison:
        yield str(imported.comparison)


def load_account(imported: Import) -> str:
    served = imported.feeder.load_kw if imported.feeder else 0
    return f"Load in the files: {imported.account.load_in_files_kw:,.1f} kW. Load served: {served:,.1f} kW."


def summary_lines(view: View, found: Result | Evaluation) -> Iterator[str]:
    result, is_searched = found if isinstance(found, Result) else found.as_result(), isinstance(found, Result)
    study, plan = view.study, result.as_installed

    def listed(figures: list[words.Figure]) -> Iterator[str]:
        return (
            f"  {each.label}: {each.value}{f' ({each.note})' if each.note else ''}".replace("→", "to")
            for each in figures
        )

    yield f"{study.feeder.name}, today. {words.model(study)}"
    yield from listed(words.today_figures(study, result.base))
    yield from (f"  {line}" for line in (words.customers(study, result.base), *words.broken_today(result.base)) if line)
    if is_searched:
        sentences = (words.headline(plan, study.settings), outlook.label(result.outlook), words.certificate(result))
        yield f"\n{'. '.join(filter(None, sentences))}."
        said = (words.plan_words(plan), *words.restrictions(study.settings), answer.broken_words(result))
        yield from (f"  {line}" for line in said if line)
    elif words.does_something(plan):
        yield f"\nWith {words.plan_words(plan)}"
    if is_searched or words.does_something(plan):
        yield from listed(answer.outcome_figures(study, result))
        bill = (answer.source_words(result.base, plan), answer.saving_words(study, result.base, plan))
        ahead = (*answer.doubts(study, result), *outlook.remarks(study, result))
        yield from (f"  {line}" for line in (*bill, *ahead, words.customers(study, plan)) if line)
    for working in workings(view.base, view.showing(plan)):
        yield f"\n{working.title}"
        yield from (f"  {line}" for line in as_lines(working))
    if is_searched:
        yield from _ranked_lines(study, result)
        yield "\nHow this was found"
        yield from (f"  {line}" for line in words.how_found(study, result))
    yield "\nAssumptions"
    yield from (f"  {line}" for line in result.assumptions)


def _ranked_lines(study: Study, result: Result) -> Iterator[str]:
    if not result.alternatives:
        return
    prices_source = study.settings.objective == "source"
    yield f"\nRanked plans (kvar at bus), and their {'saving' if prices_source else 'cost'} a year"
    for each in result.alternatives[:5]:
        figure = result.base.annual_cost - each.annual_cost if prices_source else each.annual_cost
        yield f"  {figure:>12,.2f}  {words.short_plan(each, result.plan)}"
    yield from (f"  {line}" for line in answer.ranking_notes(study, result))
