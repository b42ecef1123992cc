"""How a displacement field gives a three-dimensional deformation gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from fe_chaindamage.fem.plugin.law import embed


@dataclass(frozen=True)
class Kinematics:
    """`out_of_plane(F, u, x)` is F33 of a plane problem. A `mixed` one has a pressure field.

    These UFL expressions serve loads and post-processing. `kernels.py` has the same for the assembly.
    """

    dimension: int
    mixed: bool
    out_of_plane: Callable[[Any, Any, Any], Any] | None = None
    revolved: bool = False  # about the y axis

    def deformation_gradient(self, u: Any, x: Any) -> Any:
        F = ufl.Identity(self.dimension) + ufl.grad(u)
        return F if self.out_of_plane is None else embed(F, self.out_of_plane(F, u, x))

    def depth(self, x: Any, thickness: Any) -> Any:
        """The factor that turns an integral over the mesh into one over the body."""
        return 2 * np.pi * x[0] if self.revolved else thickness


KINEMATICS = {
    "plane-stress": Kinematics(2, mixed=False, out_of_plane=lambda F, u, x: 1 / ufl.det(F)),
    "plane-strain": Kinematics(2, mixed=True, out_of_plane=lambda F, u, x: 1),
    "axisymmetric": Kinematics(2, mixed=True, out_of_plane=lambda F, u, x: 1 + u[0] / x[0], revolved=True),
    "3d": Kinematics(3, mixed=True),
}
