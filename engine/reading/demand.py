"""Loads and generators, in all the ways that tables state them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.model.faults import some
from engine.model.feeder import Generator, Load
from engine.model.inputs import Choices
from engine.powerflow.compute import Floats
from engine.reading.account import Account, each, note
from engine.reading.buses import BusFacts, Names, key_of, load_shares
from engine.reading.table import Table
from engine.reading.units import squash

_LEADS = ("p", "s", "amps")
_POWERS = ("value_1", *(name + phase for name in (*_LEADS, "connected") for phase in ("", "_a", "_b", "_c")))
_USUAL_PF = tuple((f"{pf}", pf) for pf in (0.85, 0.9, 0.95))


@dataclass(frozen=True)
class Places:
    """Where the rows of a table stand."""

    buses: Names
    sections: dict[str, str]  # each section's far bus
    kv: dict[str, float]

    def of(self, table: Table, matter: Floats, what: str) -> list[str | None]:
        """The bus of each row. Rows for which `matter` is not zero must have one."""
        section_names = Names(self.sections)
        key = key_of(table, self.buses, section_names)
        if key is None:
            table.require("bus")
            return [None] * len(table)
        cells = table.text(key[0])
        found = [self.sections.get(section_names.find(c) or "") if key[1] else self.buses.find(c) for c in cells]
        if table.kind == "branches":
            return found
        if table.has("bus") and table.has("section"):  # a row that names its bus stands there; the others have sections
            both = zip(table.text("bus"), table.text("section"), found, strict=True)
            found = [
                self.buses.find(bus) or known or (None if bus else self.sections.get(section))
                for bus, section, known in both
            ]
        if key[0] == "to_bus":
            table.assume(f"A {what} between two buses is placed at the second.")
        if key[1]:
            table.assume(f"A {what} on a section is placed at the section's far end.")
        lost = [row for row, bus in enumerate(found) if bus is None and matter[row]]
        named = some(dict.fromkeys(f"'{cells[row]}'" for row in lost))
        message = f"The {what} is on {'section' if key[1] else 'bus'} {named}, which no branch has."
        table.fault(message, "Spell it as the branch table does, or add the branch.", lost)
        table.account.skip(
            (table.origins[r] for r, bus in enumerate(found) if not (bus or matter[r])), "on no branch, and empty"
        )
        if renamed := [row for row, bus in enumerate(found) if bus and not key[1] and cells[row] not in (bus, "")]:
            table.assume(
                f"Names are matched loosely where nothing else fits: '{cells[renamed[0]]}' is bus {found[renamed[0]]}."
            )
        return found


def has_loads(table: Table) -> bool:
    return table.has(*_POWERS, "q", "q_a")


def loaded_names(tables: list[Table], buses: Names) -> set[str]:
    """The buses that have load, as far as can be told before the feeder's direction is known."""
    loaded = set()
    for table in filter(has_loads, tables):
        key = key_of(table, buses, Names(()))
        cells = zip(table.text(key[0] if key else None), *map(table.text, filter(table.has, _POWERS)), strict=True)
        loaded |= {buses.find(name) or "" for name, *values in cells if "".join(values).strip("0.,-")}
    return loaded


def _q_from_pf(table: Table, pf: Floats) -> tuple[Floats, Floats]:
    """Cosine and sine. A negative power factor leads; one above 1.5 is in per cent."""
    pf = np.where(np.abs(pf) > 1.5, pf / 100, pf)
    table.fault("The power factor is not between 0 and 1.", "Correct it.", np.abs(pf) > 1)
    return np.abs(pf).clip(0, 1), np.sqrt((1 - pf**2).clip(0)) * np.where(pf < 0, -1, 1)


def _power_factor(table: Table, needed: Floats, phase: str = "") -> tuple[Floats, Floats]:
    choices = table.choices
    default = choices.power_factor
    if default is None and choices.head_kw and choices.head_kvar is not None:
        default = 0.9  # any will do: P and Q are then each fitted to the meter
    pf = table.numbers(field := table.first_of(f"pf{phase}") or "pf", np.inf)
    missing = (np.isinf(pf) | (pf == 0)) & (np.nan_to_num(needed) != 0)
    if default is None:
        remedy = "Add a kvar or pf column, or give one power factor for these loads."
        rows = missing if table.has(field) else None
        if missing.any():
            table.fault("No reactive power or power factor is given.", remedy, rows, "power_factor", _USUAL_PF)
    elif missing.any() and choices.power_factor:
        table.assume(f"Loads without reactive power are given a power factor of {default:g}.", "power_factor")
    return _q_from_pf(table, np.where(np.isinf(pf) | (pf == 0), default or 1.0, pf))


