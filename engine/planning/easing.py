"""Which limits stand in the way of a plan, and the least easing of each that gives one.

Each limit is first lifted alone. If that gives a plan, the limit is tightened again for as long as a plan is found.
Every plan that is met on the way is kept with the easings that it needs, so it may answer a later question for free.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from engine.assessment.operation import Operation
from engine.costing.basis import network_for
from engine.model.issues import InputError
from engine.model.progress import Progress, Stopped, bounded_by
from engine.model.result import Easing, NoPlanError, Outcome
from engine.model.study import Study
from engine.planning.eased_limits import Limit, Switch, limits_on_flows, limits_on_means
from engine.planning.pins import blaming_the_pins
from engine.planning.short_search import leaves_changes_out, searches_affordable, short_search
from engine.planning.stopping import why_stopped
from engine.powerflow.network import Network

STAGE = "Finding which limits stand in the way"
_OF_EQUIPMENT = ("budget", "max_kvar", "max_banks")
Values = dict[str, Any]  # by name, of the settings that are eased


@dataclass(frozen=True)
class _Met:
    plan: Outcome
    needs: Values


def explained(refusal: NoPlanError, study: Study, network: Network, progress: Progress) -> NoPlanError | Outcome:
    """The refusal with its easings; or, rarely, a plan within all the limits that the whole search had missed."""
    if study.settings.remedy is not None:  # its nearest plan is the answer
        return refusal
    refusal = blaming_the_pins(refusal, study, network)
    progress.enter(STAGE, 0.9)
    easer, is_complete = _Easer(study, network, progress, refusal.proven), False
    with bounded_by(progress), suppress(Stopped):
        easer.keep(refusal.nearest, {})
        easer.find()
        easer.tighten()
        easer.improve_a_missed_plan()
        is_complete = True
    if easer.missed_plan:
        return easer.missed_plan
    notes = list(easer.notes())
    if not is_complete:
        notes.append(f"The search {why_stopped(progress)} before it had tried every easing.")
    return NoPlanError(refusal.nearest, refusal.proven, refusal.was_stopped, easer.easings(), tuple(notes))


class _Easer:
    def __init__(self, study: Study, network: Network, progress: Progress, is_proven: bool) -> None:
        self._study, self._network, self._progress = study, network, progress
        self._groups = (limits_on_flows(study), limits_on_means(study))
        self._limits = {limit.name: limit for group in self._groups for limit in group}
        self._met: list[_Met] = []
        self._found: list[_Met] = []  # one for each easing
        self._failed: list[Values] = [{}]  # under which a search found no plan
        self._impossible: list[Values] = [{}] if is_proven else []  # under which it is proven that none exists
        self._searches = 0

    def find(self) -> None:
        """The limits on flows and those on the means are each eased together where none of them helps alone."""
        alone = {limit.name for limit in self._limits.values() if self._lift([limit])}
        for group in self._groups:
            if len(group) > 1 and not any(limit.name in alone for limit in group):
                self._lift(group)
        if not self._found and all(self._groups):
            self._lift(list(self._limits.values()))

    def tighten(self) -> None:
        searches = searches_affordable(self._study, self._network)
        for number, met in enumerate(self._found):
            for name in met.needs:
                last = self._searches + searches
                self._found[number] = self._tightened(self._found[number], self._limits[name], last)

    def improve_a_missed_plan(self) -> None:
        """One that keeps every limit was met by chance, perhaps in a search for cheap equipment."""
        if self._known_within({}):
            self._search({})

    @property
    def missed_plan(self) -> Outcome | None:
        return min((met.plan for met in self._met if not met.needs), key=lambda plan: plan.annual_cost, default=None)

    def easings(self) -> tuple[Easing, ...]:
        """Those of one limit first. None is a mere widening of another. This makes no search."""
        best: dict[tuple[str, ...], _Met] = {}
        by_chance = [met for met in self._met if len(met.needs) == 1 or not self._found]
        for met in (*self._found, *by_chance):
            for name in met.needs:
                met = self._tightened(met, self._limits[name], last_search=0)
            best.setdefault(tuple(met.needs), met)
        needed = [met for names, met in best.items() if not any(set(others) < set(names) for others in best)]
        order = list(self._limits)
        needed.sort(key=lambda met: (len(met.needs), [order.index(name) for name in met.needs]))
        return tuple(map(self._easing, needed))

    def notes(self) -> Iterator[str]:
        helping = {name for met in self._met if len(met.needs) == 1 for name in met.needs}
        tried = [each for each in self._limits.values() if {each.name: each.loosest} in self._failed]
        if in_vain := [_tried_words(limit) for limit in tried if limit.name not in helping]:
            yield f"A short search found no plan with just one of these eased: {'; '.join(in_vain)}."
        if self._searches and leaves_changes_out(self._study, self._network):
            yield "On a study this large, easings are sought with new banks alone. Other changes may need less."

    def keep(self, plan: Outcome, values: Values) -> None:
        """`plan` was found, or was the nearest, with the limits eased to `values`."""
        switches = {name: value for name, value in values.items() if isinstance(self._limits[name], Switch)}
        as_set = Operation(self._eased(switches), self._network, plan.banks, plan.changes)
        needs = {}
        for name, limit in self._limits.items():
            need, searched = limit.need(as_set), values.get(name, limit.present)
            # Under "no worse than today", a plan's worst figure may be at a place that is excused.
            if not plan.breaches and not limit.is_within(need, searched):
                need = searched
            if need != limit.present:
                needs[name] = need
        if not self._is_within(needs, {name: self._limits[name].loosest for name in needs}):
            return
        with suppress(InputError):
            study = self._eased(needs)
            checked = Operation(study, network_for(study, self._network), plan.banks, plan.changes).outcome
            if not checked.breaches:
                self._met.append(_Met(checked, needs))

    def _lift(self, limits: Sequence[Limit]) -> bool:
        """Says whether that gave a plan. Those of the limits that it turns out not to need are put back."""
        values = {limit.name: limit.loosest for limit in limits}
        if not (met := self._plan_within(values)):
            return False
        self._found.append(met)
        for limit in limits if len(limits) > 1 else ():
            fewer = {name: value for name, value in values.items() if name != limit.name}
            if met := self._plan_within(fewer):
                values, self._found[-1] = fewer, met
        return True

    def _tightened(self, met: _Met, limit: Limit, last_search: int) -> _Met:
        """One step back settles it if that fails. If it does not, a step of half the way follows."""
        failed = limit.present

        def at(value: Any) -> _Met | None:
            is_thrifty = limit.name in _OF_EQUIPMENT
            return self._plan_within(met.needs | {limit.name: value}, self._searches < last_search, is_thrifty)

        while limit.name in met.needs:
            if not (tighter := next(filter(None, map(at, limit.steps_back(met.needs[limit.name]))), None)):
                break
            met = tighter
            if (half := limit.halfway(failed, met.needs.get(limit.name, failed))) is not None:
                if tighter := at(half):
                    met = tighter
                else:
                    failed = half
        return met

    def _plan_within(self, values: Values, may_search: bool = True, is_thrifty: bool = False) -> _Met | None:
        has_failed = any(self._is_within(values, failed) for failed in self._failed)
        if (known := self._known_within(values)) or has_failed or not may_search:
            return known
        self._search(values, is_thrifty)
        if not (known := self._known_within(values)):
            self._failed.append(values)
        return known

    def _search(self, values: Values, is_thrifty: bool = False) -> None:
        self._progress.check()
        self._searches += 1
        study, seeds = self._eased(values), [met.plan for met in self._met]
        within = self._progress.unannounced()
        attempt = short_search(study, network_for(study, self._network), within, seeds, is_thrifty)
        if attempt.plan:
            self.keep(attempt.plan, values)
        if attempt.is_proven_impossible:
            self._impossible.append(values)

    def _known_within(self, values: Values) -> _Met | None:
        return next((met for met in reversed(self._met) if self._is_within(met.needs, values)), None)

    def _is_within(self, values: Values, others: Values) -> bool:
        limits = (self._limits[name] for name in values)
        return all(limit.is_within(values[limit.name], others.get(limit.name, limit.present)) for limit in limits)

    def _eased(self, values: Values) -> Study:
        return replace(self._study, settings=replace(self._study.settings, **values))

    def _easing(self, met: _Met) -> Easing:
        needs = met.needs
        tighter = [needs | {name: back} for name in needs for back in self._limits[name].steps_back(needs[name])]
        is_least = all(any(self._is_within(values, each) for each in self._impossible) for values in tighter)
        words = _listed([self._limits[name].words(value) for name, value in needs.items()])
        return Easing(tuple(needs), self._eased(needs).settings, words, met.plan, is_least)


def _tried_words(limit: Limit) -> str:
    is_count = limit.name in ("max_banks", "max_regulators")
    return f"{limit.title} (up to {limit.loosest})" if is_count else limit.title


def _listed(parts: Sequence[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)
