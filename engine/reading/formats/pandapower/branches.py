"""Lines, impedances and switches."""

import math
from collections.abc import Iterator

from engine.model.constants import scaled
from engine.model.elements import Line, SequenceConstants, Shunt, Switch, Terminal
from engine.reading.draft import Draft, Placed, Section
from engine.reading.formats.export import Row
from engine.reading.formats.pandapower.frequency import frequency_hz
from engine.reading.formats.pandapower.net import WITH_THE_INDEX, Net, is_in_service, key_of, name_of

OpenEnds = set[tuple[str, str, str]]  # the table, the index in it, and the bus
_SWITCHED = {
    "l": ("line", ("from_bus", "to_bus")),
    "t": ("trafo", ("hv_bus", "lv_bus")),
    "t3": ("trafo3w", ("hv_bus", "mv_bus", "lv_bus")),
}
_SWITCH_R_OVER_X = 2.0
_RESISTANCE_GIVEN_AT_C, _ALPHA_PER_K = 20.0, 0.004


def open_ends(net: Net) -> OpenEnds:
    found = set()
    for row in net.export["switch"]:
        if row["et"] == "b":
            continue
        if row["et"] not in _SWITCHED:
            row.error("Column 'et' is none of b, l, t and t3.", "Correct it.")
            continue
        table, ends = _SWITCHED[row["et"]]
        key, bus, is_closed = key_of(row["element"]), net.bus(row), row.flag("closed", True)
        element = net.rows(table).get(key)
        if element and bus in (key_of(element[end]) for end in ends):
            found |= set() if is_closed else {(table, key, bus)}
        elif element is None and net.export.choices.feeder in net.export.by("line", "feeder") and net.has_index(table):
            row.leave_out("on another feeder")
        elif not is_closed or (element and not net.has_index(table)):
            row.error(f"The table {table} has no such element at the switch's bus.", WITH_THE_INDEX)
        else:
            row.leave_out("closed, and on no branch")
    return found


def _rating_a(row: Row, column: str) -> float | None:
    if row[column].lower() in ("inf", "infinity"):
        return None
    amps = 1000 * row.number(column, 0)
    return amps if amps > 0 else None


def lines(net: Net, opened: OpenEnds) -> Iterator[Section]:
    us_per_nf = 2 * math.pi * frequency_hz(net) / 1000
    is_heated = net.option("consider_line_temperature", False)
    for key, row in net.rows("line").items():
        start, end = (
            Terminal(bus, closed=is_in_service(row) and ("line", key, bus) not in opened)
            for bus in (net.bus(row, "from_bus"), net.bus(row, "to_bus"))
        )
        has_zero_sequence = bool(row.optional("r0_ohm_per_km") or row.optional("x0_ohm_per_km"))
        per_km = SequenceConstants(
            row.number("r_ohm_per_km") * (_heating(row) if is_heated else 1),
            row.number("x_ohm_per_km"),
            row.number("c_nf_per_km", 0) * us_per_nf,
            row.number("g_us_per_km", 0),
            row.number("r0_ohm_per_km", 0) if has_zero_sequence else None,
            row.number("x0_ohm_per_km", 0) if has_zero_sequence else None,
            row.number("c0_nf_per_km") * us_per_nf if has_zero_sequence and row.has("c0_nf_per_km") else None,
        )
        km, circuits = row.number("length_km"), row.positive("parallel", 1)
        amps = _rating_a(row, "max_i_ka") or _rating_a(row, "imax_ka")
        line = Line(
            start,
            end,
            scaled(per_km, km / circuits, km * circuits),
            amps * row.positive("df", 1) * circuits if amps else None,
            length_km=km,
            name=name_of(row),
            origin=row.origin,
        )
        yield Section(line, row["feeder"], number=key)


def _heating(row: Row) -> float:
    alpha = row.number("alpha", _ALPHA_PER_K if row.sheet.index("alpha") is None else 0)
    return 1 + alpha * (row.number("temperature_degree_celsius", _RESISTANCE_GIVEN_AT_C) - _RESISTANCE_GIVEN_AT_C)


def bus_switches(net: Net) -> Iterator[Section]:
    r_over_x = net.options.number("switch_rx_ratio", _SWITCH_R_OVER_X) if net.options else _SWITCH_R_OVER_X
    for row in net.export["switch"]:
        if row["et"] != "b":
            continue
        start, end = (Terminal(net.bus(row, column), closed=row.flag("closed", True)) for column in ("bus", "element"))
        if start.bus == end.bus:
            row.leave_out("from a bus to itself")
            continue
        x_ohm = max(row.number("z_ohm", 0), 0) / math.hypot(1, r_over_x)
        constants = SequenceConstants(x_ohm * r_over_x, x_ohm)
        yield Section(Switch(start, end, constants, _rating_a(row, "in_ka"), name=name_of(row), origin=row.origin))


def read_impedances(net: Net, draft: Draft) -> None:
    for row in net.export["impedance"]:
        buses, mva = (net.bus(row, "from_bus"), net.bus(row, "to_bus")), row.positive("sn_mva")
        is_closed = is_in_service(row) and not any(map(net.is_dead, buses))
        z = complex(row.number("rft_pu"), row.number("xft_pu"))
        backwards = complex(row.number("rtf_pu", z.real), row.number("xtf_pu", z.imag))
        if is_closed and abs(backwards - z) > 1e-9 * abs(z):
            row.not_modelled("The impedance differs by direction, which is not modelled.", "its from-to values")
        at_ends = [complex(row.number(f"g{end}_pu", 0), row.number(f"b{end}_pu", 0)) for end in "ft"]
        is_a_pi = at_ends[0] == at_ends[1] and net.kv(buses[0]) == net.kv(buses[1])
        y = sum(at_ends) if is_a_pi else 0j
        per_unit = SequenceConstants(z.real, z.imag, y.imag, y.real, row.optional("rft0_pu"), row.optional("xft0_pu"))
        start, end = (Terminal(bus, closed=is_closed) for bus in buses)
        line = Line(start, end, scaled(per_unit, 1 / mva, mva), name=name_of(row), origin=row.origin)
        draft.sections.append(Section(line, impedance_is_per_unit=True, charging_is_per_unit=True))
        for bus, own in zip(buses, at_ends, strict=True):
            if own and is_closed and not is_a_pi:
                kva = own.conjugate() * mva * 1000
                draft.shunts.append(Placed(Shunt(bus, kva.real, kva.imag, name=line.name, origin=row.origin)))
