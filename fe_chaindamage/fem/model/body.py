"""The discretised body: its unknowns, internal energy, force and stiffness at a given damage."""

from functools import cached_property, partial
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.kinematics import KINEMATICS
from fe_chaindamage.fem.model.problem import Problem
from fe_chaindamage.fem.model.volumetric import Volumetric, intact_compliance
from fe_chaindamage.fem.plugin.jit import assemble_owned, compile_form
from fe_chaindamage.fem.plugin.law import QuadratureLaw, variation
from fe_chaindamage.fem.plugin.quadrature import QuadraturePoints, Sampler
from fe_chaindamage.network.material import Material


class Region:
    """The cells of one material."""

    def __init__(self, body: "Body", material: Material, points: QuadraturePoints) -> None:
        problem = body.problem
        self.points, self.depth = points, body.depth
        self.law = QuadratureLaw(material, body.F, points, problem.residual_stiffness)
        self.volumes = points.volumes * Sampler(points, body.depth)()[:, 0]
        self.volumes[points.owned.stop :] = 0  # so that sums over all points count each cell once
        self.volumetric = None
        if body.kinematics.mixed:
            compliance = intact_compliance(material, problem.bulk_modulus)
            self.volumetric = Volumetric(self.law, body.p, compliance, problem.dilation_onset)
        self.set_damage(self.law.virgin_damage(points.count))

    def set_damage(self, damage: Array) -> None:
        self.damage = damage
        if self.volumetric:
            self.volumetric.set_damage(damage)

    def stored_energy(self) -> Array:
        """The density at each point."""
        return self.law.energy + self.volumetric.stored() if self.volumetric else self.law.energy


class Body:
    """The unknown `w` is the displacement, or Taylor and Hood's pair of displacement and pressure."""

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
        self.regions = [Region(self, m, QuadraturePoints(mesh, degree, dx)) for m, dx in _partition(problem)]
        self.volume = self.comm.allreduce(sum(region.volumes.sum() for region in self.regions))

        self._force = compile_form(sum(self._virtual_work(region) for region in self.regions))
        self.stiffness = compile_form(
            sum(
                self._material_stiffness(region)
                + ufl.derivative(self._virtual_work(region), self.w, self.trial)
                for region in self.regions
            )
        )

    @cached_property
    def convex_stiffness(self) -> dolfinx.fem.Form:
        """The chains' energy is convex in F, so without the constraint's negative curvature a step is
        downhill. In plane stress the positive part stays, or a flattened cell would cut every step short."""
        form = sum(self._material_stiffness(region) for region in self.regions)
        vary = [partial(_vary, self.w, direction) for direction in (self.trial, self.test)]
        for region in self.regions:
            if region.volumetric:
                form += region.volumetric.convex_jacobian(*vary) * self.depth * region.points.dx
            if curvature := self.kinematics.convex_curvature:
                F = ufl.Identity(self.dimension) + ufl.grad(self.u)
                bending = curvature(F, ufl.grad(self.trial), ufl.grad(self.test))
                form += abs(region.law.stress[2, 2]) * bending * self.depth * region.points.dx
        return compile_form(form)

    def deform(self) -> None:
        """Take in a new `w`, whose owned entries have been set."""
        self.w.x.scatter_forward()
        for region in self.regions:
            region.law.deform()
            if region.volumetric:
                region.volumetric.deform()

    def respond(self, tangent: bool = False) -> float:
        """Evaluate the materials. Returns the internal Lagrangian, which is infinite for an inverted cell."""
        energy = 0.0
        for region in self.regions:
            if not region.law.respond(region.damage, tangent):
                energy = np.inf
                break
            energy += float(region.volumes @ region.law.energy)
            if region.volumetric:
                energy += float(region.volumes @ region.volumetric.lagrangian())
        return self.comm.allreduce(float(energy))

    def internal_force(self) -> Array:
        """The owned entries, at the last `respond`. Rows of the pressure hold the constraint."""
        return assemble_owned(self._force)

    def stored_energy(self) -> float:
        energy = sum(region.volumes @ region.stored_energy() for region in self.regions)
        return self.comm.allreduce(float(energy))

    def inverted_share(self) -> float:
        """The share of the volume in intact cells that are inside out. Only mixed problems can have any."""
        volumes = (r.volumes[r.volumetric.inverted_points()].sum() for r in self.regions if r.volumetric)
        return self.comm.allreduce(float(sum(volumes))) / self.volume

    def dot(self, a: Array, b: Array) -> float:
        """The global product of two arrays of owned entries."""
        return self.comm.allreduce(float(a @ b))

    def largest(self, values: Array) -> float:
        """The global maximum of magnitudes."""
        return self.comm.allreduce(float(np.abs(values).max(initial=0)), op=MPI.MAX)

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

    def _virtual_work(self, region: Region) -> ufl.Form:
        law = region.law
        work = ufl.dot(law.stress_field.function, law.change_of_F(self.w, self.test))
        if region.volumetric:
            work += variation(region.volumetric.density, self.w, self.test)
        return work * self.depth * region.points.dx

    def _material_stiffness(self, region: Region) -> ufl.Form:
        law = region.law
        change = law.change_of_stress(law.change_of_F(self.w, self.trial))
        return ufl.dot(change, law.change_of_F(self.w, self.test)) * self.depth * region.points.dx


def _vary(unknown: Any, direction: Any, expression: Any) -> Any:
    return variation(expression, unknown, direction)


def _partition(problem: Problem) -> list[tuple[Material, ufl.Measure | None]]:
    """Each distinct material with its measure. Regions of equal material are one."""
    if not problem.regions:
        return [(problem.material, None)]
    mesh, dim = problem.mesh, problem.mesh.topology.dim
    materials = list(dict.fromkeys([problem.material, *problem.regions.values()]))
    cell_map = mesh.topology.index_map(dim)
    labels = np.full(cell_map.size_local + cell_map.num_ghosts, -1, dtype=np.int32)
    for part, material in problem.regions.items():
        label = materials.index(material)
        if part.dim != dim:
            raise InputError(f'the region "{part.name}" must be a group of cells')
        if mesh.comm.allreduce(int((~np.isin(labels[part.entities], (-1, label))).sum())):
            raise InputError(f'the region "{part.name}" overlaps one of another material')
        labels[part.entities] = label
    labels = np.maximum(labels, 0)
    tags = dolfinx.mesh.meshtags(mesh, dim, np.arange(len(labels), dtype=np.int32), labels)
    dx = ufl.Measure("dx", mesh, subdomain_data=tags)
    return [(m, dx(i)) for i, m in enumerate(materials) if mesh.comm.allreduce(int((labels == i).sum()))]
