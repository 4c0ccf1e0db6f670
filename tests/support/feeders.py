"""Seeded feeders: small awkward ones for exhaustive search, and large realistic ones for benchmarks."""

from dataclasses import replace

import numpy as np

from engine.model.feeder import Branch, Bus, ExistingBank, Feeder, Generator, Load, Regulator
from engine.model.profile import PEAK_ALL_YEAR, Profile
from engine.model.study import Bank, Catalog, Settings, Size, Study
from engine.powerflow.calibrate import network_of
from engine.powerflow.cases import Cases
from engine.powerflow.solve import solve

KV = 12.47


def profile_of(load, pv=None, **more):
    count = len(load)
    clock_h = tuple(24 * period / count for period in range(count))
    labels = tuple(str(period + 1) for period in range(count))
    pv = None if pv is None else tuple(pv)
    return Profile("test curve", labels, (1.0,) * count, tuple(load), pv=pv, clock_h=clock_h, **more)


def with_lowest_voltage(feeder, profile, wanted_pu):
    """The feeder with its impedances scaled to give that voltage."""

    def scaled(by):
        lines = tuple(replace(b, r_ohm=b.r_ohm * by, x_ohm=b.x_ohm * by) for b in feeder.branches)
        return replace(feeder, branches=lines)

    network, low, high = network_of(feeder, profile), 1e-4, 30.0
    network = network.during(np.array([network.peak]))
    for _ in range(18):
        by = (low * high) ** 0.5
        lowest = solve(replace(network, r=network.r * by, x=network.x * by), Cases.without_banks(1)).vmin[0]
        low, high = (by, high) if lowest > wanted_pu else (low, by)
    return scaled(low)


def awkward(seed, buses=None, shunts=False, **settings):
    """Among them: reverse flow, leading loads, branches without resistance, odd sizes and heavy loading."""
    random = np.random.default_rng(seed)
    count = buses or int(random.integers(5, 11))
    branches = []
    for j in range(1, count):
        r_ohm, x_ohm = random.uniform(0.1, 2, 2) * (random.random(2) > [0.12, 0.06])
        above = int(random.integers(max(0, j - 3), j))
        b_us = random.uniform(0, 400) if shunts else 0.0
        length_km = random.uniform(0.2, 2)
        branches.append(Branch(str(above), str(j), float(r_ohm), float(x_ohm), b_us, length_km=length_km))
    loads = [
        Load(str(j), random.uniform(0, 700), random.uniform(50, 600) * (-1 if random.random() < 0.15 else 1))
        for j in range(1, count)
    ]
    generators = [Generator(str(random.integers(1, count)), random.uniform(500, 4000))] * (random.random() < 0.4)
    existing = [ExistingBank(str(random.integers(1, count)), 300.0)] * shunts
    periods = int(random.choice([1, 3, 5]))
    profile = PEAK_ALL_YEAR if periods == 1 else profile_of(random.uniform(0.2, 1, periods), random.random(periods))
    names = tuple(Bus(str(j), KV) for j in range(count))
    feeder = Feeder(f"awkward {seed}", "0", names, tuple(branches), tuple(loads), (), tuple(existing))
    feeder = with_lowest_voltage(feeder, profile, random.choice([0.97, 0.93, 0.88, 0.8]))
    sizes = [(150, 300, 600, 900), (100, 167, 333), (250.5, 700, 2100), (450, 1200)][random.integers(4)]
    catalog = Catalog("test prices", tuple(Size(float(kvar), random.uniform(0.1, 4)) for kvar in sizes))
    defaults = {"max_banks": int(random.integers(1, 4)), "solver": "tree"}
    study = Study(replace(feeder, generators=tuple(generators)), profile, catalog, Settings(**defaults | settings))
    is_sane = solve(network_of(study.feeder, profile), Cases.without_banks(len(profile))).vmax.max() < 1.2
    return study if is_sane else replace(study, feeder=feeder)


def realistic(buses, seed, profile, lowest_pu=0.93):
    """A trunk, laterals off it and taps off those, with 6 MW spread unevenly over most of the buses."""
    random = np.random.default_rng(seed)
    trunk = max(5, int(2 * buses**0.55))
    parents = list(range(trunk - 1))
    while len(parents) < buses - 1:
        above = int(random.integers(1, trunk if random.random() < 0.35 else len(parents) + 1))
        for _ in range(min(int(random.geometric(0.15)), buses - 1 - len(parents))):
            parents.append(above)
            above = len(parents)
    branches = []
    for j, above in enumerate(parents, start=1):
        km, (r, x) = random.lognormal(-2, 0.6), (0.19, 0.39) if j < trunk else (0.7, 0.48)
        branches.append(Branch(str(above), str(j), r * km, x * km, length_km=km))
    shares = random.lognormal(0, 1, buses) * (random.random(buses) < 0.7) * (np.arange(buses) > 0)
    p_kw = 6000 * shares / shares.sum()
    loads = [Load(str(j), p_kw[j], p_kw[j] * random.uniform(0.4, 0.8)) for j in np.flatnonzero(p_kw)]
    names = tuple(Bus(str(j), KV) for j in range(buses))
    feeder = Feeder(f"realistic {buses}", "0", names, tuple(branches), tuple(loads))
    return with_lowest_voltage(feeder, profile, lowest_pu)


ELEMENTS = (
    "plain",
    "impedance banks",
    "shunts",
    "voltage-dependent loads",
    "source",
    "transformer",
    "regulator",
    "loops",
)


def with_element(element, seed):
    """A study with one kind of equipment, and two banks to try on it."""
    random = np.random.default_rng(seed)
    study = awkward(seed, buses=14, shunts=element == "shunts")
    feeder = replace(study.feeder, generators=())
    # Other tools take no branch without impedance, and pandapower mixes a bus's voltage laws by count, not by size.
    lines = [replace(b, r_ohm=b.r_ohm + 0.02, x_ohm=b.x_ohm + 0.02) for b in feeder.branches]
    banks = [Bank("5", 300.0), Bank("11", 450.0)]
    if element == "plain":
        feeder = study.feeder
    if element == "shunts":
        feeder = replace(feeder, existing=(ExistingBank("7", 600.0, 13.8),))
    if element == "voltage-dependent loads":
        loads = (
            replace(load, current_share=random.uniform(0, 0.5), impedance_share=random.uniform(0, 0.5))
            for load in feeder.loads
        )
        feeder = replace(feeder, loads=tuple(loads))
    if element == "source":
        feeder = replace(feeder, source_pu=1.04, source_r_ohm=0.1, source_x_ohm=0.9)
    if element == "transformer":
        lines.append(Branch("6", "low", 0.02, 0.2, kind="transformer", ratio=1.025))
        feeder = replace(feeder, buses=(*feeder.buses, Bus("low", 4.16)), loads=(*feeder.loads, Load("low", 400, 200)))
    if element == "regulator":
        lines[1] = replace(lines[1], kind="regulator", regulator=Regulator(tap=float(random.integers(-8, 12))))
    if element == "loops":
        lines += [Branch("2", "13", 1.0, 1.2), Branch("4", "9", 0.6, 0.3), Branch("1", "12", 1.0, 1.0, closed=False)]
    settings = replace(
        study.settings,
        bank_model="impedance" if element in ("impedance banks", "voltage-dependent loads") else "constant-kvar",
    )
    return replace(study, feeder=replace(feeder, branches=tuple(lines)), settings=settings), banks
