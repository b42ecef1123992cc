"""A rigid tool against the nodes of the body's surface. `penalty.py` has the forces.

The nodes on the faces of a crack meet it too.
"""

from mpi4py import MPI

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.broken import CRACKING
from fe_chaindamage.fem.model.geometry.entities import membership, owned_cells
from fe_chaindamage.fem.model.geometry.sizes import cell_corners, cell_sizes
from fe_chaindamage.fem.model.geometry.slits import surface
from fe_chaindamage.fem.model.statement.loads import AXES
from fe_chaindamage.fem.model.statement.problem import Problem
from fe_chaindamage.fem.model.statement.tools import Ball, Contact, tool_histories
from fe_chaindamage.fem.model.surface.penalty import MOST_PENETRATION, Nodes, Penalty
from fe_chaindamage.fem.model.surface.term import Books, Channel, Entries, Term, nodes_on

_OUT_OF_REACH = 1e3  # in cell sizes


class ToolAxis(Channel):
    """One component of a tool's motion, and of the force with which it presses on the body."""

    prescribes_displacement = True

    def __init__(self, comm: MPI.Comm, penalty: Penalty, axis: str, history: Array) -> None:
        super().__init__(penalty.tool.name, axis, history)
        self._comm, self._penalty = comm, penalty

    def read(self, residual: Array) -> tuple[float, float]:
        penalty, k = self._penalty, AXES.index(self.axis)
        force = penalty.normal_force @ penalty.last_gaps.normal[:, k] + penalty.friction[:, k].sum()
        return float(self.value), self._comm.allreduce(float(force))

    def reach(self) -> Indices:
        return self._penalty.nodes.dofs[self._penalty.normal_force > 0].ravel()


class Tool(Term):
    """Each rank has the nodes that it owns. `history` is any friction force, over `Nodes.unit`."""

    def __init__(self, body: Body, tool: Contact, free: np.ndarray, loose: bool) -> None:
        """`free` marks owned unknowns. `loose` says that the others alone do not hold the body."""
        self._body, self.name, d = body, tool.name, body.dimension
        self.penalty = Penalty(tool, _nodes(body, tool, free), np.zeros(d), loose)
        self.channels = [ToolAxis(body.comm, self.penalty, *item) for item in tool_histories(tool, d).items()]
        self.history = np.zeros(len(body.w.x.array)) if tool.friction else None
        self.symmetric, self.coupled = not tool.friction, True
        self._cell_dofs = body.cell_dofs[: owned_cells(body.mesh)]
        self._valence = body.valence(self._cell_dofs)[self.penalty.nodes.dofs[:, 0]]
        met = body.node_dofs[nodes_on(body, tool.on or surface(body.mesh)), 0]
        self._outer = np.isin(self.penalty.nodes.dofs[:, 0], met)
        self._inside = self.penalty.nodes.allowance  # at the start; a curved face is meshed as chords
        self.follow_damage()
        self.force()

    def set_time(self, time: float, leg: int) -> None:
        for channel in self.channels:
            channel.set_time(time, leg)
        self.penalty.shift = np.array([channel.value for channel in self.channels])

    def force(self) -> Array:
        self._force = self.penalty.force_at(self._body.w.x.array[: self._body.owned])
        return self._force

    def energy_change(self, motion: Array) -> float:
        return self.penalty.energy_at(self._body.w.x.array)

    def stiffness(self, convex: bool) -> Entries:
        return self.penalty.stiffness(convex, coupled=self.coupled and not convex)

    def settle(self, x: Array, linear: bool) -> None:
        self.penalty.settle(x, linear)

    def follow_damage(self) -> None:
        body, nodes, of_cells = self._body, self.penalty.nodes, np.zeros(len(self._body.cell_dofs))
        for region in body.regions:
            of_cells[region.points.cells] = region.severance().mean(axis=1)
        lost = _sum_over_cells(body, self._cell_dofs, of_cells)[nodes.dofs[:, 0]] / self._valence
        away = _OUT_OF_REACH * (~self._outer & (lost < CRACKING / 2))
        self.penalty.nodes = nodes._replace(allowance=self._inside + away * nodes.size)

    def has_passed_through(self) -> bool:
        """Whether a node that may meet the tool has crossed its core since the start of the step."""
        nodes, shape = self.penalty.nodes, self.penalty.tool.shape
        if not isinstance(shape, Ball):
            return False
        start = (nodes.places + nodes.anchor - shape.centre)[self._outer] @ shape.across
        way = (self._body.w.x.array[nodes.dofs] - self.penalty.shift - nodes.anchor)[
            self._outer
        ] @ shape.across
        share = np.clip(-(start * way).sum(axis=1) / np.maximum((way * way).sum(axis=1), 1e-300), 0, 1)
        crossed = np.linalg.norm(start + share[:, None] * way, axis=1) < shape.radius / 2
        return bool(self._body.comm.allreduce(int((crossed & (self._inside[self._outer] == 0)).sum())))

    def push(self, shift: Array) -> Array:
        """The change of `force` if the tool moved on to this shift, to first order."""
        motion, (rows, columns, values) = (
            np.zeros(self._body.owned),
            self.penalty.stiffness(True, faint=False),
        )
        motion[self.penalty.nodes.dofs] = shift - self.penalty.shift
        return np.bincount(rows, values * motion[columns], len(motion)).astype(float)

    def trial_history(self) -> Array | None:
        if self.history is None:
            return None
        nodes, history = self.penalty.nodes, np.zeros(self._body.owned)
        history[nodes.dofs] = self.penalty.friction / nodes.unit[:, None]
        return self._body.with_ghosts(history)

    def restore(self, history: Array | None) -> None:
        """The body and the tool must be where that history was made."""
        penalty, nodes, self.history = self.penalty, self.penalty.nodes, history
        grip = nodes.grip if history is None else history[nodes.dofs] * nodes.unit[:, None]
        w = self._body.w.x.array
        penalty.nodes = nodes._replace(
            anchor=w[nodes.dofs] - penalty.shift, grip=grip, spring=penalty.springs(w)
        )

    def begin_step(self) -> None:
        penalty = self.penalty
        self._start = self._total(), penalty.shift, penalty.stored_energy(penalty.last_gaps), penalty.friction

    def books(self) -> Books:
        penalty, nodes, (total, shift, stored, friction) = self.penalty, self.penalty.nodes, self._start
        relative = self._body.w.x.array[nodes.dofs] - penalty.shift - nodes.anchor
        taken = -float(np.vdot(friction + penalty.friction, relative)) / 2  # the elastic slip gives some back
        lost = float(np.linalg.norm(friction + penalty.friction, axis=1) @ penalty.slip) / 2
        work = float((total + self._total()) @ (penalty.shift - shift)) / 2
        return Books(work, penalty.stored_energy(penalty.last_gaps) - stored + taken - lost, lost)

    def on_patch(self, dofs: Indices, free: int) -> Penalty | None:
        nodes, places = self.penalty.nodes, np.full(len(self._body.w.x.array), -1)
        places[dofs] = np.arange(len(dofs))
        own = places[nodes.dofs]
        inside = np.flatnonzero((own >= 0).all(axis=1) & (own < free).any(axis=1))
        taken = Nodes._make(
            column[inside] for column in nodes._replace(dofs=own, free=nodes.free * (own < free))
        )
        return Penalty(self.penalty.tool, taken, self.penalty.shift) if len(inside) else None

    def _total(self) -> Array:
        return np.asarray(self._force[self.penalty.nodes.dofs].sum(axis=0))


