"""Other tools on the same work: power-grid-model's batch power flow, and OpenDSS's AutoAdd."""

import contextlib
import tempfile
import time
from functools import partial
from itertools import product

import numpy as np
import opendssdirect as dss
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from engine.model.study import Bank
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
