"""Non-affine families: s = s0 m, with m = <c^(p/2)>^(2/p) and c = R . C . R over the directions R.

    dm/dC = G = m <c^(p/2 - 1) R R> / <c^(p/2)>,
    d2m/dC2 = (p/2 - 1) [m <c^(p/2 - 2) R R R R> / <c^(p/2)> - G G / m].

They are computed once for all the chain lengths of a network.
"""

from typing import Any

from fe_chaindamage._arrays import Array
from fe_chaindamage.network.compiled import subroutine
from fe_chaindamage.network.kernels import rows as row
from fe_chaindamage.network.kernels.powers import exponential, logarithm
from fe_chaindamage.network.kernels.rows import BLOCK, PAIR_OF, add_product, add_scaled, at, clear

LEAST_SHARE = 1e-16  # of the trace of C; a smaller c is round-off
_LEAST_TRACE = 1e-150  # only a cell crushed to a point has less


@subroutine
def begin_average(work: Array, directions: Array, family: Any, tangent: bool) -> None:
    """Fill MEAN and MEAN_SLOPE. The first term of the second derivative is SCALE times MEAN_CURVE."""
    half = family.exponent / 2
    clear(work, row.MEAN_SLOPE, row.SUM_CURVE + 1)
    for b in range(BLOCK):  # c is taken relative to the trace, so that no power overflows
        trace = work[at(row.C, b)] + work[at(row.C + 1, b)] + work[at(row.C + 2, b)]
        work[at(row.SCALE, b)] = 1 / max(trace, _LEAST_TRACE)
    for r in range(family.first_direction, family.end_direction):
        w, m0, m1, m2 = directions[r, 0], directions[r, 1], directions[r, 2], directions[r, 3]
        m3, m4, m5 = 2 * directions[r, 4], 2 * directions[r, 5], 2 * directions[r, 6]
        for b in range(BLOCK):
            c = m0 * work[at(row.C, b)] + m1 * work[at(row.C + 1, b)] + m2 * work[at(row.C + 2, b)]
            c += m3 * work[at(row.C + 3, b)] + m4 * work[at(row.C + 4, b)] + m5 * work[at(row.C + 5, b)]
            work[at(row.FIRST, b)] = c = max(c * work[at(row.SCALE, b)], LEAST_SHARE)
            work[at(row.SECOND, b)] = (half - 2) * logarithm(c)
        for b in range(BLOCK):
            c, second = work[at(row.FIRST, b)], w * exponential(work[at(row.SECOND, b)])[0]
            work[at(row.SECOND, b)], work[at(row.FIRST, b)] = second, second * c
            work[at(row.MEAN, b)] += second * c * c
        for v in range(27 if tangent else 6):
            add_scaled(work, row.MEAN_SLOPE + v, directions[r, 1 + v], row.FIRST if v < 6 else row.SECOND)
    for b in range(BLOCK):
        moment = work[at(row.MEAN, b)]
        mean = exponential(logarithm(moment) / half)[0]
        work[at(row.MEAN, b)], work[at(row.FIRST, b)] = mean / work[at(row.SCALE, b)], mean / moment
        work[at(row.SCALE, b)] *= (half - 1) * mean / moment
    for v in range(6):
        for b in range(BLOCK):
            work[at(row.MEAN_SLOPE + v, b)] *= work[at(row.FIRST, b)]


@subroutine
def add_averaged_family(work: Array, family: Any, tangent: bool) -> None:
    """Gather the family's SLOPE and CURVE. The last of the network adds their sums to S and D."""
    s0 = family.rest_stretch2
    add_scaled(work, row.SUM_SLOPE, s0, row.SLOPE)
    add_scaled(work, row.SUM_CURVE, s0 * s0, row.CURVE)
    if not family.closes:
        return
    for v in range(6):
        add_product(work, row.S + v, 1.0, row.SUM_SLOPE, row.MEAN_SLOPE + v)
    if not tangent:
        return
    for b in range(BLOCK):
        slope = work[at(row.SUM_SLOPE, b)]
        work[at(row.SCALE, b)] *= 2 * slope
        work[at(row.SUM_CURVE, b)] -= (family.exponent - 2) * slope / work[at(row.MEAN, b)]
    for u in range(6):
        for b in range(BLOCK):
            work[at(row.FIRST, b)] = work[at(row.SUM_CURVE, b)] * work[at(row.MEAN_SLOPE + u, b)]
        for v in range(u, 6):
            add_product(work, row.D + PAIR_OF[u, v], 1.0, row.FIRST, row.MEAN_SLOPE + v)
            add_product(work, row.D + PAIR_OF[u, v], 1.0, row.SCALE, row.MEAN_CURVE + PAIR_OF[u, v])
