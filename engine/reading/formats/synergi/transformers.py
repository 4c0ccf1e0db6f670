"""Step-down and step-up transformers on the primary."""

import math
import re
from typing import NamedTuple

from engine.model.elements import Connection, TapChanger, Terminal, Transformer, Winding
from engine.reading.formats.export import Row
from engine.reading.formats.synergi.settings import Settings, connection_of, rated_kv
from engine.reading.formats.synergi.spans import Span
from engine.reading.formats.synergi.taps import OF_A_TRANSFORMER, tap_changer_of

_ROOT_3 = math.sqrt(3)
_SAME_VOLTAGE = 0.15  # as a logarithm: far less than the √3 that tells line from phase voltage
_MOST_CORE_LOSS = 0.03  # of the rating; more cannot be kW
_SAYS_IT_HAS_AN_LTC = re.compile(r"(has|is|use|enable)\w*(ltc|tapchang\w*)|ltc(enabled|unit)?", re.IGNORECASE)


class Sides(NamedTuple):
    """In the direction of supply."""

    fed: Winding
    feeding: Winding


def type_of(row: Row) -> Row | None:
    return row.sheet.export.by("DevTransformers", "TransformerName").get(row["TransformerType"])


def sides_of(row: Row, kind: Row, span: Span) -> Sides:
    high, low = (_connection(row, kind, side) for side in ("High", "Low"))
    high_kv, low_kv = rated_kv(kind, "HighSideRatedKv"), rated_kv(kind, "LowSideRatedKv")
    steps_down = row.flag("HighSideNearFromNode", not span.is_fed_from_end) != span.is_fed_from_end
    fed_kv, fed = (high_kv, high) if steps_down else (low_kv, low)
    is_fed_in_line_kv = span.kv is not None and abs(math.log(fed_kv / span.kv)) < _SAME_VOLTAGE
    # Single-phase units are rated across their windings, unless the voltage that feeds them shows otherwise.
    if not kind.flag("IsThreePhaseUnit", True) and not (is_fed_in_line_kv and fed != "delta"):
        high_kv *= 1 if high == "delta" else _ROOT_3
        low_kv *= 1 if low == "delta" else _ROOT_3
        row.assume("A single-phase unit's kV is taken to be across its winding, so to neutral on a wye side.")
    windings = Winding(high_kv, high), Winding(low_kv, low)
    if span.kv is not None:
        steps_down = abs(math.log(high_kv / span.kv)) <= abs(math.log(low_kv / span.kv))
    sides = Sides(*windings) if steps_down else Sides(*reversed(windings))
    if span.kv is not None and abs(math.log(sides.fed.kv / span.kv)) > 2 * _SAME_VOLTAGE:
        message = f"The transformer is wound for {sides.fed.kv:.4g} kV, but is fed at {span.kv:.4g} kV."
        row.error(message, "Correct its type, its connection or the feeder's voltage.")
    return sides


def _connection(row: Row, kind: Row, side: str) -> Connection:
    return connection_of(row[f"{side}SideConnectionCode"] or kind[f"{side}VoltageConnectionCode"])


def transformer_of(row: Row, kind: Row, span: Span, buses: tuple[str, str], settings: Settings) -> Transformer:
    """`buses` are in the direction of supply."""
    sides = sides_of(row, kind, span)
    phases = "".join(phase for phase in settings.phases(row, "ConnectedPhases") if phase in span.phases) or span.phases
    units = 1 if kind.flag("IsThreePhaseUnit", True) else len(phases)
    if units == 2 and sides.fed.connection == "delta":
        units = 1  # it takes two phases to feed one winding
    kva = kind.positive("TransformerRatedKva") * units
    figures = row if row.flag("UseInstanceImpedance") else kind
    z_pu, r_pu = figures.positive("PercentImpedance") / 100, figures.number("PercentResistance") / 100
    if r_pu > z_pu:
        figures.error("The resistance is more than the impedance.", "Correct it.")
    core_loss_kw = kind.number("NoLoadLosses", 0) * units
    if core_loss_kw > _MOST_CORE_LOSS * kva:
        kind.not_modelled("The no-load loss is too large to be in kW.", "it left out")
        core_loss_kw = 0.0
    is_shifted = (sides.fed.connection == "delta") != (sides.feeding.connection == "delta")
    return Transformer(
        Terminal(buses[0], phases),
        Terminal(buses[1], phases),
        *sides,
        base_kva=kva,
        r_pu=r_pu,
        x_pu=math.sqrt(max(z_pu**2 - r_pu**2, 0)),
        rating_kva=kva,
        core_loss_kw=core_loss_kw,
        shift_degrees=math.copysign(30, sides.fed.kv - sides.feeding.kv) if is_shifted else 0.0,  # the low side lags
        tap_changer=_tap_changer(row, kind, phases, sides.feeding.connection == "delta", settings),
        name=row["UniqueDeviceId"] or span.name,
        origin=row.origin,
    )


def _tap_changer(row: Row, kind: Row, phases: str, is_delta: bool, settings: Settings) -> TapChanger | None:
    """Every transformer's row has settings for one, so only its type or a tap off neutral shows that it has one."""
    named = zip(kind.sheet.table.headers, kind.cells, strict=True)
    said = [
        cell.lower() in ("1", "-1", "true", "yes") for header, cell in named if _SAYS_IT_HAS_AN_LTC.fullmatch(header)
    ]
    changer = tap_changer_of(row, kind, OF_A_TRANSFORMER, phases, is_delta, settings)
    if any(said) or (not said and any(changer.taps)):
        return changer
    if changer.controls and not said:
        row.assume("A transformer at its neutral tap is taken to have no tap changer, since its type does not say.")
    return None
