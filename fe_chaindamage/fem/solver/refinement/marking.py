"""Which cells must be fine: those around an initial cut, ahead of growing damage, and where it may start."""

from mpi4py import MPI

import basix
import numpy as np
from scipy.spatial import KDTree

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk.broken import CRACKING
from fe_chaindamage.fem.model.geometry.cuts import StraightCrack, cut_faces
from fe_chaindamage.fem.model.geometry.entities import membership
from fe_chaindamage.fem.model.geometry.sizes import cell_corners
from fe_chaindamage.fem.model.statement.problem import Problem, damage_lengths
from fe_chaindamage.fem.solver.refinement.splitting import Wanted, effective_sizes
from fe_chaindamage.fem.solver.system import System

_CELLS_PER_LENGTH = 4
_GROWING = 1e-3  # a cracking cell whose damage has grown this much in the step is on a crack front
# Distances in damage lengths. A crack's profile ends two from its middle.
_NEEDED = 1.25  # around a front, cells must be fine
_MADE = 2.25  # and they are made so this far around it,
_AHEAD = np.arange(5.0)  # and around these points on its way
_AROUND_CUTS = 2.0
_TIP_SIZE = 0.25  # of the target size, at the tip of a plane slit, as in the built-in specimens
_GRADING = 0.3  # growth of the size per unit of distance beyond that
# A cell at a notch stores about half its energy release rate over its size, however coarse it is. So this
# limit on W h / (w(1) length) refines a notch before its crack starts. Refinement aims at half of it.
_ENERGY_LIMIT = 0.25
_NEAR_BREAK = 0.6  # W / w(1) from which a cell of any size is refined


def target_size(problem: Problem, length: float) -> float:
    return problem.refine_size or length / _CELLS_PER_LENGTH


def around_cuts(problem: Problem) -> Wanted:
    """Collective."""
    mesh, corners = problem.mesh, cell_corners(problem.mesh)
    length = min(damage_lengths(problem))
    size, d = target_size(problem, length), mesh.topology.dim
    segments = [part for part in problem.initial_crack if isinstance(part, StraightCrack)]
    samples = [np.empty((0, d))]
    for part in problem.initial_crack:
        if part not in segments:
            cells, entities = np.nonzero(membership(mesh, part))
            vertices = np.array(basix.topology(mesh.basix_cell())[part.dim])[entities]
            samples += [_points_on(simplex, length / 2) for simplex in corners[cells[:, None], vertices]]
    tree = KDTree(np.concatenate(mesh.comm.allgather(np.concatenate(samples))))
    slits = [part for part in problem.initial_crack if part.dim == d - 1 == 1]
    tips = KDTree(np.concatenate([samples[0], *(cut_faces(problem, part).tips()[0] for part in slits)]))

    def wanted(corners: Array, ancestors: Indices) -> Array:
        centres, radii = _balls(corners)
        distance = tree.query(centres)[0]
        for crack in segments:
            start, way = np.array(crack.start), np.subtract(crack.end, crack.start)
            along = np.clip((centres[:, :2] - start) @ way / (way @ way), 0, 1)
            distance = np.minimum(
                distance, np.linalg.norm(centres[:, :2] - start - np.outer(along, way), axis=1)
            )
        at_tips = _TIP_SIZE * size + _GRADING * np.maximum(tips.query(centres)[0] - radii, 0)
        return np.minimum(size + _GRADING * np.maximum(distance - radii - _AROUND_CUTS * length, 0), at_tips)

    return wanted


