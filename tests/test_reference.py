"""The right answers on the paper's feeders, through the command line.

They come from an independent sweep with exhaustive search. docs/method.md says where the paper differs.
"""

import pytest

from engine import planner
from tests.support.bounds import proved_from
from tests.support.files import BRANCHES_33, FEEDERS, LOADS_33, TIES_33, sample

PAPER_85 = "9:600 34:450 67:450"
OPTIMA = [
    ("ieee33", "12 24 30", 21505.80, 23721.00, "12:450 24:450 30:1050", 23721.00),
    ("ieee69", "12 21 61", 22051.44, 24816.86, "12:450 21:150 61:1200", 24816.86),
    ("ieee85", "9 34 67", 22675.55, 25865.68, "9:1200 34:600 68:450", 25836.79),
    ("ieee85-day", "9 34 68", 14313.85, 16107.58, PAPER_85, 16089.33),
    ("ieee85-day-pv", "9 34 68", 9929.26, 10599.23, PAPER_85, 10564.57),
]


def banks(outcome):
    return " ".join(f"{bank['bus']}:{bank['kvar']:g}{' switched' * bank['switched']}" for bank in outcome["banks"])


@pytest.mark.parametrize(
    ("name", "plan", "loss_kwh", "cost", "lowest"),
    [
        ("ieee33", "", 24 * 210.9869, 35445.79, (0.90378, "18")),
        ("ieee33", "13:450 24:450 30:1050", 24 * 138.5721, 23747.21, (0.93412, "18")),
        ("ieee69", "", 24 * 224.9520, 37791.93, (0.90919, "65")),
        ("ieee69", "11:450 21:150 61:1200", 24 * 145.4134, 24822.29, (0.93080, "65")),
        ("ieee85", "", 24 * 316.1175, 53107.74, (0.87131, "54")),
        ("ieee85-day", "", 3989.256, 27924.79, None),
        ("ieee85-day", PAPER_85, 2247.090, 16089.33, None),
        ("ieee85-day-pv", "", 3041.226, 21288.59, None),
        ("ieee85-day-pv", PAPER_85, 1457.838, 10564.57, None),
    ],
)
def test_power_flow(cli, name, plan, loss_kwh, cost, lowest):
    _, found, _ = cli("evaluate", "--sample", name, *(f"--bank={bank}" for bank in plan.split()))
    assert found["plan"]["loss_kwh_per_day"] == pytest.approx(loss_kwh, abs=0.01)
    assert found["plan"]["annual_cost"] == pytest.approx(cost, abs=0.01)
    if lowest:
        assert (round(found["plan"]["vmin_pu"], 5), found["plan"]["vmin_bus"]) == lowest


@pytest.mark.parametrize(
    ("name", "at", "ranked"),
    [
        ("ieee33", "13,24,30", {(450, 450, 1050): 23747.21, (450, 600, 900): 23748.42, (450, 450, 900): 23756.98}),
        (
            "ieee69",
            "11,21,61",
            {
                (450, 150, 1200): 24822.29,
                (300, 300, 1200): 24833.13,
                (600, 150, 1200): 24850.89,
                (450, 300, 1200): 24852.46,
            },
        ),
    ],
)
def test_sizing_at_the_papers_buses(cli, name, at, ranked):
    _, found, _ = cli("plan", "--sample", name, "--at", at)
    first = found["alternatives"][: len(ranked)]
    assert [tuple(bank["kvar"] for bank in each["banks"]) for each in first] == list(ranked)
    assert [each["annual_cost"] for each in first] == pytest.approx(list(ranked.values()), abs=0.01)
    assert (found["stage1"], found["status"], found["lower_bound"]) == (None, "best_found", None)


