"""Variational gradient damage: a linear field per family, with a lumped w(d).

Regions that share the field add their energies of rupture at each vertex. A vertex on their border takes the
shape of w(d) from the region that gives it most.
"""

from collections.abc import Sequence
from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.bulk.body import RegionElements
from fe_chaindamage.fem.model.geometry.cuts import Broken
from fe_chaindamage.fem.model.toughness.borders import Border
from fe_chaindamage.fem.plugin.jit import compile_form
from fe_chaindamage.fem.plugin.quadrature import QuadratureField
from fe_chaindamage.fem.solver.damage.correction import NewtonCorrection
from fe_chaindamage.fem.solver.damage.field import DamageField, Sites
from fe_chaindamage.fem.solver.damage.relaxation import MAX_SWEEPS, Relaxation
from fe_chaindamage.fem.solver.damage.resistance import tabulate_thresholds
from fe_chaindamage.fem.solver.damage.vertices import Vertices
from fe_chaindamage.network.toughness import fracture_energy

# Fewer would spend Newton steps on solves that sweeps finish sooner, and more would slow very fine meshes.
# See the time for damage in `make bench ARGS=tears`.
_SWEEPS_PER_NEWTON_STEP = 150  # a solve on a mesh that suits the damage length rarely takes this many


class VariationalDamage(DamageField):
    """Each rank relaxes its own vertices, and the ranks exchange their borders after every sweep.

    `capacity` is the energy that it takes to break each owned vertex's share of the body.
    """

    def __init__(self, regions: Sequence[RegionElements], borders: Sequence[Border], broken: Broken) -> None:
        pairs = zip(map(Vertices, regions), borders, strict=True)
        parts = [Sites(vertices.region, vertices, border, vertices.of_cells) for vertices, border in pairs]
        self.vertices = vertices = parts[0].vertices
        self._comm, owned, laws = (
            regions[0].points.mesh.comm,
            vertices.owned,
            [region.law for region in regions],
        )
        capacities = np.array([part.vertices.integrate(_strength(part)[:, None])[:, 0] for part in parts])
        self._material, inside = capacities.argmax(axis=0), capacities.any(axis=0)
        self.capacity = np.where(inside, capacities.sum(axis=0), 1.0)
        # A family's driving energy counts by its ratio to w(1), so that the regions' can be added.
        self.worth = np.array(
            [law.rupture_energy / np.maximum(law.chains.dissipation.full, 1e-100) for law in laws]
        )
        mass = self.capacity / np.array([law.rupture_energy for law in laws])[self._material]
        self._divisor = mass[:, None] * self.worth[self._material]
        self._chains = (mass * inside)[:, None] * np.array([law.modulus * law.weights for law in laws])[
            self._material
        ]

        initial = np.array([law.virgin_damage(1)[0] for law in laws])[self._material]
        cut = [
            broken.corners[r.points.cells] | np.isin(r.points.cells, broken.cells)[:, None] for r in regions
        ]
        initial[self._at_vertices(parts, cut) > 0] = 1
        super().__init__(
            parts, np.sum([part.vertices.volumes for part in parts], axis=0), vertices.with_ghosts(initial)
        )

        self._laplacian = compile_form(
            sum(part.vertices.laplacian(_stiffness(part), vertices.space) for part in parts)
        )
        matrix = dolfinx.fem.assemble_matrix(self._laplacian)
        matrix.scatter_reverse()
        # An owned row also reaches vertices that no cell of this rank has; the matrix's own map holds them.
        self._work = dolfinx.la.vector(matrix.index_map(1), self.values.shape[1])
        self._d = self._work.array.reshape(-1, self.values.shape[1])
        end = matrix.indptr[owned]
        rows = (matrix.data[:end], matrix.indices[:end], matrix.indptr[: owned + 1])
        L = csr_array(csr_array(rows, shape=(owned, len(self._d))) / self.capacity[:, None])
        shared = np.asarray(abs(L)[:, owned:].sum(axis=1) > 0)

        per_length = np.array([fracture_energy(region.material, 1.0) for region in regions])[self._material]
        beta = 4 * self._at_vertices(parts, [border.energy for border in borders]) / (per_length * mass)
        thresholds = tabulate_thresholds([law.chains.dissipation for law in laws], self._material, beta)
        self.relaxation = Relaxation(L, thresholds, shared)

    def driving_energy(self) -> Array:
        """psi at the owned vertices, from the law's last evaluation. Collective."""
        integrals = [part.vertices.integrate(part.region.out.chain_energy) for part in self.parts]
        return self.to_driving(integrals, slice(None))

    def to_driving(self, integrals: Sequence[Array], vertices: np.ndarray | slice) -> Array:
        """psi at some owned vertices, from each region's integrals of its chain energy."""
        return (
            sum(worth * values for worth, values in zip(self.worth, integrals, strict=True))
            / self._divisor[vertices]
        )

    def solve(self, tolerance: float) -> Array:
        return self.solve_for(self.driving_energy(), tolerance)

    def solve_for(self, psi: Array, tolerance: float) -> Array:
        """The damage that a given driving energy calls for. Collective."""
        vertices, d = self.vertices, self._d
        d[: vertices.owned] = self.values[: vertices.owned]
        awake = np.ones(d.shape[::-1], dtype=bool)
        stride = _SWEEPS_PER_NEWTON_STEP if self._comm.size == 1 else 1
        for count in range(0, MAX_SWEEPS, stride):
            if count and count % _SWEEPS_PER_NEWTON_STEP == 0:
                self._take_newton_steps(psi, awake)
            self._work.scatter_forward()
            error = self.relaxation.sweep(psi, self.floor, d, awake, tolerance, stride)
            if self._comm.allreduce(error, op=MPI.MAX) <= tolerance:
                return vertices.with_ghosts(d[: vertices.owned])
        raise ConvergenceError(f"the damage field did not settle in {MAX_SWEEPS} sweeps")

    def assign(self, values: Array) -> None:
        self.values = values
        for part in self.parts:
            part.region.set_damage(np.minimum(part.vertices.to_points @ values, 1.0))

    def dissipated_energy(self, values: Array) -> float:
        return float(self.vertex_energies(values).sum())

    def vertex_energies(self, values: Array) -> Array:
        """Each owned vertex's share of int w(d) + w(1) length^2 |grad d|^2 and of the bonds. Collective."""
        thresholds, d = self.relaxation.thresholds, self._d[: self.vertices.owned]
        d[:] = values[: self.vertices.owned]
        self._work.scatter_forward()
        gradient = thresholds.kappa[self._material] / 2 * d * (self.relaxation.L @ self._d)
        return np.asarray((self._chains * (thresholds.energy(d) + gradient)).sum(axis=1))

    @cached_property
    def _newton(self) -> NewtonCorrection:
        return NewtonCorrection(self.vertices, self._laplacian, self.capacity, self.relaxation.thresholds)

    def _take_newton_steps(self, psi: Array, awake: np.ndarray) -> None:
        owned = self.vertices.owned
        moving = (self._d[:owned] > self.floor[:owned]).sum(axis=0) * awake[:, :owned].any(axis=1)
        for f in np.flatnonzero(self._comm.allreduce(moving)):
            self._d[:owned, f] = self._newton.improve(
                self._d[:owned, f], self.floor[:owned, f], psi[:, f], int(f)
            )
            awake[f] = True

    def _at_vertices(self, parts: Sequence[Sites], at_corners: Sequence[np.ndarray]) -> Array:
        """The sums at the owned vertices. The cells may lie on another rank than their vertices."""
        local = np.zeros((self.vertices.count, 1))
        for part, values in zip(parts, at_corners, strict=True):
            np.add.at(local[:, 0], part.of_cells, values)
        return self.vertices.total(local)[: self.vertices.owned, 0]

    def _at_corners(self, part: Sites, at_sites: Array) -> Array:
        return at_sites


def _strength(part: Sites) -> Array:
    """The energy density of rupture at each point."""
    return np.repeat(part.region.law.rupture_energy * part.border.strength, part.region.points.per_cell)


def _stiffness(part: Sites) -> ufl.core.expr.Expr:
    """The energy density of rupture times the squared length, as a tensor."""
    points, d, shortening = part.region.points, part.region.basis.dimension, part.border.shortening
    tensors = (
        np.eye(d).ravel()
        if shortening is None
        else np.repeat(shortening.reshape(-1, d * d), points.per_cell, axis=0)
    )
    entries = QuadratureField(points, d * d)
    entries.publish((part.region.length or 0) ** 2 * _strength(part)[:, None] * tensors)
    return ufl.as_matrix([[entries.function[d * i + j] for j in range(d)] for i in range(d)])
