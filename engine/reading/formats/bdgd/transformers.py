"""Distribution transformers, and the places where customers, generators and banks then stand."""

from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from engine.model.elements import Connection, Line, SequenceConstants, Terminal, Transformer, Winding
from engine.model.graph import links_of, reach
from engine.model.issues import unused_name
from engine.reading.draft import AS_ITS_BUS, Section
from engine.reading.formats.bdgd.codes import KVA, connection_of, is_active, key_of, phases_of
from engine.reading.formats.bdgd.network import Network, Units, units_by_owner, units_of
from engine.reading.formats.export import Row

_LEAST_KVA, _LEAST_KV = 0.1, 0.1
_HIGHEST_LOW_KV = 1.0
_HIGHEST_MEDIUM_KV = 69.0  # a larger figure is in volts
_MOST_LOSS_PU = 0.1
_MOST_REACTANCE_PERCENT = 25.0
_LOW_VOLTAGE_TABLES = ("UCBT", "PIP", "UGBT", "UNCRBT")


class Place(NamedTuple):
    bus: str
    phases: str  # blank where the files do not say
    connection: Connection = "wye"


class Places:
    """Reads the transformers into the network's draft."""

    def __init__(self, network: Network) -> None:
        self._network, self._draft = network, network.draft
        self._medium = network.draft.bus_names
        self._taken = set(self._medium)
        self._behind: dict[str, Place] = {}
        export = network.export
        units = units_by_owner([*export["EQTRMT"], *export["EQTRD"]], ("UNI_TR_MT", "UNI_TR_D", "UNI_TR"))
        first = len(self._draft.sections)
        for row in network.rows("UNTRMT", "UNTRD"):
            self._read(row, units)
        self._rate_the_primaries(first)

    def of(self, row: Row) -> Place | None:
        """None, with a question, for a row that stands nowhere."""
        table = row.sheet.declared.name
        if table in _LOW_VOLTAGE_TABLES:
            row.assume("What is at low voltage is lumped at its transformer, without the low-voltage lines' loss.")
            if place := self._behind.get(key_of(row, "UNI_TR_MT") or key_of(row, "UNI_TR_D")):
                return place
            row.not_modelled("Its transformer is not in UNTRMT or UNTRD, or is on no segment.", "it left out")
        else:
            points = (row["PAC_1"], row["PAC_2"], row["PAC"]) if table == "UNCRMT" else (row["PAC"],)
            if bus := next((point for point in points if point in self._medium), None):
                return Place(bus, phases_of(row), connection_of(row))
            row.not_modelled("Its point (PAC) is on no segment or switch.", "it left out")
        row.leave_out("on no segment")
        return None

    def _read(self, row: Row, units: Units) -> None:
        primary, secondary = row["PAC_1"], row["PAC_2"]
        if primary not in self._medium:
            primary, secondary = secondary, primary
        if primary not in self._medium:
            row.leave_out("on no segment")
            return
        column = "FAS_CON_P" if row.has("FAS_CON_P") else "FAS_CON"
        at_primary = self._behind[row["COD_ID"]] = Place(primary, phases_of(row, column), connection_of(row, column))
        if not is_active(row):
            row.leave_out("deactivated")
            return
        kv = row.number("TEN_LIN_SE", 0)
        kv = kv / 1000 if kv > _HIGHEST_MEDIUM_KV else kv
        joins_segments = secondary in self._medium and secondary != primary and not 0 < kv <= _HIGHEST_LOW_KV
        if not joins_segments:
            secondary = unused_name(secondary if secondary not in ("", "0") else f"{row['COD_ID']} BT", self._taken)
        start, end = (Terminal(bus, at_primary.phases or "ABC") for bus in (primary, secondary))
        unit = _transformer(row, units_of(row, units), start, end, at_primary.connection, kv)
        feeder, has_phases = key_of(row, "CTMT"), bool(at_primary.phases)
        if unit:
            self._taken.add(secondary)
            self._draft.sections.append(Section(unit, feeder, has_phases=has_phases))
            self._behind[row["COD_ID"]] = Place(secondary, at_primary.phases)
        elif joins_segments:
            unsized = Line(start, end, SequenceConstants(0.0, 0.0), name=row["COD_ID"], origin=row.origin)
            section = Section(unsized, feeder, is_transformer=True, is_sized=False, has_phases=has_phases)
            self._draft.sections.append(section)
        else:
            row.assume(
                "A transformer without its size, voltage or losses is left out, and its load put on its primary."
            )

    def _rate_the_primaries(self, first: int) -> None:
        """BDGD's taps are on the voltage of the network that feeds the transformer."""
        sections, chosen_kv = self._draft.sections, self._network.export.choices.kv
        head_kv = self._network.head_kv
        only_kv = next(iter(head_kv.values()), AS_ITS_BUS)
        kv: dict[str, float] = {}
        for bus, (above, index) in reach(links_of([each.element for each in sections]), self._network.heads()).items():
            if index < 0:
                continue
            section = sections[index]
            kv[bus] = kv.setdefault(above, chosen_kv or head_kv.get(section.feeder, only_kv))
            if isinstance(unit := section.element, Transformer):
                kv[bus] = unit.end_winding.kv
                if unit.to_bus != bus:  # written with its secondary first
                    section.element = replace(unit, start=unit.end, end=unit.start)
        for section in sections[first:]:
            unit = section.element
            if isinstance(unit, Transformer):
                fed_kv = kv.get(unit.from_bus) or chosen_kv or head_kv.get(section.feeder, only_kv)
                section.element = replace(unit, start_winding=replace(unit.start_winding, kv=max(fed_kv, AS_ITS_BUS)))


