"""The account of an import: what stops it, what deserves a look, what was assumed, and what was left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from engine.model.elements import Origin
from engine.model.issues import Issue, Offers, issues_at


@dataclass
class Account:
    errors: list[Issue] = field(default_factory=list)
    warnings: list[Issue] = field(default_factory=list)
    assumptions: list[Issue] = field(default_factory=list)
    unused: dict[tuple[str, str], list[int]] = field(default_factory=dict)  # rows, by table and reason
    is_allocated: bool = False  # the loads are connected kVA
    load_in_files_kw: float = 0.0
    feeders: Offers = ()  # when the files hold several, and none is picked
    heads: Offers = ()  # buses below a substation transformer, where a feeder may be taken to begin
    skipped_files: dict[str, str] = field(default_factory=dict)  # with the reason
    has_two_versions: bool = False  # of some table, which together would only give false loops
    archives: dict[str, str] = field(default_factory=dict)  # the zip that each unpacked file came from

    def file_of(self, table: str) -> str:
        """The input file that holds a table."""
        file = table.partition(" › ")[0]
        return self.archives.get(file, file)

    def skip(self, origins: Iterable[Origin], reason: str) -> None:
        for origin in origins:
            self.unused.setdefault((origin.file, reason), []).append(origin.row)


def note(
    notes: list[Issue],
    message: str,
    remedy: str = "",
    at: Iterable[Origin] | str = (),
    choice: str | None = None,
    offers: Offers = (),
) -> None:
    notes += [issue for issue in issues_at(message, remedy, at, choice, offers) if issue not in notes]


def each(*values: str) -> Offers:
    return tuple((value, value) for value in values)
