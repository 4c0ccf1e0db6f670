"""The loads of sections, and of large customers."""

import math
from typing import NamedTuple

from engine.model.elements import Connection, Load, VoltageLaw
from engine.reading.draft import Placed
from engine.reading.formats.export import Export, Row
from engine.reading.formats.synergi.placing import ByPhase, by_phase, gives_kvar, grouped, placed
from engine.reading.formats.synergi.spans import Span
from engine.reading.questions import power_factor_for, shares_by_connected_kva

_DELTA_PAIRS = {"A": "AB", "B": "BC", "C": "AC"}


class Demand(NamedTuple):
    row: Row
    span: Span
    name: str
    powers: ByPhase
    has_kvar: bool
    law: VoltageLaw
    location: str


def read_loads(export: Export, ordinary: list[tuple[Row, Span]], large: list[tuple[Row, Span]]) -> list[Placed[Load]]:
    demands = [demand for row, span in ordinary if (demand := _of_a_section(row, span))]
    has_demand = any(power.real for demand in demands for power in demand.powers.values())
    has_connected_kva = any(_connected_kva(demand.row) for demand in demands)
    demands += [_of_a_large_customer(row, span) for row, span in large]
    choices, account = export.choices, export.account
    if has_connected_kva and shares_by_connected_kva(has_demand, demands[0].row.origin.file, choices, account):
        demands = [_by_connected_kva(demand) for demand in demands]
    without_kvar = [demand.row.origin for demand in demands if demand.powers and not demand.has_kvar]
    kvar_per_kw = math.tan(math.acos(power_factor_for(without_kvar, choices, account))) if without_kvar else 0.0
    return [load for demand in demands for load in _loads(demand, 0.0 if demand.has_kvar else kvar_per_kw)]


def _law(row: Row, current_column: str, impedance_column: str) -> VoltageLaw:
    law = VoltageLaw(row.number(current_column, 0) / 100, row.number(impedance_column, 0) / 100)
    if min(law.current_share, law.impedance_share) < 0 or law.current_share + law.impedance_share > 1 + 1e-9:
        row.error("The load's shares of constant current and impedance are not within 100%.", "Correct them.")
    return law


def _of_a_section(row: Row, span: Span) -> Demand | None:
    is_spot = row.flag("IsSpotLoad")
    if is_spot and span.row.flag("SpotLoadIsOff"):
        row.leave_out("switched off")
        return None
    shares = "PercentSpotLoadConst" if is_spot else "PercentDistLoadConst"
    law = _law(span.row, f"{shares}Current", f"{shares}Impedance")
    location = row["LocationToModelSpotLoads"] if is_spot else ""
    return Demand(row, span, span.name, by_phase(row), gives_kvar(row), law, location)


def _of_a_large_customer(row: Row, span: Span) -> Demand:
    share = row.number("LoadPct", 100) / 100
    powers = {phase: power * share for phase, power in by_phase(row, "Load").items() if share}
    law = _law(row, "LoadPctConstI", "LoadPctConstZ")
    return Demand(row, span, row["UniqueDeviceId"], powers, gives_kvar(row, "Load"), law, row["Location"])


def _connected_kva(row: Row) -> ByPhase:
    sizes = {phase: row.number(f"Phase{number}Kva", 0) for number, phase in enumerate("ABC", 1)}
    return {phase: complex(kva) for phase, kva in sizes.items() if kva}


def _by_connected_kva(demand: Demand) -> Demand:
    row, sizes = demand.row, _connected_kva(demand.row)
    if row.sheet.declared.name == "Loads":
        if row.number("CapacityFactor", 1) != 1:
            row.not_modelled("The load's capacity factor is not used in sharing out the demand.", "a factor of 1")
    elif demand.powers:
        row.warn("The large customer's demand is scaled with the other loads, to match the feeder head.")
        sizes = sizes or {phase: complex(abs(power)) for phase, power in demand.powers.items()}
    return demand._replace(powers=sizes, has_kvar=False)


def _loads(demand: Demand, kvar_per_kw: float) -> list[Placed[Load]]:
    row, span = demand.row, demand.span
    if not demand.powers:
        row.leave_out("without load")
    is_delta = not span.row.flag("LoadConnectionPhaseGnd", True) and len(span.phases) > 1
    connection: Connection = "delta" if is_delta else "wye"
    loads = []
    for phases, power in (demand.powers if is_delta and len(demand.powers) < 3 else grouped(demand.powers)).items():
        across = _pair(phases, span) if is_delta else phases
        load = Load(
            "",
            power.real,
            power.imag + power.real * kvar_per_kw,
            p_law=demand.law,
            q_law=demand.law,
            phases=across,
            connection=connection,
            name=demand.name,
            origin=row.origin,
        )
        loads.append(placed(load, span, demand.location, row))
    return loads


def _pair(phases: str, span: Span) -> str:
    """The phases that a load in delta stands across."""
    if len(phases) > 1 or phases not in span.phases:
        return phases
    return _DELTA_PAIRS[phases] if span.phases == "ABC" else span.phases
