"""A term C : A / 2 + U(J) beside the chains, added while their block is in the cache. With the damage d,

    P = (1 - d) (F A + U' cof F),     dP/dF = (1 - d) (I (x) A + U'' cof F (x) cof F + U' d(cof F)/dF),

and a damage that grows adds -(F A + U' cof F) (x) dd/dF, which is not symmetric.
"""

from typing import Any

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.network.compiled import inlined, on_stack, subroutine
from fe_chaindamage.network.kernels import rows as row
from fe_chaindamage.network.kernels.rows import BLOCK, VOIGT_OF, add_product, add_scaled, at, clear

COEFFICIENTS = 8  # of a point: the six entries of A, then U' and U''
_I, _J, _K, _L = np.indices((3, 3, 3, 3)).reshape(4, 9, 9)
# d(cof F)_iJ / dF_kL is SIGN times the entry THIRD of F.
SIGN = ((_K - _I + 1) % 3 - 1.0) * ((_L - _J + 1) % 3 - 1.0)
THIRD = 3 * (-(_I + _K) % 3) + -(_J + _L) % 3


@subroutine
def fill_cofactor(work: Array, first: int) -> None:
    """Nine rows from `first` on become cof F."""
    for c in range(9):
        i, k, J, L = 3 * ((c // 3 + 1) % 3), 3 * ((c // 3 + 2) % 3), (c + 1) % 3, (c + 2) % 3
        iJ, kL, iL, kJ = row.F + i + J, row.F + k + L, row.F + i + L, row.F + k + J
        for b in range(BLOCK):
            work[at(first + c, b)] = work[at(iJ, b)] * work[at(kL, b)] - work[at(iL, b)] * work[at(kJ, b)]


@subroutine
def add_to_second_piola(work: Array, coefficients: Array, block: int) -> None:
    """Add (1 - d) A to S, which carries it into P and the tangent. Fill the rows that the rest needs."""
    fill_cofactor(work, row.COFACTOR)
    for b in range(BLOCK):
        intact = 1 - min(work[at(row.TOTAL, b)], 1.0)
        for v in range(6):
            work[at(row.S + v, b)] += intact * coefficients[block, v, b]
        work[at(row.BY_VOLUME, b)] = intact * coefficients[block, 6, b]
        work[at(row.BY_VOLUME_TWICE, b)] = intact * coefficients[block, 7, b]


@inlined
def add_volume_moduli(work: Array, target: int, c: int, k: int, convex: bool) -> None:
    """Add what U gives to the entry (c, k) of the tangent. `convex` drops the derivative of the cofactor."""
    sign, third = 0.0 if convex else SIGN[c, k], row.F + THIRD[c, k]
    for b in range(BLOCK):
        swelling = work[at(row.BY_VOLUME_TWICE, b)] * work[at(row.COFACTOR + c, b)]
        work[at(target, b)] += swelling * work[at(row.COFACTOR + k, b)]
    if sign:
        add_product(work, target, sign, row.BY_VOLUME, third)


@subroutine
def add_growth(work: Array, M: Array, f: int, family: Any) -> None:
    """Add this family's part of dd/dC to the rows GROWTH."""
    if f == 0:
        clear(work, row.GROWTH, row.GROWTH + 6)
    for v in range(6):
        if family.end_direction > 0:
            factor = family.weight * family.rest_stretch2
            add_product(work, row.GROWTH + v, factor, row.RATE, row.MEAN_SLOPE + v)
        else:
            add_scaled(work, row.GROWTH + v, family.weight * M[f, v], row.RATE)
        if family.entanglement > 0:
            for b in range(BLOCK):
                rate = family.weight * family.entanglement * work[at(row.ENERGY_RATE, b)]
                work[at(row.GROWTH + v, b)] += rate * work[at(row.KAPPA, b)] * work[at(row.N + v, b)]


@subroutine
def subtract_fading(
    work: Array, coefficients: Array, components: Indices, tangent: Array, start: int, count: int
) -> None:
    """Mend the rows of a whole `tangent` at the few points whose damage grows."""
    size, block = len(components), start // BLOCK
    stress, by_F = on_stack(9, np.float64), on_stack(9, np.float64)
    for b in range(count):
        if work[at(row.GROWTH, b)] + work[at(row.GROWTH + 1, b)] + work[at(row.GROWTH + 2, b)] == 0:
            continue
        for i in range(0, 9, 3):
            F0, F1, F2 = work[at(row.F + i, b)], work[at(row.F + i + 1, b)], work[at(row.F + i + 2, b)]
            for J in range(3):
                u, v, w = VOIGT_OF[0, J], VOIGT_OF[1, J], VOIGT_OF[2, J]
                own = F0 * coefficients[block, u, b] + F1 * coefficients[block, v, b]
                own += F2 * coefficients[block, w, b]
                stress[i + J] = own + coefficients[block, 6, b] * work[at(row.COFACTOR + i + J, b)]
                growth = F0 * work[at(row.GROWTH + u, b)] + F1 * work[at(row.GROWTH + v, b)]
                by_F[i + J] = 2 * (growth + F2 * work[at(row.GROWTH + w, b)])
        moduli = tangent[start + b]
        if size == 9:  # with a known size, the loops are unrolled
            for c in range(9):
                for k in range(9):
                    moduli[9 * c + k] -= stress[c] * by_F[k]
        else:
            for c in range(size):
                for k in range(size):
                    moduli[size * c + k] -= stress[components[c]] * by_F[components[k]]
