"""The feeders of a portfolio. Each is read only when its turn comes, so memory does not grow with their number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath

from engine.model.faults import InputError
from engine.model.study import Settings, Study
from engine.reading.account import Account
from engine.reading.choices import Choices, InputFile
from engine.reading.feeders import Rows, by_feeder, only_rows
from engine.reading.importer import read_feeder, read_files, read_tables
from engine.reading.study_file import Saved, from_bytes


@dataclass(frozen=True)
class Member:
    name: str
    load: Callable[[], Saved]  # may raise InputError


def saved_member(name: str, read: Callable[[], bytes]) -> Member:
    return Member(PurePath(name).stem, lambda: from_bytes(name, read()))


def with_costs_of(model: Study, member: Member) -> Member:
    """The other study's prices and limits, but not its buses, which are another feeder's."""

    def load() -> Saved:
        saved, settings = member.load(), replace(model.settings, allow=(), exclude=(), pinned=(), at=())
        return replace(saved, study=replace(saved.study, catalog=model.catalog, settings=settings))

    return Member(member.name, load)


def members_of_export(files: Sequence[InputFile], choices: Choices) -> tuple[list[Member], list[str]]:
    """One for each feeder in the files, and warnings about the export as a whole."""
    account, names = Account(), tuple(file.name for file in files)
    tables = read_tables(files, choices, account)
    if account.faults:
        raise InputError(*account.faults)

    def part(name: str, rows: Rows) -> Saved:
        own, picked = Account(assumptions=list(account.assumptions)), replace(choices, feeder=name)
        return Saved(
            read_feeder(only_rows(tables, rows, own), picked, own, name, names).study(Settings()), tuple(files), picked
        )

    def whole(name: str | None) -> Saved:
        picked = replace(choices, feeder=name)
        return Saved(read_files(files, picked).study(Settings()), tuple(files), picked)

    if parted := by_feeder(tables, keep_strays=False):
        return [Member(name, partial(part, name, rows)) for name, rows in parted.items()], list(
            map(str, account.warnings)
        )
    imported = read_files(files, choices)
    if heads := imported.account.feeders or (imported.account.heads if len(imported.account.heads) > 1 else ()):
        return [Member(label, partial(whole, str(bus))) for label, bus in heads], []
    return [Member(imported.study(Settings()).feeder.name, partial(whole, choices.feeder))], []
