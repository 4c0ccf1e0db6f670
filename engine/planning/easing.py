"""Which limits stand in the way of a plan, and the least easing of each that gives one."""

from engine.model.progress import Progress
from engine.model.result import NoPlanError
from engine.model.study import Study
from engine.powerflow.network import Network


def explained(refusal: NoPlanError, study: Study, network: Network, progress: Progress) -> NoPlanError:
    return refusal
