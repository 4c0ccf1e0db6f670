"""What a reviewer asks of any plan. Where the study sets no limit, the usual one stands in."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from engine.assessment.equipment import tap_warnings
from engine.assessment.model_notes import lacks_secondaries
from engine.assessment.naming import place, place_of
from engine.assessment.once import is_slow, once_per_plan
from engine.assessment.operation import Operation, when_words
from engine.assessment.phase_figures import worst_imbalance
from engine.assessment.regulators import too_busy
from engine.costing.limits import power_factor
from engine.model.changes import SetPoint, of_kind
from engine.powerflow.cases import ARRIVING_P, V_SQUARED
from engine.powerflow.compute import Ints, path_sums
from engine.powerflow.network import KW
from engine.powerflow.solve import solve
from engine.powerflow.three_phase.detail import bus_figures

USUAL_VMIN, USUAL_VMAX, USUAL_STEP = 0.95, 1.05, 0.03
USUAL_IMBALANCE = 0.02  # negative over positive sequence
USUAL_TAP_OPERATIONS = 30 * 365  # a year
_HARDEST_PERIODS = 48  # of each kind, in which a slow study is tried with a bank out
_HARMONICS = np.array([3, 5, 7, 11, 13])
_CLEAR_OF_A_HARMONIC = 0.5  # orders
ON_THE_LIMIT_PU = 1e-9  # a voltage this near its limit keeps it
_NO_CURVE = "Needs a load curve: the study has peak load only."
_NO_PHASES = "Needs the three-phase power flow, since the bank is on one phase."


@dataclass(frozen=True)
class Check:
    title: str
    verdict: Literal["passes", "warns", "lacks data"]
    text: str


def _judged(title: str, holds: bool | np.bool_, text: str) -> Check:
    return Check(title, "passes" if holds else "warns", text)


@once_per_plan
def checklist(plan: Operation) -> list[Check]:
    voltages = [*_voltages(plan), *_customers(plan), *_imbalance(plan), *_taps(plan)]
    voltages += [*_new_regulators(plan), *_tap_operations(plan)]
    return [*voltages, _leading(plan), *_steps(plan), _loading(plan), *_failures(plan), *_resonances(plan)]


def _when(plan: Operation, period: int | np.intp) -> str:
    return when_words(plan.study.profile.labels[period])


def _limit(own: float | None, usual: float) -> str:
    return f"limit {own:g}" if own else f"usual limit {usual:g}"


def _extreme(plan: Operation, period: int | np.intp, lowest: bool, at_customer: bool = False) -> str:
    found = plan.instant(period).voltage(lowest, at_customer)
    return place(found.bus, found.phase)


def _voltages(plan: Operation) -> Iterator[Check]:
    outcome, flows, settings = plan.outcome, plan.flows, plan.study.settings
    least, most = settings.vmin or USUAL_VMIN, settings.vmax or USUAL_VMAX
    text = (
        f"Lowest {outcome.vmin_pu:.3f} pu, at bus {place(outcome.vmin_bus, outcome.vmin_phase)} "
        f"{_when(plan, flows.vmin.argmin())}; {_limit(settings.vmin, USUAL_VMIN)}."
    )
    yield _judged("Voltage at peak", outcome.vmin_pu >= least - ON_THE_LIMIT_PU, text)
    lightest, highest = plan.network.lightest, flows.vmax.argmax()
    bus = _extreme(plan, lightest, lowest=False)
    text = f"Highest {flows.vmax[lightest]:.3f} pu, at bus {bus} {_when(plan, lightest)}; "
    text += f"{_limit(settings.vmax, USUAL_VMAX)}."
    if round(flows.vmax[highest], 3) > round(flows.vmax[lightest], 3):  # as generation or regulators can make it
        text += f" It reaches {outcome.vmax_pu:.3f} pu at bus {_extreme(plan, highest, lowest=False)} "
        text += f"{_when(plan, highest)}."
    if plan.network.periods == 1 and outcome.vmax_pu <= most:
        yield Check("Voltage at lightest load", "lacks data", _NO_CURVE)
    else:
        yield _judged("Voltage at lightest load", outcome.vmax_pu <= most + ON_THE_LIMIT_PU, text)


def _customers(plan: Operation) -> Iterator[Check]:
    lowest_pu, highest_pu = plan.outcome.service_vmin_pu, plan.outcome.service_vmax_pu
    if lowest_pu is None or highest_pu is None:
        return
    title, settings = "Voltage at the customers", plan.study.settings
    least, most = settings.service_vmin or USUAL_VMIN, settings.service_vmax or USUAL_VMAX
    low, high = plan.flows.service_vmin.argmin(), plan.flows.service_vmax.argmax()
    text = (
        f"Lowest {lowest_pu:.3f} pu, at bus {_extreme(plan, low, True, at_customer=True)} {_when(plan, low)}. "
        f"Highest {highest_pu:.3f} pu, at bus {_extreme(plan, high, False, at_customer=True)} {_when(plan, high)}. "
        f"{'Limits' if settings.service_vmin or settings.service_vmax else 'Usual limits'} {least:g} and {most:g}."
    )
    holds = lowest_pu >= least - ON_THE_LIMIT_PU and highest_pu <= most + ON_THE_LIMIT_PU
    if holds and lacks_secondaries(plan.study):
        yield Check(title, "lacks data", f"{text} That is on the primary: it needs the drop in the secondaries.")
    else:
        yield _judged(title, holds, text)


def _imbalance(plan: Operation) -> Iterator[Check]:
    if not plan.study.is_three_phase or (worst := worst_imbalance(plan)) is None:
        return
    if not plan.study.feeder.has_phase_data:
        yield Check("Voltage imbalance", "lacks data", "Needs each load's phases.")
        return
    text = f"{worst.share:.2%}, at bus {worst.bus} {_when(plan, worst.period)}; usual limit {USUAL_IMBALANCE:.0%}."
    if plan.network.periods > 1:
        text += " It is the primary's greatest at the extremes of load and voltage."
    yield _judged("Voltage imbalance", worst.share <= USUAL_IMBALANCE, text)


def _taps(plan: Operation) -> Iterator[Check]:
    if plan.outcome.regulators:
        warnings = " ".join(tap_warnings(plan.outcome))
        yield _judged("Regulators' range", not warnings, warnings or "No tap reaches the end of its range.")


def _new_regulators(plan: Operation) -> Iterator[Check]:
    network, rating = plan.network, plan.study.settings.regulator_rating
    for new, amps in plan.regulator_amps.items():
        which = f"new regulator from bus {new.from_bus} to bus {new.to_bus}"
        yield _judged(f"Rating, {which}", amps <= rating, f"It carries at most {amps:,.0f} A; rating {rating:,g} A.")
        onward_kw = KW * plan.flows.watched[ARRIVING_P, network.new_regulators.index(network.index[new.to_bus])]
        title, of_phases = f"Reverse power, {which}", ", summed over its phases" if network.phases else ""
        if onward_kw.min() < 0:
            text = (
                f"Up to {-onward_kw.min():,.0f} kW flows back through it{of_phases}, for "
                f"{network.hours @ (onward_kw < 0):,.0f} hours a year. It is taken to go on holding its output, so "
                "its control needs a mode for generation that does so."
            )
            yield Check(title, "warns", text)
        elif network.periods == 1 and plan.study.feeder.generators:
            yield Check(title, "lacks data", _NO_CURVE)
        else:
            yield Check(title, "passes", f"Power always flows onward, at least {onward_kw.min():,.0f} kW{of_phases}.")


def _tap_operations(plan: Operation) -> Iterator[Check]:
    """Of new regulators and retuned ones, and of any other that the plan makes too busy."""
    cap, retuned = plan.study.settings.max_tap_operations, {each.name for each in of_kind(SetPoint, plan.changes)}
    if not plan.outcome.regulators or not (plan.banks or plan.changes):
        return
    today = Operation(plan.study, plan.as_built).outcome.regulators
    was = {(each.name, each.bus, each.phases): each.operations_per_year for each in today}
    most = USUAL_TAP_OPERATIONS if cap is None else cap
    busy = too_busy(plan.outcome.regulators, most, today if cap is None or plan.study.settings.no_worse else ())
    for duty in plan.outcome.regulators:
        if not (duty.is_new or duty.name in retuned or duty in busy):
            continue
        which = f"new regulator that feeds bus {duty.bus}" if duty.is_new else f"regulator {duty.name}"
        title, before = f"Tap operations, {which}", was.get((duty.name, duty.bus, duty.phases))
        if duty.operations_per_year is None:
            yield Check(title, "lacks data", "Needs a load curve with a time of day.")
            continue
        text = f"{duty.operations_per_year:,.0f} steps a year on its busiest tap"
        text += "" if before is None else f", against {before:,.0f} today"
        text += f"; limit {most:,.0f}" + (", assumed." if cap is None else ".")
        yield _judged(title, duty not in busy, text)


def _leading(plan: Operation) -> Check:
    title, flows, limit = "Leading power factor", plan.flows, plan.study.settings.min_leading_pf
    if (flows.source_q >= 0).all():
        if plan.network.periods == 1:
            return Check(title, "lacks data", _NO_CURVE)
        return Check(title, "passes", f"The source always supplies kvar, at least {flows.source_q.min() * KW:,.0f}.")
    pf = np.where(flows.source_q < 0, power_factor(flows), np.inf)
    share = plan.network.hours @ (flows.source_q < 0) / plan.network.hours.sum()
    text = (
        f"Up to {-flows.source_q.min() * KW:,.0f} kvar flows back into the substation, for {share:.0%} of the year. "
        f"The power factor falls to {pf.min():.3f} leading {_when(plan, pf.argmin())}."
    )
    return _judged(title, limit is not None and pf.min() >= limit, text)


def _step_pu(plan: Operation, slot: int) -> float:
    """At the bank's own bus, on the phase that moves most, before any controller can answer."""
    network, node, steps = plan.network, plan.nodes[slot], []
    for period in (network.peak, network.lightest):
        periods, vm = np.array([period]), []
        for state in (0, 1):
            on = plan.on.copy()
            on[:, slot] = state
            case, taps = plan.cases(on).take(periods), plan.flows.taps[:, periods]
            if plan.study.is_three_phase:
                vm.append(bus_figures(network, case, taps).vm_pu[node])
            else:
                vm.append(solve(network, case, plan.nodes[[slot]], taps=taps).watched[V_SQUARED, 0] ** 0.5)
        steps.append(np.fmax.reduce(np.abs(vm[1] - vm[0])))  # a phase that is absent is NaN
    return float(np.max(steps))


