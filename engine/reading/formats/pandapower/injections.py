"""What stands at a bus: sources, loads, generation, storage and shunts."""

import math
from collections.abc import Iterator

from engine.model.elements import (
    CONSTANT_POWER,
    Connection,
    ExistingBank,
    Generator,
    Load,
    Shunt,
    Source,
    VoltageLaw,
)
from engine.reading.draft import Draft, Placed
from engine.reading.formats.export import Row
from engine.reading.formats.pandapower.net import Net, name_of
from engine.reading.questions import power_factor_for

_PHASES: dict[Connection, tuple[str, str, str]] = {"wye": ("A", "B", "C"), "delta": ("AB", "BC", "AC")}
_LEAST_RATED_KV = 0.01
VOLTAGE_CONTROL = ("The generator holds its bus's voltage, which is not modelled.", "it at its kW and no kvar")
EXTENDED_WARD = ("The extended Ward equivalent holds a voltage, which is not modelled.", "only its load and its shunt")


def _kva(row: Row, p: str = "p_mw", q: str = "q_mvar") -> complex:
    """A table may lack the column of Mvar, but a blank in it would stop pandapower too."""
    mvar = 0.0 if row.sheet.index(q) is None else row.number(q)
    return 1000 * complex(row.number(p), mvar)


def _scaled_kva(row: Row, p: str = "p_mw", q: str = "q_mvar") -> complex:
    return _kva(row, p, q) * row.number("scaling", 1)


def _connection(row: Row) -> Connection:
    return "delta" if row["type"].lower() == "delta" else "wye"


def _curve(row: Row) -> str:
    return next((str(row[column]) for column in ("profile", "class", "curve") if row.has(column)), "")


def _by_phase(row: Row) -> Iterator[tuple[str, complex]]:
    for letter, phases in zip("abc", _PHASES[_connection(row)], strict=True):
        if kva := 1000 * complex(row.number(f"p_{letter}_mw", 0), row.number(f"q_{letter}_mvar", 0)):
            yield phases, kva * row.number("scaling", 1)


def read_sources(net: Net, draft: Draft) -> None:
    """Also the machines that are no slack."""
    machines = net.in_service("gen")
    for row in (*net.in_service("ext_grid"), *(row for row in machines if row.flag("slack"))):
        bus = net.bus(row)
        if net.is_dead(bus):
            row.leave_out("out of service")
            continue
        source = Source(bus, row.number("vm_pu", 1), name=name_of(row), origin=row.origin)
        if draft.sources.setdefault(bus, source).vm_pu != source.vm_pu:
            row.error("Another source holds the same bus at another voltage.", "Take one of them out of service.")
    for row in (row for row in machines if not row.flag("slack")):
        bus, kw = net.bus(row), 1000 * row.number("p_mw") * row.number("scaling", 1)
        if bus not in draft.sources and not net.is_dead(bus):
            row.not_modelled(*VOLTAGE_CONTROL)
        draft.generators.append(Placed(Generator(bus, kw, curve=_curve(row), name=name_of(row), origin=row.origin)))


def _law(row: Row, power: str) -> VoltageLaw:
    """Before version 3, P and Q had one law."""
    current, impedance = (
        row.number(f"const_{kind}_{power}_percent", row.number(f"const_{kind}_percent", 0)) / 100 for kind in "iz"
    )
    if current + impedance > 1 + 1e-9:
        row.error("The shares of constant current and constant impedance come to more than 100%.", "Correct them.")
    return VoltageLaw(current, impedance)


def loads(net: Net) -> Iterator[Load]:
    follow_voltage, rows = net.option("voltage_depend_loads", True), net.in_service("load")
    kvar_per_kw = None
    if rows and rows[0].sheet.index("q_mvar") is None:
        kvar_per_kw = math.tan(math.acos(power_factor_for(rows[0].origin.file, net.export.choices, net.export.account)))
    for row in rows:
        kva = _scaled_kva(row)
        yield Load(
            net.bus(row),
            kva.real,
            kva.imag if kvar_per_kw is None else kva.real * kvar_per_kw,
            curve=_curve(row),
            p_law=_law(row, "p") if follow_voltage else CONSTANT_POWER,
            q_law=_law(row, "q") if follow_voltage else CONSTANT_POWER,
            connection=_connection(row),
            name=name_of(row),
            origin=row.origin,
        )
    for row in net.in_service("asymmetric_load"):
        bus, wound = net.bus(row), _connection(row)
        for phases, kva in _by_phase(row):
            yield Load(bus, kva.real, kva.imag, phases=phases, connection=wound, name=name_of(row), origin=row.origin)
    for row in net.in_service("motor"):
        shaft_kw = 1000 * row.number("pn_mech_mw") * row.number("loading_percent", 100) / 100 * row.number("scaling", 1)
        kw, power_factor = 100 * shaft_kw / row.positive("efficiency_percent", 100), row.positive("cos_phi")
        if power_factor > 1:
            row.error("Column 'cos_phi' is above 1.", "Correct it.")
        kvar = abs(kw) * math.tan(math.acos(min(power_factor, 1)))
        yield Load(net.bus(row), kw, kvar, name=name_of(row), origin=row.origin)


