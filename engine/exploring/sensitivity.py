"""Whether a plan still holds at other prices and loads."""

from collections.abc import Sequence
from dataclasses import replace

from engine.assessment.operation import Operation
from engine.costing.limits import with_usual_limits
from engine.exploring.view import View
from engine.model.changes import BankMove, Change
from engine.model.issues import InputError
from engine.model.progress import Progress, Stopped, bounded_by
from engine.model.result import NoPlanError, Outcome, Variation
from engine.model.study import Bank, Settings, Study
from engine.planner import one_of_many
from engine.planning.stopping import OutOfTime

PRICE_FACTORS, LOAD_FACTORS = (0.5, 0.75, 1.5, 2.0), (0.8, 0.9, 1.1, 1.25)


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
