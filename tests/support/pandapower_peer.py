"""Run by pandapower's own Python. For each study and its banks, it writes the solution of every period."""

import json
import math
import sys
from pathlib import Path

import pandapower as pp


def build(study, banks):
    feeder, net = study["feeder"], pp.create_empty_network(f_hz=50)
    kv = {bus["name"]: bus["kv"] for bus in feeder["buses"]}
    at = {name: pp.create_bus(net, level) for name, level in kv.items()}
    source = feeder["source"]
    grid = at[source["bus"]]
    if source["x1_ohm"]:
        grid = pp.create_bus(net, kv[source["bus"]])
        per_ohm = 1 / kv[source["bus"]] ** 2
        pp.create_impedance(net, grid, at[source["bus"]], source["r1_ohm"] * per_ohm, source["x1_ohm"] * per_ohm, 1)
    pp.create_ext_grid(net, grid, vm_pu=source["vm_pu"])
    for branch in feeder["lines"] + feeder["switches"] + feeder["regulators"]:
        (start, _, closed, _), end = branch["start"], branch["end"][0]
        r, x, b = (branch["constants"][key] for key in ("r1_ohm", "x1_ohm", "b1_us"))
        if taps := branch.get("tap_changer"):
            gain, percent = 1 + taps["taps"][0] * taps["step_pu"], 100 / kv[end] ** 2
            pp.create_transformer_from_parameters(
                net, at[start], at[end], 1, kv[start] / gain, kv[end], r * percent, math.hypot(r, x) * percent, 0, 0
            )
        else:  # pandapower divides by the reactance
            c_nf, limit_ka = b * 1e3 / (100 * math.pi), (branch["rating_a"] or 1e9) / 1e3
            pp.create_line_from_parameters(net, at[start], at[end], 1, r, x or 1e-6, c_nf, limit_ka, in_service=closed)
    for unit in feeder["transformers"]:
        ends = [at[unit[side][0]] for side in ("start", "end")]
        rated_kv = [unit[side]["kv"] * unit[side]["tap_pu"] for side in ("start_winding", "end_winding")]
        r_percent, z_percent = 100 * unit["r_pu"], 100 * math.hypot(unit["r_pu"], unit["x_pu"])
        no_load_percent = 100 * math.hypot(unit["core_loss_kw"], unit["magnetising_kvar"]) / unit["base_kva"]
        pp.create_transformer_from_parameters(
            net, *ends, unit["base_kva"] / 1e3, *rated_kv, r_percent, z_percent, unit["core_loss_kw"], no_load_percent
        )
    for load in feeder["loads"]:
        laws = {
            f"const_{law}_{part}_percent": 100 * share
            for part in "pq"
            for law, share in zip("iz", load[f"{part}_law"][:2], strict=True)
        }
        pp.create_load(net, at[load["bus"]], load["p_kw"] / 1e3, load["q_kvar"] / 1e3, **laws)
    for generator in feeder["generators"]:
        pp.create_sgen(net, at[generator["bus"]], generator["p_kw"] / 1e3, generator["q_kvar"] / 1e3)
    for bank in feeder["existing"]:
        pp.create_shunt(net, at[bank["bus"]], -bank["kvar"] / 1e3, vn_kv=bank["rated_kv"] or kv[bank["bus"]])
    is_impedance = study["settings"]["bank_model"] == "impedance"
    add, table = (pp.create_shunt, "shunt") if is_impedance else (pp.create_ward, "ward")
    rows = [
        add(net, at[bank["bus"]], -bank["kvar"] / 1e3)
        if is_impedance
        else add(net, at[bank["bus"]], 0, -bank["kvar"] / 1e3, 0, 0)
        for bank in banks
    ]
    return net, at, table, rows


def periods(study, banks):
    net, at, table, rows = build(study, banks)
    profile = study["profile"]
    for period, factor in enumerate(profile["load"]):
        net.load["scaling"], net.sgen["scaling"] = factor, profile["pv"][period] if profile["pv"] else 1.0
        for row, bank in zip(rows, banks, strict=True):
            net[table].loc[row, "in_service"] = not bank["schedule"] or bank["schedule"][period] == "1"
        pp.runpp(net, tolerance_mva=1e-7, max_iteration=200, numba=False, init="flat")
        yield {
            "loss_kw": 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()),
            "vm_pu": {name: net.res_bus.vm_pu[index] for name, index in at.items()},
            "source_kw": 1e3 * net.res_ext_grid.p_mw.sum(),
            "source_kvar": 1e3 * net.res_ext_grid.q_mvar.sum(),
            "loading": net.res_line.loading_percent.max() / 100,
        }


if __name__ == "__main__":
    cases = json.loads(Path(sys.argv[1]).read_text())
    Path(sys.argv[2]).write_text(json.dumps([list(periods(study, banks)) for study, banks in cases]))
