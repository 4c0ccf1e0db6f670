"""Writes the synthetic three-phase sample, as plain tables. No real feeder, customer or meter lies behind it.

Run it from the project's root: python sample_feeders/make_unbalanced.py
"""

import csv
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent / "unbalanced"
SEED = 11
Row = Sequence[object]
# Ohms per mile (R1, X1, R0, X0) and amps: round figures typical of such conductors. A service's are each leg's.
CONDUCTORS = {
    "336_ACSR": (0.31, 0.63, 0.77, 1.94, 530),
    "4/0_ACSR": (0.59, 0.80, 1.10, 2.20, 340),
    "1/0_ACSR": (1.12, 0.84, 1.72, 2.36, 230),
    "4/0_TRIPLEX": (0.53, 0.16, 1.35, 0.55, 245),
}
LATERAL_PHASES = "ABACBABCABAC"  # A has the most, as on a feeder that has grown without rebalancing
POLE_KVA = (25, 37.5, 50, 75, 100)
PAD_KVA = (150, 300, 500, 750, 1000)
SPARE = 1.15  # a transformer's kVA over its peak load's
# The weekday peak of each season, as a share of the year's, and the days that it stands for.
SEASONS = {"Summer": (1.0, 92), "Winter": (0.78, 90), "Spring and autumn": (0.62, 183)}


class Tables:
    def __init__(self) -> None:
        self.random = np.random.default_rng(SEED)
        self.at: dict[str, complex] = {"GRID": -700 + 0j, "SUB": 0j}  # feet
        self.rows: dict[str, list[Row]] = defaultdict(list)

    def run(self, start: str, heading: complex, spans: int, span_ft: float, conductor: str, phases: str) -> list[str]:
        poles = [start]
        for _ in range(spans):
            step = heading * span_ft * self.random.uniform(0.8, 1.2) * np.exp(1j * self.random.normal(0, 0.06))
            poles.append(f"P{100 + len(self.rows['lines'])}")
            self.at[poles[-1]] = self.at[poles[-2]] + step
            self.rows["lines"].append((poles[-2], poles[-1], phases, conductor, round(abs(step))))
        return poles[1:]

    def homes(self, pole: str, phase: str, heading: complex) -> None:
        """A centre-tapped transformer, and a secondary to a group of homes, which load its two legs unevenly."""
        kw = self.random.uniform(22, 58)
        kvar = kw * self.random.uniform(0.36, 0.5)
        kva = next(size for size in POLE_KVA if size >= SPARE * np.hypot(kw, kvar))
        terminals, homes = f"{pole}_LV", f"{pole}_HOMES"
        self.at[terminals], self.at[homes] = (self.at[pole] + heading * 1j * feet for feet in (130, 300))
        nameplate = (kva, 7.2, 0.24, "wye", "centre-tapped", 1.0, 1.6, round(kva * 0.002, 3))
        self.rows["transformers"].append((f"T_{pole}", pole, terminals, phase, *nameplate))
        self.rows["lines"].append((terminals, homes, "AB", "4/0_TRIPLEX", int(self.random.integers(40, 90))))
        first_leg = self.random.uniform(0.42, 0.58)
        for leg, share in (("A", first_leg), ("B", 1 - first_leg)):
            self.rows["loads"].append((homes, leg, round(kw * share, 1), round(kvar * share, 1), "homes", 0.3, 0.2))

    def business(self, pole: str, kw: float, kvar: float, kind: str) -> None:
        kva = next(size for size in PAD_KVA if size >= SPARE * np.hypot(kw, kvar))
        meter = f"{pole}_480V"
        self.at[meter] = self.at[pole] + 260 * np.exp(0.9j)
        self.rows["transformers"].append(
            (f"T_{pole}", pole, meter, "ABC", kva, 12.47, 0.48, "delta", "wye", 0.9, 4.0, round(kva * 0.0015, 3))
        )
        self.rows["loads"].append((meter, "ABC", kw, kvar, kind, 0.15, 0.1))


