"""Phases that the files leave open: not given at all, or only counted."""

from collections import defaultdict
from dataclasses import replace

from engine.model.elements import (
    Branch,
    Load,
    PhaseConstants,
    Regulator,
    ShuntElement,
    Switch,
    Transformer,
    tap_changer_of,
)
from engine.reading.account import Account, note
from engine.reading.assembly.placing import everything_placed
from engine.reading.assembly.topology import Extent
from engine.reading.draft import Draft, Placed, Section

_IMBALANCE = 0.2  # of the mean, on any phase


def settle_phases(draft: Draft, extent: Extent, account: Account) -> None:
    """Each takes phases that reach it: first those that something beyond it names, and then the least loaded."""
    is_three_phase = all(each.element.start.phases == each.element.end.phases == "ABC" for each in extent.sections)
    if is_three_phase and all(each.has_phases or each.element.phases == "ABC" for each in everything_placed(draft)):
        return
    sharing, kw_beyond = _Sharing(draft), _kw_beyond(draft, extent)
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
            else:
                choice = wanted[bus]
                if not section.has_phases:
                    free = (live[above] - live[bus]) or live[above]  # units side by side take a phase each
                    choice = sharing.phases_for(section.element, free, wanted[bus], kw_beyond[bus])
                if _fit_section(section, live[above], choice):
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
        if not placed.has_phases and len(element.phases) < len(there):
            kw = element.p_kw if isinstance(element, Load) else 0.0
            chosen = sharing.phases_for(element, there, set(), kw if len(there) == 3 else 0.0)
            placed.element = replace(element, phases="".join(sorted(chosen)))
        elif not there.issuperset(element.phases) and (not placed.has_phases or there.intersection(element.phases)):
            stated = set(element.phases) if placed.has_phases else set()
            placed.element = replace(element, phases=_picked(len(element.phases), there & (stated or there), set()))
            narrowed += [element.origin] if stated else []
    for file in sharing.files:
        message = "Phases that are only counted are shared out so as to even the load, which hides any true imbalance."
        note(account.assumptions, message, "", file)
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


class _Sharing:
    """Chooses among the phases where the files leave a choice."""

    def __init__(self, draft: Draft) -> None:
        self.files: dict[str, None] = {}
        self._kw = dict.fromkeys("ABC", 0.0)
        for load in (each.element for each in draft.loads if each.has_phases):
            for phase in load.phases:
                self._kw[phase] += load.p_kw / len(load.phases)

    def phases_for(self, element: Branch | ShuntElement, live: set[str], wanted: set[str], kw: float) -> set[str]:
        count = len(element.phases)
        if len(live) <= count or len(wanted & live) >= count:
            return wanted or live
        chosen = sorted(live, key=lambda phase: (phase not in wanted, self._kw[phase], phase))[:count]
        for phase in chosen:
            self._kw[phase] += kw / count
        self.files[element.origin.file] = None
        return set(chosen)


def _kw_beyond(draft: Draft, extent: Extent) -> dict[str, float]:
    kw: dict[str, float] = defaultdict(float)
    for load in draft.loads:
        kw[load.element.bus] += 0.0 if load.has_phases else load.element.p_kw
    for bus, (above, _) in reversed(extent.served.items()):
        kw[above] += kw[bus]
    return kw


def _wanted_phases(draft: Draft, extent: Extent) -> dict[str, set[str]]:
    wanted: dict[str, set[str]] = defaultdict(set)
    for placed in everything_placed(draft):
        if placed.has_phases:
            wanted[placed.element.bus] |= set(placed.element.phases)
    for bus, (above, index) in reversed(list(extent.served.items())[1:]):
        section = extent.sections[index]
        if section.has_phases:
            wanted[above] |= set(section.element.phases)
        elif _is_centre_tapped(section.element):
            wanted[bus] = set()  # the names of its legs say nothing of the phase that feeds it
        else:
            wanted[above] |= wanted[bus]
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


def _is_centre_tapped(element: Branch) -> bool:
    return isinstance(element, Transformer) and element.second_half is not None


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
    section.element = replace(element, start=start, end=element.end if _is_centre_tapped(element) else end)
    return is_fewer and not isinstance(element, Switch)


def warn_of_imbalance(loads: list[Placed[Load]], extent: Extent, account: Account) -> None:
    feeding: dict[str, str] = {}  # for a bus beyond a centre tap, the phases of the primary
    for bus, (above, index) in list(extent.served.items())[1:]:
        element = extent.sections[index].element
        if above in feeding or _is_centre_tapped(element):
            feeding[bus] = feeding.get(above, element.phases)
    by_phase = dict.fromkeys("ABC", 0.0)
    for load in loads:
        phases = feeding.get(load.element.bus) or (load.element.phases if load.has_phases else "ABC")
        for phase in phases:
            by_phase[phase] += load.element.p_kw / len(phases)
    mean = sum(by_phase.values()) / 3
    if mean > 0 and max(abs(kw - mean) for kw in by_phase.values()) > _IMBALANCE * mean:
        shares = ", ".join(f"{phase} {kw:,.0f} kW" for phase, kw in by_phase.items())
        remedy = "Only the three-phase power flow counts the losses and drops that this adds."
        note(account.warnings, f"The phases are unevenly loaded: {shares}.", remedy)
