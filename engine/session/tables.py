"""Commands that replace the cost table or the load curve, by upload or by typing. One with errors waits, as it is."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from engine.model.inputs import Choices, InputFile, Inputs
from engine.model.issues import InputError, Issue
from engine.model.study import Catalog
from engine.model.work import RejectedTable, TableKind, Work
from engine.reading import edited
from engine.reading.account import Account
from engine.reading.importer import bundled_catalog, catalog_from
from engine.reading.outline import CURVE_KINDS, outline, with_file, without_curves, without_kinds
from engine.reporting import tables as frames
from engine.session import ready
from engine.session.adoption import adopt
from engine.session.cost_notes import with_catalog
from engine.session.feeder import with_choices
from engine.session.options import with_values
from engine.session.status import TABLE_TITLES, discard_table, study_of

MOST_PERIODS_EDITED = 400
_CURVE_ANSWERS = ("profile_unit", "date_order", "drop_outliers", "metered_elsewhere", "template_order")
_Change = Callable[[Inputs], Inputs]


def cells_shown(work: Work, kind: TableKind) -> pd.DataFrame | None:
    """What the table's editor holds. None for a curve that is too long to edit."""
    if (rejected := work.rejected_table(kind)) and rejected.is_typed:
        return edited.typed_cells(rejected.file)
    study = study_of(work)
    if kind == "catalog":
        return edited.as_text(frames.catalog(study.catalog))
    return edited.as_text(frames.curve(study.profile)) if len(study.profile) <= MOST_PERIODS_EDITED else None


def curve_notes(work: Work) -> tuple[list[Issue], list[Issue]]:
    """The warnings and the assumptions that reading the study's curve gave."""
    read = ready.imported(work.inputs)
    names = {table.name for table in read.tables if table.kind in CURVE_KINDS}
    warnings = [note for note in read.account.warnings if note.file in names]
    return warnings, [note for note in read.account.assumptions if note.file in names]


def type_table(work: Work, kind: TableKind, cells: pd.DataFrame) -> Work:
    return _tried(work, RejectedTable(kind, edited.as_typed(cells, kind), Choices(), True, ()))


def upload_table(work: Work, kind: TableKind, file: InputFile) -> Work:
    """The column mapping holds for it too. Answers about the table that it replaces do not."""
    there = work.inputs.choices
    choices = Choices(tables=there.tables, ignore_columns=there.ignore_columns)
    return _tried(work, RejectedTable(kind, replace(file, kind=kind), choices, False, ()))


def answer_table(work: Work, kind: TableKind, name: str, value: Any) -> Work:
    """Answers a question about the table that waits, or else about the study's own."""
    if table := work.rejected_table(kind):
        if name == "decimal":  # the feeder's own files may have the other mark
            return _tried(work, replace(table, file=replace(table.file, decimal=value)))
        return _tried(work, replace(table, choices=with_values(table.choices, {name: value})))
    if name != "decimal":
        return _in_study_and_draft(work, lambda inputs: with_choices(inputs, {name: value}), {name})

    def with_mark(inputs: Inputs) -> Inputs:
        holders = {table.file for table in outline(inputs.files, inputs.choices) if table.kind.startswith(kind)}
        return replace(inputs, files=tuple(replace(f, decimal=value) if f.name in holders else f for f in inputs.files))

    return _in_study_and_draft(work, with_mark)


def reset_cost_table(work: Work) -> Work:
    return _with_costs(discard_table(work, "catalog"), bundled_catalog(), Account(), lambda inputs: inputs)


def use_shape(work: Work, shape: str) -> Work:
    return _in_study_and_draft(discard_table(work, "profile"), lambda inputs: with_choices(inputs, {"shape": shape}))


def _tried(work: Work, table: RejectedTable) -> Work:
    work = discard_table(work, table.kind)
    try:
        return _take_costs(work, table) if table.kind == "catalog" else _take_curve(work, table)
    except InputError as error:
        return replace(work, rejected_tables=(*work.rejected_tables, replace(table, errors=error.errors)))


