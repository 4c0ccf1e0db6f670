"""A study made ready for questions, and the cost of any plan tried on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.assessment.assumptions import load_basis
from engine.assessment.operation import Operation
from engine.assessment.plan_checks import check_banks, check_changes
from engine.model.changes import Change, NewRegulator, SetPoint
from engine.model.feeder import Feeder
from engine.model.graph import natural
from engine.model.issues import InputError
from engine.model.prices import is_on_offer, size_of
from engine.model.progress import Progress
from engine.model.result import Outcome, Scenario
from engine.model.study import Bank, Study
from engine.planner import prepare
from engine.powerflow.network import Network
from engine.powerflow.retuning import present_set_points
from engine.search.existing import with_changes
from engine.search.local.alternatives import MoveCosts, move_costs
from engine.search.phased.pricing import PhasedScorer, stand_ins
from engine.search.phased.problem import pose_in_phases
from engine.search.problem import pose
from engine.search.score import Scorer

_WORK_FOR_SHADING = 15_000_000
_GROUPS_FOR_SHADING = 8  # of similar periods, in three phases
_PLANS_KEPT = 8


@dataclass(frozen=True)
class Fitting:
    """Of a plan from another study: what this one can take, and what it cannot, each with the reason."""

    banks: tuple[Bank, ...]
    changes: tuple[Change, ...]
    lost: tuple[tuple[Bank | Change, str], ...]


class View:
    """A study made ready once, so that each question costs only its power flows."""

    def __init__(self, study: Study, known: Network | None = None) -> None:
        self.study = study
        self.network = prepare(study, known)
        self.base = Operation(study, self.network)
        self._known: dict[object, Operation] = {}

    def of(self, banks: Sequence[Bank], changes: Sequence[Change] = ()) -> Operation:
        key, known = (tuple(banks), tuple(changes)), self._known
        operation = known.get(key) or Operation(self.study, self.network, banks, changes)
        self._known = dict([*known.items(), (key, operation)][-_PLANS_KEPT:])
        return operation

    def afresh(self, banks: Sequence[Bank], changes: Sequence[Change] = ()) -> Operation:
        """For banks from another study, whose schedules are not this one's. Raises InputError if they do not fit."""
        changes = [_renumbered(change, self.study.feeder) for change in changes]
        operation = self.of([replace(bank, schedule=None) for bank in banks], changes)
        operation.outcome  # noqa: B018 - banks that leave no solution are refused here
        return operation

    def fitting(self, banks: Sequence[Bank], changes: Sequence[Change]) -> Fitting:
        kept_banks: list[Bank] = []
        kept_changes: list[Change] = []
        lost: list[tuple[Bank | Change, str]] = []
        parts: list[Bank | Change] = [*banks, *(_renumbered(change, self.study.feeder) for change in changes)]
        for part in parts:
            try:
                if isinstance(part, Bank):
                    check_banks([part], self.network)
                    kept_banks.append(part)
                else:
                    check_changes([*kept_changes, part], self.study, self.network)
                    kept_changes.append(part)
            except InputError as error:
                lost.append((part, error.errors[0].message))
        return Fitting(tuple(kept_banks), tuple(kept_changes), tuple(lost))

    def showing(self, outcome: Outcome) -> Operation:
        return self.of(outcome.banks, outcome.changes)

    @cached_property
    def buses(self) -> list[str]:
        return sorted(self.network.tree.buses, key=natural)

    @cached_property
    def candidates(self) -> list[str]:
        return [bus for bus in self.buses if self.network.may_hold_bank[self.network.index[bus]]]

    def lateral(self, bus: str) -> list[str]:
        """The bus and all beyond it."""
        node = self.network.index[bus]
        return self.network.tree.buses[node : self.network.end[node]]

    def extra_cost_of_moving(self, operation: Operation, bus: str, phases: str = "ABC") -> MoveCosts:
        """For each bus, over what the plan costs now.

        `phases` chooses among banks that share the bus. In three phases the regulators are at mid-band.
        """
        banks = operation.banks
        unpriced = {size_of(bank, self.study) for bank in banks if not is_on_offer(bank, self.study)}
        catalog = replace(self.study.catalog, sizes=(*self.study.catalog.sizes, *unpriced))
        settings = replace(self.study.settings, pinned=(), at=(), max_banks=len(banks), single_phase_banks=True)
        scorer = self._scorer(replace(self.study, catalog=catalog, settings=settings), operation)
        codes = scorer.problem.plan_of(banks)
        slot = min((bank.phases != phases, slot) for slot, bank in enumerate(banks) if bank.bus == bus)[1]
        moved = move_costs(scorer, codes, slot, _WORK_FOR_SHADING)
        return moved._replace(cost=moved.cost - moved.cost[self.network.index[bus]])

    def _scorer(self, study: Study, operation: Operation) -> Scorer:
        most, changes = len(operation.banks), operation.changes
        if not study.is_three_phase:
            problem = replace(with_changes(study, pose(study, self.network), changes), most=most)
            return Scorer(problem, study.profile, Progress())
        phased = replace(with_changes(study, pose_in_phases(study, self.network), changes), most=most)
        few = stand_ins(phased, _GROUPS_FOR_SHADING, np.zeros(0, dtype=np.int64))
        return PhasedScorer(phased, study.profile, Progress(), few)

    def scenario(self, name: str, operation: Operation) -> Scenario:
        profile, peak = self.study.profile, self.network.peak
        day = next(periods for periods in profile.periods_by_day().values() if peak in periods)
        return Scenario(
            name=name,
            study=self.study,
            basis=f"{self.study.feeder.name}; {load_basis(self.study)}; {self.study.settings.currency}",
            base_cost=self.base.outcome.annual_cost,
            outcome=operation.outcome,
            clock_h=tuple(
                profile.clock_h[period] if profile.clock_h else 24 * n / len(day) for n, period in enumerate(day)
            ),
            loss_kw=tuple(operation.loss_kw[day].tolist()),
            buses=tuple(self.network.tree.buses),
            peak_vm_pu=tuple(operation.snapshot(peak).vm_pu.tolist()),
        )


def _renumbered(change: Change, feeder: Feeder) -> Change:
    """Files that are read again may list the same regulator or bank in another place."""
    if isinstance(change, NewRegulator):
        return change
    if isinstance(change, SetPoint):
        same = [each.index for each in present_set_points(feeder) if (each.name, each.bus) == (change.name, change.bus)]
    else:
        same = [
            index for index, bank in enumerate(feeder.existing) if (bank.bus, bank.kvar) == (change.bus, change.kvar)
        ]
    return replace(change, index=same[0]) if len(same) == 1 else change
