"""Overhead line constants from conductors and their spacing, by Carson's equations in their usual two-term form."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.constants import epsilon_0, mu_0

from engine.model.constants import matrix_of
from engine.model.elements import PhaseConstants


@dataclass(frozen=True)
class Wire:
    r_ohm_per_km: float
    gmr_m: float
    radius_m: float
    height_m: float


def is_buildable(wires: list[Wire], apart_m: list[list[float]]) -> bool:
    """Whether each wire has a size, and clears the ground and the others."""
    return all(
        wire.gmr_m > 0
        and 0 < wire.radius_m < wire.height_m
        and all(apart_m[number][other] > wire.radius_m + wires[other].radius_m for other in range(number))
        for number, wire in enumerate(wires)
    )


def constants_per_km(
    wires: list[Wire], apart_m: list[list[float]], phases: int, hertz: float, earth_ohm_m: float
) -> PhaseConstants:
    """The first wires are the phases. The rest are earthed neutrals, which are reduced away."""
    omega, apart = 2 * math.pi * hertz, np.array(apart_m)
    heights = np.array([wire.height_m for wire in wires])
    to_image = np.sqrt(apart**2 + 4 * np.outer(heights, heights))
    return_depth_m = 658.5 * math.sqrt(earth_ohm_m / hertz)

    linkage = np.log(return_depth_m / (apart + np.diag([wire.gmr_m for wire in wires])))
    z = np.diag([wire.r_ohm_per_km for wire in wires]) + 1000 * omega * mu_0 * (1 / 8 + 1j * linkage / (2 * math.pi))
    z_phases = np.linalg.inv(np.linalg.inv(z)[:phases, :phases])

    potential = np.log(to_image / (apart + np.diag([wire.radius_m for wire in wires]))) / (2 * math.pi * epsilon_0)
    b_us = 1e9 * omega * np.linalg.inv(potential)[:phases, :phases]
    return PhaseConstants(matrix_of(z_phases.real), matrix_of(z_phases.imag), matrix_of(b_us))
