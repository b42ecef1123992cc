"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Fused multiply-add only: the other fast-math flags would let the compiler drop the checks for NaN.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk wherever Numba finds a writable folder."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel. Keep it in its caller's file: Numba's cache watches that file alone."""
    return numba.njit(inline="always", **_OPTIONS)(function)
