"""Finishing the equipment once the voltages are known, and asking about what has no size."""

import math
from dataclasses import replace

from engine.model.constants import scaled
from engine.model.elements import (
    Branch,
    ExistingBank,
    Line,
    Origin,
    Regulator,
    Shunt,
    Switch,
    Transformer,
    Winding,
    tap_changer_of,
)
from engine.model.inputs import Choices
from engine.model.issues import counted, some
from engine.model.validate import LEAST_RATED_KV
from engine.powerflow.balanced.reduction import KW, series_ohm, shunt_us
from engine.reading.account import Account, note
from engine.reading.assembly.topology import Extent
from engine.reading.draft import AS_ITS_BUS, Draft, Section, origins

_USUAL_SHARE_OF_NAMEPLATE = (0.6, 1.25)


def _end_voltages(section: Section, kv: dict[str, float]) -> tuple[float, float]:
    start, end = kv.get(section.element.start.bus), kv.get(section.element.end.bus)
    return start or end or 1.0, end or start or 1.0


def finished(section: Section, kv: dict[str, float], shunts: list[Shunt], choices: Choices, account: Account) -> Branch:
    """A transformer that is written as a line leaves its charging among the `shunts`."""
    element, (kv_from, kv_to) = section.element, _end_voltages(section, kv)
    if isinstance(element, Regulator | Transformer):
        element = _with_regulation_settled(element, section, choices, account)
    if isinstance(element, Transformer):
        return _with_windings_settled(element, kv_from, kv_to, kv)
    if section.impedance_is_per_unit or section.charging_is_per_unit:
        impedance_by = kv_to**2 if section.impedance_is_per_unit else 1.0
        charging_by = 1e6 / kv_to**2 if section.charging_is_per_unit else 1.0
        element = replace(element, constants=scaled(element.constants, impedance_by, charging_by))
    if section.rating_kva:
        element = replace(element, rating_a=section.rating_kva / _kva_per_amp(kv_to, element.phases))
    if section.is_transformer or kv_from != kv_to:
        return _as_transformer(element, section.gain, kv_from, kv_to, shunts)
    return element


def _kva_per_amp(kv: float, phases: str) -> float:
    return kv / math.sqrt(3) * len(phases)


def _as_transformer(
    line: Line | Switch | Regulator, gain: float, kv_from: float, kv_to: float, shunts: list[Shunt]
) -> Transformer:
    of_three_phases = len(line.phases) / 3
    z_pu = series_ohm(line.constants, len(line.phases)) / kv_to**2 / of_three_phases
    half_kvar = shunt_us(line.constants).imag * kv_to**2 * of_three_phases / KW / 2
    if half_kvar and line.closed:
        for terminal, kvar in ((line.start, half_kvar * gain**2), (line.end, half_kvar)):
            shunts.append(Shunt(terminal.bus, 0.0, -kvar, phases=terminal.phases, origin=line.origin))
    return Transformer(
        line.start,
        line.end,
        Winding(kv_from, tap_pu=1 / gain),
        Winding(kv_to),
        base_kva=KW,
        r_pu=z_pu.real,
        x_pu=z_pu.imag,
        rating_kva=line.rating_a * _kva_per_amp(kv_to, line.phases) if line.rating_a else None,
        tap_changer=tap_changer_of(line),
        length_km=line.length_km,
        name=line.name,
        origin=line.origin,
    )


def _with_windings_settled(unit: Transformer, kv_from: float, kv_to: float, kv: dict[str, float]) -> Transformer:
    """The higher winding goes to the higher bus, whichever way the section is written."""
    start, end = unit.start_winding, unit.end_winding
    if unit.second_half:
        return unit
    if AS_ITS_BUS in (start.kv, end.kv):
        return replace(unit, start_winding=replace(start, kv=kv_from), end_winding=replace(end, kv=kv_to))
    energised = [
        (kv[t.bus], own, other) for t, own, other in ((unit.start, start, end), (unit.end, end, start)) if t.bus in kv
    ]
    as_written = sum(abs(math.log(bus_kv / own.kv)) for bus_kv, own, _ in energised)
    swapped = sum(abs(math.log(bus_kv / other.kv)) for bus_kv, _, other in energised)
    if swapped < as_written - 1e-9:
        return replace(unit, start_winding=end, end_winding=start, shift_degrees=-unit.shift_degrees)
    return unit


