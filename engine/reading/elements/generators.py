"""Generators: from a table of their own, or from the generation columns of a table of buses."""

import re
from collections.abc import Iterator

import numpy as np

from engine.model.elements import Generator
from engine.powerflow.compute import Floats
from engine.reading.draft import Placed
from engine.reading.elements.places import Places, connections
from engine.reading.elements.power_factor import cos_and_sin, power_factors, with_its_sense
from engine.reading.questions import ask_to_go_on
from engine.reading.tables.table import Table
from engine.reading.tables.units import squash

_STORAGE = re.compile(r"batter(y|ies)|bateria|\bb?ess\b|storage", re.IGNORECASE)


def read_generators(table: Table, places: Places) -> Iterator[Placed[Generator]]:
    is_own = table.kind == "generators"
    real, reactive = ("p", "q") if is_own else ("p_gen", "q_gen")
    if is_own and not table.by_phase("p"):
        is_only_slack = {squash(cell) for cell in table.text("type")} == {"slack"}
        if is_only_slack or (not table.has("capacity") and not table.require("p")):
            return
        table.assume("The generators' rated output is taken as their kW.")
        real = "capacity"
    is_storage = np.array([is_own and bool(_STORAGE.search(cell)) for cell in table.peek("type")], dtype=bool)
    if is_storage.any():
        ask_to_go_on("Storage is not modelled.", "it idle", table.at(is_storage), table.choices, table.account)
        table.leave_out(is_storage, "not modelled")
    counts = (table.in_service() & ~is_storage) * table.numbers("scaling", 1) * table.numbers("count", 1)
    p_by_phase, q_by_phase = (_by_phase(table, field) * counts for field in (real, reactive))
    if is_own:
        q_by_phase = np.array([with_its_sense(table, kvar) for kvar in q_by_phase])
    if is_own and table.has("pf"):
        cos, sin = cos_and_sin(power_factors(table, "pf", 1))
        if real == "capacity" and re.search("[km]va(?!r)", squash(table.column(real).header)):
            p_by_phase = p_by_phase * cos
        lacks_kvar = table.is_blank("q") | (not table.by_phase("q"))
        q_by_phase = np.where(lacks_kvar, p_by_phase * sin / np.where(cos > 0, cos, 1), q_by_phase)
    p, q = p_by_phase.sum(axis=0), q_by_phase.sum(axis=0)
    if is_own:
        is_blank = table.is_blank("p")
        table.leave_out(~table.in_service(), "out of service")
        table.leave_out(is_blank & (q == 0), "without kW", "The generator has no kW, so it is left out.", "Fill it in.")
        table.warn("The generator's kW is blank, and is taken as 0.", "Fill it in if it is not.", is_blank & (q != 0))
    table.warn("The generator's kW is negative, so it acts as a load.", "Give generation as a positive number.", p < 0)

    phases, are_stated = table.phases(strict=False), table.names_phases
    names, curves, connected = table.text("name"), table.text("class") if is_own else None, connections(table)
    is_by_phase = len(table.by_phase(real)) > 1
    for row, place in enumerate(places.of(table, np.abs(p) + np.abs(q), "generator")):
        if place is None:
            continue
        parts = [(place.phases or phases[row], p[row], q[row])]
        if is_by_phase:
            parts = list(zip("ABC", p_by_phase[:, row], q_by_phase[:, row], strict=True))
        for on, p_kw, q_kvar in parts:
            if np.nan_to_num([p_kw, q_kvar]).any():
                generator = Generator(
                    place.bus, float(p_kw), float(q_kvar), curve=curves[row] if curves else "", phases=on or "ABC",
                    connection=connected[row], name=names[row], origin=table.origins[row],
                )  # fmt: skip
                yield Placed(generator, place.section, bool(is_by_phase or place.phases or (on and are_stated)))


def _by_phase(table: Table, field: str) -> Floats:
    """[phase, row]. A total is shared evenly."""
    if table.has(field):
        total = table.scaled(field, "kW", 0)
        return np.array([total - 2 * (total / 3), total / 3, total / 3])
    return np.array([table.scaled(f"{field}_{phase}", "kW", 0) for phase in "abc"])
