"""A chain's energy and scission probability from its table, and the stretch that has a given energy."""

import math
from typing import Any

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.chain.table import OCTAVES, SMALLEST
from fe_chaindamage.network.compiled import inlined, kernel, subroutine
from fe_chaindamage.network.kernels.arguments import Law

_LOWEST_EXPONENT = 1023 - OCTAVES - 1
_BELOW_HALF = float(np.nextafter(0.5, 0))
_SETTLED = 1e-14  # a relative Newton step in x this small is round-off
_MAX_STEPS = 100  # bisection alone would settle in fewer


@inlined
def table_position(z: float) -> np.uint64:
    """The octave of z = x / x_max in the upper 32 bits, and the fraction of it in the lower 32.

    They are the exponent and the mantissa of the graded coordinate, mirrored in the table's upper half.
    """
    upper = z > 0.5
    y = SMALLEST + (1 - 2 * SMALLEST) * (1 - z if upper else z)
    y = y if y > SMALLEST else SMALLEST  # also catches NaN
    position = (np.float64(min(y, _BELOW_HALF)).view(np.int64) >> 20) - (_LOWEST_EXPONENT << 32)
    return np.uint64((2 * OCTAVES << 32) - 1 - position if upper else position)


@inlined
def table_row(octaves: Indices, first: int, position: np.uint64) -> np.uint64:
    octave, fraction = np.uint64(first + (np.int64(position) >> 32)), np.int64(position) & (2**32 - 1)
    return np.uint64(octaves[octave, 1] + ((fraction * octaves[octave, 0]) >> 32))


@inlined
def segment_energy(table: Array, row: np.uint64, x: float) -> tuple:
    """g, g' and g'' at an x within the table."""
    t = x - table[row, 0]
    c1, c2, c3, c4 = table[row, 2], table[row, 3], table[row, 4], table[row, 5]
    # Horner's scheme, three times over, gives the derivatives with no further products.
    a3 = c3 + t * c4
    a2, b2 = c2 + t * a3, a3 + t * c4
    a1, b1 = c1 + t * a2, a2 + t * b2
    return table[row, 1] + t * a1, a1 + t * b1, 2 * (b1 + t * (b2 + t * c4))


@inlined
def beyond_table(x: float, x_max: float, beta_max: float) -> tuple:
    """The growth of g, and g' and g'', beyond x_max, where the force stays at its last value."""
    inverse = 1 / math.sqrt(x)
    slope = 0.5 * beta_max * inverse
    return beta_max * (x * inverse - math.sqrt(x_max)), slope, -0.5 * slope * inverse * inverse


@inlined
def scission(table: Array, row: np.uint64, t: float, segments: float) -> tuple:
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
            row = table_row(octaves, family.octaves, table_position(x * (1 / x_max)))
            g, slope, _ = segment_energy(energy, row, min(x, x_max))
            probability, rate = 0.0, 0.0
            if x >= x_max:
                growth, slope, _ = beyond_table(x, x_max, family.beta_max)
                g, probability = g + growth, 1.0
            elif x > family.x_onset:
                probability, rate = scission(log_hazard, row, x - energy[row, 0], n)
            out[0, i, f], out[1, i, f] = n * g - family.rest_energy, slope
            out[2, i, f], out[3, i, f] = probability, rate


@subroutine
def invert_energy(octaves: Indices, table: Array, family: Any, psi: float, guess: float) -> tuple:
    """The x at which the chain has the energy psi from rest; within the table, also its row and g'.

    It is 0 for an energy below that of a chain whose ends meet.
    """
    g, x_max = (psi + family.rest_energy) / family.segments, family.x_max
    if g >= family.g_max:
        return max((math.sqrt(x_max) + (g - family.g_max) / family.beta_max) ** 2, x_max), np.uint64(0), 1.0
    low, high, x = 0.0, x_max, min(guess, x_max) if g > 0 else 0.0
    row, slope = np.uint64(0), 1.0
    for _ in range(_MAX_STEPS):
        row = table_row(octaves, family.octaves, table_position(x * (1 / x_max)))
        value, slope, _ = segment_energy(table, row, x)
        step = (g - value) / slope
        if not g > 0 or abs(step) <= _SETTLED * x:
            break
        low, high = (x, high) if step > 0 else (low, x)
        x = x + step if low < x + step < high else 0.5 * (low + high)
    return x, row, slope


@kernel
def invert_chains(law: Law, energy: Array, stretch2: Array) -> None:
    """Move `stretch2` of each entangled family to where its bare chain has `energy`."""
    octaves, table = law.octaves, law.energy
    for f in range(stretch2.shape[1]):
        family = law.families[f]
        n = family.segments
        for i in range(stretch2.shape[0] if family.entanglement else 0):
            stretch2[i, f] = n * invert_energy(octaves, table, family, energy[i, f], stretch2[i, f] / n)[0]
