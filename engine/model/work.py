"""All that a planner has done on one study. Each result is held with the study that it was found for."""

from dataclasses import dataclass, field, replace
from typing import Literal

from engine.model.changes import Change
from engine.model.inputs import Choices, InputFile, Inputs
from engine.model.issues import Issue
from engine.model.portfolio import Exported, Portfolio
from engine.model.result import Easing, NoPlanError, Outcome, Remedy, Result, Scenario, Variation
from engine.model.study import Bank, Study

TableKind = Literal["catalog", "profile"]


@dataclass(frozen=True)
class Planned:
    study: Study
    result: Result
    funded_by: str | None = None  # the portfolio's terms, where its budget chose the plan


@dataclass(frozen=True)
class Refused:
    """A search that found no plan within the limits."""

    study: Study
    nearest: Outcome
    proven: bool
    was_stopped: bool
    easings: tuple[Easing, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, study: Study, error: NoPlanError) -> "Refused":
        return cls(study, error.nearest, error.proven, error.was_stopped, error.easings, error.notes)

    @property
    def error(self) -> NoPlanError:
        return NoPlanError(self.nearest, self.proven, self.was_stopped, self.easings, self.notes)


@dataclass(frozen=True)
class Sensitivity:
    study: Study
    plan: Outcome
    variations: tuple[Variation, ...]
    was_stopped: bool


@dataclass(frozen=True)
class Remedies:
    study: Study  # with no remedy chosen
    rows: tuple[Remedy, ...]  # those that are finished


@dataclass(frozen=True)
class WhatIf:
    banks: tuple[Bank, ...]
    changes: tuple[Change, ...] = ()


@dataclass(frozen=True)
class Draft:
    """The feeder's files and answers, while they cannot be used."""

    inputs: Inputs
    errors: tuple[Issue, ...]


@dataclass(frozen=True)
class RejectedTable:
    """A cost table or a curve, uploaded or typed, while it cannot be used."""

    kind: TableKind
    file: InputFile
    choices: Choices
    is_typed: bool  # then the file holds the cells as they stand on screen
    errors: tuple[Issue, ...]


@dataclass(frozen=True)
class RejectedEntry:
    """What stands in an option's box, while it cannot be used."""

    option: str
    text: str
    errors: tuple[Issue, ...]


@dataclass(frozen=True)
class Notice:
    """What a command did besides the obvious."""

    text: str
    alters_result: bool = False  # then a script gets it among its result's warnings


@dataclass(frozen=True)
class Work:
    study: Study | None = None
    inputs: Inputs = Inputs()  # what the study was read from
    other_feeders: tuple[Exported, ...] = ()  # of the same files, as they were left
    chose_objective: bool = False  # until the planner does, the dashboard suits it to the loads
    chose_prices: bool = False  # until the planner does, the dashboard asks before it plans their own feeder

    # Given, but not yet part of the study. Nothing is planned while there is any.
    draft: Draft | None = None
    arrivals: tuple[InputFile, ...] = ()  # files that may either replace others or add to them
    rejected_tables: tuple[RejectedTable, ...] = ()
    rejected_entries: tuple[RejectedEntry, ...] = ()

    planned: Planned | None = None
    refused: Refused | None = None  # only if it came after `planned`
    what_if: WhatIf | None = None
    scenarios: tuple[Scenario, ...] = ()
    sensitivity: Sensitivity | None = None
    remedies: Remedies | None = None
    own_figures: dict[str, float] = field(default_factory=dict)  # from the planner's own tool
    portfolio: Portfolio = Portfolio()

    # Not saved.
    key: str = field(default="", compare=False)  # its name among the recent studies; a session gives one where blank
    notices: tuple[Notice, ...] = field(default=(), compare=False)

    @property
    def inputs_shown(self) -> Inputs:
        return self.draft.inputs if self.draft else self.inputs

    def telling(self, text: str, alters_result: bool = False) -> "Work":
        return replace(self, notices=(*self.notices, Notice(text, alters_result)))

    def rejected_table(self, kind: TableKind) -> RejectedTable | None:
        return next((table for table in self.rejected_tables if table.kind == kind), None)

    def rejected_entry(self, option: str) -> RejectedEntry | None:
        return next((entry for entry in self.rejected_entries if entry.option == option), None)
