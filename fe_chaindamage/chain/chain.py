"""One freely jointed chain with Morse bonds, solved exactly, in SI units."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import Boltzmann

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.chain.segment import Segment
from fe_chaindamage.errors import InputError, figures, require_number

# Wide enough for any polymer and for limit studies; narrow enough to catch a wrong unit.
RANGES = {
    "segments": (1, 1e9, ""),
    "kuhn_length": (1e-12, 1e-3, "it is in metres, so 0.6 nm is 0.6e-9"),
    "bonds_per_segment": (1, 1e6, ""),
    "max_force": (1e-15, 1e-2, "it is in newtons, so 7 nN is 7e-9"),
    "dissociation_energy": (0.1, 1e7, "it is in units of kT, not joules: divide by k T"),
    "temperature": (1, 1e4, "it is in kelvin"),
}
_MAX_SEGMENT_ELONGATION = 500  # m D_e / (2 f_m l0); the paper's chains stay below 1
_MAX_BETA = 1e9  # beyond it, double precision cannot tell the extensions near f_m apart
FORCE_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class ChainPoint:
    """The chain's state. Each field has the shape of the input, and is a float for a scalar."""

    force: Array  # N
    extension: Array  # end-to-end distance, m
    relative_extension: Array  # rho = r / (n l0)
    free_energy: Array  # J, zero at r = 0
    scission_probability: Array


@dataclass(frozen=True)
class SegmentDistribution:
    """The segments of a loaded chain, by their angle to the end-to-end vector."""

    angle: Array  # rad
    density: Array  # p_theta, whose integral with sin(theta) / 2 is 1
    length: Array  # m
    force: Array  # N


@dataclass(frozen=True)
class Chain:
    """The chain of Cohen, Bouklas and Hui. `dissociation_energy` is that of one bond, in kT."""

    segments: float
    kuhn_length: float
    bonds_per_segment: float
    max_force: float
    dissociation_energy: float
    temperature: float = 298.0

    def __post_init__(self) -> None:
        for name, (low, high, hint) in RANGES.items():
            require_number(name, getattr(self, name), low, high, hint)
        beta_max = segment_of(self).beta_max
        if beta_max > _MAX_BETA:
            given, limit = figures(beta_max, _MAX_BETA, digits=3)
            raise InputError(f"max_force * kuhn_length is {given} kT; the limit is {limit} kT")
        elongation = self.bonds_per_segment * self.dissociation_energy / (2 * beta_max)
        if elongation > _MAX_SEGMENT_ELONGATION:
            raise InputError(
                f"with these parameters a segment would stretch some {elongation:.0f}-fold before it breaks; "
                "check that dissociation_energy is in kT (not J/mol), max_force in N and kuhn_length in m"
            )

    @property
    def thermal_energy(self) -> float:
        """kT in joules."""
        return Boltzmann * self.temperature

    @property
    def contour_length(self) -> float:
        """n l0 in metres."""
        return self.segments * self.kuhn_length

    def at_force(self, force: ArrayLike) -> ChainPoint:
        """Procedure B: the state under a force between zero and `max_force`."""
        return self._point(self._beta(force))

    def at_extension(self, distance: ArrayLike) -> ChainPoint:
        """Procedure A: the state at an end-to-end distance.

        Beyond the distance at which it reaches `max_force`, the chain is certainly broken. The force
        is continued at `max_force` there, as it is inside a network.
        """
        rho = finite_array("distance", distance) / self.contour_length
        if (rho < 0).any():
            raise InputError("distance must not be negative")
        return self._point(segment_of(self).force(rho.ravel()).reshape(rho.shape), rho)

    def segment_distribution(self, force: float, angle: ArrayLike) -> SegmentDistribution:
        """Probability density, length and force of the segments at each angle, under one chain force."""
        segment = segment_of(self)
        theta = finite_array("angle", angle)
        beta = self._beta(require_number("force", force[()] if isinstance(force, np.ndarray) else force, 0))
        tau = beta / segment.beta_max * np.cos(theta)
        q = np.sqrt(1 - tau)
        length = segment.length(tau, q)
        log_density = segment.log_weight(tau, q, length) - segment.averages(beta.ravel()).log_partition[0]
        return SegmentDistribution(
            theta, np.exp(log_density), length * self.kuhn_length, tau * self.max_force
        )

    def _beta(self, force: ArrayLike) -> Array:
        tau = finite_array("force", force) / self.max_force
        if (tau < 0).any() or (tau > 1 + FORCE_ROUND_OFF).any():
            raise InputError(f"force must lie between 0 and max_force, {self.max_force:.15g} N")
        return np.asarray(np.minimum(tau, 1.0) * segment_of(self).beta_max)

    def _point(self, beta: Array, rho: Array | None = None) -> ChainPoint:
        segment = segment_of(self)
        mean = segment.averages(beta.ravel())
        if rho is None:
            rho = mean.extension.reshape(beta.shape)
        energy = self.segments * (beta * rho - mean.log_partition.reshape(beta.shape))
        probability = -np.expm1(-self.segments * np.exp(mean.log_hazard.reshape(beta.shape)))
        return ChainPoint(
            force=beta / segment.beta_max * self.max_force,
            extension=rho * self.contour_length,
            relative_extension=rho[()],
            free_energy=energy * self.thermal_energy,
            scission_probability=np.where(beta >= segment.beta_max, 1.0, probability)[()],
        )


_shared_segment = lru_cache(maxsize=256)(Segment)


def segment_of(chain: Chain) -> Segment:
    """The chain's segment in reduced units. Chains that differ only in length share one."""
    beta_max = chain.max_force * chain.kuhn_length / chain.thermal_energy
    return _shared_segment(beta_max, float(chain.bonds_per_segment), float(chain.dissociation_energy))
