"""The converged state as ordinary DOLFINx functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import RegionElements
from fe_chaindamage.fem.model.bulk.cavitation import Cavitation
from fe_chaindamage.fem.solver.readings.contact_pressure import ContactPressure
from fe_chaindamage.fem.solver.system import System


@dataclass(frozen=True, eq=False)
class Fields:
    """Copies, which later steps leave unchanged."""

    displacement: dolfinx.fem.Function
    damage: dolfinx.fem.Function  # over all families: linear if variational, else a mean per cell
    stress: dolfinx.fem.Function  # total first Piola stress, 3 by 3, a mean per cell
    chain_stretch: dolfinx.fem.Function  # of the most stretched family, a mean per cell
    pressure: dolfinx.fem.Function | None  # the volume constraint's, positive in compression
    cavity_volume: dolfinx.fem.Function | None = (
        None  # with cavitation: per reference volume, a mean per cell
    )
    contact_pressure: dolfinx.fem.Function | None = None  # with tools: linear


class FieldReader:
    """Keeps the spaces between calls."""

    def __init__(self, system: System) -> None:
        self._body, self._damage = body, _ = system.body, system.damage
        elements = (("Lagrange", 1), ("DG", 0), ("DG", 0, (3, 3)))
        spaces = (body.displacement_space, *(dolfinx.fem.functionspace(body.mesh, e) for e in elements))
        # A copy shares its original's MPI communicators, where a new function would take two more.
        self._vector, self._linear, self._scalar, self._tensor = map(dolfinx.fem.Function, spaces)
        self._tools = system.boundary.tools
        self._contact = ContactPressure(body, spaces[1]) if self._tools else None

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
        if self._damage.variational:
            damage = self._linear.copy()
            for field, part in self._damage.parts():
                damage.x.array[part.of_cells] = np.maximum(damage.x.array[part.of_cells], field.total(part))
        else:
            damage = self._cell_means(self._scalar, [r.out.total_damage[:, None] for r in body.regions])
        stress = self._cell_means(self._tensor, [region.stress_tensors() for region in body.regions])
        stretches = [np.sqrt(r.out.stretch2.max(axis=1, keepdims=True, initial=0)) for r in body.regions]
        cavities = contact = None
        if body.problem.cavitation:
            cavities = self._cell_means(self._scalar, [_voids(region)[:, None] for region in body.regions])
        if self._contact:
            contact = self._linear.copy()
            contact.x.array[:] = self._contact.read(self._tools)
        return Fields(
            displacement,
            damage,
            stress,
            self._cell_means(self._scalar, stretches),
            pressure,
            cavities,
            contact,
        )

    def _cell_means(self, zero: dolfinx.fem.Function, values: Sequence[Array]) -> dolfinx.fem.Function:
        function, space = zero.copy(), zero.function_space
        for region, at_points in zip(self._body.regions, values, strict=True):
            points, size = region.points, at_points.shape[1]
            weights = region.sizes[:, :, None]
            means = (at_points.reshape(-1, points.per_cell, size) * weights).sum(axis=1) / weights.sum(axis=1)
            function.x.array.reshape(-1, size)[space.dofmap.list[points.cells, 0]] = means
        return function


def _voids(region: RegionElements) -> Array:
    law = region.physics.volume
    return law.voids(region.volume) if isinstance(law, Cavitation) else np.zeros(region.points.count)


def total_stress(region: RegionElements) -> Any:
    """The first Piola stress with its pressure, as UFL. It holds until the next call."""
    region.stress_field.publish(region.stress_tensors())
    return ufl.as_matrix([[region.stress_field.function[3 * i + j] for j in range(3)] for i in range(3)])
