"""From a heap of files to a study, with an account of what was done."""

import gc
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import PurePosixPath

from engine.model.elements import STEADY, Origin
from engine.model.feeder import MOST_BUSES, Feeder
from engine.model.inputs import Choices, InputFile, choice_errors
from engine.model.issues import InputError, Issue, counted, some
from engine.model.profile import PEAK_ALL_YEAR, Profile
from engine.model.study import Catalog, Settings, Size, Study
from engine.reading.account import Account, each, note
from engine.reading.assembly.feeder import TOO_MANY_BUSES, assemble
from engine.reading.assembly.plausibility import check_plausible, fitted_to_head
from engine.reading.bundled import bundled_file
from engine.reading.draft import Draft
from engine.reading.elements.catalog import read_catalog
from engine.reading.elements.curves import read_profile
from engine.reading.elements.measurements import as_shape, own_readings, with_measured_peak
from engine.reading.elements.plain import read_plain
from engine.reading.files.grids import Grid
from engine.reading.formats.registry import read_tool
from engine.reading.opendss.comparison import Comparison, check_curve
from engine.reading.opendss.options import with_options
from engine.reading.opendss.reader import read_circuit
from engine.reading.sorting import CircuitFiles, circuit_files, tables_beside
from engine.reading.survey import awaits_mapping, list_unused_columns, read_tables, review_columns
from engine.reading.tables.competing_columns import ask_about_competing_columns
from engine.reading.tables.feeders import by_feeder, only_rows
from engine.reading.tables.finding import tables_in
from engine.reading.tables.kinds import kinds_named_by
from engine.reading.tables.table import Table
from engine.reading.tables.vocabulary import KINDS

SHAPES = ("residential", "commercial", "industrial")
PLACEHOLDERS = "placeholder prices"
_STOCK_NAMES = ("network", "equipment", "net")
NO_CURVE = "No load curve is given, so the peak load is taken to last all year."


@dataclass(frozen=True)
class Import:
    """`feeder` is None when the account has errors. `profile` and `catalog` are None where nothing gives them."""

    account: Account
    tables: list[Table] = field(default_factory=list)
    feeder: Feeder | None = None
    profile: Profile | None = None
    catalog: Catalog | None = None
    inputs: tuple[str, ...] = ()
    is_circuit: bool = False  # of OpenDSS
    comparison: Comparison | None = None  # with its own figures for the circuit

    def mapping(self, choices: Choices) -> Choices:
        """The choices with every table's columns spelled out, to be used again."""
        plain = [table.as_choice() for table in self.tables if not (table.repeats or table.tool)]
        of_a_tool = {table.name for table in self.tables if table.tool}
        left_out = [saved for saved in choices.tables if saved.name in of_a_tool and saved.kind == "ignore"]
        return replace(choices, tables=(*plain, *left_out))

    def study(self, settings: Settings) -> Study:
        if self.feeder is None:
            raise InputError(*self.account.errors)
        warnings = [str(warning).strip() for warning in self.account.warnings]
        if self.profile is None:
            warnings.append(f"{NO_CURVE} That overstates the saving: give a curve or a typical shape.")
        assumptions = tuple(str(made).strip() for made in self.account.assumptions)
        profile, catalog = self.profile or PEAK_ALL_YEAR, self.catalog or bundled_catalog()
        return Study(self.feeder, profile, catalog, settings, assumptions, tuple(warnings), self.inputs)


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
    account = Account(errors=list(choice_errors(choices)))
    if account.errors:
        return Import(account)
    try:
        return _read_files(files, choices, name, account)
    except MemoryError:
        pass  # what was read is let go before anything more is made
    too_large = Issue("The files need more memory than this computer has free.", "Export less at a time.")
    return Import(Account(errors=[too_large]))


def _read_files(files: Sequence[InputFile], choices: Choices, name: str | None, account: Account) -> Import:
    if circuit := circuit_files(files, choices, account):
        return _read_circuit(circuit, choices, account, tuple(file.name for file in files))
    tables = read_tables(files, choices, account)
    if account.has_two_versions:
        return Import(account, tables)
    feeders = by_feeder(tables, keep_strays=True)
    account.feeders = each(*feeders) if len(feeders) > 1 else ()
    if choices.feeder in feeders:
        tables = only_rows(tables, feeders[choices.feeder], account, "on another feeder")
    return read_feeder(tables, choices, account, name or _name(tables, account), tuple(file.name for file in files))


