"""Why a bus that the planner names, for a pinned bank or for sizing, cannot take a bank. Each is told its own reason."""

import math

from engine.model.issues import InputError, Issue
from engine.model.prices import sizes_on_offer
from engine.model.study import Settings, Study
from engine.powerflow.network import Network

_PHASES = ("A", "B", "C")


def check_named_buses(study: Study, network: Network) -> None:
    settings, errors = study.settings, []
    for pin in settings.pinned:
        start = f"Bus {pin.bus} cannot take a bank, and one is pinned there"
        if why := _why_unfit(network, pin.bus, pin.phases):
            errors.append(Issue(f"{start}: {why}.", "Unpin it, or pin it at another bus.", choice="pinned"))
        elif barred := _why_barred(settings, network, pin.bus):
            errors.append(Issue(f"{start}: {barred[0]}.", f"Unpin it, or {barred[1]}.", choice="pinned"))
    on_offer = {size.phases for size in sizes_on_offer(study)}
    kinds = [*["ABC"] * (on_offer != {1}), *_PHASES * (1 in on_offer)]
    for bus in dict.fromkeys(settings.at):
        start = f"Bus {bus} cannot take a bank"
        reasons = [_why_unfit(network, bus, phases) for phases in kinds]
        if all(reasons):
            errors.append(Issue(f"{start}: {reasons[-1]}.", "Choose another bus.", choice="at"))
        elif barred := _why_barred(settings, network, bus):
            errors.append(Issue(f"{start}: {barred[0]}.", f"Choose another bus, or {barred[1]}.", choice="at"))
    if errors:
        raise InputError(*errors)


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


def _why_barred(settings: Settings, network: Network, bus: str) -> tuple[str, str] | None:
    """The setting that rules the bus out, and how to lift it."""
    if bus in settings.exclude:
        return "it is barred", "lift the bar"
    if settings.allow and bus not in settings.allow:
        return "it is not among the only buses allowed", "add it to those"
    if not (settings.min_spacing_km and network.existing) or settings.may_change_existing:
        return None
    km = network.distances(network.index[bus], network.length_km)
    nearest = min(network.existing, key=lambda node: km[node])
    if km[nearest] >= settings.min_spacing_km * (1 - 1e-12):
        return None
    limit = f"the least distance between banks is {settings.min_spacing_km:g} km"
    if nearest == network.index[bus]:
        return f"an existing bank stands there, and {limit}", "clear the least distance"
    where = f"it is {km_words(km[nearest])} from the existing bank at bus {network.tree.buses[nearest]}"
    return f"{where}, and {limit}", spacing_remedy(km[nearest])


def _km_rounded_down(km: float) -> float:
    """Down, so that the figure can be typed as the limit, and never reads as enough."""
    return math.floor(max(km, 0.0) * (1 + 1e-13) * 1000) / 1000


def km_words(km: float) -> str:
    return f"{_km_rounded_down(km):g} km"


def spacing_remedy(km: float) -> str:
    return f"lower the least distance to {km_words(km)}" if _km_rounded_down(km) else "clear the least distance"
