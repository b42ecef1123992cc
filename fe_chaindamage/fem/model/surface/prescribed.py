"""One component of a prescribed displacement."""

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.statement.loads import AXES, Load
from fe_chaindamage.fem.model.surface.term import LoadChannel, nodes_on


class Prescribed(LoadChannel):
    """`dofs` are the owned entries that it constrains, and `all_dofs` also those that react elsewhere."""

    prescribes_displacement = True

    def __init__(self, body: Body, load: Load, axis: str) -> None:
        super().__init__(body, load, axis)
        if self.profile:  # in the order of the profile's nodes
            nodes = np.zeros(self.profile.size, dtype=np.int32)
            nodes[self.profile.space.dofmap.list] = body.displacement_space.dofmap.list
            dofs = body.node_dofs[nodes[self.profile.nodes], AXES.index(axis)]
        else:
            dofs = body.node_dofs[nodes_on(body, load.on), AXES.index(axis)]
        self._owned = dofs < body.owned
        self.dofs = self.all_dofs = dofs[self._owned]

    def spread(self, value: Array | float) -> Array:
        """One entry for each of `all_dofs`."""
        return np.broadcast_to(value, self._owned.shape)[self._owned]

    def read(self, residual: Array) -> tuple[float, float]:
        """Where the displacement varies, it is the one of largest magnitude."""
        body, value = self.body, self.value
        if self.profile:
            up, down = (body.largest(np.maximum(sign * self.spread(value), 0)) for sign in (1, -1))
            value = up if up >= down * (1 - 1e-12) else -down
        return float(value), body.comm.allreduce(float(residual[self.dofs].sum()))

    def reach(self) -> Indices:
        return self.dofs
