"""The medium-voltage network: segments, switches, regulators, and the feeder's head."""

import re
from dataclasses import replace
from statistics import fmean

from engine.model.elements import (
    Line,
    Regulator,
    RegulatorControl,
    SequenceConstants,
    Source,
    Switch,
    TapChanger,
    Terminal,
)
from engine.model.graph import links_of, reach
from engine.reading.account import each
from engine.reading.draft import Draft, Section
from engine.reading.formats.bdgd.codes import KV, is_active, key_of, phases_of
from engine.reading.formats.export import Export, Row
from engine.reading.tables.units import KM, UNITS, worth

_RELAY_BASE_V = 120.0
_NEAR_NOMINAL_PU = (0.8, 1.2)
_POINT = re.compile(r"(-?\d{1,9}(?:\.\d{1,20})?) (-?\d{1,9}(?:\.\d{1,20})?)[^,]*")


class Network:
    def __init__(self, export: Export) -> None:
        self.export, self.draft = export, Draft()
        self.feeders = {key_of(row, "CTMT") for row in export["SSDMT"]} - {""}
        self.head_kv: dict[str, float] = {}

    def rows(self, *tables: str, column: str = "CTMT") -> list[Row]:
        """Those of the feeders that have segments, since the other tables may be the whole utility's."""
        kept = []
        for row in (row for table in tables for row in self.export[table]):
            if self.feeders and key_of(row, column) not in self.feeders and key_of(row, column):
                row.leave_out("on another feeder")
            else:
                kept.append(row)
        return kept

    def _terminals(self, row: Row, closed: bool = True) -> tuple[Terminal, Terminal] | None:
        if not (row["PAC_1"] and row["PAC_2"]):
            row.error("PAC_1 or PAC_2 is blank.", "Fill it in, or delete the row.")
            return None
        if row["PAC_1"] == row["PAC_2"]:
            row.leave_out("with both ends at one point")
            return None
        phases = phases_of(row) or "ABC"
        return Terminal(row["PAC_1"], phases, closed), Terminal(row["PAC_2"], phases, closed)

    def _add(self, element: Line | Switch | Regulator, row: Row) -> Section:
        section = Section(element, key_of(row, "CTMT"), has_phases=bool(phases_of(row)))
        self.draft.sections.append(section)
        return section

    def read_segments(self) -> None:
        unit_km, per_km = self._units()
        strung = set()
        for row in self.export["SSDMT"]:
            ends = self._terminals(row, is_active(row))
            if not ends:
                continue
            length_km = row.number("COMP") * unit_km
            constants, rating_a = SequenceConstants(0.0, 0.0), 0.0
            if conductor := self.export.find("SEGCON", "COD_ID", row["TIP_CND"], row):
                strung.add(conductor.origin)
                r_ohm, x_ohm = (conductor.number(column) * per_km * length_km for column in ("R1", "X1"))
                constants = SequenceConstants(r_ohm, x_ohm)
                rating_a = max(conductor.number("CNOM", 0) or conductor.number("CMAX", 0), 0)
            line = Line(*ends, constants, rating_a or None, length_km=length_km, name=row["COD_ID"], origin=row.origin)
            self._add(line, row)
            self._place(row)
        for row in self.export["SEGCON"]:
            if row.origin not in strung:
                row.leave_out("on no segment")

    def _units(self) -> tuple[float, float]:
        """ANEEL prescribes metres and ohm/km. Only a planner who has converted them would say otherwise."""
        length, impedance = self.export.choices.length_unit or "m", self.export.choices.impedance_unit or "ohm/km"
        is_per_length = "/" in impedance and impedance in UNITS["impedance"]
        for row in self.export["SSDMT"][:1]:
            row.assume(f"COMP is read in {length}, and R1 and X1 in {impedance}.")
            if not is_per_length:
                row.error("R1 and X1 are per length.", "Choose ohm/km.", "impedance_unit", each("ohm/km"))
        return KM.get(length, KM["m"]), worth("impedance", impedance) if is_per_length else 1.0

    def _place(self, row: Row) -> None:
        """From the segment's shape, where it was exported as text."""
        points = (row["WKT"] or row["geometry"]).rpartition("(")[2].split(",")
        for bus, text in ((row["PAC_1"], points[0]), (row["PAC_2"], points[-1])):
            if point := _POINT.fullmatch(text.strip()):
                x, y = self.draft.buses.position.setdefault(bus, (float(point[1]), float(point[2])))
                self.draft.buses.in_degrees = abs(x) <= 180 and abs(y) <= 90

    def read_switches(self) -> None:
        for row in self.rows("UNSEMT"):
            state = row["P_N_OPE"].upper()
            if state not in ("A", "F"):
                row.not_modelled("The switch is neither open (A) nor closed (F) in P_N_OPE.", "it closed")
            if not is_active(row) and state != "A":
                row.assume("A deactivated switch keeps its normal state, since it still joins its two points.")
            if ends := self._terminals(row, closed=state != "A"):
                self._add(Switch(*ends, name=row["COD_ID"], origin=row.origin), row)

    def read_regulators(self) -> None:
        units = units_by_owner(self.export["EQRE"], ("UN_RE",))
        for row in self.rows("UNREMT"):
            if not (ends := self._terminals(row)):
                continue
            if not is_active(row):
                row.assume("A deactivated regulator is taken to be bypassed.")
                self._add(Switch(*ends, name=row["COD_ID"], origin=row.origin), row)
                continue
            set_points = [pu for unit in units_of(row, units) if (pu := _set_point_pu(unit))]
            controls = (RegulatorControl(fmean(set_points) * _RELAY_BASE_V),) if set_points else ()
            taps = (0.0,) * len(ends[0].phases)  # a unit for each phase
            changer = TapChanger(taps, controls=controls, is_automatic=bool(controls))
            section = self._add(Regulator(*ends, changer, name=row["COD_ID"], origin=row.origin), row)
            section.has_taps, section.is_sized = False, bool(controls)
            row.assume("Regulators hold TEN_REG with 32 steps over ±10% and a band of 2 V, and have no loss.")

    def read_heads(self) -> None:
        draft, buses = self.draft, self.draft.bus_names
        rows = self.rows("CTMT", column="COD_ID")
        for row in rows:
            head = row["PAC_INI"] or row["PAC"]
            if head not in buses and not self.feeders and len(rows) > 1:
                row.leave_out("on another feeder")
                continue
            kv = _nominal_kv(row)
            vm_pu = _operating_pu(row, kv)
            if head in buses:
                draft.sources[head] = Source(head, vm_pu, name=row["COD_ID"], origin=row.origin)
            else:
                # The source is then found from the segments, and still has the feeder's voltage.
                own = [section for section in draft.sections if section.feeder in (row["COD_ID"], "")]
                if not own:
                    continue
                if head:
                    row.warn("The feeder's first point is on no segment or switch.", "Check the source.", "source")
                draft.buses.vm_pu |= {bus: vm_pu for section in own for bus in section.ends}
                head = own[0].element.from_bus
            if kv:
                self.head_kv[row["COD_ID"]] = draft.buses.kv[head] = kv
                draft.buses.origins[head] = row.origin

    def heads(self) -> list[str]:
        chosen = self.export.choices.source
        if self.draft.sources:
            return list(self.draft.sources)
        if chosen in self.draft.bus_names:
            return [chosen or ""]
        ends = {section.element.to_bus for section in self.draft.sections}
        return list(dict.fromkeys(s.element.from_bus for s in self.draft.sections if s.element.from_bus not in ends))

    def turn_regulators_from_the_source(self) -> None:
        """PAC_1 is not always the source's side."""
        sections = self.draft.sections
        for bus, (_, index) in reach(links_of([section.element for section in sections]), self.heads()).items():
            element = sections[index].element if index >= 0 else None
            if isinstance(element, Regulator) and element.to_bus != bus:
                sections[index].element = replace(element, start=element.end, end=element.start)


