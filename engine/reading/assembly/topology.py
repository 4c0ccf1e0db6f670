"""Which feeder, fed from where, and whether it is one tree."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from engine.model.constants import has_impedance
from engine.model.elements import Line, Origin, Regulator, Switch, Transformer
from engine.model.graph import links_of, reach, span
from engine.model.inputs import Choices
from engine.model.issues import counted, some
from engine.reading.account import Account, each, note
from engine.reading.draft import Draft, Section, origins
from engine.reading.tables.names import Names

_CALLED_A_SOURCE = re.compile(r".*(source|slack|swing|substat|subesta).*|(sub|src|se|ss)[ _]?\d*", re.IGNORECASE)
_NUMBERED_FIRST = re.compile(r"((bus|node|n|b)[ _]?)?0*[01]", re.IGNORECASE)
_MOST_NAMED = 5


@dataclass(frozen=True)
class Extent:
    source: str
    sections: list[Section]  # those that touch the energised buses
    served: dict[str, tuple[str, int]]  # nearest the source first, with the bus and section that feed each
    elsewhere: set[str]  # buses of other feeders, or above the chosen source


def find_extent(draft: Draft, choices: Choices, account: Account) -> Extent | None:
    sections, everything = draft.sections, draft.bus_names
    names, asked = Names(everything), choices.source
    feeders = sorted({section.feeder for section in sections if section.element.closed} - {""})
    is_picked = choices.feeder is not None
    if is_picked and choices.feeder not in feeders:
        asked = asked or choices.feeder
        if not (names.find(choices.feeder or "") or choices.feeder in draft.buses.aliases):
            message = f"The files have no feeder or bus '{choices.feeder}'."
            note(
                account.errors,
                message,
                f"Choose from {some(feeders or draft.sources) or 'the buses'}.",
                (),
                "feeder",
                each(*feeders),
            )
            return None
    elif len(feeders) > 1 and not asked:
        note(
            account.errors,
            f"The files hold {len(feeders)} feeders: {some(feeders)}.",
            "Pick one.",
            (),
            "feeder",
            each(*feeders),
        )
        return None
    source = _source(draft, asked, account)
    if source is None:
        _check_loops(sections, None, choices, account)
        if not account.feeders:
            _check_parts(sections, account)
        return None

    # Whatever lies between the files' own source and the chosen one is not this feeder.
    marked = [bus for bus in draft.sources if bus != source]
    if not draft.sources and is_picked and not choices.source:
        roots = everything - {section.element.to_bus for section in sections}
        marked = list(roots - {source}) if len(roots) == 1 else []
    from_marked = reach(links_of([section.element for section in sections]), marked) if marked else {}
    above = from_marked[source][0] if source in from_marked and source not in draft.sources else None
    kept = [section for section in sections if section.ends != {source, above}] if above else sections
    branches = [section.element for section in kept]
    served = reach(links_of(branches), [source])
    if len(served) == len(everything) == len(sections) + 1 and not marked:  # one tree, and nothing else
        return Extent(source, kept, served, set())
    if others_on_it := [bus for bus in marked if bus in served]:
        note(
            account.warnings,
            f"Bus {some(others_on_it)} is marked as a source too, but only bus {source} feeds the model.",
        )
    linked = reach(links_of(branches, with_open=True), [source])
    is_own = set(served) | {bus for section in kept for bus in (section.element.from_bus, section.element.to_bus)}
    elsewhere = (everything - is_own) | (set(from_marked) - set(served))
    cut_off = is_own - set(linked) - elsewhere
    if (is_picked and choices.feeder not in feeders) or len(feeders) > 1:
        elsewhere |= is_own - set(served)
    elif cut_off:
        rows = origins([section for section in kept if section.element.from_bus in cut_off])
        message = (
            f"An island: no branch joins {counted(len(cut_off), 'bus')} to the source, bus {source}: "
            f"{some(sorted(cut_off))}."
        )
        remedy = "Add the missing branch or correct a bus name; or pick this feeder alone, by its source bus."
        note(account.errors, message, remedy, rows, "feeder", (("Leave the island out", source),))
        elsewhere |= cut_off
    _check_loops(kept, None if cut_off and account.errors else source, choices, account)
    touching = [s for s in kept if s.element.from_bus in served or s.element.to_bus in served]
    dead = [
        s for s in sections if s.element.from_bus not in served and (s.element.to_bus not in served or s.element.closed)
    ]
    account.skip(origins(dead), "not fed from this source")
    if len(served) < 2:
        note(
            account.errors,
            f"No closed branch leaves the source, bus {source}.",
            "Check the source and the status column.",
            (),
            "source",
        )
        return None
    return Extent(source, touching, reach(links_of([s.element for s in touching]), [source]), elsewhere)


def _source(draft: Draft, asked: str | None, account: Account) -> str | None:
    sections, loaded = draft.sections, {load.element.bus for load in draft.loads}
    starts, ends = Counter(s.element.from_bus for s in sections), Counter(s.element.to_bus for s in sections)
    degree = starts + ends
    if len(marked := [bus for bus in draft.sources if bus in degree]) > 1 and asked in marked:
        account.feeders = account.feeders or each(*marked)
    if asked:
        found = Names(degree).find(asked) or draft.buses.aliases.get(asked)
        if found not in degree:
            note(
                account.errors,
                f"The source '{asked}' is not a bus of the feeder.",
                "Spell it as the files do.",
                (),
                "source",
            )
        return found if found in degree else None
    if len(marked) == 1:
        return marked[0]
    roots = [bus for bus in starts if bus not in ends]
    unloaded = [bus for bus in degree if bus not in loaded]
    named = [bus for bus in degree if _CALLED_A_SOURCE.fullmatch(bus) or _NUMBERED_FIRST.fullmatch(bus)]
    # A branching tree whose rows all point away from one bus is no accident. A single chain may be written backwards.
    is_directed = len(roots) == 1 and (roots[0] in unloaded or roots[0] in named or max(starts.values()) > 1)
    clues = {
        "the only bus that no branch leads to": roots if is_directed else [],
        "by its name": [bus for bus in named if bus in unloaded and (bus in roots or degree[bus] == 1)],
        "the only bus without load": unloaded,
    }
    links = links_of([section.element for section in sections])
    are_apart = (
        len(roots) > 1 and all(bus in unloaded for bus in roots) and not set(roots[1:]) & set(reach(links, roots[:1]))
    )
    are_heads = are_apart and any(not section.element.closed for section in sections)
    # Two unloaded ends that both send, into one network, may be two feeder heads: a name does not decide that.
    sending_ends = [bus for bus in roots if degree[bus] == 1 and bus in unloaded]
    both_send = len(sending_ends) == len(roots) > 1 and not are_apart
    for why, buses in clues.items() if not (marked or are_heads or both_send) else ():
        if len(buses) == 1:
            note(account.assumptions, f"Bus {buses[0]} is taken as the source: {why}.", "", (), "source")
            return buses[0]
    if marked or are_apart:
        account.feeders = each(*(marked or roots))
        message = f"The files hold {len(account.feeders)} feeders, or islands, fed from buses {some(marked or roots)}."
        note(account.errors, message, "Pick one by its source bus, or join them.", (), "feeder", account.feeders)
    elif both_send:
        message = f"Buses {some(roots)} could each be the feeder's head."
        note(account.errors, message, "Name the one that feeds it.", (), "source", each(*roots[:_MOST_NAMED]))
    else:
        likely = [bus for bus in dict.fromkeys(named + unloaded + roots) if bus in named or degree[bus] == 1][
            :_MOST_NAMED
        ]
        note(account.errors, "The files do not say which bus is the source.", "Name it.", (), "source", each(*likely))
    return None


def _check_parts(sections: list[Section], account: Account) -> None:
    links = links_of([section.element for section in sections], with_open=True)
    first = reach(links, [sections[0].element.from_bus])
    if apart := [section for section in sections if section.element.from_bus not in first]:
        message = f"An island: no branch joins bus {some(sorted(set(links) - set(first)))} to the rest."
        note(account.errors, message, "Add the missing branch, or correct a bus name.", origins(apart))


def _without_parallels(sections: list[Section], account: Account) -> list[Section]:
    """Twin circuits and transformers are no loop, nor is a device on each phase."""
    between: dict[frozenset[str], list[Section]] = defaultdict(list)
    kept = []
    for section in (one for one in sections if one.element.closed):
        others = between[section.ends]
        if others and _shorts_a_regulator([*others, section]):
            message = "The regulator's bypass is closed, which shorts its winding."
            note(account.errors, message, "Open the bypass, or take the regulator out.", [section.element.origin])
        elif not (others and all(_stand_together(section, other) for other in others)):
            kept.append(section)
        elif set(section.element.phases) & set(others[0].element.phases):
            message = "It stands in parallel with another between the same two buses, and both carry load."
            note(account.assumptions, message, "", [Origin(section.element.origin.file)])
        others.append(section)
    return kept


def _shorts_a_regulator(side_by_side: list[Section]) -> bool:
    elements = [section.element for section in side_by_side]
    shorted = {
        phase
        for each in elements
        if isinstance(each, Line | Switch) and not has_impedance(each.constants)
        for phase in each.phases
    }
    regulators = (each for each in elements if isinstance(each, Regulator) and shorted.intersection(each.phases))
    return any(any(each.tap_changer.taps) or each.tap_changer.controls for each in regulators)


def _stand_together(first: Section, second: Section) -> bool:
    if not set(first.element.phases) & set(second.element.phases):
        return True
    if isinstance(first.element, Transformer) and isinstance(second.element, Transformer):
        return True
    is_slip = first.may_be_repeated or second.may_be_repeated
    return not is_slip and type(first.element) is type(second.element) and not isinstance(first.element, Regulator)


def _check_loops(sections: list[Section], only_from: str | None, choices: Choices, account: Account) -> None:
    branches = [section.element for section in _without_parallels(sections, account)]
    links = links_of(branches)
    seen: set[str] = set()
    loops: list[tuple[list[str], list[int]]] = []
    count = 0
    for root in [only_from] if only_from else list(links):
        if root in seen:
            continue
        tree = span(branches, root, links)
        seen.update(tree.buses)
        index = {bus: j for j, bus in enumerate(tree.buses)} if tree.ties else {}
        count += len(tree.ties)
        for tie in tree.ties[: max(0, _MOST_NAMED - len(loops))]:
            path = tree.path(index[branches[tie].from_bus], index[branches[tie].to_bus])
            loops.append(([tree.buses[j] for j in path], [tie, *(tree.via[j] for j in path if j != min(path))]))
    notes = account.warnings if choices.allow_loops else account.errors
    for buses, members in loops:
        last = branches[max(members)]
        message = f"A loop runs through buses {some(buses, 12)}. Its last row joins {last.from_bus} to {last.to_bus}."
        remedy = (
            "It is solved as a meshed feeder."
            if choices.allow_loops
            else "Mark the open tie with status 0, or delete a repeated row; or allow loops."
        )
        offers = () if choices.allow_loops else (("Solve it with its loops", True),)
        note(notes, message, remedy, [last.origin], "allow_loops", offers)
    if count > len(loops):
        note(
            notes,
            f"There are {counted(count - len(loops), 'more loop')}.",
            "They are solved too." if choices.allow_loops else "Open them too, or allow loops.",
            (),
            "allow_loops",
        )
