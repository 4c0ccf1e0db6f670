"""The symbols on the diagram, and what their labels say."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from engine.assessment.naming import place_of
from engine.assessment.operation import Operation
from engine.model.changes import BankMove, BankSetting, NewRegulator, SetPoint, of_kind
from engine.model.study import Bank
from engine.reporting.plans import volts
from engine.reporting.style import INK, LIMIT, TODAY

BARRED = "barred"
_MOST_LABELLED_OF_A_KIND = 4  # of what the feeder has; more would hide it
_LONGEST_NAME = 24


@dataclass(frozen=True)
class Symbols:
    """All those of one kind."""

    title: str  # in the key; blank where a label says it
    sign: str  # how the key draws it
    shape: str  # Plotly's name for it
    colour: str
    size_px: int
    buses: Sequence[str]


@dataclass(frozen=True)
class Caption:
    """One line of a label. All of it is plain text."""

    bold: str
    rest: str = ""


@dataclass(frozen=True)
class Label:
    bus: str
    colour: str
    lines: tuple[Caption, ...]


def symbols(shown: Operation, colour: str, chosen: str | None) -> list[Symbols]:
    """In the order of drawing, so that a new bank hides none. `colour` is that of what the plan adds or changes."""
    study, network, changes = shown.study, shown.network, shown.changes
    fed_by = zip(network.tree.buses[1:], network.tree.via[1:], strict=True)
    added = {network.tree.buses[node] for node in network.new_regulators}
    regulated = [bus for bus, via in fed_by if network.branches[via].taps and bus not in added]
    found = [
        Symbols("", "■", "square", INK, 16, [study.feeder.source.bus]),
        Symbols(BARRED, "×", "x-thin-open", LIMIT, 9, study.settings.exclude),
        Symbols("new bank", "◆", "diamond", colour, 24, [bank.bus for bank in shown.banks]),
        Symbols("regulator", "▲", "triangle-up", INK, 16, regulated),
        Symbols("new set point", "▲", "triangle-up", colour, 19, [each.bus for each in of_kind(SetPoint, changes)]),
        Symbols("existing bank", "◆", "diamond", INK, 14, list(_existing_kvar(shown))),
        Symbols("retuned", "◇", "diamond-open", colour, 23, [each.bus for each in of_kind(BankSetting, changes)]),
        Symbols("", "▲", "triangle-up", colour, 25, [each.from_bus for each in of_kind(NewRegulator, changes)]),
        Symbols("", "○", "circle-open", INK, 28, [chosen] if chosen else []),
    ]
    return [each for each in found if each.buses]


def labels(shown: Operation, colour: str, chosen: str | None) -> Iterator[Label]:
    """The most important first."""
    with_banks = dict.fromkeys(bank.bus for bank in shown.banks)
    for bus in with_banks:
        yield Label(bus, colour, tuple(_bank_caption(bank) for bank in shown.banks if bank.bus == bus))
    for new in of_kind(NewRegulator, shown.changes):
        yield Label(new.from_bus, colour, (Caption("New regulator", f", {volts(new.set_v)} V"),))
    if chosen and chosen not in with_banks:
        yield Label(chosen, INK, (Caption(f"Bus {shortened(chosen)}"),))
    yield Label(shown.study.feeder.source.bus, INK, (Caption("", "Source"),))

    set_volts: dict[str, list[str]] = {}  # by bus, since files often write one regulator as three
    for change in of_kind(SetPoint, shown.changes):
        set_volts.setdefault(change.bus, []).append(volts(change.set_v))
    if len(set_volts) <= _MOST_LABELLED_OF_A_KIND:
        for bus, texts in set_volts.items():
            yield Label(bus, colour, (Caption(f"{' / '.join(dict.fromkeys(texts))} V"),))
    if len(existing := _existing_kvar(shown)) <= _MOST_LABELLED_OF_A_KIND:
        for bus, kvar in existing.items():
            yield Label(bus, TODAY, (Caption("", f"existing {kvar:,g}"),))


def shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"


def _bank_caption(bank: Bank) -> Caption:
    return Caption(f"{bank.kvar:,g} kvar", f"{' switched' if bank.switched else ''} at {shortened(place_of(bank))}")


def _existing_kvar(shown: Operation) -> dict[str, float]:
    """By the bus where it stands under the plan, since files often write one bank as three."""
    moved = {change.index: change.to_bus for change in of_kind(BankMove, shown.changes)}
    found: dict[str, float] = {}
    for number, bank in enumerate(shown.study.feeder.existing):
        if bus := moved.get(number, bank.bus):
            found[bus] = found.get(bus, 0) + bank.kvar
    return found
