"""CYME's text export, rewritten as plain tables, which then take the same way as any others."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from engine.model.faults import some
from engine.model.inputs import InputFile
from engine.reading.account import Account, note
from engine.reading.carson import Wire, line_constants
from engine.reading.cyme_records import Export, Record, read_export
from engine.reading.grids import Exact, Grid
from engine.reading.text import decode

_SWITCHGEAR = ("SWITCH", "BREAKER", "RECLOSER", "FUSE", "SECTIONALIZER", "LVCB", "NETWORKPROTECTOR")
_LINES = {
    "OVERHEADLINE SETTING": "LINE",
    "UNDERGROUNDLINE SETTING": "CABLE",
    "OVERHEADLINEUNBALANCED SETTING": "LINE UNBALANCED",
    "OVERHEAD BYPHASE SETTING": "",
    "LINE CONFIGURATION": "LINE",  # older exports keep lines and cables together
}
Row = tuple[Record, Sequence[object]]


def is_cyme(file: InputFile) -> bool:
    text = decode(file.data[:20_000])[0]
    return bool(
        re.search(r"^\[[A-Z ]+\]\s*$", text, re.MULTILINE) and re.search(r"^(FORMAT_\w+|CYME\w*)=", text, re.MULTILINE)
    )


def is_stock_name(stem: str) -> bool:
    return stem.lower() in ("network", "equipment", "license", "readme")


def grids(files: list[InputFile], account: Account) -> list[Grid]:
    if not files:
        return []
    export = read_export(files, account)
    if not export["SECTION"]:
        note(account.faults, "This CYME export has no [SECTION] block.", "Add the network file.", files[0].name)
        return []
    tables = {
        "branches": ("section,from_bus,to_bus,phases,feeder,r_ohm,x_ohm,b_us,length_km,rating_a,status", _branches),
        "sources": ("bus,kv,vm_pu,r_ohm,x_ohm", _sources),
        "buses": ("bus,coord_x,coord_y,has_generator", _buses),
        "loads": (
            "section,bus,class,phases,load_model_id,value_type,value_1,value_2,connected_kva,status,const_i,const_z",
            _loads,
        ),
        "existing": ("bus,kvar,rated_kv,status", _capacitors),
        "regulators": (
            "section,tap_a,tap_b,tap_c,step_percent,tap_min,tap_max,set_v,band_v,ldc_r_v,ldc_x_v,ct_a,pt_ratio",
            _regulators,
        ),
        "transformers": ("section,kva,kv_high,kv_low,r_pu,x_pu,ratio", _transformers),
    }
    found = []
    for kind, (header, rows_of) in tables.items():
        if rows := list(rows_of(export)):
            cells = [
                [Exact(f"{cell:.12g}") if isinstance(cell, float) else str(cell) for cell in row] for _, row in rows
            ]
            numbers = [0, *(record.origin.row for record, _ in rows)]
            name = f"{rows[0][0].origin.file} › {kind}"
            found.append(Grid(name, [header.split(","), *cells], numbers, ",", "loads" if kind == "buses" else kind))
    _warn_of_what_is_left_out(export)
    if unread := [block for block in export.unread() if _is_equipment(block) and not _is_generator(block)]:
        note(
            account.warnings, f"This equipment is not modelled, and is left out: {some(unread, 20)}.", "", files[0].name
        )
    return found


def _warn_of_what_is_left_out(export: Export) -> None:
    sources = {record["NodeID"] for block in ("SOURCE", "SOURCE EQUIVALENT") for record in export[block]}
    described = export.sections_described()
    left_out = {
        "No line or device is given for the section, so it has no impedance.": [
            each for each in export["SECTION"] if each["SectionID"] not in described
        ],
        "An equivalent load is not modelled, and is left out.": [
            each
            for each in export["LOAD EQUIVALENT"]
            if each["NodeID"] not in sources and any(each.number(f"Value1{phase}") for phase in "ABC")
        ],
        "The transformer's load tap changer is not modelled: it stays at its fixed taps.": [
            each for each in export["TRANSFORMER SETTING"] if each.number("SetPoint")
        ],
    }
    for message, records in left_out.items():
        if records:
            note(export.account.warnings, message, "", [record.origin for record in records])


def _is_equipment(block: str) -> bool:
    return block.endswith(("SETTING", "SETTINGS"))


def _is_generator(block: str) -> bool:
    return _is_equipment(block) and any(word in block for word in ("GENERATOR", "PHOTOVOLTAIC", "WECS", "BESS"))


def _bus_of(export: Export, device: Record) -> str:
    """Shunt devices stand at one end of their section: 1 or S is the source's side."""
    section = export.find("SECTION", "SectionID", device["SectionID"], device)
    return section["FromNodeID" if device["Location"] in ("1", "S") else "ToNodeID"]


