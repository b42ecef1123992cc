"""Quadrature rules on the unit sphere, with one direction kept of each antipodal pair."""

from functools import cache
from itertools import permutations, product

import numpy as np
from scipy.integrate import lebedev_rule

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError

# Bazant and Oh (1986), table 1: each generator stands for all its permutations and signs.
_BAZANT_OH = {
    (1.0, 0.0, 0.0): 0.0265214244093,
    (0.5**0.5, 0.5**0.5, 0.0): 0.0199301476312,
    (0.387907304067, 0.387907304067, 0.836095596749): 0.0250712367487,
}
_LEBEDEV_ORDERS = (*range(3, 32, 2), *range(35, 132, 6))


@cache
def sphere_rule(rule: int | str) -> tuple[Array, Array]:
    """Unit directions (pairs, 3) and weights with sum 1, by number of directions or as "lebedev-17"."""
    directions, weights = _bazant_oh() if rule == 42 else _lebedev(rule)
    kept = directions @ np.array([1, np.pi, np.pi**2]) > 0  # no direction of any rule is normal to this one
    directions = directions[kept] / np.linalg.norm(directions[kept], axis=1, keepdims=True)
    weights = weights[kept] / weights[kept].sum()
    directions.flags.writeable = weights.flags.writeable = False
    return directions, weights


def _bazant_oh() -> tuple[Array, Array]:
    points = {
        tuple(sign * entry + 0.0 for sign, entry in zip(signs, order, strict=True)): weight
        for generator, weight in _BAZANT_OH.items()
        for order in permutations(generator)
        for signs in product((1, -1), repeat=3)
    }
    return np.array(list(points)), np.array(list(points.values()))


def _lebedev(rule: int | str) -> tuple[Array, Array]:
    usable = [42]
    for order in _LEBEDEV_ORDERS:
        points, weights = lebedev_rule(order)
        if rule in (len(weights), f"lebedev-{order}"):
            if weights.min() < 0:
                raise InputError(
                    f"the Lebedev rule of order {order} ({len(weights)} directions) has negative weights, "
                    "which would give negative dissipation; take a neighbouring rule"
                )
            return points.T, weights
        if weights.min() > 0:
            usable.append(len(weights))
    counts = ", ".join(map(str, sorted(usable)))
    raise InputError(f'rule {rule!r} is unknown; give "lebedev-ORDER" or a number of directions: {counts}')
