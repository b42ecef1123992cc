"""What the adapters share: the local law, with its whole history as one row of numbers for each point."""

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError, InputError, require_number
from fe_chaindamage.network.material import Material, refuse_deformation, require_material, require_time_step


class InadmissibleStep(ConvergenceError, InputError):
    """The host's iterate has a point where det F is not positive and finite. A smaller step may do."""


class LocalLaw:
    """The paper's law, with a residual stiffness in broken chains.

    A row holds each family's damage, and then how far each declared variable is from its initial value. So a
    row of zeros, with which hosts start, is virgin material.
    """

    def __init__(self, material: Material, residual_stiffness: float) -> None:
        require_material(material)
        self.material, residual = material, require_number("residual_stiffness", residual_stiffness, 0, 1)
        self._law = material.point_law(residual_stiffness=residual)
        self._ends = np.cumsum([len(self._law.weights), *(v.size for v in self._law.variables)])
        self.width = int(self._ends[-1])

    def respond(self, F: Array, rows: Array, tangent: bool, dt: float | None) -> tuple[Array, Array, Array]:
        """The stress, the tangent and the new rows, at F (n, 3, 3)."""
        law, n = self._law, len(F)
        if rows.shape != (n, self.width):
            raise InputError(
                f"the history has the shape {rows.shape}, but there are {n} points and "
                f"{len(law.weights)} chain families, with {self.width} numbers of history in all; "
                "make a new solid or operator for this material"
            )
        damage, *rest = np.split(rows, self._ends[:-1], axis=1)
        damage = np.ascontiguousarray(np.maximum(damage, law.virgin_damage(1)))
        old = {
            v.name: np.ascontiguousarray(part.reshape(n, *v.shape) + np.asarray(v.initial))
            for v, part in zip(law.variables, rest, strict=True)
        }
        F, out = np.array(F, float, order="C"), law.result(n, grow=True, tangent=tangent)
        seconds = require_time_step(self.material, dt)
        if not law.update(F.reshape(n, 9), damage, old, seconds, out, grow=True, tangent=tangent):
            try:
                refuse_deformation(F)
            except InputError as error:
                raise InadmissibleStep(f"{error}; take a smaller step") from None
        changes = [(out.history[v.name] - np.asarray(v.initial)).reshape(n, v.size) for v in law.variables]
        return (
            out.stress.reshape(n, 3, 3),
            out.tangent.reshape(-1, 3, 3, 3, 3),
            np.hstack([out.damage, *changes]),
        )
