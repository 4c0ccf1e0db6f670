"""The command line. docs/command-line.md is its manual."""

import json
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from engine import __version__
from engine.model.issues import InputError, Issue, SolverError
from engine.model.progress import Progress
from engine.model.result import Evaluation, NoPlanError, Result
from engine.model.study import REMEDIES
from engine.portfolio import budget, running, sheets
from engine.reporting import opendss, summary, tables, words, workbook
from engine.reporting import remedies as remedy_table
from engine.reporting.html import report as html_report
from engine.session import scripted_portfolio, scripts, searches
from engine.session.options import OPTIONS
from engine.session.outputs import check_outputs
from engine.session.remedies import needs_regulator_price
from engine.session.session import Session
from engine.session.status import current_remedies, refusal_errors, study_of
from engine.session.time_limit import before_the_search
from engine.storage.atomic import write_output
from engine.storage.mapping_file import mapping_to_json
from engine.storage.study_file import to_bytes
from varplan import _dashboard, _signals
from varplan._options import flag, with_study_options

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
Inputs = Annotated[
    list[Path] | None, typer.Argument(help="The feeder's files or OpenDSS master, a folder, a zip or a study.")
]
Sample = Annotated[str | None, typer.Option(help="A sample feeder, such as ieee33.")]
Banks = Annotated[
    list[str] | None, typer.Option(help="BUS:KVAR, then :A, :B or :C for one phase, or :switched. Repeat it for more.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Save = Annotated[Path | None, typer.Option(help="Write the study, FILE.varplan.")]
SaveMapping = Annotated[Path | None, typer.Option(help="Write the column mapping, for --mapping.")]
Report = Annotated[list[Path] | None, typer.Option(help="Write a report, FILE.html or FILE.xlsx.")]
OpenDss = Annotated[Path | None, typer.Option("--opendss", help="Write an OpenDSS circuit, FILE.dss.")]
OpenDssChanges = Annotated[
    Path | None, typer.Option(help="Write only the plan, as commands to run after your own master, FILE.dss.")
]
_OUTPUT_OPTIONS = {"report", "save", "save_mapping", "opendss", "opendss_changes"}
_OWN_OPTIONS = {"sample", "bank", "set_point", "new_regulator", "port", "scheduler", "data_dir", *_OUTPUT_OPTIONS}


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


def _remedy(issue: Issue) -> str:
    """Where the dashboard would ask, name the option that answers."""
    if not issue.choice or issue.choice not in {*OPTIONS, *_OWN_OPTIONS}:
        return issue.remedy
    values = [shlex.quote(str(value)) for _, value in issue.offers[:8] if not isinstance(value, bool)]
    ways = [f"{flag(issue.choice)} {'|'.join(values)}".strip()]
    for _, choice, value in issue.other_offers:
        ways.append(flag(choice) if value is True else f"{flag(choice)} {shlex.quote(str(value))}")
    if issue.choice == "template_order":
        ways += ["--column 'Column 1=from_bus' …", "--mapping"]
    if issue.choice == "column":
        ways = ["--column HEADER=FIELD"]
    return f"{issue.remedy} Option: {' or '.join(ways)}".strip()


def _leave(code: int, errors: Sequence[Issue], more: summary.Json, as_json: bool) -> typer.Exit:
    remedies = [_remedy(issue) for issue in errors]
    for issue, remedy in zip(errors, remedies, strict=True):
        _tell(f"Error: {replace(issue, remedy=remedy)}")
    if as_json:
        print(json.dumps(summary.errors_json(errors, remedies) | more, indent=1))
    return typer.Exit(code)


def _refuse(session: Session, error: NoPlanError, as_json: bool) -> typer.Exit:
    _tell(f"The nearest plan: {words.plan_words(error.nearest)}.")
    errors = refusal_errors(session.work, error, session.view().base.outcome)
    study = study_of(session.work)
    leaving = _leave(3, errors, summary.refusal_json(study, error), as_json)
    for line in summary.easing_lines(study, error):
        _tell(line)
    return leaving


@contextmanager
def _exit_codes(as_json: bool) -> Iterator[None]:
    leave = partial(_leave, as_json=as_json)
    try:
        yield
    except InputError as error:
        raise leave(2, error.errors, {}) from None
    except SolverError as error:
        raise leave(1, [Issue(str(error), "")], {}) from None


@dataclass(frozen=True)
class _Outputs:
    save: Path | None
    mapping: Path | None = None
    reports: Sequence[Path] = ()
    circuit: Path | None = None
    changes: Path | None = None

    def check(self, inputs: Sequence[Path]) -> None:
        named = [("save", self.save), ("save_mapping", self.mapping), ("opendss", self.circuit)]
        named += [("opendss_changes", self.changes), *(("report", path) for path in self.reports)]
        check_outputs([(option, path) for option, path in named if path], inputs, {"report": (".html", ".xlsx")})


def _open(paths: list[Path], sample: str | None, outputs: _Outputs, options: dict[str, Any]) -> Session:
    session, given = Session(), scripts.given(options)
    outputs.check([*paths, *scripts.paths_in(given)])
    session.do(scripts.open_inputs, paths, sample, given)
    for notice in session.notices:
        _tell(f"Note: {notice.text}")
    inputs = session.work.inputs
    imported = session.imported(inputs) if scripts.reads_files(paths, given) else None
    if imported and not sample:
        for line in summary.import_lines(imported):
            _tell(line)
        for made in imported.account.assumptions:
            if made.message != str(imported.comparison):  # which is among the lines above
                _tell(f"Assumed: {replace(made, remedy=_remedy(replace(made, offers=())))}".strip())
    if outputs.mapping:
        write_output(outputs.mapping, mapping_to_json(imported.mapping(inputs.choices) if imported else inputs.choices))
        if inputs.choices.head_kw is not None:
            _tell("Note: The mapping leaves out the measured peak. Give next month's with --head-kw.")
    return session


def _deliver(session: Session, found: Result | Evaluation, as_json: bool, outputs: _Outputs) -> None:
    study = study_of(session.work)
    for warning in found.warnings:
        _tell(f"Warning: {warning}")
    result = found if isinstance(found, Result) else found.as_result()
    if outputs.save:
        write_output(outputs.save, to_bytes(session.work))
    compared = current_remedies(session.work)
    for path in outputs.reports:
        _tell(f"Writing {path.name}")  # under limits that can take as long as the search
        if path.suffix.lower() == ".html":
            write_output(path, html_report(session.view(), result, session.work.scenarios, compared))
        else:
            write_output(path, workbook.result_workbook(session.view(), result, compared))
    if outputs.circuit:
        write_output(outputs.circuit, opendss.circuit(session.view().showing(result.as_installed)))
    if outputs.changes:
        write_output(outputs.changes, opendss.changes(session.view().showing(result.as_installed)))
    if as_json:
        print(json.dumps(summary.result_json(study, found), indent=1))
    else:
        print("\n".join(summary.summary_lines(session.view(), found)))


@app.callback(invoke_without_command=True)
def dashboard(
    context: typer.Context,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="The dashboard's port.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
    data_dir: Annotated[Path | None, typer.Option(help="Where studies are kept; else your own data folder.")] = None,
    no_autosave: Annotated[bool, typer.Option("--no-autosave", help="Keep no study on disk.")] = False,
    allowed_host: Annotated[
        list[str] | None, typer.Option(help="Another name to answer to. Repeat it for more.")
    ] = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Capacitor planning. Without a command, this opens the dashboard."""
    if version:
        print(__version__)
    elif context.invoked_subcommand is None:
        with _exit_codes(as_json=False):
            _dashboard.serve(port, not no_browser, data_dir, not no_autosave, allowed_host or [])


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
    opendss_changes: OpenDssChanges = None,
    **options: Any,
) -> None:
    """Find the cheapest plan."""
    with _exit_codes(as_json):
        outputs = _Outputs(save, save_mapping, report or [], circuit, opendss_changes)
        progress = Progress(_tell)
        with before_the_search(progress, options["time_limit"]):
            session = _open(inputs or [], sample, outputs, options)
        try:
            result = searches.plan_search(session)(progress)
        except NoPlanError as error:
            raise _refuse(session, error, as_json) from None
        _deliver(session, result, as_json, outputs)


@app.command()
@with_study_options
def remedies(
    inputs: Inputs = None, sample: Sample = None, as_json: AsJson = False, save: Save = None, **options: Any
) -> None:
    """Compare set points, banks and a new regulator."""
    with _exit_codes(as_json):
        session = _open(inputs or [], sample, _Outputs(save), options)
        study = study_of(session.work)
        for warning in study.warnings:
            _tell(f"Warning: {warning}")
        if as_json:
            searches.remedies_search(session)(Progress(_tell))
            print(json.dumps(remedy_table.remedies_json(study, current_remedies(session.work)), indent=1))
        else:
            _print_remedies(session)
        if save:
            write_output(save, to_bytes(session.work))


def _print_remedies(session: Session) -> None:
    study = study_of(session.work)
    search = searches.remedies_search(session, lambda row: print(remedy_table.printed_row(study, row), flush=True))
    print(remedy_table.printed_head(study))
    search(Progress())
    print("", *remedy_table.notes(study, current_remedies(session.work)), sep="\n")
    if needs_regulator_price(study):
        print(f"For the last row, give {flag('regulator_cost')}, in {study.settings.currency} a year.")
    print(f"For a row's plan and reports: varplan plan INPUT {flag('remedy')} {'|'.join(REMEDIES)}")


@app.command()
@with_study_options
def evaluate(
    inputs: Inputs = None,
    bank: Banks = None,
    remove_existing: Annotated[list[str] | None, typer.Option(help="Remove the existing banks at this bus.")] = None,
    move_existing: Annotated[list[str] | None, typer.Option(help="Move them: BUS=OTHER_BUS.")] = None,
    set_point: Annotated[
        list[str] | None, typer.Option(help="Of an existing regulator: NAME=VOLTS, then :BAND. Repeat it for more.")
    ] = None,
    new_regulator: Annotated[
        list[str] | None, typer.Option(help="On a section: FROM:TO:VOLTS, then :BAND. Repeat it for more.")
    ] = None,
    sample: Sample = None,
    as_json: AsJson = False,
    save: Save = None,
    save_mapping: SaveMapping = None,
    report: Report = None,
    circuit: OpenDss = None,
    opendss_changes: OpenDssChanges = None,
    **options: Any,
) -> None:
    """The feeder as it is, and with the banks, set points and regulators given."""
    with _exit_codes(as_json):
        outputs = _Outputs(save, save_mapping, report or [], circuit, opendss_changes)
        session = _open(inputs or [], sample, outputs, options)
        changes = [{"bus": bus, "to_bus": None} for bus in remove_existing or []]
        changes += [{"bus": move.partition("=")[0], "to_bus": move.partition("=")[2]} for move in move_existing or []]
        found = searches.evaluation(session, bank or [], changes, set_points=set_point, new_regulators=new_regulator)
        _deliver(session, found, as_json, outputs)


@app.command()
@with_study_options
def portfolio(
    folder: Annotated[
        Path, typer.Argument(help="Saved studies or circuits in a folder, or an export of many feeders.")
    ],
    as_json: AsJson = False,
    report: Annotated[Path | None, typer.Option(help="Write the ranking and bill of materials, FILE.xlsx.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    **options: Any,
) -> None:
    """Plan many feeders and rank them."""
    with _exit_codes(as_json):
        limit = options.pop("budget")
        given = scripts.given(options)
        check_outputs([("report", report)] if report else [], [folder, *scripts.paths_in(given)], {"report": [".xlsx"]})
        budget.check(limit)
        tasks, warnings = scripted_portfolio.tasks_at(folder, given)
        for warning in warnings:
            _tell(f"Warning: {warning}")
        finished = running.Finished((folder if folder.is_dir() else folder.parent) / ".varplan-finished")
        progress = Progress(_tell)
        with _signals.stopping_by(progress.cancel):
            rows = running.run(tasks, progress, finished, scheduler)
        for row in rows:
            for warning in row.result.warnings if row.result else ():
                _tell(f"Warning: {row.name}: {warning}")
        selection = budget.select(rows, limit)
        if report:
            write_output(report, sheets.portfolio_workbook(rows, selection, limit))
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
        issue = Issue(error.format_message(), "See varplan COMMAND --help.")
        sys.exit(_leave(2, [issue], {}, "--json" in sys.argv).exit_code)
