"""Cells of one material as plain arrays: their energy, nodal forces and stiffness.

Nothing here knows a mesh or MPI, so any subset of the cells can be worked on alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk import kernels, tangents
from fe_chaindamage.fem.model.bulk.basis import Basis
from fe_chaindamage.fem.model.bulk.broken import CRACKING, severance
from fe_chaindamage.fem.model.bulk.flattening import Flattened, LoosePoints, area, eliminate_thickness
from fe_chaindamage.fem.model.bulk.secant import raise_to_secant
from fe_chaindamage.fem.model.bulk.stabilisation import Stabilisation
from fe_chaindamage.fem.model.bulk.volumetric import Volume, VolumeLaw
from fe_chaindamage.network.terms import History, initial_history
from fe_chaindamage.network.update import PointLaw, step_loss

# The matrix has this compliance, in 1 / modulus, so that it can be factorised without pivoting. The residual
# has none, so the solution does not change.
_PIVOT = 1e-10
_CHUNK = 2**16  # numbers in the work arrays of the stiffness, which then stay in the cache
_STALE, _STRESS, _TANGENT = range(3)  # how much of the result belongs to the present state


class CellData(NamedTuple):
    """Each array has a row per cell."""

    dofs: Indices  # the components of each node in turn, and then the pressures
    inverse: Array  # (cells, points, slots, slots), as in `kernels.Points`
    volumes: Array  # (cells, points); zero in ghost cells, so that sums count each cell once


class Physics(NamedTuple):
    """What all cells of a material share. None of it has a state."""

    law: PointLaw
    volume: VolumeLaw | None  # if a pressure field keeps its volume
    stabilisation: Stabilisation | None
    thins: bool  # whether its thickness does, as in plane stress
    least_area: float = 0.0  # below it a sheet grows little thicker, so that it can be crushed


class Mark(NamedTuple):
    """What the losses of a step are measured from."""

    total_damage: Array
    terms_energy: Array
    volume: Volume
    pressures: Array


class Elements:
    """`deform`, `set_damage` and `set_history` set the state, and `respond` evaluates it into `out`.

    The force and the stiffness refuse a result that the state has moved on from.
    """

    def __init__(self, basis: Basis, cells: CellData, physics: Physics) -> None:
        self.basis, self.cells, self.physics, self.law = basis, cells, physics, physics.law
        self.volumes, law = cells.volumes.ravel(), physics.law
        count, d, (per_cell, slots, nodes) = len(self.volumes), basis.dimension, basis.displacement.shape
        self._counts = kernels.Counts((0,) * d, (0,) * slots)
        self._shape = (len(cells.dofs), d, per_cell, slots)
        self._pressure_dofs = np.ascontiguousarray(cells.dofs[:, nodes * d :])
        self._pressures = np.zeros(self._pressure_dofs.shape)
        self.F, self.out = np.zeros((count, len(law.components))), law.result(count, driving=True)
        self.volume = Volume(np.ones(count), np.zeros(count), np.zeros((0, count)))
        self._U = kernels.Derivatives(*np.zeros((6, count)))
        inverse = cells.inverse.reshape(-1, slots, slots)
        self._points = kernels.Points(
            inverse,
            self.volumes,
            self.F,
            self.volume.J,
            self.out.stress,
            self.out.tangent,
            self._U,
            physics.thins,
            physics.least_area,
        )
        self._flattened: Flattened | None = None
        self.set_history(initial_history(law.variables, count), 0.0)
        self.set_damage(law.virgin_damage(count))

    def set_damage(self, damage: Array) -> None:
        self.damage, self._fresh = damage, _STALE
        # A law's further terms may count on a constant volume in plane stress. Under a tool, the thickness
        # of every cell levels off already.
        physics, law = self.physics, self.law
        may_flatten = physics.thins and law.breaks and not law.terms and not physics.least_area
        self._loose = LoosePoints(self.law, damage, self.F) if may_flatten else None
        if self.physics.volume:
            self.volume = self.volume._replace(weights=self.physics.volume.weights(damage))
        if self.physics.stabilisation:
            self._cell_weights = self.volumes * self.volume.weights[0] ** 2

    def set_history(self, history: History, dt: float) -> None:
        """The committed history, which is never written to, and the seconds since."""
        self.history, self.dt, self._fresh = history, dt, _STALE

    def take(self, cells: Indices, dofs: Indices) -> "Elements":
        """Some of the cells, with their `dofs` in a numbering of their own."""
        return Elements(
            self.basis, CellData(dofs, self.cells.inverse[cells], self.cells.volumes[cells]), self.physics
        )

    def history_of(self, cells: Indices) -> History:
        """The rows of `history` that belong to some of the cells."""
        rows = (cells[:, None] * self._shape[2] + np.arange(self._shape[2])).ravel()
        return {name: values[rows] for name, values in self.history.items()}

    def deform(self, w: Array, moved: bool = True) -> None:
        """Take in the unknowns. Unless the body has `moved`, only its pressure has changed."""
        if moved:
            kernels.deform(self._counts, self.basis.displacement, self.cells.dofs, w, self._points)
            self._fresh = _STALE
        if self.physics.volume:
            self._pressures = np.empty_like(self._pressures)  # a mark may hold the last
            kernels.interpolate(self.basis.pressure, self._pressure_dofs, w, self._pressures, self.volume.p)

    def respond(self, tangent: bool, convex: bool = False) -> float:
        """Returns the Lagrangian of the step, which is infinite for an inverted cell."""
        wanted, (law, volume, stabilisation, *_) = _TANGENT if tangent else _STRESS, self.physics
        if self._fresh < wanted or convex:
            self._fresh = _STALE
            self._set_thickness()
            if not law.update(
                self.F, self.damage, self.history, self.dt, self.out, tangent=tangent, convex=convex
            ):
                return np.inf
            if convex and law.breaks:
                cracking = np.flatnonzero(self.out.total_damage > CRACKING)
                raise_to_secant(cracking, self.F, self.out.stress, self.out.tangent)
            if self._flattened:
                moduli = self.out.tangent if tangent else None
                eliminate_thickness(self._flattened, self.out.stress, moduli, convex)
            self._fresh = _STRESS if convex else wanted
        energy = self.volumes @ self.out.potential
        if volume:
            volume.evaluate(self.volume, self._U)
            energy += self.volumes @ self._U.U
        if stabilisation:
            energy -= stabilisation.product(self._cell_weights, self._pressures, self._pressures).sum()
        return float(energy)

    def _set_thickness(self) -> None:
        if self._flattened:
            self.F[self._flattened.rows, 4] = 1 / area(self.F[self._flattened.rows])
        self._flattened = self._loose.flattened(self.F) if self._loose else None
        if self._flattened:
            self.F[self._flattened.rows, 4] = self._flattened.thickness

    def stored_energy(self) -> Array:
        """The density at each point."""
        density = self.out.energy + self._U.U - self.volume.p * self._U.p
        if self.physics.stabilisation:
            density += self.physics.stabilisation.product(
                self.volume.weights[0] ** 2, self._pressures, self._pressures
            )
        return density

    def mark(self) -> Mark:
        volume = Volume(self.volume.J.copy(), self.volume.p.copy(), self.volume.weights)
        return Mark(self.out.total_damage.copy(), self.out.terms.energy.copy(), volume, self._pressures)

    def released(self, mark: Mark) -> Array:
        """The energy density that the volume term has lost to damage since the mark."""
        volume, stabilisation = self.physics.volume, self.physics.stabilisation
        density = volume.released(mark.volume, self.volume) if volume else np.zeros(len(self.volumes))
        if stabilisation:
            change = self.volume.weights[0] ** 2 - mark.volume.weights[0] ** 2
            density += stabilisation.product(change, mark.pressures, self._pressures)
        return density

    def viscous_loss(self, mark: Mark) -> float:
        """What the law's terms have lost since the mark."""
        if not self.law.terms:
            return 0.0
        out = self.out
        density = step_loss(
            mark.total_damage, out.total_damage, mark.terms_energy, out.terms.energy, out.terms.loss
        )
        return float(self.volumes @ density)

    def severance(self) -> Array:
        """(cells, points)"""
        return severance(self.law, self.damage).reshape(self.cells.volumes.shape)

    def inverted_volume(self) -> float:
        """Of those cells that are far from broken, yet inside out as a whole."""
        J, volume = area(self.F) if self.physics.thins else self.volume.J, self.physics.volume
        inverted = np.flatnonzero((J.reshape(self.cells.volumes.shape) * self.cells.volumes).sum(axis=1) < 0)
        if not len(inverted):
            return 0.0
        intact = self.severance()[inverted].max(axis=1) <= min(volume.onset if volume else 1, CRACKING) / 2
        return float(self.cells.volumes[inverted[intact]].sum())

    def total_stress(self) -> Array:
        """The first Piola stress with its pressure, in the law's components. In plane stress P33 = 0."""
        self._require(_STRESS)
        stress = np.empty_like(self.out.stress)
        kernels.total_stress(self._counts, self._points, stress)
        return stress

    def add_force(self, force: Array) -> None:
        """Rows of the pressure get the constraint."""
        self._require(_STRESS)
        kernels.add_force(self._counts, self.basis.displacement, self.cells.dofs, self._points, force)
        if self.physics.volume:
            self.add_pressure_integral(self._U.p, force)
        if self.physics.stabilisation:
            self.physics.stabilisation.add_force(
                self._cell_weights, self._pressures, self._pressure_dofs, force
            )

    def add_pressure_integral(self, density: Array, vector: Array) -> None:
        """The integral of `density` with each of the pressure's shape functions."""
        kernels.add_integral(self.basis.pressure, self._pressure_dofs, self.volumes, density, vector)

    def add_stiffness(
        self, starts: Indices, offsets: Indices, data: Array, convex: bool, units: Array
    ) -> None:
        """Add to a compressed matrix, as `tangents.Places` describes."""
        if convex:
            self.respond(tangent=True, convex=True)
        else:
            self._require(_TANGENT)
        (count, _, per_cell, _), vertices = self._shape, self._pressure_dofs.shape[1]
        if not count:
            return
        u, p = units[self.cells.dofs[0, [0, -1]]]  # all displacements share one unit, and so do all pressures
        softness = self.volumes * (self._U.pp - _PIVOT / self.law.modulus) * (p * p)
        pp = (softness.reshape(count, per_cell) @ self.basis.products[2]).reshape(count, vertices, vertices)
        if self.physics.stabilisation:
            pp += self.physics.stabilisation.stiffness(self._cell_weights * p * p)
        places = tangents.Places(self.cells.dofs, starts, offsets, data)
        if per_cell == 1:
            basis = self.basis.displacement
            tangents.add_simplices(self._counts, basis, self._points, convex, pp, (u, p), places)
        else:
            self._add_in_chunks(convex, pp, (u, p), places)

    def _add_in_chunks(
        self, convex: bool, pp: Array, units: tuple[float, float], places: tangents.Places
    ) -> None:
        (count, d, per_cell, slots), (u, p), nodes = self._shape, units, self.basis.displacement.shape[2]
        of_uu, of_up, pairs = self.basis.products[0] * u * u, self.basis.products[1] * u * p, d * (d + 1) // 2
        chunk = max(_CHUNK // (pairs * max(of_uu.shape)), 16)
        for first in range(0, count, chunk):
            n, cells = min(chunk, count - first), slice(first, first + chunk)
            uu, up = np.empty((n, pairs, per_cell, slots, slots)), np.empty((n, d, per_cell, slots))
            tangents.pull_back_tangent(self._counts, self._points, first, convex, uu, up)
            blocks = (
                (uu.reshape(n * pairs, -1) @ of_uu).reshape(n, pairs, nodes, nodes),
                (up.reshape(n * d, -1) @ of_up).reshape(n, d, nodes, pp.shape[1]),
                pp[cells],
            )
            own = places._replace(dofs=places.dofs[cells], offsets=places.offsets[cells])
            tangents.add_blocks(self._counts, blocks, own)

    def _require(self, freshness: int) -> None:
        if self._fresh < freshness:
            raise RuntimeError("the state has changed since `respond`, or that left out the tangent")


class Stiffness:
    """The sum over some elements, as a compressed matrix on `size` local unknowns."""

    def __init__(self, parts: Sequence[Elements], size: int) -> None:
        self._parts = parts
        dofs = np.concatenate([part.cells.dofs for part in parts])
        ends = np.arange(len(dofs) + 1, dtype=np.int32) * np.int64(dofs.shape[1])
        incidence = csr_array((np.ones(dofs.size, dtype=bool), dofs.ravel(), ends), shape=(len(dofs), size))
        pattern = csr_array(incidence.T @ incidence)
        pattern.sort_indices()
        self._starts, self._columns = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32)
        kind = np.uint8 if np.diff(self._starts).max(initial=0) <= 256 else np.uint16
        self._offsets = [np.empty((*p.cells.dofs.shape, dofs.shape[1]), dtype=kind) for p in parts]
        for part, offsets in zip(parts, self._offsets, strict=True):
            order = np.argsort(part.cells.dofs, axis=1)
            tangents.find_offsets(part.cells.dofs, order, self._starts, self._columns, offsets)
        self.matrix = csr_array((np.zeros(pattern.nnz), self._columns, pattern.indptr), shape=(size, size))

    def assemble(self, convex: bool, units: Array) -> None:
        """D K D, with D the `units`. With `convex` it has no negative curvature, so a step is downhill."""
        self.matrix.data[:] = 0
        for part, offsets in zip(self._parts, self._offsets, strict=True):
            part.add_stiffness(self._starts, offsets, self.matrix.data, convex, units)

    def add(self, rows: Indices, columns: Indices, values: Array, units: Array) -> None:
        """Further entries of K, each between two unknowns of one cell."""
        scaled, places = (
            values * units[rows] * units[columns],
            (rows.astype(np.int64), columns.astype(np.int64)),
        )
        tangents.add_entries(*places, scaled, self._starts, self._columns, self.matrix.data)
