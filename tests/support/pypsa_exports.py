"""Run in pandapower's environment: exports seeded random PyPSA networks, and prints PyPSA's own power flow of each."""

import json
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

pypsa.options.general.allow_network_requests = False
logging.disable(logging.WARNING)
warnings.simplefilter("ignore")
NETWORKS, MV_BUSES = 6, 10


def add_branches(n, rng, seed):
    draw = rng.uniform
    n.add("Bus", [f"b{i}" for i in range(MV_BUSES)], v_nom=20.0, x=draw(7, 7.1, MV_BUSES), y=draw(50, 50.1, MV_BUSES))
    n.add("Bus", "hv", v_nom=110.0, v_mag_pu_set=draw(1, 1.04))
    n.add("Bus", [f"lv{i}" for i in range(5)], v_nom=0.4)
    n.add("LineType", "own", f_nom=60.0, r_per_length=0.3, x_per_length=0.2, c_per_length=200.0, i_nom=0.3)
    n.add(
        "TransformerType", "own", s_nom=0.8, v_nom_0=20.0, v_nom_1=0.4, vsc=5.0, vscr=1.0, pfe=1.5, i0=0.9, tap_side=1,
        tap_neutral=2, tap_step=1.25,
    )  # fmt: skip
    for i in range(1, MV_BUSES):
        ends = dict(zip(("bus0", "bus1"), rng.permutation([f"b{rng.integers(i)}", f"b{i}"]).tolist(), strict=True))
        figures = {"r": draw(0.2, 1), "x": draw(0.2, 1), "b": draw(0, 2e-4), "g": draw(0, 2e-6)}
        kind = ("", "own", "NA2XS2Y 1x185 RM/25 12/20 kV")[i % 3]
        n.add("Line", f"l{i}", **ends, **figures, type=kind, length=draw(1, 3), num_parallel=rng.choice([1, 1.5, 2]))
    n.add("Line", "tie", bus0="b3", bus1="b9", r=1.0, x=1.0, b=1e-3, active=False)
    n.add("Transformer", "main", bus0="hv", bus1="b0", type="25 MVA 110/20 kV", tap_position=int(rng.integers(-3, 3)))
    n.add("Transformer", "t0", bus0="b2", bus1="lv0", type="own", tap_position=3, num_parallel=2, model="pi")
    for i in range(1, 5):
        ends = dict(zip(("bus0", "bus1"), rng.permutation([f"b{i + 3}", f"lv{i}"]).tolist(), strict=True))
        n.add(
            "Transformer", f"t{i}", **ends, s_nom=draw(0.6, 1), r=0.012, x=0.06, g=0.004 * (seed % 2), b=-0.03,
            tap_ratio=draw(0.95, 1.05), tap_side=i % 2, model="t" if i < 3 else "pi", phase_shift=draw(-5, 5),
            num_parallel=3,
        )  # fmt: skip
    if seed % 3 == 2:  # a loop, around which the shifts of phase drive a current
        n.add("Transformer", "loop", bus0="b1", bus1="lv2", s_nom=0.5, r=0.01, x=0.08, phase_shift=2.0)


