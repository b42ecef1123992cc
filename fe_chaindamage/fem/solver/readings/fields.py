"""The converged state as ordinary DOLFINx functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import Body, Region
from fe_chaindamage.fem.solver.damage import DamageField, VariationalDamage


@dataclass(frozen=True, eq=False)
class Fields:
    """Copies, which later steps leave unchanged."""

    displacement: dolfinx.fem.Function
    damage: dolfinx.fem.Function  # over all families: linear if variational, else a mean per cell
    stress: dolfinx.fem.Function  # total first Piola stress, 3 by 3, a mean per cell
    chain_stretch: dolfinx.fem.Function  # of the most stretched family, a mean per cell
    pressure: dolfinx.fem.Function | None  # the volume constraint's, positive in compression


class FieldReader:
    """Keeps the spaces between calls."""

    def __init__(self, body: Body, damage: Sequence[DamageField]) -> None:
        self._body, self._damage = body, damage
        elements = (("Lagrange", 1), ("DG", 0), ("DG", 0, (3, 3)))
        spaces = (body.displacement_space, *(dolfinx.fem.functionspace(body.mesh, e) for e in elements))
        # A copy shares its original's MPI communicators, where a new function would take two more.
        self._vector, self._linear, self._scalar, self._tensor = map(dolfinx.fem.Function, spaces)

    def read(self) -> Fields:
        body = self._body
        displacement = self._vector.copy()
        displacement.x.array[:] = body.w.x.array[body.node_dofs.ravel()]
        pressure = None
        if body.kinematics.mixed:
            pressure = self._linear.copy()
            pressure.x.array[self._linear.function_space.dofmap.list] = -body.w.x.array[
                body.space.sub(1).dofmap.list
            ]
        if isinstance(self._damage[0], VariationalDamage):
            damage = self._linear.copy()
            for field in self._damage:
                total = field.values @ field.region.law.tabulated.families.weights
                vertices = self._linear.function_space.dofmap.list[field.region.points.cells]
                damage.x.array[vertices] = np.maximum(damage.x.array[vertices], total[field.cell_sites])
        else:
            damage = self._cell_means(self._scalar, [r.law.total_damage[:, None] for r in body.regions])
        stress = self._cell_means(self._tensor, [region.stress_tensors() for region in body.regions])
        stretches = [np.sqrt(r.law.stretch2.max(axis=1, keepdims=True)) for r in body.regions]
        return Fields(displacement, damage, stress, self._cell_means(self._scalar, stretches), pressure)

    def _cell_means(self, zero: dolfinx.fem.Function, values: Sequence[Array]) -> dolfinx.fem.Function:
        function, space = zero.copy(), zero.function_space
        for region, at_points in zip(self._body.regions, values, strict=True):
            points, size = region.points, at_points.shape[1]
            weights = region.sizes[:, :, None]
            means = (at_points.reshape(-1, points.per_cell, size) * weights).sum(axis=1) / weights.sum(axis=1)
            function.x.array.reshape(-1, size)[space.dofmap.list[points.cells, 0]] = means
        return function


def total_stress(region: Region) -> Any:
    """The first Piola stress with its pressure, as UFL. It holds until the next call."""
    region.stress_field.publish(region.stress_tensors())
    return ufl.as_matrix([[region.stress_field.function[3 * i + j] for j in range(3)] for i in range(3)])
