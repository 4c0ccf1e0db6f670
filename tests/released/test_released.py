"""What the released varplan offers, as `record.py` wrote it down. Later releases may add to it, and take nothing."""

import inspect
import json
import operator
import shutil
from pathlib import Path

import pytest

import varplan
from tests.released.commands import options_in_help

HERE = Path(__file__).parent
OFFERED = json.loads((HERE / "offered.json").read_text(encoding="utf-8"))
SENTENCES = ("assumptions", "warnings", "message", "remedy")  # their wording may improve
NOT_OF_THE_STUDY = {"--sample", "--json", "--save", "--save-mapping", "--report", "--opendss", "--help"}


def assert_holds(now, released, where=""):
    """All that was released is there, with the same values."""
    if where.rpartition(".")[2] in SENTENCES:
        assert type(now) is type(released), where
        assert now or not released, where
    elif isinstance(released, dict):
        if released.get("status") == "bounded":  # its bound may rise, as far as a proof of the same plan
            assert now["status"] in ("bounded", "optimal"), where
            assert released["lower_bound"] <= now["lower_bound"] <= now["plan"]["annual_cost"], where
            assert now["gap"] == pytest.approx(1 - now["lower_bound"] / now["plan"]["annual_cost"]), where
            released = {key: value for key, value in released.items() if key not in ("status", "lower_bound", "gap")}
        for key, value in released.items():
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), where
        for number, pair in enumerate(zip(now, released, strict=True)):
            assert_holds(*pair, f"{where}[{number}]")
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=1e-7, abs=1e-7), where
    else:
        assert (now, type(now)) == (released, type(released)), where


@pytest.fixture
def in_a_copy(tmp_path, monkeypatch):
    for folder in ("inputs", "saved"):
        shutil.copytree(HERE / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", OFFERED["options"])
def test_every_option_is_still_there(name):
    assert_holds(options_in_help(name), OFFERED["options"][name])


def test_every_option_is_still_a_python_keyword():
    keywords = {flag[2:].replace("-", "_"): None for flag in OFFERED["options"]["plan"].keys() - NOT_OF_THE_STUDY}
    assert varplan.evaluate(varplan.sample("ieee33", **keywords)) == varplan.evaluate(varplan.sample("ieee33"))


def test_the_python_names_and_their_parameters():
    assert all(hasattr(varplan, name) for name in OFFERED["names"])
    assert issubclass(varplan.InputError, ValueError)
    assert issubclass(varplan.SolverError, RuntimeError)
    for name, released in OFFERED["parameters"].items():
        now = list(inspect.signature(operator.attrgetter(name)(varplan)).parameters.values())
        assert [[each.name, each.kind.name] for each in now[: len(released)]] == released
        assert all(each.default is not each.empty for each in now[len(released) :])


@pytest.mark.parametrize("line", OFFERED["commands"])
def test_a_command_gives_the_json_that_it_gave(cli, in_a_copy, line):
    code, found, _ = cli(*line.split())
    assert_holds({"exit": code, "json": found}, OFFERED["commands"][line])


def test_python_gives_that_json_too(in_a_copy):
    def released(line):
        return OFFERED["commands"][line]["json"]

    study = varplan.sample("ieee33", pinned=["30:900"], exclude=[12, "24"])
    found = varplan.plan(study.with_options(site_cost=100, currency="EUR", max_banks=None))
    assert_holds(found, released("plan --sample ieee33 --pinned 30:900 --exclude 12,24 --site-cost 100 --currency EUR"))
    study = varplan.read("inputs/feeder", kv=12.66, generators=Path("inputs/solar.csv"))
    expected = released("evaluate inputs/feeder --kv 12.66 --generators inputs/solar.csv --bank 30:1050 --bank 12:225")
    for banks in ({30: 1050, "12": 225}, [("30", 1050), (12, 225)], ["30:1050", "12:225"], expected["plan"]["banks"]):
        assert_holds(varplan.evaluate(study, banks), expected)
    varplan.read("saved/limits.varplan", vmin=None).save("again.varplan")
    assert_holds(varplan.plan(varplan.read("again.varplan")), released("plan saved/limits.varplan"))


def test_errors_still_list_their_faults():
    with pytest.raises(varplan.InputError) as refused:
        varplan.evaluate(varplan.sample("ieee33"), {"99": 300})
    with pytest.raises(varplan.NoPlanError) as failed:
        varplan.plan(varplan.sample("ieee33", vmin=0.99, max_banks=1))
    assert "no bus 99" in refused.value.faults[0].message
    assert failed.value.faults[0].choice == "vmin"
