"""A plan as OpenDSS commands, so that the utility can check the result."""

from dataclasses import replace

from engine.assessment.operation import Operation
from engine.costing.basis import network_for
from engine.model.issues import InputError
from engine.reporting.opendss import balanced, three_phase
from engine.reporting.opendss.plan_only import changes

__all__ = ["changes", "circuit"]


def circuit(plan: Operation) -> str:
    """The whole feeder with its plan: in three phases wherever its files and the plan allow."""
    if plan.network.phases:
        return three_phase.circuit(plan)
    if not plan.study.feeder.has_phase_data:
        return balanced.circuit(plan)
    study = replace(plan.study, settings=replace(plan.study.settings, network="three-phase"))
    try:
        return three_phase.circuit(Operation(study, network_for(study), plan.banks, plan.changes), as_priced=plan)
    except InputError:  # the phases are at odds with each other, as the study's own warnings say
        return balanced.circuit(plan)
