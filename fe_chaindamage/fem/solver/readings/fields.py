"""The converged state as ordinary DOLFINx functions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import RegionElements
from fe_chaindamage.fem.model.bulk.broken import BROKEN
from fe_chaindamage.fem.model.bulk.cavitation import Cavitation
from fe_chaindamage.fem.solver.readings.contact_pressure import ContactPressure
from fe_chaindamage.fem.solver.readings.dissipated import DissipatedEnergy, InitialDamage
from fe_chaindamage.fem.solver.system import System
from fe_chaindamage.laws.own import Beside
from fe_chaindamage.network.families import merge_mirror_images
from fe_chaindamage.network.material import Material
from fe_chaindamage.network.networks import MultiNetwork


@dataclass(frozen=True, eq=False)
class Fields:
    """Copies, which later steps leave unchanged."""

    displacement: dolfinx.fem.Function
    damage: dolfinx.fem.Function  # over all families: linear if variational, else a mean per cell
    stress: dolfinx.fem.Function  # total first Piola stress, 3 by 3, a mean per cell
    chain_stretch: dolfinx.fem.Function  # of the most stretched family, a mean per cell
    pressure: dolfinx.fem.Function | None  # the volume constraint's, positive in compression
    cavity_volume: dolfinx.fem.Function | None = None  # with cavitation: per reference volume, a cell's mean
    contact_pressure: dolfinx.fem.Function | None = None  # with tools: linear
    # A solver always gives the next six, with one value per cell.
    cauchy_stress: dolfinx.fem.Function | None = None  # 3 by 3, the mean over the deformed cell
    principal_stretch: dolfinx.fem.Function | None = None  # the largest
    stored_energy: dolfinx.fem.Function | None = None  # per reference volume
    dissipated_energy: dolfinx.fem.Function | None = None  # by scission, per reference volume
    region: dolfinx.fem.Function | None = None  # n in the nth of the problem's regions, and else 0
    broken: dolfinx.fem.Function | None = None  # 1 in a crack's core, and else 0
    network_damage: tuple[dolfinx.fem.Function, ...] = ()  # as `damage`, for each network of a mixed one


class FieldReader:
    """Keeps the spaces between calls. Every method is collective."""

    def __init__(self, system: System, initial: InitialDamage) -> None:
        self._body, self._damage = body, _ = system.body, system.damage
        elements = (("Lagrange", 1), ("DG", 0), ("DG", 0, (3, 3)))
        spaces = (body.displacement_space, *(dolfinx.fem.functionspace(body.mesh, e) for e in elements))
        # A copy shares its original's MPI communicators, where a new function would take two more.
        self._vector, self._linear, self._scalar, self._tensor = map(dolfinx.fem.Function, spaces)
        self._tools = system.boundary.tools
        self._contact = ContactPressure(body, spaces[1]) if self._tools else None
        self._dissipated = DissipatedEnergy(system, initial)
        self._networks = {part.region: _network_weights(part.region) for _, part in self._damage.parts()}

    def read(self, dissipated_energy: float) -> Fields:
        """Of the loaded state, which has dissipated this much."""
        body, regions = self._body, self._body.regions
        displacement = self._vector.copy()
        displacement.x.array[:] = body.w.x.array[body.node_dofs.ravel()]
        pressure = cavities = contact = None
        if body.kinematics.mixed:
            pressure = self._linear.copy()
            pressure.x.array[self._linear.function_space.dofmap.list] = -body.w.x.array[
                body.space.sub(1).dofmap.list
            ]
        if body.problem.cavitation:
            cavities = self._cell_means(self._scalar, [_voids(region) for region in regions])
        if self._contact:
            contact = self._linear.copy()
            contact.x.array[:] = self._contact.read(self._tools)
        stresses, gradients = [r.stress_tensors() for r in regions], [r.law.whole(r.F) for r in regions]
        chains = [np.sqrt(r.out.stretch2.max(axis=1, initial=0)) for r in regions]
        principal = [np.sqrt(np.linalg.eigvalsh(F @ F.mT)[:, -1]) for F in gradients]
        lost, count = (
            self._dissipated.read(dissipated_energy),
            max(map(len, self._networks.values()), default=0),
        )
        numbers = np.zeros(len(body.cell_dofs))
        for number, part in enumerate(body.problem.regions, 1):
            numbers[part.entities] = number
        return Fields(
            displacement,
            self._weighted_damage({region: region.law.weights[None] for region in self._networks}),
            self._cell_means(self._tensor, stresses),
            self._cell_means(self._scalar, chains),
            pressure,
            cavities,
            contact,
            cauchy_stress=self._in_cells(self._tensor, list(map(_cauchy, regions, stresses, gradients))),
            principal_stretch=self._cell_means(self._scalar, principal),
            stored_energy=self._densities([_integrals(r, r.stored_energy())[:, 0] for r in regions]),
            dissipated_energy=self._densities([lost[r.points.cells] for r in regions]),
            region=self._in_cells(self._scalar, [numbers[r.points.cells] for r in regions]),
            broken=self._in_cells(self._scalar, [r.severance().mean(axis=1) > BROKEN for r in regions]),
            network_damage=tuple(self._weighted_damage(self._networks, n) for n in range(count) if count > 1),
        )

    def _weighted_damage(self, weights: dict[RegionElements, Array], row: int = 0) -> dolfinx.fem.Function:
        """By that row of each region's weights of its families. It is 0 where there is no such row."""
        chosen = {region: rows[row] for region, rows in weights.items() if row < len(rows)}
        if not self._damage.variational:
            values = [r.damage @ chosen.get(r, 0 * r.law.weights) for r in self._body.regions]
            return self._cell_means(self._scalar, values)
        damage = self._linear.copy()
        for field, part in self._damage.parts():
            if part.region in chosen:
                own = (field.values @ chosen[part.region])[part.of_cells]
                damage.x.array[part.of_cells] = np.maximum(damage.x.array[part.of_cells], own)
        return damage

    def _cell_means(self, zero: dolfinx.fem.Function, values: Sequence[Array]) -> dolfinx.fem.Function:
        means, size = [], zero.function_space.dofmap.bs
        for region, at_points in zip(self._body.regions, values, strict=True):
            weights = region.sizes[:, :, None]
            means.append(
                (at_points.reshape(*region.sizes.shape, size) * weights).sum(axis=1) / weights.sum(axis=1)
            )
        return self._in_cells(zero, means)

    def _densities(self, energies: Sequence[Array]) -> dolfinx.fem.Function:
        volumes = [region.cells.volumes.sum(axis=1) for region in self._body.regions]
        return self._in_cells(self._scalar, list(map(_ratio, energies, volumes)))

    def _in_cells(self, zero: dolfinx.fem.Function, values: Sequence[np.ndarray]) -> dolfinx.fem.Function:
        """Ghosts take the values of their owners."""
        function, dofmap = zero.copy(), zero.function_space.dofmap
        for region, of_cells in zip(self._body.regions, values, strict=True):
            rows = dofmap.list[region.points.cells, 0]
            function.x.array.reshape(-1, dofmap.bs)[rows] = of_cells.reshape(-1, dofmap.bs)
        function.x.scatter_forward()
        return function


