"""The account of an import: what stops it, what deserves a look, what was assumed, and what was left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from engine.model.faults import Answer, Fault
from engine.model.feeder import Origin

Offers = tuple[tuple[str, Answer], ...]


@dataclass
class Account:
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    assumptions: list[Fault] = field(default_factory=list)
    unused: dict[tuple[str, str], list[int]] = field(default_factory=dict)  # rows, by table and reason
    load_in_files_kw: float = 0.0
    feeders: Offers = ()  # when the files hold several, and none is picked
    heads: Offers = ()  # buses below a substation transformer, where a feeder may be taken to begin
    archives: dict[str, str] = field(default_factory=dict)  # the zip that each unpacked file came from

    def file_of(self, table: str) -> str:
        """The input file that holds a table."""
        file = table.partition(" › ")[0]
        return self.archives.get(file, file)

    def skip(self, origins: Iterable[Origin], reason: str) -> None:
        for origin in origins:
            self.unused.setdefault((origin.file, reason), []).append(origin.row)


def note(
    notes: list[Fault],
    message: str,
    remedy: str = "",
    at: Iterable[Origin] | str = (),
    choice: str | None = None,
    offers: Offers = (),
) -> None:
    """Add one note for each file that `at` touches, however many rows it names."""
    rows: dict[str, set[int]] = {at: set()} if isinstance(at, str) else {}
    for origin in () if isinstance(at, str) else at:
        rows.setdefault(origin.file, set()).add(origin.row)
    for file, numbers in rows.items() or [("", set())]:
        fault = Fault(message, remedy, file or None, tuple(sorted(numbers - {0})), choice, offers)
        if fault not in notes:
            notes.append(fault)


def each(*values: str) -> Offers:
    return tuple((value, value) for value in values)
