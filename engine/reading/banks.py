"""The banks that the feeder already has."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.model.feeder import ExistingBank
from engine.model.inputs import Choices
from engine.powerflow.compute import Floats
from engine.reading.account import Account, note
from engine.reading.demand import Places
from engine.reading.recognise import layout_of
from engine.reading.table import Table


def read_existing(table: Table, places: Places) -> Iterator[ExistingBank]:
    """From a table of banks, or from the shunt column of a table of buses."""
    fields = table.by_phase(table.first_of("kvar", "shunt") or "q")
    if not fields and not table.require("kvar"):
        return
    kvar = np.nan_to_num(sum(table.scaled(field, "kW", 0) for field in fields)) * table.in_service()
    kvar *= np.nan_to_num(table.numbers("count", 1))
    if table.kind == "existing":
        table.leave_out(~table.in_service(), "out of service")
    table.leave_out(table.is_blank("kvar"), "without a size", "The bank has no size, so it is left out.", "Fill it in.")
    if not kvar.any():
        return
    if (layout := layout_of(table.headers)).banks_as_loads:
        table.assume(f"As {layout.tool} has it, negative kvar is a capacitor and positive a reactor.")
        kvar = -kvar
    elif table.choices.negative_banks is None:
        offers = (("They are capacitors", "capacitor"), ("They are reactors", "reactor"))
        remedy = "Say whether it is a capacitor written as a negative load, or a reactor."
        table.fault("The bank's kvar is negative.", remedy, kvar < 0, "negative_banks", offers)
    elif table.choices.negative_banks == "capacitor":
        kvar = np.abs(kvar)
    warn_of_mvar(table, kvar)
    rated = table.scaled("kv", "kV", 0) if table.kind == "existing" else np.zeros(len(table))
    for row, bus in enumerate(places.of(table, kvar, "bank")):
        if bus and kvar[row]:
            yield ExistingBank(bus, float(kvar[row]), float(rated[row]) if rated[row] > 0 else None, table.origins[row])


def warn_of_mvar(table: Table, kvar: Floats) -> None:
    table.warn(
        "The size looks like Mvar, but is read as kvar.",
        "If it is Mvar, say so in the header.",
        (kvar > 0) & (kvar < 5),
    )


def with_ratings_settled(
    banks: list[ExistingBank], kv: dict[str, float], choices: Choices, account: Account
) -> list[ExistingBank]:
    odd = [bank for bank in banks if not 0.6 <= bank.kvar_at(kv[bank.bus]) / bank.kvar <= 1.25]
    if odd and choices.existing_kvar is None:
        rated, nameplate, actual = odd[0].rated_kv, sum(b.kvar for b in odd), sum(b.kvar_at(kv[b.bus]) for b in odd)
        message = (
            f"Banks rated {rated:.4g} kV line to line ({(rated or 0) / 3**0.5:.3g} kV to neutral) stand on a "
            f"{kv[odd[0].bus]:.4g} kV feeder, so their {nameplate:,.0f} kvar would give {actual:,.0f}."
        )
        offers = (
            ("Use the nameplate kvar", "nameplate"),
            ("Keep the rating", "rated"),
            ("It is line to neutral", "line-to-neutral"),
        )
        note(
            account.faults,
            message,
            "Say which holds: nameplate or rated.",
            [b.origin for b in odd],
            "existing_kvar",
            offers,
        )
    if choices.existing_kvar == "line-to-neutral":
        return [replace(bank, rated_kv=(bank.rated_kv or 0) * 3**0.5) if bank in odd else bank for bank in banks]
    return [replace(bank, rated_kv=None) for bank in banks] if choices.existing_kvar == "nameplate" else banks
