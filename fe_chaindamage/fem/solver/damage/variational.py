"""Variational gradient damage: a linear field per family, with a lumped w(d)."""

from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.bulk.body import Region
from fe_chaindamage.fem.model.geometry.cuts import Broken
from fe_chaindamage.fem.plugin.quadrature import QuadratureField
from fe_chaindamage.fem.solver.damage.correction import NewtonCorrection
from fe_chaindamage.fem.solver.damage.local import DamageField
from fe_chaindamage.fem.solver.damage.relaxation import MAX_SWEEPS, Relaxation, Thresholds
from fe_chaindamage.fem.solver.damage.vertices import Vertices

_SWEEPS_PER_NEWTON_STEP = 150  # a solve on a mesh that suits the damage length rarely takes this many


class VariationalDamage(DamageField):
    """Each rank relaxes its own vertices, and the ranks exchange their borders after every sweep."""

    def __init__(self, region: Region, broken: Broken, length: float, shortening: Array | None) -> None:
        """`shortening` (cells, d, d) multiplies length^2."""
        vertices, points, law = Vertices(region), region.points, region.law
        corners = broken.corners[points.cells] | np.isin(points.cells, broken.cells)[:, None]
        marks = np.bincount(vertices.of_cells[corners], minlength=vertices.count)[:, None]
        # The cells of an initial crack may lie on another rank than their vertices.
        cracked = np.flatnonzero(vertices.total(marks.astype(float)))
        super().__init__(vertices, vertices.of_cells, vertices.volumes, cracked)
        self._comm, tensor = points.mesh.comm, None
        if shortening is not None:
            d = shortening.shape[1]
            entries = QuadratureField(points, d * d)
            entries.publish(np.repeat(shortening.reshape(-1, d * d), points.per_cell, axis=0))
            tensor = ufl.as_matrix([[entries.function[d * i + j] for j in range(d)] for i in range(d)])
        self._laplacian = vertices.laplacian(tensor)
        self._mass = np.where(vertices.volumes > 0, vertices.volumes, 1.0)[: vertices.owned, None]

        matrix = dolfinx.fem.assemble_matrix(self._laplacian)
        matrix.scatter_reverse()
        # An owned row also reaches vertices that no cell of this rank has; the matrix's own map holds them.
        self._work = dolfinx.la.vector(matrix.index_map(1), self.values.shape[1])
        self._d = self._work.array.reshape(-1, self.values.shape[1])
        end = matrix.indptr[vertices.owned]
        rows = (matrix.data[:end], matrix.indices[:end], matrix.indptr[: vertices.owned + 1])
        L = csr_array(csr_array(rows, shape=(vertices.owned, len(self._d))) / self._mass)
        shared = np.asarray(abs(L)[:, vertices.owned :].sum(axis=1) > 0)

        resistances, kind = law.dissipation.resistances, law.dissipation.kind
        sizes = np.array([len(r.damage) for r in resistances])
        ranges = np.c_[np.cumsum(sizes) - sizes, np.cumsum(sizes) - 1][kind]
        knots = np.concatenate([np.c_[r.damage, r.threshold] for r in resistances])
        kappa = 2 * law.dissipation.full * length**2
        thresholds = Thresholds(np.ascontiguousarray(knots), np.ascontiguousarray(ranges), kappa)
        self.relaxation = Relaxation(L, thresholds, shared)

    def driving_energy(self) -> Array:
        """psi at the owned vertices, from the law's last evaluation. Collective."""
        return self.vertices.integrate(self.region.law.chain_energy) / self._mass

    def solve(self, tolerance: float) -> Array:
        return self.solve_for(self.driving_energy(), tolerance)

    def solve_for(self, psi: Array, tolerance: float) -> Array:
        """The damage that a given driving energy calls for. Collective."""
        vertices, d = self.vertices, self._d
        d[: vertices.owned] = self.values[: vertices.owned]
        awake = np.ones(d.shape[::-1], dtype=bool)
        for count in range(1, MAX_SWEEPS):
            if count % _SWEEPS_PER_NEWTON_STEP == 0:
                self._take_newton_steps(psi, awake)
            self._work.scatter_forward()
            error = self.relaxation.sweep(psi, self.committed, d, awake, tolerance)
            if self._comm.allreduce(error, op=MPI.MAX) <= tolerance:
                return vertices.with_ghosts(d[: vertices.owned])
        raise ConvergenceError(f"the damage field did not settle in {MAX_SWEEPS} sweeps")

    @cached_property
    def _newton(self) -> NewtonCorrection:
        return NewtonCorrection(self.vertices, self._laplacian)

    def _take_newton_steps(self, psi: Array, awake: np.ndarray) -> None:
        owned, dissipation = self.vertices.owned, self.region.law.dissipation
        moving = (self._d[:owned] > self.committed[:owned]).sum(axis=0) * awake[:, :owned].any(axis=1)
        for f in np.flatnonzero(self._comm.allreduce(moving)):
            state = (self._d[:owned, f], self.committed[:owned, f], psi[:, f])
            resistance = dissipation.resistances[dissipation.kind[f]]
            self._d[:owned, f] = self._newton.improve(*state, resistance, self.relaxation.thresholds.kappa[f])
            awake[f] = True

    def dissipated_energy(self, values: Array) -> float:
        """int w(d) + w(1) length^2 |grad d|^2; this rank's share. Collective."""
        owned, law = self.vertices.owned, self.region.law
        d = self._d[:owned]
        d[:] = values[:owned]
        self._work.scatter_forward()
        gradient = self.volumes[:owned] @ (d * (self.relaxation.L @ self._d))
        per_family = self.relaxation.thresholds.kappa / 2 * gradient
        return super().dissipated_energy(values) + float(
            law.modulus * per_family @ law.tabulated.families.weights
        )

    def _at_vertices(self, indicator: Array) -> Array:
        return indicator

    def at_points(self, values: Array) -> Array:
        return np.minimum(self.vertices.to_points @ values, 1.0)
