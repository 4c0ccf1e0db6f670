"""What the kernel is given, where it keeps its work, and what it reports."""

from typing import NamedTuple

import numpy as np

from engine.powerflow.compute import Complexes, Flags, Floats, Ints
from engine.powerflow.three_phase.acceleration import ROWS_OF_HISTORY

# What is reported for each batch of cases. Each row holds two figures. The probes follow.
# A case without a solution takes infinitely many iterations.
ITERATIONS_AND_PRIMARY_LOSS, TRANSFORMER_AND_SECONDARY_LOSS, LOADING_AND_EASED = 0, 1, 2
LOWEST_AND_HIGHEST, EASED_LOWEST_AND_HIGHEST, FIRST_PROBE = 3, 6, 9  # the first two have a row for each group of meters
PRIMARY, TRANSFORMERS, SECONDARIES = range(3)  # kinds of loss
ITS_OWN_SQUARE = -1  # in place of the node of a row of conductances

BANK = np.dtype([("controller", np.int64), ("admittance", complex)], align=True)
LIMB = np.dtype(
    [
        ("controller", np.int64),
        ("kind", np.int64),
        ("mutual", complex),
        ("own", complex),
        ("turns", float),
        ("step", float),
    ],
    align=True,
)
METER = np.dtype([("first", np.int64), ("second", np.int64), ("per_base_v2", float)], align=True)
STALLS_NOW, HAS_STALLED = 1.0, 2.0  # of a case; zero until then
PORTS_SAMPLED = 48  # for acceleration
ROWS_PER_LIMB = 3  # what it draws at its other coil and at its tapped one, and the voltage that the taps add


class Rows(NamedTuple):
    """A sparse matrix over the work array's rows."""

    starts: Ints
    columns: Ints
    values: Complexes


class Equations(NamedTuple):
    """The work array has a row for each node, one for earth, some for each limb, and then those of `Layout`."""

    order: Ints  # the node of each pivot
    lower: Rows  # L below its diagonal, by column
    per_pivot: Complexes
    source_nodes: Ints
    source_currents: Complexes
    first_guess: Complexes
    ports: Ints  # [port, 2]: the loads', the banks', and two for each limb
    loads: np.ndarray
    laws: np.ndarray
    banks: np.ndarray
    limbs: np.ndarray


class MidBand(NamedTuple):
    """Regulators that take any tap, whole or not, at which they read their set point. Empty where taps are given."""

    relay_volts: Rows
    relays: np.ndarray
    volts_per_step: Floats  # [relay, regulator]


class Meters(NamedTuple):
    conductance: Rows  # one triangle, a row for each node of each kind of loss in turn
    conductance_nodes: Ints
    kind_starts: Ints
    voltages: np.ndarray
    group_starts: Ints
    eased_by: Floats  # [meter, 2], below and above; empty where no limit is eased
    loadings: Rows
    loading_eased_by: Floats
    probes: Rows


class Batches(NamedTuple):
    given: Floats  # [batch, row]: each controller's position, then the factors on P and Q of each curve
    controllers: int
    new_nodes: Ints  # [batch, coil, 2, lane], of the new banks
    new_q: Floats  # [batch, coil, lane]
    is_impedance: Flags  # [coil]
    tolerance: float
    may_accelerate: bool
    first_judged_port: int  # the loads' are left out where only the controllers' readings matter
    reports: Floats  # [batch, row]


class Layout(NamedTuple):
    """The first row of each part of the work array."""

    ports: int
    sides: int  # the voltage that decides on which side of its band each load is, once a case has stalled
    scratch: int
    residuals: int
    histories: int  # of the ports, the limbs and the taps
    end: int


def layout_of(equations: Equations, controllers: int, new_coils: int) -> Layout:
    ports, limbs = len(equations.ports), len(equations.limbs)
    sizes = (
        len(equations.per_pivot) + 1 + ROWS_PER_LIMB * limbs,
        ports,
        ports,
        max(controllers, new_coils),
        (1 + ROWS_OF_HISTORY) * (PORTS_SAMPLED + controllers),
        ROWS_OF_HISTORY * (ports + limbs + controllers),
    )
    return Layout(*np.cumsum(sizes).tolist())
