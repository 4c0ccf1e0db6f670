"""From a heap of files to a study, with an account of what was done."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import PurePosixPath

from engine.model.faults import InputError, counted, some
from engine.model.feeder import Feeder
from engine.model.inputs import Choices, InputFile, choice_faults
from engine.model.profile import PEAK_ALL_YEAR, Profile
from engine.model.study import Catalog, Settings, Size, Study
from engine.reading import cyme
from engine.reading.account import Account, each, note
from engine.reading.assembly import assemble
from engine.reading.blocks import blocks_of
from engine.reading.bundled import bundled_file
from engine.reading.catalog import read_catalog
from engine.reading.curves import read_profile
from engine.reading.feeders import by_feeder, only_rows
from engine.reading.framing import tables_in
from engine.reading.grids import Grid, grids_of, unpacked
from engine.reading.kinds import kinds_named_by
from engine.reading.measurements import as_shape, own_readings, with_measured_peak
from engine.reading.plausibility import check_plausible, fitted_to_head
from engine.reading.rivals import ask_about_rivals
from engine.reading.siblings import ask_about_versions, drop_repeats, is_named, tell_generators_from_loads
from engine.reading.table import Table
from engine.reading.vocabulary import FIELDS, KINDS

SHAPES = ("residential", "commercial", "industrial")
PLACEHOLDERS = "placeholder prices"
NO_CURVE = "No load curve is given, so the peak load is taken to last all year."


@dataclass(frozen=True)
class Import:
    """`feeder` is None when the account has faults. `profile` and `catalog` are None where nothing gives them."""

    account: Account
    tables: list[Table] = field(default_factory=list)
    feeder: Feeder | None = None
    profile: Profile | None = None
    catalog: Catalog | None = None
    inputs: tuple[str, ...] = ()

    def mapping(self, choices: Choices) -> Choices:
        """The choices with every table's columns spelled out, to be used again."""
        return replace(choices, tables=tuple(table.as_choice() for table in self.tables if not table.repeats))

    def study(self, settings: Settings) -> Study:
        if self.feeder is None:
            raise InputError(*self.account.faults)
        warnings = [str(warning).strip() for warning in self.account.warnings]
        if self.profile is None:
            warnings.append(f"{NO_CURVE} That overstates the saving: give a curve or a typical shape.")
        assumptions = tuple(str(made).strip() for made in self.account.assumptions)
        profile, catalog = self.profile or PEAK_ALL_YEAR, self.catalog or bundled_catalog()
        return Study(self.feeder, profile, catalog, settings, assumptions, tuple(warnings), self.inputs)


def read_tables(files: Sequence[InputFile], choices: Choices, account: Account) -> list[Table]:
    opened = list(unpacked(files, account))
    decimals = {file.name: file.decimal for file in files if file.decimal}
    is_cyme = [cyme.is_cyme(file) for file in opened]
    grids = cyme.grids([file for file, yes in zip(opened, is_cyme, strict=True) if yes], account)
    grids += [grid for file, yes in zip(opened, is_cyme, strict=True) if not yes for grid in grids_of(file, account)]
    grids = [block for grid in grids for block in blocks_of(grid)]
    tables = tables_in(grids, choices, account)
    tell_generators_from_loads(tables, grids)
    drop_repeats(tables, [file for file in opened if file.kind not in (None, "conductors")])
    for table, grid in zip(tables, grids, strict=True):
        _check(table, is_stated=grid.kind is not None)
        if decimal := decimals.get(account.file_of(table.name)):
            table.choices = replace(choices, decimal=decimal)
    ask_about_versions(tables)
    for name in choices.ignore_tables:
        if not any(is_named(table.name, [name]) for table in tables):
            remedy = f"The tables are: {some((table.name for table in tables), 20)}."
            note(account.warnings, f"There is no table '{name}' to leave out.", remedy)
    return tables


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Reading makes a great many small objects and no garbage; looking for some would double its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collecting()
def read_files(files: Sequence[InputFile], choices: Choices, name: str | None = None) -> Import:
    account = Account(faults=list(choice_faults(choices)))
    if account.faults:
        return Import(account)
    tables = read_tables(files, choices, account)
    if any(fault.choice == "ignore_tables" for fault in account.faults):
        return Import(account, tables)  # two versions of one table would only give false loops
    feeders = by_feeder(tables, keep_strays=True)
    account.feeders = each(*feeders) if len(feeders) > 1 else ()
    if choices.feeder in feeders:
        tables = only_rows(tables, feeders[choices.feeder], account, "on another feeder")
    return read_feeder(tables, choices, account, name or _name(tables, account), tuple(file.name for file in files))


