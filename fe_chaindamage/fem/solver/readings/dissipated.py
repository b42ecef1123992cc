"""Where scission has taken its energy.

The energy of a damage field is known in each cell: w(d), the gradient term and the bonds. The initial
crack's is subtracted. The rest of the history's total depends on the path, and no place is kept for it: the
volume term's loss, the implicit gradient's excess, and what refinement has changed. It is spread in
proportion to the known part.
"""

from mpi4py import MPI  # noqa: F401

import numpy as np
from scipy.spatial import KDTree

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.basis import linear_element
from fe_chaindamage.fem.model.geometry.sizes import cell_corners
from fe_chaindamage.fem.solver.damage.field import DamageField, Sites
from fe_chaindamage.fem.solver.damage.variational import VariationalDamage
from fe_chaindamage.fem.solver.system import System

_INSIDE = 1e-9  # in barycentric coordinates


class InitialDamage:
    """That of a system at its start, kept for the cells that have any, so that it outlives their mesh."""

    def __init__(self, system: System) -> None:
        self._refined, self._regions, corners = system.problem.refine, [], cell_corners(system.body.mesh)
        for field, part in system.damage.parts():
            values = field.values[part.of_cells]
            hurt = np.flatnonzero((values > part.region.law.virgin_damage(1)).any(axis=(1, 2)))
            own = (hurt, corners[part.region.points.cells[hurt]], values[hurt])
            ranks = system.body.comm.allgather(own) if self._refined else [own]
            self._regions.append([np.concatenate(arrays) for arrays in zip(*ranks, strict=True)])

    def on(self, system: System) -> list[Array]:
        """The values of each field, on the first mesh or on one that was refined from it. Collective."""
        fields, stored, corners = [], iter(self._regions), cell_corners(system.body.mesh)
        for field in system.damage.fields:
            values = np.zeros_like(field.values)
            for part in field.parts:
                values[part.of_cells] = part.region.law.virgin_damage(1)
            for part in field.parts:
                cells, parents, old = next(stored)
                if self._refined:
                    linear = isinstance(field, VariationalDamage)
                    cells, old = _inherit(parents, old, corners[part.region.points.cells], linear)
                values[part.of_cells[cells]] = old
            fields.append(values)
        return fields


def _inherit(parents: Array, values: Array, corners: Array, linear: bool) -> tuple[np.ndarray, Array]:
    """The cells with these `corners` that lie in the simplices `parents`, and their values."""
    if not len(parents) or not len(corners):
        return np.zeros(0, dtype=int), values[:0]
    middles = parents.mean(axis=1)
    reach = np.linalg.norm(parents - middles[:, None], axis=2).max(axis=1)
    near = KDTree(corners.mean(axis=1)).query_ball_point(middles, reach)
    parent, cells = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)
    shares = (corners[cells] - parents[parent, :1]) @ np.linalg.inv(parents[:, 1:] - parents[:, :1])[parent]
    shares = np.concatenate([1 - shares.sum(axis=2, keepdims=True), shares], axis=2)
    inside = shares.mean(axis=1).min(axis=1) > _INSIDE
    old = values[parent[inside]]
    return cells[inside], np.clip(old[:, :1] + shares[inside] @ (old - old[:, :1]), 0, 1) if linear else old


class DissipatedEnergy:
    """Every method is collective."""

    def __init__(self, system: System, initial: InitialDamage) -> None:
        self._body, self._fields = system.body, system.damage.fields
        self._initial = self._of_cells(initial.on(system))

    def located(self) -> Array:
        """For each local cell, the energy of its damage less that of the initial crack."""
        return self._of_cells([field.values for field in self._fields]) - self._initial

    def read(self, total: float) -> Array:
        """The energy of each local cell, which is 0 in ghosts. That of all ranks adds up to `total`."""
        located = self.located()
        gained = np.maximum(located, 0)
        known, whole = self._body.comm.allreduce(np.array([located.sum(), gained.sum()]))
        return located + gained * ((total - known) / whole if whole else 0.0)

    def _of_cells(self, damage: list[Array]) -> Array:
        energy = np.zeros(len(self._body.cell_dofs))
        for field, values in zip(self._fields, damage, strict=True):
            for part, cells in zip(field.parts, _field_energies(field, values), strict=True):
                energy[part.region.points.cells] = cells
        return energy


def _field_energies(field: DamageField, values: Array) -> list[Array]:
    """For the cells of each part."""
    if not isinstance(field, VariationalDamage):
        return [_local_energy(part, values) for part in field.parts]
    thresholds, laws = field.relaxation.thresholds, [part.region.law for part in field.parts]
    worth = np.array([law.modulus * law.weights / law.rupture_energy for law in laws])[thresholds.material]
    spent = (worth * thresholds.energy(values[: field.vertices.owned])).sum(axis=1, keepdims=True)
    spent = field.vertices.with_ghosts(spent)[:, 0]  # of the energy of rupture, with the bonds
    return [
        part.border.strength * (_lumped_energy(part, spent) + _gradient_energy(part, values))
        for part in field.parts
    ]


def _local_energy(part: Sites, values: Array) -> Array:
    law, volumes = part.region.law, part.region.cells.volumes
    density = law.modulus * law.chains.dissipation.energy(values[part.of_cells.ravel()]) @ law.weights
    return (density.reshape(volumes.shape) * volumes).sum(axis=1)


def _lumped_energy(part: Sites, spent: Array) -> Array:
    at_points, volumes = part.vertices.to_points @ spent, part.region.cells.volumes
    return part.region.law.rupture_energy * (at_points.reshape(volumes.shape) * volumes).sum(axis=1)


def _gradient_energy(part: Sites, values: Array) -> Array:
    region, d, energy = part.region, part.region.basis.dimension, np.zeros(len(part.of_cells))
    law, shortening = region.law, part.border.shortening
    table = linear_element(region.points).tabulate(1, region.points.reference)[1:, :, :, 0]
    for family, rupture in enumerate(law.modulus * law.weights * law.chains.dissipation.full):
        corners = values[part.of_cells, family]
        cells = np.flatnonzero(np.ptp(corners, axis=1))
        reference = np.einsum("sqn,cn->cqs", table, corners[cells])
        slopes = np.einsum("cqs,cqsj->cqj", reference, region.cells.inverse[cells, :, :d, :d])
        squares = (slopes * (slopes if shortening is None else slopes @ shortening[cells])).sum(axis=2)
        energy[cells] += (
            rupture * (region.length or 0) ** 2 * (squares * region.cells.volumes[cells]).sum(axis=1)
        )
    return energy
