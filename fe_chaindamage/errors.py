"""The package's exceptions, and the checks that raise them."""

import math
from numbers import Real


class ChainDamageError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(ChainDamageError, ValueError):
    """A parameter, an array or a file cannot be used. The message names the cause."""


class ConvergenceError(ChainDamageError, RuntimeError):
    """An iteration did not reach its tolerance. Nothing from it was accepted."""


def require_number(name: str, value: object, low: float, high: float = math.inf, hint: str = "") -> float:
    """Return `value` as a float, or refuse it unless it is finite and within [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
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