def _branches(export: Export) -> Iterator[Row]:
    lines = {record["SectionID"]: (record, kind) for block, kind in _LINES.items() for record in export[block]}
    switches = [record for name in _SWITCHGEAR for record in export[f"{name} SETTING"]]
    opened = {
        record["SectionID"]
        for record in switches
        if record["ClosedPhase"].upper() in ("NONE", "0") or record["ConnectionStatus"] == "1"
    }
    regulated = {record["SectionID"] for record in export["REGULATOR SETTING"]}
    changed = regulated | {record["SectionID"] for record in export["TRANSFORMER SETTING"]}
    for section in export["SECTION"]:
        name, start, end, phases = (section[key] for key in ("SectionID", "FromNodeID", "ToNodeID", "Phase"))
        z, b, amps, km, is_closed = 0j, 0.0, 0.0, 0.0, name not in opened
        if name in lines:
            line, kind = lines[name]
            km, is_closed = line.number("Length") * export.km_per_length, is_closed and line["ConnectionStatus"] != "1"
            if not line["Length"]:
                note(export.account.faults, "The line has no length.", "Fill it in; 0 for none.", [line.origin])
            if km:
                z, b, amps = _constants(export, line, kind, phases) if kind else _by_phase(export, line)
                cables = max(line.number("NumberOfCableInParallel"), 1)
                z, b, amps = z / cables, b * cables, amps * cables
        if name in changed and km:  # the device gets a branch of its own, ahead of the line
            middle = f"{name} device"
            yield section, (name, start, middle, phases, section["Feeder"], 0.0, 0.0, 0.0, 0.0, 0.0, 1)
            name, start = f"{name} line", middle
        yield (
            section,
            (name, start, end, phases, section["Feeder"], z.real * km, z.imag * km, b * km, km, amps, int(is_closed)),
        )


def _constants(export: Export, line: Record, block: str, phases: str) -> tuple[complex, float, float]:
    """Per km and phase, from an equipment table."""
    if block == "CABLE" or line["Overhead"] == "0":
        block = "CABLE" if export.has("CABLE") else "CONCENTRIC NEUTRAL CABLE"
    row, on = (
        export.find(block, "ID", line["LineCableID"], line),
        [phase for phase in "ABC" if phase in phases] or ["A"],
    )
    if block == "LINE UNBALANCED":
        pairs = [pair for pair in ("AB", "BC", "CA") if set(pair) <= set(on)]

        def balanced(own: str, mutual: str) -> float:
            return (sum(row.number(own + p.lower()) for p in on) - sum(row.number(mutual + p) for p in pairs)) / len(on)

        z = complex(balanced("R", "MutualResistance"), balanced("X", "MutualReactance"))
        b, amps = balanced("B", "MutualShuntSusceptance"), row.number(f"Amps{on[0]}")
    else:
        z, z0 = complex(row.number("R1"), row.number("X1")), complex(row.number("R0"), row.number("X0"))
        z, b, amps = z + ((z0 or z) - z) * (3 - len(on)) / 6, row.number("B1"), row.number("Amps")
    return z / export.km_per_unit, b / export.km_per_unit, amps


