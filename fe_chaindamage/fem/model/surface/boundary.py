"""All that acts on the discretised body: its constraints, and the terms on its surface."""

from itertools import combinations

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.pieces import label_pieces
from fe_chaindamage.fem.model.statement.loads import Displacement, Pressure, Traction, histories
from fe_chaindamage.fem.model.surface.applied import DeadLoad, FollowerPressure
from fe_chaindamage.fem.model.surface.contact import Tool
from fe_chaindamage.fem.model.surface.headline import Headline
from fe_chaindamage.fem.model.surface.prescribed import Prescribed
from fe_chaindamage.fem.model.surface.supports import ROUND_OFF, free_motion, require_a_free_surface
from fe_chaindamage.fem.model.surface.term import Channel, Term

_CHANNELS: dict[type, type] = {Displacement: Prescribed, Traction: DeadLoad, Pressure: FollowerPressure}


class Boundary:
    """`main` is what the history's curve shows. Every method is collective."""

    def __init__(self, body: Body) -> None:
        self._body, self.time, self.leg = body, 0.0, 0
        self.channels: list[Channel] = [
            next(made for kind, made in _CHANNELS.items() if isinstance(load, kind))(body, load, axis)
            for load in body.problem.loads
            for axis in histories(load)
        ]
        self.prescribed = [c for c in self.channels if isinstance(c, Prescribed)]
        self.fixed = self._held()
        self.free = ~self.fixed
        self.pieces, labels = label_pieces(body, np.arange(len(body.cell_dofs)))
        self.freedom = free_motion(body, self.fixed, self.pieces, labels)  # that only tools take away
        if self.freedom and not body.problem.contacts:
            raise InputError(self.freedom)
        require_a_free_surface(body, self.fixed)
        self.tools = [Tool(body, tool, self.free, bool(self.freedom)) for tool in body.problem.contacts]
        # In an order that does not depend on how the problem lists them, since checkpoints hold their
        # history.
        applied = [c for c in sorted(self.channels, key=lambda c: (c.name, c.axis)) if isinstance(c, Term)]
        self.terms: list[Term] = [*applied, *sorted(self.tools, key=lambda tool: tool.name)]
        self.channels += [channel for tool in self.tools for channel in tool.channels]
        self.symmetric = all(term.symmetric for term in self.terms)
        self.main = Headline(body.comm, self.channels, body.problem.duration)
        self._share_out_constraints()

    def set_time(self, time: float, leg: int = 0) -> None:
        """Before the start of `leg`, the loads go back along that leg's straight line."""
        self.time, self.leg = time, leg
        for channel in self.prescribed:
            channel.set_time(time, leg)
        for term in self.terms:
            term.set_time(time, leg)

    def prescribe(self, values: Array) -> None:
        """Write the current displacements into the constrained entries of `values`."""
        for channel in self.prescribed:
            values[channel.all_dofs] = channel.spread(channel.value)

    def settle(self, values: Array, linear: bool = True) -> None:
        """Put a guess of the unknowns on the tools' faces."""
        for term in self.terms:
            term.settle(values, linear)

    def external_force(self) -> Array:
        """Owned nodal forces of all terms, at the current shape."""
        return sum((term.force() for term in self.terms), np.zeros(self._body.owned))

    def joins_the_grips(self, cells: Indices) -> bool:
        """Whether these local cells lead from the moved boundary to one that acts along the same axis."""
        pieces, labels = label_pieces(self._body, cells)
        axes = {channel.axis for channel in self.main.channels}
        others = [c for c in self.channels if c.axis in axes and c not in self.main.channels]
        touched = [
            np.bincount(
                np.concatenate([labels[:0], *(labels[c.reach()] for c in side)]) + 1, minlength=pieces + 1
            )[1:]
            for side in (self.main.channels, others)
        ]
        return bool(self._body.comm.allreduce(np.array(touched)).all(axis=0).any())

    def _held(self) -> np.ndarray:
        body = self._body
        fixed = ~body.is_displacement & (body.pressure_volumes == 0)  # compressible regions have no pressure
        for channel in self.prescribed:
            fixed[channel.dofs] = True
        if body.kinematics.revolved:  # material on the axis stays on it
            radius = body.node_coordinates[:, 0]
            on_axis = body.node_dofs[radius <= ROUND_OFF * body.largest(radius), 0]
            fixed[on_axis[on_axis < body.owned]] = True
        return fixed

    def _share_out_constraints(self) -> None:
        """A node on two boundaries reacts on one of them, the moved one first, so that reactions add up."""
        body, round_off = self._body, ROUND_OFF * self.main.scale
        for a, b in combinations(self.prescribed, 2):
            _, in_a, in_b = np.intersect1d(a.dofs, b.dofs, return_indices=True)
            if not body.comm.allreduce(len(in_a)):
                continue
            for time in np.arange(0.5, body.problem.duration + 0.1, 0.5):
                if body.largest(a.spread(a.at(time))[in_a] - b.spread(b.at(time))[in_b]) > round_off:
                    raise InputError(
                        f'"{a.name}" and "{b.name}" share nodes, but prescribe different displacements in '
                        f"{a.axis}"
                    )
        taken = np.zeros(body.owned, dtype=bool)
        for channel in sorted(self.prescribed, key=lambda c: c not in self.main.channels):
            channel.dofs = channel.dofs[~taken[channel.dofs]]
            taken[channel.dofs] = True
