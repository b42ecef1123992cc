"""The network kernel on the solver's own arrays."""

from functools import lru_cache

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.network import kernels
from fe_chaindamage.network.dissipation import Dissipation
from fe_chaindamage.network.families import TabulatedFamilies, layout, merge_mirror_images
from fe_chaindamage.network.material import Material

_SKIPPED = np.empty((0, 0))
_UNHURT = 1e-3  # damage that is too small to be worth an eigenvalue


class PointLaw:
    """The chains' response at `count` points, at a damage that is held fixed.

    F and the stress have the entries `components`, and the tangent is the upper triangle of those.
    """

    def __init__(self, material: Material, planar: bool, residual_stiffness: float, count: int) -> None:
        self.material, self.planar, self.residual_stiffness = material, planar, float(residual_stiffness)
        self.modulus = float(material.modulus)
        self.components = (0, 1, 3, 4, 8) if planar else tuple(range(9))
        self.tabulated, self.dissipation = _tables(material, planar)
        self._layout = layout(self.components, packed=True)
        self.F, self.stress = (np.zeros((count, len(self.components))) for _ in range(2))
        self.tangent = np.zeros((count, len(self._layout.pairs)))
        self.energy, self.total_damage = np.zeros(count), np.zeros(count)
        self.stretch2, self.chain_energy = (np.zeros((count, len(self.tabulated.families))) for _ in range(2))

    def virgin_damage(self, rows: int) -> Array:
        """(rows, families) p_c at rest."""
        return np.tile(self.tabulated.rest.probability, (rows, 1))

    def respond(self, damage: Array, tangent: bool, least_volume: float, convex: bool = False) -> bool:
        """Evaluate the law at `F`; False if a point is inverted. A `convex` tangent has no negative part."""
        if self.planar and len(self.F) and not self.F[:, -1].min() > 0:  # det F hides a mirrored cell
            return False
        moduli = self.tangent if tangent else _SKIPPED
        out = kernels.Output(
            self.stress, moduli, self.energy, self.total_damage, _SKIPPED, self.stretch2, self.chain_energy
        )
        options = kernels.Options(False, self.modulus, self.residual_stiffness, least_volume, convex)
        return kernels.evaluate_network(self.tabulated.law, self._layout, self.F, damage, options, out) < 0


@lru_cache(maxsize=8)
def _tables(material: Material, planar: bool) -> tuple[TabulatedFamilies, Dissipation]:
    tabulated = TabulatedFamilies(merge_mirror_images(material.families) if planar else material.families)
    return tabulated, Dissipation(tabulated)


def severance(law: PointLaw, damage: Array) -> Array:
    """How far each row of `damage` has cut the material: 1 once some direction has no chains left.

    For one family it is d. In a mixed network it is that of the kind of chain that has suffered least.
    """
    if damage.shape[1] == 1:
        return damage[:, 0]
    families, kinds = law.tabulated.families, law.dissipation.kind
    shapes = 3 * families.structure / law.tabulated.rest_stretch2[:, None, None]
    cut = np.ones(len(damage))
    for kind in range(len(law.dissipation.resistances)):
        members = np.flatnonzero(kinds == kind)
        if len(members) == 1:
            cut = np.minimum(cut, damage[:, members[0]])
            continue
        weights, of_kind = families.weights[members] / families.weights[members].sum(), damage[:, members]
        hurt, lost = of_kind.max(axis=1, initial=0) > _UNHURT, np.zeros(len(damage))
        lost[hurt] = np.linalg.eigvalsh(np.tensordot(of_kind[hurt] * weights, shapes[members], 1))[:, -1]
        cut = np.minimum(cut, lost)
    return cut
