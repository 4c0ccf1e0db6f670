"""What a circuit holds that we do not model as OpenDSS does, gathered so that each kind is said once."""

from collections import defaultdict

from engine.model.issues import some
from engine.reading.account import Account, note
from engine.reading.opendss.circuit import Element


class Remarks:
    def __init__(self) -> None:
        self._found: dict[tuple[str, bool], list[Element]] = defaultdict(list)

    def warn(self, element: Element, what: str) -> None:
        self._found[what, True].append(element)

    def assume(self, element: Element, what: str) -> None:
        self._found[what, False].append(element)

    def enter(self, account: Account) -> None:
        for (what, is_warning), elements in self._found.items():
            by_file = defaultdict(list)
            for element in elements:
                by_file[element.origin.file].append(element)
            for own in by_file.values():
                names = some(dict.fromkeys(f"{each.kind}.{each.name}" for each in own), 4)
                notes = account.warnings if is_warning else account.assumptions
                note(notes, f"{what}: {names}.", "", [each.origin for each in own])
