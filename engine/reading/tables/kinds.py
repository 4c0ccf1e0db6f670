"""What a table is, from its headers and its name."""

import re
from collections.abc import Sequence

from engine.model.inputs import Choices
from engine.reading.tables.recognise import columns_as
from engine.reading.tables.units import squash, words
from engine.reading.tables.vocabulary import KINDS


def kinds_named_by(name: str) -> list[str]:
    stem = re.sub(r"\.\w+$", "", re.split("[/›]", name)[-1]).strip()
    stem = " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", stem))).replace(" ", "_")
    return [kind for kind, described in KINDS.items() if re.search(described.file_names, stem)]


class _Evidence:
    """What the headers would be under each kind. Columns decide where they can; the name tells apart the alike."""

    def __init__(self, name: str, headers: Sequence[str], choices: Choices) -> None:
        self.columns = {kind: columns_as(kind, headers, choices) for kind in KINDS}
        self.fields = {kind: {c.field for c in found if c.field} for kind, found in self.columns.items()}
        self.named, self.width = kinds_named_by(name), len(headers)
        self.has_ends = {"from_bus", "to_bus"} <= self.fields["branches"]
        self.has_bus = self.has("loads", "bus section")
        self.has_key = self.has_bus or self.has_ends or self.has("loads", "id name")
        self.has_impedance = self.has("branches", "r r_aa x z length")
        self.has_power = self.has("loads", "p s amps value_1 connected") or (
            "generators" in self.named and self.has("generators", "capacity type")
        )

    def has(self, kind: str, fields: str) -> bool:
        """Any of them, in total or by phase."""
        return any({field, f"{field}_a"} & self.fields[kind] for field in fields.split())

    def is_results(self) -> bool:
        return "ignore" in self.named and not (self.has_ends and self.has("branches", "r"))

    def is_measurements(self) -> bool:
        """It must say so, by its name or a header: a tool's own list of feeders may hold any sort of kW."""
        says_so = "measurements" in self.named or any(squash(c.header) == "headkw" for c in self.columns["loads"])
        is_by_feeder = self.has("measurements", "feeder") and not (self.has_bus or self.has_ends)
        return says_so and is_by_feeder and not self.has("profile", "timestamp hour hours")

    def is_storage(self) -> bool:
        return "storage" in self.named and self.has_key and not self.has_ends and "loads" not in self.named

    def is_transformers(self) -> bool:
        is_sized = self.has_ends and (not self.has_impedance or self.has("transformers", "kva"))
        return {"kv_high", "kv_low"} <= self.fields["transformers"] or ("transformers" in self.named and is_sized)

    def is_regulators(self) -> bool:
        return self.has("regulators", "tap band_v" if "regulators" in self.named else "tap_a band_v")

    def is_switches(self) -> bool:
        has_state = self.has("switches", "status open switch_state")
        return "switches" in self.named and has_state and not self.has("branches", "length")

    def is_branches(self) -> bool:
        if self.has_ends:  # with loads alone, those stand between two buses
            return self.has_impedance or self.has("branches", "code") or "branches" in self.named or not self.has_power
        has_one_end = any(c.field in ("from_bus", "to_bus") and not c.is_guess for c in self.columns["branches"])
        return has_one_end and self.has_impedance and not self.has("loads", "east")

    def is_catalog(self) -> bool:
        has_price = bool(self.fields["catalog"] - {"kvar", "switched", "phases", "phase_count"})
        return self.has("catalog", "kvar") and has_price and not self.has_bus and not self._is_curve()

    def is_sources(self) -> bool:
        return "sources" in self.named and self.has_bus and (self.has("loads", "vm") or not self.has("loads", "p"))

    def is_conductors(self) -> bool:
        lists_buses = self.has_bus or ("loads" in self.named and "conductors" not in self.named)
        return self.has("conductors", "r r_aa z") and self.has("conductors", "code name id type") and not lists_buses

    def is_generators(self) -> bool:
        is_named = "generators" in self.named and "loads" not in self.named
        return self.has_key and (is_named if self.has_power else self.has("loads", "p_gen"))

    def is_existing(self) -> bool:
        is_likely = "existing" in self.named or not (self.has_power or "loads" in self.named)
        return self.has_key and self.has("existing", "kvar q_a") and is_likely

    def is_profile_q(self) -> bool:
        is_reactive = self.has("profile", "load_q") and not self.has("profile", "load")
        return self._is_curve() and ("profile_q" in self.named or is_reactive)

    def is_profile(self) -> bool:
        has_clock = any(
            column.field == "timestamp" or (column.field == "hour" and re.match("(?i)hour|hora|time", column.header))
            for column in self.columns["profile"]
        )
        return self._is_curve() or (has_clock and not self.has_bus and "catalog" not in self.named)

    def is_loads(self) -> bool:
        says_more = self.fields["loads"] - {"bus", "section", "id", "name", "status", "phases", "vm", "feeder"}
        return self.has_key and bool(says_more or "loads" in self.named) and "regulators" not in self.named

    def _is_curve(self) -> bool:
        is_timed = self.has("profile", "timestamp hour hours") or "profile" in self.named
        is_nothing_else = not (self.has_key or set(self.named) - {"profile_q", "measurements"})
        is_lone_column = self.width == 1 and "catalog" not in self.named
        known = sum(self.has("profile", field) for field in ("timestamp", "hour", "hours", "load", "load_q", "pv"))
        return not self.has_bus and (is_timed or is_nothing_else or is_lone_column) and known >= min(2, self.width)


# The first that holds decides.
_RULES = {
    "ignore": _Evidence.is_results,
    "measurements": _Evidence.is_measurements,
    "storage": _Evidence.is_storage,
    "transformers": _Evidence.is_transformers,
    "regulators": _Evidence.is_regulators,
    "switches": _Evidence.is_switches,
    "branches": _Evidence.is_branches,
    "catalog": _Evidence.is_catalog,
    "sources": _Evidence.is_sources,
    "conductors": _Evidence.is_conductors,
    "generators": _Evidence.is_generators,
    "existing": _Evidence.is_existing,
    "profile_q": _Evidence.is_profile_q,
    "profile": _Evidence.is_profile,
    "loads": _Evidence.is_loads,
}
_PLACING = {"switches": ("section", "from_bus"), "regulators": ("section", "from_bus", "bus")}


def kind_of(name: str, headers: Sequence[str], choices: Choices) -> str:
    found = _Evidence(name, headers, choices)
    # A file named for a kind, with some of its columns, is that kind with a column missing.
    partial = (kind for kind in found.named if found.fields[kind] & set(_PLACING.get(kind, KINDS[kind].template[:4])))
    return next((kind for kind, holds in _RULES.items() if holds(found)), next(partial, "ignore"))