def add_the_rest(n, rng, seed):
    def moving(low, high):
        count = len(n.snapshots)
        return pd.Series(rng.uniform(low, high, count), n.snapshots) if count > 1 else rng.uniform(low, high)

    if seed != 1:  # there, the first generator is the slack for want of another
        n.add("Generator", "before the slack", bus="b4", p_set=0.1)
    n.add("Generator", "grid", bus="hv", control="PQ" if seed == 1 else "Slack", p_set=3.0)
    n.add("Generator", "beside the slack", bus="hv", p_set=0.2, q_set=0.1)
    n.add("Generator", "solar", bus="b5", p_nom=2.0, p_set=moving(0, 0.8), q_set=-0.1, p_max_pu=moving(0.5, 1))
    n.add("Generator", "pump", bus="b6", p_set=0.2, q_set=moving(0, 0.1), sign=-1.0)
    n.add("Generator", "idle", bus="b7", p_nom=5.0)
    n.add("Generator", "off", bus="b7", p_set=4.0, active=False)
    for i in range(1, MV_BUSES):
        p_set, q_set = moving(0.2, 0.8) if i % 3 else 0.4, moving(-0.1, 0.3) if i % 2 else 0.1
        n.add("Load", f"d{i}", bus=f"b{i}", p_set=p_set, q_set=q_set)
    shared = moving(0.1, 0.2)
    for i in range(5):
        n.add("Load", f"D{i}", bus=f"lv{i}", p_set=shared * (1 + i / 5), q_set=shared / 3)
    n.add("Load", "gives", bus="b8", p_set=0.3, q_set=0.1, sign=1.0)
    n.add("Load", "off", bus="b8", p_set=9.0, active=False)
    n.add("StorageUnit", "battery", bus="b3", p_nom=1.0, p_set=moving(-0.5, 0.5), q_set=moving(0, 0.1))
    n.add("Store", "store", bus="b2", e_nom=1.0, p_set=moving(-0.3, 0.2), q_set=0.05)
    n.add("ShuntImpedance", "bank", bus="b9", b=0.002, g=1e-5)
    n.add("ShuntImpedance", "reactor", bus="b1", b=-0.0005)
    n.add("Bus", "heat", carrier="heat")
    n.add("Load", "heating", bus="heat", p_set=7.0)
    n.add("Generator", "boiler", bus="heat", p_set=1.0)
    n.add("Link", "heat pump", bus0="b4", bus1="heat", p_set=moving(0.1, 0.3), efficiency=3.0)
    n.add(
        "Link",
        "back to back",
        bus0="b7",
        bus1="b8",
        bus2="b2",
        p_set=0.4,
        efficiency=moving(0.8, 0.9),
        efficiency2=0.05,
    )
    n.add("Process", "works", bus0="b1", bus1="b6", p_set=moving(0.1, 0.2), rate0=-1.5, rate1=moving(0.3, 0.6))


def exported_and_solved(seed, folder):
    rng, n = np.random.default_rng(seed), pypsa.Network()
    if seed > 1:
        n.set_snapshots(pd.date_range("2025-03-01", periods=4, freq="12h") if seed % 2 else ["peak", "day", "night"])
        n.snapshot_weightings.loc[:, :] = rng.integers(1, 9, (len(n.snapshots), 1)).astype(float)
    add_branches(n, rng, seed)
    add_the_rest(n, rng, seed)
    if seed < 4:
        n.export_to_csv_folder(folder)
    # From a flat start, PyPSA does not find its way across the main transformer's 150°.
    n.buses_t.v_ang = pd.DataFrame(np.radians(-150), n.snapshots, n.buses.index).assign(hv=0.0)
    assert n.pf(x_tol=1e-9, use_seed=True).converged.iloc[:, 0].all()
    if seed >= 4:  # with its results
        n.export_to_csv_folder(folder, export_standard_types=seed == 5)
    loss_mw = sum((each.p0 + each.p1).sum(axis=1) for each in (n.lines_t, n.transformers_t))
    return {
        "hours": n.snapshot_weightings.objective.tolist(),
        "loss_kw": (1000 * loss_mw).tolist(),
        "source_kw": (1000 * n.generators_t.p["grid"]).tolist(),
        "source_kvar": (1000 * n.generators_t.q["grid"]).tolist(),
        "vm_pu": n.buses_t.v_mag_pu.drop(columns="heat").to_dict("list"),
    }


def own_lists():
    data = Path(pypsa.__file__).parent / "data"
    return {
        "attributes": {
            path.stem: pd.read_csv(path)[["attribute", "type"]].to_numpy().tolist()
            for path in (data / "component_attrs").glob("*.csv")
        },
        "types": {
            path.stem: pd.read_csv(path, index_col=0).select_dtypes("number").to_dict("index")
            for path in (data / "standard_types").glob("*.csv")
        },
    }


if __name__ == "__main__":
    solved = [exported_and_solved(seed, Path(sys.argv[1], str(seed))) for seed in range(NETWORKS)]
    print(json.dumps({"solved": solved} | own_lists()))
