"""The package's exceptions, and the checks that raise them."""

import math
from numbers import Real
from pathlib import Path
from traceback import extract_tb

_LONGEST_QUOTE = 60  # characters of a value that a message repeats
_ALL_DIGITS = 17  # of a double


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


def one_line(error: BaseException) -> str:
    """What went wrong, also for an error that the package did not raise on purpose."""
    text = " ".join(str(error).split())
    if isinstance(error, ChainDamageError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "stopped by SIGINT"
    if isinstance(error, MemoryError):
        return "out of memory" + (f" ({text})" if text else "")
    place = "".join(
        f" in {Path(f.filename).name}, line {f.lineno}" for f in extract_tb(error.__traceback__)[-1:]
    )
    return f"unexpected {type(error).__name__}{place}" + (f": {text}" if text else "")


def figures(*numbers: float, digits: int = 6) -> list[str]:
    """Numbers for one message, with as many more digits as it takes to tell the unequal ones apart."""
    while len({f"{n + 0.0:.{digits}g}" for n in numbers}) < len(set(numbers)) and digits < _ALL_DIGITS:
        digits += 1
    return [_figure(float(number), digits) for number in numbers]


def _figure(number: float, digits: int) -> str:
    if number.is_integer() and 1e6 <= abs(number) < 1e12:
        return f"{number:,.0f}"
    return repr(number).removesuffix(".0") if digits == _ALL_DIGITS else f"{number:.{digits}g}"


def require_number(name: str, value: object, low: float, high: float = math.inf, hint: str = "") -> float:
    """Return `value` as a float, or refuse it unless it is finite and within [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise InputError(f"{name} must be a finite number, not {describe(value)}")
    if not low <= float(value) <= high:
        given, least, most = figures(float(value), low, high)
        allowed = f"at least {least}" if high == math.inf else f"between {least} and {most}"
        raise InputError(f"{name} must be {allowed}, not {given}" + (f"; {hint}" if hint else ""))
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