def _sum_over_cells(body: Body, cell_dofs: Indices, of_cells: Array) -> Array:
    """For each owned unknown. `cell_dofs` are those of the owned cells."""
    values = of_cells[: len(cell_dofs)].repeat(cell_dofs.shape[1])
    return body.sum_at_owners(np.bincount(cell_dofs.ravel(), values, len(body.w.x.array)).astype(float))


def _nodes(body: Body, tool: Contact, free: np.ndarray) -> Nodes:
    """All that this rank owns."""
    nodes = np.flatnonzero(body.node_dofs[:, 0] < body.owned)
    dofs, x, owned = body.node_dofs[nodes], body.node_coordinates[nodes], owned_cells(body.mesh)
    cell_dofs, sizes, moduli = body.cell_dofs[:owned], cell_sizes(body.mesh), np.zeros(len(body.cell_dofs))
    for region in body.regions:
        moduli[region.points.cells] = region.law.modulus
    valence = body.valence(cell_dofs)[dofs[:, 0]]

    def mean(of_cells: Array) -> Array:
        """Geometric, over each node's cells."""
        return np.exp(_sum_over_cells(body, cell_dofs, np.log(of_cells))[dofs[:, 0]] / valence)

    spacing = mean(sizes.mean) / body.degree
    depth = body.kinematics.depth(np.maximum(x.T, spacing / 4), float(body.problem.thickness))
    unit = mean(moduli) * spacing ** (body.dimension - 1) * depth
    allowance = np.maximum(-tool.shape.gaps(x).distance, 0)
    return Nodes(
        dofs,
        x,
        1.0 * free[dofs],
        mean(sizes.lengths[:, 0]),
        unit,
        allowance,
        np.zeros(x.shape),
        np.zeros(x.shape),
        np.ones(len(x)),
    )


def require_clear_tools(problem: Problem) -> None:
    """Refuse a tool that starts inside the body, faces away from it, or could slip between its nodes."""
    mesh, comm = problem.mesh, problem.mesh.comm
    for tool in problem.contacts:
        corners, sizes = cell_corners(mesh), cell_sizes(mesh).mean
        gaps = tool.shape.gaps(corners.reshape(-1, corners.shape[2])).distance.reshape(corners.shape[:2])
        meeting = membership(mesh, tool.on or surface(mesh)).any(axis=1)
        if tool.on and not isinstance(tool.shape, Ball):  # a plane may cut parts that it is not to meet
            gaps, sizes, meeting = gaps[meeting], sizes[meeting], meeting[meeting]
        depth = comm.allreduce(float((-gaps - MOST_PENETRATION * sizes[:, None]).max(initial=0)), op=MPI.MAX)
        if depth > 0:
            if not isinstance(tool.shape, Ball) and not comm.allreduce(
                int((gaps > sizes[:, None] / 100).sum())
            ):
                raise InputError(
                    f'the plane "{tool.name}" faces away from the body; its normal must point at the rubber'
                )
            depth = comm.allreduce(float(-gaps.min(initial=0)), op=MPI.MAX)
            raise InputError(
                f'"{tool.name}" starts {depth:.3g} deep inside the body; '
                "place it so that it just touches, and press it in by its displacement"
            )
        if isinstance(tool.shape, Ball):
            nearest = min(zip(gaps[meeting].min(axis=1), sizes[meeting], strict=True), default=(np.inf, 0.0))
            if (size := min(comm.allgather(nearest))[1]) > 2 * tool.shape.radius:
                raise InputError(
                    f'"{tool.name}" has a radius of {tool.shape.radius:.3g}, and would slip between the '
                    f"nodes of cells of size {size:.3g}; make those smaller than the radius"
                )
