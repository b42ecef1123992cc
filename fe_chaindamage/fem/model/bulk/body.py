"""The discretised body: its unknowns, internal energy, force and stiffness at a given damage."""

from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.basis import map_points, tabulate_basis
from fe_chaindamage.fem.model.bulk.cavitation import Cavitation
from fe_chaindamage.fem.model.bulk.elements import CellData, Elements, Physics
from fe_chaindamage.fem.model.bulk.memory import require_memory
from fe_chaindamage.fem.model.bulk.stabilisation import Stabilisation
from fe_chaindamage.fem.model.bulk.volumetric import VolumeLaw
from fe_chaindamage.fem.model.statement.kinematics import KINEMATICS
from fe_chaindamage.fem.model.statement.problem import Problem, length_in, stated_regions
from fe_chaindamage.fem.model.statement.regions import Region
from fe_chaindamage.fem.parallel import shared_errors
from fe_chaindamage.fem.plugin.quadrature import QuadraturePoints

# A tool crushes the broken cells of a sheet. If their thickness grew without bound, Newton's method would
# stall at that barrier. Sound rubber does not become ten times as thick.
_LEAST_AREA = 0.1


class RegionElements(Elements):
    """The cells of one material, with their place in the mesh."""

    def __init__(self, body: "Body", stated: Region, physics: Physics, points: QuadraturePoints) -> None:
        problem, kinematics, d = body.problem, body.kinematics, body.dimension
        self.points, self.depth, self.length = points, body.depth, length_in(problem, stated)
        self.material, self.bulk_modulus = stated.material, stated.bulk_modulus
        element = body.displacement_space.element.basix_element
        basis = tabulate_basis(element, points, kinematics.mixed, kinematics.revolved)
        x, jacobian = map_points(points)
        slots, shape = basis.displacement.shape[1], (len(points.cells), points.per_cell)
        inverse = np.zeros((points.count, slots, slots))
        inverse[:, :d, :d] = np.linalg.inv(jacobian)
        if kinematics.revolved:
            inverse[:, d, d] = 1 / x[:, 0]
        self.sizes = np.abs(np.linalg.det(jacobian)).reshape(shape) * points.reference_weights  # in the mesh
        volumes = self.sizes.ravel() * kinematics.depth(x.T, float(problem.thickness))
        volumes[points.owned.stop :] = 0
        cells = CellData(
            body.cell_dofs[points.cells], inverse.reshape(*shape, slots, slots), volumes.reshape(shape)
        )
        super().__init__(basis, cells, physics)

    def stress_tensors(self) -> Array:
        """(points, 9) `total_stress` with all its entries."""
        return self.law.whole(self.total_stress()).reshape(-1, 9)


