"""What planning gives back. Every cost here comes from the AC power flow, except stage 1's objective."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from engine.model.changes import Change
from engine.model.elements import BankControl
from engine.model.issues import Issue
from engine.model.study import Bank, RemedyKind, Settings, Study


@dataclass(frozen=True)
class Breach:
    limit: str  # the setting's name
    message: str


@dataclass(frozen=True)
class RegulatorDuty:
    """How a regulator or a tap changer works under one plan."""

    name: str
    bus: str  # the one that it regulates
    phases: tuple[str, ...]  # of each tap: "A", "B" and "C", or "ABC" where they move as one
    set_v: float | None  # None where it has no control
    taps_at_peak: tuple[float, ...]
    operations_per_year: float | None  # steps of its busiest tap; None where the periods have no order in time
    hours_at_limit: float  # a year, with a tap at either end of its range
    is_new: bool = False


@dataclass(frozen=True)
class Outcome:
    """In three phases, the lowest and highest voltage are the primary's."""

    banks: tuple[Bank, ...]
    annual_cost: float
    bank_cost: float
    loss_kwh_per_day: float
    peak_loss_kw: float
    vmin_pu: float
    vmin_bus: str
    vmax_pu: float
    vmax_bus: str
    peak_source_kva: float
    light_source_kvar: float  # at the lightest load; negative flows back into the substation
    breaches: tuple[Breach, ...] = ()
    changes: tuple[Change, ...] = ()
    source_kwh_per_day: float | None = None  # this and the next are None from a study file of version 1
    peak_source_kw: float | None = None
    vmin_phase: str | None = None  # "A", or "AB" on an ungrounded system; None in the balanced model
    vmax_phase: str | None = None
    service_vmin_pu: float | None = None
    service_vmax_pu: float | None = None
    regulators: tuple[RegulatorDuty, ...] = ()
    loss_at_source_peak_kw: float | None = None  # the greatest loss may fall in another period

    @property
    def energy_cost(self) -> float:
        """Of the losses, and where the source is priced, of the change in consumption too."""
        return self.annual_cost - self.bank_cost


@dataclass(frozen=True)
class BankRelay:
    """The settings of a new switched bank's controller."""

    bus: str
    phases: str
    control: BankControl


@dataclass(frozen=True)
class Installed:
    """A plan under the controllers that are recommended for it. Its banks' schedules are what those give."""

    relays: tuple[BankRelay, ...]
    outcome: Outcome


@dataclass(frozen=True)
class Swing:
    """The saving a year, with one thing that is not known for sure at each end of its range."""

    cause: Literal["load", "prices", "CVR factor", "taps"]
    assumed: str  # the range, in words
    low: float
    high: float


# A plan is "needed" where it may not pay, but mends a limit that today's feeder breaks.
Verdict = Literal["pays", "marginal", "needed", "loses", "no plan"]


@dataclass(frozen=True)
class Outlook:
    """How sure a plan's saving is, and how long it keeps the limits."""

    swings: tuple[Swing, ...]
    low: float  # the saving a year, over all of them
    high: float
    verdict: Verdict
    saving_at_source: float | None  # where only the losses are priced, and loads follow the voltage
    fails_in_year: int | None  # of the load's growth; the first year has today's load
    failure: Breach | None
    stand_ins: int | None = None  # how many periods the swings were worked out in, where not in all

    @property
    def is_marginal(self) -> bool:
        return self.verdict == "marginal"


@dataclass(frozen=True)
class Siting:
    buses: tuple[str, ...]
    objective: float  # of the lossless model: never the cost of a plan
    solver: Literal["cbc", "tree"]
    rounded_to_kvar: float | None = None


@dataclass(frozen=True)
class NearTies:
    """Where else one bank of the plan could stand, the others staying put."""

    bus: str
    stretch: tuple[str, ...]  # connected buses that are all near-ties, from the source outwards
    fallbacks: tuple[tuple[str, float], ...]  # (bus, extra cost a year)


