"""The network's stress and tangent. tests/network/test_kernels.py states the same formulas in NumPy.

With s = M : C and psi(s) a family's energy,

    S = 2 sum w (1 - d) psi' M,     D = 4 sum w [(1 - d) psi'' - d' psi'] M (x) M,
    P = F S,                        A_iJkL = delta_ik S_JL + F_iI D_IJKL F_kK.

`average.py` has the families whose s is not linear in C, `entanglement.py` the term in I2, and
`gaussian.py` a term that is not of chains.
"""

import math

import numpy as np
from numba import carray

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.network.compiled import inlined, kernel, on_stack, prefetch, subroutine, transpose_tile
from fe_chaindamage.network.kernels import rows as row
from fe_chaindamage.network.kernels.arguments import VOIGT, Law, Layout, Options, Output
from fe_chaindamage.network.kernels.average import add_averaged_family, begin_average
from fe_chaindamage.network.kernels.chains import (
    beyond_table,
    scission,
    segment_energy,
    table_position,
    table_row,
)
from fe_chaindamage.network.kernels.entanglement import (
    add_entangled_family,
    begin_entanglement,
    drive,
    end_entanglement,
)
from fe_chaindamage.network.kernels.gaussian import (
    COEFFICIENTS,
    add_growth,
    add_to_second_piola,
    add_volume_moduli,
    subtract_fading,
)
from fe_chaindamage.network.kernels.rows import (
    BLOCK,
    PAIR_OF,
    SIZE,
    VOIGT_OF,
    add_product,
    add_scaled,
    at,
    clear,
    dot3,
)

