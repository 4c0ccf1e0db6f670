"""Problems with the input, held as data so that all of them can be shown at once."""

import itertools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from engine.model.elements import Origin

Answer = str | float | bool
Offers = tuple[tuple[str, Answer], ...]  # (label, value)


@dataclass(frozen=True)
class Issue:
    """One kind of problem, with every row that has it. With a `choice` it is a question that the choice answers."""

    message: str
    remedy: str
    file: str | None = None
    rows: tuple[int, ...] = ()
    choice: str | None = None
    offers: Offers = ()
    other_offers: tuple[tuple[str, str, Answer], ...] = ()  # (label, choice, value), where another choice answers too

    @property
    def place(self) -> str:
        rows = f"{'row' if len(self.rows) == 1 else 'rows'} {some(self.rows)}" if self.rows else ""
        return ", ".join(part for part in (self.file, rows) if part)

    def __str__(self) -> str:
        return f"{self.place + ': ' if self.place else ''}{self.message} {self.remedy}"


def issues_at(
    message: str, remedy: str, at: Iterable[Origin] | str, choice: str | None = None, offers: Offers = ()
) -> list[Issue]:
    """One for each file that `at` touches, however many rows it names."""
    rows: dict[str, set[int]] = {at: set()} if isinstance(at, str) else {}
    for origin in () if isinstance(at, str) else at:
        rows.setdefault(origin.file, set()).add(origin.row)
    return [
        Issue(message, remedy, file or None, tuple(sorted(numbers - {0})), choice, offers)
        for file, numbers in rows.items() or [("", set())]
    ]


class InputError(ValueError):
    """The input cannot be used. `errors` holds every reason."""

    def __init__(self, *errors: Issue) -> None:
        super().__init__(*errors)
        self.errors = errors

    @property
    def faults(self) -> tuple[Issue, ...]:
        """The public name of `errors`."""
        return self.errors

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


class SolverError(RuntimeError):
    """CBC could not run, or gave no usable answer."""


def some(items: Iterable[object], most: int = 6) -> str:
    """A list short enough for a sentence."""
    listed = list(items)
    shown = ", ".join(str(item)[:60] for item in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def counted(number: int | Sequence[object], noun: str) -> str:
    count = number if isinstance(number, int) else len(number)
    plural = noun + ("es" if noun.endswith(("s", "ch")) else "s")
    return f"{count:,} {noun if count == 1 else plural}"


def unused_name(name: str, taken: Collection[str], suffix: str = "") -> str:
    """The name itself, or else with the first number that makes it new: "loads (2).csv"."""
    stem = name.removesuffix(suffix)
    numbered = (f"{stem} ({number}){suffix}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)
