"""The utility-style sample as a true three-phase OpenDSS circuit, straight from its files."""

import numpy as np
import opendssdirect as dss
import pandas as pd


def matrix(positive, zero, phases):
    rows = ((str((zero - positive) / 3 + positive * (i == j)) for j in range(i + 1)) for i in range(len(phases)))
    return " | ".join(map(" ".join, rows))


def solve_utility_sample(folder):
    """The loss in kW and the lowest voltage of any phase."""
    sections, conductors, loads = (
        pd.read_csv(folder / f"{name}.csv", index_col=0) for name in ("sections", "conductors", "loads")
    )
    script = ["Clear", "New Circuit.c bus1=MAPLE_SUB basekv=12.47 r1=0 x1=1e-6 r0=0 x0=1e-6"]
    for name, (start, end, phases, code, feet, is_open) in sections.iterrows():
        r1, x1, r0, x0, _ = conductors.loc[code]
        nodes = "".join(f".{'ABC'.index(phase) + 1}" for phase in phases)

        if not is_open:
            script.append(
                f"New Line.{name} phases={len(phases)} bus1={start}{nodes} bus2={end}{nodes} length={feet / 5280} "
                f"rmatrix=[{matrix(r1, r0, phases)}] xmatrix=[{matrix(x1, x0, phases)}] "
                f"cmatrix=[{matrix(0, 0, phases)}]"
            )
    for name, row in loads.iterrows():
        for phase in (phase for phase in "123" if row[f"Phase{phase}Kw"]):
            power = f"kw={row[f'Phase{phase}Kw']} kvar={row[f'Phase{phase}Kvar']}"
            script.append(
                f"New Load.{name}_{phase} phases=1 bus1={sections.ToNodeId[name]}.{phase} kv=7.2 {power} vminpu=0.5"
            )
    dss.Text.Commands([*script, "Set voltagebases=[12.47]", "Calcvoltagebases", "Set tolerance=1e-9", "Solve"])
    return dss.Circuit.Losses()[0] / 1000, np.min(dss.Circuit.AllBusMagPu())
