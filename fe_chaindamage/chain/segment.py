"""Statistics of one Kuhn segment under the chain force beta = f l0 / kT (the paper's section 2).

Nothing here depends on the number of segments: a chain of n has n times the free energy and n times
the hazard. So one `Segment`, and one table, serve every chain length.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import expit

from fe_chaindamage._arrays import Array
from fe_chaindamage.chain import morse
from fe_chaindamage.errors import ConvergenceError

_GAUSS_POINTS = 10  # per panel; with panels that double in width, the rule is good to about 1e-11
_CHUNK = 128  # forces per pass, which keeps the (forces, angles) work arrays in cache
_GAUSSIAN_BELOW = 1e-5  # here the Gaussian limit errs by 1e-10, and the quadrature would cancel as badly
_NEWTON_TOLERANCE = 1e-8  # on the last relative step, which leaves an error of about its square
_NEWTON_LIMIT = 30
_TINY = 1e-300


@dataclass(frozen=True)
class Averages:
    """Means over the segment's orientation, one entry per force."""

    log_partition: Array  # ln Z
    extension: Array  # rho
    compliance: Array  # d rho / d beta
    log_hazard: Array  # ln H, with H = -<ln(1 - p_b)>, so that p_c = 1 - exp(-n H)
    log_hazard_slope: Array  # d ln H / d beta


