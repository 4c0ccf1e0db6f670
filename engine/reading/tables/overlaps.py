"""Tables judged beside each other: which repeat another, give way to another, or are not loads after all."""

from itertools import combinations

from engine.model.inputs import InputFile
from engine.model.issues import Issue
from engine.reading.account import Account
from engine.reading.tables.kinds import kinds_named_by
from engine.reading.tables.mapping import is_named
from engine.reading.tables.table import Table

# Two months of one feeder share nearly all their buses. Spot and distributed loads share far fewer.
_SHARED_BY_VERSIONS = 0.6


def tell_generators_from_loads(tables: list[Table]) -> None:
    """Beside loads in kW and kvar, a short list of bare kW is generation."""
    full = [table for table in tables if table.kind in ("loads", "branches") and table.has("q", "q_a", "pf")]
    for table in tables:
        is_bare = {column.field for column in table.columns} - {None, "name", "id"} == {"bus", "p"}
        if (
            table.kind == "loads"
            and is_bare
            and full
            and not (table.is_chosen or table.is_stated or "loads" in kinds_named_by(table.name))
        ):
            table.kind = "generators"
            table.warn(
                "It has kW but no kvar, so it is taken as generators.", "If they are loads, say so in the mapping."
            )


def drop_repeats(tables: list[Table], stated: list[InputFile]) -> None:
    """A workbook beside its own CSV exports must not double the load. A table given by its kind replaces others."""
    for table in tables:
        names = [file.name for file in stated if file.kind == table.kind]
        if names and table.name.partition(" › ")[0] not in names:
            set_aside(table, "Another was named for this purpose")
    for index, table in enumerate(tables):
        earlier = [
            other
            for other in tables[:index]
            if other.kind == table.kind != "ignore" and not (table.tool or other.tool) and len(other) == len(table) > 0
        ]
        if twin := next((other for other in earlier if table.has_the_cells_of(other)), None):
            set_aside(table, f"It repeats {twin.name}")


def ask_about_versions(tables: list[Table]) -> None:
    """Two tables for much the same buses or sections are more likely two versions than two halves."""
    in_use = [(table, places) for table in tables if (places := _places(table))]
    for (first, first_places), (second, second_places) in combinations(in_use, 2):
        shared = len(first_places & second_places)
        if first.kind != second.kind or shared < _SHARED_BY_VERSIONS * max(len(first_places), len(second_places)):
            continue
        is_meant = any(is_named(table.name, table.choices.add_tables) for table in (first, second))
        if is_meant or (first.tool and second.tool) or _are_kept_apart(first, second):
            continue
        what = "other loads for the same buses" if first.kind == "loads" else "the same sections"
        ask_which_version(first.name, second.name, what, second.account, may_add=True)


def ask_which_version(first: str, second: str, what: str, account: Account, may_add: bool = False) -> None:
    question = Issue(
        f"It gives {what} as {first}. "
        + ("Does one replace the other, or do they add up?" if may_add else "Which counts?"),
        "Leave one out, or say that they add up." if may_add else "Leave one out.",
        second,
        choice="ignore_tables",
        offers=((f"Use only {second}", first), (f"Use only {first}", second)),
        other_offers=(("Add them up", "add_tables", second),) if may_add else (),
    )
    account.has_two_versions = True
    if question not in account.errors:
        account.errors.append(question)


def _places(table: Table) -> set[frozenset[str]]:
    if table.kind != "branches" and not (table.kind == "loads" and table.has_loads):
        return set()
    has_ends = table.has("from_bus") and table.has("to_bus")
    fields = ("from_bus", "to_bus") if has_ends else (table.first_of("bus", "section", "id", "name"),)
    return {frozenset(cells) for cells in zip(*map(table.peek, fields), strict=True) if all(cells)}


def _are_kept_apart(first: Table, second: Table) -> bool:
    """Such as a table for each phase, or for each class of customer."""
    for field in ("phases", "class", "load_model", "feeder"):
        ours, theirs = set(first.peek(field)) - {""}, set(second.peek(field)) - {""}
        if ours and theirs and not ours & theirs:
            return True
    return False


def set_aside(table: Table, why: str) -> None:
    table.assume(f"{why}, so it is not used.")
    table.kind_set_aside, table.kind, table.repeats = table.kind, "ignore", why
