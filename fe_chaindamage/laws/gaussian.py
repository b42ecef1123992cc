"""Compiled pieces for an energy of the form C : A / 2 + U(J), with a symmetric A that F does not change:

P = F A + U' cof F,     dP/dF = I (x) A + U'' cof F (x) cof F + U' d(cof F)/dF.

They take one point at a time. Beside chains, `network/kernels/gaussian.py` does the same by blocks.
"""

import numpy as np
from numba import carray

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.network.compiled import inlined, kernel, on_stack
from fe_chaindamage.network.kernels.gaussian import SIGN, THIRD
from fe_chaindamage.network.kernels.rows import BLOCK, VOIGT_OF
from fe_chaindamage.network.terms import Points, Sums

_I, _J, _K, _L = np.indices((3, 3, 3, 3)).reshape(4, 9, 9)
# A enters the tangent as _SAME times its entry _ENTRY.
_SAME, _ENTRY = 1.0 * (_I == _K), VOIGT_OF[_J, _L]


@inlined
def gather(entries: Array, n: int, components: Indices, F: Array, cof: Array) -> float:
    """Fill the nine entries of F and of its cofactor for point n. Returns J."""
    for c in range(9):
        F[c] = 0.0
    for c in range(len(components)):
        F[np.uint64(components[c])] = entries[n, c]
    cof[0], cof[1], cof[2] = F[4] * F[8] - F[5] * F[7], F[5] * F[6] - F[3] * F[8], F[3] * F[7] - F[4] * F[6]
    cof[3], cof[4], cof[5] = F[2] * F[7] - F[1] * F[8], F[0] * F[8] - F[2] * F[6], F[1] * F[6] - F[0] * F[7]
    cof[6], cof[7], cof[8] = F[1] * F[5] - F[2] * F[4], F[2] * F[3] - F[0] * F[5], F[0] * F[4] - F[1] * F[3]
    return F[0] * cof[0] + F[1] * cof[1] + F[2] * cof[2]


@inlined
def add_stress(
    components: Indices, F: Array, cof: Array, A: Array, slope: float, factor: float, out: Array, n: int
) -> None:
    """A has the six entries of Voigt's order, and `slope` is U'."""
    for c in range(len(components)):
        i, J = components[c] // 3, components[c] % 3
        value = (
            F[3 * i] * A[VOIGT_OF[0, J]] + F[3 * i + 1] * A[VOIGT_OF[1, J]] + F[3 * i + 2] * A[VOIGT_OF[2, J]]
        )
        out[n, c] += factor * (value + slope * cof[3 * i + J])


@inlined
def fill_tangent(F: Array, cof: Array, A: Array, slope: float, curvature: float, moduli: Array) -> None:
    """All 81 entries."""
    for a in range(9):
        for b in range(9):
            turning = (
                _SAME[a, b] * A[np.uint64(_ENTRY[a, b])] + slope * SIGN[a, b] * F[np.uint64(THIRD[a, b])]
            )
            moduli[9 * a + b] = curvature * cof[a] * cof[b] + turning


@inlined
def add_tangent(pairs: Indices, columns: Indices, moduli: Array, factor: float, out: Array, n: int) -> None:
    """Add those of the 81 `moduli` that the layout holds."""
    if len(columns) == 81:
        for c in range(81):
            out[n, c] += factor * moduli[c]
    else:
        for c in range(len(columns)):
            m = np.uint64(columns[c])
            out[n, c] += factor * moduli[np.uint64(9 * pairs[m, 0] + pairs[m, 1])]


@kernel
def add_gaussian(coefficients: Array, points: Points, sums: Sums) -> None:
    """Add the stress and the tangent that a `GaussianTerm`'s coefficients give."""
    components, pairs, columns = points.layout
    F, cof = carray(on_stack(9, np.float64), 9), carray(on_stack(9, np.float64), 9)
    A, moduli = carray(on_stack(8, np.float64), 8), carray(on_stack(81, np.float64), 81)
    for n in range(len(points.F)):
        gather(points.F, n, components, F, cof)
        for v in range(8):
            A[v] = coefficients[n // BLOCK, v, n % BLOCK]
        add_stress(components, F, cof, A, A[6], points.intact[n], sums.stress, n)
        if len(sums.tangent):
            fill_tangent(F, cof, A, 0.0 if points.convex else A[6], A[7], moduli)
            add_tangent(pairs, columns, moduli, points.intact[n], sums.tangent, n)