def _parts(table: Table, kv: Floats, by_connected: bool) -> Iterator[tuple[Floats, Floats, list[str]]]:
    """kW, kvar and phases of each row; once for each phase where phases have their own columns."""
    phases = [each or "ABC" for each in table.phases(strict=False)]
    kva_per_amp = kv / np.sqrt(3) * np.array([len(each) for each in phases])
    fields = _connected(table) if by_connected else next(filter(None, map(table.by_phase, _LEADS)), [])
    if not by_connected and table.has("value_type", "value_1") and table.require("value_type", "value_1", "value_2"):
        kind, first, second = (table.numbers(field, 0) for field in ("value_type", "value_1", "value_2"))
        table.fault("The value type is not 0, 1, 2 or 3.", "Correct it.", ~np.isin(kind, (0, 1, 2, 3)))
        table.fault("The power factor is missing.", "Fill it in.", (kind > 0) & (first != 0) & (second == 0))
        cos, sin = _q_from_pf(table, np.where((kind > 0) & (second != 0), second, 1))
        kva = np.select([kind == 2, kind == 3], [first / cos, first * kva_per_amp], first)
        yield np.where(kind == 0, first, kva * cos), np.where(kind == 0, second, kva * sin), phases
        return
    if not fields and not _connected(table):
        table.require("p")
    for field in fields:
        lead, _, phase = field.partition("_")
        on, suffix = [phase.upper()] * len(table) if phase else phases, field.removeprefix(lead)
        if lead == "p":
            yield *_with_q(table, table.scaled(field, "kW", 0), f"q{suffix}"), on
            continue
        if lead == "amps":
            kva = table.numbers(field, 0) * (kv / np.sqrt(3) if phase else kva_per_amp)
        else:
            kva = table.scaled(field, "kW", 0)
        cos, sin = _power_factor(table, kva, suffix)
        yield kva * cos, kva * sin, on


def _connected(table: Table) -> list[str]:
    """Beside kW by phase, a bare kVA by phase is the transformers' size."""
    return table.by_phase("connected") or (table.by_phase("s") if table.has("p_a", "p_b", "p_c") else [])


def _with_q(table: Table, p: Floats, field: str) -> tuple[Floats, Floats]:
    if table.has(field):
        # A bare Q goes with P's unit.
        unit = table.column("p" + field[1:]).unit if table.has("p" + field[1:]) else None
        return p, table.scaled(field, unit or "kW", 0)
    if table.has("q") and not table.has("q_a", "q_b", "q_c"):  # a total, shared out as the kW is
        each = np.array([np.abs(table.scaled(phase, "kW", 0)) for phase in table.by_phase("p")])
        share = np.divide(np.abs(p), each.sum(axis=0), out=np.full(len(p), 1 / len(each)), where=each.any(axis=0))
        return p, table.scaled("q", "kW", 0) * share
    if table.has("q_a", "q_b", "q_c"):
        return p, sum((table.scaled(f"q_{phase}", "kW", 0) for phase in "abc"), 0 * p) * (field == "q")
    if (
        table.has("s")
        and field == "q"
        and not table.has("pf")
        and ((s := table.scaled("s", "kW", 0)) >= np.abs(p)).all()
    ):
        table.assume("Reactive power is worked out from the kW and kVA columns.")
        return p, np.sqrt(s**2 - p**2)
    cos, sin = _power_factor(table, p, field[1:])
    return p, p * sin / cos


def _season(table: Table) -> Floats:
    """1 for the rows of the chosen load model: seasons are alternatives, and are never added."""
    cells, chosen = table.text("load_model"), table.choices.load_model
    seasons = sorted(set(cells) - {""})
    if len(seasons) > 1 and chosen not in seasons:
        table.fault(
            f"The loads are given for {len(seasons)} load models: {some(seasons)}.",
            "Pick one.",
            None,
            "load_model",
            each(*seasons),
        )
    return np.array([len(seasons) < 2 or cell in (chosen, "") for cell in cells], dtype=float)


