"""Transformers, from their primary to their secondary. Their buses are yet to be named."""

import math
from collections.abc import Collection
from dataclasses import replace

from engine.model.elements import Terminal, Transformer, Winding
from engine.reading.draft import Section
from engine.reading.formats.cyme.codes import CONNECTIONS, ROOT_3, coded, first_number, name_of
from engine.reading.formats.cyme.regulators import load_tap_changer
from engine.reading.formats.cyme.switchgear import types_of
from engine.reading.formats.cyme.tables import THREE_WINDINGS
from engine.reading.formats.export import Export, Row

# In the order of their numbers. Y is grounded and YNG is not; O is open, and CT is centre-tapped.
_NUMBERED = (
    *("Y_Y", "D_Y", "D_D", "YNG_YNG", "DO_DO", "YO_DO", "Y_D", "D_YNG", "YNG_D", "Y_YNG", "YNG_Y"),
    *("Y_ZG", "D_ZG", "ZG_Y", "ZG_D", "Y_CT", "D_CT", "Y_DCT", "D_DCT", "YNG_DCT", "DO_DOCT", "YO_DOCT"),
)
_BY_NUMBER = {str(number): name for number, name in enumerate(_NUMBERED)}
_SINGLE_PHASE_TYPES = ("1", "4")  # the second has a centre tap
_IS_WINDING_KV = {"0": False, "1": True, "3": True}  # by VoltageUnit; else it is line to line
# An open bank's two units each carry the whole line current. These are in units of one's kVA.
_OPEN_BANK_BASE, _OPEN_BANK_RATING = 1.5, ROOT_3
_ANSI_SHIFT_DEGREES = 30.0  # by which the lower voltage lags, between wye and delta


def transformers(export: Export, unit: Row, phases: str, nodes: Collection[str]) -> list[Section]:
    """One, or one for each phase. `nodes` are those that sections join."""
    block = types_of(unit)
    names = {phases: unit["EqID"]}
    if block == "TRANSFORMER BYPHASE":
        names = {phase: unit[f"PhaseTransformerID{'ABC'.index(phase) + 1}"] for phase in phases}
        names = {phase: name for phase, name in names.items() if name.upper() not in ("", "NONE")}
        block = "TRANSFORMER"
        if not names:
            unit.error("It names no transformer for its section's phases.", "Fill in PhaseTransformerID1, 2 or 3.")
    if unit["TertiaryNodeID"] in nodes:
        unit.not_modelled("A transformer's third winding is not modelled.", "that winding open")
    found = []
    for its_phases, name in names.items():
        if kind := export.find(block, "ID", name, unit):
            element = _transformer(unit, kind, its_phases)
            found.append(Section(element, has_taps=element.tap_changer is None))
    return found


def _transformer(unit: Row, kind: Row, phases: str) -> Transformer:
    has_three_windings = kind.sheet.declared.name in THREE_WINDINGS
    kva, primary_kv, secondary_kv, z1, x_over_r = ("KVA", "KVLLprim", "KVLLsec", "Z1", "XR")
    if has_three_windings:
        kva, primary_kv, secondary_kv = ("PrimaryRatedCapacity", "PrimaryVoltage", "SecondaryVoltage")
        z1, x_over_r = ("PrimaryToSecondaryZ1", "PrimaryToSecondaryXR1")
    words = _connection_words(unit, kind)
    tap_names = (("PrimTap", "Primary"), ("SecondaryTap", "Secondary"))
    windings = []
    for word, kv_column, (tap_column, side) in zip(words, (primary_kv, secondary_kv), tap_names, strict=True):
        kv, connection = kind.positive(kv_column), CONNECTIONS[word]
        if coded(kind, "VoltageUnit", _IS_WINDING_KV, False) and connection != "delta":
            kv *= ROOT_3
        tap_percent = first_number(unit, tap_column, f"{side}TapSetting{phases[0]}", f"{side}FixedTapSetting")
        windings.append(Winding(kv, connection, (tap_percent or 100) / 100))
    primary, secondary = windings

    is_open_bank = words[0] in ("YO", "DO") and len(phases) > 1
    if is_open_bank and len(phases) == 3:
        unit.assume("An open bank on a three-phase section is taken as a closed one with the same loss.")
        if primary.connection == "wye":  # a closed one would earth the system, which an open one does not
            primary = replace(primary, connection="ungrounded wye")
    units = base = rating = 1.0
    if kind["Type"] in _SINGLE_PHASE_TYPES:  # rated by the unit
        if is_open_bank:
            units, base, rating = 2.0, _OPEN_BANK_BASE, _OPEN_BANK_RATING
        elif not (primary.connection == "delta" and len(phases) == 2):
            units = base = rating = len(phases)
    unit_kva, ratio = kind.positive(kva), kind.number(x_over_r)
    r_pu = kind.number(z1) / 100 / math.hypot(1, ratio)
    core_kw = kind.number("NoLoadLosses", 0.0)
    exciting_kva = kind.number("MagnetizingCurrent", 0.0) / 100 * unit_kva
    is_shifted = (primary.connection in ("delta", "zigzag")) != (secondary.connection in ("delta", "zigzag"))
    shift_degrees = math.copysign(_ANSI_SHIFT_DEGREES, primary.kv - secondary.kv)
    return Transformer(
        Terminal("", phases),
        Terminal("", "ABC" if is_open_bank else phases),
        primary,
        secondary,
        base_kva=unit_kva * base,
        r_pu=r_pu,
        x_pu=r_pu * ratio,
        rating_kva=unit_kva * rating,
        core_loss_kw=core_kw * units,
        magnetising_kvar=math.sqrt(max(exciting_kva**2 - core_kw**2, 0.0)) * units,
        shift_degrees=shift_degrees if is_shifted else 0.0,
        tap_changer=load_tap_changer(unit, kind),
        name=name_of(unit),
        origin=unit.origin,
    )


def _connection_words(unit: Row, kind: Row) -> tuple[str, str]:
    """Of the primary and the secondary. What the device says overrules its type."""
    if kind.sheet.declared.name in THREE_WINDINGS:
        primary, secondary = (kind[column].upper() or "Y" for column in ("PrimaryConnection", "SecondaryConnection"))
    else:
        word = (unit["Conn"] or unit["ConnectionConfiguration"] or kind["Conn"] or "Y").upper()
        has_one_winding = kind.sheet.declared.name == "AUTOTRANSFORMER"
        word = word.partition("_")[0] if has_one_winding else _BY_NUMBER.get(word, word)
        primary, _, secondary = word.partition("_")
        secondary = secondary or primary
    if primary in CONNECTIONS and secondary in CONNECTIONS:
        return primary, secondary
    unit.not_modelled(f"The transformer's connection '{primary[:20]}' is not known.", "it in grounded wye")
    return "Y", "Y"
