"""Shunt capacitors and reactors. The fixed and the switched part of one device are each a bank."""

from typing import Literal

from engine.model.elements import BankControl, Connection, ExistingBank, Shunt
from engine.reading.draft import Draft, Placed
from engine.reading.formats.cyme.codes import (
    CONNECTIONS,
    ROOT_3,
    coded,
    first_number,
    name_of,
    phases_in,
    place_of,
    status_of,
)
from engine.reading.formats.cyme.sections import Span, span_of
from engine.reading.formats.cyme.switchgear import types_of
from engine.reading.formats.cyme.tables import BANKS
from engine.reading.formats.export import Export, Row

ByPhase = dict[str, float]
_SENSES: dict[str, Literal["voltage", "current", "kvar", "power factor", "time", "temperature"]] = {
    "1": "voltage",
    "2": "current",
    "4": "power factor",
    "5": "temperature",
    "6": "time",
    "7": "kvar",
}
_RELAY_V = (90, 150)
_HOURS_PER_DAY = 24
_LEAST_KV = 0.1


def read_banks(export: Export, spans: dict[str, Span], draft: Draft) -> None:
    for row in (row for name in BANKS for row in export[f"{name} SETTING"]):
        if status_of(row) == "disconnected":
            row.leave_out("out of service")
        elif span := span_of(export, spans, row):
            _read_bank(export, row, span, draft)


def _read_bank(export: Export, row: Row, span: Span, draft: Draft) -> None:
    phases = phases_in(row, "Phase", "") or span.phases
    fixed, switched = _by_phase(row, "FixedKVAR"), _by_phase(row, "SwitchedKVAR")
    kv = row.number("KV", 0.0)
    whole = {} if fixed or switched else _of_the_whole(row, "KVAR", phases)
    if not (fixed or switched or whole):
        name = row["ShuntCapacitorID"] or row["ShuntReactorID"] or row["EqID"]
        kind = export.by(types_of(row), "ID").get(name)
        is_zero = any(row.has(column) for column in ("FixedKVARA", "SwitchedKVARA", "KVARA", "KVAR"))
        if is_zero:
            row.warn("The bank has no size, so it is left out.", "Fill it in.")
        elif kind and kind["Type"] in ("", "1") and kind.number("KVAR", 0.0):
            row.assume("A bank without a size of its own has its type's kvar on each phase.")
            whole, kv = dict.fromkeys(phases, kind.number("KVAR")), kv or kind.number("KV", 0.0)
        else:
            row.not_modelled("The bank has no size.", "it left out")
        if not whole:
            row.leave_out("with no size")
            return
    if whole:  # older exports have one part, which the control makes a switched one
        fixed, switched = ({}, whole) if _is_controlled(row) else (whole, {})

    connection: Connection = coded(row, "Connection", CONNECTIONS, "wye")
    rated_kv = kv * (1.0 if connection == "delta" else ROOT_3) or row.number("KVLN", 0.0) * ROOT_3
    if rated_kv and rated_kv < _LEAST_KV:
        row.error("The bank's voltage is too low to be true.", "Give it in kV.")
        rated_kv = 0.0
    closed = _closed_phases(row) if switched else ""
    control = _control(row, "".join(switched)) if switched and _is_controlled(row) else None
    parts = (
        (fixed, True, None),
        ({phase: kvar for phase, kvar in switched.items() if phase in closed}, True, control),
        ({phase: kvar for phase, kvar in switched.items() if phase not in closed}, False, control),
    )
    bus, section = span.site(place_of(row))
    for kvars, is_on, its_control in parts:
        if not kvars:
            continue
        sizes = [-abs(kvar) if types_of(row) == "SHUNT REACTOR" else kvar for kvar in kvars.values()]
        bank = ExistingBank(
            bus,
            sum(sizes),
            rated_kv or None,
            kvar_by_phase=tuple(sizes) if len(set(sizes)) > 1 else (),
            is_on=is_on,
            control=its_control,
            phases="".join(kvars),
            connection=connection,
            name=name_of(row),
            origin=row.origin,
        )
        draft.banks.append(Placed(bank, section))

    losses = _by_phase(row, "FixedLosses") or _of_the_whole(row, "Losses", phases)
    loss_kw = sum(losses.values()) + sum(row.number(f"SwitchedLosses{phase}", 0.0) for phase in closed)
    if loss_kw:
        shunt = Shunt(bus, loss_kw, 0.0, phases="".join(sorted(fixed | switched)), name=name_of(row), origin=row.origin)
        draft.shunts.append(Placed(shunt, section))


