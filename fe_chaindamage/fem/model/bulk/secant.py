"""Stiffness for chains whose force has levelled off, in the convex matrix.

Past its bonds' largest force a chain has no stiffness along its stretch. A Newton step would fling such
a cell's nodes far away, and break its neighbours. With the secant's stiffness the step stays within reach.
"""

import numpy as np

from fe_chaindamage._arrays import Array, Indices


def raise_to_secant(rows: Indices, F: Array, stress: Array, tangent: Array) -> None:
    """Add what the packed tangent A lacks for F : A : F >= P : F, at some points."""
    F, (i, j) = F[rows], np.triu_indices(F.shape[1])
    dyad = F[:, i] * F[:, j]
    lack = (stress[rows] * F).sum(axis=1) - (tangent[rows] * dyad) @ np.where(i == j, 1.0, 2.0)
    tangent[rows] += (np.maximum(lack, 0) / (F * F).sum(axis=1) ** 2)[:, None] * dyad
