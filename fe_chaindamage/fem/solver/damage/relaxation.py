"""Projected nonlinear over-relaxation for the variational damage problem of each family:

    Y(d_i) - psi_i + kappa (L d)_i = 0   at each vertex i, with lower_i <= d_i <= 1.

L is the Laplacian times length^2, over the lumped mass. Y is almost vertical at both ends, which defeats
Newton's method, but it is monotone and piecewise linear, so each vertex can be solved exactly.
A vertex is visited only while it or a neighbour moves, so intact material costs nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.solver.damage.resistance import Thresholds
from fe_chaindamage.network.compiled import inlined, kernel

# The first only ends a solve that has stalled. A lower slope makes the estimate of the error safer, and costs
# sweeps: see the time for damage in `make bench ARGS=tears`.
MAX_SWEEPS = 100_000
_LEAST_SLOPE = 0.05  # of Y(1); Y is flat where p_c jumps


class Stencil(NamedTuple):
    """The owned rows of L, without their diagonal, in compressed form."""

    starts: Indices
    columns: Indices
    entries: Array
    diagonal: Array  # zero outside the region
    shared: np.ndarray  # rows that have a neighbour on another rank


class Relaxation:
    """The problem on the rows of `L`, whose further columns are vertices that others solve for."""

    def __init__(self, L: csr_array, thresholds: Thresholds, shared: np.ndarray) -> None:
        self.L, self.thresholds, off = L, thresholds, L.copy()
        off.setdiag(0)
        starts, columns = off.indptr.astype(np.int64), off.indices.astype(np.int32)
        self._stencil = Stencil(starts, columns, off.data, L.diagonal(), shared)
        self._intervals = np.ascontiguousarray(thresholds.ranges[thresholds.material, :, 0].T, dtype=np.int32)

    def take(self, vertices: Indices, free: int) -> "Relaxation":
        """The problem on the first `free` of `vertices`, whose neighbours are the others and stay fixed."""
        own = vertices[:free]
        return Relaxation(self.L[own][:, vertices], self.thresholds.take(own), np.zeros(free, dtype=bool))

    def sweep(
        self, psi: Array, lower: Array, d: Array, awake: np.ndarray, tolerance: float, most: int
    ) -> float:
        """Up to `most` sweeps, while their estimate of the error exceeds the tolerance. Returns the last."""
        return _sweeps(self._stencil, self.thresholds, psi, lower, d, self._intervals, awake, tolerance, most)

    def settle(self, psi: Array, lower: Array, d: Array, tolerance: float) -> Array:
        """Sweep `d` until it has converged. This does not communicate."""
        if self.sweep(psi, lower, d, np.ones(d.shape[::-1], dtype=bool), tolerance, MAX_SWEEPS) <= tolerance:
            return d
        raise ConvergenceError(f"the damage field did not settle in {MAX_SWEEPS} sweeps")


@inlined
def _side(knots: Array, j: int, a: float, beta: float) -> float:
    return knots[j, 1] + beta * knots[j, 2] + a * knots[j, 0]


@inlined
def _root(knots: Array, first: int, last: int, guess: int, a: float, beta: float, b: float) -> tuple:
    """The d at which Y(d) + a d = b, and its interval, by galloping from the interval `guess`."""
    if _side(knots, first, a, beta) >= b:
        return knots[first, 0], first
    if _side(knots, last, a, beta) <= b:
        return 1.0, last - 1
    low, high, stride = guess, guess + 1, 2
    while _side(knots, low, a, beta) > b:
        low, high, stride = max(low - stride, first), low, 4 * stride
    while _side(knots, high, a, beta) <= b:
        low, high, stride = high, min(high + stride, last), 4 * stride
    while high - low > 1:
        middle = (low + high) >> 1
        if _side(knots, middle, a, beta) <= b:
            low = middle
        else:
            high = middle
    below = _side(knots, low, a, beta)
    return knots[low, 0] + (knots[high, 0] - knots[low, 0]) * (b - below) / (
        _side(knots, high, a, beta) - below
    ), low


@kernel
def _sweeps(
    stencil: Stencil,
    thresholds: Thresholds,
    psi: Array,
    lower: Array,
    d: Array,
    intervals: Indices,
    awake: np.ndarray,
    tolerance: float,
    most: int,
) -> float:
    """A sweep visits each awake (family, vertex) once.

    `d` and `lower` are (vertices, families); `intervals` and `awake` are (families, vertices). Shared rows
    see old values of their neighbours, so they are never over-relaxed and never sleep.
    """
    starts, columns, entries, diagonal, shared = stencil
    knots, _, ranges, kappas, materials, betas = thresholds
    largest = 0.0
    for turn in range(most * d.shape[1]):
        f = turn % d.shape[1]
        if f == 0 and turn:
            if largest <= tolerance:
                break
            largest = 0.0
        for i in range(len(diagonal)):
            if not awake[f, i] or diagonal[i] == 0:
                continue
            m, pull = np.uint64(materials[i]), 0.0
            first, last, kappa = ranges[m, f, 0], ranges[m, f, 1], kappas[m, f]
            for k in range(starts[i], starts[i + 1]):
                pull += entries[np.uint64(k)] * d[np.uint64(columns[np.uint64(k)]), f]
            a, b = kappa * diagonal[i], psi[i, f] - kappa * pull
            root, j = _root(knots, first, last, intervals[f, i], a, betas[i], b)
            intervals[f, i] = j
            rise = _side(knots, j + 1, 0.0, betas[i]) - _side(knots, j, 0.0, betas[i])
            slope = max(rise / (knots[j + 1, 0] - knots[j, 0]), _LEAST_SLOPE * knots[last, 1] + 1e-300)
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
