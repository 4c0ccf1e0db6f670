"""A circuit as OpenDSS built and solved it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.model.elements import Origin

Node = tuple[str, int]  # a bus, and a node's number there
Numbers = NDArray[np.float64]
Points = tuple[tuple[float, float], ...]  # of an XYCurve
Admittance = NDArray[np.complex128]


@dataclass(frozen=True)
class Element:
    kind: str
    name: str
    origin: Origin
    buses: list[str]  # one for each terminal
    nodes: list[list[int]]  # by terminal and conductor
    open: list[list[int]]  # by terminal, the conductors that are open
    phases: int
    properties: dict[str, Any]  # under OpenDSS's names in lower case, and what the worker adds of its state
    siemens: Admittance | None = None  # between all its conductors, when they are closed

    def __getitem__(self, name: str) -> Any:
        return self.properties[name]


@dataclass(frozen=True)
class Shape:
    name: str
    p: Numbers
    q: Numbers  # empty where kvar follows kW
    interval_h: float  # 0 where each point has its own hour
    at_h: Numbers
    is_actual: bool  # in kW and kvar, not multipliers
    holds_each_point: bool = False  # until the next, where each has its own hour


@dataclass(frozen=True)
class Circuit:
    name: str
    elements: dict[str, list[Element]]  # those in service, by class
    disabled: list[Element]
    bus_kv: dict[str, float]  # line to line; 0 where the script gave the bus no base
    load_multiplier: float
    controls_act: bool
    controls_settled: bool
    is_converged: bool
    loss_kw: float
    volts: dict[Node, complex] = field(repr=False)
    shapes: dict[str, Shape] = field(repr=False)
    temperatures: dict[str, Shape] = field(repr=False)
    curves: dict[str, Points] = field(repr=False)
    is_daily: bool = False  # the script's last mode over time
    reads_at: dict[str, tuple[str, str]] = field(default_factory=dict)  # as in the Script

    def of(self, *kinds: str) -> list[Element]:
        return [element for kind in kinds for element in self.elements.get(kind, ())]
