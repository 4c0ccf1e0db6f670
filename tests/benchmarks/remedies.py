"""The rows on remedies. `python -m tests.benchmarks.remedies NAME [CIRCUIT …]` runs one.

All but two need the published circuits, as the three-phase rows do.
"""

import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from engine import warmup
from engine.exploring.view import View
from engine.model.progress import Progress
from engine.model.study import REMEDIES
from engine.planner import plan, remedies
from engine.powerflow.network import KW
from engine.samples import with_preset
from tests.benchmarks.measuring import row
from tests.benchmarks.peers import seconds
from tests.benchmarks.three_phase import REAL_FILES, each_in_a_process, read
from tests.support import opendss_peer as peer
from tests.support.exhaustive_voltage import planned, shortfall, simpler_studies, small_study
from tests.support.files import sample

CIRCUITS = ("IEEE 123", "Ckt5", "J1")
PRICED = {"preset": "utility", "objective": "source", "regulator_cost": 6000.0, "time_limit": 600}
AT_CUSTOMERS = {"service_vmin": 0.95, "service_vmax": 1.05}
VARIANTS = {
    "plain limits": {},
    "a regulator at 1 a year": AT_CUSTOMERS | {"no_worse": True, "regulator_cost": 1.0},  # so that one is bought
}
VARIANTS_FOR_A_YEAR = ("plain limits",)  # OpenDSS takes minutes for each plan
BEST_KNOWN_COST = 50_707


def over_a_year(name, **options):
    """Ckt5 has a year of its own. The others get that of its homes."""
    if name == "Ckt5":
        return read(name, **options)
    ckt5 = read("Ckt5").profile
    homes = replace(ckt5, name="Ckt5's homes", load=ckt5.classes["residential"], classes={}, classes_q={})
    return replace(read(name, shape="peak", **options), profile=homes)


def against_opendss(work, name, studies):
    """One row for the worst of all the remedies. Each one's own figures go to stderr."""
    shares, breaches_pu = [], []
    with tempfile.TemporaryDirectory() as folder:
        master = f'Redirect "{peer.copy_of_circuit(REAL_FILES, name, Path(folder))}"'
        for variant, study in studies.items():
            view, seen = View(study), set()
            today, hours = peer.played(master, view.base, as_today=True), view.network.hours
            for remedy in remedies(study, Progress(), view.network):
                outcome = remedy.result and remedy.result.as_installed
                if not outcome or (outcome.banks, outcome.changes) in seen:
                    continue
                seen.add((outcome.banks, outcome.changes))
                is_today = not (outcome.banks or outcome.changes)
                played = today if is_today else peer.played(master, view.showing(outcome))
                ours_kwh = KW * (view.showing(outcome).flows.source_p - view.base.flows.source_p) @ hours
                theirs_kwh = (played.source_kw - today.source_kw) @ hours
                shares.append(abs(ours_kwh - theirs_kwh) / peer.allowed_error_kwh(theirs_kwh, today.source_kw @ hours))
                breaches_pu.append(peer.worst_breach_pu(played, today, study.settings, outcome))
                print(
                    f"{name}, {work}, {variant}, {REMEDIES[remedy.kind]}: {ours_kwh / 1000:+,.1f} MWh a year against "
                    f"{theirs_kwh / 1000:+,.1f}, {shares[-1]:.0%} of the error allowed; {breaches_pu[-1]:.5f} pu; "
                    f"{len(outcome.banks)} banks, {len(outcome.changes)} changes, {len(outcome.breaches)} breaches; "
                    f"controls never rest in {len(played.restless)} periods",
                    file=sys.stderr,
                    flush=True,
                )
    row(
        f"Each remedy for {name}, run in OpenDSS over {work}",
        "source energy within 5% of its change or 0.05% of all; limits within 0.001 pu",
        f"worst of {len(shares)} plans: {max(shares):.0%} of the error allowed; {max(breaches_pu):.4f} pu",
        max(shares) <= 1 and max(breaches_pu) <= 0.001,
    )


def in_each_variant(work, shape, names):
    for name in names or CIRCUITS:
        against_opendss(work, name, {key: read(name, shape=shape, **PRICED | own) for key, own in VARIANTS.items()})


def snapshot(*names):
    in_each_variant("its snapshot", "peak", names)


def day(*names):
    in_each_variant("a day", "residential", names)


def year(*names):
    for name in names or CIRCUITS:
        against_opendss(
            "a year", name, {key: over_a_year(name, **PRICED | VARIANTS[key]) for key in VARIANTS_FOR_A_YEAR}
        )


def table_j1():
    study = over_a_year("J1", **PRICED | {"time_limit": 60})
    start, shown_s, stopped = time.perf_counter(), [], False
    for remedy in remedies(study, Progress()):
        shown_s.append(time.perf_counter() - start)
        stopped |= bool(remedy.result and remedy.result.stopped_in)
        print(f"{REMEDIES[remedy.kind]}: after {shown_s[-1]:.1f} s", file=sys.stderr, flush=True)
    measured = f"rows after {', '.join(f'{each:.0f}' for each in shown_s)} s{'; cut short' * stopped}"
    is_met = len(shown_s) == len(REMEDIES) and shown_s[-1] <= 90 and not stopped
    row("The table of remedies for J1 over Ckt5's residential year", "90 s", measured, is_met)


def regulator_85():
    study = with_preset(sample("ieee85-day", max_regulators=1, regulator_cost=6000.0), "utility")
    taken, result = seconds(partial(plan, study), 1)
    cost = result.plan.annual_cost
    row(
        "85 buses, a day, Utility practice, one regulator at 6,000 a year",
        f"{BEST_KNOWN_COST:,} a year, 30 s",
        f"{cost:,.0f} a year, {taken:.1f} s",
        round(cost) <= BEST_KNOWN_COST and taken <= 30 and not result.plan.breaches,
    )


def exhaustive():
    equal = dearer = 0
    for seed in range(100):
        study = small_study(seed, buses=6 + 3 * (seed // 50))
        found = planned(study)
        equal += shortfall(study, found) <= 1
        simpler = filter(None, map(planned, simpler_studies(study)))
        dearer += any(found is None or found.annual_cost > each.annual_cost for each in simpler)
    row(
        "Set points and regulator sites on seeded feeders of 6 and 9 buses",
        "99 of 100 as exhaustive search; none dearer than a simpler remedy",
        f"{equal} of 100; {dearer} dearer",
        equal >= 99 and not dearer,
    )


ROWS = {each.__name__: each for each in (regulator_85, exhaustive, table_j1, snapshot, day, year)}


def every_row():
    each_in_a_process(__spec__.name, ROWS, ["regulator_85", "exhaustive"])


if __name__ == "__main__":
    warmup.warm_up()
    ROWS[sys.argv[1]](*sys.argv[2:])
