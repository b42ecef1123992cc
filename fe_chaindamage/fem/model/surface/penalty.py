"""The forces between a rigid shape and some nodes, on plain arrays.

A node's pressure is a convex, piecewise linear function of its penetration. It is soft at first, which suits
Newton's method, and steep enough later for a rubber that has stiffened a thousandfold.

Friction is Coulomb's law, with a little elastic slip. Its limit and its plane are those of the last
`force_at`, so that it has a potential for the line search. At convergence they are the true ones.
"""

from typing import NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.statement.tools import Contact, Gaps
from fe_chaindamage.fem.model.surface.term import Entries, PatchTerm

MOST_PENETRATION = 0.02  # of the cell size, up to the last of the pressures below
_DEPTHS = MOST_PENETRATION * np.arange(5) / 4
_PRESSURES = np.array([0, 0.5, 10, 200, 4000])  # in moduli
_SLOPES = np.diff(_PRESSURES) / np.diff(_DEPTHS)
_KINKS = np.diff(_SLOPES, prepend=0)
_MOVABLE = 0.1  # the least squared share of the normal that a node's free components need, to be settled
_TOUCHING = 1e-9  # of the cell size: a node this near has the stiffness of contact, and so holds a body
# Of that stiffness: springs in the matrix alone, for a body that nothing may hold yet. Those of the true
# matrix must not slow a ring that rolls. Those of the convex one let a loaded body fall through a gap.
_FAINT = {False: 1e-12, True: 1e-6}


class Nodes(NamedTuple):
    """Each array has a row per node."""

    dofs: Indices  # (n, d)
    places: Array  # (n, d) in the reference state
    free: Array  # (n, d) 1 where no displacement is prescribed
    size: Array  # of its cells
    unit: Array  # the force of a pressure of one modulus
    allowance: Array  # how deep it may go without any force
    anchor: Array  # (n, d) its displacement relative to the tool, at the start of the step
    grip: Array  # (n, d) the friction force then
    spring: Array  # the stiffness of its elastic slip


