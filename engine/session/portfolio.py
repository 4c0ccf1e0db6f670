"""Commands on the portfolio. An export's feeders follow the open study's files and costs while it is one of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from engine.model.inputs import InputFile, new_lineage
from engine.model.issues import InputError, Issue, SolverError, some, unused_name
from engine.model.options import Scope, defaults_within, values_within
from engine.model.portfolio import Exported, Member, Portfolio, Ranked, Row
from engine.model.study import Study
from engine.model.work import Work
from engine.portfolio import budget
from engine.portfolio.members import Export, Exports, one_of_many, shared_part
from engine.portfolio.running import Task, in_rank_order
from engine.session import objective, ready
from engine.session.entries import number_from
from engine.session.options import SETTINGS
from engine.session.own_values import last_known, own_choices
from engine.session.status import obstacles, study_of
from engine.storage.study_file import SUFFIX, from_bytes, to_bytes


def _with(work: Work, **changes: Any) -> Work:
    lineage = work.portfolio.lineage or new_lineage()
    return replace(work, portfolio=replace(work.portfolio, lineage=lineage, **changes))


def add_studies(work: Work, files: Sequence[InputFile]) -> Work:
    """Each becomes a member of its own, whatever its name. Those that cannot be opened are named, and left out."""
    members = list(work.portfolio.members)
    for file in files:
        try:
            saved = from_bytes(file.name, file.data)
            study_of(saved)
        except InputError as error:
            work = work.telling(f"Not added: {replace(error.errors[0], file=file.name)}")
            continue
        if unusable := obstacles(saved):
            work = work.telling(f"Not added: {file.name}: {unusable[0].text} Open it, mend that and save it again.")
            continue
        if saved.portfolio != Portfolio():  # or portfolios would nest ever deeper
            file = replace(file, data=to_bytes(replace(saved, portfolio=Portfolio())))
        if twin := next((m for m in members if isinstance(m.source, InputFile) and m.source.data == file.data), None):
            work = work.telling(f"{file.name} is in the portfolio already, as {twin.name}.")
            continue
        stem = PurePosixPath(file.name).name.removesuffix(SUFFIX)
        name = unused_name(stem, {member.name for member in members})
        if name != stem:
            work = work.telling(f"Another study is named {stem}, so this one is {name}. Take out either if it is old.")
        members.append(Member(name, file))
    return _with(work, members=tuple(members)) if members else work


def has_many_feeders(work: Work) -> bool:
    if work.study is None or not work.inputs.files:
        return False
    account = ready.imported(work.inputs).account
    return bool(account.feeders or len(account.heads) > 1 or work.inputs.choices.feeder)


def take_export(work: Work) -> Work:
    """All the feeders in the open study's files join the portfolio."""
    removed = tuple(each for each in work.portfolio.removed if each[0] != work.inputs.lineage)
    return _from_export(_with(work, removed=removed), reads_again=True)


def follow(work: Work) -> Work:
    """After any command: the members that come from the open study's files take its files, answers and costs."""
    own = _members_of_open_export(work)
    if not own or work.study is None:
        return work
    _, first = own[0]
    try:
        return _from_export(work, reads_again=shared_part(first.inputs) != shared_part(work.inputs))
    except InputError:  # the files now hold one feeder only
        gone = {name for name, _ in own}
        members = tuple(member for member in work.portfolio.members if member.name not in gone)
        return _with_members(work, members).telling(
            "The files no longer hold the portfolio's feeders, so those are out."
        )


def follows_open_study(work: Work) -> bool:
    return bool(_members_of_open_export(work))


def _members_of_open_export(work: Work) -> list[tuple[str, Exported]]:
    return [
        (member.name, member.source)
        for member in work.portfolio.members
        if isinstance(member.source, Exported) and member.source.inputs.lineage == work.inputs.lineage
    ]


def _from_export(work: Work, reads_again: bool) -> Work:
    study, own = study_of(work), dict(_members_of_open_export(work))
    known = {source.inputs.choices.feeder or "": (name, source) for name, source in own.items()}
    titles = {name: feeder for feeder, (name, _) in known.items()}
    if reads_again:
        export = Export.of(work.inputs)
        if not (titles := export.feeders()):
            raise InputError(Issue("These files hold only one feeder.", "Save its study, and add that."))
        work = _with(work, warnings=export.warnings)
    others = [member for member in work.portfolio.members if member.name not in own]
    taken, members = {member.name for member in work.portfolio.members}, {}
    for title, feeder in titles.items():
        if (work.inputs.lineage, feeder) in work.portfolio.removed:
            continue
        name, before = known.get(feeder) or (unused_name(title, taken), None)
        taken.add(name)
        now = _exported(work, study, feeder, before or last_known(work, feeder))
        members[name] = Member(name, before if now == before and before else now)
    # Unchanged members stay the same objects, in their places, so that saving does not encode them again.
    kept = [
        member if member in others or members[member.name] == member else members[member.name]
        for member in work.portfolio.members
        if member.name in members or member.name not in own
    ]
    return _with_members(work, (*kept, *(member for name, member in members.items() if name not in own)))