def write(name: str, header: str, rows: Iterable[Row]) -> None:
    with (FOLDER / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])


def typical_days() -> Iterable[Row]:
    homes, shops, works = (
        np.loadtxt(FOLDER.parent / "shapes" / f"{name}.csv", delimiter=",", skiprows=1)[:, 1]
        for name in ("residential", "commercial", "industrial")
    )
    for season, (share, days) in SEASONS.items():
        for hour in range(24):
            by_class = (homes[hour] * share, shops[hour] * (1 + share) / 2, works[hour])
            yield (season, hour, days, *(round(factor, 3) for factor in (np.mean(by_class), *by_class)))


def main() -> None:
    tables = Tables()
    substation = ("SUB_T1", "GRID", "SUB", "ABC", 10_000, 69, 12.47, "delta", "wye", 0.5, 7.5, 9)
    tables.rows["transformers"].append(substation)
    near = tables.run("SUB", 1, 14, 1150, "336_ACSR", "ABC")
    tables.at["REG"] = tables.at[near[-1]] + 150
    far = tables.run("REG", 1, 16, 1150, "4/0_ACSR", "ABC")
    north = tables.run(near[7], 1j, 6, 950, "4/0_ACSR", "ABC")
    south = tables.run(far[6], -1j, 6, 950, "4/0_ACSR", "ABC")
    taps = [(pole, 1j) for pole in (near[1], near[4], near[11], far[1], far[5], far[9], far[13])]
    taps += [(pole, -1j) for pole in (near[3], near[9], near[12], far[2], far[11])]
    for (start, heading), phase in zip(taps, LATERAL_PHASES, strict=True):
        for pole in tables.run(start, heading, int(tables.random.integers(5, 8)), 760, "1/0_ACSR", phase):
            tables.homes(pole, phase, heading)
    tables.business(near[5], 240, 130, "shops")
    tables.business(north[2], 330, 190, "shops")
    tables.business(north[-1], 620, 470, "works")
    tables.business(south[-1], 600, 490, "works")
    tables.business(far[8], 180, 100, "shops")
    tables.business(far[-1], 380, 310, "works")

    FOLDER.mkdir(exist_ok=True)
    write("lines", "from_bus,to_bus,phases,code,length_ft", tables.rows["lines"])
    per_mile = ",".join(f"{part}_ohm_per_mile" for part in ("r1", "x1", "r0", "x0"))
    write("conductors", f"code,{per_mile},rating_a", ((code, *data) for code, data in CONDUCTORS.items()))
    windings = "kv_high,kv_low,connection_high,connection_low"
    header = f"name,from_bus,to_bus,phases,kva,{windings},r_percent,x_percent,core_loss_kw"
    write("transformers", header, tables.rows["transformers"])
    write("loads", "bus,phase,p_kw,q_kvar,class,const_z,const_i", tables.rows["loads"])
    write("buses", "bus,x,y", ((name, round(at.real), round(at.imag)) for name, at in tables.at.items()))
    write("source", "bus,kv,vm_pu,r_ohm,x_ohm,r0_ohm,x0_ohm", [("GRID", 69, 1.04, 0.9, 4.8, 2.0, 9.5)])
    write(
        "regulators",
        "from_bus,to_bus,phase,set_v,band_v,ldc_r_v,ldc_x_v,ct_a,pt_ratio",
        [(near[-1], "REG", phase, 121, 2, 3, 3, 200, 60) for phase in "ABC"],
    )
    write(
        "existing_banks",
        "bus,kvar,rated_kv,control,on_at,off_at,sensed_phase",
        [(near[9], 450, 12.47, "current", 135, 100, "A")],
    )
    write("curve", "day,hour,days,load,homes,shops,works", typical_days())


if __name__ == "__main__":
    main()
