"""Seeded feeders: small awkward ones for exhaustive search, and large realistic ones for benchmarks."""

from dataclasses import replace

import numpy as np

from engine.model.constants import scaled
from engine.model.elements import (
    Bus,
    ExistingBank,
    Generator,
    Line,
    Load,
    Regulator,
    SequenceConstants,
    Shunt,
    Source,
    TapChanger,
    Terminal,
    Transformer,
    VoltageLaw,
    Winding,
)
from engine.model.feeder import Feeder
from engine.model.profile import PEAK_ALL_YEAR, Profile
from engine.model.study import Bank, Catalog, Settings, Size, Study
from engine.powerflow.calibrate import network_of
from engine.powerflow.cases import Cases
from engine.powerflow.solve import solve

KV = 12.47


def line(start, end, r_ohm, x_ohm, b_us=0.0, g_us=0.0, closed=True, **more):
    constants = SequenceConstants(r_ohm, x_ohm, b_us, g_us)
    return Line(Terminal(start, closed=closed), Terminal(end, closed=closed), constants, **more)


def ohms(branch):
    return complex(branch.constants.r1_ohm, branch.constants.x1_ohm)


def profile_of(load, pv=None, **more):
    count = len(load)
    clock_h = tuple(24 * period / count for period in range(count))
    labels = tuple(str(period + 1) for period in range(count))
    pv = None if pv is None else tuple(pv)
    return Profile("test curve", labels, (1.0,) * count, tuple(load), pv=pv, clock_h=clock_h, **more)


def with_lowest_voltage(feeder, profile, wanted_pu):
    """The feeder with its impedances scaled to give that voltage."""

    network, low, high = network_of(feeder, profile), 1e-4, 30.0
    network = network.during(np.array([network.peak]))
    for _ in range(18):
        by = (low * high) ** 0.5
        lowest = solve(replace(network, r=network.r * by, x=network.x * by), Cases.without_banks(1)).vmin[0]
        low, high = (by, high) if lowest > wanted_pu else (low, by)
    return replace(feeder, lines=tuple(replace(b, constants=scaled(b.constants, low, 1)) for b in feeder.lines))


def with_ratios(feeder, random, cores):
    """One to three of the lines become transformers or regulators, each with its line's impedance.

    Some transformers are written against the flow. One that alone leaves the source, or feeds the last bus, may also
    change the voltage level.
    """
    kv, last = dict.fromkeys((bus.name for bus in feeder.buses), KV), feeder.buses[-1].name
    is_one_outlet = sum(each.from_bus == "0" for each in feeder.lines) == 1
    chosen = random.choice(len(feeder.lines), int(random.integers(1, 4)), replace=False)
    regulators, transformers = [], []
    for old in (feeder.lines[number] for number in chosen):
        if random.random() < 0.3:
            taps, wire = TapChanger((float(random.integers(-8, 13)),)), replace(old.constants, b1_us=0.0, g1_us=0.0)
            regulators.append(Regulator(old.start, old.end, taps, wire, length_km=old.length_km))
            continue
        if old.from_bus == "0" and is_one_outlet:
            kv["0"] = 69.0
        elif old.to_bus == last:
            kv[last] = 4.16
        ends = (old.start, old.end) if random.random() < 0.7 else (old.end, old.start)
        windings = [
            Winding(kv[end.bus] * random.uniform(0.98, 1.02), tap_pu=random.uniform(0.97, 1.03)) for end in ends
        ]
        z_pu = ohms(old) / KV**2 * 5  # on 5 MVA
        core = {"core_loss_kw": random.uniform(1, 15), "magnetising_kvar": random.uniform(0, 60)} if cores else {}
        transformers.append(Transformer(*ends, *windings, 5000.0, z_pu.real, z_pu.imag, core_at="end", **core))
    return replace(
        feeder,
        buses=tuple(Bus(name, level) for name, level in kv.items()),
        lines=tuple(each for number, each in enumerate(feeder.lines) if number not in chosen),
        regulators=tuple(regulators),
        transformers=tuple(transformers),
    )


def with_weak_source(feeder, random):
    """Its short-circuit power is 15 to 100 times the load, at an X/R of 1.5 to 10."""
    load_mva = sum(abs(complex(load.p_kw, load.q_kvar)) for load in feeder.loads) / 1000
    z_ohm = feeder.buses[0].kv ** 2 / (load_mva * random.uniform(15, 100))
    angle = np.arctan(random.uniform(1.5, 10))
    return replace(feeder, source=Source("0", random.uniform(0.99, 1.05), z_ohm * np.cos(angle), z_ohm * np.sin(angle)))