def read_feeder(tables: list[Table], choices: Choices, account: Account, name: str, inputs: tuple[str, ...]) -> Import:
    name = choices.feeder or name
    known_as = [name, *_stated_feeders(tables)]
    choices = with_measured_peak(known_as, tables, choices, account)
    for number, table in enumerate(tables):
        table.choices = replace(table.choices, head_kw=choices.head_kw, head_kvar=choices.head_kvar)
        if table.kind.startswith("profile"):
            tables[number] = own_readings(known_as, table)
    usable = [table for table in tables if table.rows and not _awaits_mapping(table)]
    feeder = assemble(name, usable, choices, account)
    profile, catalog = _profile(usable, feeder, choices), None
    if prices := _only(usable, "catalog"):
        catalog = read_catalog(prices)
    for table in usable:
        ask_about_rivals(table)
    if feeder and not account.faults:
        feeder = fitted_to_head(feeder, profile or PEAK_ALL_YEAR, choices, account)
        if feeder.generators and not (profile and profile.pv):
            note(account.warnings, "The curve has no pv column, so the generators give their full output all year.")
    if feeder and not account.faults:
        check_plausible(feeder, profile or PEAK_ALL_YEAR, account)
    for table in tables:
        _note_ignored_columns(table)
    return Import(account, tables, None if account.faults else feeder, profile, catalog, inputs)


def read_one(file: InputFile | Grid, choices: Choices) -> Table:
    """A file that holds one table of a known kind."""
    account = Account()
    if isinstance(file, Grid):
        tables = tables_in([file], choices, account)
    else:
        tables = [table for table in read_tables([file], choices, account) if table.kind == file.kind]
    if not tables or (not tables[0].rows and not account.faults):
        note(account.faults, "It holds no rows of such a table.", "Start from the template.", file.name)
    if account.faults:
        raise InputError(*account.faults)
    return tables[0]


def catalog_from(file: InputFile | Grid, choices: Choices) -> tuple[Catalog, Account]:
    table = read_one(file, choices)
    catalog = read_catalog(table)
    ask_about_rivals(table)
    if catalog is None or table.account.faults:
        raise InputError(*table.account.faults)
    _note_ignored_columns(table)
    return catalog, table.account


def profile_from(file: InputFile | Grid, feeder: Feeder | None, choices: Choices) -> Profile:
    table = read_one(file, choices)
    if (profile := _profile([table], feeder, replace(choices, shape=None))) is None:
        raise InputError(*table.account.faults)
    return profile


@cache
def bundled_catalog(practice: bool = False) -> Catalog:
    file, name = ("placeholder_catalog.csv", PLACEHOLDERS) if practice else ("catalog.csv", "the paper's table")
    return replace(catalog_from(bundled_file(file, "catalog"), Choices())[0], name=name)


def placeholders_in(catalog: Catalog) -> list[Size]:
    """The rows whose prices are still ours, not the planner's."""
    return [size for size in catalog.sizes if size in bundled_catalog(practice=True).sizes]


def _stated_feeders(tables: list[Table]) -> list[str]:
    """The one name in the branches' feeder column, or none."""
    stated = {name for table in tables if table.kind == "branches" for name in table.text("feeder")} - {""}
    return list(stated) if len(stated) == 1 else []


def _name(tables: list[Table], account: Account) -> str:
    """From the branches or loads, never from a curve or a cost table."""
    if stated := _stated_feeders(tables):
        return stated[0]
    files = [account.file_of(table.name) for kind in ("branches", "loads") for table in tables if table.kind == kind]
    stems = (PurePosixPath(file).stem for file in files)
    return next((s for s in stems if not kinds_named_by(s) and not cyme.is_stock_name(s)), "Uploaded feeder")