def _read_circuit(given: CircuitFiles, choices: Choices, account: Account, inputs: tuple[str, ...]) -> Import:
    tables = tables_beside(given, choices, account)
    curves = [table for table in tables if table.kind == "profile"]
    curve_columns = {header for table in curves for header in table.headers} if curves or choices.shape else None
    reading = read_circuit(given.files, given.tables, choices, curve_columns, account)
    if reading is None:
        return Import(account, tables, inputs=inputs, is_circuit=True)
    feeder = with_options(reading.feeder, reading.master, choices, account)
    known_as = [feeder.name, reading.master.name, PurePosixPath(reading.master.name).stem]
    choices = _with_measurements(known_as, tables, choices, account)
    imported = _completed(feeder, reading.profile, tables, choices, account, inputs)
    return replace(imported, is_circuit=True, comparison=reading.comparison)


def read_feeder(tables: list[Table], choices: Choices, account: Account, name: str, inputs: tuple[str, ...]) -> Import:
    name = choices.feeder or name
    choices = _with_measurements([name, *_stated_feeders(tables)], tables, choices, account)
    draft = _draft(tables, _usable(tables), choices, account)
    feeder = assemble(name, draft, choices, account)
    if all(issue.choice == "kv" for issue in account.errors):  # other faults may be why something is missing
        _say_what_is_missing(draft, tables, choices, account)
    source_rows = {source.origin for source in draft.sources.values()}
    return _completed(feeder, draft.profile, tables, choices, account, inputs, source_rows)


def _with_measurements(known_as: list[str], tables: list[Table], choices: Choices, account: Account) -> Choices:
    """Also cuts each curve in `tables` down to this feeder's readings."""
    choices = with_measured_peak(known_as, tables, choices, account)
    for number, table in enumerate(tables):
        table.choices = replace(table.choices, head_kw=choices.head_kw, head_kvar=choices.head_kvar)
        if table.kind.startswith("profile") and not table.tool:
            tables[number] = own_readings(known_as, table)
    return choices


def _usable(tables: list[Table]) -> list[Table]:
    return [table for table in tables if table.rows and not table.tool and not awaits_mapping(table)]


def _completed(
    feeder: Feeder | None,
    own_profile: Profile | None,
    tables: list[Table],
    choices: Choices,
    account: Account,
    inputs: tuple[str, ...],
    source_rows: Collection[Origin] = (),
) -> Import:
    """With the curve and the cost table, and the loads fitted to what was measured."""
    usable = _usable(tables)
    profile, catalog = _profile(usable, feeder, choices) or own_profile, None
    if own_profile and profile is not own_profile:
        note(account.assumptions, "The curve that you gave takes the place of the export's own.", at=own_profile.name)
    if prices := _only(usable, "catalog"):
        catalog = read_catalog(prices)
    for table in usable:
        review_columns(table, source_rows)
    if feeder and not account.errors:
        feeder = fitted_to_head(feeder, profile or PEAK_ALL_YEAR, choices, account)
        own_curves = {STEADY, *(profile.classes if profile else ())}
        if any(each.curve not in own_curves for each in feeder.generators):
            if profile and profile.pv:
                note(account.assumptions, "Generators follow the curve's pv column, unless they have one of their own.")
            else:
                note(account.warnings, "The curve has no pv column, so the generators give their full output all year.")
    if feeder and feeder.is_from_opendss and not account.errors:
        check_curve(feeder, profile or PEAK_ALL_YEAR, account)
    elif feeder and not account.errors:
        check_plausible(feeder, profile or PEAK_ALL_YEAR, choices, account)
    for table in tables:
        list_unused_columns(table)
    return Import(account, tables, None if account.errors else feeder, profile, catalog, inputs)


def _draft(tables: list[Table], plain: list[Table], choices: Choices, account: Account) -> Draft:
    branches = [table for table in tables if table.kind == "branches"]
    if max(map(len, branches), default=0) > 1.5 * MOST_BUSES:
        if account.feeders and choices.feeder is None:
            message = f"The files hold {len(account.feeders)} feeders: {some(name for name, _ in account.feeders)}."
            note(account.errors, message, "Pick one.", (), "feeder", account.feeders)
        else:
            max(branches, key=len).error(*TOO_MANY_BUSES)
        return Draft()
    draft = read_tool([table for table in tables if table.tool], choices, account)
    read_plain(plain, draft, choices, account)
    return draft


