"""Loads, in all the ways that plain tables state them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.model.elements import Load
from engine.model.inputs import Choices
from engine.powerflow.compute import Flags, Floats
from engine.reading.account import Account
from engine.reading.draft import Placed
from engine.reading.elements.places import Places, connections
from engine.reading.elements.power_factor import cos_and_sin, power_factors, with_its_sense
from engine.reading.elements.voltage_laws import SHARES, Laws, voltage_laws
from engine.reading.questions import chosen_season, power_factor_for, shares_by_connected_kva
from engine.reading.tables.names import key_of
from engine.reading.tables.table import Table

_LEADS = ("p", "s", "amps")
_KW_AND_KVAR, _KVA_AND_PF, _KW_AND_PF, _AMPS_AND_PF = range(4)  # as CYME numbers its value types


class _Part(NamedTuple):
    """A table's loads, or those of one phase where phases have their own columns."""

    p_kw: Floats
    q_kvar: Floats
    phase: str = ""
    is_per_kv: Flags | bool = False


def _power_factor(table: Table, needed: Floats, phase: str = "") -> tuple[Floats, Floats]:
    field = table.first_of(f"pf{phase}") or "pf"
    pf = power_factors(table, field, np.inf)
    is_blank = np.isinf(pf) | (pf == 0)
    default = 1.0
    if (missing := is_blank & (np.nan_to_num(needed) != 0)).any():
        default = power_factor_for(table.at(missing if table.has(field) else None), table.choices, table.account)
    return cos_and_sin(np.where(is_blank, default, pf))


def _parts(table: Table, by_connected: bool) -> Iterator[_Part]:
    phase_counts = np.array([len(each) or 3 for each in table.phases(strict=False)])
    fields = _connected(table) if by_connected else next(filter(None, map(table.by_phase, _LEADS)), [])
    if not by_connected and table.has("value_type", "value_1") and table.require("value_type", "value_1", "value_2"):
        yield _by_value_type(table, phase_counts)
        return
    if not fields and not _connected(table):
        table.require("p")
    for field in fields:
        lead, _, phase = field.partition("_")
        suffix = field.removeprefix(lead)
        if lead == "p":
            yield _Part(*_with_q(table, table.scaled(field, "kW", 0), f"q{suffix}"), phase.upper())
            continue
        if lead == "amps":
            kva = table.numbers(field, 0) * (1 if phase else phase_counts) / np.sqrt(3)
        else:
            kva = table.scaled(field, "kW", 0)
        cos, sin = _power_factor(table, kva, suffix)
        yield _Part(kva * cos, kva * sin, phase.upper(), lead == "amps")


def _by_value_type(table: Table, phase_counts: Floats) -> _Part:
    kind, first, second = (table.numbers(field, 0) for field in ("value_type", "value_1", "value_2"))
    table.error("The value type is not 0, 1, 2 or 3.", "Correct it.", ~np.isin(kind, range(4)))
    has_pf = kind != _KW_AND_KVAR
    table.error("The power factor is missing.", "Fill it in.", has_pf & (first != 0) & (second == 0))
    pf = np.where(has_pf & (second != 0), second, 1)
    pf = np.where(np.abs(pf) > 1.5, pf / 100, pf)
    table.error("The power factor is not between 0 and 1.", "Correct it.", np.abs(pf) > 1)
    cos, sin = cos_and_sin(pf)
    kva = np.select([kind == _KW_AND_PF, kind == _AMPS_AND_PF], [first / cos, first * phase_counts / np.sqrt(3)], first)
    return _Part(np.where(has_pf, kva * cos, first), np.where(has_pf, kva * sin, second), "", kind == _AMPS_AND_PF)


def _connected(table: Table) -> list[str]:
    """Beside kW by phase, a bare kVA by phase is the transformers' size."""
    return table.by_phase("connected") or (table.by_phase("s") if table.has("p_a", "p_b", "p_c") else [])


