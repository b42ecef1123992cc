"""From the law's tangent to the entries of a compressed matrix, in the terms of `kernels`.

Most elements are pulled back to their slots, so that BLAS can multiply all cells by one basis. A linear
simplex is so small that one kernel is faster.
"""

from typing import NamedTuple

import numpy as np
from numba import carray

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk.kernels import (
    PLANE_TERMS,
    SOLID_TERMS,
    Counts,
    Points,
    entry,
    fill_cofactor,
    multiplier,
    sheet_area,
    sheet_thickness,
)
from fe_chaindamage.network.compiled import inlined, kernel, on_stack


class Places(NamedTuple):
    """Where the matrices of some cells go in a compressed one."""

    dofs: Indices  # of each cell: the components of each node in turn, and then the pressures
    starts: Indices  # of the rows
    offsets: Indices  # (cells, dofs, dofs) within the rows
    data: Array


@inlined
def _total_tangent(points: Points, n: int, d: int, convex: bool, cof: Array, A: Array) -> None:
    m, F, bulk = 9 if d == 3 else 5, points.F, points.U.JJ[n]
    k = 0
    for a in range(m):
        for b in range(a, m):
            A[a, b] = A[b, a] = points.tangent[n, k] + bulk * cof[a] * cof[b]
            k += 1
    q, terms = 0.0 if convex else multiplier(points, n), SOLID_TERMS if d == 3 else PLANE_TERMS
    for t in range(6 if d == 3 else 2):
        for turn in range(3):
            a, b, c = terms[t, turn], terms[t, (turn + 1) % 3], terms[t, (turn + 2) % 3]
            A[b, a] = A[a, b] = A[a, b] + terms[t, 3] * q * F[n, c]
    if d == 3 or not points.thins:
        return
    thickness, slope, curvature = sheet_thickness(sheet_area(F, n), points.least_area)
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
            fill_cofactor(points.F, n, d, cof)
            _total_tangent(points, n, d, convex, cof, A)
            pair, volume = 0, points.volumes[n]
            for i in range(d):
                for k in range(i, d):
                    for J in range(S):
                        for t in range(S):
                            value = 0.0
                            for L in range(S):
                                value += A[entry(i, J, d), entry(k, L, d)] * K[n, t, L]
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
                            value += K[n, s, J] * cof[entry(i, J, d)]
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
        fill_cofactor(points.F, n, d, cof)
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
                            value += A[entry(i, J, d), entry(k, L, d)] * slopes[L, b]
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
                        value += slopes[J, a] * cof[entry(i, J, d)]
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
