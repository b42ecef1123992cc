"""How large cells may be where no crack runs yet, if one is to start at the right load.

A coarse cell holds an even field exactly, however high it is. So what counts is a cell's unevenness: how far
its value lies from the means at its corners. The loading is the chains' stored energy W over w(1).
"""

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.solver.damage.field import DamageField, Sites

# A cell at a notch stores about half the energy release rate over its size h, however coarse it is, and half
# of that is unevenness. So this limit on unevenness times h / length refines a notch before its crack starts.
# With more a crack may start late, and with less notches are refined that never crack.
_NOTCH_LIMIT = 0.125
_HIDDEN = 0.05  # of the loading, the least unevenness: a mesh of a few cells may show none at a corner
_NEAR_BREAK = 0.6  # loading plus severance; a blunt notch cracks at about 1, which a coarse cell underrates
_MOST_UNEVEN = 0.04  # of that sum, near a break: it trades the peak's accuracy for cells
# A refinement aims at these shares of the limits. Smaller ones cost cells, and larger ones more refinements.
_SPARE_SIZE, _SPARE_LOADING = 0.5, 0.8


def onset_sizes(field: DamageField, part: Sites, sizes: Array, spare: bool) -> Array:
    """The largest size for each of the region's cells, which now have `sizes`. Collective."""
    region, law = part.region, part.region.law
    share, near = (_SPARE_SIZE, _SPARE_LOADING * _NEAR_BREAK) if spare else (1.0, _NEAR_BREAK)
    energy = ((1 - region.damage) * region.out.chain_energy) @ law.weights * law.modulus
    at_break = law.rupture_energy * part.border.strength
    loading = energy.reshape(-1, region.points.per_cell).max(axis=1) / at_break
    nearness = loading + field.severance(part).mean(axis=1)
    at_notch = np.maximum(_unevenness(part, loading), _HIDDEN * loading) / (region.length or 1.0)
    near_break = _unevenness(part, nearness) * (nearness > near) / sizes
    return share / np.maximum(np.maximum(at_notch / _NOTCH_LIMIT, near_break / _MOST_UNEVEN), 1e-100)


def _unevenness(part: Sites, values: Array) -> Array:
    vertices = part.vertices
    sums = vertices.integrate(np.repeat(np.c_[values, np.ones_like(values)], part.region.points.per_cell, 0))
    at_corners = vertices.with_ghosts(sums)[vertices.of_cells]
    return np.asarray(np.abs(at_corners[..., 0] / at_corners[..., 1] - values[:, None]).max(axis=1))
