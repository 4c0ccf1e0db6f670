"""Matching the names in other tables to the feeder's buses, and what those tables say of the buses themselves."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from engine.model.feeder import Origin
from engine.powerflow.compute import Flags
from engine.reading.numbers import parse
from engine.reading.table import Table
from engine.reading.units import squash

_SOURCE_TYPES = {"3", "30", "slack", "swing", "sl", "vavm", "ref", "reference"}
_SOURCE_TYPES |= {"source", "substation", "fuente", "fonte"}


class Names:
    """A name is itself. Only when nothing else fits is `12.0` bus `12`, or `n1` bus `N1`."""

    def __init__(self, names: Iterable[str]) -> None:
        self.exact = set(names)
        self._loose: dict[str | float, list[str]] | None = None

    def find(self, text: str) -> str | None:
        if text in self.exact or not text:
            return text or None
        if self._loose is None:
            self._loose = defaultdict(list)
            for name in self.exact:
                self._loose[_loosely(name)].append(name)
        fitting = self._loose.get(_loosely(text), [])
        return fitting[0] if len(fitting) == 1 else None


def _loosely(name: str) -> str | float:
    number, is_label = parse(name), "e" in name.lower() and "+" not in name  # a spreadsheet writes 1E+05, not 1E5
    return number if number is not None and number.is_integer() and not is_label else name.casefold()


def key_of(table: Table, buses: Names, sections: Names) -> tuple[str, bool] | None:
    """The column that places each row, and whether it names sections. Among several, the one that fits most rows."""
    if table.kind == "branches" or (table.has("from_bus") and table.has("to_bus") and table.kind == "loads"):
        return "to_bus", False
    tried = [("bus", False), ("section", True), ("id", False), ("name", False), ("id", True), ("name", True)]
    tried = [pair for pair in tried if table.has(pair[0]) and (not table.has("bus") or pair[0] in ("bus", "section"))]
    if len(tried) < 2:
        return next(iter(tried), None)
    return max(
        tried, key=lambda pair: sum(bool((sections if pair[1] else buses).find(cell)) for cell in table.text(pair[0]))
    )


@dataclass
class BusFacts:
    kv: dict[str, float] = field(default_factory=dict)
    kv_origins: dict[str, Origin] = field(default_factory=dict)
    position: dict[str, tuple[float, float]] = field(default_factory=dict)
    in_degrees: bool = False
    aliases: dict[str, str] = field(default_factory=dict)  # another name for a bus
    sources: dict[str, float | None] = field(default_factory=dict)  # with their voltage, where given
    source_ohm: dict[str, complex] = field(default_factory=dict)
    shares: dict[str, tuple[float, float]] = field(default_factory=dict)  # constant current, constant impedance
    unsized: dict[str, dict[str, Origin]] = field(default_factory=lambda: {"bank": {}, "generator": {}})


def dead_buses(tables: list[Table], names: Names) -> set[str]:
    """Those that a list of buses marks as out of service. In a list of loads, the mark is the load's."""
    dead = set()
    for table in tables:
        if (
            table.has("status")
            and table.has("kv")
            and not table.has("q", "pf", *table.by_phase("p"))
            and (key := key_of(table, names, Names(())))
        ):
            dead |= {
                names.find(cell) or ""
                for cell, on in zip(table.text(key[0]), table.in_service(), strict=True)
                if not on
            }
    return dead


def read_bus_facts(tables: list[Table], names: Names) -> BusFacts:
    facts = BusFacts()
    for table in tables:
        key = key_of(table, names, Names(()))
        if not key or key[1]:
            continue
        rows = [(row, bus) for row, cell in enumerate(table.text(key[0])) if (bus := names.find(cell))]
        if table.kind == "generators":
            _sources(table, rows, facts)
            continue
        if table.has("kv"):
            kv = (table.scaled("kv", "kV", np.nan) * ~_may_be_to_neutral(table)).tolist()
            facts.kv |= {bus: round(kv[row], 9) for row, bus in rows if kv[row] > 0}
            facts.kv_origins |= {bus: table.origins[row] for row, bus in rows}
        if table.kind == "branches":
            continue
        if table.has("east") and table.has("north"):
            east, north = table.numbers("east", np.nan), table.numbers("north", np.nan)
            facts.in_degrees = squash(table.column("north").header).startswith("lat")
            facts.position |= {
                bus: (float(east[r]), float(north[r])) for r, bus in rows if np.isfinite(east[r] + north[r])
            }
        if key[0] != "name" and table.has("name"):
            aliases = table.text("name")
            facts.aliases |= {aliases[row]: bus for row, bus in rows}
        _sources(table, rows, facts)
        if table.has("impedance_share", "current_share") and not table.has("p", "p_a", "s"):
            shares = load_shares(table)
            facts.shares |= {bus: shares[row] for row, bus in rows}
        for what in facts.unsized:
            flags = table.flags(f"has_{what}", False) if table.has(f"has_{what}") else None
            facts.unsized[what] |= {bus: table.origins[row] for row, bus in rows if flags is not None and flags[row]}
    return facts


