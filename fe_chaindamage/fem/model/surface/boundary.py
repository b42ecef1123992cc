"""All loads on the discretised body: its constraints, its external forces, and what joins its grips."""

from itertools import combinations

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.pieces import label_pieces
from fe_chaindamage.fem.model.statement.loads import Displacement, histories
from fe_chaindamage.fem.model.surface.channels import Applied, Channel, Prescribed, nodes_on
from fe_chaindamage.fem.model.surface.supports import (
    ROUND_OFF,
    require_a_free_surface,
    require_no_rigid_motion,
)


class Boundary:
    """`main` is the moved boundary, whose curve the history shows. Every method is collective."""

    def __init__(self, body: Body) -> None:
        self._body, self.time, self.leg = body, 0.0, 0
        self.channels: list[Channel] = [
            (Prescribed if isinstance(load, Displacement) else Applied)(body, load, axis)
            for load in body.problem.loads
            for axis in histories(load)
        ]
        self.prescribed = [c for c in self.channels if isinstance(c, Prescribed)]
        self._applied = [c for c in self.channels if isinstance(c, Applied)]
        self.follower_stiffness = [c.stiffness for c in self._applied if c.stiffness is not None]
        # A prescribed motion comes before a force, then the larger before the smaller, then pull before push.
        ranks = {c: (c.prescribes_displacement, *c.extremes()) for c in self.channels}
        if not any(rank[1] for rank in ranks.values()):
            raise InputError("nothing loads the body: give a displacement, traction or pressure other than 0")
        self.main = max((c for c in self.channels if ranks[c][1]), key=ranks.__getitem__)
        self.fixed = self._share_out_constraints(scale=ranks[self.main][1])
        self.free = ~self.fixed
        self.loaded = np.zeros(body.owned, dtype=bool)  # by a traction or a pressure
        for channel in self._applied:
            self.loaded[self._owned_dofs(channel)] = True
        self.pieces, labels = label_pieces(body, np.arange(len(body.cell_dofs)))
        require_no_rigid_motion(body, self.fixed, self.pieces, labels)
        require_a_free_surface(body, self.fixed)

    def set_time(self, time: float, leg: int = 0) -> None:
        """Before the start of `leg`, the loads go back along that leg's straight line."""
        self.time, self.leg = time, leg
        for channel in self.channels:
            channel.set_time(time, leg)

    def prescribe(self, values: Array) -> None:
        """Write the current displacements into the constrained entries of `values`."""
        for channel in self.prescribed:
            values[channel.all_dofs] = channel.spread(channel.value)

    def external_force(self) -> Array:
        """Owned nodal forces of the tractions and pressures, at the current shape."""
        return sum((channel.force() for channel in self._applied), np.zeros(self._body.owned))

    def joins_the_grips(self, cells: Indices) -> bool:
        """Whether these local cells lead from the moved boundary to one that acts along the same axis."""
        body = self._body
        pieces, labels = label_pieces(body, cells)
        others = [c for c in self.channels if c.axis == self.main.axis and c is not self.main]
        own = self._owned_dofs(self.main)
        opposite = np.concatenate([own[:0], *(self._owned_dofs(c) for c in others)])
        touched = [np.bincount(labels[dofs] + 1, minlength=pieces + 1)[1:] for dofs in (own, opposite)]
        return bool(body.comm.allreduce(np.array(touched)).all(axis=0).any())

    def _owned_dofs(self, channel: Channel) -> Indices:
        if isinstance(channel, Prescribed):
            return channel.dofs
        dofs = self._body.node_dofs[nodes_on(self._body, channel.load.on)].ravel()
        return dofs[dofs < self._body.owned]

    def _share_out_constraints(self, scale: float) -> np.ndarray:
        """A node on two boundaries reacts on one of them, the moved one first, so that reactions add up."""
        body = self._body
        for a, b in combinations(self.prescribed, 2):
            _, in_a, in_b = np.intersect1d(a.dofs, b.dofs, return_indices=True)
            if not body.comm.allreduce(len(in_a)):
                continue
            for time in np.arange(0.5, body.problem.duration + 0.1, 0.5):
                if body.largest(a.spread(a.at(time))[in_a] - b.spread(b.at(time))[in_b]) > ROUND_OFF * scale:
                    raise InputError(
                        f'"{a.load.on.name}" and "{b.load.on.name}" share nodes, '
                        f"but prescribe different displacements in {a.axis}"
                    )
        fixed = np.zeros(body.owned, dtype=bool)
        for channel in sorted(self.prescribed, key=lambda c: c is not self.main):
            channel.dofs = channel.dofs[~fixed[channel.dofs]]
            fixed[channel.dofs] = True
        if body.kinematics.revolved:  # material on the axis stays on it
            radius = body.node_coordinates[:, 0]
            on_axis = body.node_dofs[radius <= ROUND_OFF * body.largest(radius), 0]
            fixed[on_axis[on_axis < body.owned]] = True
        return fixed
