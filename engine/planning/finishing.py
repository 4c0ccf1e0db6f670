"""What is worked out for any plan once it is settled, whether it was found or given."""

from contextlib import suppress
from dataclasses import dataclass, replace

from engine.assessment.assumptions import hunting_warnings, outcome_warnings, regulator_assumptions
from engine.assessment.controllers import AS_TUNED, controller_warnings, installed
from engine.assessment.operation import Operation
from engine.assessment.outlook import outlook, outlook_warnings
from engine.model.progress import Progress, Stopped
from engine.model.result import Installed, Outcome, Outlook, Result
from engine.model.study import Study
from engine.planning.phase_check import PhaseCheck, phase_check
from engine.planning.stopping import FINISHING, why_stopped
from engine.powerflow.network import Network
from engine.search.named_buses import allowed_bus_warnings

_NOT_CHECKED = PhaseCheck(warnings=("The plan was not checked in three phases.",))


@dataclass
class _Parts:
    """Each is None until it is worked out. Those with warnings may hold no finding."""

    controllers: tuple[Installed | None, tuple[str, ...]] | None = None
    outlook: tuple[Outlook | None, tuple[str, ...]] | None = None
    check: PhaseCheck | None = None


def finished(study: Study, network: Network, result: Result) -> Result:
    return Finishing(study, network, Progress()).whole(result)


class Finishing:
    """A plan that is offered on the way is often the last too, so no part is worked out twice."""

    def __init__(self, study: Study, network: Network, progress: Progress) -> None:
        self.study, self.network, self._progress = study, network, progress
        self._known: dict[Outcome, _Parts] = {}

    def whole(self, result: Result) -> Result:
        return self._with(result, self._worked_out(result.plan))

    def as_time_allows(self, result: Result) -> Result:
        """Says what is left out."""
        with suppress(Stopped):
            return self.whole(result)
        parts, said = self._known[result.plan], f"The search {why_stopped(self._progress)} before"
        missing = []
        if parts.controllers is None:
            missing.append(
                f"{said} the switched banks' controllers were tuned. The figures are those of the ideal schedule, "
                "which controllers may fall short of."
            )
        if parts.outlook is None:
            missing.append(f"{said} the range of the saving and the load's growth were worked out.")
        result = self._with(result, parts)
        return replace(result, warnings=(*result.warnings, *missing), stopped_in=result.stopped_in or FINISHING)

    def _worked_out(self, outcome: Outcome) -> _Parts:
        study, network, parts = self.study, self.network, self._known.setdefault(outcome, _Parts())
        if parts.controllers is None:
            parts.controllers = self._controllers(outcome)
        if parts.outlook is None:
            at_work = parts.controllers[0].outcome if parts.controllers[0] else outcome
            base, plan = Operation(study, network), Operation(study, network, at_work.banks, at_work.changes)
            found = outlook(base, plan)
            parts.outlook = found, (*hunting_warnings(base, plan), *outlook_warnings(base, plan, found))
        if parts.check is None and not self._progress.cancelled:  # the three-phase circuit takes long to build
            parts.check = phase_check(study, network, outcome)
        return parts

    def _controllers(self, outcome: Outcome) -> tuple[Installed | None, tuple[str, ...]]:
        if not any(bank.switched for bank in outcome.banks):
            return None, ()
        plan = Operation(self.study, self.network, outcome.banks, outcome.changes)
        found = installed(plan)
        return found, tuple(controller_warnings(plan, found))

    def _with(self, result: Result, parts: _Parts) -> Result:
        study = self.study
        needs_check = study.feeder.has_phase_data and not study.is_three_phase
        check = parts.check or (_NOT_CHECKED if needs_check else PhaseCheck())
        controllers, of_controllers = parts.controllers or (None, ())
        found, of_outlook = parts.outlook or (None, ())
        notes = (*check.assumptions, *regulator_assumptions(result.plan), *[AS_TUNED] * bool(controllers))
        warnings = (*check.warnings, *outcome_warnings(study, result.plan), *of_controllers, *of_outlook)
        warnings += tuple(allowed_bus_warnings(study, self.network))
        return replace(
            result,
            installed=controllers,
            outlook=found,
            assumptions=(*result.assumptions, *notes),
            warnings=(*result.warnings, *warnings),
        )
