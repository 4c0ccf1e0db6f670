"""Fitting the loads to a measured demand, and catching slips of unit by the answer that they give."""

from dataclasses import replace

import numpy as np

from engine.model.elements import STEADY
from engine.model.feeder import Feeder
from engine.model.inputs import Choices
from engine.model.issues import InputError, Offers
from engine.model.profile import PEAK_ALL_YEAR, Profile
from engine.powerflow.calibrate import fit_loads, network_of, solvable_share
from engine.powerflow.cases import Cases
from engine.powerflow.network import KW, Network
from engine.powerflow.solve import solve
from engine.reading.account import Account, each, note

_PLAUSIBLE_DROP = (0.0005, 0.25)
_PERIODS_NEAR_PEAK = 24
_HIGHEST_PLAUSIBLE_PU = 1.25
# What multiplies the voltage drop by how much, and the choice that would do it.
_TOO_MUCH = (
    (1e-3, "the loads are in W, not kW (or in kW, not MW)", "power_unit", "W"),
    (1e-3, "the lengths are in m or ft, not km or kft", "length_unit", "m"),
    (1 / 5.28, "the impedances are per mile, not per 1,000 ft", "impedance_unit", "ohm/mi"),
    (1 / 3, "the kV is line to neutral, not line to line", "kv", None),
)
_TOO_LITTLE = (
    (1e3, "the loads are in MW, not kW", "power_unit", "MW"),
    (1e3, "the lengths are in km or kft, not m or ft", "length_unit", "km"),
    (30.0, "the impedances are per unit, not ohms", "impedance_unit", "pu"),
)


def fitted_to_head(feeder: Feeder, profile: Profile, choices: Choices, account: Account) -> Feeder:
    if choices.head_kw is None:
        return feeder
    network = network_of(feeder, profile if profile.unit == "pu" else PEAK_ALL_YEAR, feeder.is_from_opendss)
    demand = network.demand
    periods = np.array([demand.load_p.argmax()])
    if np.ptp(demand.net_p - demand.load_p) > 1e-9:  # generation moves the source's peak away from the loads' own
        periods = np.union1d(periods, np.argsort(demand.net_p)[-_PERIODS_NEAR_PEAK:])
    head_p = np.full(len(periods), choices.head_kw / KW)
    head_q = None if choices.head_kvar is None else np.full(len(periods), choices.head_kvar / KW)
    factors = np.array(fit_loads(network.during(periods), head_p, head_q))
    p_by, q_by = factors[:, np.where(factors[0] > 0, factors[0], np.inf).argmin()]  # the first to reach that peak
    if not p_by > 0:
        message = f"No load makes the source draw {choices.head_kw:,g} kW" + (
            " at that kvar." if choices.head_kvar else "."
        )
        note(account.errors, message, "Check that figure, the kV and the impedances' unit.", (), "head_kw")
        return feeder
    message = f"The loads' kW are scaled by {p_by:.4g} and their kvar by {q_by:.4g}, to match the feeder head at peak."
    note(account.assumptions, message)
    loads = (
        load if load.curve == STEADY else replace(load, p_kw=float(load.p_kw * p_by), q_kvar=float(load.q_kvar * q_by))
        for load in feeder.loads
    )
    return replace(feeder, loads=tuple(loads))


def check_plausible(feeder: Feeder, profile: Profile, choices: Choices, account: Account) -> None:
    try:
        network = network_of(feeder, profile)
    except InputError as error:
        account.errors += error.errors
        return
    at_peak = network.during(np.array([network.peak]))
    flows, file = solve(at_peak, Cases.without_banks(1)), feeder.loads[0].origin.file
    drop = feeder.source.vm_pu - flows.vmin[0]
    if not flows.solved[0]:
        share = solvable_share(at_peak)
        message = f"The power flow has no solution. At most {100 * share:.2g}% of the load can be served."
        note(account.errors, message, *_slips(at_peak, _TOO_MUCH, file, choices, account))
    elif drop > _PLAUSIBLE_DROP[1]:
        note(
            account.warnings,
            f"The voltage falls to {flows.vmin[0]:.2f} pu, which is hard to believe.",
            *_slips(at_peak, _TOO_MUCH, file, choices, account),
        )
    elif flows.vmax[0] > _HIGHEST_PLAUSIBLE_PU:
        message = f"The voltage rises to {flows.vmax[0]:.2f} pu, which is hard to believe."
        note(account.warnings, message, "Check the transformers' voltages, and the sizes of banks and generators.")
    elif flows.vmax[0] - flows.vmin[0] < _PLAUSIBLE_DROP[0] or feeder.load_kw < 0.2 * network.kv.min() ** 2:
        is_flat = flows.vmax[0] - flows.vmin[0] < _PLAUSIBLE_DROP[0]
        of_the_drop = f" and the voltage drops by {max(drop, 0):.3%}" if is_flat else ""
        message = f"The load is {feeder.load_kw:,.4g} kW{of_the_drop}, which is very little."
        note(account.warnings, message, *_slips(at_peak, _TOO_LITTLE, file, choices, account))


def _slips(
    network: Network,
    slips: tuple[tuple[float, str, str, str | None], ...],
    file: str,
    choices: Choices,
    account: Account,
) -> tuple[str, str, str | None, Offers]:
    """The remedy, file, choice and offers of a note. A slip that gives a believable feeder comes first."""

    def is_believable(by: float) -> bool:
        flows = solve(network.scaled(by, by), Cases.without_banks(1))
        return bool(_PLAUSIBLE_DROP[0] < network.source_pu - flows.vmin[0] < _PLAUSIBLE_DROP[1])

    likely = [slip for slip in slips if is_believable(slip[0])] or slips
    remedy = f"Check the units and the kV: perhaps {'; or '.join(slip[1] for slip in likely)}."
    _, _, option, unit = likely[0]
    assumed = [made.message for made in account.assumptions if made.choice == option]
    if unit and not (assumed or getattr(choices, option)):  # an option does not overrule a header
        return f"{remedy} A unit that a header states is changed in the mapping.", file, None, ()
    if option == "power_unit" and (choices.power_unit in ("MW", "W") or any("MW" in text for text in assumed)):
        unit = "kW"
    return remedy, file, option, each(unit) if unit else ()