def _steps(plan: Operation) -> Iterator[Check]:
    network = plan.network
    for slot, bank in enumerate(plan.banks):
        title = f"Voltage step, bank at {place_of(bank)}"
        if bank.phases != "ABC" and not plan.study.is_three_phase:
            yield Check(title, "lacks data", _NO_PHASES)
            continue
        step = _step_pu(plan, slot)
        text = f"{step:.1%} when it switches; usual limit {USUAL_STEP:.0%}."
        if np.isnan(step):
            text = "No solution without it."
        if step <= USUAL_STEP and not network.x[0]:
            text += " The source's impedance is not given, and would add to it."
        yield _judged(title, step <= USUAL_STEP, text)


def _loading(plan: Operation) -> Check:
    network, flows = plan.network, plan.flows
    if not any(branch.closed and branch.rating < np.inf for branch in network.branches):
        return Check("Loading", "lacks data", "Needs the branches' ratings in amps.")
    period = int(flows.loading.argmax())
    text = f"At most {flows.loading[period]:.0%} of a rating, on {plan.most_loaded(period)} {_when(plan, period)}."
    if unrated := sum(branch.closed and branch.rating == np.inf and branch.z.real > 0 for branch in network.branches):
        text += f" Sections without a rating: {unrated:,}."
    return _judged("Loading", flows.loading[period] <= (plan.study.settings.max_loading or 1), text)


