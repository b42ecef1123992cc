"""The compiled network law. tests/network/test_kernels.py states the same formulas in NumPy.

With s = M : C and psi(s) a family's energy,

    S = 2 sum w (1 - d) psi' M,     D = 4 sum w [(1 - d) psi'' - d' psi'] M (x) M,
    P = F S,                        A_iJkL = delta_ik S_JL + F_iI D_IJKL F_kK.

Points are worked in blocks, with the point as the fastest index of every work array, so that the
inner loops compile to vector instructions.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import carray

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.chain.table import OCTAVES, SMALLEST
from fe_chaindamage.network.compiled import inlined, kernel, on_stack, prefetch, transpose_tile

BLOCK = 64
_LINE = 8  # numbers in a cache line
VOIGT = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_VOIGT_OF = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
_PAIR_OF = np.zeros((6, 6), dtype=np.int64)
_PAIR_OF[np.triu_indices(6)] = np.arange(21)
_PAIR_OF = np.maximum(_PAIR_OF, _PAIR_OF.T)
_LOWEST_EXPONENT = 1023 - OCTAVES - 1
_BELOW_HALF = float(np.nextafter(0.5, 0))

# First rows of the tensors in the work array.
_F, _C, _S, _D, _T, _P, _A, _SCALARS, _ROWS = 0, 9, 15, 21, 42, 96, 105, 150, 158
_X, _PSI, _SLOPE, _CURVE, _ENERGY, _DAMAGE, _RATE, _TOTAL = range(_SCALARS, _ROWS)
_WORK_SIZE = _ROWS * BLOCK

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


class Output(NamedTuple):
    """Arrays to fill, with one row per point. An array with no rows is skipped."""

    stress: Array
    tangent: Array
    energy: Array
    total_damage: Array
    damage: Array  # (points, families); needed if it grows
    stretch2: Array  # (points, families)
    chain_energy: Array  # (points, families), from the rest state


@inlined
def _table_position(z: float) -> np.uint64:
    """The octave of z = x / x_max in the upper 32 bits, and the fraction of it in the lower 32.

    They are the exponent and the mantissa of the graded coordinate, mirrored in the table's upper half.
    """
    upper = z > 0.5
    y = SMALLEST + (1 - 2 * SMALLEST) * (1 - z if upper else z)
    y = y if y > SMALLEST else SMALLEST  # also catches NaN
    position = (np.float64(min(y, _BELOW_HALF)).view(np.int64) >> 20) - (_LOWEST_EXPONENT << 32)
    return np.uint64((2 * OCTAVES << 32) - 1 - position if upper else position)


@inlined
def _table_row(octaves: Indices, first: int, position: np.uint64) -> np.uint64:
    octave, fraction = np.uint64(first + (np.int64(position) >> 32)), np.int64(position) & (2**32 - 1)
    return np.uint64(octaves[octave, 1] + ((fraction * octaves[octave, 0]) >> 32))


@inlined
def _segment_energy(table: Array, row: np.uint64, x: float) -> tuple:
    """g, g' and g'' at an x within the table."""
    t = x - table[row, 0]
    c1, c2, c3, c4 = table[row, 2], table[row, 3], table[row, 4], table[row, 5]
    # Horner's scheme, three times over, gives the derivatives with no further products.
    a3 = c3 + t * c4
    a2, b2 = c2 + t * a3, a3 + t * c4
    a1, b1 = c1 + t * a2, a2 + t * b2
    return table[row, 1] + t * a1, a1 + t * b1, 2 * (b1 + t * (b2 + t * c4))


@inlined
def _beyond_table(x: float, x_max: float, beta_max: float) -> tuple:
    """The growth of g, and g' and g'', beyond x_max, where the force stays at its last value."""
    inverse = 1 / math.sqrt(x)
    slope = 0.5 * beta_max * inverse
    return beta_max * (x * inverse - math.sqrt(x_max)), slope, -0.5 * slope * inverse * inverse


@inlined
def _scission(table: Array, row: np.uint64, t: float, segments: float) -> tuple:
    """p_c = 1 - exp(-n H) and its derivative in s, at the distance t from the row's knot."""
    c1, c2, c3 = table[row, 1], table[row, 2], table[row, 3]
    hazard = math.exp(table[row, 0] + t * (c1 + t * (c2 + t * c3)))
    probability = -math.expm1(-segments * hazard)
    return probability, (1 - probability) * hazard * (c1 + t * (2 * c2 + t * 3 * c3))


