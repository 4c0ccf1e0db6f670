"""What a table's columns mean, from their headers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from engine.model.inputs import Choices
from engine.reading.tables.phased import phase_families
from engine.reading.tables.units import UNITS, spellings, squash, unit_named, words
from engine.reading.tables.vocabulary import FIELDS, KINDS, LAYOUTS, Field, Layout

Basis = Literal["header", "layout", "option", "chosen", "unknown"]
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_NOT_A_UNIT = re.compile(r"|.*(phase|ph|fase|total|peak|seq|\d).*")
_ANY_POWER = re.compile(r"(kw|mw|kvar|mvar|kva|mva|pu|ohms?)h?$")
_GLUED_UNIT = re.compile(r"^[km](w|var|va|v)(?![hr])|[km](w|var|va|v)(?=\d*$)")
_BY_PHASE = ("connected", "q_gen", "p_gen", "q", "p", "s", "pf", "amps", "load_q", "load")
_SAID = "\0"  # before a stand-in for a header: what the planner said the column is, then this again, then the header
_ENDS = ("from_bus", "to_bus")
OPTION_FOR = {"impedance": "impedance_unit", "length": "length_unit", "power": "power_unit", "curve": "profile_unit"}


@dataclass(frozen=True)
class Column:
    header: str
    field: str | None = None
    unit: str | None = None
    basis: Basis | None = None  # of the unit; "unknown" when the header states one that we do not know
    is_guess: bool = False
    is_said: bool = False  # by the planner, for this header


@lru_cache(maxsize=50_000)
def match(header: str, name: str) -> Column | None:
    """The column that this header would be, if it held the field `name`."""
    field, whole = FIELDS[name], squash(header[:120])
    if (header and not whole) or header.startswith(_SAID):
        return None
    if name == "vm" and whole == "va" and "_" not in header:  # Va is an angle; v_a is phase A's voltage
        return None
    stem = squash(_BRACKETS.sub(" ", header[:120]))
    if name in ("id", "from_bus") and whole == "ia" and stem == "i":  # I (A) is a current
        return None
    if field.quantity not in UNITS:
        if re.fullmatch(field.names, whole) or (stem and re.fullmatch(field.names, stem)):
            return Column(header, name)
        is_hinted = _is_hinted(field, whole)
        return (
            Column(header, name, is_guess=True)
            if is_hinted and not (field.quantity == "text" and _ANY_POWER.search(whole))
            else None
        )
    spelled = unit_text(header[:120], field.quantity)
    ending = re.fullmatch(f"(?:{field.names})(?:in|en|em)?(?P<unit>{spellings(field.quantity)})?", whole)
    is_implied = bool(field.implied_by and spelled and re.fullmatch(f"({field.implied_by})(p[eo]r.*)?", spelled))
    # The A of "demanda" is no ampere.
    if ending and ending["unit"] and (len(ending["unit"]) > 1 or not re.fullmatch(field.names, whole)):
        spelled = ending["unit"]
    elif field.implied_by and not spelled and (inside := _GLUED_UNIT.search(whole)):
        spelled = inside[0]
    is_named = ending or re.fullmatch(field.names, stem) or (is_implied and whole == spelled and "_" not in name[:2])
    if spelled and field.quantity == "power" and field.implied_by and spelled != "pu" and name != "kvar":
        # kW cannot be reactive, nor kvar real; but Q is often labelled with P's unit.
        fits = re.fullmatch(f"({field.implied_by})(p[eo]r.*)?", spelled) or (
            name[0] == "q" and re.match("q|reac", whole) and spelled[-1] == "w"
        )
        if not fits:
            return None
        is_implied = True
    if not is_named and not (
        _is_hinted(field, whole) and (is_implied or field.quantity != "power" or not field.implied_by)
    ):
        return None
    unit = unit_named(field.quantity, spelled) if spelled else None
    is_strange = not unit and any(not _NOT_A_UNIT.fullmatch(squash(text)) for text in _BRACKETS.findall(header))
    # "Per" something that the unit does not account for: the figure is not what the unit alone would make it.
    if unit and field.quantity in ("impedance", "power") and words(header).count("per") > (spelled or "").count("per"):
        unit, is_strange = None, True
    return Column(header, name, unit, "header" if unit else "unknown" if is_strange else None, not is_named)


def _is_hinted(field: Field, whole: str) -> bool:
    return bool(field.hint and re.search(field.hint, whole)) and not (field.unless and re.search(field.unless, whole))


def unit_text(header: str, quantity: str) -> str | None:
    """A unit in brackets, or in whole words of the header, the longest and last first."""
    parts = words(re.sub(r"(?<=[a-z])(?=[kKM][wWvV])", " ", header))
    runs = [
        "".join(parts[start : start + size]) for size in (5, 4, 3, 2, 1) for start in range(len(parts) - size, -1, -1)
    ]
    in_brackets = [squash(text) for text in _BRACKETS.findall(header)]
    if any(not _NOT_A_UNIT.fullmatch(text) for text in in_brackets):
        runs = []
    # A lone letter is a unit only at the end: the V of "v_ln_base" is none.
    runs = [run for run in runs if len(run) > 1 or (len(parts) > 1 and parts[-1] == run)]
    return next((text for text in in_brackets + runs if unit_named(quantity, text)), None)


def is_left_out(header: str, choices: Choices) -> bool:
    return bool(choices.ignore_columns) and squash(header) in map(squash, choices.ignore_columns)


def meaning_in(entry: str, table: str, header: str) -> str | None:
    """What an entry such as "a.csv:Col1=bus" says that this column is."""
    named, _, meaning = entry.rpartition("=")
    prefixes = ("", f"{table}:", f"{table.partition(' › ')[0]}:", f"{table.rpartition(' › ')[2]}:")
    is_meant = any(named.startswith(each) and squash(named.removeprefix(each)) == squash(header) for each in prefixes)
    return meaning.strip() if is_meant and squash(header) else None


def with_meanings(table: str, headers: Sequence[str], choices: Choices) -> list[str]:
    """The headers, with a stand-in that `columns_as` obeys for each column that the planner has explained."""
    found = list(headers)
    for entry in choices.column:
        for i, header in enumerate(headers):
            if meaning := meaning_in(entry, table, header):
                found[i] = f"{_SAID}{meaning}{_SAID}{header}"
    return found


def field_meant(meaning: str, fields: Sequence[str]) -> Column | None:
    """A field's own name, or a header that names it, such as r_ohm."""
    if meaning in fields:
        return Column(meaning, meaning)
    return next((column for name in fields if (column := match(meaning, name)) and not column.is_guess), None)


