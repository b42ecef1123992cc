"""How far damage has cut the material, and the one name for each degree of that.

The measure is the severance: the share of its chains that the best preserved kind of chain has lost, in the
direction in which that kind has lost most. For one family it is d. A broken filler in a whole matrix has
none.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.network.compiled import inlined, kernel
from fe_chaindamage.network.kernels import VOIGT
from fe_chaindamage.network.update import Chains, PointLaw

CRACKING = 0.5  # within a crack's profile: this marks its front, lets a fluid in, and starts to count as area
BROKEN = 0.9  # within a crack's core: this is left out of pictures, and must have fine cells
SEVERED = 0.95  # it carries next to nothing, so it does not join two pieces

# The tail of a length distribution, with less than this share of the energy of rupture, holds no crack shut.
_NEGLIGIBLE = 1e-3


class _Kinds(NamedTuple):
    starts: Indices  # of each kind's rows below
    families: Indices
    shapes: Array  # (rows, 6) weighted structure tensors, whose sum over a kind is I
    directional: np.ndarray  # for each kind


def severance(law: PointLaw, damage: Array) -> Array:
    """For each row of `damage`."""
    return _measure(law, damage, 1.0)


def parting(law: PointLaw, damage: Array) -> Array:
    """The severance as the volume constraint sees it.

    A micro-sphere draws on under high stress with most of its chains gone from one direction. So its measure
    is stretched, and reaches CRACKING only as it becomes SEVERED.
    """
    return _measure(law, damage, (1 - CRACKING) / (1 - SEVERED))


def _measure(law: PointLaw, damage: Array, steepness: float) -> Array:
    if damage.shape[1] < 2:
        return damage[:, 0] if law.breaks else np.zeros(len(damage))
    out = np.empty(len(damage))
    _fill(_kinds(law.chains), np.ascontiguousarray(damage), steepness, out)
    return out


@lru_cache(maxsize=16)
def _kinds(chains: Chains) -> _Kinds:
    families, kind = chains.families, chains.dissipation.kind
    energies = np.bincount(kind, chains.weights * chains.dissipation.full)
    kept = np.flatnonzero(energies >= min(_NEGLIGIBLE * energies.sum(), energies.max()))
    members = [np.flatnonzero(kind == k) for k in kept]
    shapes = 3 * families.structure[:, *np.transpose(VOIGT)] / families.rest_stretch2[:, None]
    return _Kinds(
        np.cumsum([0, *map(len, members)]),
        np.concatenate(members),
        np.ascontiguousarray(
            np.vstack([shapes[m] * chains.weights[m, None] / chains.weights[m].sum() for m in members])
        ),
        np.array([not np.allclose(shapes[m], [1, 1, 1, 0, 0, 0]) for m in members]),
    )


@inlined
def _largest_eigenvalue(a: Array) -> float:
    """By Cardano's formula."""
    mean = (a[0] + a[1] + a[2]) / 3
    x, y, z = a[0] - mean, a[1] - mean, a[2] - mean
    size = math.sqrt((x * x + y * y + z * z) / 6 + (a[3] ** 2 + a[4] ** 2 + a[5] ** 2) / 3)
    if size < 1e-12:
        return mean
    determinant = x * y * z + 2 * a[3] * a[4] * a[5] - x * a[5] ** 2 - y * a[4] ** 2 - z * a[3] ** 2
    return mean + 2 * size * math.cos(math.acos(min(max(determinant / (2 * size**3), -1.0), 1.0)) / 3)


@kernel
def _fill(kinds: _Kinds, damage: Array, steepness: float, out: Array) -> None:
    lost = np.empty(6)
    for n in range(len(damage)):
        out[n] = 1.0
        for k in range(len(kinds.directional)):
            lost[:] = 0.0
            for row in range(kinds.starts[k], kinds.starts[k + 1]):
                for v in range(6):
                    lost[v] += damage[n, kinds.families[row]] * kinds.shapes[row, v]
            share = 1 - steepness * (1 - _largest_eigenvalue(lost)) if kinds.directional[k] else lost[0]
            out[n] = min(out[n], max(share, 0.0))
