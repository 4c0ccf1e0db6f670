"""Run in pandapower's environment: saves networks in each of its forms, beside the solution that it finds for them."""

import json
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import networks
from pandapower.control import DiscreteTapControl
from pandapower.io_utils import to_dict_of_dfs

SEEDS = range(4)
IS_VERSION_2 = pp.__version__.startswith("2")


def tap(rng, kind="Ratio", sides=("hv", "lv"), degrees=0.0):
    neutral = int(rng.integers(0, 5))
    return {
        "tap_side": str(rng.choice(sides)),
        "tap_neutral": neutral,
        "tap_min": neutral - 9,
        "tap_max": neutral + 9,
        "tap_pos": neutral + int(rng.choice([-2, -1, 1, 2])),
        "tap_step_percent": 0.0 if kind == "Ideal" else rng.uniform(1, 2),
        "tap_step_degree": degrees,
    } | ({"tap_phase_shifter": kind == "Ideal"} if IS_VERSION_2 else {"tap_changer_type": kind})


def random_network(seed):
    """Even seeds have gaps in their indexes."""
    rng = np.random.default_rng(seed)
    net, u = pp.create_empty_network(f_hz=(50, 60)[seed // 2 % 2], sn_mva=rng.choice([1, 10])), rng.uniform

    def index(table):
        return int(max(net[table].index, default=-1) + 1 + (seed % 2 == 0) * rng.integers(0, 4))

    def bus(kv=20, **more):
        place = (u(7, 7.1), u(48, 48.1))
        return pp.create_bus(net, kv, f"Bus {len(net.bus)}", index("bus"), place, **more)

    def line(start, end, **more):
        more |= {"df": u(0.6, 1), "parallel": int(rng.integers(1, 3)), "g_us_per_km": u(0, 2), "index": index("line")}
        figures = u(0.5, 3), u(0.1, 0.5), u(0.1, 0.4), u(10, 300), u(0.1, 0.3)
        return pp.create_line_from_parameters(net, *rng.permutation([start, end]), *figures, **more)

    def trafo(high, low, mva, **more):
        kv = net.bus.vn_kv[high] * u(0.98, 1.02), net.bus.vn_kv[low] * u(1, 1.04)
        figures = u(0.3, 1), u(5, 10), mva * u(0.5, 2), u(0.1, 0.6)
        return pp.create_transformer_from_parameters(net, high, low, mva, *kv, *figures, index=index("trafo"), **more)

    grid, head, third, second = bus(110), bus(), bus(10), bus()
    pp.create_ext_grid(net, grid, u(1, 1.03), in_service=seed != 1)
    pp.create_gen(net, grid, 0, 1.02, slack=True, in_service=seed == 1)
    main = trafo(grid, head, 20, parallel=2, df=0.9, shift_degree=150, **tap(rng))
    DiscreteTapControl(net, main, 0.99, 1.02, in_service=False)
    sizes = 115, 20.5, 10.2, 40, 25, 15, u(10, 11), u(10, 11), u(10, 11), 0.3, 0.31, 0.32, 25, 0.4
    taps = tap(rng, sides=[("hv", "mv", "lv")[seed % 3]])
    taps.pop("tap_phase_shifter", None)
    pp.create_transformer3w_from_parameters(
        net, grid, second, third, *sizes, 30, 150, tap_at_star_point=seed > 1, **taps
    )
    pp.create_load(net, third, 3, 1)
    pp.create_switch(net, third, 0, "t3", closed=seed != 3)
    buses = [head, second]
    for _ in range(12):
        buses.append(bus())
        pp.create_switch(net, buses[-1], line(rng.choice(buses[:-1]), buses[-1]), "l")

    def anywhere():
        return int(rng.choice(buses[2:]))

    def beyond(kv=20, mw=0.3):
        pp.create_load(net, new := bus(kv), mw, mw / 3)
        return new

    pp.create_switch(net, buses[5], line(buses[5], buses[9]), "l", closed=False)
    line(buses[3], buses[8], in_service=False)
    line(anywhere(), dead := bus(in_service=False))
    pp.create_load(net, dead, 1, 1)
    pp.create_switch(net, anywhere(), beyond(), "b")
    pp.create_switch(net, anywhere(), beyond(), "b", z_ohm=u(0.1, 1))
    coupled, far, far_coupled = bus(), beyond(), bus()
    for start, end in ((buses[6], coupled), (far, far_coupled), (far_coupled, far)):
        pp.create_switch(net, start, end, "b")
    line(buses[6], far), line(coupled, far_coupled)
    pp.create_switch(net, buses[4], buses[7], "b", closed=False)
    shunts = {} if IS_VERSION_2 else {"gf_pu": 1e-4, "bf_pu": 2e-3}
    pp.create_impedance(net, anywhere(), beyond(), u(0.01, 0.02), u(0.02, 0.05), 5, **shunts)
    pp.create_impedance(net, anywhere(), beyond(10), u(0.01, 0.02), u(0.02, 0.05), 8)
    for kind, degrees in (("Ratio", 0), ("Ratio", 30), ("Symmetrical", 90), ("Ideal", 2), (None, 0)):
        trafo(anywhere(), beyond(0.4, 0.1), 0.63, **tap(rng, kind, degrees=degrees))
    second_tap = {name.replace("tap", "tap2"): value for name, value in tap(rng).items()}
    trafo(anywhere(), beyond(0.4, 0.1), 0.63, **tap(rng), **second_tap)
    pp.create_switch(net, idle := bus(0.4), trafo(anywhere(), idle, 0.4), "t", closed=False)
    trafo(anywhere(), bus(0.4, in_service=False), 0.4)
    # pandapower applies the mean law of a bus's loads to all that stands there, so each has a bus of its own.
    for _ in range(3):
        line(anywhere(), own := bus())
        parts = ("",) if IS_VERSION_2 else ("_p", "_q")
        laws = {f"const_{kind}{part}_percent": u(0, 50) for kind in "zi" for part in parts}
        pp.create_load(net, own, u(0.2, 0.6), u(0.1, 0.3), scaling=u(0.5, 1.2), **laws)
    for is_on in (True, True, False):
        common = {"scaling": u(0.5, 1.2), "in_service": is_on}
        pp.create_load(net, anywhere(), u(0.5, 1), u(0.2, 0.5), **common)
        pp.create_sgen(net, anywhere(), u(0, 0.5), u(-0.1, 0.1), **common)
        pp.create_storage(net, anywhere(), u(-0.4, 0.4), 1, u(-0.1, 0.1), **common)
        pp.create_motor(net, anywhere(), u(0.1, 0.3), u(0.7, 0.9), u(85, 95), u(50, 100), **common)
        wound = {"type": str(rng.choice(["wye", "delta"]))}
        pp.create_asymmetric_load(net, anywhere(), *u(0, 0.1, 6), **common, **wound)
        pp.create_asymmetric_sgen(net, anywhere(), *u(0, 0.05, 6), **common, **wound)
        pp.create_ward(net, anywhere(), *u(0, 0.2, 4), in_service=is_on)
        for mvar, step in ((-0.2, 2), (0.1, 1), (-0.3, 0)):
            pp.create_shunt(net, anywhere(), mvar, u(0, 0.01), u(19, 22), step, 3, in_service=is_on)
    pp.create_xward(net, anywhere(), 1, 1, 1, 1, 1, 1, 1, in_service=False)
    pp.create_dcline(net, buses[2], buses[3], 1, 1, 0, 1, 1, in_service=False)
    if not IS_VERSION_2:
        with_characteristics(net, trafo(anywhere(), beyond(0.4, 0.1), 0.63, **tap(rng, "Tabular")))
    if seed == 2:
        net.line["temperature_degree_celsius"], net.line["alpha"] = 70.0, 0.004
        pp.set_user_pf_options(net, consider_line_temperature=True, switch_rx_ratio=0.5, trafo3w_losses="mv")
    return net


def with_characteristics(net, trafo):
    steps = np.arange(-9, 15)
    figures = {"voltage_ratio": 1 + steps / 200, "angle_deg": 0.0, "vk_percent": 6 + steps / 9, "vkr_percent": 1.1}
    net["trafo_characteristic_table"] = pd.DataFrame({"id_characteristic": 0, "step": steps} | figures)
    net.trafo.loc[trafo, ["tap_dependency_table", "id_characteristic_table"]] = True, 0
    figures = {"step": [1, 2], "q_mvar": [-0.1, -0.35], "p_mw": [0.001, 0.002]}
    net["shunt_characteristic_table"] = pd.DataFrame({"id_characteristic": 0} | figures)
    net.shunt.loc[0, ["step_dependency_table", "id_characteristic_table"]] = True, 0


def with_tap_control():
    net = networks.case33bw()
    net.ext_grid.bus = high = pp.create_bus(net, 66)
    taps = tap(np.random.default_rng(0), sides=["hv"]) | {"tap_step_percent": 1.25}
    unit = pp.create_transformer_from_parameters(net, high, 0, 10, 66, 12.66, 0.5, 8, 9, 0.2, **taps)
    DiscreteTapControl(net, unit, 1.02, 1.04)
    return net


def solution(net, **options):
    pp.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=50, **options)
    losses = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    in_switches = 0.0
    if "p_from_mw" in net.res_switch:
        in_switches = (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[net.switch.z_ohm > 0].sum()
    loadings = pd.concat([net[f"res_{table}"].loading_percent for table in ("line", "trafo", "trafo3w")])
    supplies = {}
    for table in ("ext_grid", "gen"):
        for row in net[table].index[net[table].in_service]:
            supplies[str(net[table].bus[row])] = list(1000 * net[f"res_{table}"].loc[row, ["p_mw", "q_mvar"]])
    return {
        "loss_kw": 1000 * (losses + in_switches),
        "vm_pu": {str(bus): vm for bus, vm in net.res_bus.vm_pu.dropna().items()},
        "supplies": supplies,
        "loading": loadings.max() / 100,
    }


def save(net, folder):
    found = solution(net)
    for form in ("csv", "bare", "sheets"):
        (folder / form).mkdir(parents=True)
    pp.to_json(net, str(folder / "net.json"))
    for name, table in net.items():
        if isinstance(table, pd.DataFrame) and not name.startswith("_") and len(table):
            table.to_csv(folder / "csv" / f"{name}.csv")
            table.to_csv(folder / "bare" / f"{name}.csv", index=False)
    # These are to_excel's sheets. It needs xlsxwriter, which pandapower does not bring along.
    for name, table in to_dict_of_dfs(net, include_results=True, include_empty_tables=False).items():
        table.to_json(folder / "sheets" / f"{name}.json", orient="split", double_precision=15, default_handler=str)
    return found


BUNDLED = {
    "case33bw": networks.case33bw,
    "cigre_mv": lambda: networks.create_cigre_network_mv("all"),
    "cigre_lv": networks.create_cigre_network_lv,
    "kerber": networks.create_kerber_landnetz_kabel_1,
    "european_lv": networks.ieee_european_lv_asymmetric,
    "oberrhein": networks.mv_oberrhein,
}


def main(folder):
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    nets = {f"seed {seed}": random_network(seed) for seed in SEEDS} | {name: make() for name, make in BUNDLED.items()}
    nets["tap control"] = with_tap_control()
    found = {name: save(net, folder / name) for name, net in nets.items()}
    found["taps moved"] = solution(nets["tap control"], run_control=True)
    empty = pp.create_empty_network().items()
    found["columns"] = {name: list(table.columns) for name, table in empty if isinstance(table, pd.DataFrame)}
    (folder / "solutions.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
