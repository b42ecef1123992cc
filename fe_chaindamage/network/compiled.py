"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic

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


@intrinsic(prefer_literal=True)
def on_stack(typing_context: Any, size: Any, dtype: Any) -> Any:
    """A pointer to `size` (a constant) numbers on the kernel's stack.

    It costs no allocation, and the compiler knows that no argument overlaps it, so it can vectorise
    loops that read a table at computed rows.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            pointer = builder.alloca(context.get_data_type(dtype.dtype), size.literal_value)
            pointer.align = 64
        return pointer

    return numba.types.CPointer(dtype.dtype)(size, dtype), generate
