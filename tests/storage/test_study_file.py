"""Study files and mappings of every version, and the schema that guards them."""

import io
import json
import math
import zipfile
from dataclasses import asdict, fields, replace
from pathlib import Path

import pytest

from engine.model.elements import Transformer
from engine.model.feeder import Feeder
from engine.model.inputs import Choices, Inputs
from engine.model.issues import InputError
from engine.model.study import Bank, Settings
from engine.model.work import Work
from engine.planner import evaluate
from engine.powerflow.balanced.reduction import amps_per_pu, reduce_feeder
from engine.reading.importer import bundled_catalog
from engine.reporting.html import report
from engine.reporting.workbook import zipped
from engine.session import opening, portfolio, status, what_if
from engine.session.options import CHOICES, SETTINGS, with_values
from engine.storage import parts
from engine.storage.mapping_file import mapping_from_json, mapping_to_json
from engine.storage.study_file import FORMAT_VERSION, from_bytes, to_bytes
from tests.support.files import sample
from tests.support.sessions import Desk

SAVED = Path(__file__).parents[1] / "saved_studies"
RELEASED = sorted((Path(__file__).parents[1] / "released" / "saved").glob("*.varplan"))


def members_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def assert_same_feeder(old, feeder):
    """Its elements reduce to the balanced branches that version 1 saved."""
    assert_all_kept({key: old[key] for key in ("name", "buses", "generators", "existing", "in_degrees")}, vars(feeder))
    source = feeder.source
    assert [old[f"source{key}"] for key in ("", "_pu", "_r_ohm", "_x_ohm")] == [
        source.bus,
        source.vm_pu,
        source.r1_ohm,
        source.x1_ohm,
    ]
    for before, load in zip(old["loads"], feeder.loads, strict=True):
        assert load.p_law == load.q_law == (before.pop("current_share"), before.pop("impedance_share"), None)
        assert_all_kept(before, load)
    kv = {bus.name: bus.kv for bus in feeder.buses}
    pairs = zip(feeder.branches, reduce_feeder(feeder).branches, strict=True)
    reduced = {tuple(element.origin): (element, branch) for element, branch in pairs}
    assert len(reduced) == len(old["branches"])
    for before in old["branches"]:
        element, branch = reduced[tuple(before["origin"])]
        assert_all_kept(
            {key: before[key] for key in ("from_bus", "to_bus", "closed", "phases", "name", "length_km")}, element
        )
        crowding, its_kv = 3 / len(branch.phases), kv.get(branch.to_bus) or kv[branch.from_bus]
        assert branch.z * its_kv**2 / crowding == pytest.approx(complex(before["r_ohm"], before["x_ohm"]), rel=1e-12)
        assert branch.ratio == pytest.approx(before["ratio"], rel=1e-12)
        assert branch.rating * amps_per_pu(its_kv) * crowding == pytest.approx(before["rating_a"] or math.inf)
        if not isinstance(element, Transformer):
            assert element.constants.b1_us == before["b_us"]
        if regulator := before["regulator"]:
            now = asdict(branch.taps)
            now |= now.pop("control") or {key: regulator[key] for key in regulator.keys() - now.keys()} | {
                "set_v": None
            }
            assert {key: now[key] for key in regulator} == regulator


def assert_all_kept(old, new, where=""):
    """Every value in version 1's JSON, under the same name in the engine's classes."""
    if isinstance(new, Feeder):
        assert_same_feeder(old, new)
    elif isinstance(old, dict):
        for key, value in old.items():
            key = "near_ties" if key == "leeway" else key
            assert_all_kept(value, new[key] if isinstance(new, dict) else getattr(new, key), f"{where}.{key}")
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_all_kept(*pair, where)
    else:
        assert new == old, where


@pytest.mark.parametrize("path", [*RELEASED, SAVED / "version_1.varplan"], ids=lambda path: path.stem)
def test_a_released_study_opens_whole(path):
    members = members_of(path.read_bytes())
    old, work = json.loads(members["study.json"]), from_bytes(path.name, path.read_bytes())
    now = {
        "study": work.study,
        "choices": work.inputs.choices,
        "result": work.planned.result,
        "result_study": None if status.current_result(work) else work.planned.study,
        "scenarios": work.scenarios,
        "what_if": work.what_if and work.what_if.banks,
        "own_figures": work.own_figures,
    }
    files = [(file["name"], members[f"inputs/{n}"], file["kind"]) for n, file in enumerate(old.pop("files"))]
    assert [(file.name, file.data, file.kind) for file in work.inputs.files] == files
    assert_all_kept(old, now)
    plan = work.planned.result.plan
    assert evaluate(work.planned.study, plan.banks, plan.changes).plan.annual_cost == pytest.approx(plan.annual_cost)
    assert from_bytes("again.varplan", to_bytes(work)) == work
    desk = Desk()
    desk.do(opening.open_study, path.name, path.read_bytes())
    assert all(each.figures for each in what_if.comparison(desk.work, as_kept=False))
    assert work.scenarios[0].name in report(desk.view(work.planned.study), work.planned.result, work.scenarios)


