"""The package's exceptions, and the checks that raise them."""

import math
from numbers import Real

_LONGEST_QUOTE = 60  # characters of a value that a message repeats


class ChainDamageError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(ChainDamageError, ValueError):
    """A parameter, an array or a file cannot be used. The message names the cause."""


class ConvergenceError(ChainDamageError, RuntimeError):
    """An iteration did not reach its tolerance. Nothing from it was accepted."""


def describe(value: object) -> str:
    """A wrong argument, short and on one line."""
    if hasattr(value, "ufl_shape"):
        return f"a UFL expression ({type(value).__name__})"
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE and "\n" not in text else f"this {type(value).__name__}"


def require_number(name: str, value: object, low: float, high: float = math.inf, hint: str = "") -> float:
    """Return `value` as a float, or refuse it unless it is finite and within [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise InputError(f"{name} must be a finite number, not {describe(value)}")
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, not {float(value):g}" + (f"; {hint}" if hint else ""))
    return float(value)


def require_positive(name: str, value: object) -> float:
    """Return `value` as a float, or refuse it unless it is finite and above zero."""
    number = require_number(name, value, -math.inf)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # a whole number too large for a float
        return False