def awkward(seed, buses=None, shunts=False, cores=False, ratios=False, source=False, **settings):
    """Among them: reverse flow, leading loads, branches without resistance, odd sizes and heavy loading.

    `ratios` adds transformers and regulators at fixed taps. `source` gives the source an impedance and its own voltage.
    """
    random = np.random.default_rng(seed)
    count = buses or int(random.integers(5, 11))
    branches = []
    for j in range(1, count):
        r_ohm, x_ohm = random.uniform(0.1, 2, 2) * (random.random(2) > [0.12, 0.06])
        above = int(random.integers(max(0, j - 3), j))
        b_us = random.uniform(0, 400) if shunts else 0.0
        length_km = random.uniform(0.2, 2)
        g_us = 40.0 * (j % 3) * cores
        branches.append(line(str(above), str(j), float(r_ohm), float(x_ohm), b_us, g_us, length_km=length_km))
    loads = [
        Load(str(j), random.uniform(0, 700), random.uniform(50, 600) * (-1 if random.random() < 0.15 else 1))
        for j in range(1, count)
    ]
    generators = [Generator(str(random.integers(1, count)), random.uniform(500, 4000))] * (random.random() < 0.4)
    existing = [ExistingBank(str(random.integers(1, count)), 300.0)] * shunts
    periods = int(random.choice([1, 3, 5]))
    profile = PEAK_ALL_YEAR if periods == 1 else profile_of(random.uniform(0.2, 1, periods), random.random(periods))
    names = tuple(Bus(str(j), KV) for j in range(count))
    feeder = Feeder(f"awkward {seed}", Source("0"), names, tuple(branches), tuple(loads), (), tuple(existing))
    if cores:
        reactors = (Shunt(str(random.integers(1, count)), 0.0, random.uniform(20, 500)) for _ in range(2))
        feeder = replace(feeder, shunts=tuple(reactors))
    feeder = with_lowest_voltage(feeder, profile, random.choice([0.97, 0.93, 0.88, 0.8]))
    if ratios:
        feeder = with_ratios(feeder, np.random.default_rng([seed, 1]), cores)
    if source:
        feeder = with_weak_source(feeder, np.random.default_rng([seed, 2]))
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
        branches.append(line(str(above), str(j), r * km, x * km, length_km=km))
    shares = random.lognormal(0, 1, buses) * (random.random(buses) < 0.7) * (np.arange(buses) > 0)
    p_kw = 6000 * shares / shares.sum()
    loads = [Load(str(j), p_kw[j], p_kw[j] * random.uniform(0.4, 0.8)) for j in np.flatnonzero(p_kw)]
    names = tuple(Bus(str(j), KV) for j in range(buses))
    feeder = Feeder(f"realistic {buses}", Source("0"), names, tuple(branches), tuple(loads))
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
    lines = [
        replace(b, constants=replace(b.constants, r1_ohm=ohms(b).real + 0.02, x1_ohm=ohms(b).imag + 0.02))
        for b in feeder.lines
    ]
    banks = [Bank("5", 300.0), Bank("11", 450.0)]
    if element == "plain":
        feeder = study.feeder
    if element == "shunts":
        feeder = replace(feeder, existing=(ExistingBank("7", 600.0, 13.8),))
    if element == "voltage-dependent loads":
        loads = (
            replace(load, p_law=VoltageLaw(*random.uniform(0, 0.5, 2)), q_law=VoltageLaw(*random.uniform(0, 0.5, 2)))
            for load in feeder.loads
        )
        feeder = replace(feeder, loads=tuple(loads))
    if element == "source":
        feeder = replace(feeder, source=Source("0", 1.04, 0.1, 0.9))
    if element == "transformer":
        windings = Winding(KV, tap_pu=0.975), Winding(4.16, tap_pu=1.01)
        unit = Transformer(Terminal("6"), Terminal("low"), *windings, 750, 0.01, 0.05, 750, 4.0, 9.0)
        feeder = replace(feeder, transformers=(unit,))
        feeder = replace(feeder, buses=(*feeder.buses, Bus("low", 4.16)), loads=(*feeder.loads, Load("low", 400, 200)))
    if element == "regulator":
        old, taps = lines.pop(1), TapChanger((float(random.integers(-8, 12)),))
        feeder = replace(feeder, regulators=(Regulator(old.start, old.end, taps, old.constants),))
    if element == "loops":
        lines += [line("2", "13", 1.0, 1.2), line("4", "9", 0.6, 0.3), line("1", "12", 1.0, 1.0, closed=False)]
    settings = replace(
        study.settings,
        bank_model="impedance" if element in ("impedance banks", "voltage-dependent loads") else "constant-kvar",
    )
    return replace(study, feeder=replace(feeder, lines=tuple(lines)), settings=settings), banks
