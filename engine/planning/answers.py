"""The answers of one search: the plans that it offers on the way, and the one that it ends with.

Offers only read what the search has found, so the last answer is the same whether or not anybody listens.
"""

import time
from contextlib import suppress
from dataclasses import replace

from engine.assessment.assumptions import assumptions
from engine.assessment.operation import Operation
from engine.model.issues import InputError
from engine.model.progress import Progress, Stopped, bounded_by
from engine.model.result import Outcome, Result
from engine.model.study import Study
from engine.planning import caveats
from engine.planning.finishing import Finishing
from engine.planning.stopping import stopped_words
from engine.powerflow.network import Network

_SAME_COST = 1e-9  # as a share of it


class Answers:
    """`to_beat` is an earlier result, whose plan stands unless this search finds a cheaper one."""

    def __init__(
        self, study: Study, network: Network, progress: Progress, started: float, to_beat: Result | None = None
    ) -> None:
        self._progress, self._started = progress, started
        study = replace(study, settings=study.settings.for_remedy())
        self._finishing = Finishing(study, network, progress)
        self._to_beat = _costed_again(study, network, to_beat.plan) if to_beat else None
        self._offered: Result | None = None

    def offer(self, result: Result) -> None:
        """`result` keeps the limits, and its `stopped_in` is the stage still to do."""
        listener = self._progress.on_plan
        earlier_plans = filter(None, (self._to_beat, self._offered.plan if self._offered else None))
        if not listener or any(_is_cheaper(earlier, result.plan) for earlier in earlier_plans):
            return
        self._offered = result = caveats.without_proof(result)
        with suppress(Stopped):
            whole = self._timed(self._finishing.whole(result))
            with bounded_by(None):
                listener(whole)

    def without_a_search(self) -> Result:
        """For a search that was stopped before it could cost a plan of its own. Raises Stopped if there is no other."""
        study, network, progress = self._finishing.study, self._finishing.network, self._progress
        if self._offered:
            result = self._offered
        elif self._to_beat:
            base, notes = Operation(study, network).outcome, tuple(assumptions(study, network))
            nothing = Result(base, base, "best_found", assumptions=notes, warnings=study.warnings)
            result = self.with_plan(nothing, self._to_beat)
        else:
            raise Stopped
        stage = result.stopped_in or progress.stage
        return replace(result, warnings=(*result.warnings, stopped_words(progress, stage)), stopped_in=stage)

    def best_of(self, result: Result) -> Result:
        """No dearer than the plan to beat, nor, if it was stopped, than one that it offered."""
        offered = self._offered.plan if self._offered and result.stopped_in else None
        for earlier in filter(None, (offered, self._to_beat)):
            if result.plan.breaches or _is_cheaper(earlier, result.plan):
                result = self.with_plan(result, earlier)
        return result

    def with_plan(self, result: Result, plan: Outcome) -> Result:
        """What was found about the other plan goes. A bound stays only if this plan bears it out."""
        bound = result.lower_bound
        if result.status != "bounded" or bound is None or bound > plan.annual_cost:
            result = caveats.without_proof(result)
        dearer = (each for each in result.alternatives if each.annual_cost >= plan.annual_cost)
        warnings = result.warnings
        if result.stopped_in and (stopped := stopped_words(self._progress, result.stopped_in)) not in warnings:
            warnings = (*warnings, stopped)  # a refusal has none
        return replace(
            result,
            plan=plan,
            alternatives=tuple(dict.fromkeys((plan, *dearer))),
            elsewhere=(),
            by_count=(),
            near_ties=(),
            assumptions=tuple(dict.fromkeys((*result.assumptions, caveats.FROM_ANOTHER_SEARCH))),
            warnings=warnings,
        )

    def finished(self, result: Result) -> Result:
        return self._timed(self._finishing.as_time_allows(result))

    def _timed(self, result: Result) -> Result:
        return replace(result, seconds=time.perf_counter() - self._started)


def _costed_again(study: Study, network: Network, plan: Outcome) -> Outcome | None:
    """None where it is no plan for this study."""
    with suppress(InputError):
        outcome = Operation(study, network, plan.banks, plan.changes).outcome
        return outcome if (plan.banks or plan.changes) and not outcome.breaches else None
    return None


def _is_cheaper(plan: Outcome, other: Outcome) -> bool:
    return plan.annual_cost < other.annual_cost - _SAME_COST * abs(other.annual_cost)
