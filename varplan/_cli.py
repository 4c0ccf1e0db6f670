"""The command line. docs/command-line.md is its manual."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from engine import __version__, planner
from engine.exploring import View
from engine.model.control import Control
from engine.model.faults import Fault, InputError, SolverError
from engine.model.result import Evaluation, NoPlanError, Result
from engine.portfolio import budget, running, sheets
from engine.reading.choices import mapping_to_json
from engine.reading.study_file import Saved, to_bytes
from engine.reporting import opendss, summary, tables, words, workbook
from engine.reporting.html import report as html_report
from varplan import _dashboard
from varplan._inputs import bank_from, members_at, open_inputs
from varplan._options import OPTION_NAMES, flag, with_study_options

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
Inputs = Annotated[
    list[Path] | None, typer.Argument(help="The feeder's files, a folder or zip of them, or a saved study.")
]
Sample = Annotated[str | None, typer.Option(help="A sample feeder, such as ieee33.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Save = Annotated[Path | None, typer.Option(help="Write the study, FILE.varplan.")]
SaveMapping = Annotated[Path | None, typer.Option(help="Write the column mapping, for --mapping.")]
Report = Annotated[list[Path] | None, typer.Option(help="Write a report, FILE.html or FILE.xlsx.")]
OpenDss = Annotated[Path | None, typer.Option("--opendss", help="Write an OpenDSS circuit, FILE.dss.")]


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


def _remedy(fault: Fault) -> str:
    """Where the dashboard would ask, name the option that answers."""
    if fault.choice not in {*OPTION_NAMES, "sample", "bank", "port", "scheduler", "report"} or not fault.choice:
        return fault.remedy
    values = [str(value) for _, value in fault.offers[:8] if value is not True]
    also = " or --mapping" if fault.choice == "template_order" else ""
    return f"{fault.remedy} Option: {' '.join((flag(fault.choice), '|'.join(values))).strip()}{also}".strip()


def _leave(code: int, faults: Sequence[Fault], more: summary.Json, as_json: bool) -> typer.Exit:
    remedies = [_remedy(fault) for fault in faults]
    for fault, remedy in zip(faults, remedies, strict=True):
        _tell(f"Error: {replace(fault, remedy=remedy)}")
    if as_json:
        print(json.dumps(summary.faults_json(faults, remedies) | more, indent=1))
    return typer.Exit(code)


@contextmanager
def _exit_codes(as_json: bool) -> Iterator[None]:
    leave = partial(_leave, as_json=as_json)
    try:
        yield
    except InputError as error:
        raise leave(2, error.faults, {}) from None
    except NoPlanError as error:
        _tell(f"The nearest plan: {words.plan_words(error.nearest)}.")
        raise leave(3, error.faults, {"nearest": summary.outcome_json(error.nearest), "proven": error.proven}) from None
    except SolverError as error:
        raise leave(1, [Fault(str(error), "")], {}) from None


def _write(path: Path, content: bytes | str) -> None:
    try:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(Fault(f"It cannot be written: {error.strerror}.", "Choose another path.", str(path))) from None


def _check_reports(paths: Sequence[Path], suffixes: tuple[str, ...]) -> None:
    for path in paths:
        if path.suffix.lower() not in suffixes:
            raise InputError(
                Fault(
                    "That kind of report is not known.",
                    f"End its name with {' or '.join(suffixes)}.",
                    str(path),
                    choice="report",
                )
            )


def _open(inputs: list[Path] | None, sample: str | None, save_mapping: Path | None, options: dict[str, Any]) -> Saved:
    saved, imported = open_inputs(inputs or [], sample, options)
    if imported and not sample:
        for line in summary.import_lines(imported):
            _tell(line)
        for made in imported.account.assumptions:
            _tell(f"Assumed: {replace(made, remedy=_remedy(replace(made, offers=())))}".strip())
    if save_mapping:
        _write(save_mapping, mapping_to_json(imported.mapping(saved.choices) if imported else saved.choices))
    return saved


def _deliver(
    saved: Saved,
    found: Result | Evaluation,
    as_json: bool,
    save: Path | None,
    reports: Sequence[Path],
    circuit: Path | None,
) -> None:
    study = saved.study
    for warning in found.warnings:
        _tell(f"Warning: {warning}")
    result = found if isinstance(found, Result) else found.as_result()
    if save:
        planned = replace(saved, result=result, result_study=None, what_if=None)
        _write(save, to_bytes(planned if found is result else replace(saved, what_if=found.plan.banks or None)))
    if reports or circuit:
        view = View(study)
        for path in reports:
            is_html = path.suffix.lower() == ".html"
            _write(
                path,
                html_report(view, result, saved.scenarios)
                if is_html
                else workbook.workbook(workbook.result_sheets(view, result)),
            )
        if circuit:
            _write(circuit, opendss.circuit(view.showing(found.plan)))
    print(
        json.dumps(summary.result_json(study, found), indent=1)
        if as_json
        else "\n".join(summary.summary_lines(study, found))
    )


@app.callback(invoke_without_command=True)
def dashboard(
    context: typer.Context,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="The dashboard's port.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Capacitor planning. Without a command, this opens the dashboard."""
    if version:
        print(__version__)
    elif context.invoked_subcommand is None:
        with _exit_codes(as_json=False):
            _dashboard.serve(port, opens_browser=not no_browser)


