"""What is up to date, and what stands in the way of planning."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from engine.assessment.differences import differences
from engine.model.issues import InputError, Issue, some
from engine.model.options import Group
from engine.model.result import Easing, NoPlanError, Outcome, Remedy, Result
from engine.model.study import RemedyKind, Study
from engine.model.work import Refused, RejectedEntry, Sensitivity, TableKind, Work
from engine.session.options import CHOICES, OPTIONS, label

Page = Literal["feeder", "costs", "plan"]
TABLE_TITLES = {"catalog": "cost table", "profile": "load curve"}


@dataclass(frozen=True)
class Obstacle:
    """Something given that is not yet part of the study. A plan made now would not be of what the pages show."""

    text: str
    page: Page  # where it is mended
    discard: Callable[[Work], Work]
    is_folded_away: bool = False


def study_of(work: Work) -> Study:
    if work.study is None:
        raise InputError(Issue("There is no feeder yet.", "Pick a sample, or give the feeder's files."))
    return work.study


def obstacles(work: Work) -> list[Obstacle]:
    found = []
    if work.arrivals:
        names = some(file.name for file in work.arrivals)
        text = f"It is not settled whether {names} should replace a table or add to it."
        found.append(Obstacle(text, "feeder", discard_arrivals))
    if work.draft and work.draft.errors:
        text = "The files or answers on the Feeder page cannot be used yet."
        found.append(Obstacle(text, "feeder", discard_draft))
    for table in work.rejected_tables:
        what = f"The {TABLE_TITLES[table.kind]}" if table.is_typed else table.file.name
        found.append(Obstacle(f"{what} cannot be used yet.", "costs", partial(discard_table, kind=table.kind)))
    return found + [_entry_obstacle(work, entry) for entry in work.rejected_entries]


def _entry_obstacle(work: Work, entry: RejectedEntry) -> Obstacle:
    option = OPTIONS[entry.option]
    page: Page = "feeder" if entry.option in CHOICES else "plan" if option.group is Group.SEARCH else "costs"
    is_folded_away = option.group is not Group.PRICES
    where = f", under “{option.group.value}”," if page == "costs" and is_folded_away else ""
    discard = partial(discard_entry, option=entry.option)
    return Obstacle(f"{label(option, work.study)}{where} cannot be '{entry.text}'.", page, discard, is_folded_away)


def discard_arrivals(work: Work) -> Work:
    return replace(work, arrivals=())


def discard_draft(work: Work) -> Work:
    return replace(work, draft=None)


def discard_table(work: Work, kind: TableKind) -> Work:
    return replace(work, rejected_tables=tuple(table for table in work.rejected_tables if table.kind != kind))


def discard_entry(work: Work, option: str) -> Work:
    return replace(work, rejected_entries=tuple(entry for entry in work.rejected_entries if entry.option != option))


def ready_to_plan(work: Work) -> Study:
    if blocking := obstacles(work):
        remedy = "Mend that, or discard it, and plan again."
        raise InputError(*(Issue(f"Nothing was planned. {each.text}", remedy) for each in blocking))
    return study_of(work)


def _is_as_shown(study: Study, work: Work) -> bool:
    """A box or a table that holds something unusable does not show the study's value."""
    is_overtyped = bool(work.rejected_entries) or any(table.is_typed for table in work.rejected_tables)
    return study == work.study and not is_overtyped


def _is_funded_otherwise(work: Work) -> bool:
    return bool(work.planned and work.planned.funded_by and work.planned.funded_by != work.portfolio.terms)


def current_result(work: Work) -> Result | None:
    if work.planned is None or _is_funded_otherwise(work):
        return None
    return work.planned.result if _is_as_shown(work.planned.study, work) else None


def current_refusal(work: Work) -> Refused | None:
    return work.refused if work.refused and _is_as_shown(work.refused.study, work) else None


def current_sensitivity(work: Work) -> Sensitivity | None:
    found, result = work.sensitivity, current_result(work)
    return found if found and result and (found.study, found.plan) == (work.study, result.plan) else None


def with_remedy(study: Study, kind: RemedyKind | None) -> Study:
    return replace(study, settings=replace(study.settings, remedy=kind))


def _study_of_remedies(work: Work) -> Study | None:
    """The table is the same whichever of its rows is chosen."""
    return with_remedy(work.remedies.study, work.study.settings.remedy) if work.remedies and work.study else None


def current_remedies(work: Work) -> tuple[Remedy, ...]:
    study = _study_of_remedies(work)
    return work.remedies.rows if work.remedies and study and _is_as_shown(study, work) else ()


def why_remedies_are_out_of_date(work: Work) -> str:
    """Empty while they are up to date, and where there are none."""
    study = _study_of_remedies(work)
    return f"{_changed_since(study, work)} Compare them again." if study and not _is_as_shown(study, work) else ""


def refusal_shown(work: Work) -> Refused | None:
    """The last search's refusal, unless the inputs are back to those of the last plan."""
    return None if current_result(work) and not current_refusal(work) else work.refused


def plan_of_easing(work: Work) -> Result | None:
    """Where the settings are now those of an easing, its plan. Given that to beat, the next search cannot fail."""
    if refused := work.refused:
        for easing in refused.easings:
            if work.study == eased_study(refused, easing):
                return Result(easing.plan, easing.plan, "given")
    return None


def eased_study(refused: Refused, easing: Easing) -> Study:
    return replace(refused.study, settings=easing.settings)


def no_worse_would_help(work: Work, base: Outcome) -> bool:
    """`base` is today's feeder, under the study's limits."""
    return bool(base.breaches) and not study_of(work).settings.no_worse


def refusal_errors(work: Work, error: NoPlanError, base: Outcome) -> list[Issue]:
    """Each with the offer of "no worse than today", where today's feeder breaks that limit too."""
    today = {breach.limit: breach.message for breach in base.breaches} if no_worse_would_help(work, base) else {}
    errors = []
    for issue in error.errors:
        if issue.choice in today:
            remedy = (
                f"{issue.remedy} Today's feeder breaks it too: {today[issue.choice]} Or ask for no worse than that."
            )
            issue = replace(issue, remedy=remedy, other_offers=(("No worse than today", "no_worse", True),))
        errors.append(issue)
    return errors


def why_out_of_date(study: Study, work: Work) -> str:
    """For what was found for `study`. Empty while it is up to date."""
    if _is_as_shown(study, work):
        is_stale = _is_funded_otherwise(work) and not current_refusal(work)
        return "Out of date. The portfolio or its budget has changed: open this feeder's row again." if is_stale else ""
    return f"{_changed_since(study, work)} Plan again."


def _changed_since(study: Study, work: Work) -> str:
    changed = list(differences(study, study_of(work))) or [each.text.rstrip(".") for each in obstacles(work)]
    return f"Out of date. Changed since: {'; '.join(changed) or 'the files, or how they are read'}."
