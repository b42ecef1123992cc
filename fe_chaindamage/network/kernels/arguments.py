"""What the kernels take and fill."""

from typing import NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array, Indices

VOIGT = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
NO_GAUSSIAN = np.empty((0, 0, 0))

FAMILY = np.dtype(
    [
        ("weight", float),
        ("segments", float),
        ("rest_stretch2", float),
        ("rest_energy", float),
        ("x_onset", float),  # below it, p_c is less than round-off
        ("x_max", float),
        ("beta_max", float),
        ("broken_slope", float),  # a Gaussian chain's psi', over the force concentration
        ("octaves", np.int64),  # first row of this family's table in `Law.octaves`
        ("onset_energy", float),  # psi at x_onset, from rest
        ("g_max", float),  # the energy of a segment at x_max
        ("entanglement", float),  # G_e over the modulus
        ("entanglement_exponent", float),
        ("exponent", float),  # p of a non-affine family
        ("first_direction", np.int64),  # its rows of `Law.directions`; an affine family has none
        ("end_direction", np.int64),
        ("opens", np.int64),  # whether it is the first of a run of families that share their average and q
        ("closes", np.int64),  # or the last
    ]
)


class Law(NamedTuple):
    """Families and their tables, packed for the kernels. Energies are in kT per chain."""

    families: np.ndarray  # of FAMILY
    structure: Array  # (families, 6) M
    structure_squared: Array  # (families, 21) the upper triangle of M (x) M
    octaves: Indices  # (tables * 2 * OCTAVES, 2) each octave's number of rows, and its first
    energy: Array  # (rows, 6) the knot, and five coefficients
    log_hazard: Array  # (rows, 4)
    directions: Array  # (rows, 28) of the non-affine averages: the weight, R (x) R, and that squared


class Layout(NamedTuple):
    """Which entries of F and of the tangent the caller's arrays hold."""

    components: Indices  # flat indices 3 i + J of the columns of F and P; the others are zero
    pairs: Indices  # (m, 2) the distinct entries of the tangent, as two flat indices
    columns: Indices  # the row of `pairs` that each column of the tangent takes


class Options(NamedTuple):
    """How to evaluate."""

    grow: bool  # whether damage rises to p_c, or is held
    modulus: float
    residual: float = 0.0  # a broken chain acts as a Gaussian one of this relative stiffness
    least_volume: float = 0.0  # det F must exceed it
    convex: bool = False  # leave the entanglement's indefinite part out of the tangent
    along: bool = False  # the rows are the instants of one point, so a damage that grew is kept
    gaussian: Array = NO_GAUSSIAN  # (blocks, COEFFICIENTS, BLOCK) of a term to add; see `gaussian.py`


class Output(NamedTuple):
    """Arrays to fill, with one row per point. An array with no rows is skipped."""

    stress: Array
    tangent: Array
    energy: Array
    total_damage: Array
    damage: Array  # (points, families); needed if it grows
    stretch2: Array  # (points, families), the squared driving stretch
    chain_energy: Array  # (points, families), the driving energy, from the rest state
