"""Loads, generators, banks and reactors, in OpenDSS's own terms."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from engine.model.elements import Coil, ExistingBank, Generator, Load, Shunt, ShuntElement, VoltageLaw
from engine.model.wiring import OWN_NEUTRAL, coil_kv, coils_of, is_between_phases, phases_of
from engine.reporting.opendss.script import ANY_VOLTAGE, Names, delta_turn, number, wye_nodes

_DELTA = ((1, 2), (2, 3), (3, 1))
_CONSTANT_POWER, _IMPEDANCE, _EXPONENTS, _CURRENT = 1, 2, 4, 5  # OpenDSS's models of a load


class Hookup(NamedTuple):
    """Coils that one OpenDSS element can have."""

    coils: tuple[Coil, ...]
    coil_kv: float
    share: float  # of the whole element's power
    suffix: str

    def text(self, names: Names, bus: str, has_two_terminals: bool = False) -> str:
        """A capacitor or reactor in wye has its neutral as a second terminal."""
        count, wye = len(self.coils), wye_nodes(self.coils)
        kv = number(self.coil_kv * (math.sqrt(3) if wye and count > 1 else 1))
        firsts = [first for first, _ in self.coils]
        if not wye:
            return f"phases=3 bus1={names.bus(bus, sorted(firsts))} conn=delta kv={kv}"
        if not wye[-1]:
            return f"phases={count} bus1={names.bus(bus, firsts)} kv={kv}"
        if has_two_terminals:
            return f"phases={count} bus1={names.bus(bus, firsts)} bus2={names.bus(bus, wye[-1:] * count)} kv={kv}"
        connection = "delta" if count == 1 and is_between_phases(self.coils[0]) else "wye"
        return f"phases={count} bus1={names.bus(bus, wye)} conn={connection} kv={kv}"


def hookups(element: ShuntElement, bus_kv: float, names: Names) -> list[Hookup]:
    """One for the whole element, or else one for each of its coils."""
    coils, connection = coils_of(element), element.connection
    by_coil: tuple[float, ...] = ()
    if isinstance(element, ExistingBank) and element.kvar and len(element.kvar_by_phase) == len(coils):
        by_coil = element.kvar_by_phase
    holds_its_star = isinstance(element, ExistingBank) and (bool(by_coil) or (element.is_on and not element.control))
    if coils[0][1] == OWN_NEUTRAL and not holds_its_star:  # with equal coils it draws what a delta would
        coils, connection = _DELTA, "delta"
    rated_kv = bus_kv if isinstance(element, Shunt) else element.rated_kv or bus_kv
    kv = coil_kv(rated_kv, connection, "ABC" if element.coils else element.phases)
    coils = names.with_star_point(element.bus, coils)
    if not by_coil and (wye_nodes(coils) or delta_turn(coils)):
        return [Hookup(coils, kv, 1.0, "")]
    shares = [kvar / math.fsum(by_coil) for kvar in by_coil] or [1 / len(coils)] * len(coils)
    return [
        Hookup((coil,), kv, share, f"_{phases_of(coil).lower()}")
        for coil, share in zip(coils, shares, strict=True)
        if share
    ]


def _parts(load: Load) -> Iterator[tuple[str, str, float, float]]:
    """A mixed law is a load for each part, since OpenDSS's own ZIP model acts otherwise outside its band."""

    def rest(law: VoltageLaw) -> float:
        return round(1 - law.current_share - law.impedance_share, 12)

    p, q = load.p_law, load.q_law
    model = f"model={_CONSTANT_POWER}"
    if p.exponent or q.exponent:
        model = f"model={_EXPONENTS} cvrwatts={number(p.exponent or 0)} cvrvars={number(q.exponent or 0)}"
    yield "_p", model, rest(p) * load.p_kw, rest(q) * load.q_kvar
    yield "_i", f"model={_CURRENT}", p.current_share * load.p_kw, q.current_share * load.q_kvar
    yield "_z", f"model={_IMPEDANCE}", p.impedance_share * load.p_kw, q.impedance_share * load.q_kvar


def load_commands(load: Load, bus_kv: float, shape: str, names: Names) -> Iterator[str]:
    band = ANY_VOLTAGE
    if load.band:
        band = f"vminpu={number(load.band.low_pu)} vmaxpu={number(load.band.high_pu)}"
        band += f" vlowpu={number(load.band.collapse_pu)}"
    parts = [part for part in _parts(load) if part[2] or part[3]]
    for hookup in hookups(load, bus_kv, names):
        for suffix, model, p_kw, q_kvar in parts:
            name = names.new("Load", load.name, load.bus, hookup.suffix + suffix * (len(parts) > 1))
            power = f"kw={number(p_kw * hookup.share)} kvar={number(q_kvar * hookup.share)}"
            yield f"New {name} {hookup.text(names, load.bus)} {power} {model} {band} yearly={shape}"


def generator_commands(unit: Generator, bus_kv: float, shape: str, names: Names) -> Iterator[str]:
    low_pu, high_pu = (unit.band.low_pu, unit.band.high_pu) if unit.band else (0.01, 3)
    for hookup in hookups(unit, bus_kv, names) if unit.p_kw or unit.q_kvar else ():
        p_kw, q_kvar = unit.p_kw * hookup.share, unit.q_kvar * hookup.share
        yield (
            f"New {names.new('Generator', unit.name, unit.bus, hookup.suffix)} {hookup.text(names, unit.bus)} "
            f"kw={number(p_kw)} kvar={number(q_kvar)} kva={number(math.hypot(p_kw, q_kvar))} model=1 "
            f"vminpu={number(low_pu)} vmaxpu={number(high_pu)} yearly={shape}"
        )


def shunt_commands(shunt: Shunt, bus_kv: float, names: Names) -> Iterator[str]:
    """One that draws real power is a load, since that power is no loss."""
    for hookup in hookups(shunt, bus_kv, names) if shunt.p_kw or shunt.q_kvar else ():
        p_kw, q_kvar = shunt.p_kw * hookup.share, shunt.q_kvar * hookup.share
        kind = "Load" if p_kw else "Reactor" if q_kvar > 0 else "Capacitor"
        text = f"New {names.new(kind, shunt.name, shunt.bus, hookup.suffix)} {hookup.text(names, shunt.bus, not p_kw)}"
        if p_kw:
            yield f"{text} kw={number(p_kw)} kvar={number(q_kvar)} model={_IMPEDANCE} status=fixed {ANY_VOLTAGE}"
        else:
            yield f"{text} kvar={number(abs(q_kvar))}"


class WrittenBank(NamedTuple):
    element: str
    hookup: Hookup
    command: str


def bank_elements(bank: ExistingBank, bus_kv: float, names: Names) -> Iterator[WrittenBank]:
    for hookup in hookups(bank, bus_kv, names) if bank.kvar else ():
        kvar = bank.kvar * hookup.share
        name = names.new("Capacitor" if kvar > 0 else "Reactor", bank.name, bank.bus, hookup.suffix)
        state = "" if bank.is_on else " states=(0)" if kvar > 0 else " enabled=no"
        text = hookup.text(names, bank.bus, has_two_terminals=True)
        yield WrittenBank(name, hookup, f"New {name} {text} kvar={number(abs(kvar))}{state}")
