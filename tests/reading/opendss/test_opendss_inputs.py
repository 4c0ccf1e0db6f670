"""Circuits as they are given: by path, in a zip, dropped on the page, and in a saved study."""

import shutil

import pytest

from engine.reading.gathering import gathered
from engine.session import feeder
from engine.session.scripted_portfolio import tasks_at
from tests.support.circuits import BASES, HEAD, LINES, LOADS, read, run_by_opendss, said, script
from tests.support.files import BRANCHES_33, LOADS_33
from tests.support.sessions import DAY, Desk

MASTER = f"{HEAD}Redirect Lines.dss\nRedirect Parts\\loads.dss\n{BASES}"
COSTS = "kvar,cost_per_kvar_year\n300,0.5\n600,0.4\n"
REPORT = "Element,kW,kvar\nLine.a,1.5,0.2\nLine.b,-1.2,0.1\n"


@pytest.fixture
def folder(tmp_path):
    texts = {
        "Lines.DSS": LINES,
        "private.csv": "1\n2\n",
        "oak/Master.dss": MASTER,
        "oak/Lines.dss": "redirect ../lines.dss",
        "oak/parts/Loads.dss": LOADS,
        "oak/costs.csv": COSTS,
        "oak/powers.csv": REPORT,
    }
    for name, text in texts.items():
        (tmp_path / "given" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "given" / name).write_text(text)
    return tmp_path / "given"


@pytest.fixture(scope="module")
def loss_kw():
    return run_by_opendss(script()).Circuit.Losses()[0] / 1000


def test_a_master_brings_what_it_needs_and_its_study_stands_alone(cli, folder, tmp_path, loss_kw):
    files, master = gathered([folder / "oak" / "Master.dss"], None)
    assert {file.name for file in files} == {master, "Lines.dss", "../Lines.DSS", "parts/Loads.dss", "costs.csv"}
    code, first, told = cli(
        "evaluate", folder / "oak" / "Master.dss", "--bank", "FARM:600", "--save", tmp_path / "s.varplan"
    )
    assert (code, first["network"], first["plan"]["banks"][0]["bus"]) == (0, "three-phase", "farm")
    assert (first["base"]["peak_loss_kw"], first["plan"]["bank_cost"]) == pytest.approx((loss_kw, 240), rel=1e-5)
    assert f"losses {loss_kw:.3f} and {loss_kw:.3f} kW" in told

    zipped = shutil.make_archive(tmp_path / "oak", "zip", folder)
    shutil.rmtree(folder)
    for given in (tmp_path / "s.varplan", zipped):
        assert cli("evaluate", given, "--shape", "peak")[1]["base"]["peak_loss_kw"] == pytest.approx(loss_kw, rel=1e-5)


def test_data_outside_the_masters_folder_stays_there(folder):
    (folder / "oak" / "Master.dss").write_text(
        f"{MASTER}New Loadshape.s mult=(file=../private.csv)\nRedirect ../private.csv"
    )
    assert not any("private" in file.name for file in gathered([folder / "oak"], None)[0])


@pytest.mark.parametrize(
    "command", ["New Loadshape.s mult=(file=link.csv)", "Redirect link.dss", "Buscoords out/private.csv"]
)
def test_a_link_does_not_bring_it_in(folder, command):
    (folder / "private.csv").write_text("0.123\n")
    for link, target in (("link.csv", "private.csv"), ("link.dss", "private.csv"), ("out", "")):
        (folder / "oak" / link).symlink_to(folder / target)
    (folder / "oak" / "Master.dss").write_text(f"{MASTER}{command}")
    assert not any(file.data == b"0.123\n" for file in gathered([folder / "oak" / "Master.dss"], None)[0])


def test_several_masters_are_a_question_or_a_portfolio(cli, folder):
    (folder / "oak" / "Light.dss").write_text(f"{MASTER}Set loadmult=0.5")
    code, answer, _ = cli("evaluate", folder / "oak")
    assert code == 2
    assert "--master Light.dss|Master.dss" in answer["errors"][0]["remedy"]
    assert cli("evaluate", folder / "oak", "--master", "light")[1]["feeder"]["load_kw"] == 900
    tasks, _ = tasks_at(folder / "oak", {})
    assert [(task.name, task.load().feeder.load_kw) for task in tasks] == [("Light.dss", 900), ("Master.dss", 1800)]


def test_options_work_or_are_refused():
    imported = read({"Master.dss": script(), "day.csv": DAY}, source_pu=1.04, head_kw=915)
    assert (imported.feeder.source.vm_pu, len(imported.profile)) == (1.04, 24)
    assert imported.feeder.load_kw * max(imported.profile.load) == pytest.approx(908, abs=2)
    assert "is fed where its script says" in said(read(script(), source="mill").account.errors)


def test_tables_that_hold_a_feeder_come_before_a_stray_circuit():
    imported = read({"branches.csv": BRANCHES_33, "loads.csv": LOADS_33, "old.dss": script()}, kv=12.66)
    assert len(imported.feeder.buses) == 33
    assert "circuit in old.dss is not read" in said(imported.account.warnings)


def test_files_dropped_one_after_another(loss_kw):
    desk = Desk.with_sample()
    desk.upload({"Master.dss": MASTER, "Lines.dss": "redirect ../Lines.dss", "Loads.dss": LOADS})
    assert "../Lines.dss, which is not among those given" in said(desk.work.draft.errors)
    desk.upload({"lines.dss": LINES})
    assert [issue.choice for issue in desk.work.draft.errors] == ["shape"]
    desk.do(feeder.answer, "shape", "peak")
    assert desk.loss_kw == pytest.approx(loss_kw, rel=1e-5)

    desk.upload({"costs.csv": COSTS, "day.csv": DAY})
    assert (desk.study.catalog.name, len(desk.study.profile)) == ("costs.csv", 24)

    desk.upload({"Master.dss": MASTER.replace("Oak", "Elm")})
    assert [file.name for file in desk.work.draft.inputs.files] == ["Master.dss"]
    desk.upload({"branches": BRANCHES_33, "loads": LOADS_33})
    assert [file.name for file in desk.work.draft.inputs.files] == ["branches.csv", "loads.csv"]
