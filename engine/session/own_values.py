"""What is each feeder's own within one export: its measurements, pins and bars. They wait while another is open."""

from dataclasses import replace
from typing import Any

from engine.model.inputs import Inputs
from engine.model.options import Scope, values_within
from engine.model.portfolio import Exported
from engine.model.study import Study
from engine.model.work import Work


def last_known(work: Work, feeder: str | None) -> Exported | None:
    """The portfolio's record comes first, since it has followed every change."""
    members = (member.source for member in work.portfolio.members)
    in_portfolio = [
        each for each in members if isinstance(each, Exported) and each.inputs.lineage == work.inputs.lineage
    ]
    return next((each for each in (*in_portfolio, *work.other_feeders) if each.inputs.choices.feeder == feeder), None)


def own_choices(known: Exported, open_study: Study) -> dict[str, Any]:
    """A curve that is the open feeder's own meter cannot be another's."""
    values = values_within(known.inputs.choices, Scope.FEEDER)
    values["metered_elsewhere"] |= open_study.profile.unit != "pu"
    return values | {"source": known.inputs.choices.source}


def set_aside(work: Work, study: Study, opening: str | None) -> tuple[Exported, ...]:
    """`other_feeders`, as the open one is left for another. Their files are the export's, so none are kept."""

    def kept(known: Exported) -> Exported:
        choices = replace(known.inputs.choices, **own_choices(known, study))
        return replace(known, inputs=Inputs(choices=choices))

    leaving = Exported(Inputs(choices=work.inputs.choices), study.catalog, study.settings)
    others = [
        each for each in work.other_feeders if each.inputs.choices.feeder not in (opening, work.inputs.choices.feeder)
    ]
    return (*map(kept, others), leaving)


def with_measured_peaks(work: Work) -> list[str]:
    """The export's other feeders whose loads are scaled to a peak that the planner typed."""
    sources = [*(member.source for member in work.portfolio.members), *work.other_feeders]
    names = {each.inputs.choices.feeder for each in sources if isinstance(each, Exported)} - {
        work.inputs.choices.feeder
    }
    return sorted(name for name in names if name and (known := last_known(work, name)) and known.inputs.choices.head_kw)
