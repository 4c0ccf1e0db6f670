"""What loads, generators, storage, links and processes draw or give: their set points, fixed or as series."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.reading.formats.export import Row
from engine.reading.formats.pypsa.network import Network, name_of
from engine.reading.formats.pypsa.snapshots import Value
from engine.reading.formats.pypsa.tables import SERIES
from engine.reading.formats.pypsa.units import kw_per_unit

_ONE_PORTS = {"loads": -1.0, "generators": 1.0, "storage_units": 1.0, "stores": 1.0}  # with the usual sign of each
_PORT = re.compile(r"bus(\d{1,3})")
_SET_IT = "To count it, set p_set to its dispatch and export again."


@dataclass(frozen=True)
class SetPoint:
    """Above zero, a load draws power and anything else gives it."""

    row: Row
    bus: str
    is_load: bool
    p_kw: Value
    q_kvar: Value = 0.0


def read_set_points(network: Network, on_branches: set[str], slacks: set[str]) -> list[SetPoint]:
    linked: set[str] = set()
    found = [
        each
        for table in ("links", "processes")
        for row in _active(table, network)
        for each in _converter(row, table, network, on_branches, linked)
    ]
    for table, usual_sign in _ONE_PORTS.items():
        for row in _active(table, network):
            if (bus := network.bus(row)) is None:
                continue
            is_electric = network.buses[bus]["carrier"] in ("", "AC")
            if table == "generators" and name_of(row) in slacks:
                row.leave_out("the source itself")
            elif bus not in on_branches and (bus in linked or not is_electric):
                row.leave_out("beyond a link, or of another carrier")
            elif bus not in on_branches and not network.export.sheets("lines"):
                row.error("No line leads to its bus.", "Give lines.csv too, as PyPSA wrote it.")
            else:
                sign = row.number("sign", usual_sign)
                by = abs(sign) * kw_per_unit(row)
                p_set = _p_set(row, table, network)
                q_set = network.snapshots.value(table, "q_set", name_of(row), row.number("q_set", 0.0))
                found.append(SetPoint(row, bus, sign < 0, p_set * by, q_set * by))
    for series in SERIES:
        network.snapshots.check_owners(series, set(map(name_of, network.export[series.partition("-")[0]])))
    return found


def _active(table: str, network: Network) -> Iterator[Row]:
    for row in network.components(table):
        if network.is_active(row):
            yield row
        else:
            row.leave_out("not active")


def _p_set(row: Row, table: str, network: Network) -> Value:
    p_set = network.snapshots.value(table, "p_set", name_of(row), row.number("p_set", 0.0))
    if table != "loads" and not np.any(p_set):
        row.warn("Its p_set is blank or zero, so it carries no real power, as in PyPSA's power flow.", _SET_IT)
    return p_set


def _converter(row: Row, table: str, network: Network, on_branches: set[str], linked: set[str]) -> list[SetPoint]:
    """A link or process is a load where it takes power, and a generator where it gives some. It carries no kvar."""
    ports = [int(match[1]) for header in row.sheet.table.headers if (match := _PORT.fullmatch(header))]
    buses = {port: network.bus(row, f"bus{port}") for port in ports if port < 2 or row.has(f"bus{port}")}
    linked.update(bus for bus in buses.values() if bus)
    on_the_feeder = {port: bus for port, bus in buses.items() if bus and bus in on_branches}
    if not on_the_feeder:
        row.leave_out("on no bus of the feeder")
        return []
    p_kw = _p_set(row, table, network) * kw_per_unit(row)
    row.assume("Each draws and gives real power at its set point. What is lost in it is not the feeder's loss.")
    found = []
    for port, bus in on_the_feeder.items():
        given_kw = p_kw * _share_given(row, table, port, network)
        is_load = bool(np.sum(given_kw) < 0)
        found.append(SetPoint(row, bus, is_load, -given_kw if is_load else given_kw))
    return found


def _share_given(row: Row, table: str, port: int, network: Network) -> Value:
    if table == "links" and port == 0:
        return -1.0
    attribute = f"rate{port}" if table == "processes" else "efficiency" if port == 1 else f"efficiency{port}"
    static = row.number(attribute, 1.0 if port else -1.0)
    if f"{table}-{attribute}" not in SERIES:
        return static
    return network.snapshots.value(table, attribute, name_of(row), static)
