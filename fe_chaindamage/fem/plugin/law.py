"""The network kernel, run at quadrature points, and its stress and tangent as UFL."""

from typing import Any

import numpy as np
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.plugin.quadrature import QuadratureField, QuadraturePoints, Sampler
from fe_chaindamage.network import kernels
from fe_chaindamage.network.dissipation import Dissipation
from fe_chaindamage.network.families import TabulatedFamilies, layout, merge_mirror_images
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.strain import Driving, Strain, driving

_PLANAR = (0, 1, 3, 4, 8)  # the entries of F that a plane or axisymmetric problem has
_SKIPPED = np.empty((0, 0))


class QuadratureLaw:
    """Holds no history. Only the entries of F that can differ from zero are stored, and only half of
    the symmetric tangent: 5 and 15 numbers a point in plane problems, 9 and 45 in 3D."""

    def __init__(
        self, material: Material, F: Any, points: QuadraturePoints, residual_stiffness: float
    ) -> None:
        if F.ufl_shape == (2, 2):
            F = embed(F, 1)
        if F.ufl_shape != (3, 3):
            raise InputError(f"F must be a 3 by 3 or a 2 by 2 UFL expression, not of shape {F.ufl_shape}")
        self.F, self.points = F, points
        self.modulus, self.residual_stiffness = float(material.modulus), float(residual_stiffness)
        self.least_volume = 0.0  # of det F, at any point
        self.planar = all(F[divmod(c, 3)] == 0 for c in range(9) if c not in _PLANAR)
        self.components = _PLANAR if self.planar else tuple(range(9))
        families = merge_mirror_images(material.families) if self.planar else material.families
        self.tabulated = TabulatedFamilies(families)
        self.dissipation = Dissipation(self.tabulated)
        self._layout = layout(self.components, packed=True)
        self._sample_F = Sampler(points, self.pack(F))
        self.stress_field = QuadratureField(points, len(self.components))
        self._tangent_field = QuadratureField(points, len(self._layout.pairs))

        shape = (points.count, len(families))
        self.energy, self.total_damage = np.zeros(points.count), np.zeros(points.count)
        self.stretch2, self.chain_energy = np.zeros(shape), np.zeros(shape)

    def virgin_damage(self, rows: int) -> Array:
        """(rows, families) p_c at rest."""
        return np.tile(self.tabulated.rest.probability, (rows, 1))

    def deform(self) -> None:
        """Evaluate F from the functions that it is written in."""
        self._sample_F()

    def respond(self, damage: Array, tangent: bool, grown: Array | None = None, chains: bool = True) -> bool:
        """Evaluate the law at the last `deform`; False if a point of this rank is inverted.

        The damage is held fixed, unless `grown` is given to receive the paper's local update of it.
        Without `chains`, `stretch2` and `chain_energy` stay as they were, which saves writing them.
        """
        F = self._sample_F.values
        if self.planar and len(F) and not F[:, -1].min() > 0:  # det F hides a mirrored plane-stress cell
            return False
        out = kernels.Output(
            stress=self.stress_field.values,
            tangent=self._tangent_field.values if tangent else _SKIPPED,
            energy=self.energy,
            total_damage=self.total_damage,
            damage=_SKIPPED if grown is None else grown,
            stretch2=self.stretch2 if chains else _SKIPPED,
            chain_energy=self.chain_energy if chains else _SKIPPED,
        )
        options = kernels.Options(grown is not None, self.modulus, self.residual_stiffness, self.least_volume)
        bad = kernels.evaluate_network(self.tabulated.law, self._layout, F, damage, options, out)
        self.stress_field.publish()
        if tangent:
            self._tangent_field.publish()
        return bad < 0

    def driving(self) -> Driving:
        """What drives the damage, with its slopes, after a `respond` with `chains`."""
        if not self.tabulated.families.entangled:
            return driving(self.tabulated, self.stretch2, None)
        F = np.zeros((self.points.count, 9))
        F[:, self.components] = self._sample_F.values
        with np.errstate(all="ignore"):  # `respond` has reported any point that is not admissible
            return Strain(self.tabulated, F.reshape(-1, 3, 3)).driving

    def pack(self, tensor: Any) -> Any:
        """The stored entries of a 3 by 3 expression, as a vector."""
        return ufl.as_vector([tensor[divmod(c, 3)] for c in self.components])

    @property
    def stress(self) -> Any:
        """The first Piola stress of the chains, 3 by 3."""
        entries = dict(zip(self.components, self.stress_field.function, strict=True))
        return ufl.as_matrix([[entries.get(3 * i + j, 0) for j in range(3)] for i in range(3)])

    def change_of_F(self, unknown: Any, direction: Any) -> Any:
        """The derivative of the stored entries of F."""
        return variation(self.pack(self.F), unknown, direction)

    def change_of_stress(self, change_of_F: Any) -> Any:
        """The tangent applied to a change of the stored entries of F."""
        size = len(self.components)
        columns = layout(self.components, packed=False).columns.reshape(size, size)
        A = self._tangent_field.function
        return ufl.as_vector([sum(A[int(c)] * change_of_F[j] for j, c in enumerate(row)) for row in columns])


def embed(F: Any, out_of_plane: Any) -> Any:
    """A 2 by 2 deformation gradient as a 3 by 3 one."""
    return ufl.as_matrix([[F[0, 0], F[0, 1], 0], [F[1, 0], F[1, 1], 0], [0, 0, out_of_plane]])


def variation(expression: Any, unknown: Any, direction: Any) -> Any:
    """The Gateaux derivative, carried out, so that it can serve as the direction of another."""
    return ufl.algorithms.expand_derivatives(ufl.derivative(expression, unknown, direction))
