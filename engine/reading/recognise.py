"""What a table is, and what its columns mean, from their headers and the file's name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from engine.reading.choices import Choices
from engine.reading.units import UNITS, spellings, squash, unit_named, words
from engine.reading.vocabulary import FIELDS, KINDS, LAYOUTS

Basis = Literal["header", "layout", "option", "chosen", "unknown"]
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_NOT_A_UNIT = re.compile(r"|.*(phase|ph|fase|total|peak|seq|\d).*")
_ANY_POWER = re.compile(r"(kw|mw|kvar|mvar|kva|mva|pu|ohms?)h?$")
OPTION_FOR = {"impedance": "impedance_unit", "length": "length_unit", "power": "power_unit", "curve": "profile_unit"}


@dataclass(frozen=True)
class Column:
    header: str
    field: str | None = None
    unit: str | None = None
    basis: Basis | None = None  # of the unit; "unknown" when the header states one that we do not know
    is_guess: bool = False


@lru_cache(maxsize=50_000)
def match(header: str, name: str) -> Column | None:
    """The column that this header would be, if it held the field `name`."""
    field, whole = FIELDS[name], squash(header[:120])
    if header and not whole:
        return None
    if name == "vm" and whole == "va" and "_" not in header:  # Va is an angle; v_a is phase A's voltage
        return None
    stem = squash(_BRACKETS.sub(" ", header[:120]))
    if field.quantity not in UNITS:
        if re.fullmatch(field.names, whole) or (stem and re.fullmatch(field.names, stem)):
            return Column(header, name)
        is_hinted = field.hint and re.search(field.hint, whole)
        return (
            Column(header, name, is_guess=True)
            if is_hinted and not (field.quantity == "text" and _ANY_POWER.search(whole))
            else None
        )
    spelled = _unit_in(header[:120], field.quantity)
    ending = re.fullmatch(f"(?:{field.names})(?:in|en|em)?(?P<unit>{spellings(field.quantity)})?", whole)
    is_implied = bool(field.implied_by and spelled and re.fullmatch(field.implied_by, spelled))
    if ending and ending["unit"]:
        spelled = ending["unit"]
    elif field.implied_by and not spelled and (inside := re.search("k(w|var|va|v)|m(w|var|va)", whole)):
        spelled = inside[0]
    is_named = ending or re.fullmatch(field.names, stem) or (is_implied and whole == spelled and name[-2:-1] != "_")
    if spelled and field.quantity == "power" and field.implied_by and spelled != "pu" and name != "kvar":
        # kW cannot be reactive, nor kvar real; but Q is often labelled with P's unit.
        fits = re.fullmatch(field.implied_by, spelled) or (
            name[0] == "q" and re.match("q|reac", whole) and spelled[-1] == "w"
        )
        if not fits:
            return None
        is_implied = True
    if not is_named and not (
        field.hint
        and re.search(field.hint, whole)
        and (is_implied or field.quantity != "power" or not field.implied_by)
    ):
        return None
    unit = unit_named(field.quantity, spelled) if spelled else None
    is_strange = not unit and any(not _NOT_A_UNIT.fullmatch(squash(text)) for text in _BRACKETS.findall(header))
    return Column(header, name, unit, "header" if unit else "unknown" if is_strange else None, not is_named)


def _unit_in(header: str, quantity: str) -> str | None:
    """A unit in brackets, or in whole words of the header, the longest and last first."""
    parts = words(re.sub(r"(?<=[a-z])(?=[kKM][wWvV])", " ", header))
    runs = ["".join(parts[start : start + size]) for size in (4, 3, 2, 1) for start in range(len(parts) - size, -1, -1)]
    in_brackets = [squash(text) for text in _BRACKETS.findall(header)]
    if any(not _NOT_A_UNIT.fullmatch(text) for text in in_brackets):
        runs = []
    # A lone letter is a unit only at the end: the V of "v_ln_base" is none.
    runs = [run for run in runs if len(run) > 1 or (len(parts) > 1 and parts[-1] == run)]
    return next((text for text in in_brackets + runs if unit_named(quantity, text)), None)


def columns_as(kind: str, headers: Sequence[str], choices: Choices) -> list[Column]:
    """Each field takes the first free column that names it; then those left over take what they can guess."""
    columns = [Column(header) for header in headers]
    squashed = [squash(header) for header in headers]
    taken: dict[str, Column] = {}
    for is_guess in (False, True):
        for name in KINDS[kind].fields.split():
            found = {i: match(header, name) for i, header in enumerate(headers) if not columns[i].field}
            fitting = {i: column for i, column in found.items() if column and column.is_guess == is_guess}
            if name == "id":
                fitting = {i: column for i, column in fitting.items() if headers[i] or i == 0}
            if name in taken or not fitting:
                continue
            wanted = taken["r"].unit if name == "x" and "r" in taken else _option(name, choices)
            i = next((i for i, column in fitting.items() if wanted and column.unit == wanted), min(fitting))
            columns[i] = taken[name] = fitting[i]
    layouts = [each for each in LAYOUTS if all(any(re.fullmatch(h, s) for s in squashed) for h in each.headers.split())]
    return [_with_unit(column, layouts[0].units if layouts else {}, choices, kind) for column in columns]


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


def kinds_named_by(name: str) -> list[str]:
    stem = re.sub(r"\.\w+$", "", re.split("[/›]", name)[-1]).strip()
    stem = " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", stem))).replace(" ", "_")
    return [kind for kind, described in KINDS.items() if re.search(described.file_names, stem)]


def kind_of(name: str, headers: Sequence[str], choices: Choices) -> str:
    """Columns decide where they can. The file's name tells apart tables whose columns are alike."""
    columns = {kind: columns_as(kind, headers, choices) for kind in KINDS}
    has = {kind: {column.field for column in found if column.field} for kind, found in columns.items()}
    named = kinds_named_by(name)
    sure = {column.field for column in columns["branches"] if not column.is_guess}
    has_ends, has_bus = {"from_bus", "to_bus"} <= has["branches"], bool({"bus", "section"} & has["loads"])
    has_key = has_bus or bool({"id", "name"} & has["loads"])
    has_p = bool({"p", "p_a", "s", "amps", "value_1", "connected", "connected_a"} & has["loads"])
    has_z = bool({"r", "r_aa", "x", "length"} & has["branches"])
    is_timed = bool({"timestamp", "hour", "hours"} & has["profile"]) or "profile" in named
    is_curve = (
        not has_bus
        and (is_timed or not (has_key or set(named) - {"profile_q"}) or (len(headers) == 1 and "catalog" not in named))
        and len(has["profile"] & {"timestamp", "hour", "hours", "load", "load_q", "pv"}) >= min(2, len(headers))
    )
    rules = {
        "ignore": "ignore" in named,
        "transformers": {"kv_high", "kv_low"} <= has["transformers"]
        or ("transformers" in named and has_ends and not has_z),
        "regulators": bool({"tap_a", "band_v"} & has["regulators"])
        or ("regulators" in named and "tap" in has["regulators"]),
        "switches": "switches" in named
        and bool({"status", "open"} & has["switches"])
        and "length" not in has["branches"],
        "branches": has_ends or (bool({"from_bus", "to_bus"} & sure) and has_z and "east" not in has["loads"]),
        "catalog": "kvar" in has["catalog"] and not has_bus and len(has["catalog"] - {"switched"}) > 1 and not is_curve,
        "sources": "sources" in named and has_bus and "p" not in has["loads"],
        "conductors": bool({"r", "r_aa"} & has["conductors"])
        and bool({"code", "name", "id", "type"} & has["conductors"])
        and not has_bus,
        "generators": "generators" in named and "loads" not in named and has_key and has_p,
        "existing": has_key
        and bool({"kvar", "q_a"} & has["existing"])
        and ("existing" in named or (not has_p and "loads" not in named)),
        "profile_q": is_curve and ("profile_q" in named or has["profile"] & {"load", "load_q"} == {"load_q"}),
        "profile": is_curve or (not has_bus and "timestamp" in has["profile"]),
        "loads": has_key and bool(has["loads"] - {"bus", "section", "id", "name", "status", "phases", "vm", "feeder"}),
    }
    # A file named for a kind, with some of its columns, is that kind with a column missing.
    fallback = next((kind for kind in named if has[kind] & set(KINDS[kind].template[:4])), "ignore")
    return next((kind for kind, holds in rules.items() if holds), fallback)
