"""The feeders of one export, each with its own measurements and the same costs."""

from dataclasses import dataclass, replace

from engine.model.inputs import Inputs
from engine.model.issues import InputError
from engine.model.options import Scope, defaults_within
from engine.model.portfolio import Exported
from engine.model.study import Settings, Study
from engine.reading.account import Account
from engine.reading.importer import read_feeder, read_files
from engine.reading.sorting import is_circuit
from engine.reading.survey import read_tables
from engine.reading.tables.feeders import Rows, by_feeder, only_rows
from engine.reading.tables.table import Table


def shared_part(inputs: Inputs) -> Inputs:
    """What holds for every feeder in the files."""
    choices = replace(inputs.choices, feeder=None, source=None, **defaults_within(inputs.choices, Scope.FEEDER))
    return replace(inputs, choices=choices)


def one_of_many(inputs: Inputs, feeder: str) -> Inputs:
    """For a feeder other than the one that the inputs' measurements were made on."""
    shared = shared_part(inputs)
    return replace(shared, choices=replace(shared.choices, feeder=feeder, metered_elsewhere=True))


@dataclass(frozen=True)
class Export:
    """Files that may hold many feeders, read once."""

    shared: Inputs
    account: Account
    tables: list[Table]
    parted: dict[str, Rows]  # empty where no feeder column parts them

    @classmethod
    def of(cls, inputs: Inputs) -> "Export":
        shared, account = shared_part(inputs), Account()
        if is_circuit(shared.files, shared.choices):
            return cls(shared, account, [], {})
        tables = read_tables(shared.files, shared.choices, account)
        if account.errors:
            raise InputError(*account.errors)
        return cls(shared, account, tables, by_feeder(tables, keep_strays=False))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that no feeder's own result has."""
        return tuple(map(str, self.account.warnings)) if self.parted else ()

    def feeders(self, source: str | None = None) -> dict[str, str]:
        """For each one's title, the value of `feeder` that picks it. Empty where the files hold only one."""
        if self.parted:
            return {name: name for name in self.parted}
        choices = replace(self.shared.choices, source=source)
        account = read_files(self.shared.files, choices).account
        heads = account.feeders or (account.heads if len(account.heads) > 1 else ())
        return {title: str(bus) for title, bus in heads}

    def study_of(self, inputs: Inputs) -> Study:
        choices = inputs.choices
        if choices.feeder not in self.parted:
            return read_files(inputs.files, choices, inputs.name).study(Settings())
        account = Account(assumptions=list(self.account.assumptions))
        tables = only_rows(self.tables, self.parted[choices.feeder], account)
        for table in tables:
            table.choices = replace(choices, decimal=table.choices.decimal)
        names = tuple(file.name for file in inputs.files)
        return read_feeder(tables, choices, account, choices.feeder, names).study(Settings())


class Exports:
    """Keeps the last export read, since its feeders follow one another."""

    def __init__(self) -> None:
        self._last: Export | None = None

    def study_of(self, member: Exported) -> Study:
        if self._last is None or self._last.shared != shared_part(member.inputs):
            self._last = Export.of(member.inputs)
        return replace(self._last.study_of(member.inputs), catalog=member.catalog, settings=member.settings)
