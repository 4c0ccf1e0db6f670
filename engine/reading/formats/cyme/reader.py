"""From the blocks of an export to a draft."""

from statistics import fmean

from engine.reading.account import note
from engine.reading.draft import Draft
from engine.reading.formats.cyme.banks import read_banks
from engine.reading.formats.cyme.codes import SYSTEMS, Units
from engine.reading.formats.cyme.generators import read_generators
from engine.reading.formats.cyme.loads import Loads, sections_with_spread_load
from engine.reading.formats.cyme.seasons import season_of
from engine.reading.formats.cyme.sections import DEVICES, SHUNTS, Sections
from engine.reading.formats.cyme.sources import read_sources
from engine.reading.formats.cyme.tables import DECLARATION, LINES, UNITS
from engine.reading.formats.export import Export, Row

_ON_SECTION = ("SectionID", "DeviceNumber")
# What tells a block's rows apart.
_KEYS = {
    **{table.name: ("ID",) for table in DECLARATION.tables if table.role_of("ID") == "used"},
    **dict.fromkeys((*LINES, *DEVICES, *SHUNTS), _ON_SECTION),
    "CUSTOMER LOADS": (*_ON_SECTION, "LoadModelID"),
    "SECTION": ("SectionID", "Feeder"),
}


def read(export: Export) -> Draft:
    draft = Draft()
    if not export["SECTION"]:
        note(export.account.errors, "This CYME export has no [SECTION] block.", "Add the network file.", _file(export))
        return draft
    if _files_repeat_each_other(export):
        return draft
    units, season = _units(export), season_of(export)
    _read_positions(export, draft)
    read_sources(export, season, draft)
    levels_kv = {*draft.buses.kv.values(), *(row.number("KVLLsec", 0.0) for row in _transformer_types(export))}
    spans = Sections(export, units, draft, levels_kv).read(sections_with_spread_load(export))
    Loads(export, season, spans, draft).read()
    read_banks(export, spans, draft)
    read_generators(export, season, spans, draft)
    return draft


def _file(export: Export) -> str:
    """Any of the export's, for a message about the whole."""
    blocks = (table.name for table in DECLARATION.tables if table.role == "used")
    names = (sheet.table.name for block in ("SECTION", *blocks) for sheet in export.sheets(block))
    return next(names, "").partition(" › ")[0]


def _units(export: Export) -> Units:
    stated = {row["Units"] for row in export[UNITS]}
    if len(stated) == 1 and stated <= SYSTEMS.keys():
        return SYSTEMS[stated.pop()]
    message = "The export does not state one system of units, [SI] or [IMPERIAL]."
    note(export.account.errors, message, "Export all its files again, together.", _file(export))
    return SYSTEMS["SI"]


def _transformer_types(export: Export) -> list[Row]:
    """Those that stand on a section."""
    used = {row["EqID"] for row in export["TRANSFORMER SETTING"]}
    return [row for row in export["TRANSFORMER"] if row["ID"] in used]


def _files_repeat_each_other(export: Export) -> bool:
    """Files may each hold a part of a block. They may also list the same equipment, if they agree on it."""
    for block, columns in _KEYS.items():
        if len(export.sheets(block)) < 2 and block != "SECTION":
            continue
        first: dict[tuple[str, ...], Row] = {}
        for row in export[block]:
            earlier = first.setdefault(tuple(row[column] for column in columns), row)
            if earlier is row or (columns == ("ID",) and earlier.cells == row.cells):
                continue
            one, other = (each.origin.file.rpartition(" › ")[0] for each in (earlier, row))
            if one != other:
                offers = ((f"Use only {other}", one), (f"Use only {one}", other))
                message = f"Its [{block}] block gives again what {one} does."
                row.error(message, "Keep one of the two files.", "ignore_tables", offers)
                return True
            if block == "SECTION":
                row.error("Another section has the same name.", "Give each its own, or delete one.")
    return False


def _read_positions(export: Export, draft: Draft) -> None:
    """A busbar is drawn as a stroke, and stands at its middle."""
    for row in export["NODE"]:
        xs, ys = (
            [value for suffix in ("", "1", "2") if (value := row.optional(f"Coord{axis}{suffix}")) is not None]
            for axis in "XY"
        )
        if xs and ys:
            draft.buses.position[str(row["NodeID"])] = (fmean(xs), fmean(ys))