@kernel
def evaluate_chains(law: Law, stretch2: Array, out: Array) -> None:
    """Fill out[0:4] with psi - psi(rest), psi', p_c and p_c' at each (point, family) of `stretch2`."""
    octaves, energy, log_hazard = law.octaves, law.energy, law.log_hazard
    for f in range(stretch2.shape[1]):
        family = law.families[f]
        n, x_max = family.segments, family.x_max
        for i in range(stretch2.shape[0]):
            x = stretch2[i, f] * (1 / n)
            row = _table_row(octaves, family.octaves, _table_position(x * (1 / x_max)))
            g, slope, _ = _segment_energy(energy, row, min(x, x_max))
            probability, rate = 0.0, 0.0
            if x >= x_max:
                growth, slope, _ = _beyond_table(x, x_max, family.beta_max)
                g, probability = g + growth, 1.0
            elif x > family.x_onset:
                probability, rate = _scission(log_hazard, row, x - energy[row, 0], n)
            out[0, i, f], out[1, i, f] = n * g - family.rest_energy, slope
            out[2, i, f], out[3, i, f] = probability, rate


@inlined
def _add_scaled(work: Array, target: int, factor: float, source: int) -> None:
    if factor != 0:
        to, of = np.uint64(target * BLOCK), np.uint64(source * BLOCK)
        for b in range(BLOCK):
            work[to + np.uint64(b)] += factor * work[of + np.uint64(b)]


@inlined
def _dot3(work: Array, target: int, a: int, step: int, b0: int, b1: int, b2: int) -> None:
    """Row `target` becomes the products of rows a, a + step, a + 2 step with rows b0, b1, b2, summed."""
    to, u0, u1, u2 = _at(target, 0), _at(a, 0), _at(a + step, 0), _at(a + 2 * step, 0)
    v0, v1, v2 = _at(b0, 0), _at(b1, 0), _at(b2, 0)
    for i in range(BLOCK):
        b = np.uint64(i)
        work[to + b] = work[u0 + b] * work[v0 + b] + work[u1 + b] * work[v1 + b] + work[u2 + b] * work[v2 + b]


@inlined
def _at(row: int, point: int) -> np.uint64:
    return np.uint64(row * BLOCK + point)  # unsigned, so that Numba adds no wrap-around test


@inlined
def _write_rows(work: Array, first: int, rows: Indices, target: Array, start: int, count: int) -> None:
    """target[start + b, c] becomes point b of row first + rows[c]. It needs four columns or more."""
    width, whole = len(rows), count & ~3
    for b in range(0, whole, 4):
        for tile in range(0, width, 4):
            c = min(tile, width - 4)
            of, to = first * BLOCK + b, (start + b) * width + c
            r0, r1 = rows[np.uint64(c)], rows[np.uint64(c + 1)]
            r2, r3 = rows[np.uint64(c + 2)], rows[np.uint64(c + 3)]
            sources = (of + r0 * BLOCK, of + r1 * BLOCK, of + r2 * BLOCK, of + r3 * BLOCK)
            transpose_tile(work, sources, target, (to, to + width, to + 2 * width, to + 3 * width))
    for b in range(whole, count):
        for c in range(width):
            target[start + b, c] = work[_at(first + rows[c], b)]


@inlined
def _first_inadmissible(work: Array, count: int, least_volume: float) -> int:
    for b in range(BLOCK):
        work[_at(_X, b)] = (
            work[_at(0, b)] * (work[_at(4, b)] * work[_at(8, b)] - work[_at(5, b)] * work[_at(7, b)])
            - work[_at(1, b)] * (work[_at(3, b)] * work[_at(8, b)] - work[_at(5, b)] * work[_at(6, b)])
            + work[_at(2, b)] * (work[_at(3, b)] * work[_at(7, b)] - work[_at(4, b)] * work[_at(6, b)])
        )
    for b in range(count):
        if not least_volume < work[_at(_X, b)] < math.inf:
            return b
    return -1


