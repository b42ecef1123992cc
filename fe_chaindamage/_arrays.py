"""Array types, and the one conversion of users' arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fe_chaindamage.errors import InputError

type Array = NDArray[np.float64]
type Indices = NDArray[np.integer]


def finite_array(name: str, values: ArrayLike) -> Array:
    """Return `values` as an array of floats, or name its first entry that is not finite."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, not {values!r}") from None
    if not np.isfinite(array).all():
        first = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        place = f" at index {first}" if first else ""
        raise InputError(f"{name} holds a NaN or an infinite value{place}; it must be finite")
    return array