@dataclass(frozen=True)
class Segment:
    """A freely jointed segment of `bonds` Morse bonds."""

    beta_max: float  # f_m l0 / kT
    bonds: float
    dissociation_energy: float  # of one bond, in kT

    @property
    def _elongation_unit(self) -> float:
        return self.bonds * self.dissociation_energy / (2 * self.beta_max)

    def length(self, tau: Array, q: Array) -> Array:
        """l / l0 under the force tau f_m."""
        return 1 + self._elongation_unit * morse.equilibrium_elongation(tau, q)

    def log_weight(self, tau: Array, q: Array, length: Array) -> Array:
        """The exponent of the partition function, beta (l / l0) cos(theta) - u / kT."""
        energy = self.bonds * self.dissociation_energy * morse.equilibrium_energy(tau, q)
        return self.beta_max * tau * length - energy

    def averages(self, beta: Array) -> Averages:
        """Procedure B, for a one-dimensional array of forces within [0, beta_max]."""
        chunks = [self._integrate(beta[i : i + _CHUNK]) for i in range(0, max(len(beta), 1), _CHUNK)]
        return Averages(*(np.concatenate([getattr(c, f.name) for c in chunks]) for f in fields(Averages)))

    @cached_property
    def max_extension(self) -> float:
        """rho at the force f_m."""
        return float(self.averages(np.array([self.beta_max])).extension[0])

    def force(self, extension: Array) -> Array:
        """Procedure A: beta at each rho of a one-dimensional array, continued at beta_max."""
        rho = np.minimum(extension, self.max_extension)
        beta = np.clip(self._first_guess(rho), 0, self.beta_max)
        beta[rho == self.max_extension] = self.beta_max
        unsolved = np.flatnonzero(rho < self.max_extension)
        for _ in range(_NEWTON_LIMIT):
            if not unsolved.size:
                return beta
            mean = self.averages(beta[unsolved])
            miss = rho[unsolved] - mean.extension
            step = miss / mean.compliance
            beta[unsolved] = np.clip(beta[unsolved] + step, 0, self.beta_max)
            above_round_off = np.abs(miss) > 8 * np.finfo(float).eps * (
                rho[unsolved] + beta[unsolved] * mean.compliance
            )
            nearest_end = np.minimum(beta, self.beta_max - beta)[unsolved]
            unsolved = unsolved[(np.abs(step) > _NEWTON_TOLERANCE * nearest_end) & above_round_off]
        raise ConvergenceError(f"no chain force was found for the relative extension {rho[unsolved[0]]:g}")

    @cached_property
    def _first_guess(self) -> CubicHermiteSpline:
        # Logistic spacing is geometric towards both zero force and f_m.
        lowest = np.log(1e-2 * min(1.0, 1 / self.beta_max))
        beta = self.beta_max * np.concatenate([[0], expit(np.arange(lowest, 12, 0.1)), [1]])
        mean = self.averages(beta)
        return CubicHermiteSpline(mean.extension, beta, 1 / mean.compliance)

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """1 - cos(theta) and the solid-angle weight of each quadrature point.

        With cos(theta) = 1 - x^2, panels shrink towards x = 0 for the spike and the square root there,
        and towards cos(theta) = 0 for the tau ln(tau) of the barrier.
        """
        sharpness = 1 + self.beta_max + self.bonds * self.dissociation_energy
        halvings = 9 + int(0.5 * np.log2(sharpness))
        edges = np.concatenate(
            [[0], 0.5 ** np.arange(halvings, 0, -1), 1 - 0.5 / 4.0 ** np.arange(1, 6), [1]]
        )
        x, dx = _gauss_panels(edges)
        behind, d_behind = _gauss_panels(np.array([1, 1.125, 1.375, 2]))
        return np.concatenate([x * x, behind]), np.concatenate([x * dx, d_behind / 2])

    def _integrate(self, beta: Array) -> Averages:
        versine, weight = self._rule
        cosine = 1 - versine
        load = (beta / self.beta_max)[:, None]
        tau = load * cosine
        q = np.sqrt(1 - load + load * versine)
        length = self.length(tau, q)
        exponent = self.log_weight(tau, q, length)

        top = exponent.max(axis=1, keepdims=True)
        density = weight * np.exp(exponent - top)
        total = density.sum(axis=1, keepdims=True)
        density /= total
        log_partition = (top + np.log(total))[:, 0]
        weak = top[:, 0] < 1  # ln Z ~ beta^2 would drown in the round-off of Z ~ 1
        log_partition[weak] = np.log1p(np.expm1(exponent[weak]) @ weight)

        reach = length * cosine
        extension = (density * reach).sum(axis=1)
        deviation = reach - extension[:, None]
        stretching = self._elongation_unit / self.beta_max * morse.compliance(q) * cosine**2
        compliance = (density * (deviation**2 + stretching)).sum(axis=1)

        gaussian = beta * max(1, 1 / self.beta_max, self._elongation_unit / self.beta_max) < _GAUSSIAN_BELOW
        rest_compliance = (1 + self._elongation_unit / (4 * self.beta_max)) / 3
        extension[gaussian] = rest_compliance * beta[gaussian]
        log_partition[gaussian] = rest_compliance * beta[gaussian] ** 2 / 2

        log_hazard, hazard_slope = self._log_hazard(tau, q)
        terms = exponent - log_partition[:, None] + log_hazard
        largest = terms.max(axis=1, keepdims=True)
        share = weight * np.exp(terms - largest)
        total = share.sum(axis=1)
        slope = (share * (deviation + hazard_slope * cosine / self.beta_max)).sum(axis=1) / total
        return Averages(log_partition, extension, compliance, largest[:, 0] + np.log(total), slope)

    def _log_hazard(self, tau: Array, q: Array) -> tuple[Array, Array]:
        """ln(-ln(1 - p_b)) and its derivative in tau. A compressed segment counts as unloaded."""
        pulled = tau > 0
        tau, q = np.maximum(tau, _TINY), np.minimum(q, 1.0)
        barrier = self.dissociation_energy * morse.activation_energy(tau, q)
        broken = np.maximum(np.exp(-barrier), _TINY)
        intact = -np.expm1(-barrier)
        # hazard / p_b, which tends to 1 where p_b itself underflows
        ratio = -np.where(broken < 0.5, np.log1p(-np.minimum(broken, 0.5)), np.log(intact)) / broken
        slope = -self.dissociation_energy * morse.activation_slope(tau, q) / (intact * ratio)
        return np.log(ratio) - barrier, slope * pulled


def _gauss_panels(edges: Array) -> tuple[Array, Array]:
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()