class Body:
    """The unknown `w` is the displacement, and in a mixed problem also a linear pressure."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.mesh, self.comm = problem, problem.mesh, problem.mesh.comm
        mesh, mixed = self.mesh, KINEMATICS[problem.kinematics].mixed
        self.kinematics = KINEMATICS[problem.kinematics]
        self.dimension = mesh.topology.dim
        self.degree = problem.degree or (
            2 if mixed else min(mesh.ufl_domain().ufl_coordinate_element().degree, 2)
        )

        element = basix.ufl.element("Lagrange", mesh.basix_cell(), self.degree, shape=(self.dimension,))
        if mixed:
            element = basix.ufl.mixed_element([element, basix.ufl.element("Lagrange", mesh.basix_cell(), 1)])
        self.space = dolfinx.fem.functionspace(mesh, element)
        self.w = dolfinx.fem.Function(self.space)
        self.test, self.trial = ufl.TestFunction(self.space), ufl.TrialFunction(self.space)
        self.p: Any
        self.u, self.p = ufl.split(self.w) if mixed else (self.w, None)
        self.v = ufl.split(self.test)[0] if mixed else self.test
        self.owned = self.space.dofmap.index_map.size_local * self.space.dofmap.index_map_bs
        self._locate_displacements()

        x = ufl.SpatialCoordinate(mesh)
        self.F = self.kinematics.deformation_gradient(self.u, x)
        self.depth = self.kinematics.depth(x, dolfinx.fem.Constant(mesh, float(problem.thickness)))
        # One point integrates a linear triangle exactly; the other rules are the full ones.
        degree = 1 if self.degree == 1 and mesh.ufl_cell().is_simplex else 2 * self.degree
        parts = [(r, self._physics(r), QuadraturePoints(mesh, degree, dx)) for r, dx in _partition(problem)]
        require_memory(problem, [(physics.law, points) for _, physics, points in parts])
        self.regions = [RegionElements(self, *part) for part in parts]
        self.volume = self.comm.allreduce(sum(region.volumes.sum() for region in self.regions))
        self.modulus = min(region.law.modulus for region in self.regions)

        self._force = dolfinx.la.vector(self.space.dofmap.index_map, self.space.dofmap.index_map_bs)
        volumes = np.zeros_like(self.w.x.array)
        for region in self.regions:
            if region.physics.volume:
                region.add_pressure_integral(np.ones_like(region.volumes), volumes)
        self.pressure_volumes = self.sum_at_owners(volumes)  # that each owned unknown constrains

    def deform(self, moved: bool = True) -> None:
        """Take in a new `w`, whose owned entries have been set. Unless it has `moved`, only its pressure."""
        self.w.x.scatter_forward()
        for region in self.regions:
            region.deform(self.w.x.array, moved)

    def respond(self, tangent: bool = False) -> float:
        """Evaluate the materials. Returns the internal Lagrangian, which is infinite for an inverted cell."""
        if not any(region.law.terms for region in self.regions):
            return self.comm.allreduce(float(sum(region.respond(tangent) for region in self.regions)))
        with shared_errors(self.comm):  # a law of the user's may raise on one rank
            energy = float(sum(region.respond(tangent) for region in self.regions))
        return self.comm.allreduce(energy)

    def internal_force(self) -> Array:
        """The owned entries, at the last `respond`. Rows of the pressure hold the constraint."""
        force = np.zeros_like(self.w.x.array)
        for region in self.regions:
            region.add_force(force)
        return self.sum_at_owners(force)

    def sum_at_owners(self, local: Array) -> Array:
        """The owned entries of the sum of every rank's local vector."""
        self._force.array[:] = local
        self._force.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._force.array[: self.owned].copy()

    def with_ghosts(self, owned: Array) -> Array:
        """A local vector, from its owned entries."""
        self._force.array[: self.owned] = owned
        self._force.scatter_forward()
        return self._force.array.copy()

    def valence(self, dofs: Indices) -> Array:
        """How often each local unknown occurs in these, on all ranks."""
        return self.with_ghosts(
            self.sum_at_owners(np.bincount(dofs.ravel(), minlength=len(self.w.x.array)).astype(float))
        )

    def stored_energy(self) -> float:
        energy = sum(region.volumes @ region.stored_energy() for region in self.regions)
        return self.comm.allreduce(float(energy))

    def inverted_share(self) -> float:
        """The share of the volume in intact cells that are inside out."""
        return self.comm.allreduce(sum(region.inverted_volume() for region in self.regions)) / self.volume

    def dot(self, a: Array, b: Array) -> float:
        """The global product of two arrays of owned entries."""
        return self.comm.allreduce(float(a @ b))

    def largest(self, values: Array) -> float:
        """The global maximum of magnitudes."""
        return self.comm.allreduce(float(np.abs(values).max(initial=0)), op=MPI.MAX)

    def _physics(self, stated: Region) -> Physics:
        problem, material, mixed = self.problem, stated.material, self.kinematics.mixed
        constrained = mixed and not material.compressible
        crushed = not mixed and material.breaks and bool(problem.contacts)
        law = material.point_law(
            planar=self.dimension == 2,
            packed=True,
            residual_stiffness=problem.residual_stiffness,
            least_volume=0.0 if material.compressible and not crushed else -np.inf,
            plane_stress=not mixed,
        )
        if not constrained:
            return Physics(law, None, None, thins=not material.compressible, least_area=_LEAST_AREA * crushed)
        volume = (Cavitation if problem.cavitation else VolumeLaw)(
            law, stated.bulk_modulus, problem.dilation_onset
        )
        stabilisation = Stabilisation(self.dimension + 1, volume.shear_modulus) if self.degree == 1 else None
        return Physics(law, volume, stabilisation, thins=False)

    def _locate_displacements(self) -> None:
        """`node_dofs` (nodes, dimension) are the displacement's places in `w`, with owned nodes first."""
        if self.kinematics.mixed:
            self.displacement_space, _ = self.space.sub(0).collapse()
            cell_nodes = self.displacement_space.dofmap.list
            index_map = self.displacement_space.dofmap.index_map
            self.node_dofs = np.zeros((index_map.size_local + index_map.num_ghosts, self.dimension), np.int32)
            for axis in range(self.dimension):
                self.node_dofs[cell_nodes, axis] = self.space.sub(0).sub(axis).dofmap.list
        else:
            self.displacement_space = self.space
            self.node_dofs = np.arange(len(self.w.x.array), dtype=np.int32).reshape(-1, self.dimension)
        self.node_coordinates = self.displacement_space.tabulate_dof_coordinates()[:, : self.dimension]
        self.is_displacement = np.isin(np.arange(self.owned), self.node_dofs)
        self.cell_dofs: Indices = self.node_dofs[self.displacement_space.dofmap.list].reshape(
            len(self.space.dofmap.list), self.displacement_space.dofmap.list.shape[1] * self.dimension
        )
        if self.kinematics.mixed:
            self.cell_dofs = np.hstack([self.cell_dofs, self.space.sub(1).dofmap.list])


def _partition(problem: Problem) -> list[tuple[Region, ufl.Measure | None]]:
    """Each distinct statement with its measure. Regions that are stated alike are one."""
    mesh, dim, stated = problem.mesh, problem.mesh.topology.dim, stated_regions(problem)
    if not problem.regions:
        return [(stated[0], None)]
    cell_map = mesh.topology.index_map(dim)
    labels = np.full(cell_map.size_local + cell_map.num_ghosts, -1, dtype=np.int32)
    for part, region in zip(problem.regions, stated[1:], strict=True):
        label = stated.index(region)
        if part.dim != dim:
            raise InputError(f'the region "{part.name}" must be a group of cells')
        if mesh.comm.allreduce(int((~np.isin(labels[part.entities], (-1, label))).sum())):
            raise InputError(f'the region "{part.name}" overlaps one of another material')
        labels[part.entities] = label
    labels = np.maximum(labels, 0)
    tags = dolfinx.mesh.meshtags(mesh, dim, np.arange(len(labels), dtype=np.int32), labels)
    dx = ufl.Measure("dx", mesh, subdomain_data=tags)
    return [(r, dx(i)) for i, r in enumerate(stated) if mesh.comm.allreduce(int((labels == i).sum()))]