def _with_regulation_settled(
    unit: Regulator | Transformer, section: Section, choices: Choices, account: Account
) -> Regulator | Transformer:
    changer, file = unit.tap_changer, unit.origin.file
    if changer is None:
        return unit
    wants_control = changer.is_automatic if choices.regulators is None else choices.regulators == "control"
    moves = bool(changer.controls) and (wants_control or not section.has_taps)
    if changer.controls and not moves:
        message = "Regulators stay at the taps in the file, although it has set points too."
        note(account.assumptions, message, "", file, "regulators", (("Let them follow their set points", "control"),))
    if len(set(changer.taps)) > 1:
        message = "In the balanced power flow, a regulator whose phases are at different taps is at their mean."
        note(account.assumptions, message, "", file)
    return replace(unit, tap_changer=replace(changer, is_automatic=moves))


def ask_about_unsized(extent: Extent, draft: Draft, kv: dict[str, float], choices: Choices, account: Account) -> None:
    notes = account.warnings if choices.ignore_unsized else account.errors
    offers = () if choices.ignore_unsized else (("Go on without them", True),)

    def ask(what: str, where: list[str], table: str, effect: str, at: list[Origin]) -> None:
        lacking = "settings" if what == "regulator" else "a size"
        message = f"The files name {counted(where, what)} without {lacking}: {some(where)}."
        remedy = (
            f"They are {effect}." if choices.ignore_unsized else f"Add a table of {table}, or go on with them {effect}."
        )
        note(notes, message, remedy, at, "ignore_unsized", offers)

    sized = {
        "bank": {each.element.bus for each in draft.banks},
        "generator": {each.element.bus for each in draft.generators},
    }
    for what, named in draft.buses.with_unsized.items():
        if buses := [bus for bus in named if bus in extent.served and bus not in sized[what]]:
            ask(
                what,
                buses,
                "existing banks" if what == "bank" else "generators",
                "left out",
                [named[bus] for bus in buses],
            )
    regulators, transformers = list[Section](), list[Section]()
    for section in (each for each in extent.sections if each.element.closed):
        if _only_regulates(section, draft, kv):
            section.is_transformer = False
            if not (isinstance(section.element, Regulator) and section.is_sized):
                regulators.append(section)
        elif not section.is_sized:
            (transformers if section.transforms else regulators).append(section)
    for what, effect, unsized in (
        ("regulator", "held at the neutral tap", regulators),
        ("transformer", "taken as ideal", transformers),
    ):
        if unsized:
            where = [f"{section.element.from_bus} to {section.element.to_bus}" for section in unsized]
            ask(what, where, f"{what}s", effect, origins(unsized))


def _only_regulates(section: Section, draft: Draft, kv: dict[str, float]) -> bool:
    """A branch called a transformer, between buses that are given the same voltage, is there to regulate."""
    if not section.is_transformer or section.gain != 1 or isinstance(section.element, Transformer):
        return False
    start_kv, end_kv = _end_voltages(section, kv)
    return start_kv == end_kv and all(bus in draft.buses.kv for bus in section.ends)


def with_ratings_settled(
    banks: list[ExistingBank], kv: dict[str, float], choices: Choices, account: Account
) -> list[ExistingBank]:
    def at_its_bus(bank: ExistingBank) -> float:
        return replace(bank, is_on=True).kvar_at(kv[bank.bus])

    def is_usable(bank: ExistingBank) -> bool:
        return bool(bank.kvar) and (bank.rated_kv or LEAST_RATED_KV) >= LEAST_RATED_KV  # else `validate` refuses it

    least, most = _USUAL_SHARE_OF_NAMEPLATE
    odd = [bank for bank in banks if is_usable(bank) and not least <= at_its_bus(bank) / bank.kvar <= most]
    if odd and choices.existing_kvar is None:
        rated, nameplate, actual = odd[0].rated_kv, sum(b.kvar for b in odd), sum(map(at_its_bus, odd))
        message = (
            f"Banks rated {rated:.4g} kV line to line ({(rated or 0) / 3**0.5:.3g} kV to neutral) stand on a "
            f"{kv[odd[0].bus]:.4g} kV feeder, so their {nameplate:,.0f} kvar would give {actual:,.0f}."
        )
        offers = (
            ("Use the nameplate kvar", "nameplate"),
            ("Keep the rating", "rated"),
            ("It is line to neutral", "line-to-neutral"),
        )
        note(
            account.errors,
            message,
            "Say which holds: nameplate or rated.",
            [b.origin for b in odd],
            "existing_kvar",
            offers,
        )
    if choices.existing_kvar == "line-to-neutral":
        return [replace(bank, rated_kv=(bank.rated_kv or 0) * 3**0.5) if bank in odd else bank for bank in banks]
    return [replace(bank, rated_kv=None) for bank in banks] if choices.existing_kvar == "nameplate" else banks