def _exported(work: Work, study: Study, feeder: str, before: Exported | None) -> Exported:
    """Measurements, pins, bars and the remedy are each feeder's own. All else is the open study's."""
    open_feeder = objective.exported(work)
    if feeder == work.inputs.choices.feeder:
        return open_feeder
    inputs = one_of_many(work.inputs, feeder)
    own_settings = defaults_within(study.settings, Scope.FEEDER)
    if before:
        inputs = replace(inputs, choices=replace(inputs.choices, **own_choices(before, study)))
        own_settings = values_within(before.settings, Scope.FEEDER)
    return replace(open_feeder, inputs=inputs, settings=replace(open_feeder.settings, **own_settings))


def _with_members(work: Work, members: tuple[Member, ...]) -> Work:
    names = {member.name for member in members}
    ranked = tuple(each for each in work.portfolio.ranked if each.member.name in names)
    has_export = any(isinstance(member.source, Exported) for member in members)
    return _with(work, members=members, ranked=ranked, warnings=work.portfolio.warnings if has_export else ())


def remove_member(work: Work, name: str) -> Work:
    for member in work.portfolio.members:
        if member.name == name and isinstance(member.source, Exported):
            inputs = member.source.inputs
            work = _with(work, removed=(*work.portfolio.removed, (inputs.lineage, inputs.choices.feeder)))
    return _with_members(work, tuple(member for member in work.portfolio.members if member.name != name))


def clear(work: Work) -> Work:
    return replace(work, portfolio=Portfolio())


def type_budget(work: Work, text: str) -> Work:
    return _with(work, budget=number_from(text, SETTINGS["budget"]))


def rows(work: Work) -> list[Row]:
    return in_rank_order(work.portfolio.rows)


@dataclass(frozen=True)
class Funded:
    selection: budget.Selection
    limit: float | None  # the budget, unless it cannot be applied
    issue: str = ""  # and then why not


def funding(work: Work) -> Funded:
    ranked, limit = rows(work), work.portfolio.budget
    try:
        return Funded(budget.select(ranked, limit), limit)
    except (InputError, SolverError) as error:
        return Funded(budget.select(ranked, None), None, f"The budget is not applied. {error}")


def to_be_planned(work: Work) -> list[Member]:
    """Those with no row that is up to date, or whose row failed."""
    done = {row.name for row in work.portfolio.rows if row.result}
    return [member for member in work.portfolio.members if member.name not in done]


def out_of_date(work: Work) -> list[str]:
    current = {row.name for row in work.portfolio.rows}
    return sorted(each.row.name for each in work.portfolio.ranked if each.row.name not in current)


def unplanned(work: Work) -> list[str]:
    ranked = {each.row.name for each in work.portfolio.ranked}
    return [member.name for member in work.portfolio.members if member.name not in ranked]


def export_bases(work: Work) -> Iterator[str]:
    """For each export, what its feeders are planned under."""
    sources = [member.source for member in work.portfolio.members if isinstance(member.source, Exported)]
    for lineage, source in {source.inputs.lineage: source for source in sources}.items():
        files, settings = some((file.name for file in source.inputs.files), 3), source.settings
        costs = f"{settings.energy_price:.4g} {settings.currency} per kWh and {source.catalog.name}"
        if settings.retune:
            costs += "; set points may change"
        if lineage == work.inputs.lineage:
            yield f"The feeders of {files} take the costs and limits on the Costs page: {costs}."
        else:
            yield f"The feeders of {files} keep their own costs and limits: {costs}. Open one of them to change those."


def tasks(members: Sequence[Member]) -> list[Task]:
    exports = Exports()
    return [Task(member.name, partial(_study_of_member, member, exports)) for member in members]


def _study_of_member(member: Member, exports: Exports) -> Study:
    return study_of(work_of(member, exports))


def work_of(member: Member, exports: Exports) -> Work:
    source = member.source
    if isinstance(source, InputFile):
        return from_bytes(source.name, source.data)
    study = exports.study_of(source)
    if source.suits_objective:
        return Work(objective.suited(study), source.inputs)
    return Work(study, source.inputs, chose_objective=True, chose_prices=True)


def record_row(work: Work, member: Member, row: Row) -> Work:
    """Not for a member that was taken out while it was being planned."""
    if member.name not in {each.name for each in work.portfolio.members}:
        return work
    others = (each for each in work.portfolio.ranked if each.member.name != member.name)
    return _with(work, ranked=(*others, Ranked(member, row)))
