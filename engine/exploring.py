"""Questions asked of a study after it is planned: what if, how sensitive, and how do they compare."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.assessment.assumptions import load_basis
from engine.assessment.differences import differences
from engine.assessment.operation import Operation
from engine.assessment.plan_checks import check_banks, check_changes
from engine.costing.limits import with_usual_limits
from engine.model.changes import BankMove, Change, NewRegulator, SetPoint
from engine.model.feeder import Feeder
from engine.model.graph import natural
from engine.model.issues import InputError
from engine.model.prices import is_on_offer, size_of
from engine.model.progress import Progress, Stopped, bounded_by
from engine.model.result import NoPlanError, Outcome, Scenario, Variation
from engine.model.study import Bank, Settings, Study
from engine.planner import one_of_many, prepare
from engine.planning.stopping import OutOfTime
from engine.powerflow.compute import Floats
from engine.powerflow.network import Network
from engine.powerflow.retuning import present_set_points
from engine.search.existing import with_changes
from engine.search.local.alternatives import move_costs
from engine.search.phased.pricing import PhasedScorer, stand_ins
from engine.search.phased.problem import pose_in_phases
from engine.search.problem import pose
from engine.search.score import Scorer

PRICE_FACTORS, LOAD_FACTORS = (0.5, 0.75, 1.5, 2.0), (0.8, 0.9, 1.1, 1.25)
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

    def extra_cost_of_moving(self, operation: Operation, bus: str, phases: str = "ABC") -> Floats:
        """For each bus, by AC power flow. NaN where the bank cannot go or, on a large feeder, was not tried.

        `phases` chooses among banks that share the bus. In three phases the regulators are at mid-band.
        """
        banks = operation.banks
        unpriced = {size_of(bank, self.study) for bank in banks if not is_on_offer(bank, self.study)}
        catalog = replace(self.study.catalog, sizes=(*self.study.catalog.sizes, *unpriced))
        settings = replace(self.study.settings, pinned=(), at=(), max_banks=len(banks), single_phase_banks=True)
        scorer = self._scorer(replace(self.study, catalog=catalog, settings=settings), operation)
        codes = scorer.problem.plan_of(banks)
        slot = min((bank.phases != phases, slot) for slot, bank in enumerate(banks) if bank.bus == bus)[1]
        costs, _ = move_costs(scorer, codes, int(codes[slot]), _WORK_FOR_SHADING)
        return np.asarray(costs - costs[self.network.index[bus]])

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


@dataclass(frozen=True)
class Compared:
    """A scenario beside others."""

    name: str
    figures: Scenario | None  # None where its banks or changes do not fit the feeder as it is now
    kept: Scenario
    differences: tuple[str, ...]  # between the inputs that it was kept with and those now
    is_comparable: bool  # its figures rest on the inputs now


def compare(view: View, scenarios: Sequence[Scenario], as_kept: bool = False) -> list[Compared]:
    """Costs made from different inputs do not subtract, so each plan is costed again from the inputs now."""
    found = []
    for kept in scenarios:
        changed = tuple(differences(kept.study, view.study)) if kept.study else ("its inputs were not recorded",)
        figures: Scenario | None = kept
        if changed and not as_kept:
            try:
                figures = view.scenario(kept.name, view.afresh(kept.outcome.banks, kept.outcome.changes))
            except InputError:
                figures = None
        found.append(Compared(kept.name, figures, kept, changed, not (changed and as_kept)))
    return found


def varied(study: Study, price_by: float, load_by: float) -> Study:
    """The prices of energy, peak and sales move together. Those of the equipment stay."""

    def times(series: tuple[float, ...] | None, by: float) -> tuple[float, ...] | None:
        return series and tuple(value * by for value in series)

    def grown(classes: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        of_generators = {each.curve for each in study.feeder.generators} - {each.curve for each in study.feeder.loads}
        return {name: times(series, 1 if name in of_generators else load_by) or () for name, series in classes.items()}

    profile, settings = study.profile, study.settings
    profile = replace(
        profile,
        load=times(profile.load, load_by) or (),
        load_q=times(profile.load_q, load_by) if profile.unit == "pu" else _grown_q(study, load_by),
        classes=grown(profile.classes),
        classes_q=grown(profile.classes_q),
        price=times(profile.price, price_by),
    )
    settings = replace(
        settings,
        energy_price=settings.energy_price * price_by,
        peak_price=settings.peak_price * price_by,
        retail_price=settings.retail_price * price_by,
    )
    return replace(study, profile=profile, settings=settings)


def _grown_q(study: Study, by: float) -> tuple[float, ...] | None:
    """Metered kvar is net of the existing banks, which do not grow with the load."""
    kv = {bus.name: bus.kv for bus in study.feeder.buses}
    banks = sum(bank.kvar_at(kv[bank.bus]) for bank in study.feeder.existing)
    return study.profile.load_q and tuple((kvar + banks) * by - banks for kvar in study.profile.load_q)


def _prices_varied(settings: Settings) -> str:
    if settings.objective == "source" and settings.retail_price:
        return "Energy, peak and retail prices" if settings.peak_price else "Energy and retail prices"
    return "Energy and peak prices" if settings.peak_price else "Energy price"


def _kept(view: View, banks: Sequence[Bank], changes: Sequence[Change]) -> Outcome:
    """Set points and regulators are held to the same limits as in a plan that is made anew."""
    study = view.study
    if not all(isinstance(change, BankMove) for change in changes):
        study = replace(study, settings=with_usual_limits(study.settings, view.base.flows))
    return Operation(study, view.network, banks, changes).outcome


def sensitivity(study: Study, outcome: Outcome, progress: Progress) -> list[Variation]:
    """The plan kept against a plan made anew, at other prices and loads. Stopped, it gives those that are done."""
    settings = study.settings.for_remedy()
    if settings.ends_at_stage_2:  # which leaves set points and regulators alone, as the plans made anew must too
        settings = replace(settings, retune=False, max_regulators=0)
    study = replace(study, settings=replace(settings, solver="tree", method="optimal", at=()))
    cases = [(f"{_prices_varied(settings)} × {by:g}", by, 1.0) for by in PRICE_FACTORS]
    cases += [(f"Load {by - 1:+.0%}", 1.0, by) for by in LOAD_FACTORS]
    banks, found = [replace(bank, schedule=None) for bank in outcome.banks], []
    for number, (label, price_by, load_by) in enumerate(cases):
        progress.enter(label, number / len(cases))
        other = varied(study, price_by, load_by)
        base_cost = kept = best = None
        try:
            with bounded_by(progress):
                view = View(other)
                base_cost, kept = view.base.outcome.annual_cost, _kept(view, banks, outcome.changes)
            best = one_of_many(other, progress.within(), view.network)
            progress.check()
        except Stopped:
            break
        except OutOfTime:  # the plan that is kept would pass for the best
            if progress.cancelled:
                break
            raise
        except (InputError, NoPlanError):
            pass
        if (
            kept
            and not kept.breaches
            and (best is None or kept.annual_cost <= best.annual_cost + 1e-9 * abs(best.annual_cost))
        ):
            best = kept
        found.append(Variation(label, base_cost, kept, best))
    return found
