"""Lines, transformers and shunt impedances."""

import math

from engine.model.elements import ExistingBank, Line, SequenceConstants, Shunt, Terminal, Transformer, Winding
from engine.reading.draft import AS_ITS_BUS, Draft, Placed, Section
from engine.reading.formats.export import Row
from engine.reading.formats.pypsa.network import Network, limit, name_of
from engine.reading.formats.pypsa.standard_types import LINE_TYPES, TRANSFORMER_TYPES, LineType, TransformerType
from engine.reading.formats.pypsa.units import length_km, ohm_per_unit

_KW_PER_MW, _US_PER_S, _A_PER_KA = 1e3, 1e6, 1e3
_SAME_KV = 0.002
_TYPE_COLUMNS = "s_nom v_nom_0 v_nom_1 vsc vscr pfe i0 phase_shift tap_side tap_neutral tap_step"


def read_branches(network: Network, draft: Draft) -> None:
    line_types = LINE_TYPES | {name_of(row): _line_type(row) for row in network.components("line_types")}
    transformer_types = TRANSFORMER_TYPES | {
        name_of(row): TransformerType(*(row.number(column, 0.0) for column in _TYPE_COLUMNS.split()))
        for row in network.components("transformer_types")
    }
    for row in network.components("lines"):
        if ends := _ends(row, network):
            draft.sections.append(_line(row, ends, line_types, network))
    for row in network.components("transformers"):
        if ends := _ends(row, network):
            draft.sections.append(Section(_transformer(row, ends, transformer_types, network, draft)))


def _line_type(row: Row) -> LineType:
    figures = (row.number(column, 0.0) for column in ("r_per_length", "x_per_length", "c_per_length", "i_nom"))
    return LineType(row.number("f_nom", 50.0), *figures)


def _ends(row: Row, network: Network) -> tuple[Terminal, Terminal] | None:
    start, end = network.bus(row, "bus0"), network.bus(row, "bus1")
    if start is None or end is None:
        return None
    if start == end:
        row.error("Both ends are on the same bus.", "Correct one of them.")
        return None
    if "DC" in (network.buses[start]["carrier"], network.buses[end]["carrier"]):
        row.leave_out("of a DC network")
        return None
    is_closed = network.is_active(row) and not (row.has("type") and row.number("num_parallel", 1.0) == 0)
    return Terminal(start, closed=is_closed), Terminal(end, closed=is_closed)


def _in_parallel(row: Row) -> float:
    """It counts only beside a type. A branch with none in parallel is open."""
    return row.positive("num_parallel") if row.number("num_parallel", 0.0) else 1.0


def _lacks_type(row: Row, table: str) -> None:
    row.error(f"The type '{row['type']}' is not one of PyPSA's own, nor in {table}.", f"Add {table}.csv with it.")


def _line(row: Row, ends: tuple[Terminal, Terminal], types: dict[str, LineType], network: Network) -> Section:
    km, rating_a = length_km(row), None
    r_ohm = x_ohm = b_us = 0.0
    if not row.has("type"):
        ohm = ohm_per_unit(row, network.kv[ends[0].bus])
        r_ohm, x_ohm, b_us = row.number("r", 0.0) * ohm, row.number("x", 0.0) * ohm, row.number("b", 0.0) * _US_PER_S
        if not (r_ohm or x_ohm) and ends[0].closed:
            row.warn("The line has neither a type nor an impedance, so it joins its buses without loss.")
    elif (kind := types.get(row["type"])) is None:
        _lacks_type(row, "line_types")
    else:
        if not km and ends[0].closed:
            row.error("The line has a type, but no length.", "Give its length in km.")
        circuits = _in_parallel(row)
        r_ohm, x_ohm = kind.r_ohm_per_km * km / circuits, kind.x_ohm_per_km * km / circuits
        b_us = math.tau * kind.hz * kind.c_nf_per_km * km * circuits / 1e3
        rating_a = max(kind.rating_ka, 0.0) * _A_PER_KA * circuits or None
    constants = SequenceConstants(r_ohm, x_ohm, b_us, row.number("g", 0.0) * _US_PER_S)
    line = Line(*ends, constants, rating_a, length_km=km or None, name=name_of(row), origin=row.origin)
    return Section(line, rating_kva=max(limit(row, "s_nom") or 0.0, 0.0) * _KW_PER_MW or None, code=row["type"])


