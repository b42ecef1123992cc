"""What the adapters share: the local law on flat arrays, as a finite-element run needs it."""

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError, InputError, require_number
from fe_chaindamage.network.material import Material, Response, require_material


class InadmissibleStep(ConvergenceError, InputError):
    """The host's iterate has a point where det F is not positive and finite. A smaller step may do."""


class LocalLaw:
    """The paper's law, with a residual stiffness in broken chains."""

    def __init__(self, material: Material, residual_stiffness: float) -> None:
        require_material(material)
        self._material = material
        self._residual = require_number("residual_stiffness", residual_stiffness, 0, 1)
        self.virgin_damage = material.initial_state(1).damage

    def respond(self, F: Array, damage: Array, tangent: bool) -> Response:
        """F is (n, 3, 3). A history of zeros stands for virgin material."""
        if damage.shape != (len(F), self.virgin_damage.size):
            raise InputError(
                f"the history has the shape {damage.shape}, but there are {len(F)} points and "
                f"{self.virgin_damage.size} chain families; make a new solid or operator for this material"
            )
        old = np.ascontiguousarray(np.maximum(damage, self.virgin_damage))
        try:
            return self._material.respond(np.array(F, float, order="C"), old, tangent, True, self._residual)
        except InputError as error:
            raise InadmissibleStep(f"{error}; take a smaller step") from None
