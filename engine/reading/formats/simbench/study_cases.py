"""Study cases: factors on the loads and the renewables, and a voltage for the source."""

from collections import Counter
from typing import NamedTuple

from engine.model.issues import some
from engine.reading.account import each
from engine.reading.formats.export import Export, Row

_LEVELS_ABOVE_KV = ((145, 1), (60, 3), (1, 5), (0, 7))  # SimBench's voltLvl
_NODES_OF_A_MERE_INFEED = 2


class StudyCase(NamedTuple):
    name: str = ""  # blank for the tables' own figures
    load_p: float = 1.0
    load_q: float = 1.0
    wind: float = 1.0
    solar: float = 1.0
    other_renewables: float = 1.0
    source_pu: float | None = None

    def for_renewables(self, kind: str) -> float:
        if "PV" in kind:
            return self.solar
        return self.wind if "Wind" in kind or "WP" in kind else self.other_renewables


def _name(row: Row) -> str:
    return str(row["Study Case"] or row["Study Cases"] or row[""])


def chosen_case(export: Export, kv: dict[str, float]) -> StudyCase:
    """Each voltage level has its own factors, and those of the grid's lowest count."""
    levels = [level for level, nodes in Counter(kv.values()).items() if nodes > _NODES_OF_A_MERE_INFEED]
    lowest_kv = min(levels or kv.values(), default=0)
    level = next((number for above, number in _LEVELS_ABOVE_KV if lowest_kv > above), None)
    listed = [row for row in export["StudyCases"] if _name(row)]
    cases = {_name(row): row for row in listed if not row.has("voltLvl") or row.number("voltLvl") == level}
    asked = export.choices.load_model
    row = cases.get(asked or "")
    for other in export["StudyCases"]:
        if other is not row:
            other.leave_out("of a study case that is not chosen")
    if row is None:
        first = next(iter(cases.values()), None)
        if first and asked:
            first.error(f"There is no study case '{asked}'.", f"Pick one of {some(cases)}.", "load_model", each(*cases))
        elif first:
            first.assume("No study case is applied: the powers are the tables' own.", "load_model", each(*cases))
        return StudyCase()
    row.assume(f"The study case {asked} is applied, in place of any profiles.", "load_model")
    p, q, wind, solar, rest = (row.number(column, 1) for column in ("pload", "qload", "Wind_p", "PV_p", "RES_p"))
    return StudyCase(_name(row), p, q, wind, solar, rest, row.optional("Slack_vm"))
