"""The thickness of a sheet's broken cells.

An incompressible sheet has F33 = 1 / a, with a the ratio of areas, so no cell can be pressed flat. The cells
in an open crack are long needles that carry next to nothing. Any turn of the faces flattens one of them, and
that one would cut the whole body's Newton step short. So broken cells give up their volume, as they do under
a pressure field: F33 = 1 / m, with

    m = a + looseness (1/2 - a)^2 / (3/4 - a)   for a < 1/2.

In a loose cell m stays above 1/4, even inside out. It is a itself in sound cells, and wherever a >= 1/2.
"""

from typing import NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk.broken import CRACKING, parting
from fe_chaindamage.network.update import PointLaw

_LOOSE = 0.6  # the parting from which a cell may turn over; with more, a crack's flanks cut the steps short
_SQUEEZED = 0.5  # the area from which it does so; near 1, an unloaded cell would shrink to a point
_FLAT = 0.2  # times its parting: the area below which a cell is too near the pole to be given its volume back
_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])
_AREA_CURVATURE = np.diag(_SIGNS)[::-1]
_UPPER = np.triu_indices(5)


class Flattened(NamedTuple):
    """The points at which m is not a, and its derivatives in the four entries of F in the plane."""

    rows: Indices
    thickness: Array
    slope: Array
    curvature: Array


class LoosePoints:
    """The points of a sheet that may be flattened, at one damage.

    Trial damage can recede from a cell that is flat by then. It stays loose until it has opened out again.
    """

    def __init__(self, law: PointLaw, damage: Array, F: Array) -> None:
        severed = parting(law, damage)
        severed = np.where(area(F) < _FLAT * severed, 1.0, severed)
        self.rows = np.flatnonzero(severed > CRACKING)
        self._looseness = np.minimum((severed[self.rows] - CRACKING) / (_LOOSE - CRACKING), 1)

    def flattened(self, F: Array) -> Flattened | None:
        plane = F[self.rows, :4]
        a = area(plane)
        flat = a < _SQUEEZED
        if not flat.any():
            return None
        a, looseness, cofactor = a[flat], self._looseness[flat], plane[flat, ::-1] * _SIGNS
        inverse = 1 / (1.5 * _SQUEEZED - a)
        stiff = (_SQUEEZED / 2 * inverse) ** 2
        m, m_a = a + looseness * (_SQUEEZED - a) ** 2 * inverse, 1 + looseness * (stiff - 1)
        curvature = np.einsum("n,ni,nj->nij", 2 * looseness * stiff * inverse, cofactor, cofactor)
        curvature += m_a[:, None, None] * _AREA_CURVATURE
        return Flattened(self.rows[flat], 1 / m, m_a[:, None] * cofactor, curvature)


def area(F: Array) -> Array:
    return F[:, 0] * F[:, 3] - F[:, 1] * F[:, 2]


def eliminate_thickness(points: Flattened, stress: Array, tangent: Array | None, convex: bool) -> None:
    """Turn the law's stress and packed tangent into those of the plane, with nothing left in F33."""
    rows, thickness = points.rows, points.thickness[:, None]
    normal, rate = stress[rows, 4:], -(thickness**2) * points.slope
    stress[rows, :4] += normal * rate
    stress[rows, 4] = 0
    if tangent is None:
        return
    A, chain = np.empty((len(rows), 5, 5)), np.zeros((len(rows), 5, 5))
    A[:, _UPPER[0], _UPPER[1]] = A[:, _UPPER[1], _UPPER[0]] = tangent[rows]
    chain[:, :4, :4], chain[:, 4, :4] = np.eye(4), rate
    A = chain.swapaxes(1, 2) @ A @ chain
    bending = 2 * rate[:, :, None] * (rate / thickness)[:, None]
    if not convex:
        bending -= thickness[:, None] ** 2 * points.curvature
    A[:, :4, :4] += (np.abs(normal) if convex else normal)[:, None] * bending
    tangent[rows] = A[:, _UPPER[0], _UPPER[1]]
