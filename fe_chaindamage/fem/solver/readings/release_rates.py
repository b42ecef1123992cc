"""The energy release rate of each tip of the initial cracks, from step to step."""

from functools import partial

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.broken import BROKEN
from fe_chaindamage.fem.solver.readings.j_integral import Disc, require_no_history
from fe_chaindamage.fem.solver.readings.j_ring import Ring
from fe_chaindamage.fem.solver.readings.tips import Tip, find_tips, strays

_AT_REST = 1e-12  # an energy density, in moduli, that is round-off
# Damage within a ring adds a term that the integral lacks. A ring this much smaller must agree this well.
_INNER, _AGREEMENT = 0.7, 0.02
_RADII = 0.9 ** np.arange(30)  # to try in turn, as shares of the largest


class ReleaseRates:
    """It is made from a body at its start, and reads that or any refined one. Every method is collective."""

    def __init__(self, body: Body) -> None:
        if body.kinematics.revolved:
            raise InputError("the J-integral needs a plane or extruded body, not an axisymmetric one")
        require_no_history(body)
        self.tips = find_tips(body)
        self._use(body)

    def read(self, body: Body) -> list[tuple[float, str]]:
        """For each tip its G, or else nan and the reason."""
        if body is not self._body:
            self._use(body)
        return [
            disc.read(partial(_release_rate, tip, _AT_REST * body.modulus))
            for tip, disc in zip(self.tips, self._discs, strict=True)
        ]

    def _use(self, body: Body) -> None:
        self._body = body
        self._discs = [
            Disc(body, tip.place, tip.radius, np.r_[tip.direction, 0.0][: body.dimension])
            for tip in self.tips
        ]


def _release_rate(tip: Tip, at_rest: float, ring: Ring) -> tuple[float, str]:
    broken = ring.centres[ring.cells.severance.mean(axis=1) > BROKEN]
    broken = broken[np.linalg.norm(broken, axis=1) < tip.radius]
    if strays(broken, tip.direction, tip.core).any():
        return np.nan, "the crack has left this tip, or another has come near it"
    if np.abs(ring.cells.energy).max() <= at_rest:
        return 0.0, ""
    radii = tip.radius * _RADII
    radius = next((r for r in radii[radii >= tip.least_radius] if not ring.obstacle(r)), None)
    if radius is None:
        return np.nan, f"every ring about it {ring.obstacle(tip.radius)}"
    outer, inner = ring.integral(radius), ring.integral(_INNER * radius)
    if not abs(outer - inner) <= _AGREEMENT * abs(outer):
        return np.nan, (
            f"two rings about it differ by more than {_AGREEMENT:.0%}, since damage has spread into them "
            "or their cells are too coarse"
        )
    try:
        return ring.release_rate(radius, tip.symmetric or None), ""
    except InputError as refusal:
        return np.nan, str(refusal)
