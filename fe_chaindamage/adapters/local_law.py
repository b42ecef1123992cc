"""What the adapters share: the local law on flat arrays, as a finite-element run needs it."""

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import require_number
from fe_chaindamage.network.material import Material, Response


class LocalLaw:
    """The paper's law, with a residual stiffness in broken chains."""

    def __init__(self, material: Material, residual_stiffness: float) -> None:
        self._material = material
        self._residual = require_number("residual_stiffness", residual_stiffness, 0, 1)
        self.virgin_damage = material.initial_state(1).damage

    def respond(self, F: Array, damage: Array, tangent: bool) -> Response:
        """F is (n, 3, 3). A history of zeros stands for virgin material."""
        old = np.ascontiguousarray(np.maximum(damage, self.virgin_damage))
        return self._material.respond(np.array(F, float, order="C"), old, tangent, True, self._residual)
