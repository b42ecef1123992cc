"""The toughness that variational gradient damage predicts from the molecular parameters."""

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError, require_positive
from fe_chaindamage.network.material import Material, require_material

_UNRESOLVED = 1 - 1e-12  # w(d) is not resolved above this damage


def fracture_energy(material: Material, length: float) -> float:
    """G_c = 4 l sqrt(w(1)) int_0^1 sqrt(w(d)) dd, summed over the families, in stress times length.

    It holds for a crack that breaks every family. A micro-sphere spares the chains that lie in the
    crack plane, and a mixed network damages its weak chains far from the crack, so for those the
    figure is only a guide.
    """
    require_material(material)
    dissipation = material.dissipation
    per_kind = [np.sqrt(w[-1]) * _root_integral(d, w) for d, _, w in dissipation.resistances]
    per_chain = np.array(per_kind)[dissipation.kind] @ material.families.weights
    return float(4 * require_positive("length", length) * material.modulus * per_chain)


def damage_length(material: Material, toughness: float) -> float:
    """The length l at which `fracture_energy` equals a measured G_c."""
    require_material(material)
    if material.tabulated.rest.probability.min() > _UNRESOLVED:
        raise InputError(
            "the chains are broken at rest, so they have no toughness; raise dissociation_energy"
        )
    return require_positive("toughness", toughness) / fracture_energy(material, 1.0)


def _root_integral(d: Array, w: Array) -> float:
    """int sqrt(w) dd, exact where Y is constant over a piece, as it is over a jump of p_c."""
    a, b = np.sqrt(w[:-1]), np.sqrt(w[1:])
    return float(np.sum(np.diff(d) * 2 / 3 * (a * a + a * b + b * b) / np.maximum(a + b, 1e-300)))