def _may_be_to_neutral(table: Table) -> Flags:
    """A single-phase load is often rated line to neutral, without saying so."""
    is_doubtful = table.kind == "loads" and table.has("p", "s") and "neutral" not in (table.column("kv").unit or "")
    return np.array([is_doubtful and len(phases) == 1 for phases in table.phases(strict=False)], dtype=bool)


def _sources(table: Table, rows: list[tuple[int, str]], facts: BusFacts) -> None:
    if table.kind not in ("sources", "generators") and not table.has("type", "is_source"):
        return
    types, marks = table.text("type"), table.text("is_source")
    is_marked = {cell: squash(cell) in _SOURCE_TYPES for cell in set(types)}
    # In a list of customers, type 3 is just a kind of customer.
    if sum(is_marked[cell] for cell in types) > max(1, len(types) // 12):
        is_marked = {cell: flag and not cell[:1].isdigit() for cell, flag in is_marked.items()}
    vm, ohms = table.numbers("vm", np.nan), table.scaled("r", "ohm", 0) + 1j * table.scaled("x", "ohm", 0)
    if any(table.has(field) and table.column(field).unit not in (None, "ohm", "milliohm") for field in "rx"):
        table.fault("The source's impedance must be in ohms.", "Convert it.")
    is_live = table.in_service() | (table.kind == "loads")
    for row, bus in (pair for pair in rows if is_live[pair[0]]):
        sets_voltage = table.kind == "generators" and bus in facts.sources  # as MATPOWER's slack generator does
        if (
            table.kind == "sources"
            or sets_voltage
            or is_marked[types[row]]
            or squash(marks[row]) in ("1", "10", "true", "yes", "x")
        ):
            facts.sources[bus] = float(vm[row]) if 0.5 <= vm[row] <= 1.5 else facts.sources.get(bus)
            facts.source_ohm[bus] = facts.source_ohm.get(bus) or complex(ohms[row])
            if np.isfinite(vm[row]) and facts.sources[bus] is None:
                table.warn(
                    "The source's voltage is not in per unit, so it is not used.", "Give it as, say, 1.03.", [row]
                )
    if table.kind == "sources":
        known = {row for row, _ in rows}
        table.warn("The source is on no bus of the feeder.", "Check its name.", set(range(len(table))) - known)


def load_shares(table: Table) -> list[tuple[float, float]]:
    """The constant-current and constant-impedance share of each row."""
    if not table.has("impedance_share", "current_share"):
        laws = {"i": (1.0, 0.0), "z": (0.0, 1.0), "constantcurrent": (1.0, 0.0), "constantimpedance": (0.0, 1.0)}
        types = table.text("type")
        known = {cell: squash(cell).removeprefix("y").removeprefix("d") for cell in set(types)}
        is_law = bool({"pq", "z", "constantcurrent", "constantimpedance"} & set(known.values()))  # else I is industrial
        return [laws.get(known[cell], (0.0, 0.0)) if is_law else (0.0, 0.0) for cell in types]
    shares = np.array([table.numbers(f"{law}_share", 0) for law in ("current", "impedance", "power")])
    is_percent = shares.max(initial=0) > 1.5 or "percent" in squash(" ".join(table.headers))
    shares = np.nan_to_num(shares / (100 if is_percent else 1))
    is_whole = (
        np.isclose(shares.sum(axis=0), 1, atol=0.02) | ~shares.any(axis=0)
        if table.has("power_share")
        else shares.sum(axis=0) <= 1.001
    )
    table.fault("The shares of the load do not add up to 1.", "Correct them.", ~is_whole)
    return list(zip(shares[0].tolist(), shares[1].tolist(), strict=True))
