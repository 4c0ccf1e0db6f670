"""From SimBench's tables to a draft."""

from engine.model.elements import Generator, Load, Source
from engine.reading.draft import Draft, Placed
from engine.reading.formats.busbars import without_false_loops
from engine.reading.formats.export import Export, Row
from engine.reading.formats.pandapower.injections import EXTENDED_WARD, VOLTAGE_CONTROL, add_shunt, add_ward
from engine.reading.formats.simbench import branches
from engine.reading.formats.simbench.nodes import bus_facts, node
from engine.reading.formats.simbench.profiles import Curves
from engine.reading.formats.simbench.study_cases import StudyCase, chosen_case

# For each table of infeeds: how its columns of power end, its calc_type where none is given, and its tables of curves.
_INFEEDS = {
    "ExternalNet": ("ExtNet", "vavm", ()),
    "PowerPlant": ("PP", "pq", ("PowerPlantProfile", "RESProfile")),
    "RES": ("RES", "pq", ("RESProfile", "PowerPlantProfile")),
}
_OTHER_SPELLINGS = {"vmva": "vavm", "slack": "vavm", "sl": "vavm", "vmp": "pvm", "pv": "pvm"}


def read(export: Export) -> Draft:
    draft = Draft(buses=bus_facts(export))
    case = chosen_case(export, draft.buses.kv)
    draft.sections += branches.lines(export)
    draft.sections += branches.switches(export)
    draft.sections += branches.two_winding(export, draft.buses)
    draft.sections += branches.three_winding(export, draft.buses)
    branches.leave_out_idle_types(export)
    without_false_loops(draft, export.account)
    curves = Curves(export, is_wanted=not (case.name or export.choices.shape))
    for row in export["Load"]:
        kw, kvar = 1000 * row.number("pLoad") * case.load_p, 1000 * row.number("qLoad") * case.load_q
        load = Load(node(export, row), kw, kvar, curve=curves.of_load(row), name=row["id"], origin=row.origin)
        draft.loads.append(Placed(load))
    for table in _INFEEDS:
        for row in export[table]:
            _read_infeed(export, table, row, case, curves, draft)
    for row in export["Storage"]:
        row.assume("Storage gives or takes the power that the tables say. Its energy is not followed.")
        _add_generator(
            draft, node(export, row), row, -_kva(row, "Stor"), curves.of_generation(row, ("StorageProfile",))
        )
    for row in export["Shunt"]:
        step, rated_kv = row.number("step", 1), row.positive("vmR") if row.has("vmR") else None
        add_shunt(draft, row, row["id"], node(export, row), _kva(row, "0") * (step or 1), rated_kv, is_on=bool(step))
    draft.profile = curves.profile(draft)
    return draft


def _kva(row: Row, ending: str) -> complex:
    return 1000 * complex(row.number(f"p{ending}", 0), row.number(f"q{ending}", 0))


def _add_generator(draft: Draft, bus: str, row: Row, kva: complex, curve: str) -> None:
    draft.generators.append(Placed(Generator(bus, kva.real, kva.imag, curve=curve, name=row["id"], origin=row.origin)))


def _read_infeed(export: Export, table: str, row: Row, case: StudyCase, curves: Curves, draft: Draft) -> None:
    ending, usual_type, curve_tables = _INFEEDS[table]
    bus, written = node(export, row), row["calc_type"].lower() if row.has("calc_type") else usual_type
    calc_type = _OTHER_SPELLINGS.get(written, written)
    if calc_type == "vavm":
        set_pu = case.source_pu or draft.buses.vm_pu.get(bus)
        if set_pu is None and export.choices.source_pu is None:
            row.assume("The source's node has no vmSetp, so it is held at 1 pu.", "source_pu")
        draft.sources.setdefault(bus, Source(bus, set_pu or 1.0, name=row["id"], origin=row.origin))
    elif calc_type in ("pq", "pvm"):
        kw, kvar = 1000 * row.number(f"p{ending}"), 1000 * row.number(f"q{ending}", 0)
        if calc_type == "pvm":
            kvar = 0.0
            if bus not in draft.sources:
                row.not_modelled(*VOLTAGE_CONTROL)
        elif curve_tables:
            kw *= case.for_renewables(row["type"])
        curve = curves.of_generation(row, curve_tables) if curve_tables else curves.constant()
        _add_generator(draft, bus, row, complex(kw, kvar), curve)
    elif calc_type in ("ward", "xward") and table == "ExternalNet":
        if calc_type == "xward":
            row.not_modelled(*EXTENDED_WARD)
        add_ward(draft, row, row["id"], bus, _kva(row, ending), _kva(row, "WardShunt"), curves.constant())
    else:
        row.error("Column 'calc_type' is not one that this table can have.", "Write vavm, pvm or pq.")
