"""The point-wise update, run at quadrature points, and its stress and tangent as UFL."""

from typing import Any

import numpy as np
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.plugin.quadrature import QuadratureField, QuadraturePoints, Sampler
from fe_chaindamage.network.families import layout
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.strain import Driving, Strain, driving
from fe_chaindamage.network.terms import History
from fe_chaindamage.network.update import PLANAR, SKIPPED


class QuadratureLaw:
    """Holds no history. Only the entries of F that can differ from zero are stored. Of the chains' symmetric
    tangent only half is: 5 and 15 numbers a point in plane problems, 9 and 45 in 3D."""

    def __init__(
        self, material: Material, F: Any, points: QuadraturePoints, residual_stiffness: float
    ) -> None:
        if F.ufl_shape == (2, 2):
            F = embed(F, 1)
        if F.ufl_shape != (3, 3):
            raise InputError(f"F must be a 3 by 3 or a 2 by 2 UFL expression, not of shape {F.ufl_shape}")
        self.F, self.points = F, points
        planar = all(F[divmod(c, 3)] == 0 for c in range(9) if c not in PLANAR)
        self.law = law = material.point_law(
            planar=planar, packed=not material.terms, residual_stiffness=residual_stiffness
        )
        self.components = law.components
        self._sample_F = Sampler(points, self.pack(F))
        self.stress_field = QuadratureField(points, len(self.components))
        self._tangent_field = QuadratureField(points, len(law.layout.columns))
        self.out = law.result(points.count, grow=True, tangent=False)
        self.out.stress, self.out.tangent = self.stress_field.values, self._tangent_field.values
        self.terms_stress: QuadratureField | None = None

    def keep_driving(self, history: History) -> None:
        """Store what drives the damage, at the last `deform` and from now on. Nothing else changes."""
        if self.out.stretch2 is SKIPPED:
            spare = self.law.result(self.points.count, driving=True, tangent=False)
            damage = self.law.virgin_damage(self.points.count)
            self.law.update(self._sample_F.values, damage, history, 0.0, spare, tangent=False)
            self.out.stretch2 = spare.stretch2

    def keep_terms_stress(self) -> None:
        """From now on, also store the stress that the terms would have in undamaged material."""
        self.terms_stress = QuadratureField(self.points, len(self.components))
        self.out.terms = self.out.terms._replace(own_stress=self.terms_stress.values)

    def deform(self) -> None:
        """Evaluate F from the functions that it is written in."""
        self._sample_F()

    def respond(self, damage: Array, history: History, dt: float, grow: bool) -> bool:
        """Fill `out` at the last `deform`; False if a point of this rank is inverted."""
        admissible = self.law.update(self._sample_F.values, damage, history, dt, self.out, grow=grow)
        for field in filter(None, (self.stress_field, self._tangent_field, self.terms_stress)):
            field.publish()
        return admissible

    def driving(self) -> Driving:
        """What drives the damage, with its slopes, at the last `respond`."""
        tabulated = self.law.chains.tabulated
        if not tabulated.families.entangled:
            return driving(tabulated, self.out.stretch2, None)
        with np.errstate(all="ignore"):  # `respond` has reported any point that is not admissible
            return Strain(tabulated, self.law.whole(self._sample_F.values)).driving

    def pack(self, tensor: Any) -> Any:
        """The stored entries of a 3 by 3 expression, as a vector."""
        return ufl.as_vector([tensor[divmod(c, 3)] for c in self.components])

    @property
    def stress(self) -> Any:
        """The first Piola stress, 3 by 3."""
        entries = dict(zip(self.components, self.stress_field.function, strict=True))
        return ufl.as_matrix([[entries.get(3 * i + j, 0) for j in range(3)] for i in range(3)])

    def change_of_F(self, unknown: Any, direction: Any) -> Any:
        """The derivative of the stored entries of F."""
        return variation(self.pack(self.F), unknown, direction)

    def change_of_stress(self, change_of_F: Any) -> Any:
        """The tangent applied to a change of the stored entries of F."""
        size = len(self.components)
        columns = layout(self.components, packed=False).columns if self.law.packed else np.arange(size**2)
        A = self._tangent_field.function
        return ufl.as_vector(
            [
                sum(A[int(c)] * change_of_F[j] for j, c in enumerate(row))
                for row in columns.reshape(size, size)
            ]
        )


def embed(F: Any, out_of_plane: Any) -> Any:
    """A 2 by 2 deformation gradient as a 3 by 3 one."""
    return ufl.as_matrix([[F[0, 0], F[0, 1], 0], [F[1, 0], F[1, 1], 0], [0, 0, out_of_plane]])


def variation(expression: Any, unknown: Any, direction: Any) -> Any:
    """The Gateaux derivative, carried out, so that it can serve as the direction of another."""
    return ufl.algorithms.expand_derivatives(ufl.derivative(expression, unknown, direction))