@inlined
def _fetch(array: Array, index: int, lines: int) -> int:
    for line in range(lines):
        prefetch(array, index + _LINE * line)
    return index + _LINE * lines


@inlined
def _push_forward(work: Array, components: Indices, pairs: Indices, tangent: Array, start: int) -> None:
    """The block's rows of `tangent` are fetched meanwhile, a few cache lines after each product."""
    ahead, products = start * tangent.shape[1], 6 * len(components) + len(pairs)
    lines = -(-BLOCK * tangent.shape[1] // (_LINE * products))
    for c in components:
        i, J = c // 3, c % 3
        for KL in range(6):
            b0, b1, b2 = (
                _PAIR_OF[_VOIGT_OF[0, J], KL],
                _PAIR_OF[_VOIGT_OF[1, J], KL],
                _PAIR_OF[_VOIGT_OF[2, J], KL],
            )
            _dot3(work, _T + 6 * c + KL, _F + 3 * i, 1, _D + b0, _D + b1, _D + b2)
            ahead = _fetch(tangent, ahead, lines)
    for m in range(len(pairs)):
        c, k, L = pairs[m, 0], pairs[m, 1] // 3, pairs[m, 1] % 3
        T = _T + 6 * c
        _dot3(work, _A + m, _F + 3 * k, 1, T + _VOIGT_OF[0, L], T + _VOIGT_OF[1, L], T + _VOIGT_OF[2, L])
        ahead = _fetch(tangent, ahead, lines)
        if c // 3 == k:
            _add_scaled(work, _A + m, 1.0, _S + _VOIGT_OF[c % 3, L])


@kernel
def evaluate_network(law: Law, layout: Layout, F: Array, old: Array, options: Options, out: Output) -> int:
    """Fill `out`, and return -1, or else the first point at which det F is too low or not finite.

    `old` is the damage of each (point, family).
    """
    grow, modulus, residual, least_volume = options
    octaves, energy, log_hazard = law.octaves, law.energy, law.log_hazard
    M, MM = law.structure, law.structure_squared
    components, pairs, columns = layout
    stress, tangent, network_energy, total_damage, damage, stretch2, chain_energy = out
    work = carray(on_stack(_WORK_SIZE, np.float64), _WORK_SIZE)
    rows, at_risk = carray(on_stack(BLOCK, np.uint64), BLOCK), carray(on_stack(BLOCK, np.int64), BLOCK)
    work[:] = 0.0
    for start in range(0, len(F), BLOCK):
        count = min(BLOCK, len(F) - start)
        for c in range(len(components)):
            for b in range(count):
                work[_at(_F + components[c], b)] = F[np.uint64(start + b), c]
        bad = _first_inadmissible(work, count, least_volume)
        if bad >= 0:
            return start + bad
        for v in range(6):
            I, J = VOIGT[v]
            _dot3(work, _C + v, _F + I, 3, _F + J, _F + J + 3, _F + J + 6)
        for b in range(_S * BLOCK, _T * BLOCK):
            work[np.uint64(b)] = 0.0
        for b in range(BLOCK):
            work[_at(_ENERGY, b)] = work[_at(_TOTAL, b)] = 0.0

        if len(damage):  # in storage order, which also brings `old` into the cache
            source, target = old[start : start + count].reshape(-1), damage[start : start + count].reshape(-1)
            for b in range(len(source)):
                target[b] = source[b]

        for f in range(len(M)):
            family, next_block = law.families[f], (start + BLOCK) * len(M) + f * BLOCK
            _fetch(old, next_block, BLOCK // _LINE)
            _fetch(damage, next_block, BLOCK // _LINE if len(damage) else 0)
            w, n, s0, psi0 = family.weight, family.segments, family.rest_stretch2, family.rest_energy
            x_onset, x_max, beta_max, first = family.x_onset, family.x_max, family.beta_max, family.octaves
            m0, m1, m2, m3, m4, m5 = M[f, 0], M[f, 1], M[f, 2], 2 * M[f, 3], 2 * M[f, 4], 2 * M[f, 5]
            for b in range(BLOCK):
                s = m0 * work[_at(_C, b)] + m1 * work[_at(_C + 1, b)] + m2 * work[_at(_C + 2, b)]
                s += m3 * work[_at(_C + 3, b)] + m4 * work[_at(_C + 4, b)] + m5 * work[_at(_C + 5, b)]
                work[_at(_X, b)] = s * (1 / n)
            for b in range(BLOCK):
                rows[b] = _table_position(work[_at(_X, b)] * (1 / x_max))
            for b in range(BLOCK):
                rows[b] = row = _table_row(octaves, first, rows[b])
                # Never so, but an exit keeps the loop scalar: gathers are slower.
                if row >= np.uint64(len(energy)):
                    break
                g, slope, curvature = _segment_energy(energy, row, min(work[_at(_X, b)], x_max))
                work[_at(_PSI, b)], work[_at(_SLOPE, b)], work[_at(_CURVE, b)] = g, slope, curvature
            for b in range(BLOCK):
                beyond = work[_at(_X, b)] >= x_max
                growth, slope, curvature = _beyond_table(work[_at(_X, b)], x_max, beta_max)
                work[_at(_PSI, b)] = n * (work[_at(_PSI, b)] + (growth if beyond else 0.0)) - psi0
                work[_at(_SLOPE, b)] = slope if beyond else work[_at(_SLOPE, b)]
                work[_at(_CURVE, b)] = curvature if beyond else work[_at(_CURVE, b)]
                work[_at(_RATE, b)] = 0.0
            for b in range(count):
                work[_at(_DAMAGE, b)] = old[np.uint64(start + b), f]
            if grow:
                # Few chains are near rupture. They are listed without a branch, which could not be predicted.
                listed, near = 0, 0
                for b in range(BLOCK):
                    near += work[_at(_X, b)] > x_onset
                for b in range(count if near else 0):
                    at_risk[np.uint64(listed)] = b
                    listed += (work[_at(_X, b)] > x_onset) & (work[_at(_DAMAGE, b)] < 1)
                for b in at_risk[:listed]:
                    x, probability, rate = work[_at(_X, b)], 1.0, 0.0
                    if x < x_max:
                        probability, rate = _scission(log_hazard, rows[b], x - energy[rows[b], 0], n)
                    if probability > work[_at(_DAMAGE, b)]:
                        work[_at(_DAMAGE, b)], work[_at(_RATE, b)] = probability, rate
                        damage[start + b, f] = probability
            if len(stretch2):
                for b in range(count):
                    stretch2[np.uint64(start + b), f] = n * work[_at(_X, b)]
            if len(chain_energy):
                for b in range(count):
                    chain_energy[np.uint64(start + b), f] = work[_at(_PSI, b)]

            gaussian, scale = residual * family.broken_slope, w * modulus
            for b in range(BLOCK):
                d, slope = work[_at(_DAMAGE, b)], work[_at(_SLOPE, b)]
                stored = (1 - d) * work[_at(_PSI, b)] + d * gaussian * (n * work[_at(_X, b)] - s0)
                work[_at(_ENERGY, b)] += scale * stored
                work[_at(_TOTAL, b)] += w * d
                softening = work[_at(_RATE, b)] * (slope - gaussian)
                work[_at(_CURVE, b)] = 4 * scale * ((1 - d) * work[_at(_CURVE, b)] * (1 / n) - softening)
                work[_at(_SLOPE, b)] = 2 * scale * ((1 - d) * slope + d * gaussian)
            for v in range(6):
                _add_scaled(work, _S + v, M[f, v], _SLOPE)
            if len(tangent):
                for v in range(21):
                    _add_scaled(work, _D + v, MM[f, v], _CURVE)

        for c in range(len(components)):
            i, J = components[c] // 3, components[c] % 3
            _dot3(
                work,
                _P + components[c],
                _F + 3 * i,
                1,
                _S + _VOIGT_OF[0, J],
                _S + _VOIGT_OF[1, J],
                _S + _VOIGT_OF[2, J],
            )
        for b in range(count):
            point = np.uint64(start + b)
            network_energy[point], total_damage[point] = work[_at(_ENERGY, b)], min(work[_at(_TOTAL, b)], 1.0)
        _write_rows(work, _P, components, stress, start, count)
        if len(tangent):
            _push_forward(work, components, pairs, tangent, start)
            _write_rows(work, _A, columns, tangent, start, count)
    return -1