def _by_phase(row: Row, stem: str) -> ByPhase:
    return {phase: value for phase in "ABC" if (value := row.number(stem + phase, 0.0))}


def _of_the_whole(row: Row, stem: str, phases: str) -> ByPhase:
    """Older exports give one figure for the bank, one for each phase, or one that every phase has."""
    if total := row.number(f"ThreePhase{stem}", 0.0):
        return dict.fromkeys(phases, total / len(phases))
    each = row.number(stem, 0.0)
    return _by_phase(row, stem) or (dict.fromkeys(phases, each) if each else {})


def _is_controlled(row: Row) -> bool:
    return row["Control"].upper() not in ("", "0", "NONE", "MANUAL")


def _closed_phases(row: Row) -> str:
    for column in ("CurrentClosedPhase", "InitiallyClosedPhase"):
        if row[column]:
            row.assume(
                "The switched part of a bank is on or off as the export has it, until any control of its own acts."
            )
            return phases_in(row, column, "ABC")
    row.warn("The export does not say whether the bank's switched part is on, so it is taken as on.")
    return "ABC"


def _control(row: Row, phases: str) -> BankControl | None:
    first_phase = phases[0]
    senses = _SENSES.get(row["Control"])
    sensed = phases_in(row, "ControllingPhase", "")
    phase = sensed if len(sensed) == 1 else ""
    on_at = first_number(row, f"OnValue{phase or first_phase}", "ONSetting")
    off_at = first_number(row, f"OffValue{phase or first_phase}", "OFFSetting")
    if senses == "power factor" and max(abs(on_at), abs(off_at)) > 1:
        on_at, off_at = on_at / 100, off_at / 100
    # Programs that write these files disagree on the numbers of the controls, so the settings must bear it out.
    fits = {
        "voltage": _RELAY_V[0] < on_at < off_at < _RELAY_V[1],
        "current": on_at > off_at >= 0,
        "kvar": on_at > off_at,
        "time": 0 <= min(on_at, off_at) < max(on_at, off_at) <= _HOURS_PER_DAY,
    }
    if senses is None or not fits.get(senses, on_at != off_at):
        row.warn("The bank's control is not understood, so the bank stays as it is switched.")
        return None
    low_v = high_v = None
    if row.flag("VoltageOverride"):
        low_v, high_v = row.optional("VoltageOverrideOn"), row.optional("VoltageOverrideOff")
        if not _RELAY_V[0] <= (low_v or _RELAY_V[0]) < (high_v or _RELAY_V[1]) <= _RELAY_V[1]:
            row.warn("The bank's voltage override is not in volts on a 120 V base, so it is left out.")
            low_v = high_v = None
    if senses == "kvar" and not phase and row.has(f"OnValue{first_phase}"):
        row.assume("A kvar control's values are each phase's own, so the bank switches at their sum.")
        on_at, off_at = (
            sum(first_number(row, f"{stem}{each}", f"{stem}{first_phase}") for each in phases)
            for stem in ("OnValue", "OffValue")
        )
    if row["ControlledNodeId"] not in ("", "0"):
        row.warn("The bank's control has a distant sensor, but is taken to read at the bank.")
    return BankControl(senses, on_at, off_at, phase, override_low_v=low_v, override_high_v=high_v)
