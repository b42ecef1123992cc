"""Homogeneous tests of an incompressible network, along any history of stretch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.errors import InputError, describe
from fe_chaindamage.network.material import Material, State, require_material
from fe_chaindamage.network.strain import Strain

# The principal stretches are these powers of the applied one. The faces normal to z are free.
MODES = {"uniaxial": (1, -0.5, -0.5), "equibiaxial": (1, 1, -2), "pure-shear": (1, 0, -1)}


@dataclass(frozen=True, eq=False)
class Curve:
    """One entry per stretch. Stresses are along x, and energies are per reference volume."""

    stretch: Array
    nominal_stress: Array
    true_stress: Array
    damage: Array
    family_damage: Array  # (stretches, families)
    stored_energy: Array
    _material: Material

    @property
    def dissipated_energy(self) -> Array:
        return self._material.dissipated_energy(State(self.family_damage))


def homogeneous_test(material: Material, mode: str, stretches: ArrayLike) -> Curve:
    """Take a virgin material through `stretches`, in order.

    A family's energy is convex in ln(stretch), so the result does not depend on the step size as
    long as the list holds every turning point.
    """
    require_material(material)
    if not isinstance(mode, str) or mode not in MODES:
        raise InputError(f"mode {describe(mode)} is unknown; the modes are {', '.join(MODES)}")
    stretch = np.array(finite_array("stretches", stretches), ndmin=1)
    if stretch.ndim != 1 or (stretch <= 0).any():
        raise InputError("stretches must be a list of positive numbers, with 1 for the undeformed state")
    principal = stretch[:, None] ** np.array(MODES[mode])
    tabulated, weights = material.tabulated, material.families.weights
    strain = Strain(tabulated, principal)
    energy, _, probability = strain.driving
    damage = np.maximum.accumulate(np.maximum(probability.value, tabulated.rest.probability), axis=0)
    intact = material.modulus * weights * (1 - damage)
    cauchy = 2 * principal**2 * strain.total_gradient(energy, intact)
    true_stress = cauchy[:, 0] - cauchy[:, 2]
    total = np.minimum(damage @ weights, 1.0)
    stored = (intact * energy.value).sum(axis=1)
    return Curve(stretch, true_stress / stretch, true_stress, total, damage, stored, material)
