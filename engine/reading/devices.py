"""Tables of switches, regulators and transformers, joined to the sections that they describe."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.model.feeder import Branch, BranchKind, Regulator
from engine.reading.sections import Section
from engine.reading.table import Table
from engine.reading.units import squash

_KEYS = ("code", "section", "name", "id")


def device_names(tables: list[Table]) -> set[str]:
    return {cell.casefold() for table in tables for cell in table.text(table.first_of(*_KEYS)) if cell}


def _joined(table: Table, sections: list[Section], kind: BranchKind) -> Iterator[tuple[int, Section]]:
    """Each row with its sections: found by their ends, code, name or far bus. A row with new ends adds one."""
    by_ends, by_name, by_bus, by_number = (defaultdict[object, list[Section]](list) for _ in range(4))
    for section in sections:
        by_ends[frozenset((section.branch.from_bus, section.branch.to_bus))].append(section)
        by_bus[section.branch.to_bus].append(section)
        by_number["t" if section.branch.kind == "transformer" else "l", section.number].append(section)
        for name in {section.code.casefold(), section.branch.name.casefold()} - {""}:
            by_name[name].append(section)
    starts, ends, buses = table.text("from_bus"), table.text("to_bus"), table.text("bus")
    names, types, phases = (
        table.text(table.first_of(*_KEYS)),
        table.text(table.first_of("code", "type")),
        table.phases(True),
    )
    closed, unmatched = table.in_service(), []
    numbers, elements, element_kinds = (table.text(field) for field in ("id", "element", "element_kind"))
    for row in range(len(table)):
        if element_kinds[row] == "b":
            starts[row], ends[row] = buses[row], elements[row]
        if starts[row] and ends[row]:
            if not (found := by_ends[frozenset((starts[row], ends[row]))]):
                branch = Branch(
                    starts[row], ends[row], 0.0, 0.0, phases=phases[row] or "ABC", kind=kind, name=names[row]
                )
                found = [Section(replace(branch, origin=table.origins[row]), types[row], is_sized=kind == "switch")]
                found[0].number = numbers[row] if kind == "transformer" else ""
                sections += found
        elif elements[row]:
            found = by_number[element_kinds[row] or "l", elements[row]]
        else:
            found = by_name[names[row].casefold()] or by_bus[buses[row]]
        unmatched += [row] * (not found)
        for section in found:
            if not closed[row]:
                section.branch = replace(section.branch, closed=False)
            if section.branch.kind == "line" and not (section.branch.r_ohm or section.branch.x_ohm or section.z_pu):
                on = phases[row] if phases[row] and kind != "regulator" else section.branch.phases
                section.branch = replace(section.branch, kind=kind, phases=on)
            yield row, section
    if kind != "transformer":  # theirs is often a library of types
        table.warn(f"The {kind} matches no branch, so it is left out.", "Check its code or its buses.", unmatched)
    table.account.skip([table.origins[row] for row in unmatched], "matches no branch")


def apply_switches(table: Table, sections: list[Section]) -> None:
    list(_joined(table, sections, "switch"))


def apply_transformers(table: Table, sections: list[Section]) -> None:
    kva, high, low = (
        table.scaled("kva", "kW", np.nan),
        table.scaled("kv_high", "kV", np.nan),
        table.scaled("kv_low", "kV", np.nan),
    )
    r = np.fmax(
        table.numbers("r_percent", np.nan) / 100, table.numbers("copper_kw", np.nan) / np.where(kva > 0, kva, np.nan)
    )
    z = table.numbers("z_percent", np.nan) / 100
    x = np.sqrt((z**2 - np.nan_to_num(r) ** 2).clip(0))
    if table.has("r", "x") and table.require("r", "x"):
        unit = table.unit("r")
        if unit not in ("pu", "%", None):
            table.fault("A transformer's R and X must be in pu or % of its own size.", "Convert them.")
        r, x = (table.numbers(field, np.nan) * (0.01 if unit == "%" else 1) for field in ("r", "x"))
    table.warn("The transformer has no resistance, so its own losses are left out.", "Add r_pu.", np.isnan(r) & (x > 0))
    table.fault("The resistance is negative.", "Correct it.", r < 0)
    # A tap on the primary side adds turns there, and so lowers the secondary voltage.
    steps = np.nan_to_num(table.numbers("tap", np.nan) - table.numbers("tap_neutral", 0))
    turns = table.numbers("ratio", 1) * (1 + steps * table.numbers("step_percent", 0) / 100)
    taps_low = [squash(cell) in ("lv", "low", "secondary") for cell in table.text("tap_side")]
    kva = kva * table.numbers("parallel", 1)
    is_odd = (turns != 0) & ~((turns > 0.7) & (turns < 1.3))
    table.fault(
        "The tap gives a turns ratio far from 1.", "Give a ratio in pu, or tap_pos with tap_step_percent.", is_odd
    )
    has_no_step = (steps != 0) & np.isnan(table.numbers("step_percent", np.nan))
    for row, section in _joined(table, sections, "transformer"):
        if has_no_step[row]:
            table.warn("The tap position has no step size, so the neutral tap is used.", "Add tap_step_percent.", [row])
        has_kv, tapped = high[row] > 0 and low[row] > 0, float(turns[row] or 1)
        if kva[row] > 0 and (has_kv or table.has("from_bus")) and np.isfinite(x[row]) and not is_odd[row]:
            section.z_pu = complex(np.nan_to_num(r[row]), x[row]) / (kva[row] / 1000) * len(section.branch.phases) / 3
            section.branch, section.is_sized = replace(section.branch, kind="transformer", r_ohm=0.0, x_ohm=0.0), True
            section.rating_kva = float(kva[row])
            if has_kv:
                section.nominal_kv = high_kv, low_kv = float(high[row]), float(low[row])
                section.rated_kv = (high_kv, low_kv * tapped) if taps_low[row] else (high_kv * tapped, low_kv)
            else:  # the buses give the voltages
                section.branch = replace(section.branch, ratio=1 / tapped)
        elif section.branch.kind == "transformer" and not section.rated_kv:
            section.is_sized = bool(section.z_pu or section.branch.x_ohm)


def apply_regulators(table: Table, sections: list[Section]) -> None:
    by_phase = np.array([table.numbers(f"tap_{phase}", 0) for phase in "abc"])
    has_taps = np.array(
        [any(cells) for cells in zip(*map(table.text, ("tap", "tap_a", "tap_b", "tap_c")), strict=True)]
    )
    defaults = {"tap": 0, "step_percent": 0.625, "tap_min": -16, "tap_max": 16, "set_v": 0, "band_v": np.nan}
    defaults |= {"ldc_r_v": 0, "ldc_x_v": 0, "ct_a": 0, "pt_ratio": 0}
    columns = {field: table.numbers(field, blank) for field, blank in defaults.items()}
    modes, own_phases, policy = table.text("mode"), table.phases(True), table.choices.regulators
    if not table.has("step_percent"):
        table.assume("Regulators are taken to have steps of 0.625%, 16 each way unless the table says otherwise.")
    for row, section in _joined(table, sections, "regulator"):
        value = {field: float(column[row]) for field, column in columns.items()}
        if section.branch.kind == "regulator" and own_phases[row] and not section.has_phases:
            section.branch = replace(section.branch, phases=own_phases[row])
        phases = ["ABC".index(phase) for phase in section.branch.phases]
        tap = float(by_phase[phases, row].mean()) if table.has("tap_a", "tap_b", "tap_c") else value["tap"]
        mode = squash(modes[row])
        wants_control = policy == "control" or (
            policy is None and (mode.startswith("auto") or not (has_taps[row] or mode))
        )
        moves = value["set_v"] > 0 and (wants_control or not has_taps[row])
        if value["set_v"] > 0 and not moves:
            offers = (("Let them follow their set points", "control"),)
            table.assume(
                "Regulators stay at the taps in the file, although it has set points too.", "regulators", offers
            )
        if moves and not (90 < value["set_v"] < 150 and value["band_v"] >= 1.2 * value["step_percent"]):
            table.fault(
                "The set point must be in volts on a 120 V base, with a band of one step or more.",
                "Correct them.",
                [row],
            )
        if moves and (value["ldc_r_v"] or value["ldc_x_v"]) and not value["ct_a"] > 0:
            table.fault("Line-drop compensation needs the CT's primary rating.", "Add a ct_a column.", [row])
        if not (0 < value["step_percent"] <= 5 and -40 <= value["tap_min"] <= tap <= value["tap_max"] <= 40):
            table.fault("The tap lies outside the regulator's range, or its step is not usable.", "Correct it.", [row])
            continue
        regulator = Regulator(
            tap,
            value["step_percent"] / 100,
            int(value["tap_min"]),
            int(value["tap_max"]),
            value["set_v"] if moves else None,
            value["band_v"] if moves else 2.0,
            value["ldc_r_v"],
            value["ldc_x_v"],
            value["ct_a"] or None,
            value["pt_ratio"] or None,
        )
        section.branch, section.is_sized = replace(section.branch, regulator=regulator), bool(moves or has_taps[row])
        if len(set(by_phase[phases, row])) > 1:
            table.assume("A regulator whose phases are at different taps is modelled at their mean.")