def _take_costs(work: Work, table: RejectedTable) -> Work:
    if not table.is_typed:
        return with_cost_file(work, table.file, table.choices)
    grid, doubts = edited.edited_costs(edited.typed_cells(table.file))
    catalog, account = catalog_from(grid, Choices())
    if catalog.sizes == study_of(work).catalog.sizes:
        return work
    return _with_costs(work, catalog, Account(warnings=doubts + account.warnings), lambda inputs: inputs)


def with_cost_file(work: Work, file: InputFile, choices: Choices) -> Work:
    """The feeder is not read again. Raises InputError."""
    answers: dict[str, Any] = {"cost_basis": choices.cost_basis}
    if choices.template_order:
        answers["template_order"] = True
    named = with_file(without_kinds(work.inputs, ["catalog"]), file).files[-1]
    catalog, account = catalog_from(named, replace(choices, ignore_tables=()))
    return _with_costs(work, catalog, account, partial(_with_table_file, file=file, answers=answers))


def _with_costs(work: Work, catalog: Catalog, account: Account, then: _Change) -> Work:
    """Any cost table among the files goes, so that reading them again cannot bring it back."""
    study = study_of(work)
    is_from_no_file = study.catalog.name in (
        edited.NAMES["catalog"],
        bundled_catalog().name,
        bundled_catalog(True).name,
    )
    inputs = then(work.inputs if is_from_no_file else without_kinds(work.inputs, ["catalog"]))
    warnings, assumptions = ([str(note).strip() for note in notes] for notes in (account.warnings, account.assumptions))
    study = with_catalog(study, catalog, warnings, assumptions)
    if inputs != work.inputs:
        study = replace(study, inputs=tuple(file.name for file in inputs.files))
    changed = replace(work, study=study, inputs=inputs)
    if work.draft is None or not work.draft.inputs.files:
        return changed
    return adopt(changed, then(without_kinds(work.draft.inputs, ["catalog"])))


def _take_curve(work: Work, table: RejectedTable) -> Work:
    file, doubts = edited.edited_curve(edited.typed_cells(table.file)) if table.is_typed else (table.file, [])
    answers = {name: value for name in _CURVE_ANSWERS if (value := getattr(table.choices, name))}

    def with_curve(inputs: Inputs) -> Inputs:
        inputs = without_curves(inputs)
        if table.is_typed:  # its headers say what it holds, whatever a file with the same ones was mapped as
            mapped = tuple(each for each in inputs.choices.tables if each.kind not in CURVE_KINDS)
            inputs = replace(inputs, choices=replace(inputs.choices, tables=mapped))
        return _with_table_file(inputs, file, answers)

    for doubt in doubts:
        work = work.telling(str(doubt))
    return _in_study_and_draft(work, with_curve, {"profile"})


def _with_table_file(inputs: Inputs, file: InputFile, answers: dict[str, Any]) -> Inputs:
    """Of a workbook, only the sheets of the kind that was asked for count."""
    inputs = with_file(inputs, file)
    inputs = replace(inputs, choices=with_values(inputs.choices, answers))
    held = outline(inputs.files[-1:], inputs.choices)
    others = [table.name for table in held if not table.kind.startswith(file.kind or "")]
    if held and len(others) == len(held):
        what = TABLE_TITLES[file.kind or ""]
        raise InputError(Issue(f"It holds no {what}.", "Start from the template.", file.name))
    return replace(inputs, choices=replace(inputs.choices, ignore_tables=(*inputs.choices.ignore_tables, *others)))


def _in_study_and_draft(work: Work, change: _Change, given: set[str] | None = None) -> Work:
    """A draft of the same feeder gets the change too, and any other stays as it is. Raises InputError."""
    study_of(work)
    changed = adopt(replace(work, draft=None), change(work.inputs), given or ())
    if changed.draft:
        raise InputError(*changed.draft.errors)
    if work.draft and work.draft.inputs.files and work.draft.inputs.lineage == work.inputs.lineage:
        return adopt(changed, change(work.draft.inputs))
    return replace(changed, draft=work.draft)
