"""Switches and protective devices, and reactors and capacitors in series. Their buses are yet to be named."""

from engine.model.elements import Branch, Line, SequenceConstants, Switch, Terminal
from engine.reading.formats.cyme.codes import as_rating, name_of, phases_in, shared, status_of
from engine.reading.formats.export import Export, Row


def types_of(device: Row) -> str:
    """The equipment block that goes with a device's."""
    return device.sheet.declared.name.removesuffix(" SETTING")


def out_of_circuit(device: Row, phases: str) -> list[Branch]:
    """A device that is bypassed, or else disconnected."""
    terminal = Terminal("", phases, status_of(device) == "bypassed")
    return [Switch(terminal, terminal, name=name_of(device), origin=device.origin)]


def switches(export: Export, device: Row, phases: str) -> list[Branch]:
    """One for the poles that are closed, and one for those that are open."""
    is_open = device.flag("EqState") if device.has("EqState") else device["NStatus"] == "1"
    closed = shared(phases, phases_in(device, "ClosedPhase", "" if is_open else phases))
    opened = "".join(phase for phase in phases if phase not in closed)
    kind = export.by(types_of(device), "ID").get(device["EqID"])
    rating_a = kind.number("Amps", 0.0) if kind else 0.0
    terminals = (Terminal("", closed), Terminal("", opened, closed=False))
    return [
        Switch(each, each, rating_a=as_rating(rating_a), name=name_of(device), origin=device.origin)
        for each in terminals
        if each.phases
    ]


def in_series(export: Export, device: Row, phases: str) -> list[Branch]:
    kind = export.find(types_of(device), "ID", device["EqID"], device)
    x_ohm, rating_a = (abs(kind.number("Reactance")), kind.number("Amps", 0.0)) if kind else (0.0, 0.0)
    if types_of(device) == "SERIE CAPACITOR":
        x_ohm = -x_ohm
    terminal, constants = Terminal("", phases), SequenceConstants(0.0, x_ohm, r0_ohm=0.0, x0_ohm=x_ohm)
    return [Line(terminal, terminal, constants, as_rating(rating_a), name=name_of(device), origin=device.origin)]
