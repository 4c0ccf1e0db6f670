"""Bringing study files and mappings of version 1 to version 2. It works on plain JSON, and names nothing else."""

import json
from collections.abc import Callable

from engine.storage.version_1_feeder import Json, migrated_feeder

# A mapping leaves out what has its default. These are the defaults of version 1, whatever the engine's become.
CHOICE_DEFAULTS: Json = {
    **dict.fromkeys(("kv", "source", "source_pu", "source_r_ohm", "source_x_ohm", "feeder", "head_kw", "head_kvar")),
    **dict.fromkeys(("power_factor", "load_model", "impedance_unit", "length_unit", "power_unit", "base_mva")),
    **dict.fromkeys(("decimal", "existing_kvar", "negative_banks", "regulators", "shape", "profile_unit")),
    **dict.fromkeys(("cost_basis", "date_order")),
    **dict.fromkeys(("allocate", "allow_loops", "ignore_unsized", "template_order", "drop_outliers"), False),
    "ignore_columns": [],
    "tables": [],
}
ADDED_CHOICES: Json = {
    **dict.fromkeys(("metered_elsewhere", "ignore_phasing"), False),
    "master": None,
    "ignore_tables": [],
    "add_tables": [],
    "column": [],
    "ranges": [],
}
_ADDED_SETTINGS: Json = {
    **dict.fromkeys(("network", "service_vmin", "service_vmax", "max_tap_operations", "remedy")),
    **dict.fromkeys(("single_phase_banks", "no_worse", "retune"), False),
    **dict.fromkeys(("secondary_drop", "retail_price", "cvr_factor", "cvr_factor_q", "regulator_cost"), 0.0),
    "controls": "active",
    "objective": "losses",
    "set_point_step": 0.5,
    "max_regulators": 0,
    "regulator_rating": 668.0,
}
_ADDED_TO_OUTCOMES: Json = {
    **dict.fromkeys(("source_kwh_per_day", "peak_source_kw", "vmin_phase", "vmax_phase")),
    **dict.fromkeys(("service_vmin_pu", "service_vmax_pu", "loss_at_source_peak_kw")),
    "regulators": [],
}
_ADDED_TO_RESULTS: Json = dict.fromkeys(("stopped_in", "installed", "outlook"))
# Records that stand in many places, each known by two keys that no other has.
_ADDED_TO_RECORDS: tuple[tuple[set[str], Json], ...] = (
    ({"energy_price", "max_banks"}, _ADDED_SETTINGS),
    ({"annual_cost", "vmin_bus"}, _ADDED_TO_OUTCOMES),
    ({"switched", "schedule"}, {"phases": "ABC", "control": None, "starts_closed": False}),
    ({"switched", "cost_per_kvar_year"}, {"phases": 3}),
)
_POWER_FIELDS = {"p", "p_a", "s", "s_a", "amps", "amps_a", "value_1"}
_KEYS = {"study", "files", "choices", "result", "result_study", "scenarios", "what_if", "own_figures"}


def migrated_choices(old: Json) -> Json:
    """In version 1, mapping two tables of loads or branches was the way to say that they add up."""
    choices = CHOICE_DEFAULTS | ADDED_CHOICES | old
    choices["tables"] = [
        table | {"columns": [{"is_open": False} | column for column in table["columns"]]} for table in choices["tables"]
    ]
    adding = []
    for kind, telling_fields in (("loads", _POWER_FIELDS), ("branches", {"from_bus"})):
        of_kind = [table for table in choices["tables"] if table["kind"] == kind]
        names = [t["name"] for t in of_kind if any(column["field"] in telling_fields for column in t["columns"])]
        adding += names if len(names) > 1 else []
    return choices | {"add_tables": adding}


def _with_added_keys(record: Json) -> Json:
    return next((added | record for keys, added in _ADDED_TO_RECORDS if keys <= record.keys()), record)


def migrated_study(member: Callable[[str], bytes]) -> Callable[[str], bytes]:
    """The members of version 2, from those of version 1."""
    old = json.loads(member("study.json"), object_hook=_with_added_keys)
    if unknown := old.keys() - _KEYS:
        raise ValueError(f"{min(unknown)}: this key is not known")
    members: dict[str, bytes] = {}

    def part(content: Json) -> str:
        name = f"part-{len(members)}.json"
        members[name] = json.dumps(content).encode()
        return name

    def study_from(study: Json) -> Json:
        feeder, profile = migrated_feeder(study["feeder"]), {"classes_q": {}} | study["profile"]
        return study | {"feeder": part(feeder), "profile": part(profile)}

    study, result = study_from(old["study"]), old["result"]
    files = [file | {"data": f"inputs/{number}", "decimal": None} for number, file in enumerate(old["files"])]
    planned = what_if = None
    if result is not None:
        result_study = study_from(old["result_study"]) if old["result_study"] else study
        renamed = {"near_ties" if key == "leeway" else key: value for key, value in result.items()}
        planned = {"study": result_study, "result": part(_ADDED_TO_RESULTS | renamed), "funded_by": None}
    if old["what_if"] is not None:
        # A what-if went with the changes that an up-to-date plan made to the existing banks.
        changes = result["plan"]["changes"] if result and not old["result_study"] else []
        what_if = {"banks": old["what_if"], "changes": changes}
    work = {
        "study": study,
        "inputs": {
            "files": files,
            "choices": migrated_choices(old["choices"]) | {"ignore_phasing": True},  # they were not checked then
            "name": old["study"]["feeder"]["name"],
            "asks_for_curve": False,
            "lineage": "",
        },
        "other_feeders": [],
        "chose_objective": False,
        "chose_prices": False,
        "draft": None,
        "arrivals": [],
        "rejected_tables": [],
        "rejected_entries": [],
        "planned": planned,
        "refused": None,
        "what_if": what_if,
        "scenarios": [part(scenario | {"study": None}) for scenario in old["scenarios"]],
        "sensitivity": None,
        "remedies": None,
        "own_figures": old["own_figures"],
        "portfolio": {"members": [], "ranked": [], "budget": None, "warnings": [], "removed": [], "lineage": ""},
    }
    members["study.json"] = json.dumps(work).encode()
    return lambda name: members[name] if name in members else member(name)
