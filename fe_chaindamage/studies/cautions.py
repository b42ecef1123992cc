"""Warnings that a converged result may still depend on its mesh or its grips."""

import sys
from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem import Displacement, Local, Part, Solver
from fe_chaindamage.fem.model.loads import histories
from fe_chaindamage.fem.plugin.quadrature import QuadraturePoints

_COARSEST = 0.6  # cell size over damage length; the toughness is some 25 % too high at one half
_MEANINGFUL_DAMAGE = 0.3
_UNIFORM = 1e-3  # a spread of damage below this has no profile to resolve
_SOFTENING_DAMAGE = 0.01
_BROKEN = 0.9


class Cautions:
    """Each warning is printed once, by rank 0, and kept for the summary."""

    def __init__(self, solver: Solver, earlier: Sequence[str]) -> None:
        self._solver, self._body, self._previous = solver, solver.system.body, solver.step
        self.messages = list(earlier)
        self._regularization = solver.problem.regularization
        if not isinstance(self._regularization, Local):
            self._sizes = [self._cell_sizes(region.points) for region in self._body.regions]
            self._check_size("even its finest cells have", self._smallest(self._sizes))
            self._clamps = {
                load.on.name: self._cells_along(load.on)
                for load in solver.problem.loads
                if isinstance(load, Displacement)
                and load.on.dim == self._body.dimension - 1
                and len(histories(load)) > 1
            }

    def check_step(self) -> None:
        """Collective."""
        old, new = self._previous, self._solver.step
        self._previous = new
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
        length = getattr(self._regularization, "length", np.inf)
        if size > _COARSEST * length:
            self._warn(
                "the mesh is too coarse for the damage length",
                f"{which} a size of {size:.3g} against a length of {length:.3g}, "
                "so a crack will be too tough; aim at a quarter of the length",
            )

    def _cell_sizes(self, points: QuadraturePoints) -> Array:
        """The edge of a regular cell of the same volume."""
        cell, dimension = self._body.mesh.ufl_cell(), self._body.dimension
        regular = {2: 3**0.5 / 4, 3: 2**0.5 / 12}[dimension] if cell.is_simplex else 1.0
        return (points.volumes.reshape(-1, points.per_cell).sum(axis=1) / regular) ** (1 / dimension)

    def _smallest(self, arrays: Sequence[Array]) -> float:
        return self._body.comm.allreduce(float(np.concatenate(arrays).min(initial=np.inf)), op=MPI.MIN)

    def _warn(self, subject: str, detail: str) -> None:
        if not any(message.startswith(subject) for message in self.messages):
            self.messages.append(f"{subject}: {detail}")
            if self._body.comm.rank == 0:
                print(f"warning: {self.messages[-1]}", file=sys.stderr, flush=True)