def _say_what_is_missing(draft: Draft, tables: list[Table], choices: Choices, account: Account) -> None:
    """With what the tables were taken for, since the missing one is often among them."""
    taken = [f"{table.name} ({_label(table) if table.tool else _label(table).lower()})" for table in tables]
    said = f" The tables are taken as: {some(taken, 10)}." if taken else ""
    said += "".join(f" {name}: {why}." for name, why in list(account.skipped_files.items())[:3])
    if not draft.sections:
        remedy = "Add one with from_bus, to_bus, r_ohm and x_ohm, or say in the mapping which table it is."
        note(
            account.errors,
            f"No table of branches was found.{said}",
            remedy,
            some(t.name for t in tables) or (),
            "column",
        )
    elif choices.allocate and not account.is_allocated:
        message = "No table gives connected kVA to share the load out by."
        note(account.errors, message, "Add that column.", (), "allocate", (("Use the loads as given", False),))
    elif not draft.loads:
        remedy = (
            "Add a table with bus, p_kw and q_kvar, or say in the mapping which it is. Check the open switches too."
        )
        if left_out := [table.name for table in tables if table.kind_set_aside == "loads"]:
            remedy = f"Take {some(left_out)} in again, in the mapping."
        with_loads = some(table.name for table in tables if table.kind in ("loads", "branches"))
        note(account.errors, f"No load is served.{said}", remedy, with_loads, "column")


def _label(table: Table) -> str:
    if table.tool and table.kind != "ignore":
        return f"{table.tool}'s {table.tool_table}"
    return KINDS[table.kind].label


def read_one(file: InputFile | Grid, choices: Choices) -> Table:
    """A file that holds one table of a known kind."""
    account = Account()
    if isinstance(file, Grid):
        tables = tables_in([replace(file, header="first row")], choices, account)
    else:
        tables = [table for table in read_tables([file], choices, account) if table.kind == file.kind]
    if not tables or (not tables[0].rows and not account.errors):
        note(account.errors, "It holds no rows of such a table.", "Start from the template.", file.name)
    if account.errors:
        raise InputError(*account.errors)
    return tables[0]


def catalog_from(file: InputFile | Grid, choices: Choices) -> tuple[Catalog, Account]:
    table = read_one(file, choices)
    catalog = read_catalog(table)
    ask_about_competing_columns(table)
    if catalog is None or table.account.errors:
        raise InputError(*table.account.errors)
    list_unused_columns(table)
    return catalog, table.account


def profile_from(file: InputFile | Grid, feeder: Feeder | None, choices: Choices) -> Profile:
    table = read_one(file, choices)
    if (profile := _profile([table], feeder, replace(choices, shape=None))) is None:
        raise InputError(*table.account.errors)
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
    return next((s for s in stems if not kinds_named_by(s) and s.lower() not in _STOCK_NAMES), "Uploaded feeder")


def _only(tables: list[Table], kind: str) -> Table | None:
    found = [table for table in tables if table.kind == kind]
    if len(found) > 1:
        message = f"There are {len(found)} tables of the kind '{KINDS[kind].label}': {some(t.name for t in found)}."
        found[1].error(
            message,
            "Leave all but one out.",
            None,
            "ignore_tables",
            tuple((f"Leave out {t.name}", t.name) for t in found),
        )
    return found[0] if found else None


def _profile(tables: list[Table], feeder: Feeder | None, choices: Choices) -> Profile | None:
    table, reactive = _only(tables, "profile"), _only(tables, "profile_q")
    if reactive and not table:
        reactive.error("This is a curve of reactive load, and no curve of real load goes with it.", "Add that curve.")
    if table:
        classes = (
            {load.curve for load in feeder.loads if load.curve != STEADY}
            | {each.curve for each in feeder.generators if each.curve not in ("", STEADY)}
            if feeder
            else {""}
        )
        is_askable = feeder or table.by_phase("load")  # classes are unknown until the feeder can be read
        if not is_askable:
            return None
        profile = read_profile(table, reactive, classes, choices.head_kw or (feeder.load_kw if feeder else 0))
        return as_shape(profile, table) if profile and table.choices.metered_elsewhere else profile
    if choices.shape in SHAPES:
        shape = profile_from(bundled_file(f"shapes/{choices.shape}.csv", "profile"), None, Choices())
        return replace(shape, name=f"an illustrative {choices.shape} day")
    return PEAK_ALL_YEAR if choices.shape else None


def row_counts(imported: Import) -> Iterator[tuple[str, str, int, int, str]]:
    """For each table: its name and kind, the rows read and used, and why the others were not."""
    for table in imported.tables:
        unused = {why: set(rows) for (name, why), rows in imported.account.unused.items() if name == table.name}
        every = set(table.row_numbers).union(*unused.values())
        used = 0 if table.kind == "ignore" else len(every - set().union(*unused.values()))
        why = "; ".join(f"{counted(len(rows), 'row')} {why} ({some(sorted(rows), 4)})" for why, rows in unused.items())
        yield table.name, _label(table), len(every), used, table.repeats or why
