"""The banks that the feeder already has."""

import re
from collections.abc import Iterator

import numpy as np

from engine.model.elements import ExistingBank
from engine.powerflow.compute import Floats
from engine.reading.draft import Placed
from engine.reading.elements.bank_controls import read_controls
from engine.reading.elements.places import Places, connections
from engine.reading.tables.recognise import layout_of
from engine.reading.tables.table import Table

_REACTOR = re.compile("reac?tor|inductor|drossel", re.IGNORECASE)


def read_existing(table: Table, places: Places) -> Iterator[Placed[ExistingBank]]:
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
    types = table.text("type") if table.kind == "existing" else [""] * len(table)
    in_name = bool(_REACTOR.search(table.name.rpartition("/")[2])) and "cap" not in table.name.lower()
    is_reactor = np.array([bool(_REACTOR.search(cell)) or (in_name and "cap" not in cell.lower()) for cell in types])
    if is_reactor.any():
        table.assume("Reactors draw their kvar, whatever its sign.")
        kvar = np.where(is_reactor, -np.abs(kvar), np.abs(kvar))
    elif (layout := layout_of(table.headers)).banks_as_loads:
        table.assume(f"As {layout.tool} has it, negative kvar is a capacitor and positive a reactor.")
        kvar = -kvar
    elif table.choices.negative_banks is None:
        offers = (("They are capacitors", "capacitor"), ("They are reactors", "reactor"))
        remedy = "Say whether it is a capacitor written as a negative load, or a reactor."
        table.error("The bank's kvar is negative.", remedy, kvar < 0, "negative_banks", offers)
    elif table.choices.negative_banks == "capacitor":
        kvar = np.abs(kvar)
    warn_of_mvar(table, kvar)
    rated = table.scaled("kv", "kV", 0) if table.kind == "existing" else np.zeros(len(table))
    phases, names, connected = table.phases(strict=False), table.text("name"), connections(table)
    by_phase = {field[-1].upper(): np.abs(table.scaled(field, "kW", 0)) for field in fields if field[-2:-1] == "_"}
    controls = read_controls(table)
    for row, place in enumerate(places.of(table, kvar, "bank")):
        if not (place and kvar[row]):
            continue
        parts = {phase: float(sizes[row]) for phase, sizes in by_phase.items() if sizes[row] > 0}
        named = "".join(parts) or place.phases or (phases[row] if table.names_phases else "")
        uneven = tuple(float(kvar[row]) * part / sum(parts.values()) for part in parts.values())
        bank = ExistingBank(
            place.bus,
            float(kvar[row]),
            float(rated[row]) if rated[row] > 0 else None,
            kvar_by_phase=uneven if len(set(uneven)) > 1 else (),
            control=controls[row] if kvar[row] > 0 else None,
            phases=named or phases[row] or "ABC",
            connection=connected[row],
            name=names[row],
            origin=table.origins[row],
        )
        yield Placed(bank, place.section, bool(named))


def warn_of_mvar(table: Table, kvar: Floats) -> None:
    table.warn(
        "The size looks like Mvar, but is read as kvar.",
        "If it is Mvar, say so in the header.",
        (kvar > 0) & (kvar < 5),
    )
