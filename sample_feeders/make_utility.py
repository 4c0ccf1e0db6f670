"""Writes the synthetic utility-style sample. No real feeder, customer or meter lies behind it.

Run it from the project's root: python sample_feeders/make_utility.py
"""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent / "utility"
random = np.random.default_rng(7)
# Ohms per mile (R1, X1, R0, X0) and amps: round figures typical of such conductors.
CONDUCTORS = {
    "477_AAC": (0.22, 0.62, 0.62, 1.85, 640),
    "4/0_ACSR": (0.59, 0.80, 1.10, 2.20, 340),
    "1/0_ACSR": (1.12, 0.84, 1.72, 2.36, 230),
    "2_ACSR": (1.69, 0.86, 2.35, 2.55, 180),
}


@dataclass
class Export:
    at: dict[str, complex] = field(default_factory=lambda: {"MAPLE_SUB": 0j})
    sections: list[Sequence[object]] = field(default_factory=list)
    loads: list[Sequence[object]] = field(default_factory=list)

    def join(self, start: str, end: str, conductor: str, phases: str, is_open: bool = False) -> str:
        name = f"OH-{4100 + 3 * len(self.sections)}"
        self.sections.append(
            (name, start, end, phases, conductor, round(abs(self.at[end] - self.at[start])), int(is_open))
        )
        return name

    def run(self, start: str, heading: complex, spans: int, conductor: str, phases: str) -> list[str]:
        """A line of poles. It stops short rather than run into another."""
        poles = [start]
        for _ in range(spans):
            step = heading * random.uniform(380, 620) * np.exp(1j * random.normal(0, 0.07))
            place = self.at[poles[-1]] + step
            if min(abs(place - other) for other in self.at.values()) < 330:
                break
            poles.append(f"P{1000 + 7 * len(self.at)}")
            self.at[poles[-1]] = place
            section = self.join(poles[-2], poles[-1], conductor, phases)
            if random.random() < 0.7:
                kw = random.lognormal(2.5, 0.6) * (4 if len(phases) == 3 and random.random() < 0.15 else 1)
                by_phase = [round(kw * random.uniform(0.85, 1.15), 1) * (phase in phases) for phase in "ABC"]
                kvar_per_kw = random.uniform(0.42, 0.62)
                self.loads.append((section, *by_phase, *(round(each * kvar_per_kw, 1) for each in by_phase)))
        return poles[1:]


def write(name: str, header: str, rows: Iterable[Sequence[object]]) -> None:
    with (FOLDER / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])


def metered_year(peak_kw: float) -> Iterable[Sequence[object]]:
    times = pd.date_range("2025-01-01", periods=8760, freq="h")
    day = pd.read_csv(FOLDER.parent / "shapes" / "residential.csv")["load"].to_numpy()
    summer = np.exp(-(((times.day_of_year.to_numpy() - 205) / 50) ** 2))
    shape = (
        day[times.hour]
        * (0.66 + 0.34 * summer)
        * random.normal(1, 0.04, 365).repeat(24)
        * random.normal(1, 0.015, 8760)
    )
    kw = peak_kw * shape / shape.max()
    kvar = kw * (0.47 + 0.08 * summer) - 600  # the meter sees the existing bank
    return zip(times.strftime("%m/%d/%Y %H:%M"), kw.round().astype(int), kvar.round().astype(int), strict=True)


def main() -> None:
    export = Export()
    trunk = export.run("MAPLE_SUB", 1, 44, "477_AAC", "ABC")
    spurs = [
        export.run(trunk[at], way, spans, "4/0_ACSR", "ABC")
        for at, way, spans in ((9, 1j, 13), (20, -1j, 12), (34, 1j, 11))
    ]
    starts = [(pole, 1j * (-1) ** n) for n, pole in enumerate(trunk[2::3])]
    starts += [(pole, (-1) ** n) for spur in spurs for n, pole in enumerate(spur[3::2])]
    for n, (pole, way) in enumerate(starts):
        lateral = export.run(pole, way, int(random.integers(5, 12)), "1/0_ACSR", "ABC"[n % 3])
        for tap in lateral[2::3]:
            export.run(tap, way * 1j * random.choice([-1, 1]), int(random.integers(1, 3)), "2_ACSR", "ABC"[n % 3])
    export.join(spurs[0][-1], spurs[2][-1], "4/0_ACSR", "ABC", is_open=True)
    export.join(spurs[1][-1], trunk[-1], "4/0_ACSR", "ABC", is_open=True)

    write("sections", "SectionId,FromNodeId,ToNodeId,Phases,ConductorId,Length (ft),IsToEndOpen", export.sections)
    units = ",".join(f"{part} (ohm/mi)" for part in ("R1", "X1", "R0", "X0"))
    write("conductors", f"ConductorName,{units},Ampacity (A)", ((code, *data) for code, data in CONDUCTORS.items()))
    write("loads", "SectionId," + ",".join(f"Phase{n}{unit}" for unit in ("Kw", "Kvar") for n in "123"), export.loads)
    kinds = {"MAPLE_SUB": "source"}
    nodes = (
        (name, round(512_000 + at.real), round(88_000 + at.imag), 12.47, kinds.get(name, ""))
        for name, at in export.at.items()
    )
    write("nodes", "NodeId,X,Y,Nominal kV,Type", nodes)
    write("capacitors", "NodeId,kvar,Rated kV", [(trunk[7], 600, 12.47)])
    write("regulators", "SectionId,Set V,Band V,LDC R,LDC X,CT,PT", [(export.sections[24][0], 122, 2, 2, 3, 200, 60)])
    write("scada", "Timestamp,kW,kvar", metered_year(np.array([row[1:4] for row in export.loads]).sum()))


if __name__ == "__main__":
    main()