@app.command()
@with_study_options
def plan(
    inputs: Inputs = None,
    sample: Sample = None,
    as_json: AsJson = False,
    save: Save = None,
    save_mapping: SaveMapping = None,
    report: Report = None,
    circuit: OpenDss = None,
    **options: Any,
) -> None:
    """Find the cheapest plan."""
    with _exit_codes(as_json):
        _check_reports(report or [], (".html", ".xlsx"))
        saved = _open(inputs, sample, save_mapping, options)
        _deliver(saved, planner.plan(saved.study, Control(_tell)), as_json, save, report or [], circuit)


@app.command()
@with_study_options
def evaluate(
    inputs: Inputs = None,
    bank: Annotated[list[str] | None, typer.Option(help="BUS:KVAR, or BUS:KVAR:switched. Repeat it for more.")] = None,
    sample: Sample = None,
    as_json: AsJson = False,
    save: Save = None,
    save_mapping: SaveMapping = None,
    report: Report = None,
    circuit: OpenDss = None,
    **options: Any,
) -> None:
    """The feeder as it is, and with the banks given."""
    with _exit_codes(as_json):
        _check_reports(report or [], (".html", ".xlsx"))
        saved = _open(inputs, sample, save_mapping, options)
        found = planner.evaluate(saved.study, [bank_from(text) for text in bank or []])
        _deliver(saved, found, as_json, save, report or [], circuit)


@app.command()
@with_study_options
def portfolio(
    folder: Annotated[Path, typer.Argument(help="A folder of saved studies, or an export that holds many feeders.")],
    as_json: AsJson = False,
    report: Annotated[Path | None, typer.Option(help="Write the ranking and bill of materials, FILE.xlsx.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    **options: Any,
) -> None:
    """Plan many feeders and rank them."""
    with _exit_codes(as_json):
        _check_reports([report] if report else [], (".xlsx",))
        limit = options.pop("budget")
        members, warnings = members_at(folder, options)
        for warning in warnings:
            _tell(f"Warning: {warning}")
        finished = (folder if folder.is_dir() else folder.parent) / ".varplan-finished"
        rows = running.run(members, finished, Control(_tell), scheduler)
        for row in rows:
            for warning in row.result.warnings if row.result else ():
                _tell(f"Warning: {row.name}: {warning}")
        selection = budget.select(rows, limit)
        if report:
            _write(report, sheets.portfolio_workbook(rows, selection))
        if as_json:
            print(json.dumps(sheets.portfolio_json(rows, selection, limit), indent=1))
        else:
            frame = sheets.ranking(rows, selection)
            print(
                frame.apply(lambda column: column.map(partial(tables.cell_text, str(column.name)))).to_string(
                    index=False
                )
            )
            print("\n".join(f"{each.label}: {each.value}" for each in sheets.totals(rows, selection)))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a name that the console cannot show must not end the run
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        sys.exit(app(prog_name="varplan", standalone_mode=False))
    except typer.Abort:
        sys.exit(130)
    except typer.TyperException as error:  # a mistyped option, which scripts must get as JSON too
        fault = Fault(error.format_message(), "See varplan COMMAND --help.")
        sys.exit(_leave(2, [fault], {}, "--json" in sys.argv).exit_code)
