"""The work array. It holds a block of points, with the point as the fastest index, so that the inner
loops compile to vector instructions. A tensor takes one row for each of its distinct entries."""

from typing import Any

import numpy as np
from numba import int64, uint64
from numba.extending import intrinsic

from fe_chaindamage._arrays import Array
from fe_chaindamage.network.compiled import inlined

BLOCK = 64
VOIGT_OF = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
PAIR_OF = np.zeros((6, 6), dtype=np.int64)
PAIR_OF[np.triu_indices(6)] = np.arange(21)
PAIR_OF = np.maximum(PAIR_OF, PAIR_OF.T)

# First rows of the tensors, and the scalars, that every law has.
F, C, S, D, T, P, A = 0, 9, 15, 21, 42, 96, 105
X, PSI, SLOPE, CURVE, ENERGY, DAMAGE, RATE, TOTAL = range(150, 158)
# The non-affine average m, its derivatives in C, and the families' sums that multiply them.
MEAN_SLOPE, MEAN_CURVE = 158, 164
MEAN, SCALE, FIRST, SECOND, SUM_SLOPE, SUM_CURVE = range(185, 191)
# Entanglement; see that file.
N, V = 191, 197
H, KAPPA, INVERSE_I2, DRIVING_X, ENERGY_RATE, CROSS, SUM_INTACT, SUM_RATE = range(203, 211)
# A Gaussian term; see that file. GROWTH is the derivative of the damage in C.
COFACTOR, GROWTH, BY_VOLUME, BY_VOLUME_TWICE, COUNT = 211, 220, 226, 227, 228
SIZE = COUNT * BLOCK


@intrinsic
def at(typing_context: Any, row: Any, point: Any) -> Any:
    """The flat index row * BLOCK + point, unsigned so that Numba adds no wrap-around test.

    It is used hundreds of times, and as a function it would take most of the time to compile.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.mul(arguments[0], context.get_constant(int64, BLOCK), flags=["nsw"])
        return builder.add(start, arguments[1], flags=["nsw"])

    return uint64(int64, int64), generate


@inlined
def add_scaled(work: Array, target: int, factor: float, source: int) -> None:
    if factor != 0:
        to, of = np.uint64(target * BLOCK), np.uint64(source * BLOCK)
        for b in range(BLOCK):
            work[to + np.uint64(b)] += factor * work[of + np.uint64(b)]


@inlined
def dot3(work: Array, target: int, a: int, step: int, b0: int, b1: int, b2: int) -> None:
    """Row `target` becomes the products of rows a, a + step, a + 2 step with rows b0, b1, b2, summed."""
    to, u0, u1, u2 = at(target, 0), at(a, 0), at(a + step, 0), at(a + 2 * step, 0)
    v0, v1, v2 = at(b0, 0), at(b1, 0), at(b2, 0)
    for i in range(BLOCK):
        b = np.uint64(i)
        work[to + b] = work[u0 + b] * work[v0 + b] + work[u1 + b] * work[v1 + b] + work[u2 + b] * work[v2 + b]


@inlined
def add_product(work: Array, target: int, factor: float, first: int, second: int) -> None:
    to, u, v = at(target, 0), at(first, 0), at(second, 0)
    for i in range(BLOCK):
        b = np.uint64(i)
        work[to + b] += factor * work[u + b] * work[v + b]


@inlined
def clear(work: Array, first: int, end: int) -> None:
    for b in range(first * BLOCK, end * BLOCK):
        work[np.uint64(b)] = 0.0
