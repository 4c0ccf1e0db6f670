"""Other people's files, unedited."""

from dataclasses import replace

import pytest

from engine.model.elements import CONSTANT_POWER
from engine.model.inputs import Choices
from engine.model.study import Settings
from engine.planner import evaluate
from engine.powerflow.balanced.reduction import series_ohm, shunt_us
from engine.reading.files.archives import files_at
from engine.reading.importer import read_files
from tests.support.files import FEEDERS


@pytest.mark.parametrize(
    ("folder", "options", "loss_kw", "lowest"),
    [
        ("tensorpf-34", ["--kv", 11], 701.479, (0.8968, "27")),
        ("cineldi-124", ["--base-mva", 10], 198.516, (0.9528, "96")),
        ("psse-entry-33", ["--impedance-unit", "pu", "--base-mva", 100], 202.677, (0.9131, "18")),
    ],
)
def test_known_solutions(cli, real_files, folder, options, loss_kw, lowest):
    _, found, _ = cli("evaluate", real_files / folder, *options)
    assert found["base"]["peak_loss_kw"] == pytest.approx(loss_kw, abs=1e-3)
    assert (round(found["base"]["vmin_pu"], 4), found["base"]["vmin_bus"]) == lowest


def test_a_base_is_never_guessed(cli, real_files):
    code, found, _ = cli("evaluate", real_files / "cineldi-124")
    assert code == 2
    assert "--base-mva" in found["errors"][0]["remedy"]


def test_simbench_from_its_low_voltage_bus(cli, real_files):
    _, found, _ = cli("evaluate", real_files / "simbench-lv-rural1", "--source", "LV1.101 Bus 4")
    assert (found["feeder"]["buses"], found["feeder"]["load_kw"]) == (14, pytest.approx(80))
    assert 0.98 < found["base"]["vmin_pu"] < 1


def test_the_two_ieee_123_exports_agree_and_get_plans(cli, real_files):
    code, found, _ = cli("plan", real_files / "cyme-ieee123")
    assert code == 2
    assert "750 kvar would give 21" in found["errors"][0]["message"]
    _, by_phase, _ = cli("plan", real_files / "ieee123-per-phase")
    _, cyme, _ = cli("plan", real_files / "cyme-ieee123", "--existing-kvar", "nameplate")
    assert by_phase["base"]["peak_loss_kw"] == pytest.approx(93.8, rel=0.03)  # three-phase OpenDSS
    assert cyme["base"]["peak_loss_kw"] == pytest.approx(by_phase["base"]["peak_loss_kw"], rel=0.03)
    for each in (by_phase, cyme):
        assert each["plan"]["annual_cost"] < each["base"]["annual_cost"]


def test_the_123_bus_feeder_with_constant_power_loads(real_files):
    study = read_files(files_at(real_files / "ieee123-per-phase"), Choices()).study(Settings())
    loads = tuple(replace(load, p_law=CONSTANT_POWER, q_law=CONSTANT_POWER) for load in study.feeder.loads)
    assert evaluate(replace(study, feeder=replace(study.feeder, loads=loads))).base.peak_loss_kw == pytest.approx(
        89, abs=0.5
    )


def test_carsons_equations_give_the_published_line_constants(real_files):
    def per_km(folder):
        branches = read_files(files_at(real_files / folder), Choices(existing_kvar="nameplate")).feeder.lines
        lines = (b for b in branches if b.length_km and b.length_km > 0.01)
        return {
            (b.from_bus, b.to_bus): (
                series_ohm(b.constants, len(b.phases)).real / b.length_km,
                series_ohm(b.constants, len(b.phases)).imag / b.length_km,
                shunt_us(b.constants).imag / b.length_km,
            )
            for b in lines
        }

    computed, published = per_km("cyme-ieee123"), per_km("ieee123-per-phase")
    for ends in [("1", "7"), ("1", "2"), ("26", "27"), ("35", "36"), ("13", "18"), ("81", "84")]:
        assert computed[ends] == pytest.approx(published[ends], rel=0.005), ends


def test_the_9500_node_network(cli, real_files):
    folder = real_files / "ieee9500-primary"
    code, found, _ = cli("evaluate", folder)
    asked = " ".join(error["message"] for error in found["errors"])
    assert code == 2
    assert all(what in asked for what in ("banks without", "generators without", "regulators without"))
    whole = read_files(files_at(folder), Choices(ignore_unsized=True))
    assert (round(whole.feeder.load_kw), whole.feeder.source.vm_pu, len(whole.account.heads)) == (13653, 1.05, 3)
    _, found, _ = cli("plan", folder, "--ignore-unsized", "--feeder", "hvmv11sub1_lsb")
    assert found["feeder"]["load_kw"] < 13653 / 2
    assert (found["status"], bool(found["plan"]["banks"])) == ("optimal", True)


@pytest.mark.parametrize("names", [["LoadShape1.CSV"], ["LS_ThreePhase.txt"], ["LoadShape5_P.CSV", "LoadShape5_Q.CSV"]])
def test_a_year_of_load(cli, real_files, names):
    curves = [
        f"--{option}={real_files / 'profile-epri-8760' / name}"
        for option, name in zip(("profile", "profile-q"), names, strict=False)
    ]
    _, found, _ = cli("plan", FEEDERS / "ieee33", "--kv", 12.66, "--solver", "tree", *curves)
    assert found["status"] == "optimal"
    assert 0.1 < found["base"]["loss_kwh_per_day"] / 24 / found["base"]["peak_loss_kw"] < 0.6
    assert "365 days" in found["assumptions"][0]
