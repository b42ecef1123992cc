"""One Morse bond under a force, for users: forces in newtons, lengths in metres, energies in kT."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import Boltzmann
from scipy.optimize.elementwise import find_root

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.chain import morse
from fe_chaindamage.chain.chain import FORCE_ROUND_OFF, RANGES
from fe_chaindamage.errors import InputError, require_number


@dataclass(frozen=True)
class Bond:
    """The tilted Morse bond of Cohen, Bouklas and Hui (section 3). `dissociation_energy` is in kT."""

    dissociation_energy: float
    max_force: float
    temperature: float = 298.0

    def __post_init__(self) -> None:
        for name in ("dissociation_energy", "max_force", "temperature"):
            require_number(name, getattr(self, name), *RANGES[name])

    def landscape(self, elongation: ArrayLike, force: ArrayLike = 0.0) -> Array:
        """u(l) - f (l - l_eq) in kT, where `elongation` is l less the unloaded length."""
        unit = self.dissociation_energy * Boltzmann * self.temperature / (2 * self.max_force)
        x = finite_array("elongation", elongation) / unit
        tau, q = self._reduced(force)
        if any(
            1 not in sizes and len(set(sizes)) > 1
            for sizes in zip(x.shape[::-1], tau.shape[::-1], strict=False)
        ):
            raise InputError(
                f"elongation and force have the shapes {x.shape} and {tau.shape}; give one force, or one each"
            )
        tilt = 0.5 * tau * (x - morse.equilibrium_elongation(tau, q))
        return self.dissociation_energy * (morse.potential(x) - tilt)

    def equilibrium_energy(self, force: ArrayLike) -> Array:
        """u_eq in kT, under a force between zero and `max_force`."""
        return self.dissociation_energy * morse.equilibrium_energy(*self._reduced(force))

    def activation_energy(self, force: ArrayLike) -> Array:
        """E_a in kT, under a force between zero and `max_force`."""
        return self.dissociation_energy * morse.activation_energy(*self._reduced(force))

    def rupture_probability(self, force: ArrayLike) -> Array:
        """p_b = exp(-E_a / kT): that of zero force in compression, and 1 from `max_force` on."""
        tau = finite_array("force", force) / self.max_force
        return morse.rupture_probability(tau, self.dissociation_energy)

    def rupture_force(self, probability: ArrayLike) -> Array:
        """The least force at which `rupture_probability` reaches `probability`."""
        target = finite_array("probability", probability)
        if (target < 0).any() or (target > 1).any():
            raise InputError("probability must lie between 0 and 1")
        return least_force(lambda f, p: self.rupture_probability(f) - p, self.max_force, target)[()]

    def _reduced(self, force: ArrayLike) -> tuple[Array, Array]:
        tau = finite_array("force", force) / self.max_force
        if (tau < 0).any() or (tau > 1 + FORCE_ROUND_OFF).any():
            raise InputError(f"force must lie between 0 and max_force, {self.max_force:.15g} N")
        tau = np.minimum(tau, 1.0)
        return tau, np.sqrt(1 - tau)


def least_force(excess: Callable[..., Array], highest: float, *arrays: Array) -> Array:
    """Where `excess(force, *arrays)` reaches zero. It must rise, and not be negative at `highest`."""
    root = find_root(excess, (0.0, highest), args=arrays)
    return np.where(excess(np.zeros(()), *arrays) >= 0, 0.0, root.x)
