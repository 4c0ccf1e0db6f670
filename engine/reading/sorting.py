"""Whether some files hold an OpenDSS circuit or a feeder in tables; and which tables go with a circuit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from engine.model.inputs import Choices, InputFile
from engine.model.issues import some
from engine.reading.account import Account, each, note
from engine.reading.files.archives import unpacked
from engine.reading.opendss.masters import is_script, masters_among, named_in_scripts
from engine.reading.opendss.paths import base_name
from engine.reading.survey import read_tables
from engine.reading.tables.kinds import kinds_named_by
from engine.reading.tables.mapping import is_named
from engine.reading.tables.table import Table
from engine.reading.tables.vocabulary import KINDS

BESIDE_A_CIRCUIT = ("profile", "profile_q", "catalog", "measurements")
_WRITTEN_BY_OPENDSS = re.compile(r"_(mon|exp)_|^(di|exp)_|_saved", re.IGNORECASE)
_TABLE = re.compile(r"\.(csv|tsv|xls[xmb]?|ods)$", re.IGNORECASE)
_MOST_LOOKED_AT = 50  # a folder with more files than this that no script names is a heap of results


@dataclass(frozen=True)
class CircuitFiles:
    """With zips opened."""

    files: list[InputFile]  # all that a script may read
    tables: list[InputFile]  # curves, cost tables and measurements


def circuit_files(given: Sequence[InputFile], choices: Choices, account: Account) -> CircuitFiles | None:
    """None unless the feeder is an OpenDSS circuit. Where tables hold a feeder too, a master has to be chosen."""
    unpacking = Account()
    files = [
        file
        for file in unpacked(given, unpacking, keeps_scripts=True)
        if not is_named(unpacking.file_of(file.name), choices.ignore_tables) or file.name not in unpacking.archives
    ]
    scripts = [file for file in files if is_script(file) and not is_named(file.name, choices.ignore_tables)]
    if not scripts:
        return None
    others = [file for file in files if not is_script(file)]
    of_scripts = named_in_scripts(others, scripts)
    strays = [file for file in others if file.kind or not (file.name in of_scripts or _is_a_result(file))]
    if choices.master is not None:  # OpenDSS's reports are text files, and long ones
        strays = [file for file in strays if file.kind or _is_named_so(file.name) or _TABLE.search(file.name)]
    strays = sorted(strays, key=lambda file: (file.kind is None, file.name.count("/")))[:_MOST_LOOKED_AT]
    looking = Account()
    found = read_tables(strays, replace(choices, ignore_tables=()), looking)
    if choices.master is None and _hold_a_feeder(found):
        if masters := masters_among(scripts, with_ours=False):
            message = (
                f"The tables hold a feeder, so the OpenDSS circuit in {some(m.name for m in masters)} is not read."
            )
            offers = each(*(master.name for master in masters))
            note(account.warnings, message, "To read it instead, pick its master file.", (), "master", offers)
        return None
    account.archives |= unpacking.archives
    account.assumptions += unpacking.assumptions
    account.errors += [issue for issue in unpacking.errors if not is_named(issue.file or "", choices.ignore_tables)]
    wanted = {looking.file_of(table.name) for table in found if _goes_with_a_circuit(table)}
    tables = [file for file in strays if file.kind or file.name in wanted]
    return CircuitFiles([file for file in files if not is_named(file.name, choices.ignore_tables)], tables)


def is_circuit(files: Sequence[InputFile], choices: Choices) -> bool:
    return circuit_files(files, choices, Account()) is not None


def tables_beside(given: CircuitFiles, choices: Choices, account: Account) -> list[Table]:
    held = {file.name for file in given.tables}
    own = tuple(
        name for name in choices.ignore_tables if any(is_named(name.partition(" › ")[0], [each]) for each in held)
    )
    tables = read_tables(given.tables, replace(choices, ignore_tables=own), account)
    for table in tables:
        if table.kind not in (*BESIDE_A_CIRCUIT, "ignore"):
            message = f"An OpenDSS circuit takes no table of {KINDS[table.kind].label.lower()}, so it is not used."
            (table.error if table.is_stated else table.warn)(message, "Put what it holds into the script.")
            table.kind = "ignore"
    return tables


def _is_a_result(file: InputFile) -> bool:
    return bool(_WRITTEN_BY_OPENDSS.search(base_name(file.name)))


def _hold_a_feeder(tables: list[Table]) -> bool:
    return any(table.kind == "branches" for table in tables) and any(table.has_loads for table in tables)


def _is_named_so(name: str) -> bool:
    return not set(kinds_named_by(name)).isdisjoint(BESIDE_A_CIRCUIT)


def _goes_with_a_circuit(table: Table) -> bool:
    """Spare load shapes and old results lie about in a circuit's folder, so a curve must plainly say that it is one."""
    kind = table.kind_set_aside or table.kind
    if kind not in BESIDE_A_CIRCUIT or table.tool or not (table.has_header or table.is_chosen):
        return False
    if table.is_chosen or not kind.startswith("profile") or _is_named_so(table.name):
        return True
    stated = {column.field for column in table.columns if not column.is_guess}
    return bool(stated & {"hour", "hours", "timestamp"} and stated & {"load", "load_a"})
