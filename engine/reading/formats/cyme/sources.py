"""Sources: a substation from the equipment file, or an equivalent at the feeder's head."""

from collections import defaultdict
from statistics import fmean

from engine.model.elements import Source
from engine.reading.draft import Draft
from engine.reading.formats.cyme.codes import ROOT_3
from engine.reading.formats.cyme.seasons import Season
from engine.reading.formats.export import Export, Row

_SAME_VOLTAGE = 1e-4


def read_sources(export: Export, season: Season, draft: Draft) -> None:
    nodes = {row[end] for row in export["SECTION"] for end in ("FromNodeID", "ToNodeID")}
    stations = export.by("SOURCE", "NodeID")
    equivalents: dict[str, list[Row]] = defaultdict(list)
    for row in export["SOURCE EQUIVALENT"]:
        equivalents[row["NodeID"]].append(row)
    fed = [node for node in dict.fromkeys([*stations, *equivalents]) if node in nodes]
    # A tie may end at the head of another feeder.
    heads = {row["HeadNodeID"] for row in export["SECTION"]}
    if len(heads) == 1 and heads <= set(fed):
        fed = list(heads)
    for row in (*export["SOURCE"], *export["SOURCE EQUIVALENT"]):
        if row["NodeID"] not in nodes:
            row.leave_out("on no section")
    for node in fed:
        _read_source(export, str(node), stations.get(node), equivalents[node], season, draft)
    for row in () if fed else export["HEADNODES"]:
        if (node := str(row["NodeID"])) in nodes:
            draft.sources[node] = Source(node, origin=row.origin)


def _read_source(
    export: Export, node: str, station: Row | None, equivalents: list[Row], season: Season, draft: Draft
) -> None:
    given = season.row_among(equivalents)
    uses_second_level = station is not None and station.flag("UseSecondLevelImpedance")
    if given:
        kv = given.number("Voltage", 0.0)
        operating_kv = _line_kv(given, "123") or given.number("KVLLdesired", 0.0)
        uses_second_level = given.flag("UseSecondLevelImpedance", uses_second_level)
    elif station and (given := export.find("SUBSTATION", "ID", station["SourceID"], station)):
        kv, operating_kv = given.number("KVLL", 0.0), given.number("KVLLdesired", 0.0)
    else:
        if not station:
            equivalents[0].error(f"The source is not given for load model {season.name}.", "Add it in CYME.")
        draft.sources[node] = Source(node)
        return
    is_seasonal = len({_line_kv(row, "123") for row in equivalents}) > 1
    if station and not (is_seasonal and operating_kv):
        operating_kv = _line_kv(station, "ABC") or station.number("DesiredVoltage", 0.0) or operating_kv

    z1, z0 = (_impedance(given, sequence, uses_second_level) for sequence in "10")
    if given["ImpedanceUnit"].upper() in ("1", "PU") and (z1 or z0):
        base_mva = given.number("BaseMVA", 0.0) or export.choices.base_mva
        if not base_mva:
            given.error("The source's impedance is per unit, and has no base.", "Give the base in MVA.", "base_mva")
        base_ohm = kv**2 / base_mva if base_mva else 0.0
        z1, z0 = z1 * base_ohm, z0 * base_ohm
    draft.sources[node] = Source(
        node,
        round(operating_kv / kv, 5) if kv and operating_kv else 1.0,
        z1.real,
        z1.imag,
        z0.real if z0 else None,
        z0.imag if z0 else None,
        name=str(station["SourceID"]) if station else "",
        origin=(station or given).origin,
    )
    if kv:
        draft.buses.kv[node], draft.buses.origins[node] = kv, given.origin


def _line_kv(row: Row, suffixes: str) -> float:
    """From the voltages of the phases to neutral. Zero where there are none."""
    stated = [kv for suffix in suffixes if (kv := row.number(f"OperatingVoltage{suffix}", 0.0))]
    if stated and max(stated) > min(stated) * (1 + _SAME_VOLTAGE):
        row.assume("The source has a voltage for each phase, and is held at their mean.")
    return fmean(stated) * ROOT_3 if stated else 0.0


def _impedance(row: Row, sequence: str, uses_second_level: bool) -> complex:
    word, level = "Positive" if sequence == "1" else "Zero", "Second" if uses_second_level else "First"
    spellings = (
        (f"{level}LevelR{sequence}", f"{level}LevelX{sequence}"),
        (f"{word}SequenceResistance", f"{word}SequenceReactance"),
        (f"R{sequence}", f"X{sequence}"),
    )
    return next((z for r, x in spellings if (z := complex(row.number(r, 0.0), row.number(x, 0.0)))), 0j)