@pytest.mark.parametrize("solver", ["auto", "tree"])
@pytest.mark.parametrize(("name", "buses", "objective", "two_stage", "optimum", "cost"), OPTIMA)
def test_the_two_stages_and_the_true_optimum(cli, solver, name, buses, objective, two_stage, optimum, cost):
    _, found, _ = cli("plan", "--sample", name, "--solver", solver)
    used = "cbc" if solver == "auto" else "tree"
    assert found["stage1"] == {"buses": buses.split(), "objective": pytest.approx(objective, abs=0.01), "solver": used}
    assert found["two_stage"]["annual_cost"] == pytest.approx(two_stage, abs=0.01)
    assert (banks(found["plan"]), found["status"]) == (optimum, "optimal")
    assert found["plan"]["annual_cost"] == pytest.approx(cost, abs=0.01)
    assert found["alternatives"][0] == found["plan"]
    assert not any("proof covers" in assumption for assumption in found["assumptions"])


@pytest.mark.parametrize(("name", "cost"), [(name, cost) for name, *_, cost in OPTIMA])
def test_the_proof_finds_the_true_optimum_from_the_runner_up(name, cost):
    study = sample(name, solver="tree")
    runner_up = planner.plan(study).alternatives[1]
    assert runner_up.annual_cost > cost + 0.02
    assert proved_from(study, runner_up.banks) == pytest.approx((cost, cost), abs=0.01)


def test_two_stages_alone_claim_nothing(cli):
    _, found, _ = cli("plan", "--sample", "ieee85", "--method", "two-stage")
    assert found["plan"]["annual_cost"] == pytest.approx(25865.68, abs=0.01)
    assert (found["status"], found["gap"]) == ("best_found", None)


@pytest.mark.parametrize(
    ("options", "optimum", "cost", "lowest"),
    [
        ("--bank-model impedance", "13:450 24:450 30:1200", 23696.31, 0.93235),
        ("--site-cost 1000", "12:450 30:1050", 26184.51, 0.92973),
        ("--exclude 12,30", "11:450 24:450 29:1050", 24123.44, 0.93023),
        ("--vmin 0.95", "7:900 17:450 30:900", 25183.45, 0.95082),
        ("--vmin 0.95 --bank-model impedance", "8:600 17:450 30:1200", 25311.23, 0.95084),
        ("--max-banks 2", "12:300 30:750", 14021.33, None),
        ("--max-banks 2 --switched-cost 100", "12:300 30:900 switched", 13466.71, None),
    ],
)
def test_optima_under_other_assumptions(cli, options, optimum, cost, lowest):
    day = [] if lowest else ["--profile", FEEDERS / "day.csv"]
    _, found, _ = cli("plan", FEEDERS / "ieee33", "--kv", 12.66, *day, *options.split())
    assert (banks(found["plan"]), found["status"]) == (optimum, "optimal")
    assert found["plan"]["annual_cost"] == pytest.approx(cost, abs=0.01)
    assert lowest in (None, round(found["plan"]["vmin_pu"], 5))


def test_a_limit_that_no_plan_meets(cli):
    code, found, _ = cli("plan", "--sample", "ieee33", "--vmin", 0.99)
    assert (code, found["proven"]) == (3, True)
    assert found["nearest"]["vmin_pu"] == pytest.approx(0.98705, abs=1e-5)
    assert f"bus {found['nearest']['vmin_bus']} is at 0.9870 pu at peak" in found["errors"][0]["message"]


def test_closed_ties_are_named_and_solved_only_on_request(cli, tmp_path):
    (tmp_path / "branches.csv").write_text(BRANCHES_33 + "".join(",".join(map(str, tie)) + "\n" for tie in TIES_33))
    (tmp_path / "loads.csv").write_text(LOADS_33)
    code, found, _ = cli("plan", tmp_path, "--kv", 12.66)
    assert code == 2
    assert "--allow-loops" in found["errors"][0]["remedy"]
    _, found, _ = cli("plan", tmp_path, "--kv", 12.66, "--allow-loops", "--max-banks", 2)
    assert found["base"]["peak_loss_kw"] == pytest.approx(123.3727, abs=1e-4)
    assert (round(found["base"]["vmin_pu"], 5), found["base"]["vmin_bus"]) == (0.95321, "32")
    assert (found["status"], found["lower_bound"]) == ("best_found", None)
    assert found["plan"]["annual_cost"] < found["base"]["annual_cost"]
