"""Capacitors, reactors and faults that stand at one bus, and impedances from a neutral to earth."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from engine.model.elements import EARTH, Coil, ExistingBank, Shunt
from engine.model.wiring import coil_kv
from engine.reading.opendss.circuit import Element
from engine.reading.opendss.coils import is_delta, rated_coil_kv, rounded, wiring_of
from engine.reading.opendss.remarks import Remarks

_ROUNDING = 1e-9  # of the largest admittance in an element
_SOLID_SIEMENS = 1e6  # what OpenDSS takes for a neutral impedance of zero
_FIRST_SPARE_NODE = 100


def coil_siemens(element: Element) -> dict[Coil, complex]:
    """Any admittance among one bus's nodes is the same as these coils. Those on an open conductor are left out."""
    assert element.siemens is not None
    # A bank's star point may have a bus to itself. Here it is one more node of the bank's own bus.
    nodes = [
        node + _FIRST_SPARE_NODE if node and bus != element.buses[0] else node
        for bus, own in zip(element.buses, element.nodes, strict=True)
        for node in own
    ]
    opened = {own[wire] for own, wires in zip(element.nodes, element.open, strict=True) for wire in wires} - {EARTH}
    if element.kind == "capacitor" and not is_closed(element):
        opened = set()
    found: dict[Coil, complex] = defaultdict(complex)
    for row, node in enumerate(nodes):
        found[node, EARTH] += element.siemens[row].sum()
        for column, other in enumerate(nodes[:row]):
            found[_in_order(other, node)] -= element.siemens[row, column]
    least = _ROUNDING * np.abs(element.siemens).max()
    return {
        coil: complex(siemens)
        for coil, siemens in sorted(found.items())
        if abs(siemens) > least and coil[0] != coil[1] and opened.isdisjoint(coil)
    }


def _in_order(first: int, second: int) -> Coil:
    low, high = sorted((first, second))
    return (high, low) if low == EARTH or (low, high) == (1, 3) else (low, high)


def is_closed(element: Element) -> bool:
    return all(len(wires) < element.phases for wires in element.open)


def bank_of(element: Element, coils: dict[Coil, complex], remarks: Remarks) -> ExistingBank:
    wiring = wiring_of(list(coils), rated_coil_kv(element["kv"], element.phases, element["conn"]))
    kva = [siemens * coil_kv(wiring.kv, wiring.connection) ** 2 * 1000 for siemens in coils.values()]
    if any(each.real > 1e-6 * abs(each) for each in kva):
        remarks.warn(element, "A bank's own resistance is not modelled")
    if 0 < sum(map(bool, element["steps"])) < len(element["steps"]):
        remarks.warn(element, "A bank of several steps counts only those that are on")
    kvar = [float(f"{each.imag:.10g}") for each in kva]
    return ExistingBank(
        element.buses[0],
        float(f"{sum(each.imag for each in kva):.10g}"),
        wiring.kv,
        kvar_by_phase=tuple(kvar) if len(set(kvar)) > 1 else (),
        is_on=is_closed(element) and any(element["steps"]),
        phases=wiring.phases,
        connection=wiring.connection,
        coils=wiring.coils,
        name=element.name,
        origin=element.origin,
    )


def shunts_of(element: Element, bus: str, coils: dict[Coil, complex], bus_kv: float) -> Iterator[Shunt]:
    """One for each set of coils that are alike."""
    alike = defaultdict(list)
    for coil, siemens in coils.items():
        alike[rounded(siemens.real), rounded(siemens.imag)].append(coil)
    for (conductance, susceptance), own in alike.items():
        wiring = wiring_of(own, 0.0)
        kva_per_siemens = len(own) * coil_kv(bus_kv, wiring.connection) ** 2 * 1000
        yield Shunt(
            bus,
            conductance * kva_per_siemens,
            -susceptance * kva_per_siemens,
            phases=wiring.phases,
            connection=wiring.connection,
            coils=wiring.coils,
            name=element.name,
            origin=element.origin,
        )


def neutral_impedances(unit: Element, remarks: Remarks) -> Iterator[tuple[str, dict[Coil, complex]]]:
    """Of a transformer, by bus. A negative resistance means none. A load's has no part in OpenDSS's power flow."""
    windings = zip(unit.buses, unit.nodes, unit["conns"], unit["rneut"], unit["xneut"], strict=True)
    for bus, nodes, conn, r_ohm, x_ohm in windings:
        if r_ohm >= 0 and nodes[-1] != EARTH and not is_delta(conn):
            if r_ohm:
                remarks.warn(unit, "What a neutral's resistor draws is left out of the losses, unlike in OpenDSS")
            yield bus, {(nodes[-1], EARTH): 1 / complex(r_ohm, x_ohm) if r_ohm or x_ohm else _SOLID_SIEMENS}
