"""Y as L·D·Lᵀ, and sparse matrices in the kernel's form."""

import numpy as np
from scipy.sparse import csc_array, csr_array, tril
from scipy.sparse.linalg import splu

from engine.model.issues import InputError, Issue
from engine.powerflow.compute import Complexes, Ints
from engine.powerflow.three_phase.arrays import Rows

NO_ROWS = Rows(np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0, dtype=complex))


def rows_of(matrix: csr_array) -> Rows:
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(complex))


def factored(admittance: csr_array, is_radial: bool, currents: Complexes) -> tuple[Ints, Rows, Complexes, Complexes]:
    """The nodes in the order of their pivots, L by column, one over each pivot, and the voltages for these currents."""
    try:
        factors = splu(
            csc_array(admittance),
            permc_spec="NATURAL" if is_radial else "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=1,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        factors = None
    if factors is None or (factors.perm_r != factors.perm_c).any():
        message = "Part of the feeder has no path to the source or to earth, so it cannot be solved in three phases."
        remedy = "Check the transformers' connections, or use the balanced model."
        raise InputError(Issue(message, remedy, choice="network", offers=(("Use the balanced model", "balanced"),)))
    order = np.argsort(factors.perm_c).astype(np.int64)
    below = csc_array(tril(factors.L, -1))
    below.eliminate_zeros()
    lower = Rows(below.indptr.astype(np.int64), order[below.indices], below.data.astype(complex))
    return order, lower, 1 / factors.U.diagonal(), np.asarray(factors.solve(currents), dtype=complex)
