from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from engine.model.issues import SolverError
from engine.model.progress import Progress
from engine.model.study import Catalog, Size
from engine.planner import plan, prepare
from engine.search.problem import pose
from engine.search.siting.milp import solve_milp, worth_keeping
from engine.search.siting.quadratic import lossless_model
from tests.support.exhaustive import Exhaustive
from tests.support.feeders import awkward


def lossless_costs(study):
    """Eq. 1 for every plan, written out."""
    known = Exhaustive(replace(study, settings=replace(study.settings, max_banks=0)))
    for count in range(study.settings.max_banks + 1):
        for buses, sizes in product(combinations(known.buses, count), product(study.catalog.sizes, repeat=count)):
            power = known.power.copy()
            power[:, list(buses)] -= [1j * size.kvar / 1000 for size in sizes]
            loss_kw = 1000 * (abs(power @ known.paths) ** 2 @ known.z.real).mean()
            yield 168 * loss_kw + sum(size.kvar * size.cost_per_kvar_year for size in sizes)


@pytest.mark.parametrize("seed", range(16))
def test_the_tree_and_cbc_equal_exhaustive_search(seed):
    study = awkward(seed)
    problem, expected = pose(study, prepare(study)), sorted(lossless_costs(study))
    model = lossless_model(problem.network, problem.weight, problem.site_costs)
    tree = model.on_tree(problem.network, problem.states)
    listed = np.concatenate([totals for _, totals in tree.within(np.inf, 100)])
    assert sorted(listed) == pytest.approx(expected)
    whole = tuple(np.isfinite(totals) for totals in tree.totals)
    for kept in (whole, worth_keeping(tree)):
        assert solve_milp(problem.network, problem.states, model, kept, Progress())[1] == pytest.approx(expected[0])


def test_sizes_with_too_many_sums_are_rounded_and_said_to_be():
    sizes = tuple(Size(kvar, 0.3) for kvar in np.random.default_rng(0).uniform(100, 900, 30))
    result = plan(replace(awkward(1, max_banks=5, method="two-stage"), catalog=Catalog("odd", sizes)))
    assert any("Stage 1 rounded" in note for note in result.assumptions)
    assert {bank.kvar for bank in result.plan.banks} <= {size.kvar for size in sizes}


def test_a_cbc_that_cannot_run_is_reported_with_its_remedy(monkeypatch, tmp_path):
    monkeypatch.setenv("VARPLAN_CBC", str(tmp_path / "missing"))
    with pytest.raises(SolverError, match=r"CBC cannot run.*pip install"):
        plan(awkward(1, solver="cbc"))
    result = plan(awkward(1, solver="auto"))
    assert result.stage1.solver == "tree"
    assert "stood in for CBC" in result.warnings[0]