def _hardest_periods(plan: Operation) -> Ints:
    """Those of the lowest voltage, and those of the most load."""
    flows = plan.flows
    most_load = np.argsort(-np.hypot(flows.source_p, flows.source_q))
    return np.union1d(np.argsort(flows.vmin)[:_HARDEST_PERIODS], most_load[:_HARDEST_PERIODS])


def _failures(plan: Operation) -> Iterator[Check]:
    if not plan.banks:
        return
    network = plan.network
    periods = _hardest_periods(plan) if is_slow(network) else np.arange(network.periods)
    is_whole = len(periods) == network.periods
    if len(network.relays) and not is_whole:  # these remember, so they start from where they stood with the bank
        network = replace(network, starts=plan.flows.taps)
    without = (plan.on * (np.arange(len(plan.banks)) != slot) for slot in range(len(plan.banks)))
    runs = (solve(network, plan.cases(on).take(periods), in_sequence=is_whole) for on in without)
    lowest = np.nan_to_num([flows.vmin.min() for flows in runs])
    least, worst = plan.study.settings.vmin or USUAL_VMIN, plan.banks[int(lowest.argmin())]
    limit = _limit(plan.study.settings.vmin, USUAL_VMIN)
    effect = f"the voltage falls to {lowest.min():.3f} pu; {limit}" if lowest.min() else "there is no solution"
    text = f"Worst without the bank at {place_of(worst)}: {effect}."
    if not is_whole:
        text += f" The {len(periods)} periods of most load and lowest voltage were tried."
    yield _judged("One bank failed", lowest.min() >= least, text)


def _resonances(plan: Operation) -> Iterator[Check]:
    """Each bank alone against the reactance back to the source: order = √(short-circuit kVA / kvar).

    On one phase the way back includes the neutral, so that ratio is taken from the bank's voltage step.
    """
    network = plan.network
    if plan.banks and not network.x[0]:
        yield Check("Harmonic resonance", "lacks data", "Needs the source's impedance.")
        return
    reactance = path_sums(network.parent, network.x)[plan.nodes].clip(1e-12)
    for slot, bank in enumerate(plan.banks):
        title = f"Harmonic resonance, bank at {place_of(bank)}"
        if bank.phases != "ABC" and not plan.study.is_three_phase:
            yield Check(title, "lacks data", _NO_PHASES)
            continue
        if bank.phases == "ABC":
            kvar_per_fault_kva = reactance[slot] * plan.q[slot]
        else:
            kvar_per_fault_kva = max(_step_pu(plan, slot), 1e-12)
        order = kvar_per_fault_kva**-0.5
        nearest = _HARMONICS[np.abs(_HARMONICS - order).argmin()]
        is_clear = abs(order - nearest) > _CLEAR_OF_A_HARMONIC
        text = f"On its own it resonates at order {order:.1f}" + (
            "." if is_clear else f", close to harmonic {nearest}."
        )
        yield _judged(title, is_clear, text)