def _transformer(
    row: Row, units: list[Row], start: Terminal, end: Terminal, connection: Connection, kv: float
) -> Transformer | None:
    """The installation's own figures come first, and then the sum of its units'."""
    kva = row.number("POT_NOM", 0) or sum(_kva_of(unit) for unit in units)
    core_kw, total_kw = (
        (row.number(column, 0) or sum(unit.number(column, 0) for unit in units)) / 1000
        for column in ("PER_FER", "PER_TOT")
    )
    if kva < _LEAST_KVA or not _LEAST_KV <= kv <= _HIGHEST_MEDIUM_KV:
        return None
    r_pu = (total_kw - core_kw) / kva if total_kw else _mean_percent(units, "R") / 100
    x_percent = _mean_percent(units, "XHL")
    if not (r_pu or x_percent):
        return None
    if not (0 <= r_pu < _MOST_LOSS_PU and 0 <= core_kw < _MOST_LOSS_PU * kva and x_percent < _MOST_REACTANCE_PERCENT):
        row.warn("The transformer's losses or reactance do not fit its size, so it is taken as ideal.", "Correct them.")
        r_pu = core_kw = x_percent = 0.0
    elif not x_percent:
        row.warn("The transformer has no reactance, so the kvar that it draws is missing.", "Give XHL, in EQTRMT.")
    secondary = connection_of(row, "FAS_CON_S") if len(start.phases) == 3 else "wye"
    is_shifted = len(start.phases) == 3 and connection != secondary
    return Transformer(
        start,
        end,
        Winding(AS_ITS_BUS, connection),
        Winding(kv, secondary, row.number("TAP", 0) or 1.0),
        base_kva=kva,
        r_pu=r_pu,
        x_pu=x_percent / 100,
        rating_kva=kva,
        core_loss_kw=core_kw,
        shift_degrees=30.0 if is_shifted else 0.0,
        name=row["COD_ID"],
        origin=row.origin,
    )


def _kva_of(unit: Row) -> float:
    code = unit.number("POT_NOM", 0)
    if code not in KVA:
        unit.error("POT_NOM is not one of ANEEL's codes for kVA.", "Correct it, or give the kVA in UNTRMT.")
    return KVA.get(code, 0.0)


def _mean_percent(units: list[Row], column: str) -> float:
    given = [percent for unit in units if (percent := unit.number(column, 0)) > 0]
    return fmean(given) if given else 0.0