_LINE = 8  # numbers in a cache line
_SHARE = -(-COEFFICIENTS * BLOCK // (6 * _LINE))  # a sixth of the lines of a block's coefficients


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
            target[start + b, c] = work[at(first + rows[c], b)]


@inlined
def _first_inadmissible(work: Array, count: int, least_volume: float) -> int:
    for b in range(BLOCK):
        work[at(row.X, b)] = (
            work[at(0, b)] * (work[at(4, b)] * work[at(8, b)] - work[at(5, b)] * work[at(7, b)])
            - work[at(1, b)] * (work[at(3, b)] * work[at(8, b)] - work[at(5, b)] * work[at(6, b)])
            + work[at(2, b)] * (work[at(3, b)] * work[at(7, b)] - work[at(4, b)] * work[at(6, b)])
        )
    for b in range(count):
        if not least_volume < work[at(row.X, b)] < math.inf:
            return b
    return -1


@subroutine
def _contract(work: Array, M: Array, f: int, factor: float) -> None:
    """Row X becomes factor M[f] : C."""
    m0, m1, m2, m3, m4, m5 = M[f, 0], M[f, 1], M[f, 2], 2 * M[f, 3], 2 * M[f, 4], 2 * M[f, 5]
    for b in range(BLOCK):
        s = m0 * work[at(row.C, b)] + m1 * work[at(row.C + 1, b)] + m2 * work[at(row.C + 2, b)]
        s += m3 * work[at(row.C + 3, b)] + m4 * work[at(row.C + 4, b)] + m5 * work[at(row.C + 5, b)]
        work[at(row.X, b)] = s * factor


@inlined
def _fetch(array: Array, index: int, lines: int) -> int:
    for line in range(lines):
        prefetch(array, index + _LINE * line)
    return index + _LINE * lines


@inlined
def _push_forward(
    work: Array, components: Indices, pairs: Indices, tangent: Array, start: int, gaussian: bool, convex: bool
) -> None:
    """The block's rows of `tangent` are fetched meanwhile, a few cache lines after each product."""
    ahead, products = start * tangent.shape[1], 6 * len(components) + len(pairs)
    lines = -(-BLOCK * tangent.shape[1] // (_LINE * products))
    for c in components:
        i, J = c // 3, c % 3
        for KL in range(6):
            b0, b1, b2 = (
                PAIR_OF[VOIGT_OF[0, J], KL],
                PAIR_OF[VOIGT_OF[1, J], KL],
                PAIR_OF[VOIGT_OF[2, J], KL],
            )
            dot3(work, row.T + 6 * c + KL, row.F + 3 * i, 1, row.D + b0, row.D + b1, row.D + b2)
            ahead = _fetch(tangent, ahead, lines)
    for m in range(len(pairs)):
        c, k, L = pairs[m, 0], pairs[m, 1] // 3, pairs[m, 1] % 3
        T = row.T + 6 * c
        dot3(work, row.A + m, row.F + 3 * k, 1, T + VOIGT_OF[0, L], T + VOIGT_OF[1, L], T + VOIGT_OF[2, L])
        ahead = _fetch(tangent, ahead, lines)
        if c // 3 == k:
            add_scaled(work, row.A + m, 1.0, row.S + VOIGT_OF[c % 3, L])
        if gaussian:
            add_volume_moduli(work, row.A + m, c, pairs[m, 1], convex)


@kernel
def evaluate_network(law: Law, layout: Layout, F: Array, old: Array, options: Options, out: Output) -> int:
    """Fill `out`, and return -1, or else the first point at which det F is too low or not finite.

    `old` is the damage of each (point, family).
    """
    grow, modulus, residual, least_volume, convex, along, coefficients = options
    octaves, energy, log_hazard = law.octaves, law.energy, law.log_hazard
    M, MM, directions = law.structure, law.structure_squared, law.directions
    components, pairs, columns = layout
    stress, tangent, network_energy, total_damage, damage, stretch2, chain_energy = out
    work = carray(on_stack(SIZE, np.float64), SIZE)
    rows, at_risk = carray(on_stack(BLOCK, np.uint64), BLOCK), carray(on_stack(BLOCK, np.int64), BLOCK)
    fading = grow and len(coefficients) > 0 and len(tangent) > 0 and len(columns) > len(pairs)
    clear(work, 0, row.COUNT)
    for start in range(0, len(F), BLOCK):
        count = min(BLOCK, len(F) - start)
        for c in range(len(components)):
            for b in range(count):
                work[at(row.F + components[c], b)] = F[np.uint64(start + b), c]
        bad = _first_inadmissible(work, count, least_volume)
        if bad >= 0:
            return start + bad
        for v in range(6):
            I, J = VOIGT[v]
            dot3(work, row.C + v, row.F + I, 3, row.F + J, row.F + J + 3, row.F + J + 6)
            if len(coefficients):
                _fetch(coefficients, start * COEFFICIENTS + v * _SHARE * _LINE, _SHARE)
        clear(work, row.S, row.T)
        for b in range(BLOCK):
            work[at(row.ENERGY, b)] = work[at(row.TOTAL, b)] = 0.0

        if len(damage):  # in storage order, which also brings `old` into the cache
            source, target = old[start : start + count].reshape(-1), damage[start : start + count].reshape(-1)
            for b in range(len(source)):
                target[b] = source[b]

        for f in range(len(M)):
            family, next_block = law.families[f], (start + BLOCK) * len(M) + f * BLOCK
            for line in range(0, BLOCK, _LINE):
                prefetch(old, next_block + line)
                prefetch(damage, next_block + line if len(damage) else 0)
            w, n, s0, psi0 = family.weight, family.segments, family.rest_stretch2, family.rest_energy
            x_onset, x_max, beta_max, first = family.x_onset, family.x_max, family.beta_max, family.octaves
            averaged, entangled = family.end_direction > 0, family.entanglement > 0
            if family.opens and averaged:
                begin_average(work, directions, family, len(tangent) > 0)
            if family.opens and entangled:
                begin_entanglement(work, family.entanglement_exponent)
            if averaged:
                for b in range(BLOCK):
                    work[at(row.X, b)] = work[at(row.MEAN, b)] * (s0 / n)
            else:
                _contract(work, M, f, 1 / n)
            for b in range(BLOCK):
                rows[b] = table_position(work[at(row.X, b)] * (1 / x_max))
            for b in range(BLOCK):
                rows[b] = knot = table_row(octaves, first, rows[b])
                # Never so, but an exit keeps the loop scalar: gathers are slower.
                if knot >= np.uint64(len(energy)):
                    break
                g, slope, curvature = segment_energy(energy, knot, min(work[at(row.X, b)], x_max))
                work[at(row.PSI, b)], work[at(row.SLOPE, b)], work[at(row.CURVE, b)] = g, slope, curvature
            for b in range(BLOCK):
                beyond = work[at(row.X, b)] >= x_max
                growth, slope, curvature = beyond_table(work[at(row.X, b)], x_max, beta_max)
                work[at(row.PSI, b)] = n * (work[at(row.PSI, b)] + (growth if beyond else 0.0)) - psi0
                work[at(row.SLOPE, b)] = slope if beyond else work[at(row.SLOPE, b)]
                work[at(row.CURVE, b)] = curvature if beyond else work[at(row.CURVE, b)]
                work[at(row.RATE, b)] = 0.0
            for b in range(count):
                work[at(row.DAMAGE, b)] = old[np.uint64(start + b), f]
            if entangled:
                drive(work, octaves, energy, log_hazard, family, count, grow, len(stretch2) > 0)
                for b in range(count if grow else 0):
                    damage[np.uint64(start + b), f] = work[at(row.DAMAGE, b)]
            elif grow:
                # Few chains are near rupture. They are listed without a branch, which could not be predicted.
                listed, near = 0, 0
                for b in range(BLOCK):
                    near += work[at(row.X, b)] > x_onset
                for b in range(count if near else 0):
                    at_risk[np.uint64(listed)] = b
                    listed += (work[at(row.X, b)] > x_onset) & (work[at(row.DAMAGE, b)] < 1)
                for b in at_risk[:listed]:
                    x, probability, rate = work[at(row.X, b)], 1.0, 0.0
                    if x < x_max:
                        probability, rate = scission(log_hazard, rows[b], x - energy[rows[b], 0], n)
                    if probability > work[at(row.DAMAGE, b)]:
                        work[at(row.DAMAGE, b)], work[at(row.RATE, b)] = probability, rate
                        damage[start + b, f] = probability
            if along:
                reached = damage[start - 1, f] if start else 0.0
                for b in range(count):
                    reached = max(reached, work[at(row.DAMAGE, b)])
                    work[at(row.DAMAGE, b)] = damage[np.uint64(start + b), f] = reached
            if fading:
                add_growth(work, M, f, family)
            if len(stretch2):
                driving = row.DRIVING_X if entangled else row.X
                for b in range(count):
                    stretch2[np.uint64(start + b), f] = n * work[at(driving, b)]
            if len(chain_energy):
                for b in range(count):
                    chain_energy[np.uint64(start + b), f] = work[at(row.PSI, b)]

            gaussian, scale = residual * family.broken_slope, w * modulus
            if entangled:
                add_entangled_family(work, M, f, family, scale, gaussian)
            for b in range(BLOCK):
                d, slope = work[at(row.DAMAGE, b)], work[at(row.SLOPE, b)]
                stored = (1 - d) * work[at(row.PSI, b)] + d * gaussian * (n * work[at(row.X, b)] - s0)
                work[at(row.ENERGY, b)] += scale * stored
                work[at(row.TOTAL, b)] += w * d
                softening = work[at(row.RATE, b)] * (slope - gaussian)
                work[at(row.CURVE, b)] = 4 * scale * ((1 - d) * work[at(row.CURVE, b)] * (1 / n) - softening)
                work[at(row.SLOPE, b)] = 2 * scale * ((1 - d) * slope + d * gaussian)
            if averaged:
                add_averaged_family(work, family, len(tangent) > 0)
            else:
                for v in range(6):
                    add_scaled(work, row.S + v, M[f, v], row.SLOPE)
                if len(tangent):
                    for v in range(21):
                        add_scaled(work, row.D + v, MM[f, v], row.CURVE)
            if family.closes and entangled:
                end_entanglement(work, family.entanglement_exponent, len(tangent) > 0, convex)

        if len(coefficients):
            add_to_second_piola(work, coefficients, start // BLOCK)
        for c in components:
            S0, S1, S2 = VOIGT_OF[0, c % 3], VOIGT_OF[1, c % 3], VOIGT_OF[2, c % 3]
            dot3(work, row.P + c, row.F + 3 * (c // 3), 1, row.S + S0, row.S + S1, row.S + S2)
            if len(coefficients):
                add_product(work, row.P + c, 1.0, row.BY_VOLUME, row.COFACTOR + c)
        for b in range(count):
            point = np.uint64(start + b)
            network_energy[point] = work[at(row.ENERGY, b)]
            total_damage[point] = min(work[at(row.TOTAL, b)], 1.0)
        _write_rows(work, row.P, components, stress, start, count)
        if len(tangent):
            _push_forward(work, components, pairs, tangent, start, len(coefficients) > 0, convex)
            _write_rows(work, row.A, columns, tangent, start, count)
        if fading:
            subtract_fading(work, coefficients, components, tangent, start, count)
    return -1
