"""Questions that every reader puts in the same way."""

from collections.abc import Collection, Iterable

from engine.model.elements import Origin
from engine.model.inputs import Choices
from engine.model.issues import some
from engine.reading.account import Account, each, note

At = Iterable[Origin] | str
_USUAL_POWER_FACTORS = tuple((f"{pf}", pf) for pf in (0.85, 0.9, 0.95))
_BEFORE_FITTING = 0.9  # any will do, where P and Q are then each fitted to the meter


def ask_to_go_on(message: str, effect: str, at: At, choices: Choices, account: Account) -> None:
    """About something that would change the answer, and is not modelled. `effect` follows "go on with"."""
    if choices.ignore_unsized:
        note(account.warnings, message, f"The study goes on with {effect}.", at, "ignore_unsized")
    else:
        remedy = f"Change the files, or go on with {effect}."
        note(account.errors, message, remedy, at, "ignore_unsized", (("Go on without them", True),))


def chosen_season(seasons: Collection[str], at: At, choices: Choices, account: Account) -> str | None:
    """Seasons are alternatives, and are never added. None where there is none, or the planner has yet to choose."""
    if choices.load_model in seasons:
        return choices.load_model
    if len(seasons) > 1:
        message = f"The loads are given for {len(seasons)} load models: {some(sorted(seasons))}."
        note(account.errors, message, "Pick one.", at, "load_model", each(*sorted(seasons)))
        return None
    return next(iter(seasons), None)


def power_factor_for(at: At, choices: Choices, account: Account) -> float:
    """For loads that have no reactive power."""
    if choices.power_factor:
        file = at if isinstance(at, str) else [Origin(origin.file) for origin in at]
        message = f"Loads without reactive power are given a power factor of {choices.power_factor:g}."
        note(account.assumptions, message, "", file, "power_factor")
        return choices.power_factor
    if choices.head_kw and choices.head_kvar is not None:
        return _BEFORE_FITTING
    remedy = "Add a kvar or pf column, or give one power factor for these loads."
    note(
        account.errors, "No reactive power or power factor is given.", remedy, at, "power_factor", _USUAL_POWER_FACTORS
    )
    return 1.0


def shares_by_connected_kva(has_demand: bool, table: str, choices: Choices, account: Account) -> bool:
    """Whether the loads are to be the connected kVA that `table` holds, which the measured peak then scales."""
    if has_demand and not choices.allocate:
        offers = (("Share the load out by it", True),)
        note(account.assumptions, "Connected kVA is not used as load.", "", table, "allocate", offers)
        return False
    if choices.head_kw is None:
        remedy = "To share a measured demand out by connected kVA, give the kW at the feeder head."
        note(account.errors, "The loads have connected kVA, which is not demand, and no kW.", remedy, table, "head_kw")
    note(account.assumptions, "The demand at the feeder head is shared out by connected kVA.", "", table)
    account.is_allocated = True
    return True
