"""The kernel of `viscous.py`. It works on blocks of points, as `network/kernels/rows.py` describes.

tests/laws/test_relaxation.py states the same formulas in NumPy.
"""

import math

import numpy as np
from numba import carray

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.network.compiled import inlined, kernel, on_stack, prefetch, subroutine, transpose_tile
from fe_chaindamage.network.kernels.gaussian import COEFFICIENTS, fill_cofactor
from fe_chaindamage.network.kernels.powers import exponential, logarithm
from fe_chaindamage.network.kernels.rows import BLOCK, VOIGT_OF, C, F, add_product, at, clear, dot3

# Below this J the logarithm continues as a parabola, and C^-1 is bounded. Rubber never gets there, but single
# points of a twisted cell at a crack tip do.
LEAST_VOLUME = 0.1
_TINY = 1e-300
_FORGOTTEN = 100.0  # dt / tau, beyond which exp(-dt / tau) is below round-off

# First rows of tensors, after F and C. BEFORE is the old C^-1, and MIDDLE the C of the step's middle.
_COFACTOR, _INVERSE, _BEFORE, _MIDDLE, _OLD, _NEW = 15, 24, 30, 36, 42, 48
# TOTAL sums G B. With the two rows after it, it holds the coefficients of a Gaussian term.
_TOTAL = 54
_SLOPE, _CURVE, _UNRELAXED, _ENERGY, _LOSS, _VOLUME, _BELOW, _DECAY, _PHI = range(60, 69)
_X, _Y, _STORED, _LOST, _STEP, _COUNT = range(69, 75)
_SIZE = _COUNT * BLOCK


@subroutine
def _read_deformation(work: Array, components: Indices, entries: Array, start: int, count: int) -> None:
    width = len(components)
    for b in range(0, count & ~3, 4):
        for tile in range(0, width, 4):
            c = min(tile, width - 4)
            of, to = (start + b) * width + c, F * BLOCK + b
            prefetch(entries, of + BLOCK * width + 3 * tile)
            r0, r1 = components[np.uint64(c)], components[np.uint64(c + 1)]
            r2, r3 = components[np.uint64(c + 2)], components[np.uint64(c + 3)]
            rows = (to + r0 * BLOCK, to + r1 * BLOCK, to + r2 * BLOCK, to + r3 * BLOCK)
            transpose_tile(entries, (of, of + width, of + 2 * width, of + 3 * width), work, rows)
    for b in range(count & ~3, count):
        for c in range(width):
            work[at(F + components[c], b)] = entries[(start + b) * width + c]


@subroutine
def _read(work: Array, first: int, source: Array, offset: int, stride: int, count: int) -> None:
    """Six rows become the tensors that start at source[offset + b stride]. The next block's are fetched."""
    for b in range(0, count & ~3, 4):
        of = offset + b * stride
        for point in range(4):
            prefetch(source, of + (BLOCK + point) * stride)
        for c in (0, 2):
            to = (first + c) * BLOCK + b
            points = (of + c, of + c + stride, of + c + 2 * stride, of + c + 3 * stride)
            transpose_tile(source, points, work, (to, to + BLOCK, to + 2 * BLOCK, to + 3 * BLOCK))
    for b in range(count & ~3, count):
        for v in range(6):
            work[at(first + v, b)] = source[offset + b * stride + v]


@subroutine
def _write(work: Array, first: int, target: Array, offset: int, stride: int, count: int) -> None:
    """The reverse of `_read`."""
    for b in range(count & ~3, count):
        for v in range(6):
            target[offset + b * stride + v] = work[at(first + v, b)]
    for b in range(0, count & ~3, 4):
        to = offset + b * stride
        for c in (0, 2):
            of = (first + c) * BLOCK + b
            points = (to + c, to + c + stride, to + c + 2 * stride, to + c + 3 * stride)
            transpose_tile(work, (of, of + BLOCK, of + 2 * BLOCK, of + 3 * BLOCK), target, points)
        for point in range(4):
            prefetch(target, to + (BLOCK + point) * stride)


@inlined
def _tensor(work: Array, first: int, b: int) -> tuple:
    diagonal = work[at(first, b)], work[at(first + 1, b)], work[at(first + 2, b)]
    return (*diagonal, work[at(first + 3, b)], work[at(first + 4, b)], work[at(first + 5, b)])


@inlined
def _scaled(x: float, a: tuple) -> tuple:
    return x * a[0], x * a[1], x * a[2], x * a[3], x * a[4], x * a[5]


@inlined
def _mix(x: float, a: tuple, y: float, b: tuple) -> tuple:
    diagonal = x * a[0] + y * b[0], x * a[1] + y * b[1], x * a[2] + y * b[2]
    return (*diagonal, x * a[3] + y * b[3], x * a[4] + y * b[4], x * a[5] + y * b[5])


