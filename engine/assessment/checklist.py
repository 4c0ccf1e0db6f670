"""What a reviewer asks of any plan. Where the study sets no limit, the usual one stands in."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine.assessment.operation import Operation, when_words
from engine.costing.limits import power_factor
from engine.powerflow.compute import path_sums
from engine.powerflow.network import KW
from engine.powerflow.solve import solve

USUAL_VMIN, USUAL_VMAX, USUAL_STEP = 0.95, 1.05, 0.03
_HARMONICS = np.array([3, 5, 7, 11, 13])
_NO_CURVE = "Needs a load curve: the study has peak load only."


@dataclass(frozen=True)
class Check:
    title: str
    verdict: Literal["passes", "warns", "lacks data"]
    text: str


def _judged(title: str, holds: bool | np.bool_, text: str) -> Check:
    return Check(title, "passes" if holds else "warns", text)


def checklist(plan: Operation) -> list[Check]:
    return [*_voltages(plan), _leading(plan), *_steps(plan), _loading(plan), *_failures(plan), *_resonances(plan)]


def _when(plan: Operation, period: int | np.intp) -> str:
    return when_words(plan.study.profile.labels[period])


def _voltages(plan: Operation) -> Iterator[Check]:
    outcome, flows, settings = plan.outcome, plan.flows, plan.study.settings
    least, most = settings.vmin or USUAL_VMIN, settings.vmax or USUAL_VMAX
    text = (
        f"Lowest {outcome.vmin_pu:.3f} pu, at bus {outcome.vmin_bus} "
        f"{_when(plan, flows.vmin.argmin())}; limit {least:g}."
    )
    yield _judged("Voltage at peak", outcome.vmin_pu >= least - 1e-9, text)
    lightest, highest = plan.network.lightest, flows.vmax.argmax()
    bus = plan.extreme_bus(lightest, lowest=False)
    text = f"Highest {flows.vmax[lightest]:.3f} pu, at bus {bus} {_when(plan, lightest)}; limit {most:g}."
    if flows.vmax[highest] > flows.vmax[lightest] + 1e-9:  # generation and regulators can raise it at other times
        text += f" It reaches {outcome.vmax_pu:.3f} pu at bus {outcome.vmax_bus} {_when(plan, highest)}."
    if plan.network.periods == 1 and outcome.vmax_pu <= most:
        yield Check("Voltage at lightest load", "lacks data", _NO_CURVE)
    else:
        yield _judged("Voltage at lightest load", outcome.vmax_pu <= most + 1e-9, text)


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


def _steps(plan: Operation) -> Iterator[Check]:
    network = plan.network
    periods = np.array([network.peak, network.lightest])
    for slot, bank in enumerate(plan.banks):
        vm = []
        for state in (0, 1):
            on = plan.on.copy()
            on[:, slot] = state
            cases = plan.cases(on).take(periods)
            vm.append(solve(network, cases, plan.nodes[[slot]], taps=plan.flows.taps[:, periods]).watched[0, 0] ** 0.5)
        step, title = float(np.abs(vm[1] - vm[0]).max()), f"Voltage step, bank at {bank.bus}"
        text = f"{step:.1%} when it switches; limit {USUAL_STEP:.0%}." if step == step else "No solution without it."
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


def _failures(plan: Operation) -> Iterator[Check]:
    if not plan.banks:
        return
    without = (plan.on * (np.arange(len(plan.banks)) != slot) for slot in range(len(plan.banks)))
    lowest = np.nan_to_num([solve(plan.network, plan.cases(on)).vmin.min() for on in without])
    least, bus = plan.study.settings.vmin or USUAL_VMIN, plan.banks[int(lowest.argmin())].bus
    effect = f"the voltage falls to {lowest.min():.3f} pu; limit {least:g}" if lowest.min() else "there is no solution"
    yield _judged("One bank failed", lowest.min() >= least, f"Worst without the bank at {bus}: {effect}.")


def _resonances(plan: Operation) -> Iterator[Check]:
    """Each bank alone against the reactance back to the source: order = √(short-circuit kVA / kvar)."""
    network = plan.network
    if plan.banks and not network.x[0]:
        yield Check("Harmonic resonance", "lacks data", "Needs the source's impedance.")
        return
    reactance = path_sums(network.parent, network.x)[plan.nodes].clip(1e-12)
    for bank, order in zip(plan.banks, (reactance * plan.q) ** -0.5, strict=True):
        nearest = _HARMONICS[np.abs(_HARMONICS - order).argmin()]
        is_clear = abs(order - nearest) > 0.5
        text = f"On its own it resonates at order {order:.1f}" + (
            "." if is_clear else f", close to harmonic {nearest}."
        )
        yield _judged(f"Harmonic resonance, bank at {bank.bus}", is_clear, text)
