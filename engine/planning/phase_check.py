"""A balanced plan's check in three phases. It adds words to a result, and changes none of its figures."""

from dataclasses import dataclass, replace

import numpy as np

from engine.assessment.operation import Operation
from engine.costing.basis import network_for
from engine.costing.similar import similar_periods
from engine.model.issues import InputError
from engine.model.profile import Profile, Series
from engine.model.result import Outcome
from engine.model.study import Study
from engine.powerflow.compute import Ints
from engine.powerflow.network import Network

_WORK = 500_000  # buses × periods; beyond that, similar periods are grouped
_GROUPS = 96


@dataclass(frozen=True)
class PhaseCheck:
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def phase_check(study: Study, network: Network, outcome: Outcome) -> PhaseCheck:
    """`network` is the balanced one. Switched banks keep the schedules that the plan shows."""
    if study.is_three_phase or not study.feeder.has_phase_data:
        return PhaseCheck()
    study, banks, basis = replace(study, settings=replace(study.settings, network="three-phase")), outcome.banks, ""
    # Controllers remember the hour before, so where any acts, no period can stand for another.
    if not network.controllers and network.periods > max(2 * _GROUPS, _WORK // len(network)):
        periods, place = _stand_ins(network, _GROUPS)
        study = replace(study, profile=_condensed(study.profile, periods, place))
        banks = tuple(replace(b, schedule=b.schedule and "".join(b.schedule[p] for p in periods)) for b in banks)
        basis = f", in {len(periods)} periods that stand for all {network.periods:,}"
    try:
        in_phases = network_for(study)
        today = Operation(study, in_phases).outcome
        planned = Operation(study, in_phases, banks, outcome.changes).outcome if banks or outcome.changes else today
    except InputError as error:
        return _not_made(error.errors[0].message)
    except (ArithmeticError, LookupError, RuntimeError, ValueError):  # the balanced result must stand all the same
        return _not_made("Its phase data do not give a circuit that can be solved.")
    lowest = f"{planned.vmin_pu:.4f} pu, at bus {planned.vmin_bus} on phase {planned.vmin_phase}"
    saving, said = today.annual_cost - planned.annual_cost, ""
    if planned is not today:
        said = (
            f"the plan {'saves' if saving >= 0 else 'loses'} {abs(saving):,.0f} {study.settings.currency} a year, and "
        )
    return PhaseCheck(
        (f"Checked in three phases{basis}: {said}the lowest primary voltage is {lowest}.",),
        tuple(
            f"In three phases a limit is broken: {breach.message} Choose the three-phase power flow to plan for it."
            for breach in planned.breaches
            if breach.limit not in ("budget", "max_kvar", "min_spacing_km")
        ),
    )


def _not_made(why: str) -> PhaseCheck:
    return PhaseCheck(warnings=(f"This could not be checked in three phases, so imbalance may break a limit. {why}",))


def _stand_ins(network: Network, groups: int) -> tuple[Ints, Ints]:
    """Typical periods and those of extreme load, in order, and for every period the place of its own among them."""
    typical, place = similar_periods(network, groups)
    demand, stand_in = network.demand, typical[place]
    measures = (demand.net_p, demand.net_q, demand.load_p, demand.net_q / (np.abs(demand.net_p) + 1e-9))
    extremes = [network.peak, *(int(pick(measure)) for measure in measures for pick in (np.argmin, np.argmax))]
    stand_in[extremes] = extremes
    return np.unique(stand_in, return_inverse=True)


def _condensed(profile: Profile, periods: Ints, place: Ints) -> Profile:
    def of(series: Series | None) -> Series | None:
        return series and tuple(series[period] for period in periods)

    hours = np.bincount(place, profile.hours)
    price = np.bincount(place, np.multiply(profile.price, profile.hours)) / hours if profile.price else None
    return replace(
        profile,
        labels=tuple(profile.labels[period] for period in periods),
        hours=tuple(hours.tolist()),
        load=of(profile.load) or (),
        load_q=of(profile.load_q),
        pv=of(profile.pv),
        price=None if price is None else tuple(price.tolist()),
        classes={name: of(series) or () for name, series in profile.classes.items()},
        classes_q={name: of(series) or () for name, series in profile.classes_q.items()},
        days=None,
        clock_h=of(profile.clock_h),
        consecutive=False,
    )
