"""The volume term of mixed problems, which gives way where the material is cut through.

It is   U = g p (J - 1) - c p^2 / 2 - g mu ln J,   so the bulk stiffness is g^2 / c.

mu is the hydrostatic stress of the surviving chains at rest, so an unloaded body has p = 0. Until the
severance passes its onset, g = 1 and c is 0, or the compliance of the bulk modulus. Then g falls to
0 while the chains still hold, and a crack can open. Weighting by g, rather than letting c grow without
bound, keeps the huge J of an open crack out of its neighbours' constraint. The term does not drive
damage: that stays the paper's p_c.

The logarithm is continued as a parabola at small J. A quadratic cell that a crack has opened a
hundredfold twists at single points, and a barrier there would stall Newton's method for the sake of
material that carries nothing. `Elements.inverted_volume` keeps watch on the rest.
"""

from typing import NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.broken import parting
from fe_chaindamage.fem.model.bulk.kernels import Derivatives
from fe_chaindamage.network.compiled import inlined, kernel
from fe_chaindamage.network.kernels.powers import logarithm
from fe_chaindamage.network.terms import initial_history
from fe_chaindamage.network.update import PointLaw

_OPEN_AT = 0.8  # the share of the way from the onset to a severance of 1 at which the constraint is gone
_PARABOLA_BELOW = 0.25  # of J


class Volume(NamedTuple):
    """The term's arguments at some points."""

    J: Array
    p: Array
    weights: Array  # (3 or more, points): g, c, g mu, and those of a subclass


class VolumeLaw:
    """Holds no state, so that a region and its patches share one. Subclass it for another volume law."""

    def __init__(self, law: PointLaw, bulk_modulus: float | None, onset: float) -> None:
        self.law, self.onset, self._compliance = law, onset, 0.0
        self.shear_modulus, self.own_bulk_modulus = _moduli_at_rest(law)
        if bulk_modulus is not None:
            if bulk_modulus <= self.own_bulk_modulus:
                raise InputError(
                    f"bulk_modulus must exceed {self.own_bulk_modulus:.4g}, which the chains alone provide; "
                    "a region may have its own, and steel is better stated by youngs_modulus and "
                    "poisson_ratio"
                )
            self._compliance = 1 / (bulk_modulus - self.own_bulk_modulus)

    def weights(self, damage: Array) -> Array:
        """What the term needs to know of the damage."""
        law = self.law
        if not law.breaks:
            return np.repeat([[1.0], [self._compliance], [0.0]], len(damage), axis=1)
        opening = np.clip((parting(law, damage) - self.onset) / (_OPEN_AT * (1 - self.onset)), 0, 1)
        g = (1 - opening) ** 2
        # The energy density at rupture sets the scale: it is of the order of the peak nominal stress.
        c = self._compliance + opening**2 / law.rupture_energy
        return np.array([g, c, g * law.modulus * ((1 - damage) @ law.chains.tabulated.rest_stress)])

    def evaluate(self, volume: Volume, out: Derivatives) -> None:
        """Fill `out` with U and its derivatives."""
        _evaluate(volume.J, volume.p, *volume.weights[:3], out)

    def released(self, old: Volume, new: Volume) -> Array:
        """The energy that the term has lost to damage between two states, by the trapezoidal rule."""
        g, c, mu = new.weights[:3] - old.weights[:3]
        return (
            old.p * new.p * c / 2
            - g * (old.p * (new.J - 1) + new.p * (old.J - 1)) / 2
            + mu * (_logarithms(old.J) + _logarithms(new.J)) / 2
        )


def _moduli_at_rest(law: PointLaw) -> tuple[float, float]:
    """The relaxed shear modulus, and the bulk modulus that the law has with the term in mu."""
    alone = (
        PointLaw(law.modulus, law.chains, (), planar=law.planar)
        if law.breaks
        else PointLaw(law.modulus, None, law.terms)
    )
    out, size = alone.result(1), len(alone.components)
    identity = np.eye(3).reshape(1, 9)[:, alone.components].copy()
    alone.update(identity, 0 * alone.virgin_damage(1), initial_history(alone.variables, 1), 0.0, out)
    tangent = out.tangent.reshape(size, size)
    return float(tangent[1, 1]), float(identity[0] @ (tangent @ identity[0] + out.stress[0]) / 9)


@inlined
def _logarithm(J: float) -> tuple:
    """With its two derivatives."""
    inverse = 1 / max(J, _PARABOLA_BELOW)
    below = min(J / _PARABOLA_BELOW - 1, 0.0)
    return below - below * below / 2 - logarithm(inverse), (1 - below) * inverse, -inverse * inverse


@kernel
def _logarithms(J: Array) -> Array:
    out = np.empty(len(J))
    for n in range(len(J)):
        out[n] = _logarithm(J[n])[0]
    return out


@kernel
def _evaluate(J: Array, p: Array, g: Array, c: Array, mu: Array, out: Derivatives) -> None:
    for n in range(len(J)):
        log, slope, curvature = _logarithm(J[n])
        out.U[n] = p[n] * (g[n] * (J[n] - 1) - c[n] * p[n] / 2) - mu[n] * log
        out.J[n], out.JJ[n] = g[n] * p[n] - mu[n] * slope, -mu[n] * curvature
    for n in range(len(J)):
        out.p[n], out.Jp[n], out.pp[n] = g[n] * (J[n] - 1) - c[n] * p[n], g[n], -c[n]