def _as_said(stand_in: str, kind: str) -> Column | None:
    _, meaning, header = stand_in.split(_SAID, 2)
    fields = KINDS[kind].fields.split()
    if kind == "loads" and meaning not in _ENDS:
        fields = [name for name in fields if name not in _ENDS]
    if not (meant := field_meant(meaning, fields)) or not meant.field:
        return None
    quantity, unit = FIELDS[meant.field].quantity, meant.unit
    if not unit and quantity in UNITS and (spelled := unit_text(header, quantity)):
        unit = unit_named(quantity, spelled)
    return Column(header, meant.field, unit, "header" if unit else None, is_said=True)


def columns_as(kind: str, headers: Sequence[str], choices: Choices) -> list[Column]:
    """Each field takes the first free column that names it; then those left over take what they can guess."""
    columns = [Column(header.rpartition(_SAID)[2]) for header in headers]
    free = {i for i, header in enumerate(headers) if not is_left_out(header, choices) and not header.startswith(_SAID)}
    taken: dict[str, Column] = {}
    for i, header in enumerate(headers):
        if header.startswith(_SAID) and (said := _as_said(header, kind)):
            columns[i] = taken[said.field or ""] = said
    for i, column in _by_phase(kind, headers):
        if i in free and not columns[i].field and column.field not in taken:
            columns[i] = taken[column.field or ""] = column
    names = KINDS[kind].fields.split()
    if kind == "loads" and not all(any(match(header, end) for header in headers) for end in _ENDS):
        names = [name for name in names if name not in _ENDS]  # one end alone is simply the load's bus
    for is_guess in (False, True):
        for name in names:
            found = {i: match(headers[i], name) for i in free if not columns[i].field}
            fitting = {i: column for i, column in found.items() if column and column.is_guess == is_guess}
            if name == "id":
                fitting = {i: column for i, column in fitting.items() if headers[i] or i == 0}
            if kind == "branches" and name in ("p", "q", "s"):  # here, a power is more often a flow or a rating
                fitting = {i: column for i, column in fitting.items() if _is_of_load(column)}
            if name in taken or not fitting or (is_guess and f"{name}_a" in taken):
                continue
            wanted = taken["r"].unit if name == "x" and "r" in taken else _option(name, choices)
            i = next((i for i, column in fitting.items() if wanted and column.unit == wanted), min(fitting))
            columns[i] = taken[name] = fitting[i]
    if not {"p_a", "p_b", "q_a", "q_b"} & set(taken):  # alone, Pc and Qc are "carga", not phase C
        columns = [_as_total(column, taken) for column in columns]
    units = dict(layout_of(headers).units)
    if kind == "transformers" and "impedance" in units:  # on their own size, whatever the lines' unit is
        units["impedance"] = "pu"
    return [_with_unit(column, units, choices, kind) for column in columns]


