"""The gap where the proof is hardest: under limits, with switched banks, and with many banks or sizes."""

from dataclasses import replace

import numpy as np

from engine import warmup
from engine.model.study import Catalog, Settings, Size, Study
from engine.planner import plan
from engine.reading.importer import bundled_catalog
from engine.samples import with_preset
from tests.benchmarks.measuring import row
from tests.benchmarks.studies import DAY, generated, planning
from tests.support.feeders import realistic
from tests.support.files import sample


def utility(study):
    return with_preset(study, "utility")


def of_150_buses(seed, lowest_pu):
    return Study(realistic(150, seed, DAY, lowest_pu), DAY, bundled_catalog(), Settings())


def behind_a_weak_source(study):
    source = replace(study.feeder.source, vm_pu=1.02, r1_ohm=0.1, x1_ohm=1.0)
    return replace(study, feeder=replace(study.feeder, source=source))


def with_100_sizes(study):
    """With no common divisor worth the name."""
    random = np.random.default_rng(0)
    kvar = np.sort(random.uniform(50, 2100, 100)).round(1)
    sizes = tuple(Size(float(each), random.uniform(0.17, 0.5)) for each in kvar)
    return replace(study, catalog=Catalog("100 sizes", sizes))


def under_limits():
    warmup.warm_up_listing()
    day = sample("ieee85-day")
    planning("The 85-bus day, Utility practice", [utility(day)], 30, 1e-4)
    switched = sample("ieee85-day", vmin=0.93, vmax=1.05, switched_cost=100)
    planning("85 buses, a day, 0.93 to 1.05 pu, switched banks", [switched], 30, 1e-4)
    planning("85 buses, impedance banks, 0.95 pu", [sample("ieee85", vmin=0.95, bank_model="impedance")], 10, 0)
    samples = [sample("ieee85"), sample("ieee85-day-pv"), sample("utility"), replace(sample("ieee69"), profile=DAY)]
    planning("Utility practice on four other samples; the worst", list(map(utility, samples)), 30, 0.01)
    others = [of_150_buses(seed, lowest_pu) for seed, lowest_pu in enumerate((0.93, 0.9, 0.96, 0.92, 0.94), start=1)]
    planning("Utility practice on five feeders of 150 buses; the worst", list(map(utility, others)), 30, 0.01)
    weak = [utility(behind_a_weak_source(each)) for each in (day, others[0])]
    planning("Utility practice behind a source of 1 ohm, 85 and 150 buses; the worse", weak, 30, 0.01)
    large = [generated(1000, seed, vmin=0.97, vmax=1.02, switched_cost=100) for seed in (1, 2, 3)]
    planning("1,000 buses, a day, 0.97 to 1.02 pu, switched banks; the worst of 3", large, 30, 0.01)


def with_many_banks():
    planning("10,000 buses, 24 periods, 20 banks", [generated(10_000, max_banks=20)], 60, 1e-3)
    planning("1,000 buses, 24 periods, 100 sizes, 15 banks", [with_100_sizes(generated(1000, max_banks=15))], 60, 1e-3)
    study = generated(50_000)
    costs = [
        plan(replace(study, settings=replace(study.settings, max_banks=most))).plan.annual_cost for most in (8, 20)
    ]
    measured = f"{costs[1]:,.0f} against {costs[0]:,.0f} a year"
    row("50,000 buses, 24 periods: 20 banks against 8", "no dearer", measured, costs[1] <= costs[0])
