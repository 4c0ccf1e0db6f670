"""Seeded unbalanced feeders, with each kind of equipment there or not as a test asks."""

import math
from dataclasses import replace

import numpy as np

from engine.model.constants import matrix_of
from engine.model.elements import (
    BankControl,
    Bus,
    ExistingBank,
    Generator,
    Line,
    Load,
    PhaseConstants,
    Regulator,
    RegulatorControl,
    SecondHalf,
    SequenceConstants,
    Shunt,
    Source,
    Switch,
    TapChanger,
    Terminal,
    Transformer,
    VoltageBand,
    VoltageLaw,
    Winding,
)
from engine.model.feeder import Feeder
from engine.model.profile import PEAK_ALL_YEAR
from engine.model.study import Catalog, Settings, Size, Study
from tests.support.feeders import KV, profile_of

TRANSFORMERS = (
    "wye-wye",
    "delta-wye",
    "delta-delta",
    "wye-delta",
    "ungrounded wye-delta",
    "open wye-open delta",
    "single-phase",
    "centre-tapped",
)
REGULATORS = ("regulator by phase", "ganged regulator", "open-delta regulator", "tap changer")
CONTROLS = ("voltage control", "current control", "kvar control", "power factor control", "time control")
PLAIN = ("matrices", "laterals")
FEATURES = (
    *PLAIN,
    *("charging", "source", "delta loads", "laws", "bands", "pv", "reactors", "loops", "switches", "banks"),
    *TRANSFORMERS,
    *REGULATORS,
    *CONTROLS,
)
_LAWS = (
    (VoltageLaw(), VoltageLaw()),
    (VoltageLaw(1.0), VoltageLaw(1.0)),
    (VoltageLaw(0.0, 1.0), VoltageLaw(0.0, 1.0)),
    (VoltageLaw(0.3, 0.2), VoltageLaw(0.1, 0.7)),
    (VoltageLaw(exponent=0.8), VoltageLaw(exponent=3.0)),
)
_TRUNK_KM, _LOAD_KW = 7.0, 3600.0


def random_unbalanced_feeder(seed, buses=12, features=FEATURES):
    """`buses` counts those of the primary, "0" to "11", and is four or more. Equipment adds its own."""
    assert set(features) <= set(FEATURES)
    return _Builder(seed, buses, features).feeder(f"unbalanced {seed}")


def random_unbalanced_study(seed, buses=12, features=FEATURES, periods=1, **settings):
    """In three phases, with three sizes of bank and one of a single phase. The periods make one day."""
    random = np.random.default_rng([seed, 1])
    hour = 24 * np.arange(periods) / periods
    load = (0.65 - 0.35 * np.cos((hour - 4) * math.pi / 12)) * random.uniform(0.93, 1, periods)
    sun = np.sin((hour - 6) * math.pi / 12).clip(0)
    profile = PEAK_ALL_YEAR if periods == 1 else profile_of(load.tolist(), sun.tolist())
    sizes = [Size(kvar, random.uniform(0.2, 1.5)) for kvar in (300.0, 600.0, 1200.0)]
    catalog = Catalog("test prices", (*sizes, Size(100.0, random.uniform(0.5, 2), phases=1)))
    defaults = {"network": "three-phase", "max_banks": 2, "solver": "tree", "energy_price": 0.06}
    return Study(random_unbalanced_feeder(seed, buses, features), profile, catalog, Settings(**defaults | settings))


