"""A volume term that lets rubber dilate at a hydrostatic tension of 5/2 of its shear modulus G. It is ours.

At that tension any small void grows without bound (Gent and Lindley). So the term loses

    max(p - 5 G / 2, 0)^2 / (2 e G),

and the voids' volume is v = max(p - 5 G / 2, 0) / (e G). The limit falls with the chains that survive.

Voids take up the dilation, and so spare the chains. Beyond J = 1 the term's logarithm therefore becomes the
power (J^a - 1) / a, which cancels the chains' resistance to an equal stretch on all sides.
"""

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.kernels import Derivatives
from fe_chaindamage.fem.model.bulk.volumetric import Volume, VolumeLaw
from fe_chaindamage.network.update import PointLaw

LIMIT = 2.5  # in shear moduli
# e: the tension rises by under 1 % while the volume doubles. A smaller one only makes Newton's method slower.
_HARDENING = 0.02


class Cavitation(VolumeLaw):
    """Its further weight is the limit."""

    def __init__(self, law: PointLaw, bulk_modulus: float | None, onset: float) -> None:
        super().__init__(law, bulk_modulus, onset)
        self._stiffness = _HARDENING * self.shear_modulus
        self._rest_stress = law.chains.tabulated.rest_stress if law.breaks else np.zeros(0)
        mu = law.modulus * self._rest_stress.sum()
        self._power = float(np.clip(self.own_bulk_modulus / mu, 1e-3, 1)) if mu else 1.0  # convex up to 1

    def weights(self, damage: Array) -> Array:
        surviving = 1 - damage @ self._rest_stress / (self._rest_stress.sum() or 1)
        return np.vstack([super().weights(damage), LIMIT * self.shear_modulus * surviving])

    def voids(self, volume: Volume) -> Array:
        """Their volume, per reference volume."""
        return np.maximum(volume.p - volume.weights[3], 0) / self._stiffness

    def evaluate(self, volume: Volume, out: Derivatives) -> None:
        super().evaluate(volume, out)
        voids, mu, J, a = self.voids(volume), volume.weights[2], np.maximum(volume.J, 1), self._power
        out.U[:] -= self._stiffness * voids**2 / 2 + mu * self._beyond_logarithm(J)
        out.p[:] -= voids
        out.pp[:] -= (voids > 0) / self._stiffness
        power = J**a
        out.J[:] -= mu * (power - 1) / J
        out.JJ[:] -= mu * ((a - 1) * power + 1) / J**2 * (J > 1)

    def released(self, old: Volume, new: Volume) -> Array:
        mu, limit = new.weights[2:] - old.weights[2:]
        swelling = sum(self._beyond_logarithm(np.maximum(state.J, 1)) for state in (old, new))
        return super().released(old, new) + (mu * swelling - limit * (self.voids(old) + self.voids(new))) / 2

    def _beyond_logarithm(self, J: Array) -> Array:
        log = np.log(J)
        return np.expm1(self._power * log) / self._power - log
