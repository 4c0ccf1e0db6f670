"""Customers' loads, and the equivalent loads that stand for networks left out of the export."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cache

from engine.model.elements import CONSTANT_POWER, Connection, Load, VoltageLaw
from engine.reading.draft import Draft, Placed
from engine.reading.formats.cyme.codes import (
    CONNECTIONS,
    ROOT_3,
    coded,
    first_number,
    kvar_per_kw,
    name_of,
    phases_in,
    place_of,
    spelled,
    status_of,
)
from engine.reading.formats.cyme.seasons import ANOTHER_SEASON, Season
from engine.reading.formats.cyme.sections import Span, span_of
from engine.reading.formats.export import Export, Row
from engine.reading.questions import power_factor_for, shares_by_connected_kva

_VALUE_TYPES = spelled({"kW, kvar": "0 KW_KVAR", "kVA, pf": "1 KVA_PF", "kW, pf": "2 KW_PF", "A, pf": "3 AMP_PF"})
_DELTA_LEGS = {"A": "AB", "B": "BC", "C": "AC"}
_CENTRE_TAP_VALUES = ("LoadValue1N1", "LoadValue1N2")
# With this share at each end and the rest in the middle, a line has the drop and the loss of a load spread along it.
_END_SHARE = (1 - 1 / ROOT_3) / 2
_SPREAD_SHARES = (_END_SHARE, 1 - 2 * _END_SHARE, _END_SHARE)


def _is_spread(row: Row) -> bool:
    return row["LoadType"].upper() in ("DISTRIBUTED", "1")


def sections_with_spread_load(export: Export) -> set[str]:
    """In any load model, so that the buses are the same in all."""
    spread = {(row["SectionID"], row["DeviceNumber"]) for row in export["LOADS"] if _is_spread(row)}
    return {
        row["SectionID"]
        for row in export["CUSTOMER LOADS"]
        if (_is_spread(row) or (row["SectionID"], row["DeviceNumber"]) in spread)
        and first_number(row, "Value1", "Value2", "ConnectedKVA")
    }


class Loads:
    def __init__(self, export: Export, season: Season, spans: dict[str, Span], draft: Draft) -> None:
        self._export, self._season, self._spans, self._draft = export, season, spans, draft
        self._devices = {(row["SectionID"], row["DeviceNumber"]): row for row in export["LOADS"]}
        self._laws = cache(self._laws_of)
        self._usual_power_factor = cache(lambda file: power_factor_for(file, export.choices, export.account))

    def read(self) -> None:
        rows = []
        for row in self._export["CUSTOMER LOADS"]:
            if row["LoadModelID"] not in ("", self._season.number):
                row.leave_out(ANOTHER_SEASON)
            elif status_of(row) == "disconnected":
                row.leave_out("out of service")
            else:
                rows.append(row)
        is_allocated = False
        if rated := next((row for row in rows if row.number("ConnectedKVA", 0.0)), None):
            has_demand = any(row.number("Value1", 0.0) for row in rows)
            export = self._export
            is_allocated = shares_by_connected_kva(has_demand, rated.origin.file, export.choices, export.account)
        for row in rows:
            if span := span_of(self._export, self._spans, row):
                self._customer(row, span, is_allocated)
        self._warn_of_empty_devices()
        self._equivalents()

    def _warn_of_empty_devices(self) -> None:
        """They may be all that shows of a file that was cut short."""
        loaded = {row["SectionID"] for row in self._export["CUSTOMER LOADS"]}
        for (section, _), device in self._devices.items():
            if loaded and section not in loaded:
                device.warn("The load has no row in [CUSTOMER LOADS], so it draws nothing.", "Check the load file.")

    def _customer(self, row: Row, span: Span, is_allocated: bool) -> None:
        device = self._devices.get((row["SectionID"], row["DeviceNumber"]))
        connection: Connection = coded(device, "Connection", CONNECTIONS, "wye") if device else "wye"
        stated = phases_in(row, "LoadPhase", "") or phases_in(row, "Phase", "")
        phases = stated or span.phases
        value_type = coded(row, "ValueType", _VALUE_TYPES, "kW, kvar")
        if is_allocated:
            value_type = "kVA, pf"
            power = self._power(row, value_type, row.number("ConnectedKVA", 0.0), None)
        else:
            power = self._power(row, value_type, row.number("Value1", 0.0), row.optional("Value2"))
        if not power:
            if not is_allocated and first_number(row, *_CENTRE_TAP_VALUES):
                row.not_modelled("The load is given only for the halves of a centre tap.", "it left out")
            row.leave_out("with no load")
            return
        if connection == "delta":
            phases = _DELTA_LEGS.get(phases, phases)
        if value_type == "A, pf":
            power *= 1.0 if connection == "delta" and len(phases) == 2 else len(phases) / ROOT_3

        p_law, q_law = self._laws(row["CustomerType"])
        whole = Load(
            "",
            power.real,
            power.imag,
            curve=str(row["CustomerType"]),
            p_law=p_law,
            q_law=q_law,
            phases=phases,
            connection=connection,
            name=name_of(row),
            origin=row.origin,
        )
        is_spread = _is_spread(row) or (device is not None and _is_spread(device))
        if is_spread and span.line_buses and not span.is_disconnected:
            row.assume("A distributed load is shared among its line's ends and middle, for the same drop and loss.")
            sites = [(bus, "", share) for bus, share in zip(span.line_buses, _SPREAD_SHARES, strict=True)]
        else:
            sites = [(*span.site(place_of(device or row)), 1.0)]
        for bus, section, share in sites:
            if section:
                row.assume("A load that is at neither end of its section is placed at the far end.")
            load = replace(whole, bus=bus, p_kw=whole.p_kw * share, q_kvar=whole.q_kvar * share)
            self._draft.loads.append(Placed(load, section, bool(stated), is_per_kv=value_type == "A, pf"))

    def _power(self, row: Row, value_type: str, first: float, second: float | None) -> complex:
        """kW and kvar; for amps, their real and reactive parts."""
        if value_type == "kW, kvar" and second is not None:
            return complex(first, second)
        if not first:
            return 0j
        if value_type == "kVA, pf" and second == 0:
            row.warn("The load's power factor is 0, so it is all kvar.", "Correct it if it should draw kW.")
            return complex(0, first)
        direction = complex(1, kvar_per_kw(row, second or self._usual_power_factor(row.origin.file)))
        return first * direction if value_type.startswith("kW") else first * direction / abs(direction)

    def _laws_of(self, customer_type: str) -> tuple[VoltageLaw, VoltageLaw]:
        row = self._export.by("CUSTOMER CLASS", "ID").get(customer_type)
        if row is None:
            return CONSTANT_POWER, CONSTANT_POWER
        return _law(row, "P"), _law(row, "Q")

    def _equivalents(self) -> None:
        """At a source, an equivalent stands for the very feeder that is being read."""
        by_node: dict[str, list[Row]] = defaultdict(list)
        sources = {
            row["NodeID"] for block in ("SOURCE", "SOURCE EQUIVALENT", "HEADNODES") for row in self._export[block]
        }
        buses = self._draft.bus_names
        for row in self._export["LOAD EQUIVALENT"]:
            if row["NodeID"] in sources or row["NodeID"] not in buses:
                row.leave_out("standing for a whole feeder")
            else:
                by_node[str(row["NodeID"])].append(row)
        for node, rows in by_node.items():
            if chosen := self._season.row_among(rows):
                self._equivalent(node, chosen)

    def _equivalent(self, node: str, row: Row) -> None:
        value_type = _VALUE_TYPES.get(row["Format"].upper())
        if value_type is None:
            if first_number(row, "Value1A", "Value1B", "Value1C"):
                row.warn("An equivalent load that does not state its Format is left out.", "Fill it in.")
            row.leave_out("with no Format")
            return
        for phase in "ABC":
            if power := self._power(row, value_type, row.number(f"Value1{phase}", 0.0), row.optional(f"Value2{phase}")):
                is_amps = value_type == "A, pf"
                power /= ROOT_3 if is_amps else 1.0
                load = Load(node, power.real, power.imag, phases=phase, name=node, origin=row.origin)
                self._draft.loads.append(Placed(load, is_per_kv=is_amps))


def _law(row: Row, part: str) -> VoltageLaw:
    """`part` is P or Q."""
    if row.flag("IsExponentialModel"):
        exponent = row.number(f"ExponentialModel{part}", 0.0)
        if exponent not in (0, 1, 2):
            row.assume("An exponential load is taken as the mix of powers, currents and impedances with its slope.")
        impedance_share = max(exponent - 1, 0.0) if exponent <= 2 else exponent * (exponent - 1) / 2
        return VoltageLaw(exponent - 2 * impedance_share, impedance_share)
    # Where P and Q have shares of their own, CYME leaves the older three as they were.
    columns = (f"ConstantPowerP{part}", f"ConstantCurrentI{part}", f"ConstantImpedanceZ{part}")
    if not first_number(row, *columns):
        columns = ("ConstantPower", "ConstantCurrent", "ConstantImpedance")
    power, current, impedance = (row.number(column, 0.0) for column in columns)
    total = power + current + impedance
    if total and row.has(columns[0]) and not math.isclose(total, 100, abs_tol=1):
        row.error("The class's shares of power, current and impedance do not add up to 100%.", "Correct them.")
    return VoltageLaw(current / 100, impedance / 100)
