"""A branch is a π section, behind an ideal transformer at its from end."""

from engine.model.elements import Line, SequenceConstants, Shunt, Terminal, Transformer, Winding
from engine.reading.draft import AS_ITS_BUS, Draft, Placed, Section
from engine.reading.formats.export import Row
from engine.reading.formats.matpower.units import KW_PER_MW, Units, spelled
from engine.reading.tables.units import worth

_STATES = {"closed": True, "on": True, "in": True, "open": False, "off": False, "out": False}


def is_in_service(row: Row, column: str) -> bool:
    word = row[column].lower()
    return _STATES[word] if word in _STATES else row.flag(column, True) and not word.startswith("-")


def read_branch(row: Row, start: str, end: str, units: Units, draft: Draft) -> None:
    # A branch to an isolated bus is out of service, and draws no charging current.
    is_closed = is_in_service(row, spelled(row, "status", "br_status")) and not {start, end} & draft.buses.dead
    ends = Terminal(start, closed=is_closed), Terminal(end, closed=is_closed)
    length_km = _length_km(row, units)
    z, b_pu = _impedance(row, length_km, units), _charging_pu(row, units)
    ratio = row.number(spelled(row, "ratio", "tap"), 0.0) or 1.0
    shift_degrees = row.number(spelled(row, "angle", "shift"), 0.0)
    rating = spelled(row, "rateA", "rate_A", "rate A")
    rating_kva = None if row[rating].lower() == "inf" else max(row.number(rating, 0.0), 0.0) * KW_PER_MW or None
    kv = draft.buses.kv
    changes_kv = start in kv and end in kv and kv[start] != kv[end]
    if ratio == 1 and not shift_degrees and not changes_kv:
        line = Line(
            *ends, SequenceConstants(z.real, z.imag, b_pu), length_km=length_km, name=row["name"], origin=row.origin
        )
        draft.sections.append(
            Section(
                line,
                row["feeder"],
                impedance_is_per_unit=units.is_per_unit,
                charging_is_per_unit=True,
                rating_kva=rating_kva,
            )
        )
        return
    base_mva = units.base_mva if units.is_per_unit else 1.0
    if units.is_per_unit:
        z *= base_mva
    else:
        row.assume("The ohms of a transformer are taken to be on the side of its to bus.")
        chosen_kv = row.sheet.export.choices.kv
        end_kv = (kv.get(end) if changes_kv else chosen_kv or kv.get(end)) or 1.0
        z = z / end_kv / end_kv
    unit = Transformer(
        *ends,
        Winding(AS_ITS_BUS, tap_pu=ratio),
        Winding(AS_ITS_BUS),
        base_kva=base_mva * KW_PER_MW,
        r_pu=z.real,
        x_pu=z.imag,
        rating_kva=rating_kva,
        shift_degrees=shift_degrees,
        length_km=length_km,
        name=row["name"],
        origin=row.origin,
    )
    draft.sections.append(Section(unit, row["feeder"]))
    half_kvar = b_pu * KW_PER_MW / 2
    for bus, kvar in ((start, half_kvar / ratio / ratio), (end, half_kvar)) if b_pu and is_closed else ():
        draft.shunts.append(Placed(Shunt(bus, 0.0, -kvar, origin=row.origin)))


def _length_km(row: Row, units: Units) -> float | None:
    """MATPOWER has no lengths, but a sheet in ohms per length has."""
    if row.has("length_km"):
        return row.number("length_km")
    unit = row.sheet.export.choices.length_unit
    if row.has("length") and unit:
        return row.number("length") * worth("length", unit)
    if "/" in units.impedance and row.has("length"):
        offers = tuple((each, each) for each in ("km", "m", "ft", "kft", "mi"))
        row.error("The unit of column 'length' is not known.", "Choose it.", "length_unit", offers)
    elif "/" in units.impedance:
        row.error(f"The impedance is in {units.impedance}, but no length is given.", "Add a column length_km.")
    return None


def _impedance(row: Row, length_km: float | None, units: Units) -> complex:
    """In ohms, or per unit on 1 MVA."""
    z = complex(row.number(spelled(row, "r", "br_r")), row.number(spelled(row, "x", "br_x")))
    z *= worth("impedance", units.impedance)
    if units.is_per_unit:
        return z / units.base_mva
    return z * (length_km or 0.0) if "/" in units.impedance else z


def _charging_pu(row: Row, units: Units) -> float:
    """On 1 MVA."""
    b = row.number(spelled(row, "b", "br_b"), 0.0)
    if b and units.impedance != "pu":
        row.not_modelled(f"The impedances are in {units.impedance}, so the unit of b is not known.", "b left out")
        return 0.0
    return b * units.base_mva if b else 0.0