def _only(tables: list[Table], kind: str) -> Table | None:
    found = [table for table in tables if table.kind == kind]
    if len(found) > 1:
        message = f"There are {len(found)} tables of the kind '{KINDS[kind].label}': {some(t.name for t in found)}."
        found[1].fault(message, "Keep one, or mark the others as not used in the mapping.")
    return found[0] if found else None


def _profile(tables: list[Table], feeder: Feeder | None, choices: Choices) -> Profile | None:
    table, reactive = _only(tables, "profile"), _only(tables, "profile_q")
    if reactive and not table:
        reactive.fault("This is a curve of reactive load, and no curve of real load goes with it.", "Add that curve.")
    if table:
        classes = {load.curve for load in feeder.loads} if feeder else {""}
        is_askable = feeder or table.by_phase("load")  # classes are unknown until the feeder can be read
        if not is_askable:
            return None
        profile = read_profile(table, reactive, classes, choices.head_kw or (feeder.load_kw if feeder else 0))
        return as_shape(profile, table) if profile and table.choices.metered_elsewhere else profile
    if choices.shape in SHAPES:
        shape = profile_from(bundled_file(f"shapes/{choices.shape}.csv", "profile"), None, Choices())
        return replace(shape, name=f"an illustrative {choices.shape} day")
    return PEAK_ALL_YEAR if choices.shape else None


def _awaits_mapping(table: Table) -> bool:
    is_plain_curve = table.kind.startswith("profile") and len(table.columns) == 1
    return not (
        table.has_header or table.is_chosen or is_plain_curve or table.choices.template_order or table.kind == "ignore"
    )


def _check(table: Table, is_stated: bool) -> None:
    if table.kind == "ignore":
        if not table.is_chosen and "ignore" in kinds_named_by(table.name):
            table.assume("By its name it holds results or settings, so it is not used.")
        elif not table.is_chosen and not table.repeats:
            message = f"No known kind of table has the columns {some(table.headers)}, so it is not used."
            table.warn(message, "If it matters, say what it is in the mapping.")
    elif not table.rows:
        is_needed = table.kind in ("branches", "loads", "profile", "catalog") and "›" not in table.name
        (table.fault if is_needed else table.warn)(
            "The table has a header but no rows.", "Export it again, or leave it out."
        )
    elif _awaits_mapping(table):
        order = ", ".join(FIELDS[column.field].label.lower() for column in table.columns if column.field)
        remedy = f"Say what its columns are in the mapping; or confirm that it is '{KINDS[table.kind].label}': {order}."
        table.fault("The table has no header.", remedy, None, "template_order", (("That is right", True),))
    elif table.kind == "existing" and not (table.is_chosen or is_stated or "existing" in kinds_named_by(table.name)):
        table.warn("It has kvar but no kW, so it is taken as existing banks.", "If not, say so in the mapping.")
    elif guesses := [
        f"'{c.header}' as {FIELDS[c.field].label.lower()}" for c in table.columns if c.field and c.is_guess
    ]:
        table.assume(f"Guessed: {some(guesses, 10)}.")


def _note_ignored_columns(table: Table) -> None:
    if table.kind == "ignore" or not table.rows or table.account.faults:
        return
    unused = [
        column.header or "(no header)"
        for i, column in enumerate(table.columns)
        if i not in table.used and any(table.cells(i))
    ]
    if unused:
        table.assume(f"Columns not used: {some(unused, 30)}.")


def row_counts(imported: Import) -> Iterator[tuple[str, str, int, int, str]]:
    """For each table: its name and kind, the rows read and used, and why the others were not."""
    for table in imported.tables:
        unused = {why: set(rows) for (name, why), rows in imported.account.unused.items() if name == table.name}
        every = set(table.row_numbers).union(*unused.values())
        used = 0 if table.kind == "ignore" else len(every - set().union(*unused.values()))
        why = "; ".join(f"{counted(len(rows), 'row')} {why} ({some(sorted(rows), 4)})" for why, rows in unused.items())
        yield table.name, KINDS[table.kind].label, len(every), used, table.repeats or why
