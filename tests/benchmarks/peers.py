"""Other tools on the same work: power-grid-model's batch power flow, and OpenDSS's power flow and AutoAdd."""

import contextlib
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import opendssdirect as dss
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from engine.model.study import Bank
from engine.powerflow.compute import CORES
from engine.reporting.opendss.balanced import circuit


def seconds(work, repeats=3):
    """The least time of some runs, and the last one's result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def _table(kind, count, purpose="input", **columns):
    table = initialize_array(purpose, kind, count)
    for name, values in columns.items():
        table[name] = values
    return table


def power_grid_model(network, cases):
    """The least time among its methods and thread counts, that setting, and its losses in per unit."""
    n, ohm = len(network), network.kv[0] ** 2
    ends = {"from_node": network.parent[1:], "to_node": range(1, n), "from_status": 1, "to_status": 1}
    model = PowerGridModel(
        {
            "node": _table("node", n, id=range(n), u_rated=network.kv * 1e3),
            "line": _table(
                "line",
                n - 1,
                id=range(n, 2 * n - 1),
                r1=network.r[1:] * ohm,
                x1=network.x[1:] * ohm,
                c1=0,
                tan1=0,
                **ends,
            ),
            "sym_load": _table(
                "sym_load",
                n,
                id=range(2 * n, 3 * n),
                node=range(n),
                status=1,
                type=LoadGenType.const_power,
                p_specified=0,
                q_specified=0,
            ),
            "source": _table("source", 1, id=3 * n, node=0, status=1, u_ref=1.0, sk=1e30),
        }
    )
    demand = network.demand
    p, q = demand.p_factor[:, cases.period].T @ demand.p, demand.q_factor[:, cases.period].T @ demand.q
    np.subtract.at(q, (np.arange(len(cases))[:, None], cases.node), cases.q)
    update = {"sym_load": {"p_specified": p * 1e6, "q_specified": q * 1e6}}
    found = []
    for method, threads in product(("iterative_current", "newton_raphson"), (0, -1)):
        run = partial(
            model.calculate_power_flow, update_data=update, error_tolerance=1e-10, max_iterations=100,
            calculation_method=method, threading=threads, output_component_types={"line": ["p_from", "p_to"]},
        )  # fmt: skip
        taken, output = seconds(run, 3 if (method, threads) == ("iterative_current", 0) else 1)
        found.append(
            (
                taken,
                f"{method}, {'all cores' if threads == 0 else 'one core'}",
                (output["line"]["p_from"] + output["line"]["p_to"]).sum(axis=1) / 1e6,
            )
        )
    return min(found, key=lambda each: each[0])


def power_grid_model_in_phases(feeder, levels, tolerance):
    """Of three-phase lines and wye loads: its least time, that setting, and the source's kW at each load level."""
    index = {bus.name: number for number, bus in enumerate(feeder.buses)}
    n, lines = len(index), feeder.lines
    power = np.zeros((n, 3), dtype=complex)
    for load in feeder.loads:
        phases = ["ABC".index(phase) for phase in load.phases]
        power[index[load.bus], phases] += 1e3 * complex(load.p_kw, load.q_kvar) / len(phases)
    ohms = {name: [getattr(line.constants, f"{name}_ohm") for line in lines] for name in ("r1", "x1", "r0", "x0")}
    ends = {f"{end}_node": [index[getattr(line, f"{end}_bus")] for line in lines] for end in ("from", "to")}
    plain = {"c1": 0, "c0": 0, "tan1": 0, "tan0": 0, "from_status": 1, "to_status": 1}
    loads = {"node": range(n), "status": 1, "type": LoadGenType.const_power, "p_specified": 0, "q_specified": 0}
    model = PowerGridModel(
        {
            "node": _table("node", n, id=range(n), u_rated=[bus.kv * 1e3 for bus in feeder.buses]),
            "line": _table("line", len(lines), id=range(n, n + len(lines)), **ends, **ohms, **plain),
            "asym_load": _table("asym_load", n, id=range(2 * n, 3 * n), **loads),
            "source": _table("source", 1, id=3 * n, node=index[feeder.source.bus], status=1, u_ref=1.0, sk=1e14),
        }
    )
    scaled = levels[:, None, None] * power
    update = {"asym_load": {"p_specified": scaled.real.copy(), "q_specified": scaled.imag.copy()}}
    found = []
    for method, threads in product(("iterative_current", "newton_raphson"), (0, -1)):
        run = partial(
            model.calculate_power_flow, symmetric=False, update_data=update, error_tolerance=tolerance,
            calculation_method=method, threading=threads, output_component_types={"source": ["p"]},
        )  # fmt: skip
        taken, output = seconds(run, 3 if (method, threads) == ("iterative_current", 0) else 1)
        setting = f"{method}, {'all cores' if threads == 0 else 'one core'}"
        found.append((taken, setting, output["source"]["p"].sum(axis=(1, 2)) / 1e3))
    return min(found, key=lambda each: each[0])


