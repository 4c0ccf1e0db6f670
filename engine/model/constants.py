"""Working with a line's constants, in either of their two forms."""

from collections.abc import Iterable, Sequence

from engine.model.elements import LineConstants, Matrix, PhaseConstants, SequenceConstants


def matrix_of(rows: Iterable[Iterable[float]]) -> Matrix:
    return tuple(tuple(float(term) for term in row) for row in rows)


def scaled(constants: LineConstants, impedance_by: float, charging_by: float) -> LineConstants:
    """For a length, for circuits in parallel, or from per unit."""
    if isinstance(constants, PhaseConstants):
        return PhaseConstants(
            _times(constants.r_ohm, impedance_by),
            _times(constants.x_ohm, impedance_by),
            _times(constants.b_us, charging_by),
        )
    return SequenceConstants(
        constants.r1_ohm * impedance_by,
        constants.x1_ohm * impedance_by,
        constants.b1_us * charging_by,
        constants.g1_us * charging_by,
        None if constants.r0_ohm is None else constants.r0_ohm * impedance_by,
        None if constants.x0_ohm is None else constants.x0_ohm * impedance_by,
        None if constants.b0_us is None else constants.b0_us * charging_by,
    )


def _times(matrix: Matrix, factor: float) -> Matrix:
    return tuple(tuple(term * factor for term in row) for row in matrix)


def on_conductors(constants: PhaseConstants, kept: Sequence[int]) -> PhaseConstants:
    """Only these rows and columns."""

    def part(matrix: Matrix) -> Matrix:
        return tuple(tuple(matrix[row][column] for column in kept) for row in kept)

    return PhaseConstants(part(constants.r_ohm), part(constants.x_ohm), part(constants.b_us))


def has_impedance(constants: LineConstants) -> bool:
    if isinstance(constants, PhaseConstants):
        return any(map(any, (*constants.r_ohm, *constants.x_ohm)))
    return bool(constants.r1_ohm or constants.x1_ohm)


def numbers_of(constants: LineConstants) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The conductors' own resistances and leakage, which cannot be negative; and all else."""
    if isinstance(constants, PhaseConstants):
        own = tuple(row[number] for number, row in enumerate(constants.r_ohm) if number < len(row))
        return own, tuple(term for row in (*constants.r_ohm, *constants.x_ohm, *constants.b_us) for term in row)
    others = (constants.x1_ohm, constants.b1_us, constants.x0_ohm or 0.0, constants.b0_us or 0.0)
    return (constants.r1_ohm, constants.g1_us, constants.r0_ohm or 0.0), others