def generators(net: Net) -> Iterator[Generator]:
    for row in net.in_service("sgen"):
        _ask_about_limits(net, row)
        kva = _scaled_kva(row)
        yield Generator(
            net.bus(row),
            kva.real,
            kva.imag,
            curve=_curve(row),
            connection=_connection(row),
            name=name_of(row),
            origin=row.origin,
        )
    for row in net.in_service("asymmetric_sgen"):
        bus, wound, name = net.bus(row), _connection(row), name_of(row)
        for phases, kva in _by_phase(row):
            yield Generator(bus, kva.real, kva.imag, phases=phases, connection=wound, name=name, origin=row.origin)


def _ask_about_limits(net: Net, row: Row) -> None:
    for power, column in (("p", "p_mw"), ("q", "q_mvar")):
        if net.option(f"enforce_{power}_lims", False):
            value = row.number(column, 0)
            if not row.number(f"min_{column}", value) <= value <= row.number(f"max_{column}", value):
                row.not_modelled(f"Its {column} lies outside limits that the network's options enforce.", "it as given")


def read_storage(net: Net, draft: Draft) -> None:
    for row in net.in_service("storage"):
        bus, drawn, curve, name = net.bus(row), _scaled_kva(row), _curve(row), name_of(row)
        row.assume("Storage is a load where it charges and a generator where it does not. Its energy is not followed.")
        if drawn.real > 0:
            draft.loads.append(Placed(Load(bus, drawn.real, drawn.imag, curve=curve, name=name, origin=row.origin)))
        elif drawn:
            given = Generator(bus, -drawn.real, -drawn.imag, curve=curve, name=name, origin=row.origin)
            draft.generators.append(Placed(given))
        else:
            row.leave_out("idle")


def read_wards(net: Net, draft: Draft) -> None:
    for table in ("ward", "xward"):
        for row in net.in_service(table):
            if table == "xward":
                row.not_modelled(*EXTENDED_WARD)
            impedance = 1000 * complex(row.number("pz_mw", 0), row.number("qz_mvar", 0))
            add_ward(draft, row, name_of(row), net.bus(row), _kva(row, "ps_mw", "qs_mvar"), impedance)


def add_ward(
    draft: Draft, row: Row, name: str, bus: str, kva: complex, impedance_kva: complex, curve: str = ""
) -> None:
    if kva:
        draft.loads.append(Placed(Load(bus, kva.real, kva.imag, curve=curve, name=name, origin=row.origin)))
    if impedance_kva:
        draft.shunts.append(Placed(Shunt(bus, impedance_kva.real, impedance_kva.imag, name=name, origin=row.origin)))


def read_shunts(net: Net, draft: Draft) -> None:
    for row in net.in_service("shunt"):
        step = row.number("step", 1)
        tabled = None
        if row.flag("step_dependency_table"):
            tabled = net.characteristic("shunt_characteristic_table", row, step)
        figures = tabled or row
        kva = 1000 * complex(figures.number("p_mw", 0), figures.number("q_mvar"))
        if not tabled:
            kva *= step or row.number("max_step", 1)
        rated_kv = row.positive("vn_kv") if row.has("vn_kv") else None
        add_shunt(draft, row, name_of(row), net.bus(row), kva, rated_kv, is_on=bool(step or tabled))


def add_shunt(draft: Draft, row: Row, name: str, bus: str, kva: complex, rated_kv: float | None, is_on: bool) -> None:
    """`kva` is what it draws at its rated voltage, so a capacitor's is negative."""
    if rated_kv and rated_kv < _LEAST_RATED_KV:
        row.error("The shunt's rated voltage is next to nothing.", "Give it in kV, line to line.")
        return
    if kva.imag < 0:
        draft.banks.append(Placed(ExistingBank(bus, -kva.imag, rated_kv, is_on=is_on, name=name, origin=row.origin)))
    elif not (is_on and kva):
        row.leave_out("switched off")
    per_rated = draft.buses.kv.get(bus, rated_kv) / rated_kv if rated_kv else 1.0
    rest = complex(kva.real, max(kva.imag, 0)) * per_rated * per_rated
    if rest and is_on:
        draft.shunts.append(Placed(Shunt(bus, rest.real, rest.imag, name=name, origin=row.origin)))
