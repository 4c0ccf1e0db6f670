"""Taking one of the easings that a refusal offers."""

from dataclasses import replace

from engine.model.issues import InputError, Issue
from engine.model.result import Easing
from engine.model.work import Work
from engine.session import plan_job, ready
from engine.session.session import Session
from engine.session.status import current_refusal, eased_study, ready_to_plan


def take(work: Work, easing: Easing) -> Work:
    """It holds only for the inputs that were refused, and another tab may have changed those."""
    ready_to_plan(work)
    refused = current_refusal(work)
    if not refused or easing not in refused.easings:
        raise InputError(Issue("That easing was found for earlier inputs.", "Plan again."))
    work = replace(work, study=ready.checked(eased_study(refused, easing)))
    return work.telling(f"You chose to {easing.words}.")


def take_and_plan(session: Session, easing: Easing) -> None:
    session.do(take, easing)
    plan_job.start(session)
