"""Array types, and the one conversion of users' arrays."""

from collections.abc import Sequence
from numbers import Complex, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fe_chaindamage.errors import InputError, describe

type Array = NDArray[np.float64]
type Indices = NDArray[np.integer]

_MAX_NESTING = 32  # deeper than any array; it ends the search in a list that holds itself


def float_array(name: str, values: ArrayLike) -> Array:
    """Return `values` as an array of floats, or refuse them unless they are real numbers."""
    if type(values) is np.ndarray and values.dtype == float:
        return values
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; leave them out, or fill them")
    wrong = _first_non_number(values, _MAX_NESTING)
    try:
        if not wrong:
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        wrong = describe(values)
    raise InputError(f"{name} must hold numbers, not {wrong}")


def finite_array(name: str, values: ArrayLike) -> Array:
    """Like `float_array`, and name the first entry that is not finite."""
    array = float_array(name, values)
    if not np.isfinite(array).all():
        first = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        place = f" at index {first}" if first else ""
        raise InputError(f"{name} holds a NaN or an infinite value{place}; it must be finite")
    return array


def _first_non_number(values: Any, nesting: int) -> str:
    """NumPy iterates over whatever can be indexed, and a scalar UFL expression has no last entry."""
    if isinstance(values, Real | str | bytes):
        return ""
    if hasattr(values, "ufl_shape") or isinstance(values, Complex) or not nesting:
        return describe(values)
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.dtype != object:
            return f"an array of {array.dtype}" if array.dtype.kind in "cmMV" else ""
        values = array.ravel().tolist()
    if not isinstance(values, Sequence):
        return "" if hasattr(values, "__float__") and not hasattr(values, "__getitem__") else describe(values)
    if set(map(type, values)) <= {float, int}:
        return ""
    return next(filter(None, (_first_non_number(value, nesting - 1) for value in values)), "")