def _by_phase(export: Export, line: Record) -> tuple[complex, float, float]:
    spacing = export.find("SPACING TABLE FOR LINE", "ID", line["SpacingID"], line)

    def conductors(*keys: str) -> list[Record]:
        names = [line[f"CondID_{key}"] for key in keys]
        return [export.find("CONDUCTOR", "ID", name, line) for name in names if name.upper() not in ("", "NONE")]

    def wire(conductor: Record, position: str) -> Wire:
        small, large = export.m_per_diameter, export.m_per_spacing
        x_m, height_m = (spacing.number(f"PosOf{position}_{axis}") * large for axis in "XY")
        r = conductor.number("R25") / export.km_per_unit
        return Wire(r, conductor.number("GMR") * small, conductor.number("Diameter") * small / 2, x_m, height_m)

    live = conductors("A", "B", "C")
    phases = [wire(conductor, f"Cond{place}") for place, conductor in enumerate(live, start=1)]
    neutrals = [
        wire(c, at) for c, at in zip(conductors("N", "N1", "N2"), ("NeutralCond", "NeutralCond_N2"), strict=False)
    ]
    wires = phases + neutrals
    is_whole = phases and all(min(w.gmr_m, w.radius_m, w.height_m) > 0 for w in wires)
    if not is_whole or len({(w.x_m, w.height_m) for w in wires}) < len(wires):
        message = f"Spacing '{line['SpacingID']}' or the conductors of this line lack a position, diameter or GMR."
        note(export.account.faults, message, "Complete them in CYME's equipment.", [line.origin])
        return 0j, 0.0, 0.0
    hertz, earth = live[0].number("Frequency") or 60.0, line.number("EarthResistivity") or 100.0
    return *line_constants(phases, neutrals, abs(hertz), abs(earth)), min(row.number("Amps") for row in live)


def _sources(export: Export) -> Iterator[Row]:
    equivalents = {record["NodeID"]: record for record in export["SOURCE EQUIVALENT"]}
    stations = {record["NodeID"]: record for record in export["SOURCE"]}
    for node in dict.fromkeys([*stations, *equivalents]):
        if record := equivalents.get(node):
            kv, operating = record.number("Voltage"), record.number("OperatingVoltage1") * math.sqrt(3)
            z = complex(record.number("PositiveSequenceResistance"), record.number("PositiveSequenceReactance"))
            z = z or complex(record.number("FirstLevelR1"), record.number("FirstLevelX1"))
        else:
            record = export.find("SUBSTATION", "ID", stations[node]["SourceID"], stations[node])
            kv, operating = record.number("KVLL"), record.number("KVLLdesired")
            z = complex(record.number("R1"), record.number("X1"))
        if node in stations:
            station = stations[node]
            operating = (
                station.number("OperatingVoltageA") * math.sqrt(3) or station.number("DesiredVoltage") or operating
            )
        if record["ImpedanceUnit"] == "1" and record.number("BaseMVA"):
            z *= kv**2 / record.number("BaseMVA")
        yield (
            stations.get(node, record),
            (node, kv, round(operating / kv, 5) if kv and operating else 1.0, z.real, z.imag),
        )


def _buses(export: Export) -> Iterator[Row]:
    generating = {
        _bus_of(export, record) for block in filter(_is_generator, export.unread()) for record in export[block]
    }
    for node in export["NODE"]:
        yield node, (node["NodeID"], node["CoordX"], node["CoordY"], int(node["NodeID"] in generating))


