"""Capacitor banks: a fixed part, and up to three switched modules, each of which becomes a bank."""

from dataclasses import replace
from typing import Literal

from engine.model.elements import BankControl, ExistingBank
from engine.reading.draft import Placed
from engine.reading.formats.export import Row
from engine.reading.formats.synergi.placing import placed
from engine.reading.formats.synergi.settings import Settings, connection_of, rated_kv
from engine.reading.formats.synergi.spans import Span

# By the first letters of the control mode.
_SENSES: dict[str, Literal["voltage", "current", "kvar", "power factor"]] = {
    "volt": "voltage",
    "amp": "current",
    "curr": "current",
    "kvar": "kvar",
    "var": "kvar",
    "pf": "power factor",
}
_RELAY_VOLTS = (90, 150)


def read_bank(row: Row, span: Span, settings: Settings) -> list[Placed[ExistingBank]]:
    phases = settings.phases(row, "ConnectedPhases") or span.phases
    blank = ExistingBank(
        "",
        0.0,
        rated_kv(row, "RatedKv") if row.number("RatedKv", 0) else None,
        is_on=row.flag("CapacitorIsOn", True),
        connection=connection_of(row["ConnectionType"]),
        name=row["UniqueDeviceId"] or span.name,
        origin=row.origin,
    )
    banks = [*_fixed_part(row, blank, phases), *_modules(row, blank, phases, settings)]
    if not banks and blank.is_on:
        row.not_modelled("The bank has no kvar.", "it left out")
    elif not banks:
        row.leave_out("switched off")
    if any(bank.kvar < 0 for bank in banks):
        banks = _with_signs_settled(banks, row)
    return [placed(bank, span, row["Location"], row) for bank in banks]


def _fixed_part(row: Row, blank: ExistingBank, phases: str) -> list[ExistingBank]:
    sizes = {phase: row.number(f"FixedKvarPhase{number}", 0) for number, phase in enumerate("ABC", 1)}
    if any(kvar for phase, kvar in sizes.items() if phase not in phases):
        row.warn("The bank has kvar on a phase that it is not connected to. That part is left out.")
    sizes = {phase: kvar for phase, kvar in sizes.items() if kvar and phase in phases}
    by_phase = tuple(sizes.values()) if len(set(sizes.values())) > 1 else ()
    return [replace(blank, kvar=sum(sizes.values()), kvar_by_phase=by_phase, phases="".join(sizes))] if sizes else []


def _modules(row: Row, blank: ExistingBank, phases: str, settings: Settings) -> list[ExistingBank]:
    banks = []
    for module in ("Module1", "Module2", "Module3"):
        if not (kvar_per_phase := row.number(f"{module}KvarPerPhase", 0)):
            continue
        if row.has(f"{module}On"):
            row.assume("Switched modules are on or off as the file has them, until any control of their own acts.")
        else:
            row.assume("A switched module whose state is not given is taken to be on, until any control acts.")
        is_controlled = blank.is_on and row.flag(f"{module}Activated", True)
        bank = replace(
            blank,
            kvar=kvar_per_phase * len(phases),
            phases=phases,
            is_on=blank.is_on and row.flag(f"{module}On", True),
            control=_control(row, module, settings) if is_controlled else None,
            name=f"{blank.name} module {module[-1]}",
        )
        banks.append(bank)
    return banks


def _control(row: Row, module: str, settings: Settings) -> BankControl | None:
    mode = row["PrimaryControlMode"].lower()
    on_at, off_at = row.number(f"{module}CapSwitchCloseValue", 0), row.number(f"{module}CapSwitchTripValue", 0)
    if on_at == off_at or mode[:3] in ("", "man", "fix", "non"):
        return None
    senses = next((senses for start, senses in _SENSES.items() if mode.startswith(start)), None)
    is_in_relay_volts = all(_RELAY_VOLTS[0] < volts < _RELAY_VOLTS[1] for volts in (on_at, off_at))
    if senses is None or (senses == "voltage" and not is_in_relay_volts):
        row.assume(f"The settings of a control by '{row['PrimaryControlMode']}' are not kept: their unit is not known.")
        return None
    if senses != "power factor" and (on_at < off_at) != (senses == "voltage"):
        row.warn("The module's close and trip values are the wrong way round, so it stays as it is switched.")
        return None
    if senses == "power factor" and max(abs(on_at), abs(off_at)) > 1:
        on_at, off_at = on_at / 100, off_at / 100
    phase = settings.phases(row, "MeteringPhase") if len(row["MeteringPhase"]) == 1 else ""
    if senses == "kvar":
        row.assume("A kvar control's values are those of its metering phase, or of all phases where it names none.")
    control = BankControl(senses, on_at, off_at, phase)
    if not row.flag("CapVoltageOverrideActive"):
        return control
    centre_v, band_v = row.number("CapVoltageOverrideSetting"), row.number("CapVoltageOverrideBandwidth")
    return replace(control, override_low_v=centre_v - band_v / 2, override_high_v=centre_v + band_v / 2)


def _with_signs_settled(banks: list[ExistingBank], row: Row) -> list[ExistingBank]:
    meaning = row.sheet.export.choices.negative_banks
    if meaning is None:
        offers = (("It is a capacitor", "capacitor"), ("It is a reactor", "reactor"))
        row.error(
            "The bank's kvar is negative.", "Say whether it is a capacitor or a reactor.", "negative_banks", offers
        )
    if meaning != "capacitor":
        return banks
    return [replace(bank, kvar=abs(bank.kvar), kvar_by_phase=tuple(map(abs, bank.kvar_by_phase))) for bank in banks]