class Penalty(PatchTerm):
    """`force_at` leaves `normal_force` (n,), `friction` (n, d) and `slip` (n,) behind."""

    def __init__(self, tool: Contact, nodes: Nodes, shift: Array, loose: bool = False) -> None:
        self.tool, self.nodes, self.shift, self._loose = tool, nodes, shift, loose

    def gaps(self, x: Array) -> Gaps:
        return self.tool.shape.gaps(self.nodes.places + x[self.nodes.dofs] - self.shift)

    def springs(self, x: Array) -> Array:
        """With these, the elastic slip is at most the coefficient times the largest penetration."""
        pressure = np.maximum(self._beyond(self.gaps(x)) @ _KINKS, _PRESSURES[1])
        return np.asarray(pressure / MOST_PENETRATION * self.nodes.unit / self.nodes.size)

    def stored_energy(self, gaps: Gaps) -> float:
        return float(self.nodes.unit * self.nodes.size @ (self._beyond(gaps) ** 2 @ _KINKS)) / 2

    def force_at(self, x: Array) -> Array:
        nodes, self.last_gaps = self.nodes, self.gaps(x)
        self._last = x[nodes.dofs] - self.shift
        beyond, normal = self._beyond(self.last_gaps), self.last_gaps.normal
        self.normal_force = nodes.unit * (beyond @ _KINKS)
        self.friction, self.slip = np.zeros(nodes.dofs.shape), np.zeros(len(beyond))
        if self.tool.friction:
            self._limit = self.tool.friction * self.normal_force
            trial = self._trial(x)
            length = np.maximum(np.linalg.norm(trial, axis=1), 1e-300)
            self._held = np.minimum(self._limit, length) / length
            self.friction, self._way = self._held[:, None] * trial, trial / length[:, None]
            self.slip = np.maximum(length - self._limit, 0) / self.nodes.spring
        self._energy = 0.0
        self._energy = self.energy_at(x)
        force = np.zeros(len(x))
        force[nodes.dofs] = self.normal_force[:, None] * normal + self.friction
        return force

    def energy_at(self, x: Array) -> float:
        energy = self.stored_energy(self.gaps(x))
        if self.tool.friction:
            length = np.linalg.norm(self._trial(x), axis=1)
            held = np.minimum(length, self._limit)
            energy += float(held * (length - held / 2) @ (1 / self.nodes.spring))
        return energy - self._energy

    def settle(self, x: Array, linear: bool = True) -> None:
        """Put each node at the depth at which it has the force that a `linear` step expected, or else its
        last.

        A step that passes a kink, or slides along a curved tool, would otherwise give it a wild force.
        """
        nodes = self.nodes
        if linear and self.tool.friction:  # a node that slid back through its sticking point stops there
            back = np.minimum(np.einsum("ni,ni->n", self._trial(x), self._way), 0) * (
                self.slip * self._limit > 0
            )
            x[nodes.dofs] += (back / nodes.spring)[:, None] * self._way * nodes.free
        gaps = self.gaps(x)
        depth, expected = self._depth(gaps), self.normal_force / nodes.unit
        if linear:
            deeper = np.einsum("ni,ni->n", self._last - x[nodes.dofs] + self.shift, self.last_gaps.normal)
            expected = np.maximum(
                expected + self._slope(self._depth(self.last_gaps)) * deeper / nodes.size, 0
            )
        due = (
            np.interp(expected, _PRESSURES, _DEPTHS) + np.maximum(expected - _PRESSURES[-1], 0) / _SLOPES[-1]
        )
        way = gaps.normal * nodes.free
        share = np.einsum("ni,ni->n", way, way)
        moved = np.flatnonzero(((expected > 0) | (depth > 0)) & (share > _MOVABLE))
        x[nodes.dofs[moved]] += ((depth - due) * nodes.size)[moved, None] * way[moved] / share[moved, None]

    def stiffness(self, convex: bool, faint: bool = True, coupled: bool = False) -> Entries:
        """It is symmetric, unless it is `coupled`: a sliding node's friction then follows its normal
        force."""
        nodes, depth, eye = self.nodes, self._depth(self.last_gaps), np.eye(self.nodes.dofs.shape[1])
        at = np.flatnonzero((depth > -_TOUCHING) | self._loose)
        normal, scale = self.last_gaps.normal[at], nodes.unit[at] / nodes.size[at]
        slope, along = self._slope(depth[at]) * scale, normal[:, :, None] * normal[:, None]
        blocks = slope[:, None, None] * along
        if not convex:
            blocks -= (self.normal_force * self.last_gaps.curvature)[at, None, None] * (
                self.tool.shape.across - along
            )
        if self.tool.friction:
            # A sliding node has no stiffness along its way. The convex matrix gives it the secant's.
            way = (self.slip > 0)[at, None] * self._way[at]
            sliding = 0 if convex else way[:, :, None] * way[:, None]
            blocks += (nodes.spring * self._held)[at, None, None] * (eye - along - sliding)
            if coupled:
                blocks += self.tool.friction * slope[:, None, None] * way[:, :, None] * normal[:, None]
        if self._loose and faint:
            blocks += (_FAINT[convex] * _KINKS[0] * scale)[:, None, None] * eye
        rows, columns = np.broadcast_arrays(nodes.dofs[at, :, None], nodes.dofs[at, None])
        return rows.ravel(), columns.ravel(), blocks.ravel()

    def _beyond(self, gaps: Gaps) -> Array:
        """(n, kinks) the penetration past each kink."""
        return np.maximum(self._depth(gaps)[:, None] - _DEPTHS[:-1], 0)

    def _depth(self, gaps: Gaps) -> Array:
        """In cell sizes."""
        return -(gaps.distance + self.nodes.allowance) / self.nodes.size

    def _slope(self, depth: Array) -> Array:
        return np.asarray((depth[:, None] > _DEPTHS[:-1] - _TOUCHING) @ _KINKS)

    def _trial(self, x: Array) -> Array:
        """The friction force if nothing slid."""
        nodes, normal = self.nodes, self.last_gaps.normal
        trial = nodes.grip - self.nodes.spring[:, None] * (x[nodes.dofs] - self.shift - nodes.anchor)
        return np.asarray(trial - np.einsum("ni,ni->n", trial, normal)[:, None] * normal)
