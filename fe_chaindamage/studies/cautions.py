"""Warnings that a converged result may still depend on its mesh or its grips."""

import sys
from collections.abc import Sequence
from contextlib import suppress

from mpi4py import MPI

import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem import Displacement, Local, Part, Solver
from fe_chaindamage.fem.model.bulk.body import Region
from fe_chaindamage.fem.model.geometry.slits import Faces, surface
from fe_chaindamage.fem.model.statement.loads import histories, varying_parts

_COARSEST = 0.6  # cell size over damage length; the toughness is some 25 % too high at one half
_MEANINGFUL_DAMAGE = 0.3
_UNIFORM = 1e-3  # a spread of damage below this has no profile to resolve
_SOFTENING_DAMAGE = 0.01
_BROKEN = 0.9
_SLIT = "a crack starts from an intact slit"


class Cautions:
    """Each warning is printed once, by rank 0, and kept for the summary."""

    def __init__(self, solver: Solver, earlier: Sequence[str], quiet: bool = False) -> None:
        self._quiet = quiet
        self._solver, self._previous, self.messages = solver, solver.step, list(earlier)
        self._regularization = solver.problem.regularization
        self._measure_mesh()
        if not isinstance(self._regularization, Local):
            self._check_size("even its finest cells have", self._smallest(self._sizes))
        boundary = solver.system.boundary
        if boundary.pieces > 1:
            joined = boundary.joins_the_grips(np.arange(len(self._body.cell_dofs)))
            self._warn(
                f"the mesh has {boundary.pieces} pieces that share no node",
                ("each deforms on its own" if joined else "nothing joins the grips, so they carry no force")
                + "; to make them one body in gmsh, use BooleanFragments or Coherence",
            )

    def _measure_mesh(self) -> None:
        self._body, problem = self._solver.system.body, self._solver.problem
        if not isinstance(self._regularization, Local):
            self._sizes = [self._cell_sizes(region) for region in self._body.regions]
            self._slits = Faces(problem.mesh, surface(problem.mesh))
            self._clamps = {
                load.on.name: self._cells_along(load.on)
                for load in problem.loads
                if isinstance(load, Displacement)
                and load.on.dim == self._body.dimension - 1
                and len(histories(load)) > 1
                and not varying_parts(load)
            }

    def check_step(self) -> None:
        """Collective."""
        old, new = self._previous, self._solver.step
        self._previous = new
        if self._body is not self._solver.system.body:
            self._measure_mesh()
        if self._body.inverted_share():
            self._warn(
                "a few intact cells are inside out",
                "the volume constraint is not resolved at a tip or corner, so distrust the fields there",
            )
        if isinstance(self._regularization, Local):
            softens = abs(new.force) < abs(old.force) and abs(new.displacement) > abs(old.displacement)
            if (
                new.damage_max > _SOFTENING_DAMAGE
                and new.dissipated_energy > old.dissipated_energy
                and (softens or new.damage_max > 1 - _SOFTENING_DAMAGE)
            ):
                self._warn(
                    "the local law softens",
                    "unless the field stays uniform, the result depends on the mesh; "
                    "use a gradient regularization",
                )
        elif new.damage_max > _MEANINGFUL_DAMAGE:
            regions = self._body.regions
            damage = [r.law.total_damage.reshape(-1, r.points.per_cell).max(axis=1) for r in regions]
            worst = self._body.largest(np.concatenate(damage))
            if worst - self._smallest(damage) > _UNIFORM:
                sizes = np.concatenate([s[d > 0.9 * worst] for s, d in zip(self._sizes, damage, strict=True)])
                volumes = sizes**self._body.dimension
                total, volume = self._body.comm.allreduce(np.array([sizes @ volumes, volumes.sum()]))
                self._check_size("the most damaged cells have", total / volume)
                self._check_clamps(np.concatenate(damage))
                self._check_slits(np.concatenate(damage))

    def _check_slits(self, damage: Array) -> None:
        cells, broken = (
            np.concatenate([r.points.cells for r in self._body.regions]),
            self._solver.system.broken,
        )
        intact = ~broken.corners[cells].any(axis=1) & ~np.isin(cells, broken.cells)
        for tip in self._slits.tips(cells[intact & (damage > _MEANINGFUL_DAMAGE)])[0][:1]:
            self._warn(
                _SLIT,
                f"at its tip ({', '.join(f'{x:.4g}' for x in tip)}) the damage must first build its "
                "profile, so the peak force may be much too high; to cut it as a razor does, add "
                'initial_crack = "notch" (the slit\'s group) and cut = "thin" to [damage], or to the Problem',
            )

    def _check_clamps(self, damage: Array) -> None:
        for name, along in self._clamps.items():
            broken, cells = self._body.comm.allreduce(np.array([sum(damage[along] > _BROKEN), along.sum()]))
            if 2 * broken > cells:
                self._warn(
                    f'the body broke along the clamped boundary "{name}"',
                    "the result is the strength of that grip; let the grips slide, or use a dogbone",
                )

    def _cells_along(self, boundary: Part) -> np.ndarray:
        """For the cells of all regions, end to end: whether this rank owns it and it has a facet there."""
        topology, dimension = self._body.mesh.topology, self._body.dimension
        topology.create_connectivity(boundary.dim, dimension)
        touching = dolfinx.mesh.compute_incident_entities(
            topology, boundary.entities, boundary.dim, dimension
        )
        cells = np.concatenate([region.points.cells for region in self._body.regions])
        return np.isin(cells, touching) & (cells < topology.index_map(dimension).size_local)

    def _check_size(self, which: str, size: float) -> None:
        length = getattr(self._regularization, "length", None) or np.inf  # a toughness has its own check
        if size > _COARSEST * length:
            self._warn(
                "the mesh is too coarse for the damage length",
                f"{which} a size of {size:.3g} against a length of {length:.3g}, "
                "so a crack will be too tough; aim at a quarter of the length",
            )

    def _cell_sizes(self, region: Region) -> Array:
        """The edge of a regular cell of the same volume."""
        cell, dimension = self._body.mesh.ufl_cell(), self._body.dimension
        regular = {2: 3**0.5 / 4, 3: 2**0.5 / 12}[dimension] if cell.is_simplex else 1.0
        return (region.sizes.sum(axis=1) / regular) ** (1 / dimension)

    def _smallest(self, arrays: Sequence[Array]) -> float:
        return self._body.comm.allreduce(float(np.concatenate(arrays).min(initial=np.inf)), op=MPI.MIN)

    def _has_warned(self, subject: str) -> bool:
        return any(message.startswith(subject) for message in self.messages)

    def _warn(self, subject: str, detail: str) -> None:
        if not self._has_warned(subject):
            self.messages.append(f"{subject}: {detail}")
            if self._body.comm.rank == 0 and not self._quiet:
                with suppress(OSError):
                    print(f"warning: {self.messages[-1]}", file=sys.stderr, flush=True)