def _integrals(region: RegionElements, values: Array, size: int = 1) -> Array:
    """(cells, size) over each reference cell, of values at the points."""
    volumes = region.cells.volumes
    return np.einsum("cq,cqi->ci", volumes, values.reshape(*volumes.shape, size))


def _ratio(integrals: Array, volumes: Array) -> Array:
    """A cell that is inside out has no mean."""
    return np.divide(integrals, volumes, out=np.full(integrals.shape, np.nan), where=volumes > 0)


def _cauchy(region: RegionElements, P: Array, F: Array) -> Array:
    """The mean of P F^T / J over each deformed cell. It needs no J of a single point, which may be 0."""
    return _ratio(_integrals(region, P.reshape(-1, 3, 3) @ F.mT, 9), _integrals(region, np.linalg.det(F)))


def _voids(region: RegionElements) -> Array:
    law = region.physics.volume
    return law.voids(region.volume) if isinstance(law, Cavitation) else np.zeros(region.points.count)


def _network_weights(region: RegionElements) -> Array:
    """(networks, families of the law) whose rows add up to 1."""
    families, networks = region.material.families, _networks(region.material)
    owners = np.repeat(np.arange(len(networks)), [len(network.families) for network in networks])
    rows = [families.weights * (owners == number) for number in range(len(networks))]
    if region.law.planar:
        rows = [merge_mirror_images(replace(families, weights=row)).weights for row in rows]
    return np.array([row / row.sum() for row in rows])


def _networks(material: Material) -> list[Material]:
    if isinstance(material, Beside):
        return _networks(material.network)
    if isinstance(material, MultiNetwork):
        return [network for member in material.networks for network in _networks(member)]
    return [material]