class _Builder:
    def __init__(self, seed, count, features):
        self.random, self.features = np.random.default_rng(seed), features
        self.trunk = [str(j) for j in range(max(4, count // 2 if count < 40 else int(2 * count**0.55)))]
        self.section_km = _TRUNK_KM / len(self.trunk)
        self.kv, self.phases = {"0": KV}, {"0": "ABC"}
        self.lines, self.switches, self.regulators, self.transformers = [], [], [], []
        self.loads, self.generators, self.existing, self.shunts = [], [], [], []
        self.add_primary(count)

    def feeder(self, name):
        for kind in TRANSFORMERS:
            if kind in self.features:
                self.add_service(kind)
        if "open-delta regulator" in self.features:
            self.add_open_delta_regulator()
        for number, kind in enumerate(CONTROLS):
            if kind in self.features:
                self.add_controlled_bank(kind.removesuffix(" control"), delay_s=40.0 + 5 * number)
        self.add_the_rest()
        source = Source("0", 1.03, 0.1, 0.6, 0.25, 1.1) if "source" in self.features else Source("0")
        if "tap changer" in self.features:
            source = self.substation(source)
        elements = (self.lines, self.loads, self.generators, self.existing)
        elements += (self.switches, self.regulators, self.transformers, self.shunts)
        return Feeder(name, source, tuple(Bus(*each) for each in self.kv.items()), *map(tuple, elements))

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def add_bus(self, name, kv=KV, phases="ABC"):
        self.kv[name], self.phases[name] = kv, phases
        return name

    def add_line(self, start, end, km, phases="ABC", name=None):
        r1, x1 = self.random.uniform(0.15, 0.5) * km, self.random.uniform(0.3, 0.5) * km
        r0, x0 = r1 + 0.2 * km, 3 * x1
        b1 = self.random.uniform(3, 60) * km * ("charging" in self.features)
        constants = SequenceConstants(r1, x1, b1, 0.0, r0, x0, 0.5 * b1)
        if "matrices" in self.features and self.random.random() < 0.6:

            def matrix(positive, zero):
                uneven = self.random.uniform(0.85, 1.15, (len(phases),) * 2)
                return matrix_of(positive * np.eye(len(phases)) + (zero - positive) / 3 * (uneven + uneven.T) / 2)

            constants = PhaseConstants(matrix(r1, r0), matrix(x1, x0), matrix(b1, 0.5 * b1))
        ends = Terminal(start, phases), Terminal(end, phases)
        self.lines.append(Line(*ends, constants, 400.0, length_km=km, name=name or f"to_{end}"))

    def add_load(self, bus, p_kw, phases, connection="wye", **more):
        p_law, q_law = self.pick(_LAWS) if "laws" in self.features else _LAWS[0]
        bands = (None, VoltageBand(0.95, 1.05), VoltageBand(0.99, 1.01), VoltageBand(0.85, 1.1, 0.6))
        more |= {"p_law": p_law, "q_law": q_law, "band": self.pick(bands) if "bands" in self.features else None}
        q_kvar, name = p_kw * self.random.uniform(0.3, 0.8), f"load{len(self.loads)}"
        self.loads.append(Load(bus, p_kw, q_kvar, phases=phases, connection=connection, name=name, **more))

    def add_primary(self, count):
        regulated = {"ganged regulator": 2, "regulator by phase": len(self.trunk) - 1}
        for j in range(1, count):
            above, phases = str(j - 1), "ABC"
            if j >= len(self.trunk):
                above = str(self.random.integers(1, j))
                phases = self.phases[above]
                if "laterals" in self.features and self.random.random() < 0.7:
                    phases = self.pick([each for each in ("A", "B", "C", "AB", "BC", "AC") if set(each) <= set(phases)])
            for kind, before in regulated.items():
                if kind in self.features and j == before:
                    above = self.add_regulator(above, is_ganged=kind == "ganged regulator")
            bus = self.add_bus(str(j), phases=phases)
            self.add_line(above, bus, self.random.uniform(0.4, 1.4) * self.section_km, phases)
            each_kw = _LOAD_KW / count / 2
            if "delta loads" in self.features and len(phases) > 1 and self.random.random() < 0.4:
                across = self.pick([phases, phases[:2]])
                self.add_load(bus, each_kw * self.random.uniform(1, 2), across, "delta")
            elif self.random.random() < 0.25:
                self.add_load(bus, each_kw * len(phases), phases)
            else:
                for phase in phases:
                    self.add_load(bus, each_kw * self.random.uniform(0.1, 1.4), phase)

    def control(self, delay_s, **more):
        set_v, r_v, x_v = (self.random.uniform(*span) for span in ((120, 123), (0, 3), (0, 5)))
        return RegulatorControl(set_v, 2.0, r_v, x_v, 400.0, delay_s=delay_s, **more)

    def taps(self, count):
        return tuple(self.random.integers(-3, 6, count).astype(float).tolist())

    def add_regulator(self, bus, is_ganged):
        controls = [self.control(15.0, phase=self.pick("ABC"))] if is_ganged else [self.control(30.0) for _ in "ABC"]
        changer = TapChanger(self.taps(len(controls)), controls=tuple(controls), is_automatic=True)
        output = self.add_bus(f"{bus}r")
        self.regulators.append(Regulator(Terminal(bus), Terminal(output), changer, name=f"reg{bus}"))
        return output

    def substation(self, source):
        changer = TapChanger(self.taps(1), controls=(self.control(10.0, pt_ratio=60.0),), is_automatic=True)
        ends, windings = (Terminal(self.add_bus("grid", 69.0)), Terminal("0")), (Winding(69.0, "delta"), Winding(KV))
        unit = Transformer(*ends, *windings, 10_000.0, 0.005, 0.07, 12_000.0, 9.0, 20.0, 30.0, changer, name="station")
        self.transformers.append(unit)
        return replace(source, bus="grid")

    def add_transformer(self, start, end, start_winding, end_winding, kva, **more):
        figures = {
            "r_pu": self.random.uniform(0.008, 0.015),
            "x_pu": self.random.uniform(0.02, 0.05),
            "core_loss_kw": 0.003 * kva,
            "magnetising_kvar": 0.008 * kva,
            "core_at": self.pick(["middle", "end"]),
            "name": f"unit{len(self.transformers)}",
        }
        self.transformers.append(Transformer(start, end, start_winding, end_winding, kva, **figures | more))

    def add_service(self, kind):
        """A transformer, its secondary, and the customers at the end of that."""
        bus, low = self.pick(self.trunk[1:]), f"x{TRANSFORMERS.index(kind)}"
        start_phases, phases, kv, kva, more = "ABC", "ABC", 0.48, 300.0, {}
        if kind == "centre-tapped":
            start_phases, phases, kv, kva = self.pick("ABC"), "AB", 0.12 * math.sqrt(3), 50.0
            windings = Winding(KV), Winding(kv, coils=((1, 0),))
            half = SecondHalf((0, 2), 0.018, 0.0204, 0.024, 0.0136)
            more = {"second_half": half, "r_pu": 0.018, "x_pu": 0.0204, "core_at": "end"}
        elif kind == "single-phase":
            start_phases = phases = self.pick("ABC")
            kva, windings = 75.0, (Winding(KV, tap_pu=0.975), Winding(kv))
        elif kind == "open wye-open delta":
            start_phases, kva = "AB", 200.0
            windings = Winding(KV, coils=((1, 0), (2, 0))), Winding(kv, "delta", coils=((1, 2), (2, 3)))
        else:
            high, other = kind.split("-")
            windings = Winding(KV, high, self.pick([1.0, 1.025])), Winding(kv, other)
            more = {"shift_degrees": self.pick([30.0, -30.0]) if (high == "delta") != (other == "delta") else 0.0}
        ends = Terminal(bus, start_phases), Terminal(self.add_bus(low, kv, phases), phases)
        self.add_transformer(*ends, *windings, kva, **more)
        house = self.add_bus(f"{low}s", kv, phases)
        self.add_line(low, house, 0.03, phases)
        if kind == "centre-tapped":
            self.add_load(house, 15.0, "AB", "delta", coils=((1, 2),), rated_kv=0.24)
        is_delta = windings[1].connection == "delta"
        for own in ("ABC", "AB", "BC") if is_delta else phases:
            self.add_load(house, kva * self.random.uniform(0.05, 0.25), own, "delta" if is_delta else "wye")

    def add_open_delta_regulator(self):
        """On a three-wire spur of its own. The third wire passes straight through."""
        kv, delta = 4.8, Winding(4.8, "delta")
        spur, output, end = (self.add_bus(name, kv) for name in ("d0", "d1", "d2"))
        self.add_transformer(Terminal(self.pick(self.trunk[1:])), Terminal(spur), Winding(KV, "delta"), delta, 750.0)
        for phases, coil in (("AB", (1, 2)), ("BC", (3, 2))):
            winding = replace(delta, coils=(coil,))
            changer = TapChanger(self.taps(1), controls=(self.control(35.0),), is_automatic=True)
            ends = Terminal(spur, phases), Terminal(output, phases)
            self.transformers.append(
                Transformer(*ends, winding, winding, 2000.0, 0.001, 0.01, tap_changer=changer, name=f"open_{phases}")
            )
        self.switches.append(Switch(Terminal(spur, "B"), Terminal(output, "B"), SequenceConstants(0.001, 0.0)))
        self.add_line(output, end, 1.0)
        for phases in ("AB", "BC", "AC"):
            self.add_load(end, self.random.uniform(50, 160), phases, "delta")

    def add_controlled_bank(self, senses, delay_s):
        bus = self.trunk[1] if senses in ("current", "kvar", "power factor") else self.pick(self.trunk[1:])
        on_at, off_at = {
            "voltage": (120.5, 122.5),
            "current": (150.0, 110.0),
            "kvar": (1200.0, 700.0),
            "power factor": (0.9, -0.95),
            "time": (7.5, 20.5),
        }[senses]
        control = BankControl(senses, on_at, off_at, on_delay_s=delay_s, off_delay_s=delay_s + 2)
        if senses != "time":
            control = replace(control, phase=self.pick(["", "B"]) if senses in ("voltage", "current") else "")
        if senses in ("current", "kvar", "power factor"):
            control = replace(control, branch="to_1", at_bus="0")
        if senses == "time":
            control = replace(control, override_low_v=116.0, override_high_v=126.0)
        name = senses.replace(" ", "_")
        self.existing.append(ExistingBank(bus, 300.0, is_on=self.random.random() < 0.5, control=control, name=name))

    def add_the_rest(self):
        trunk, primary = self.trunk[1:], [bus for bus in self.kv if bus.isdigit() and bus != "0"]
        if "pv" in self.features:
            bus, band = self.pick(primary), VoltageBand(0.9, 1.02, 0.0)
            self.generators.append(Generator(self.pick(trunk), 500.0, -60.0, name="farm"))
            self.generators.append(Generator(bus, 80.0, phases=self.phases[bus][0], band=band, name="roof"))
        if "reactors" in self.features:
            self.shunts.append(Shunt(self.pick(trunk), 0.0, 90.0, name="reactor"))
            self.shunts.append(Shunt(self.pick(trunk), 4.0, 30.0, phases="AC", connection="delta", name="lossy"))
        if "banks" in self.features:
            for connection in ("delta", "ungrounded wye"):
                self.existing.append(ExistingBank(self.pick(trunk), 90.0, 13.2, connection=connection))
            self.existing.append(ExistingBank(self.pick(trunk), 100.0, kvar_by_phase=(50.0, 20.0, 30.0)))
            self.existing.append(ExistingBank(self.pick(trunk), 50.0, phases="C"))
            self.existing.append(ExistingBank(self.pick(trunk), 600.0, is_on=False))
        if "loops" in self.features:
            self.add_line("0", self.add_bus("ring"), 2.0)
            self.add_line("ring", "1", 1.0, name="tie")
        if "switches" in self.features:
            self.switches.append(Switch(Terminal(self.pick(trunk)), Terminal(self.add_bus("tap")), name="fuse"))
            self.add_load("tap", 90.0, "ABC")
            self.switches.append(Switch(Terminal("tap", closed=False), Terminal("0", closed=False), name="spare"))
            self.add_line(trunk[-1], "1", 2.0, name="standby")
            self.lines[-1] = replace(self.lines[-1], end=Terminal("1", closed=False))
