"""From the unknowns to F, and from the stress to nodal forces.

F has the 9 entries of a solid, or the 5 of a plane problem, with F33 last. A volume term U(J, p) adds
U_J cof F to the stress. In a sheet that `thins`, J = 1, F33 follows from the other entries, and the
multiple of cof F is the one that frees the faces. Below its `least_area`, F33 levels off instead.

Counts come as the lengths of tuples, so that each case compiles with its small loops unrolled.
tests/fem/model/test_stiffness.py states the same forms in UFL.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import carray

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.network.compiled import inlined, kernel, on_stack

# det F is the sum of sign * F[a] F[b] F[c] over these rows (a, b, c, sign).
PLANE_TERMS = np.array([[0, 3, 4, 1], [1, 2, 4, -1]])
SOLID_TERMS = np.array(
    [[0, 4, 8, 1], [1, 5, 6, 1], [2, 3, 7, 1], [0, 5, 7, -1], [1, 3, 8, -1], [2, 4, 6, -1]]
)
_UNUSED = 5  # an entry of a plane problem that stays zero: the value of u_y does not enter F


class Counts(NamedTuple):
    axes: tuple[int, ...]
    slots: tuple[int, ...]


class Derivatives(NamedTuple):
    """The volume term and its derivatives at each point."""

    U: Array
    J: Array
    p: Array
    JJ: Array
    Jp: Array
    pp: Array


class Points(NamedTuple):
    """One row per point."""

    inverse: Array  # (slots, slots) takes slots to derivatives in space, and the value to u / r
    volumes: Array
    F: Array
    J: Array
    stress: Array  # of the law
    tangent: Array  # of the law; its upper triangle
    U: Derivatives
    thins: bool
    least_area: float


@inlined
def entry(i: int, J: int, d: int) -> int:
    return i * d + J if d > J else (4 if i == 0 else _UNUSED)


@inlined
def fill_cofactor(F: Array, n: int, d: int, cof: Array) -> None:
    terms = SOLID_TERMS if d == 3 else PLANE_TERMS
    for c in range(9):
        cof[c] = 0.0
    for t in range(6 if d == 3 else 2):
        a, b, c, sign = terms[t, 0], terms[t, 1], terms[t, 2], terms[t, 3]
        cof[a] += sign * F[n, b] * F[n, c]
        cof[b] += sign * F[n, a] * F[n, c]
        cof[c] += sign * F[n, a] * F[n, b]


@inlined
def sheet_thickness(area: float, least: float) -> tuple:
    """F33 of a sheet, and its two derivatives in the area."""
    if area >= least or least == 0:
        return 1 / area, -1 / area**2, 2 / area**3
    rest = math.exp(area / least - 1) / least
    return 2 / least - rest, -rest / least, -rest / least**2


@inlined
def sheet_area(F: Array, n: int) -> float:
    return F[n, 0] * F[n, 3] - F[n, 1] * F[n, 2]


@inlined
def multiplier(points: Points, n: int) -> float:
    if not points.thins:
        return points.U.J[n]
    thickness, slope, _ = sheet_thickness(sheet_area(points.F, n), points.least_area)
    return points.stress[n, 4] * slope / thickness


@kernel
def deform(sizes: Counts, basis: Array, dofs: Indices, w: Array, points: Points) -> None:
    """Fill F and J from the unknowns. `basis` is (points of a cell, slots, nodes)."""
    d, S, (per_cell, _, nodes) = len(sizes.axes), len(sizes.slots), basis.shape
    F, K, J = points.F, points.inverse, points.J
    slots = carray(on_stack(9, np.float64), (3, 3))
    for cell in range(len(dofs)):
        for q in range(per_cell):
            n = cell * per_cell + q
            for c in range(9):
                slots[c // 3, c % 3] = 0.0
            for a in range(nodes):
                for i in range(d):
                    u = w[np.uint64(dofs[cell, np.uint64(a * d + i)])]
                    for s in range(S):
                        slots[i, s] += u * basis[q, s, a]
            for i in range(d):
                for L in range(d):
                    value = 1.0 if i == L else 0.0
                    for s in range(d):
                        value += slots[i, s] * K[n, s, L]
                    F[n, i * d + L] = value
            if d == 3:
                J[n] = (
                    F[n, 0] * (F[n, 4] * F[n, 8] - F[n, 5] * F[n, 7])
                    - F[n, 1] * (F[n, 3] * F[n, 8] - F[n, 5] * F[n, 6])
                    + F[n, 2] * (F[n, 3] * F[n, 7] - F[n, 4] * F[n, 6])
                )
                continue
            area = sheet_area(F, n)
            if d < S:
                F[n, 4] = 1 + slots[0, S - 1] * K[n, S - 1, S - 1]
            else:
                F[n, 4] = sheet_thickness(area, points.least_area)[0] if points.thins else 1.0
            J[n] = area * F[n, 4]


@kernel
def interpolate(basis: Array, dofs: Indices, w: Array, nodal: Array, out: Array) -> None:
    """Fill a scalar's `nodal` values in each cell, and those at the points. `basis` is (points, nodes)."""
    per_cell, nodes = basis.shape
    for cell in range(len(dofs)):
        for a in range(nodes):
            nodal[cell, a] = w[np.uint64(dofs[cell, a])]
        for q in range(per_cell):
            value = 0.0
            for a in range(nodes):
                value += basis[q, a] * nodal[cell, a]
            out[cell * per_cell + q] = value


@kernel
def add_integral(basis: Array, dofs: Indices, volumes: Array, density: Array, vector: Array) -> None:
    """Add the integral of `density` with each of a scalar's shape functions."""
    per_cell, nodes = basis.shape
    for cell in range(len(dofs)):
        for q in range(per_cell):
            amount = volumes[cell * per_cell + q] * density[cell * per_cell + q]
            for a in range(nodes):
                vector[np.uint64(dofs[cell, a])] += basis[q, a] * amount


@inlined
def _total_stress(points: Points, n: int, d: int, P: Array) -> None:
    fill_cofactor(points.F, n, d, P)
    q = multiplier(points, n)
    for c in range(9 if d == 3 else 5):
        P[c] = points.stress[n, c] + q * P[c]


@kernel
def total_stress(sizes: Counts, points: Points, out: Array) -> None:
    """Fill `out`, shaped like F, with the first Piola stress of the law and the volume term."""
    P = carray(on_stack(9, np.float64), 9)
    for n in range(len(out)):
        _total_stress(points, n, len(sizes.axes), P)
        for c in range(9 if len(sizes.axes) == 3 else 5):
            out[n, c] = P[c]


@kernel
def add_force(sizes: Counts, basis: Array, dofs: Indices, points: Points, force: Array) -> None:
    """Add the nodal forces of the total stress."""
    d, S, (per_cell, _, nodes), K = len(sizes.axes), len(sizes.slots), basis.shape, points.inverse
    P, slots = carray(on_stack(9, np.float64), 9), carray(on_stack(9, np.float64), (3, 3))
    for cell in range(len(dofs)):
        for q in range(per_cell):
            n = cell * per_cell + q
            _total_stress(points, n, d, P)
            for i in range(d):
                for s in range(S):
                    value = 0.0
                    for L in range(S):
                        value += K[n, s, L] * P[entry(i, L, d)]
                    slots[i, s] = points.volumes[n] * value
            for a in range(nodes):
                for i in range(d):
                    value = 0.0
                    for s in range(S):
                        value += slots[i, s] * basis[q, s, a]
                    force[np.uint64(dofs[cell, np.uint64(a * d + i)])] += value
