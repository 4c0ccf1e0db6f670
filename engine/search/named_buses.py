"""Why a bus that the planner names cannot take a bank: pinned, allowed or for sizing. Each is told its own reason."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from engine.costing.limits import LIMIT_ROUNDING
from engine.costing.schedule import MOST_SWITCHED
from engine.model.issues import InputError, Issue
from engine.model.prices import is_on_offer, sizes_on_offer
from engine.model.study import Bank, Settings, Study
from engine.powerflow.network import Network

_PHASES = ("A", "B", "C")
_MOST_NAMED = 4


class _Barred(NamedTuple):
    why: str
    remedy: str


def check_named_buses(study: Study, network: Network) -> None:
    if errors := [*_pin_errors(study, network), *_sizing_errors(study, network)]:
        raise InputError(*errors)


def _pin_errors(study: Study, network: Network) -> Iterator[Issue]:
    settings = study.settings
    for pin in settings.pinned:
        start = f"Bus {pin.bus} cannot take a bank, and one is pinned there"
        if why := _why_unfit(network, pin.bus, pin.phases):
            yield Issue(f"{start}: {why}.", "Unpin it, or pin it at another bus.", choice="pinned")
        elif barred := _why_barred(settings, network, pin.bus):
            yield Issue(f"{start}: {barred.why}.", f"Unpin it, or {barred.remedy}.", choice="pinned")
        elif not is_on_offer(pin, study):
            yield _not_in_table(pin, study)
    if (switched := sum(pin.switched for pin in settings.pinned)) > MOST_SWITCHED:
        message = f"{switched} switched banks are pinned, and a plan can have {MOST_SWITCHED}."
        yield Issue(message, "Unpin some, or pin them as fixed banks.", choice="pinned")


def _not_in_table(pin: Bank, study: Study) -> Issue:
    bank = f"The pinned {'' if pin.phases == 'ABC' else 'single-phase '}bank of {pin.kvar:g} kvar at bus {pin.bus}"
    if not is_on_offer(replace(pin, switched=not pin.switched), study):
        message, remedy = f"{bank} is not in the cost table.", "Add that size to the table, or unpin the bank."
    elif pin.switched:
        message = f"{bank} is switched, and the cost table has that size only as a fixed bank."
        remedy = "Set what switching costs extra, add a switched row to the table, or pin the bank as fixed."
    else:
        message = f"{bank} is fixed, and the cost table has that size only as a switched bank."
        remedy = "Add a fixed row to the table, or pin the bank as switched."
    return Issue(message, remedy, choice="pinned")


def _sizing_errors(study: Study, network: Network) -> Iterator[Issue]:
    for bus in dict.fromkeys(study.settings.at):
        start = f"Bus {bus} cannot take a bank"
        if why := _why_no_size_fits(study, network, bus):
            yield Issue(f"{start}: {why}.", "Choose another bus.", choice="at")
        elif barred := _why_barred(study.settings, network, bus):
            yield Issue(f"{start}: {barred.why}.", f"Choose another bus, or {barred.remedy}.", choice="at")


def allowed_bus_warnings(study: Study, network: Network) -> Iterator[str]:
    """With nowhere to put a bank, "no new banks" would read as advice."""
    settings, reasons = study.settings.for_remedy(), []
    if not settings.max_banks or settings.may_change_existing or settings.pinned or settings.at:
        return
    for bus in dict.fromkeys(settings.allow):
        barred = _why_barred(settings, network, bus)
        if not (why := _why_no_size_fits(study, network, bus) or (barred and barred.why)):
            return
        reasons.append(f"bus {bus}, since {why}")
    if reasons:
        more = "; nor any other" if len(reasons) > _MOST_NAMED else ""
        yield f"None of the only buses allowed can take a bank: not {'; not '.join(reasons[:_MOST_NAMED])}{more}."


def _why_no_size_fits(study: Study, network: Network, bus: str) -> str:
    on_offer = {size.phases for size in sizes_on_offer(study)}
    kinds = [] if on_offer == {1} else ["ABC"]
    if 1 in on_offer:
        kinds += _PHASES
    reasons = [_why_unfit(network, bus, phases) for phases in kinds]
    return reasons[-1] if all(reasons) else ""


def _why_unfit(network: Network, bus: str, phases: str) -> str:
    """Blank where a bank on those phases can be built there."""
    node, zones = network.index[bus], network.zones
    if network.parent[node] < 0:
        return "it is the source"
    if not zones.is_main_level[node]:
        return _why_off_the_main_level(network, node)
    if phases == "ABC":
        return "" if network.may_hold_bank[node] else "not all three phases reach it"
    if network.is_ungrounded[node]:
        return "it is on an ungrounded system, which has no neutral for a single-phase bank"
    if phases not in _PHASES or not network.may_hold_single_phase[node, _PHASES.index(phases)]:
        return f"phase {phases} does not reach it"
    return ""


def _why_off_the_main_level(network: Network, node: int) -> str:
    zones, kv = network.zones, network.kv[node]
    main_kv = network.kv[zones.is_main_level.argmax()]
    if math.isclose(kv, main_kv):
        return "it is a point inside a transformer"
    where = ""
    if zones.is_supply_side[node]:
        where = "on the substation's supply side, "
    elif zones.is_secondary[node]:
        where = "on a secondary, "
    return f"it is {where}at {kv:.4g} kV, and new banks go on the primary at {main_kv:.4g} kV"


def _why_barred(settings: Settings, network: Network, bus: str) -> _Barred | None:
    """The setting that rules the bus out, and how to lift it."""
    if bus in settings.exclude:
        return _Barred("it is barred", "lift the bar")
    if settings.allow and bus not in settings.allow:
        return _Barred("it is not among the only buses allowed", "add it to those")
    if not (settings.min_spacing_km and network.existing) or settings.may_change_existing:
        return None
    km = network.distances(network.index[bus], network.length_km)
    nearest = min(network.existing, key=lambda node: km[node])
    if not is_too_near(km[nearest], settings.min_spacing_km):
        return None
    limit = f"the least distance between banks is {settings.min_spacing_km:g} km"
    if nearest == network.index[bus]:
        return _Barred(f"an existing bank stands there, and {limit}", "clear the least distance")
    where = f"it is {km_words(km[nearest])} from the existing bank at bus {network.tree.buses[nearest]}"
    return _Barred(f"{where}, and {limit}", _spacing_remedy(km[nearest]))


def is_too_near(km: float, least_km: float) -> bool:
    return km < least_km * (1 - LIMIT_ROUNDING)


def _km_rounded_down(km: float) -> float:
    """Down, so that the figure can be typed as the limit, and never reads as enough."""
    return math.floor(max(km, 0.0) * (1 + 1e-13) * 1000) / 1000


def km_words(km: float) -> str:
    return f"{_km_rounded_down(km):g} km"


def _spacing_remedy(km: float) -> str:
    return f"lower the least distance to {km_words(km)}" if _km_rounded_down(km) else "clear the least distance"
