"""One visitor's study and all that goes with it. It lives on the server, so a refresh loses nothing."""

import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from engine.exploring import Variation, View, fitted_settings
from engine.model.control import Control
from engine.model.faults import Fault, InputError
from engine.model.result import NoPlanError, Outcome, Result, Scenario
from engine.model.study import Bank, Settings, Study
from engine.planner import plan
from engine.portfolio.members import Member
from engine.portfolio.running import Row
from engine.reading.choices import Choices, InputFile
from engine.reading.importer import Import, read_files
from engine.reading.study_file import Saved
from engine.samples import SAMPLES
from pages.common.jobs import Job

_CHOOSE_A_CURVE = Fault(
    "No load curve is among the files, and the saving depends greatly on it.",
    "Add your own curve, or choose one. The typical days are illustrative; peak load all year overstates the saving.",
    choice="shape",
    offers=(
        ("Residential day", "residential"),
        ("Commercial day", "commercial"),
        ("Industrial day", "industrial"),
        ("Peak load all year", "peak"),
    ),
)


@dataclass(frozen=True)
class Inputs:
    files: tuple[InputFile, ...] = ()
    choices: Choices = field(default_factory=Choices)
    name: str | None = None

    @cached_property
    def imported(self) -> Import:
        return read_files(self.files, self.choices, self.name)

    @cached_property
    def faults(self) -> list[Fault]:
        has_curve = self.choices.shape or any(table.kind == "profile" for table in self.imported.tables)
        return self.imported.account.faults + ([] if has_curve else [_CHOOSE_A_CURVE])

    @property
    def is_sample(self) -> bool:
        return any(self.name == sample.title for sample in SAMPLES.values())


@dataclass(frozen=True)
class Answer:
    """What planning gave, and for which study."""

    view: View
    result: Result | None = None
    refusal: NoPlanError | None = None


@dataclass
class Portfolio:
    files: tuple[InputFile, ...] = ()
    members: Sequence[Member] = ()
    warnings: Sequence[str] = ()
    rows: Sequence[Row] = ()
    budget: float | None = None


class Workspace:
    def __init__(self) -> None:
        self.inputs = Inputs()  # those of the study
        self.draft = self.inputs  # those on the Feeder page, which may still have faults
        self.view: View | None = None
        self.answer: Answer | None = None
        self.what_if: tuple[Bank, ...] | None = None
        self.chosen_bus: str | None = None
        self.scenarios: tuple[Scenario, ...] = ()
        self.variations: tuple[Study, Outcome, list[Variation]] | None = None
        self.own_figures: dict[str, float] = {}
        self.edits: dict[str, pd.DataFrame] = {}  # of the editable tables, even while they have faults
        self.revision = 0  # rises when those tables are replaced from elsewhere
        self.portfolio = Portfolio()
        self.job: Job | None = None
        self.faults: Sequence[Fault] = ()  # of the last action, shown once
        self.seen_at = time.monotonic()

    @cached_property
    def _temporary(self) -> "tempfile.TemporaryDirectory[str]":
        """Python removes it when the workspace is dropped, or the server stops."""
        return tempfile.TemporaryDirectory(prefix="varplan-", ignore_cleanup_errors=True)

    @property
    def folder(self) -> Path:
        return Path(self._temporary.name)

    @property
    def study(self) -> Study | None:
        return self.view.study if self.view else None

    @property
    def is_stale(self) -> bool:
        return self.answer is not None and self.answer.view.study != self.study

    @property
    def result(self) -> Result | None:
        """Only while it is up to date."""
        return self.answer.result if self.answer and not self.is_stale else None

    @property
    def is_busy(self) -> bool:
        return self.job is not None and self.job.is_running()

    def attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except InputError as error:
            self.faults = error.faults

    def use(self, study: Study) -> None:
        """Raises InputError, and then leaves all as it was."""
        view = View(study, self.view)
        view.base.outcome  # noqa: B018 - a study that has no solution is refused here
        self.view = view

    def replace_tables(self) -> None:
        self.edits, self.revision = {}, self.revision + 1

    def read(self, inputs: Inputs, keep_edits: bool = False) -> None:
        """Inputs with faults stay a draft, and the study stays as it was. Costs and settings outlast a new feeder."""
        self.draft, old = inputs, self.study
        if not inputs.files or inputs.faults:
            return
        study = inputs.imported.study(old.settings if old else Settings())
        if old and inputs.imported.catalog in (None, self.inputs.imported.catalog if self.inputs.files else None):
            study = replace(study, catalog=old.catalog)
        self.use(replace(study, settings=fitted_settings(study)))
        self.inputs = inputs
        if not keep_edits:
            self.replace_tables()
        if old and {bus.name for bus in old.feeder.buses} != {bus.name for bus in study.feeder.buses}:
            self._forget_feeder()
        if old and not study.feeder.resembles(old.feeder):
            self.scenarios = ()  # or they would end up in another feeder's report

    def _forget_feeder(self) -> None:
        if self.job:
            self.job.control.cancel()
        self.job = self.answer = self.what_if = self.chosen_bus = None
        self.own_figures = {}

    def open(self, saved: Saved) -> None:
        self.use(saved.study)
        self._forget_feeder()
        self.replace_tables()
        self.inputs = self.draft = Inputs(saved.files, saved.choices, saved.study.feeder.name)
        self.scenarios, self.what_if, self.own_figures = saved.scenarios, saved.what_if, dict(saved.own_figures)
        if saved.result and self.view:
            self.answer = Answer(View(saved.result_study) if saved.result_study else self.view, saved.result)

    def saved(self, study: Study) -> Saved:
        result = self.answer.result if self.answer else None
        earlier = self.answer.view.study if self.answer and result and self.is_stale else None
        files, choices = self.inputs.files, self.inputs.choices
        return Saved(study, files, choices, result, earlier, self.scenarios, self.what_if, dict(self.own_figures))

    def start(self, work: Callable[[Control], None]) -> None:
        if not self.is_busy:
            self.job = Job(work)

    def start_planning(self) -> None:
        view = self.view

        def work(control: Control) -> None:
            assert view is not None
            try:
                answer = Answer(view, plan(view.study, control, known=view.network))
            except NoPlanError as refusal:
                answer = Answer(view, refusal=refusal)
            if self.job and self.job.control is control:  # else another feeder has taken this one's place
                self.answer, self.what_if = answer, None

        self.start(work)

    def keep(self, scenario: Scenario) -> None:
        self.scenarios = (*(each for each in self.scenarios if each.name != scenario.name), scenario)
