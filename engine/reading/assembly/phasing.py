"""Phases that the files leave open: not given at all, or only counted."""

from collections import defaultdict
from dataclasses import replace

from engine.model.elements import Load, PhaseConstants, Regulator, Switch, tap_changer_of
from engine.reading.account import Account, note
from engine.reading.assembly.placing import everything_placed
from engine.reading.assembly.topology import Extent
from engine.reading.draft import Draft, Placed, Section

_IMBALANCE = 0.2  # of the mean, on any phase


def settle_phases(draft: Draft, extent: Extent, account: Account) -> None:
    """Each takes phases that reach it, and first those that something beyond it names."""
    if all(section.element.start.phases == section.element.end.phases == "ABC" for section in extent.sections):
        return
    between: dict[frozenset[str], list[Section]] = defaultdict(list)
    for section in extent.sections:
        if section.element.closed:
            between[section.ends].append(section)
    wanted = _wanted_phases(draft, extent)
    needed = _needed_phases(draft, extent)
    live, narrowed, thinned = {extent.source: set("ABC")}, [], []
    for bus, (above, _) in list(extent.served.items())[1:]:
        live[bus] = set()
        for section in between.pop(frozenset((above, bus))):
            if isinstance(section.element, Regulator) and not section.has_phases:
                _fit_regulator(section, section.element, (live[above] & needed[bus]) or live[above])
            elif _fit_section(section, live[above], wanted[bus]):
                thinned.append(section.element.origin)
            element = section.element
            live[bus] |= set((element.end if element.to_bus == bus else element.start).phases)
    for section in (each for ties in between.values() for each in ties):
        _fit_section(section, live[section.element.from_bus] | live[section.element.to_bus], set())
        for terminal in (section.element.start, section.element.end):
            live[terminal.bus] |= set(terminal.phases)
    for placed in everything_placed(draft):
        element = placed.element
        there = live[element.bus]
        if not there.issuperset(element.phases) and (not placed.has_phases or there.intersection(element.phases)):
            stated = set(element.phases) if placed.has_phases else set()
            placed.element = replace(element, phases=_picked(len(element.phases), there & (stated or there), set()))
            narrowed += [element.origin] if stated else []
    if thinned:
        message = "Fewer phases reach this branch than it seems to have, so those carry all its load."
        note(account.warnings, message, "Give its phases, or correct those upstream.", thinned)
    if narrowed:
        note(
            account.assumptions,
            "It is given more phases than reach it, and is taken to be on those that do.",
            "",
            narrowed,
        )


def _wanted_phases(draft: Draft, extent: Extent) -> dict[str, set[str]]:
    wanted: dict[str, set[str]] = defaultdict(set)
    for placed in everything_placed(draft):
        if placed.has_phases:
            wanted[placed.element.bus] |= set(placed.element.phases)
    for bus, (above, index) in reversed(list(extent.served.items())[1:]):
        section = extent.sections[index]
        wanted[above] |= set(section.element.phases) if section.has_phases else wanted[bus]
    return wanted


def _needed_phases(draft: Draft, extent: Extent) -> dict[str, set[str]]:
    """Those of whatever stands at each bus or leaves it, as written."""
    needed: dict[str, set[str]] = defaultdict(set)
    for placed in everything_placed(draft):
        needed[placed.element.bus] |= set(placed.element.phases if placed.has_phases else "ABC")
    for above, index in list(extent.served.values())[1:]:
        section = extent.sections[index]
        needed[above] |= set(section.element.phases if section.has_phases else "ABC")
    return needed


def _fit_regulator(section: Section, regulator: Regulator, phases: set[str]) -> None:
    changer = regulator.tap_changer
    kept = [place for place, phase in enumerate(regulator.phases) if phase in phases]
    if not kept or len(kept) == len(regulator.phases) or isinstance(regulator.constants, PhaseConstants):
        return
    if len(changer.taps) > 1:
        changer = replace(changer, taps=tuple(changer.taps[place] for place in kept))
    if len(changer.controls) == len(regulator.phases):
        changer = replace(changer, controls=tuple(changer.controls[place] for place in kept))
    on = "".join(regulator.phases[place] for place in kept)
    start, end = (terminal._replace(phases=on) for terminal in (regulator.start, regulator.end))
    section.element = replace(regulator, start=start, end=end, tap_changer=changer)


def _picked(count: int, live: set[str], wanted: set[str]) -> str:
    return "".join(sorted(sorted(live, key=lambda phase: (phase not in wanted, phase))[:count]))


def _fit_section(section: Section, live: set[str], wanted: set[str]) -> bool:
    """Says whether it lost a phase that matters. A switch's idle poles do not."""
    element = section.element
    changer = tap_changer_of(element)
    has_figures_by_phase = isinstance(getattr(element, "constants", None), PhaseConstants) or (
        changer is not None and len(changer.taps) > 1
    )
    if not section.has_phases:
        phases = _picked(len(element.phases), live, wanted)
    elif isinstance(element, Switch):
        phases = "".join(sorted(live.intersection(element.phases))) or element.phases
    else:
        return False
    is_fewer = len(phases) < len(element.phases)
    if phases == element.phases or (is_fewer and has_figures_by_phase):
        return False
    start, end = (terminal._replace(phases=phases) for terminal in (element.start, element.end))
    section.element = replace(element, start=start, end=end)
    return is_fewer and not isinstance(element, Switch)


def warn_of_imbalance(loads: list[Placed[Load]], account: Account) -> None:
    by_phase = dict.fromkeys("ABC", 0.0)
    for load in loads:
        phases = load.element.phases if load.has_phases else "ABC"
        for phase in phases:
            by_phase[phase] += load.element.p_kw / len(phases)
    mean = sum(by_phase.values()) / 3
    if mean > 0 and max(abs(kw - mean) for kw in by_phase.values()) > _IMBALANCE * mean:
        shares = ", ".join(f"{phase} {kw:,.0f} kW" for phase, kw in by_phase.items())
        remedy = "Imbalance on three-phase lines is not modelled, so true losses and drops are somewhat higher."
        note(account.warnings, f"The phases are unevenly loaded: {shares}.", remedy)