@inlined
def _dot(u: tuple, v: tuple) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inlined
def _cross(u: tuple, v: tuple) -> tuple:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@inlined
def _gram(x: float, columns: tuple) -> tuple:
    u, v, w = columns
    return _scaled(x, (_dot(u, u), _dot(v, v), _dot(w, w), _dot(u, v), _dot(u, w), _dot(v, w)))


@inlined
def _determinant(a: tuple) -> float:
    minors = a[1] * a[2] - a[5] * a[5], a[4] * a[5] - a[2] * a[3], a[3] * a[5] - a[1] * a[4]
    return max(a[0] * minors[0] + a[3] * minors[1] + a[4] * minors[2], _TINY)


@inlined
def _contract(a: tuple, b: tuple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + 2 * (a[3] * b[3] + a[4] * b[4] + a[5] * b[5])


@inlined
def _store(work: Array, first: int, b: int, a: tuple) -> None:
    work[at(first, b)], work[at(first + 1, b)], work[at(first + 2, b)] = a[:3]
    work[at(first + 3, b)], work[at(first + 4, b)], work[at(first + 5, b)] = a[3:]


@inlined
def _column(work: Array, J: int, b: int) -> tuple:
    return work[at(F + J, b)], work[at(F + J + 3, b)], work[at(F + J + 6, b)]


@subroutine
def _deform(work: Array) -> None:
    """Fill C and INVERSE. VOLUME is J or its floor, and BELOW how far J is under that."""
    for b in range(BLOCK):
        u, v, w = _column(work, 0, b), _column(work, 1, b), _column(work, 2, b)
        cofactor = _cross(v, w), _cross(w, u), _cross(u, v)
        J = _dot(u, cofactor[0])
        volume = max(J, LEAST_VOLUME)
        scale = 1 / (volume * volume)
        _store(work, C, b, _gram(1.0, (u, v, w)))
        _store(work, _INVERSE, b, _gram(scale, cofactor))
        work[at(_VOLUME, b)], work[at(_CURVE, b)] = volume, scale
        work[at(_BELOW, b)] = (J - volume) * (1 / LEAST_VOLUME)


@subroutine
def _find_middle(work: Array) -> None:
    """MIDDLE is the inverse of the mean of BEFORE and INVERSE."""
    for b in range(BLOCK):
        a = _mix(0.5, _tensor(work, _BEFORE, b), 0.5, _tensor(work, _INVERSE, b))
        diagonal = a[1] * a[2] - a[5] * a[5], a[0] * a[2] - a[4] * a[4], a[0] * a[1] - a[3] * a[3]
        adjugate = (
            *diagonal,
            a[4] * a[5] - a[2] * a[3],
            a[3] * a[5] - a[1] * a[4],
            a[3] * a[4] - a[0] * a[5],
        )
        _store(work, _MIDDLE, b, _scaled(1 / _determinant(a), adjugate))


@subroutine
def _read_steps(work: Array, dt: Array, start: int, count: int) -> bool:
    """Fill STEP. Returns whether the steps differ."""
    unequal, first = 0, dt[start]
    for b in range(count):
        step = work[at(_STEP, b)] = dt[np.uint64(start + b)]
        unequal += step != first
    return unequal > 0


@subroutine
def _decay(work: Array, unequal: bool, tau: float) -> None:
    """DECAY is e, and PHI is phi."""
    if unequal:
        for b in range(BLOCK):
            x = work[at(_STEP, b)] / tau
            e, phi = exponential(-min(x, _FORGOTTEN))
            work[at(_DECAY, b)], work[at(_PHI, b)] = (0.0, 1 / x) if x > _FORGOTTEN else (e, phi)
        return
    x = work[at(_STEP, 0)] / tau
    e, phi = math.exp(-x) if x <= _FORGOTTEN else 0.0, -math.expm1(-x) / x if x > 0 else 1.0
    for b in range(BLOCK):
        work[at(_DECAY, b)], work[at(_PHI, b)] = e, phi


@subroutine
def _follow(work: Array, first: Array, count: int) -> None:
    """OLD becomes A before each instant of one path, from the `first` of them."""
    for v in range(6):
        work[at(_OLD + v, 0)] = first[v]
    for b in range(count - 1):
        e, phi = work[at(_DECAY, b)], work[at(_PHI, b)]
        for v in range(6):
            gained = (phi - e) * work[at(_BEFORE + v, b)] + (1 - phi) * work[at(_INVERSE + v, b)]
            work[at(_OLD + v, b + 1)] = e * work[at(_OLD + v, b)] + gained


@subroutine
def _add_branch(work: Array, G: float) -> None:
    """NEW becomes A. The loss is the fall of W as A moves, at the C of the step's middle."""
    for b in range(BLOCK):
        e, phi, old = work[at(_DECAY, b)], work[at(_PHI, b)], _tensor(work, _OLD, b)
        B = _mix(e, old, phi - e, _tensor(work, _BEFORE, b))
        _store(work, _TOTAL, b, _mix(1.0, _tensor(work, _TOTAL, b), G, B))
        new = _mix(1.0, B, 1 - phi, _tensor(work, _INVERSE, b))
        _store(work, _NEW, b, new)
        size, volume = _determinant(new), work[at(_VOLUME, b)]
        work[at(_X, b)], work[at(_Y, b)] = size * volume * volume, size / _determinant(old)
        work[at(_STORED, b)] = _contract(_tensor(work, C, b), new)
        work[at(_LOST, b)] = _contract(_tensor(work, _MIDDLE, b), _mix(1.0, old, -1.0, new))
        work[at(_UNRELAXED, b)] += G * phi
    for b in range(BLOCK):
        below = work[at(_BELOW, b)]
        stored = work[at(_STORED, b)] - 3 - below * (2 - below) - logarithm(work[at(_X, b)])
        work[at(_ENERGY, b)] += G / 2 * max(stored, 0.0)
        work[at(_LOSS, b)] += G / 2 * max(work[at(_LOST, b)] + logarithm(work[at(_Y, b)]), 0.0)


@subroutine
def _sum_up(work: Array) -> None:
    """X becomes the potential, and SLOPE and CURVE its first two derivatives in J."""
    for b in range(BLOCK):
        volume, below, G = work[at(_VOLUME, b)], work[at(_BELOW, b)], work[at(_UNRELAXED, b)]
        log = logarithm(volume) + below - below * below / 2
        work[at(_X, b)] = (_contract(_tensor(work, C, b), _tensor(work, _TOTAL, b)) - 3 * G) / 2 - G * log
        work[at(_CURVE, b)] *= G
        work[at(_SLOPE, b)] = (below - 1) * volume * work[at(_CURVE, b)]


@subroutine
def _add_stress(work: Array, components: Indices, stress: Array, start: int, count: int) -> None:
    fill_cofactor(work, _COFACTOR)
    for c in range(len(components)):
        i, J = components[c] // 3, components[c] % 3
        dot3(
            work, _Y, F + 3 * i, 1, _TOTAL + VOIGT_OF[0, J], _TOTAL + VOIGT_OF[1, J], _TOTAL + VOIGT_OF[2, J]
        )
        add_product(work, _Y, 1.0, _SLOPE, _COFACTOR + components[c])
        for b in range(count):
            stress[np.uint64(start + b), c] += work[at(_Y, b)]


@inlined
def _add_row(work: Array, row: int, target: Array, start: int, count: int) -> None:
    for b in range(count):
        target[np.uint64(start + b)] += work[at(row, b)]


@kernel
def relax(
    branches: Array,
    components: Indices,
    entries: Array,
    dt: Array,
    along: bool,
    old: Array,
    old_inverse: Array,
    new: Array,
    new_inverse: Array,
    stress: Array,
    energy: Array,
    potential: Array,
    loss: Array,
    coefficients: Array,
) -> None:
    """Fill the new history, which is flat, and `coefficients`. Add to the four sums of undamaged material.

    A row of `branches` is G and tau, and one of `entries` the `components` of F. With `along`, the rows are
    the instants of one path, and each one's old history is the memory of the new one before it.
    """
    work, stride = carray(on_stack(_SIZE, np.float64), _SIZE), 6 * len(branches)
    F_entries, flat = entries.reshape(-1), coefficients.reshape(-1)
    clear(work, 0, _COUNT)
    for start in range(0, len(entries), BLOCK):
        count = min(BLOCK, len(entries) - start)
        _read_deformation(work, components, F_entries, start, count)
        _deform(work)
        _write(work, _INVERSE, new_inverse, 6 * start, 6, count)
        _read(work, _BEFORE, old_inverse, 6 * start, 6, count)
        _find_middle(work)
        unequal = _read_steps(work, dt, start, count)
        clear(work, _TOTAL, _SLOPE)
        clear(work, _UNRELAXED, _VOLUME)
        for k in range(len(branches)):
            offset = start * stride + 6 * k
            _decay(work, unequal, branches[k, 1])
            if along:
                _follow(work, old[offset:], count)
            else:
                _read(work, _OLD, old, offset, stride, count)
            _add_branch(work, branches[k, 0])
            _write(work, _NEW, new, offset, stride, count)
        _sum_up(work)
        _add_row(work, _ENERGY, energy, start, count)
        _add_row(work, _X, potential, start, count)
        _add_row(work, _LOSS, loss, start, count)
        for b in range(COEFFICIENTS * BLOCK):
            flat[np.uint64(start * COEFFICIENTS + b)] = work[at(_TOTAL, b)]
        if len(stress):
            _add_stress(work, components, stress, start, count)
