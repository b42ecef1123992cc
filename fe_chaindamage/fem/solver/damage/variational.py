"""Variational gradient damage: a linear field per family, with a lumped w(d)."""

from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
from scipy.sparse import csr_array

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.body import Region
from fe_chaindamage.fem.model.problem import Variational
from fe_chaindamage.fem.solver.damage.local import DamageField
from fe_chaindamage.fem.solver.damage.newton import NewtonCorrection
from fe_chaindamage.fem.solver.damage.relaxation import MAX_SWEEPS, Relaxation, Thresholds
from fe_chaindamage.fem.solver.damage.vertices import Vertices

_SWEEPS_PER_NEWTON_STEP = 150  # a solve on a mesh that suits the damage length rarely takes this many


class VariationalDamage(DamageField):
    """Each rank relaxes its own vertices, and the ranks exchange their borders after every sweep."""

    def __init__(self, region: Region, broken_cells: Indices, regularization: Variational) -> None:
        self.vertices = vertices = Vertices(region)
        super().__init__(region, broken_cells, vertices.of_cells, vertices.volumes)
        self._comm, law = region.points.mesh.comm, region.law
        self._mass = np.where(vertices.volumes > 0, vertices.volumes, 1.0)[: vertices.owned, None]

        matrix = dolfinx.fem.assemble_matrix(vertices.laplacian())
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
        kappa = 2 * law.dissipation.full * regularization.length**2
        thresholds = Thresholds(np.ascontiguousarray(knots), np.ascontiguousarray(ranges), kappa)
        self.relaxation = Relaxation(L, thresholds, shared)

        # The cells of an initial crack may lie on another rank than their vertices.
        on_cracked_cell = np.repeat(np.isin(region.points.cells, broken_cells), region.points.per_cell)
        cracked = vertices.with_ghosts(vertices.integrate(on_cracked_cell[:, None].astype(float)))[:, 0] > 0
        self.committed[cracked] = self.values[cracked] = 1

    def solve(self, tolerance: float) -> Array:
        vertices, d = self.vertices, self._d
        psi = vertices.integrate(self.region.law.chain_energy) / self._mass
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
        return NewtonCorrection(self.vertices)

    def _take_newton_steps(self, psi: Array, awake: np.ndarray) -> None:
        owned, dissipation = self.vertices.owned, self.region.law.dissipation
        moving = (self._d[:owned] > self.committed[:owned]).sum(axis=0) * awake[:, :owned].any(axis=1)
        for f in np.flatnonzero(self._comm.allreduce(moving)):
            state = (self._d[:owned, f], self.committed[:owned, f], psi[:, f])
            resistance = dissipation.resistances[dissipation.kind[f]]
            self._d[:owned, f] = self._newton.improve(*state, resistance, self.relaxation.thresholds.kappa[f])
            awake[f] = True

    def _dissipated_energy(self) -> float:
        """int w(d) + w(1) length^2 |grad d|^2; this rank's share. Collective."""
        owned, law = self.vertices.owned, self.region.law
        d = self._d[:owned]
        d[:] = self.values[:owned]
        self._work.scatter_forward()
        gradient = self.volumes[:owned] @ (d * (self.relaxation.L @ self._d))
        per_family = self.relaxation.thresholds.kappa / 2 * gradient
        return super()._dissipated_energy() + float(law.modulus * per_family @ law.tabulated.families.weights)

    def _at_points(self, values: Array) -> Array:
        return np.minimum(self.vertices.to_points @ values, 1.0)
