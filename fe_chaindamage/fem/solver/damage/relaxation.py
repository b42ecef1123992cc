"""Projected nonlinear over-relaxation for the variational damage problem of each family:

    Y(d_i) - psi_i + kappa (L d)_i = 0   at each vertex i, with lower_i <= d_i <= 1.

L is the Laplacian divided by the lumped mass. Y is almost vertical at both ends, which defeats
Newton's method, but it is monotone and piecewise linear, so each vertex can be solved exactly.
A vertex is visited only while it or a neighbour moves, so intact material costs nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.network.compiled import inlined, kernel

MAX_SWEEPS = 100_000
_LEAST_SLOPE = 0.05  # of Y(1); Y is flat where p_c jumps


class Stencil(NamedTuple):
    """The owned rows of L, without their diagonal, in compressed form."""

    starts: Indices
    columns: Indices
    entries: Array
    diagonal: Array  # zero outside the region
    shared: np.ndarray  # rows that have a neighbour on another rank


class Thresholds(NamedTuple):
    """The knots (d, Y) of all resistances, end to end."""

    knots: Array  # (knots, 2)
    ranges: Indices  # (families, 2) each family's first and last knot
    kappa: Array  # (families,) 2 w(1) length^2


class Relaxation:
    """The problem on the rows of `L`, whose further columns are vertices that others solve for."""

    def __init__(self, L: csr_array, thresholds: Thresholds, shared: np.ndarray) -> None:
        self.L, self.thresholds, off = L, thresholds, L.copy()
        off.setdiag(0)
        starts, columns = off.indptr.astype(np.int64), off.indices.astype(np.int32)
        self._stencil = Stencil(starts, columns, off.data, L.diagonal(), shared)
        self._intervals = np.repeat(thresholds.ranges[:, :1], L.shape[0], axis=1).astype(np.int32)

    def take(self, vertices: Indices, free: int) -> "Relaxation":
        """The problem on the first `free` of `vertices`, whose neighbours are the others and stay fixed."""
        return Relaxation(self.L[vertices[:free]][:, vertices], self.thresholds, np.zeros(free, dtype=bool))

    def sweep(self, psi: Array, lower: Array, d: Array, awake: np.ndarray, tolerance: float) -> float:
        return _sweep(self._stencil, self.thresholds, psi, lower, d, self._intervals, awake, tolerance)

    def settle(self, psi: Array, lower: Array, d: Array, tolerance: float) -> Array:
        """Sweep `d` until it has converged. This does not communicate."""
        awake = np.ones(d.shape[::-1], dtype=bool)
        for _ in range(MAX_SWEEPS):
            if self.sweep(psi, lower, d, awake, tolerance) <= tolerance:
                return d
        raise ConvergenceError(f"the damage field did not settle in {MAX_SWEEPS} sweeps")


@inlined
def _root(knots: Array, first: int, last: int, guess: int, a: float, b: float) -> tuple:
    """The d at which Y(d) + a d = b, and its interval, by galloping from the interval `guess`."""
    if knots[first, 1] + a * knots[first, 0] >= b:
        return knots[first, 0], first
    if knots[last, 1] + a * knots[last, 0] <= b:
        return 1.0, last - 1
    low, high, stride = guess, guess + 1, 2
    while knots[low, 1] + a * knots[low, 0] > b:
        low, high, stride = max(low - stride, first), low, 4 * stride
    while knots[high, 1] + a * knots[high, 0] <= b:
        low, high, stride = high, min(high + stride, last), 4 * stride
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle, 1] + a * knots[middle, 0] <= b:
            low = middle
        else:
            high = middle
    width = knots[high, 0] - knots[low, 0]
    rise = knots[high, 1] - knots[low, 1] + a * width
    return knots[low, 0] + width * (b - knots[low, 1] - a * knots[low, 0]) / rise, low


@kernel
def _sweep(
    stencil: Stencil,
    thresholds: Thresholds,
    psi: Array,
    lower: Array,
    d: Array,
    intervals: Indices,
    awake: np.ndarray,
    tolerance: float,
) -> float:
    """Visit each awake (family, vertex) once, and return the largest estimate of the error.

    `d` and `lower` are (vertices, families); `intervals` and `awake` are (families, vertices). Shared rows
    see old values of their neighbours, so they are never over-relaxed and never sleep.
    """
    starts, columns, entries, diagonal, shared = stencil
    knots, ranges, kappas = thresholds
    largest = 0.0
    for f in range(d.shape[1]):
        first, last, kappa = ranges[f, 0], ranges[f, 1], kappas[f]
        least_slope = _LEAST_SLOPE * knots[last, 1] + 1e-300
        for i in range(len(diagonal)):
            if not awake[f, i] or diagonal[i] == 0:
                continue
            pull = 0.0
            for k in range(starts[i], starts[i + 1]):
                pull += entries[np.uint64(k)] * d[np.uint64(columns[np.uint64(k)]), f]
            a, b = kappa * diagonal[i], psi[i, f] - kappa * pull
            root, j = _root(knots, first, last, intervals[f, i], a, b)
            intervals[f, i] = j
            slope = max((knots[j + 1, 1] - knots[j, 1]) / (knots[j + 1, 0] - knots[j, 0]), least_slope)
            # A smooth error is resisted by the slope of Y alone, so it exceeds the correction by this
            # ratio. The same ratio gives the Jacobi rate, and from that Young's best factor.
            ratio = 1 + a / slope
            error = ratio * abs(max(root, lower[i, f]) - d[i, f])
            factor = 1.0 if shared[i] else 2 / (1 + np.sqrt(1 - (1 - 1 / ratio) ** 2))
            d[i, f] = min(max(d[i, f] + factor * (root - d[i, f]), lower[i, f]), 1.0)
            largest = max(largest, error)
            awake[f, i] = shared[i] or error > tolerance
            if error > tolerance:
                for k in range(starts[i], starts[i + 1]):
                    awake[f, np.uint64(columns[np.uint64(k)])] = True
    return largest