class Marker:
    """Watches the iterates on one mesh. Every method is collective."""

    def __init__(self, system: System) -> None:
        self._parts, self._comm, problem = list(system.damage.parts()), system.body.comm, system.problem
        self._centres, self._radii = _balls(cell_corners(problem.mesh))
        # A region that never breaks has no length, and its cells are split only as their neighbours need it.
        self._sizes, (self._lengths, self._targets) = (
            effective_sizes(problem.mesh),
            np.full((2, len(self._radii)), np.inf),
        )
        for _, part in self._parts:
            cells, length = part.region.points.cells, part.region.length or 0.0
            self._lengths[cells], self._targets[cells] = length, target_size(problem, length)
        self._coarse = np.flatnonzero(self._sizes > self._targets)
        self._cleared = np.zeros(len(self._radii), dtype=bool)  # cells with only fine ones around them
        self._fronts = np.empty((0, self._centres.shape[1]))

    def outrun(self) -> bool:
        """Whether the trial damage grows near a coarse cell."""
        lost, growth = self._damage()
        front = (lost > CRACKING) & (growth > _GROWING) & ~self._cleared
        self._fronts = np.concatenate(self._comm.allgather(self._centres[front]))
        if not len(self._fronts):
            return False
        coarse = self._coarse
        gaps = KDTree(self._fronts).query(self._centres[coarse])[0] - self._radii[coarse]
        if self._comm.allreduce(int((gaps < _NEEDED * self._lengths[coarse]).sum())):
            return True
        self._cleared |= front
        return False

    def overloaded(self) -> bool:
        """Whether a coarse cell stores so much that a crack might start there on a finer mesh."""
        return bool(self._comm.allreduce(int((self._sizes > self._energy_sizes(1.0)).sum())))

    def wanted(self) -> Wanted:
        """The sizes that mend what `outrun` and `overloaded` have found, with room to go on."""
        by_energy, (lost, _) = self._energy_sizes(0.5), self._damage()
        length = self._comm.allreduce(float(self._lengths.min(initial=np.inf)), op=MPI.MIN)
        broken = np.concatenate(self._comm.allgather(self._centres[lost > CRACKING]))
        points = [self._fronts]
        if len(self._fronts):
            # A front goes on away from the crack behind it.
            near = KDTree(broken).query_ball_point(self._fronts, 4 * length)
            ways = self._fronts - np.array([broken[behind].mean(axis=0) for behind in near])
            ways /= np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), length / 2)
            way = np.array(
                [
                    ways[behind].mean(axis=0)
                    for behind in KDTree(self._fronts).query_ball_point(self._fronts, 2 * length)
                ]
            )
            points = [self._fronts + ahead * length * way for ahead in _AHEAD]
        tree = KDTree(np.concatenate(points))

        def wanted(corners: Array, ancestors: Indices) -> Array:
            centres, radii = _balls(corners)
            beyond = np.maximum(tree.query(centres)[0] - radii - _MADE * self._lengths[ancestors], 0)
            return np.minimum(self._targets[ancestors] + _GRADING * beyond, by_energy[ancestors])

        return wanted

    def _damage(self) -> tuple[Array, Array]:
        """Each cell's largest severance, and its largest growth of damage."""
        lost, growth = np.zeros((2, len(self._radii)))
        for field, part in self._parts:
            cells = part.region.points.cells
            lost[cells] = field.severance(part).max(axis=1)
            growth[cells] = (field.values - field.committed).max(axis=1)[part.of_cells].max(axis=1)
        return lost, growth

    def _energy_sizes(self, margin: float) -> Array:
        """The largest size that each cell's energy allows."""
        loading = np.zeros(len(self._radii))
        for _, (region, _, border, _) in self._parts:
            energy = ((1 - region.damage) * region.out.chain_energy) @ region.law.weights * region.law.modulus
            at_break = region.law.rupture_energy * border.strength
            loading[region.points.cells] = energy.reshape(-1, region.points.per_cell).max(axis=1) / at_break
        allowed = (
            margin * _ENERGY_LIMIT * self._lengths / np.maximum(loading, 1e-12) * (loading < _NEAR_BREAK)
        )
        return np.maximum(allowed, self._targets)


def _balls(corners: Array) -> tuple[Array, Array]:
    centres = corners.mean(axis=1)
    return centres, np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)


def _points_on(simplex: Array, spacing: float) -> Array:
    """A lattice on a simplex, given by its corners."""
    divisions = max(int(np.ceil(np.ptp(simplex, axis=0).max() / spacing)), 1)
    steps = (
        np.indices((divisions + 1,) * (len(simplex) - 1))
        .reshape(len(simplex) - 1, (divisions + 1) ** (len(simplex) - 1))
        .T
    )
    return np.asarray(
        simplex[0] + steps[steps.sum(axis=1) <= divisions] / divisions @ (simplex[1:] - simplex[0])
    )
