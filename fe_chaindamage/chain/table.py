"""An error-controlled table of a segment's free energy and hazard in x = rho^2.

The slope g'(x) = beta / (2 rho) of the free energy per segment is a cubic Hermite spline through exact
values, and g is its exact integral. Energy, stress and tangent are therefore derivatives of one
another, and all are continuous. ln H is a second Hermite spline on the same knots.

The law has fine structure near x = 0 and near x_max, where the force is f_m / k. The range is cut into
octaves that halve towards both ends, and each octave into as many equal intervals as the tolerance
asks. A kernel finds the interval from the bits of a float, with no search.

k is the force concentration: the hazard is that of the force k beta, and the table ends where that is f_m.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.chain.segment import Segment
from fe_chaindamage.errors import ConvergenceError

OCTAVES = 36  # on each side
SMALLEST = 0.5 ** (OCTAVES + 1)  # the graded coordinate y = SMALLEST + (1 - 2 SMALLEST) z at either end
# Relative in g', absolute in ln H. It is checked at midpoints, which then join the knots, so the table
# is some 16 times better than this.
_TOLERANCE = 5e-7
_NEGLIGIBLE_LOG_HAZARD = -60.0  # the longest chain allowed has p_c < 1e-17 there
_MAX_INTERVALS = 2**14  # per octave


@dataclass(frozen=True, eq=False)
class SegmentTable:
    """Polynomials in x - knot, with coefficients in rising powers."""

    knots: Array  # (intervals + 1,)
    energy: Array  # (intervals, 5)
    log_hazard: Array  # (intervals, 4)
    octave_sizes: Indices  # intervals in each octave, in order of rising x
    beta_max: float  # at the last knot


@lru_cache(maxsize=64)
def tabulate(segment: Segment, concentration: float) -> SegmentTable:
    """Build the table, refining each octave until it meets the tolerance."""
    sizes = np.ones(2 * OCTAVES, dtype=np.int64)
    edges = _octave_edges() * breaking_extension(segment, concentration) ** 2
    samples = _sample(segment, concentration, edges)
    coarse = np.ones(2 * OCTAVES, dtype=bool)
    while coarse.any():
        if sizes.max() >= _MAX_INTERVALS:
            raise ConvergenceError(f"the chain table did not reach its tolerance for {segment}")
        octave = np.repeat(np.arange(2 * OCTAVES), sizes)
        split = np.flatnonzero(coarse[octave])
        middle = _sample(segment, concentration, (samples[0, split] + samples[0, split + 1]) / 2)
        failed = octave[split[_misses(samples, middle)]]
        samples = np.insert(samples, split + 1, middle, axis=1)
        sizes[coarse] *= 2
        coarse = np.isin(np.arange(2 * OCTAVES), failed)
    slope, log_hazard = _splines(samples)
    energy = slope.antiderivative()
    beta_max = segment.beta_max / concentration
    return SegmentTable(samples[0], energy.c[::-1].T, log_hazard.c[::-1].T, sizes, beta_max)


@lru_cache(maxsize=256)
def breaking_extension(segment: Segment, concentration: float) -> float:
    """rho at which the concentrated force reaches f_m."""
    return float(segment.averages(np.array([segment.beta_max / concentration])).extension[0])


def _octave_edges() -> Array:
    rising = (SMALLEST * 2.0 ** np.arange(OCTAVES + 1) - SMALLEST) / (1 - 2 * SMALLEST)
    return np.concatenate([rising, 1 - rising[-2::-1]])


def _sample(segment: Segment, k: float, x: Array) -> Array:
    """Rows x, g', g'', ln H and its derivative, from the exact solver."""
    # g'' is a difference that cancels as x -> 0. Both it and g' are flat there, so they are taken nearby.
    rho = np.sqrt(x)
    beta = segment.force(rho)
    mean = loaded = segment.averages(beta)
    if k != 1:
        loaded = segment.averages(np.minimum(k * beta, segment.beta_max))
    near_rho, near_beta, compliance = rho.copy(), beta.copy(), mean.compliance.copy()
    nearby = 1e-3 * min(1.0, breaking_extension(segment, k))
    flat = rho < nearby
    if flat.any():
        near_rho[flat] = nearby
        near_beta[flat] = segment.force(np.array([nearby]))[0]
        compliance[flat] = segment.averages(near_beta[flat][:1]).compliance[0]
    curvature = (1 / compliance - near_beta / near_rho) / (4 * near_rho**2)
    slope = near_beta / (2 * near_rho) + curvature * (x - near_rho**2)
    hazard_slope = k * loaded.log_hazard_slope / (2 * mean.compliance * np.where(rho > 0, rho, 1.0))
    return np.array([x, slope, curvature, loaded.log_hazard, hazard_slope])


def _splines(samples: Array) -> tuple[CubicHermiteSpline, CubicHermiteSpline]:
    x, slope, curvature, log_hazard, hazard_slope = samples
    hazard_slope = hazard_slope.copy()
    # The true slope of ln H is infinite at both ends, so the outermost intervals take their secant.
    hazard_slope[[0, -1]] = (np.diff(log_hazard) / np.diff(x))[[0, -1]]
    return CubicHermiteSpline(x, slope, curvature), CubicHermiteSpline(x, log_hazard, hazard_slope)


def _misses(samples: Array, exact: Array) -> np.ndarray:
    """Which of the exact midpoints the splines through `samples` miss."""
    slope_spline, hazard_spline = _splines(samples)
    x, slope, curvature, log_hazard, hazard_slope = exact
    round_off = 32 * np.finfo(float).eps * x
    slope_missed = np.abs(slope_spline(x) - slope) > _TOLERANCE * slope + round_off * np.abs(curvature)
    hazard_missed = np.abs(hazard_spline(x) - log_hazard) > _TOLERANCE + round_off * np.abs(hazard_slope)
    outermost = (x < samples[0, -1] * SMALLEST) | (x > samples[0, -1] * (1 - SMALLEST))
    return (slope_missed | (hazard_missed & (log_hazard > _NEGLIGIBLE_LOG_HAZARD))) & ~outermost
