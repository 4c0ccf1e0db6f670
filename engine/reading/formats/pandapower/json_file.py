"""What `to_json` writes, as tables. The classes that it names are only ever text."""

import json
import re
from collections.abc import Iterator
from typing import Any

from engine.model.inputs import InputFile
from engine.model.issues import InputError, Issue
from engine.reading.account import Account, note
from engine.reading.files.grids import Exact, Grid, Room
from engine.reading.files.text import decode
from engine.reading.formats.pandapower.version_1 import in_todays_terms

_OPENS_AN_OBJECT = re.compile(r'\s*\{\s*"')
_HEAD = 400  # characters, within which a network names its class
_SETTINGS = ("f_hz", "version")
_Frame = tuple[list[Any], list[Any], list[list[Any]]]  # the columns, the index and the rows


def unpack(file: InputFile, account: Account) -> list[Grid] | None:
    is_called_json = file.name.lower().endswith(".json")
    if not (is_called_json or b"{" in file.data[:_HEAD]):
        return None
    text = decode(file.data)[0]
    is_json = is_called_json or _OPENS_AN_OBJECT.match(text)
    has_its_tables = is_json and "vn_kv" in text and "r_ohm_per_km" in text  # version 1 names no class
    if not (has_its_tables or "pandapowerNet" in text[:_HEAD]):
        return None
    try:
        net = unwrapped(json.loads(text))
        grids = list(_grids(file.name, net))
        if net.get("profiles"):
            remedy = "To use them, give SimBench's CSV files, or add a load curve."
            note(account.warnings, "The profiles that are kept with the network are not read.", remedy, file.name)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        message = "This pandapower file is damaged or cut short, or does not hold one network."
        raise InputError(Issue(message, "Save it again with pandapower's to_json.", file.name)) from None
    return grids


def unwrapped(value: Any) -> Any:
    """pandapower wraps all but the plainest values with their class, and often as JSON within JSON."""
    if not (isinstance(value, dict) and "_object" in value):
        return value
    inner = value["_object"]
    return json.loads(inner) if isinstance(inner, str) and inner[:1] in ("{", "[") else inner


def _grids(file: str, net: dict[str, Any]) -> Iterator[Grid]:
    room = Room()
    for name, (columns, index, rows) in _frames(file, net, room):
        if not rows:
            continue
        if any(len(row) != len(columns) for row in rows):
            raise ValueError("a row does not fit its columns")
        headers, rows = in_todays_terms(name, [str(column) for column in columns], rows)
        cells = [[_text(key), *map(_text, row)] for key, row in zip(index, rows, strict=True)]
        yield Grid(f"{file} › {name}", [["", *headers], *cells], list(range(1, len(cells) + 2)))


def _frames(file: str, net: dict[str, Any], room: Room) -> Iterator[tuple[str, _Frame]]:
    settings = {name: net[name] for name in _SETTINGS if name in net}
    records = {"parameters": settings, "user_pf_options": unwrapped(net.get("user_pf_options"))}
    for name, record in records.items():
        if record and isinstance(record, dict):
            yield name, (list(record), [0], [list(record.values())])
    has_bare_tables = "_object" not in net["bus"]  # as version 1 wrote them
    for name, value in net.items():
        is_result = name.startswith(("_", "res_"))
        if is_result or records.get(name) or name.endswith(("std_types", "dtypes", "_options", "line_geodata")):
            continue
        if isinstance(value, dict) and (has_bare_tables or str(value.get("_class")).endswith("DataFrame")):
            yield name, _frame(file, unwrapped(value), room)


def _frame(file: str, table: dict[str, Any], room: Room) -> _Frame:
    if "columns" in table and "data" in table:
        room.take(file, len(table["data"]), len(table["data"]) * len(table["columns"]))
        return table["columns"], table["index"], table["data"]
    if "features" in table:  # a GeoDataFrame
        records = {feature["id"]: _with_geometry(feature) for feature in table["features"]}
        columns = list(dict.fromkeys(column for record in records.values() for column in record))
        room.take(file, len(records), len(records) * len(columns))
        return columns, list(records), [[record.get(column) for column in columns] for record in records.values()]
    index = list(dict.fromkeys(key for column in table.values() for key in column))
    room.take(file, len(index), len(index) * len(table))
    return list(table), index, [[column.get(key) for column in table.values()] for key in index]


def _with_geometry(feature: dict[str, Any]) -> dict[str, Any]:
    return {"geo": feature.get("geometry"), **feature["properties"]}


def _text(value: Any) -> str:
    if isinstance(value, dict) and value.get("_module") in ("numpy", "builtins"):
        value = unwrapped(value)
    if value is None:
        return ""
    if isinstance(value, bool | str):
        return str(value).strip().encode(errors="replace").decode()  # JSON can spell half a character
    if isinstance(value, int | float):
        return Exact(repr(value).removesuffix(".0"))
    return json.dumps(value)