def read_loads(tables: list[Table], places: Places, facts: BusFacts, choices: Choices, account: Account) -> list[Load]:
    tables = list(filter(has_loads, tables))
    loads = [] if choices.allocate else [load for table in tables for load in _loads_in(table, places, facts, False)]
    if len(sources := dict.fromkeys(load.origin.file for load in loads)) > 1:
        note(account.warnings, f"The loads of {some(sources)} are added up.", "If one repeats another, leave it out.")
    connected = [table for table in tables if _connected(table)]
    if connected and not loads and not account.faults:
        if choices.head_kw is None:
            remedy = "To share a measured demand out by connected kVA, give the kW at the feeder head."
            connected[0].fault("The loads have connected kVA, which is not demand, and no kW.", remedy, None, "head_kw")
        connected[0].assume("The demand at the feeder head is shared out by connected kVA.")
        return [load for table in connected for load in _loads_in(table, places, facts, True)]
    if choices.allocate and not connected:
        note(
            account.faults, "No table gives connected kVA to share the load out by.", "Add that column.", (), "allocate"
        )
    for table in (table for table in connected if any(table.numbers(field, 0).any() for field in _connected(table))):
        table.assume("Connected kVA is not used as load.", "allocate", (("Share the load out by it", True),))
    return loads


def _loads_in(table: Table, places: Places, facts: BusFacts, by_connected: bool) -> Iterator[Load]:
    needs_kv = table.has("value_type", *table.by_phase("amps"))
    first_guess = places.of(table, np.zeros(len(table)), "load") if needs_kv else [None] * len(table)
    parts = list(_parts(table, np.array([places.kv.get(bus or "", 1.0) for bus in first_guess]), by_connected))
    if not parts:
        return
    counts = _season(table) * (table.in_service() | (table.kind == "branches"))
    table.leave_out(counts == 0, "out of service, or another load model")
    counts = counts * table.numbers("scaling", 1)
    matter = sum((np.abs(p) + np.abs(q) for p, q, _ in parts), np.zeros(len(table))) * counts
    buses, classes, shares = places.of(table, matter, "load"), table.text("class"), load_shares(table)
    for p, q, phases in parts:
        p_kw, q_kvar = np.nan_to_num(p * counts).tolist(), np.nan_to_num(q * counts).tolist()
        for row, bus in enumerate(buses):
            if bus and (p_kw[row] or q_kvar[row]):
                current, impedance = facts.shares.get(bus, shares[row])
                yield Load(
                    bus, p_kw[row], q_kvar[row], classes[row], current, impedance, phases[row], table.origins[row]
                )
    if field := table.first_of("p", "s") if not by_connected and table.kind == "loads" else None:
        is_half_blank = (table.is_blank(field) | table.is_blank("q")) & (matter > 0)
        table.warn("One of kW and kvar is blank, and is taken as 0.", "Fill it in if it is not.", is_half_blank)


def read_generators(table: Table, places: Places) -> Iterator[Generator]:
    """From a table of generators, or from the generation columns of a table of buses."""
    parts = ("p", "q") if table.kind == "generators" else ("p_gen", "q_gen")
    if table.kind == "generators" and not table.by_phase("p"):
        is_only_slack = {squash(cell) for cell in table.text("type")} == {"slack"}
        if is_only_slack or (not table.has("capacity") and not table.require("p")):
            return
        table.assume("The generators' rated output is taken as their kW.")
        parts = ("capacity", "q")
    counts = table.in_service() * table.numbers("scaling", 1)
    p, q = (counts * sum(table.scaled(field, "kW", 0) for field in table.by_phase(part)) for part in parts)
    if table.kind == "generators" and table.has("pf") and not table.has("q"):
        cos, sin = _q_from_pf(table, table.numbers("pf", 1))
        q = p * sin / np.where(cos > 0, cos, 1)
    if table.kind == "generators":
        is_blank = table.is_blank("p")
        table.leave_out(~table.in_service(), "out of service")
        table.leave_out(is_blank & (q == 0), "without kW", "The generator has no kW, so it is left out.", "Fill it in.")
        table.warn("The generator's kW is blank, and is taken as 0.", "Fill it in if it is not.", is_blank & (q != 0))
    table.warn("The generator's kW is negative, so it acts as a load.", "Give generation as a positive number.", p < 0)
    for row, bus in enumerate(places.of(table, np.abs(p) + np.abs(q), "generator")):
        if bus and np.nan_to_num([p[row], q[row]]).any():
            yield Generator(bus, float(p[row]), float(q[row]), table.origins[row])
