"""Overhead line constants from conductors and their spacing, by Carson's equations in their usual two-term form."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.constants import epsilon_0, mu_0


@dataclass(frozen=True)
class Wire:
    r_ohm_per_km: float
    gmr_m: float
    radius_m: float
    x_m: float
    height_m: float


def line_constants(phases: list[Wire], neutrals: list[Wire], hertz: float, earth_ohm_m: float) -> tuple[complex, float]:
    """Ohms and microsiemens per km and phase, for balanced currents, with earthed neutrals reduced away."""
    wires, count, omega = phases + neutrals, len(phases), 2 * math.pi * hertz
    at = np.array([complex(wire.x_m, wire.height_m) for wire in wires])
    apart, to_image = np.abs(at[:, None] - at), np.abs(at[:, None] - at.conj())
    return_depth_m = 658.5 * math.sqrt(earth_ohm_m / hertz)
    inductive = np.log(return_depth_m / (apart + np.diag([wire.gmr_m for wire in wires])))
    z = np.diag([wire.r_ohm_per_km for wire in wires]) + 1000 * omega * mu_0 * (1 / 8 + 1j * inductive / (2 * math.pi))
    potential = np.log(to_image / (apart + np.diag([wire.radius_m for wire in wires]))) / (2 * math.pi * epsilon_0)
    z_phases = np.linalg.inv(np.linalg.inv(z)[:count, :count])
    b_phases = 1e9 * omega * np.linalg.inv(potential)[:count, :count]
    z_mean, b_mean = ((1.5 * np.trace(matrix) - 0.5 * matrix.sum()) / count for matrix in (z_phases, b_phases))
    return complex(z_mean), float(b_mean)
