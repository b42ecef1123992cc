"""The point-wise part of assembly. tests/fem/model/test_stiffness.py states the same forms in UFL.

F has the 9 entries of a solid, or the 5 of a plane problem, with F33 last. A volume term U(J, p) adds
U_J cof F to the stress. In a sheet that `thins`, J = 1, F33 follows from the other entries, and the
multiple of cof F is the one that frees the faces. Below its `least_area`, F33 levels off instead.

Counts come as the lengths of tuples, so that each case compiles with its small loops unrolled.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import carray

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.network.compiled import inlined, kernel, on_stack

# det F is the sum of sign * F[a] F[b] F[c] over these rows (a, b, c, sign).
_PLANE_TERMS = np.array([[0, 3, 4, 1], [1, 2, 4, -1]])
_SOLID_TERMS = np.array(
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


class Places(NamedTuple):
    """Where the matrices of some cells go in a compressed one."""

    dofs: Indices  # of each cell: the components of each node in turn, and then the pressures
    starts: Indices  # of the rows
    offsets: Indices  # (cells, dofs, dofs) within the rows
    data: Array


@inlined
def _entry(i: int, J: int, d: int) -> int:
    return i * d + J if d > J else (4 if i == 0 else _UNUSED)


@inlined
def _cofactor(F: Array, n: int, d: int, cof: Array) -> None:
    terms = _SOLID_TERMS if d == 3 else _PLANE_TERMS
    for c in range(9):
        cof[c] = 0.0
    for t in range(6 if d == 3 else 2):
        a, b, c, sign = terms[t, 0], terms[t, 1], terms[t, 2], terms[t, 3]
        cof[a] += sign * F[n, b] * F[n, c]
        cof[b] += sign * F[n, a] * F[n, c]
        cof[c] += sign * F[n, a] * F[n, b]


@inlined
def _thickness(area: float, least: float) -> tuple:
    """F33 of a sheet, and its two derivatives in the area."""
    if area >= least or least == 0:
        return 1 / area, -1 / area**2, 2 / area**3
    rest = math.exp(area / least - 1) / least
    return 2 / least - rest, -rest / least, -rest / least**2


@inlined
def _area(F: Array, n: int) -> float:
    return F[n, 0] * F[n, 3] - F[n, 1] * F[n, 2]


@inlined
def _multiplier(points: Points, n: int) -> float:
    if not points.thins:
        return points.U.J[n]
    thickness, slope, _ = _thickness(_area(points.F, n), points.least_area)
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
            area = _area(F, n)
            if d < S:
                F[n, 4] = 1 + slots[0, S - 1] * K[n, S - 1, S - 1]
            else:
                F[n, 4] = _thickness(area, points.least_area)[0] if points.thins else 1.0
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
    _cofactor(points.F, n, d, P)
    q = _multiplier(points, n)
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
                        value += K[n, s, L] * P[_entry(i, L, d)]
                    slots[i, s] = points.volumes[n] * value
            for a in range(nodes):
                for i in range(d):
                    value = 0.0
                    for s in range(S):
                        value += slots[i, s] * basis[q, s, a]
                    force[np.uint64(dofs[cell, np.uint64(a * d + i)])] += value


@inlined
def _total_tangent(points: Points, n: int, d: int, convex: bool, cof: Array, A: Array) -> None:
    m, F, bulk = 9 if d == 3 else 5, points.F, points.U.JJ[n]
    k = 0
    for a in range(m):
        for b in range(a, m):
            A[a, b] = A[b, a] = points.tangent[n, k] + bulk * cof[a] * cof[b]
            k += 1
    q, terms = 0.0 if convex else _multiplier(points, n), _SOLID_TERMS if d == 3 else _PLANE_TERMS
    for t in range(6 if d == 3 else 2):
        for turn in range(3):
            a, b, c = terms[t, turn], terms[t, (turn + 1) % 3], terms[t, (turn + 2) % 3]
            A[b, a] = A[a, b] = A[a, b] + terms[t, 3] * q * F[n, c]
    if d == 3 or not points.thins:
        return
    thickness, slope, curvature = _thickness(_area(F, n), points.least_area)
    # The terms above hold the curvature of 1 / area.
    levelling = 0.0 if convex else points.stress[n, 4] * (curvature - 2 * slope**2 / thickness) / thickness**2
    # Of F33's curvature, that of a dilation or rotation is negative. That of a shear stays, or a flattened
    # cell would cut every step short.
    bending = abs(points.stress[n, 4]) if convex else 0.0
    for a in range(4):
        for b in range(4):
            ea, eb = slope / thickness * cof[a], slope / thickness * cof[b]  # the derivatives of F33
            shear = 0.5 if a == b else (0.0 if a + b != 3 else (-0.5 if a * b == 0 else 0.5))
            A[a, b] += ea * A[4, b] + A[a, 4] * eb + ea * eb * A[4, 4]
            A[a, b] += bending * (2 * ea * eb / thickness + shear * -slope) + levelling * cof[a] * cof[b]


@kernel
def pull_back_tangent(sizes: Counts, points: Points, first: int, convex: bool, uu: Array, up: Array) -> None:
    """Fill the stiffness of the slots of the cells from `first` on.

    `uu` is (cells, pairs of axes i <= k, points of a cell, slots, slots), and `up` is (cells, axes, points of
    a cell, slots). With `convex`, the volume term's indefinite part is left out.
    """
    d, S, per_cell, K = len(sizes.axes), len(sizes.slots), uu.shape[2], points.inverse
    cof, A = carray(on_stack(9, np.float64), 9), carray(on_stack(81, np.float64), (9, 9))
    half = carray(on_stack(9, np.float64), (3, 3))
    A[:] = 0.0
    for cell in range(len(uu)):
        for q in range(per_cell):
            n = (first + cell) * per_cell + q
            _cofactor(points.F, n, d, cof)
            _total_tangent(points, n, d, convex, cof, A)
            pair, volume = 0, points.volumes[n]
            for i in range(d):
                for k in range(i, d):
                    for J in range(S):
                        for t in range(S):
                            value = 0.0
                            for L in range(S):
                                value += A[_entry(i, J, d), _entry(k, L, d)] * K[n, t, L]
                            half[J, t] = volume * value
                    for s in range(S):
                        for t in range(S):
                            value = 0.0
                            for J in range(S):
                                value += K[n, s, J] * half[J, t]
                            uu[cell, pair, q, s, t] = value
                    pair += 1
                if not points.thins:
                    for s in range(S):
                        value = 0.0
                        for J in range(S):
                            value += K[n, s, J] * cof[_entry(i, J, d)]
                        up[cell, i, q, s] = volume * points.U.Jp[n] * value


@kernel
def add_blocks(sizes: Counts, blocks: tuple, places: Places) -> None:
    """The blocks are uu (cells, pairs, nodes, nodes), up (cells, axes, nodes, vertices) and pp."""
    (uu, up, pp), (dofs, starts, offsets, data) = blocks, places
    d, nodes, vertices = len(sizes.axes), uu.shape[2], pp.shape[1]
    for cell in range(len(uu)):
        for a in range(nodes):
            for i in range(d):
                r = a * d + i
                row = np.uint64(starts[dofs[cell, r]])
                for b in range(nodes):
                    for k in range(d):
                        low, high = min(i, k), max(i, k)
                        pair = low * d - low * (low + 1) // 2 + high
                        value = uu[cell, pair, a, b] if i <= k else uu[cell, pair, b, a]
                        data[row + offsets[cell, r, b * d + k]] += value
                for m in range(vertices):
                    data[row + offsets[cell, r, nodes * d + m]] += up[cell, i, a, m]
        for m in range(vertices):
            r = nodes * d + m
            row = np.uint64(starts[dofs[cell, r]])
            for b in range(nodes):
                for k in range(d):
                    data[row + offsets[cell, r, b * d + k]] += up[cell, k, b, m]
            for o in range(vertices):
                data[row + offsets[cell, r, nodes * d + o]] += pp[cell, m, o]


@kernel
def add_simplices(
    sizes: Counts, basis: Array, points: Points, convex: bool, pp: Array, units: tuple, places: Places
) -> None:
    """What `pull_back_tangent` and `add_blocks` do, for linear simplices with one point, in one go."""
    d, S, K, (dofs, starts, offsets, data) = len(sizes.axes), len(sizes.slots), points.inverse, places
    cof, A = carray(on_stack(9, np.float64), 9), carray(on_stack(81, np.float64), (9, 9))
    slopes, half = carray(on_stack(12, np.float64), (3, 4)), carray(on_stack(36, np.float64), (9, 4))
    first, (u, p) = (d + 1) * d, units
    A[:] = 0.0
    slopes[:] = 0.0
    for n in range(len(dofs)):
        _cofactor(points.F, n, d, cof)
        _total_tangent(points, n, d, convex, cof, A)
        for L in range(S):
            for a in range(d + 1):
                value = 0.0
                for s in range(S):
                    value += basis[0, s, a] * K[n, s, L]
                slopes[L, a] = u * value
        volume = points.volumes[n]
        for i in range(d):
            for k in range(d):
                for J in range(S):
                    for b in range(4):
                        value = 0.0
                        for L in range(S):
                            value += A[_entry(i, J, d), _entry(k, L, d)] * slopes[L, b]
                        half[3 * k + J, b] = volume * value
            for a in range(d + 1):
                r = a * d + i
                row = np.uint64(starts[np.uint64(dofs[n, r])])
                for k in range(d):
                    for b in range(d + 1):
                        value = 0.0
                        for J in range(S):
                            value += slopes[J, a] * half[3 * k + J, b]
                        data[row + offsets[n, r, b * d + k]] += value
                if pp.shape[1]:
                    value = 0.0
                    for J in range(S):
                        value += slopes[J, a] * cof[_entry(i, J, d)]
                    value *= p * volume * points.U.Jp[n] / (d + 1)
                    for m in range(d + 1):
                        data[row + offsets[n, r, first + m]] += value
                        data[np.uint64(starts[np.uint64(dofs[n, first + m])]) + offsets[n, first + m, r]] += (
                            value
                        )
        for m in range(pp.shape[1]):
            row = np.uint64(starts[np.uint64(dofs[n, first + m])])
            for o in range(d + 1):
                data[row + offsets[n, first + m, first + o]] += pp[n, m, o]


@kernel
def find_offsets(dofs: Indices, order: Indices, starts: Indices, columns: Indices, offsets: Indices) -> None:
    """Fill `offsets` for a compressed pattern whose columns are sorted. `order` sorts each cell's dofs."""
    for cell in range(len(dofs)):
        for r in range(dofs.shape[1]):
            start, offset = starts[dofs[cell, r]], 0
            for c in order[cell]:
                while columns[start + offset] != dofs[cell, c]:
                    offset += 1
                offsets[cell, r, c] = offset


@kernel
def add_entries(
    rows: Indices, columns: Indices, values: Array, starts: Indices, pattern: Indices, data: Array
) -> None:
    """Add single entries, which the `pattern` of sorted columns has, to a compressed matrix."""
    for k in range(len(rows)):
        start = starts[rows[k]]
        data[start + np.searchsorted(pattern[start : starts[rows[k] + 1]], columns[k])] += values[k]
