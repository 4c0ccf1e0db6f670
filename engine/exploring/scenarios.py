"""Kept plans side by side, on the same inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

from engine.assessment.differences import differences
from engine.exploring.view import View
from engine.model.issues import InputError
from engine.model.result import Scenario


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
