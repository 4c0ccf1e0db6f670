"""Generated studies, and a row for planning some."""

from functools import partial

from engine.model.study import Settings, Study
from engine.planner import plan
from engine.reading.importer import bundled_catalog
from tests.benchmarks.measuring import PeakMemory, row
from tests.benchmarks.peers import seconds
from tests.support.feeders import realistic
from tests.support.files import sample

DAY = sample("ieee85-day").profile


def generated(buses, seed=1, **settings):
    # Losses are dear enough here for every allowed bank to pay.
    return Study(realistic(buses, seed, DAY), DAY, bundled_catalog(), Settings(**{"energy_price": 0.08} | settings))


def planning(work, studies, most_s, most_gap, most_mb=None, repeats=1):
    """The worst of the studies."""
    memory = PeakMemory() if most_mb else None
    runs = [seconds(partial(plan, study), repeats) for study in studies]
    taken, gaps = max(run[0] for run in runs), [run[1].gap for run in runs]
    target = (
        f"{most_s} s"
        + ("" if most_gap is None else f", gap {most_gap:.2%}".replace("0.00%", "0"))
        + (", 1 GB" if most_mb else "")
    )
    measured = f"{taken:.2f} s, " + ("no bound" if None in gaps else f"gap {max(gaps):.2%}" if max(gaps) else "gap 0")
    is_met = taken <= most_s and (most_gap is None or (None not in gaps and max(gaps) <= most_gap))
    row(
        work,
        target,
        measured + (f", {memory.own:.0f} MB" if memory else ""),
        is_met and (not memory or memory.own <= most_mb),
    )
