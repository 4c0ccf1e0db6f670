"""The nominal voltage of each bus."""

import math
from collections import defaultdict
from dataclasses import replace

from engine.model.elements import NOWHERE, Transformer
from engine.model.inputs import Choices
from engine.model.issues import some
from engine.reading.account import Account, note
from engine.reading.assembly.topology import Extent
from engine.reading.draft import BusFacts, Section

_RATED_NEAR = 0.08
_LEAST_KV, _MOST_KV = 0.1, 800.0


def is_usable_kv(kv: float, account: Account, file: str = "") -> bool:
    if _LEAST_KV <= kv <= _MOST_KV:
        return True
    offers = ((f"{kv / 1000:g} kV", kv / 1000),) if _LEAST_KV <= kv / 1000 <= _MOST_KV else ()
    remedy = f"It looks like volts: is it {kv / 1000:g} kV?" if offers else "Give the line-to-line kV, such as 12.47."
    note(account.errors, f"The nominal voltage cannot be {kv:g} kV.", remedy, file or (), "kv", offers)
    return False


def bus_voltages(extent: Extent, facts: BusFacts, choices: Choices, account: Account) -> dict[str, float] | None:
    """From the files where they say; else that of the bus upstream, through any transformer."""
    stated = {bus: facts.kv[bus] for bus in extent.served if bus in facts.kv}
    levels = sorted({float(f"{kv:.4g}") for kv in stated.values()})
    if choices.kv is not None and len(levels) <= 1:
        if levels and not math.isclose(levels[0], choices.kv, rel_tol=0.002) and levels[0] <= _MOST_KV:
            note(account.warnings, f"The files say {levels[0]:g} kV, but {choices.kv:g} kV is used, as you asked.")
        stated = {extent.source: choices.kv}
    elif choices.kv is not None:
        note(
            account.warnings, f"The files give several voltages ({some(levels)} kV), which are used in place of yours."
        )
    if not stated:
        if choices.kv is None:
            note(account.errors, "The files do not give the nominal voltage.", "Give the line-to-line kV.", (), "kv")
        return None
    for level, bus in {kv: bus for bus, kv in stated.items()}.items():
        if not is_usable_kv(level, account, facts.origins.get(bus, NOWHERE).file if level is not choices.kv else ""):
            return None
    kv = {extent.source: stated.get(extent.source) or next(iter(stated.values()))}
    between = defaultdict(list)
    for section in (each for each in extent.sections if each.transforms):
        between[section.ends].append(section)
    split_phase: set[str] = set()
    for bus, (above, index) in list(extent.served.items())[1:]:
        section, kv[bus] = extent.sections[index], kv[above]
        if section.element.second_half if isinstance(section.element, Transformer) else above in split_phase:
            split_phase.add(bus)
            stated.pop(bus, None)  # files give a leg's 120 V or the 240 V across both, and we hold √3 times a leg's
        if len(section.element.phases) == 1 and isinstance(section.element, Transformer):
            for twin in between[section.ends]:
                _rate_line_to_line(twin, kv[above], stated.get(bus), account)
        unit = section.element
        if isinstance(unit, Transformer) and unit.start_winding.kv > 0 and unit.end_winding.kv > 0:
            high, low = unit.start_winding.kv, unit.end_winding.kv
            kv[bus] = low if abs(math.log(kv[above] / high)) < abs(math.log(kv[above] / low)) else high
        if not math.isclose(stated.get(bus, kv[bus]), kv[bus], rel_tol=1e-4):
            kv[bus] = stated[bus]
            if not (section.transforms or section.impedance_is_per_unit):
                message = f"The branch joins buses of {kv[above]:g} and {kv[bus]:g} kV, but is not a transformer."
                note(
                    account.errors,
                    message,
                    "Correct the voltages, or give it the type 'transformer'.",
                    [unit.origin],
                )
    return kv


def _rate_line_to_line(section: Section, supply_kv: float, far_kv: float | None, account: Account) -> None:
    """A single-phase unit is often rated across its own winding, from line to neutral."""
    unit = section.element
    if not isinstance(unit, Transformer):
        return
    start, end = unit.start_winding, unit.end_winding
    if not math.isclose(max(start.kv, end.kv) * math.sqrt(3), supply_kv, rel_tol=_RATED_NEAR):
        return
    start, end = (
        each
        if each.coils or (far_kv and math.isclose(each.kv, far_kv, rel_tol=_RATED_NEAR))
        else replace(each, kv=each.kv * math.sqrt(3))
        for each in (start, end)
    )
    section.element = replace(unit, start_winding=start, end_winding=end)
    message = "A single-phase transformer whose kV is the feeder's to neutral is taken as rated line to neutral."
    note(account.assumptions, message, "", unit.origin.file)