def _compiled(master):
    """An engine of its own, at the circuit's snapshot, and with nothing that only measures."""
    engine = dss.NewContext()
    engine.Basic.AllowChangeDir(False)
    engine.Basic.AllowEditor(False)
    engine.Text.Commands([f'Redirect "{master}"', "Set maxiterations=200 maxcontroliter=200", "Solve"])
    engine.Text.Commands(["BatchEdit Monitor..* enabled=no", "BatchEdit CapControl..* eventlog=no"])
    return engine


def opendss_flows(master, levels, tolerance):
    """Seconds for each flow, with an engine on every core and the taps held; and the losses in kW.

    At a jump in a load's law OpenDSS may never settle. Such a flow's loss is NaN, and its time is not counted.
    """

    def solve_all(engine, own):
        found = []
        for level in own:
            started = time.perf_counter()
            engine.Solution.LoadMult(level)
            engine.Solution.SolveSnap()
            taken = time.perf_counter() - started
            found.append((taken, engine.Circuit.Losses()[0] / 1000) if engine.Solution.Converged() else (np.nan,) * 2)
        return found

    engines = [_compiled(master) for _ in range(CORES)]
    for engine in engines:
        engine.Text.Command(f"Set controlmode=off tolerance={tolerance} maxiterations=60")
    with ThreadPoolExecutor(CORES) as pool:
        taken, loss_kw = np.vstack(list(pool.map(solve_all, engines, np.array_split(levels, CORES)))).T
    return np.nanmean(taken) / CORES, loss_kw


def opendss_year(master):
    """Its time for 8,760 hours with the controllers acting, which is work for one core, and the kWh that it loses."""
    engine, taken, lost_kwh = _compiled(master), 0.0, 0.0
    engine.Text.Commands(["BatchEdit EnergyMeter..* enabled=no", "Set mode=yearly stepsize=1h number=1"])
    for _ in range(8760):
        taken += seconds(engine.Solution.Solve, 1)[0]
        lost_kwh += engine.Circuit.Losses()[0] / 1000
    return taken, lost_kwh


def opendss_compiling(master):
    return seconds(partial(_compiled, master), 1)[0]


def auto_add(view, kvar):
    """The plans that AutoAdd makes at peak load, one bank of this size after another."""
    banks = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        dss.Basic.DataPath(folder)
        dss.Text.Commands(circuit(view.base))
        dss.Text.Commands(["New EnergyMeter.head element=Line.s1", "Set mode=snapshot", "Solve"])
        dss.Text.Commands([f"Set addtype=capacitor capkvar={kvar}", "Set mode=autoadd"])
        for _ in range(view.study.settings.max_banks):
            dss.Text.Command("Solve")
            banks.append(Bank(view.network.tree.buses[int(dss.Text.Result().removeprefix("b"))], kvar))
            yield list(banks)