def layout_of(headers: Sequence[str]) -> Layout:
    squashed = [squash(header) for header in headers]
    fitting = (each for each in LAYOUTS if all(any(re.fullmatch(h, s) for s in squashed) for h in each.headers.split()))
    return next(fitting, Layout("", "", {}))


def _is_of_load(column: Column) -> bool:
    header = squash(column.header)
    return not (column.is_guess or "max" in header) or bool(re.search("load|demand|carga|receiv", header))


def _by_phase(kind: str, headers: Sequence[str]) -> Iterator[tuple[int, Column]]:
    fields = KINDS[kind].fields.split()
    totals = [name for name in _BY_PHASE if f"{name}_a" in fields]
    for rest, members in phase_families(["" if _SAID in each else each for each in headers]).items() if totals else ():
        fitting = [column for name in totals if (column := match(rest, name))]
        if column := min(fitting, key=lambda column: column.is_guess, default=None):
            for phase, i in members.items():
                yield i, replace(column, header=headers[i], field=f"{column.field}_{phase}")


def _as_total(column: Column, taken: dict[str, Column]) -> Column:
    is_total = column.field in ("p_c", "q_c") and squash(column.header)[:2] in ("pc", "qc") and "p_c" in taken
    return replace(column, field=(column.field or "")[0]) if is_total and not {"p", "q"} & set(taken) else column


def _option(name: str, choices: Choices) -> str | None:
    option = OPTION_FOR.get(FIELDS[name].quantity)
    return getattr(choices, option) if option and name not in ("kvar", "kva", "pv") else None


def _with_unit(column: Column, layout: dict[str, str], choices: Choices, kind: str) -> Column:
    if not column.field:
        return column
    quantity, option = FIELDS[column.field].quantity, _option(column.field, choices)
    if option and (not column.unit or quantity == "curve") and kind not in ("sources", "transformers"):
        return replace(column, unit=option, basis="option")
    if quantity in layout and not column.basis and not (quantity == "susceptance" and choices.impedance_unit):
        return replace(column, unit=layout[quantity], basis="layout")
    return column


def with_option_units(columns: Sequence[Column], choices: Choices, kind: str) -> list[Column]:
    return [column if column.unit else _with_unit(column, {}, choices, kind) for column in columns]


def legibility(headers: Sequence[str]) -> float:
    """How much of a row reads as headers."""
    found = [max(map(_worth, (match(header, name) for name in FIELDS))) if header else 0 for header in headers[:60]]
    return float(sum(found))


def _worth(column: Column | None) -> float:
    return 0 if column is None else (0.4 if column.is_guess else 1) + (0.7 if column.unit else 0)
