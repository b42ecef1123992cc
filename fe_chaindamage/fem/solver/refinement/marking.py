"""Which cells must be fine: those around an initial cut, ahead of growing damage, and where it may start."""

from mpi4py import MPI

import basix
import numpy as np
from scipy.spatial import KDTree

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk.broken import BROKEN, CRACKING
from fe_chaindamage.fem.model.geometry.cuts import StraightCrack, cut_faces
from fe_chaindamage.fem.model.geometry.entities import membership
from fe_chaindamage.fem.model.geometry.sizes import cell_corners
from fe_chaindamage.fem.model.statement.problem import Problem, damage_lengths
from fe_chaindamage.fem.solver.refinement.onset import onset_sizes
from fe_chaindamage.fem.solver.refinement.splitting import Wanted, effective_sizes
from fe_chaindamage.fem.solver.system import System

_CELLS_PER_LENGTH = 4
_GROWING = 1e-3  # a cracking cell whose damage has grown this much in the step is on a crack front
# Distances in damage lengths. A crack's profile ends two from its middle.
# Around a running crack's core, cells must be fine this far, and may then grow by `_TOLERATED_GRADING`. The
# profile's tails are smooth, so more costs cells for little. With less, the mesh would steer the crack.
_NEEDED = 0.75
_TOLERATED_GRADING = 0.4
_MADE = 1.5  # they are made fine this far: more costs cells, and less a refinement whenever the crack veers
# They are also made so along its way, by dimension. A longer way saves refinements, and wastes cells where
# the crack turns. In 3D the cells cost more.
_AHEAD = {2: 8, 3: 4}
_AROUND_CUTS = 2.0
_TIP_SIZE = 0.25  # of the target size, at the tip of a plane slit, as in the built-in specimens
_GRADING = 0.3  # growth of the size per unit of distance beyond that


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
            effective_sizes(cell_corners(problem.mesh)),
            np.full((2, len(self._radii)), np.inf),
        )
        for _, part in self._parts:
            cells, length = part.region.points.cells, part.region.length or 0.0
            self._lengths[cells], self._targets[cells] = length, target_size(problem, length)
        self._coarse = np.flatnonzero(self._sizes > self._targets)
        self._cleared = np.zeros(len(self._radii), dtype=bool)  # cells with only fine ones around them
        self._fronts, self._level = np.empty((0, self._centres.shape[1])), CRACKING

    def outrun(self, converged: bool) -> bool:
        """Whether the trial damage grows near a coarse cell.

        In a violent jump, passes spread damage widely and then take most of it back. So until they have
        `converged`, only a crack's core counts.
        """
        lost, growth = self._damage()
        self._level = CRACKING if converged else BROKEN
        front = (lost > self._level) & (growth > _GROWING) & ~self._cleared
        self._fronts = np.concatenate(self._comm.allgather(self._centres[front]))
        if not len(self._fronts):
            return False
        coarse = self._coarse
        gaps = KDTree(self._fronts).query(self._centres[coarse])[0] - self._radii[coarse]
        beyond = np.maximum(gaps - (0 if converged else _NEEDED) * self._lengths[coarse], 0)
        if self._any(self._sizes[coarse] > self._targets[coarse] + _TOLERATED_GRADING * beyond):
            return True
        self._cleared |= front
        return False

    def overloaded(self) -> bool:
        """Whether a crack might start on a finer mesh. The state must be in equilibrium."""
        return self._any(self._sizes > self._onset_sizes(spare=False))

    def at_onsets(self) -> Wanted:
        """The sizes that mend what `overloaded` has found, with room for the load to grow."""
        sizes = self._onset_sizes(spare=True)
        return lambda corners, ancestors: sizes[ancestors]

    def ahead_of_fronts(self) -> Wanted:
        """The sizes that mend what `outrun` has found, with room for the crack to go on."""
        lost, _ = self._damage()
        length = self._comm.allreduce(float(self._lengths.min(initial=np.inf)), op=MPI.MIN)
        broken = np.concatenate(self._comm.allgather(self._centres[lost > self._level]))
        # A front goes on away from the crack behind it.
        fronts = _thinned(self._fronts, length / 2)
        ways = fronts - _means_near(fronts, broken, broken, 4 * length)
        ways /= np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), length)
        way = _means_near(fronts, fronts, ways, 4 * length)
        ahead = [fronts + step * length * way for step in range(1, _AHEAD[fronts.shape[1]] + 1)]
        tree = KDTree(np.concatenate([self._fronts, *ahead]))

        def wanted(corners: Array, ancestors: Indices) -> Array:
            centres, radii = _balls(corners)
            beyond = np.maximum(tree.query(centres)[0] - radii - _MADE * self._lengths[ancestors], 0)
            return np.asarray(self._targets[ancestors] + _GRADING * beyond)

        return wanted

    def _any(self, marked: np.ndarray) -> bool:
        return bool(self._comm.allreduce(int(marked.sum())))

    def _damage(self) -> tuple[Array, Array]:
        """Each cell's largest severance, and its largest growth of damage."""
        lost, growth = np.zeros((2, len(self._radii)))
        for field, part in self._parts:
            cells = part.region.points.cells
            lost[cells] = field.severance(part).max(axis=1)
            growth[cells] = (field.values - field.committed).max(axis=1)[part.of_cells].max(axis=1)
        return lost, growth

    def _onset_sizes(self, spare: bool) -> Array:
        allowed = np.full(len(self._radii), np.inf)
        for field, part in self._parts:
            cells = part.region.points.cells
            allowed[cells] = onset_sizes(field, part, self._sizes[cells], spare)
        return np.maximum(allowed, self._targets)


def _thinned(points: Array, spacing: float) -> Array:
    """One point from each box of a grid, whatever their order."""
    points = points[np.lexsort(points.T)]
    return points[np.unique(np.floor(points / spacing), axis=0, return_index=True)[1]]


def _means_near(centres: Array, points: Array, values: Array, radius: float) -> Array:
    """The mean of the values at the points within `radius` of each centre."""
    return np.array([values[near].mean(axis=0) for near in KDTree(points).query_ball_point(centres, radius)])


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