Units = dict[tuple[str, str], list[Row]]


def units_by_owner(rows: list[Row], links: tuple[str, ...]) -> Units:
    """The single pieces of equipment in each installation. Older bases tie them to it only by their points."""
    units: Units = {}
    for row in rows:
        owner = next(filter(None, (key_of(row, column) for column in links)), "")
        units.setdefault(("COD_ID", owner) if owner else ("PAC_1", row["PAC_1"]), []).append(row)
    return units


def units_of(row: Row, units: Units) -> list[Row]:
    return units.get(("COD_ID", row["COD_ID"])) or units.get(("PAC_1", row["PAC_1"]), [])


def _set_point_pu(unit: Row) -> float:
    pu = unit.number("TEN_REG", 0)
    if pu and not _NEAR_NOMINAL_PU[0] < pu < _NEAR_NOMINAL_PU[1]:
        unit.error("TEN_REG is not in per unit.", "Write the set point as 1.02, for example.")
        return 0.0
    return pu


def _nominal_kv(row: Row) -> float:
    value = row.number("TEN_NOM", 0)
    if value in KV or not value:
        return KV.get(value, 0.0)
    if not value.is_integer() or value >= 1000:
        kv = value / 1000 if value >= 1000 else value
        row.assume(f"TEN_NOM holds a voltage in place of its code, and is read as {kv:g} kV.")
        return kv
    if row.sheet.export.choices.kv is None:
        row.error(f"TEN_NOM holds {value:g}, which is no code for a medium voltage.", "Give the kV.", "kv")
    return 0.0


def _operating_pu(row: Row, kv: float) -> float:
    value = row.number("TEN_OPE", 0) or 1.0
    for pu in (value, value / kv) if kv else (value,):
        if _NEAR_NOMINAL_PU[0] < pu < _NEAR_NOMINAL_PU[1]:
            return pu
    if row.sheet.export.choices.source_pu is None:
        row.error("TEN_OPE is not in per unit.", "Give the source's voltage.", "source_pu", (("1 pu", 1.0),))
    return 1.0