def _transformer(
    row: Row, ends: tuple[Terminal, Terminal], types: dict[str, TransformerType], network: Network, draft: Draft
) -> Transformer:
    """Its impedance and admittance are per unit on its own size and its buses' voltages."""
    if kind := types.get(row["type"]):
        _check_type(row, kind, network.kv[ends[0].bus], network.kv[ends[1].bus])
        mva, side, shift_degrees = kind.mva * _in_parallel(row), kind.tap_side, kind.shift_degrees
        tap_pu = 1 + (row.number("tap_position", 0.0) - kind.tap_neutral) * kind.tap_step_percent / 100
        z_pu = complex(kind.r_percent, _other_side(kind.z_percent, kind.r_percent)) / 100
        g_pu = kind.core_loss_kw / _KW_PER_MW / (kind.mva or 1.0)
        y_pu = complex(g_pu, -_other_side(kind.no_load_current_percent / 100, g_pu))
    else:
        if row.has("type"):
            _lacks_type(row, "transformer_types")
        mva = 1.0 if row.has("type") else row.positive("s_nom")
        side, shift_degrees = row.number("tap_side", 0.0), row.number("phase_shift", 0.0)
        tap_pu = row.number("tap_ratio", 1.0) or 1.0
        z_pu = complex(row.number("r", 0.0), row.number("x", 0.0))
        y_pu = complex(row.number("g", 0.0), row.number("b", 0.0))
    if side not in (0, 1):
        row.error("The tap's side is neither 0 nor 1.", "Correct it.")
    if row["model"] not in ("", "t", "pi"):
        row.error("The model is neither t nor pi.", "Correct it.")
    kva, taps_pu = mva * _KW_PER_MW, (1.0, tap_pu or 1.0) if side else (tap_pu or 1.0, 1.0)
    if row["model"] == "pi":
        if min(each.real for each in _as_t(z_pu, y_pu)) < 0:
            # No T of real parts has this susceptance, so it stays at the ends.
            for terminal, tap in zip(ends, taps_pu, strict=True) if ends[0].closed else ():
                kvar = -y_pu.imag * kva / 2 / tap**2
                draft.shunts.append(Placed(Shunt(terminal.bus, 0.0, kvar, name=name_of(row), origin=row.origin)))
            y_pu = complex(y_pu.real, 0)
        z_pu, y_pu = _as_t(z_pu, y_pu)
    return Transformer(
        *ends,
        Winding(AS_ITS_BUS, tap_pu=taps_pu[0]),
        Winding(AS_ITS_BUS, tap_pu=taps_pu[1]),
        base_kva=kva,
        r_pu=z_pu.real,
        x_pu=z_pu.imag,
        rating_kva=kva,
        core_loss_kw=y_pu.real * kva,
        magnetising_kvar=-y_pu.imag * kva,
        shift_degrees=shift_degrees,
        name=name_of(row),
        origin=row.origin,
    )


def _other_side(hypotenuse: float, side: float) -> float:
    return math.sqrt(max(hypotenuse * hypotenuse - side * side, 0.0))


def _as_t(z_pu: complex, y_pu: complex) -> tuple[complex, complex]:
    """The T that is the same as this π, seen from its ends."""
    spread = 1 + z_pu * y_pu / 4 or 1
    return z_pu / spread, y_pu * spread


def _check_type(row: Row, kind: TransformerType, start_kv: float, end_kv: float) -> None:
    if kind.mva <= 0 or kind.z_percent < kind.r_percent:
        row.error(f"The type '{row['type']}' has no size, or its vsc is below its vscr.", "Correct the type.")
    rated = ((kind.start_kv, start_kv), (kind.end_kv, end_kv))
    if any(own and not math.isclose(own, of_bus, rel_tol=_SAME_KV) for own, of_bus in rated):
        row.warn(
            "The type's rated voltages are not those of its buses. As in PyPSA, the buses' voltages set the ratio.",
            "Check the type, and which end is bus0.",
        )


def read_shunts(network: Network, draft: Draft) -> None:
    on_branches = draft.bus_names
    for row in network.components("shunt_impedances"):
        if (bus := network.bus(row)) is None:
            continue
        if bus not in on_branches:
            row.leave_out("on a bus without lines or transformers")
            continue
        kv, name, is_on = network.kv[bus], name_of(row), network.is_active(row)
        kw, kvar = (row.number(column, 0.0) * kv**2 * _KW_PER_MW for column in "gb")
        if not is_on:
            row.warn("The shunt is not active, so it is switched off. PyPSA's own power flow may still count it.")
        if kvar > 0:
            draft.banks.append(Placed(ExistingBank(bus, kvar, kv, is_on=is_on, name=name, origin=row.origin)))
        elif not is_on:
            row.leave_out("not active")
        if is_on and (kw or kvar < 0):
            draft.shunts.append(Placed(Shunt(bus, kw, max(-kvar, 0.0), name=name, origin=row.origin)))