def _with_q(table: Table, p: Floats, field: str) -> tuple[Floats, Floats]:
    if table.has(field):
        # A bare Q goes with P's unit.
        unit = table.column("p" + field[1:]).unit if table.has("p" + field[1:]) else None
        return p, with_its_sense(table, table.scaled(field, unit or "kW", 0))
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


def _in_season(table: Table) -> Flags:
    cells = table.text("load_model")
    chosen = chosen_season(set(cells) - {""}, table.name, table.choices, table.account)
    return np.array([cell in (chosen, "") for cell in cells], dtype=bool)


def read_loads(tables: list[Table], places: Places, choices: Choices, account: Account) -> list[Placed[Load]]:
    laws_by_bus = _laws_by_bus(tables, places)
    tables = [table for table in tables if table.has_loads]
    loads = (
        [] if choices.allocate else [load for table in tables for load in _loads_in(table, places, laws_by_bus, False)]
    )
    connected = [table for table in tables if any(table.numbers(field, 0).any() for field in _connected(table))]
    if not connected or (account.errors and not loads):
        return loads
    if shares_by_connected_kva(bool(loads), connected[0].name, choices, account):
        return [load for table in connected for load in _loads_in(table, places, laws_by_bus, True)]
    return loads


def _laws_by_bus(tables: list[Table], places: Places) -> dict[str, Laws]:
    """From lists of buses that give shares but no loads."""
    found = {}
    for table in tables:
        if (
            table.has(*SHARES)
            and not table.has("p", "p_a", "s")
            and (key := key_of(table, places.buses, places.sections))
        ):
            for cell, laws in zip(table.text(key[0]), voltage_laws(table), strict=True):
                if bus := places.buses.find(cell):
                    found[bus] = laws
    return found


def _loads_in(table: Table, places: Places, laws_by_bus: dict[str, Laws], by_connected: bool) -> Iterator[Placed[Load]]:
    parts = list(_parts(table, by_connected))
    if not parts:
        return
    is_own = table.kind == "loads"
    is_counted = _in_season(table) & (table.in_service() | (not is_own))
    table.leave_out(~is_counted, "out of service, or another load model")
    factor = is_counted * table.numbers("scaling", 1)
    matter = sum((np.abs(part.p_kw) + np.abs(part.q_kvar) for part in parts), np.zeros(len(table))) * factor
    found, classes, laws = places.of(table, matter, "load"), table.text("class"), voltage_laws(table)
    phases, are_named, connected = table.phases(strict=False), table.names_phases, connections(table)
    names = table.peek("name") if is_own else [""] * len(table)
    for part in parts:
        p_kw, q_kvar = np.nan_to_num(part.p_kw * factor).tolist(), np.nan_to_num(part.q_kvar * factor).tolist()
        is_per_kv = np.broadcast_to(part.is_per_kv, len(table)).tolist()
        for row, place in enumerate(found):
            if place and (p_kw[row] or q_kvar[row]):
                named = part.phase or place.phases or (phases[row] if are_named else "")
                p_law, q_law = laws_by_bus.get(place.bus, laws[row])
                load = Load(
                    place.bus, p_kw[row], q_kvar[row], curve=classes[row], p_law=p_law, q_law=q_law,
                    phases=named or phases[row] or "ABC", connection=connected[row], name=names[row],
                    origin=table.origins[row],
                )  # fmt: skip
                yield Placed(load, place.section, bool(named), is_per_kv[row])
    if field := table.first_of("p", "s") if is_own and not by_connected else None:
        is_half_blank = (table.is_blank(field) | table.is_blank("q")) & (matter > 0)
        lacks_size = table.is_blank(field) & np.array(list(map(bool, table.peek("pf")))) & is_counted
        table.warn(
            "The load has a power factor but no size, and is taken as 0.", "Fill it in if it is not.", lacks_size
        )
        table.warn("One of kW and kvar is blank, and is taken as 0.", "Fill it in if it is not.", is_half_blank)