def test_a_study_of_version_2_opens_whole():
    work = from_bytes("a.varplan", (SAVED / f"version_{FORMAT_VERSION}.varplan").read_bytes())
    assert (work.study.settings.vmin, work.study.settings.pinned) == (0.999, (Bank("b2", 900),))
    assert (status.current_refusal(work).proven, work.planned.study.settings.vmin) == (True, None)
    assert (len(work.sensitivity.variations), work.scenarios[0].study, len(work.what_if.banks)) == (
        8,
        work.planned.study,
        1,
    )
    assert (portfolio.out_of_date(work), [row.name for row in portfolio.rows(work)]) == (["Big", "Small"], ["other"])
    assert (work.portfolio.budget, work.rejected_tables[0].kind, work.arrivals[0].name) == (
        300,
        "catalog",
        "february.csv",
    )
    plan = work.planned.result.plan
    assert evaluate(work.planned.study, plan.banks).plan.annual_cost == pytest.approx(plan.annual_cost)


def test_a_cost_file_that_version_1_had_replaced_does_not_come_back():
    desk = Desk.with_own_33(costs="kvar,cost_per_year\n300,99\n")
    as_in_version_1 = replace(desk.work, study=replace(desk.study, catalog=bundled_catalog()))
    desk.do(opening.open_study, "a.varplan", to_bytes(as_in_version_1))
    desk.type("source_pu", "1.02")
    assert desk.study.catalog == bundled_catalog()


def unusual(option):
    if option.words:
        return next(word for word in option.words if word != option.default)
    by_kind = {
        "flag": True,
        "text": "x",
        "names": "a,b",
        "pairs": "a=bus",
        "buses": "2,3",
        "banks": "2:300:switched",
        "whole": 7,
    }
    return by_kind.get(option.kind) or (option.within or (0, 11))[1]


def test_every_option_is_saved():
    settings = with_values(Settings(), {name: unusual(option) for name, option in SETTINGS.items()})
    choices = with_values(Choices(), {name: unusual(option) for name, option in CHOICES.items()})
    assert all(getattr(settings, each.name) != each.default for each in fields(Settings))
    work = Work(replace(sample("ieee33"), settings=settings), Inputs(choices=choices))
    assert from_bytes("a.varplan", to_bytes(work)) == work
    this_month = {"head_kw": None, "head_kvar": None, "metered_elsewhere": False, "ignore_tables": ()}
    assert mapping_from_json("m.json", mapping_to_json(choices)) == replace(choices, **this_month)


@pytest.mark.parametrize("version", [1, 2])
def test_a_key_that_is_renamed_in_the_file_is_refused_by_name(version):
    data = RELEASED[0].read_bytes()
    members = members_of(data if version == 1 else to_bytes(from_bytes("a.varplan", data)))
    renamed = members["study.json"].replace(b'"vmin"', b'"v_min"')
    with pytest.raises(InputError, match=r"settings\.v_min: this key is not known"):
        from_bytes("a.varplan", zipped(members | {"study.json": renamed}))


def test_a_field_that_is_renamed_in_the_engine_stops_the_opening(monkeypatch):
    data, saved_fields = to_bytes(Work(sample("ieee33", vmin=0.93))), parts._saved_fields
    monkeypatch.setattr(
        parts, "_saved_fields", lambda kind: {n.replace("vmin", "v_min"): t for n, t in saved_fields(kind).items()}
    )
    with pytest.raises(InputError, match="v_min"):
        from_bytes("a.varplan", data)


def test_a_newer_or_tampered_study_gets_a_clear_message():
    members = members_of(to_bytes(work := Work(sample("ieee33"))))
    with pytest.raises(InputError, match="A newer varplan"):
        from_bytes("a.varplan", zipped(members | {"format.json": json.dumps({"version": FORMAT_VERSION + 1})}))
    uneven = replace(work.study, profile=replace(work.study.profile, hours=(1.0,) * 99))
    with pytest.raises(InputError, match="damaged"):
        from_bytes("a.varplan", to_bytes(replace(work, study=uneven)))


def test_two_load_tables_that_a_released_mapping_confirmed_still_add_up():
    def table(name, *fields):
        return {"name": name, "kind": "loads", "columns": [{"header": each, "field": each} for each in fields]}

    def adding(*tables):
        return mapping_from_json("m.json", json.dumps({"varplan_mapping": 1, "choices": {"tables": tables}}).encode())

    assert adding(table("a.csv", "bus", "p"), table("b.csv", "bus", "p")).add_tables == ("a.csv", "b.csv")
    assert adding(table("a.csv", "bus", "p"), table("nodes.csv", "bus", "east")).add_tables == ()


@pytest.mark.parametrize(
    "text", ["", "[]", '{"varplan_mapping": "1"}', '{"varplan_mapping": 2, "choices": {"kV": 11}}', "[" * 5000]
)
def test_what_is_no_mapping_is_refused(text):
    with pytest.raises(InputError, match="not a varplan mapping"):
        mapping_from_json("m.json", text.encode())