@dataclass(frozen=True)
class Result:
    base: Outcome
    plan: Outcome
    status: Literal["optimal", "bounded", "best_found", "given", "funded"]  # the last, by a portfolio's budget
    lower_bound: float | None = None
    stage1: Siting | None = None
    two_stage: Outcome | None = None
    alternatives: tuple[Outcome, ...] = ()
    elsewhere: tuple[Outcome, ...] = ()
    by_count: tuple[Outcome, ...] = ()
    near_ties: tuple[NearTies, ...] = ()
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    stopped_in: str | None = None  # the stage that Cancel or the time limit cut short
    installed: Installed | None = None  # where the plan has switched banks and the load has a time of day
    outlook: Outlook | None = None

    @property
    def as_installed(self) -> Outcome:
        """What the headline is of. `plan` has the ideal schedules."""
        return self.installed.outcome if self.installed else self.plan

    @property
    def gap(self) -> float | None:
        if self.lower_bound is None:
            return None
        return 0.0 if self.status == "optimal" else 1 - self.lower_bound / self.plan.annual_cost

    @property
    def saving(self) -> float:
        return self.base.annual_cost - self.plan.annual_cost


@dataclass(frozen=True)
class Evaluation:
    base: Outcome
    plan: Outcome
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    installed: Installed | None = None
    outlook: Outlook | None = None

    def as_result(self) -> Result:
        """So that a plan of the user's own can be reported like one that was searched for."""
        return Result(
            self.base,
            self.plan,
            "given",
            assumptions=self.assumptions,
            warnings=self.warnings,
            installed=self.installed,
            outlook=self.outlook,
        )


@dataclass(frozen=True)
class Remedy:
    """A row of the table of remedies. Where none of its plans keeps the limits, the result's is the nearest."""

    kind: RemedyKind
    result: Result | None  # None where the study gives it nothing to work with
    note: str = ""  # why there is none, or why it is the same as a simpler remedy


@dataclass(frozen=True)
class Scenario:
    """A plan kept for comparison, with its inputs and curves, so that it outlives changes to the study."""

    PLAN_NOW: ClassVar[str] = "The plan now"  # the names of what scenarios are compared with
    TODAY: ClassVar[str] = "Today"

    name: str
    study: Study | None  # None from a study file of version 1, which kept only `basis`
    basis: str
    base_cost: float
    outcome: Outcome
    clock_h: tuple[float, ...]  # of the peak day, as is the next
    loss_kw: tuple[float, ...]
    buses: tuple[str, ...]
    peak_vm_pu: tuple[float, ...]

    @property
    def currency(self) -> str:
        return self.study.settings.currency if self.study else self.basis.rpartition("; ")[2]


@dataclass(frozen=True)
class Variation:
    """A plan at another price or load.

    `kept` and `best` are None where the power flow has no solution, or no plan meets the limits.
    """

    label: str
    base_cost: float | None
    kept: Outcome | None
    best: Outcome | None

    @property
    def regret(self) -> float | None:
        return max(self.kept.annual_cost - self.best.annual_cost, 0.0) if self.kept and self.best else None


@dataclass(frozen=True)
class Easing:
    """A change to one limit, or to several together, under which there is a plan."""

    names: tuple[str, ...]  # of the settings that change
    settings: Settings  # all of them, once eased
    words: str  # such as "raise the budget from 300 to 412 USD a year"
    plan: Outcome  # it keeps the eased limits, but need not be the cheapest that does
    is_least: bool  # whether it is proven that no plan is left if any one of them is eased a step less


class NoPlanError(Exception):
    """No plan was found that meets the limits. `nearest` breaks them least.

    `notes` say which easings were tried in vain, or not tried.
    """

    def __init__(
        self,
        nearest: Outcome,
        proven: bool,
        was_stopped: bool = False,
        easings: tuple[Easing, ...] = (),
        notes: tuple[str, ...] = (),
    ) -> None:
        super().__init__(nearest, proven, was_stopped, easings, notes)
        self.nearest, self.proven, self.was_stopped = nearest, proven, was_stopped
        self.easings, self.notes = easings, notes

    @property
    def verdict(self) -> str:
        if self.proven:
            return "No plan meets the limits: it is proven that none exists."
        if self.was_stopped:
            return "The search was stopped before it found a plan that meets the limits. One may well exist."
        return "No plan was found that meets the limits. It is not proven that none exists."

    @property
    def faults(self) -> tuple[Issue, ...]:
        """The public name of `errors`."""
        return self.errors

    @property
    def errors(self) -> tuple[Issue, ...]:
        remedy = "Ease that limit, or allow more, larger or switched banks."
        if self.easings:
            remedy = f"For a plan, {'; or '.join(easing.words for easing in self.easings)}."
        if self.was_stopped:
            remedy = f"Give the search more time. Failing that: {remedy[0].lower()}{remedy[1:]}"
        return tuple(
            Issue(f"{self.verdict} In the nearest plan: {breach.message}", remedy, choice=breach.limit)
            for breach in self.nearest.breaches
        )

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))