def _loads(export: Export) -> Iterator[Row]:
    classes = {record["ID"]: record for record in export["CUSTOMER CLASS"]}
    placed = {(record["SectionID"], record["DeviceNumber"]): record for record in export["LOADS"]}
    for load in export["CUSTOMER LOADS"]:
        shares, law = (0.0, 0.0), classes.get(load["CustomerType"])
        if law:
            keys = (
                ("ConstantCurrentIP", "ConstantImpedanceZP")
                if law["ConstantPowerPP"]
                else ("ConstantCurrent", "ConstantImpedance")
            )
            shares = (law.number(keys[0]) / 100, law.number(keys[1]) / 100)
        values = (
            load[key]
            for key in ("CustomerType", "LoadPhase", "LoadModelID", "ValueType", "Value1", "Value2", "ConnectedKVA")
        )
        place = placed.get((load["SectionID"], load["DeviceNumber"]), load)
        # One that is at neither end goes to the far one, whichever way the section is written.
        bus = _bus_of(export, place) if place["Location"] in ("1", "S", "2", "L") else ""
        yield load, (load["SectionID"], bus, *values, int(load["ConnectionStatus"] != "1"), *shares)


def _capacitors(export: Export) -> Iterator[Row]:
    for bank in export["SHUNT CAPACITOR SETTING"]:
        fixed, switched = (sum(bank.number(f"{kind}KVAR{phase}") for phase in "ABC") for kind in ("Fixed", "Switched"))
        # Older exports give one figure for the bank, or one for each phase.
        fixed = fixed or bank.number("ThreePhaseKVAR") or sum(bank.number(f"KVAR{phase}") for phase in "ABC")
        fixed = fixed or bank.number("KVAR") * len(bank["Phase"] or "ABC")
        if not fixed + switched:
            note(export.account.warnings, "The bank has no size, so it is left out.", "Fill it in.", [bank.origin])
        if switched:
            note(export.account.warnings, "The bank's switched part is taken as always on.", "", [bank.origin])
        rated_kv = bank.number("KV") * (1 if bank["Connection"].upper().startswith("D") else math.sqrt(3))
        rated_kv = rated_kv or bank.number("KVLN") * math.sqrt(3)
        yield bank, (_bus_of(export, bank), fixed + switched, rated_kv, int(bank["ConnectionStatus"] != "1"))


def _regulators(export: Export) -> Iterator[Row]:
    for unit in (each for each in export["REGULATOR SETTING"] if each["ConnectionStatus"] != "2"):  # 2 is bypassed
        model = export.find("REGULATOR", "ID", unit["EqID"], unit)
        on = [phase for phase in "ABC" if phase in unit["PhaseON"]] or list("ABC")
        is_ganged = model["Type"] == "1"
        taps = [unit.number(f"Tap{on[0] if is_ganged else phase}") for phase in "ABC"]
        step = (model.number("MaxBuck") + model.number("MaxBoost")) / (model.number("Taps") or 32) or 0.625
        span = (float(-round(unit.number("MaxBuck") / step)), float(round(unit.number("MaxBoost") / step)))
        relay = (
            float(np.mean([unit.number(key + phase) for phase in on])) for key in ("Vset", "BandWidth", "Rset", "Xset")
        )
        yield unit, (unit["SectionID"], *taps, step, *span, *relay, unit.number("CT"), unit.number("PT"))


def _transformers(export: Export) -> Iterator[Row]:
    for unit in export["TRANSFORMER SETTING"]:
        model = export.find("TRANSFORMER", "ID", unit["EqID"], unit)
        z, x_per_r = model.number("Z1") / 100, model.number("XR")
        r = z / math.hypot(1, x_per_r)
        turns = (unit.number("PrimTap") or 100) / (unit.number("SecondaryTap") or 100)
        # A bank of single-phase units is rated by the unit.
        phases = export.find("SECTION", "SectionID", unit["SectionID"], unit)["Phase"]
        kva = model.number("KVA") * (len(phases) if model["Type"] == "1" else 1)
        yield unit, (unit["SectionID"], kva, model.number("KVLLprim"), model.number("KVLLsec"), r, r * x_per_r, turns)
