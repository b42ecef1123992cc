"""How every kernel is compiled, and the few machine operations that Numba lacks."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from fe_chaindamage.network.fingerprint import fingerprint

# Fused multiply-add only: the other fast-math flags would let the compiler drop the checks for NaN.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_PIECE = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk wherever Numba finds a writable folder."""
    dispatcher = _Kernel(function, targetoptions={"nopython": True, **_OPTIONS})
    with suppress(RuntimeError, OSError):
        dispatcher.enable_caching()
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """A subroutine that LLVM copies into each caller. Numba's own inlining is slow, and counts references."""
    return numba.njit(forceinline=True, **_PIECE)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A larger piece, compiled once. It counts no references, so it must not make or return arrays."""
    return numba.njit(**_PIECE)(function)


class _Kernel(CPUDispatcher):
    def enable_caching(self) -> None:
        self._cache = _Cache(self.py_func)


class _Cache(FunctionCache):
    """Numba's cache watches the kernel's file alone, and stops the program when the disk is full.

    This one also watches the pieces and constants that the kernel takes from anywhere else, and a failure
    only costs a compilation.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function, self._function_name = function, function.__name__

    def _index_key(self, signature: Any, *arguments: Any) -> tuple:
        return (*super()._index_key(signature, *arguments), fingerprint(self._function, _OPTIONS, signature))

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            self._discard()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:  # saving reads the index too
            self._discard()

    def _discard(self) -> None:
        """The index is written first, and without its new code it may point to that of an old release."""
        with suppress(OSError):
            for index in Path(self.cache_path).glob(f"*.{self._function_name}-*.nbi"):
                index.unlink()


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


@intrinsic
def transpose_tile(typing_context: Any, source: Any, rows: Any, target: Any, columns: Any) -> Any:
    """target[columns[j] + i] = source[rows[i] + j] for i, j < 4, in the flat order of contiguous arrays.

    The compiler does not find these shuffles by itself, and moves one number at a time.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def addresses(k: int) -> list[Any]:
            data = context.make_array(signature.args[k])(context, builder, arguments[k]).data
            starts = (builder.extract_value(arguments[k + 1], i) for i in range(4))
            vector = ir.VectorType(ir.DoubleType(), 4).as_pointer()
            return [builder.bitcast(builder.gep(data, [start]), vector) for start in starts]

        def shuffle(a: Any, b: Any, *lanes: int) -> Any:
            return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), 4), lanes))

        a, b, c, d = (builder.load(address, align=8) for address in addresses(0))
        even, odd = ([shuffle(*pair, k, k + 4, k + 2, k + 6) for pair in ((a, b), (c, d))] for k in (0, 1))
        tile = [shuffle(*pair, k, k + 1, k + 4, k + 5) for k in (0, 2) for pair in (even, odd)]
        for vector, address in zip(tile, addresses(2), strict=True):
            builder.store(vector, address, align=8)
        return context.get_dummy_value()

    return numba.types.none(source, rows, target, columns), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Begin to fetch an entry, by its flat index, that is needed soon. Past the end it does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        flags = [ir.IntType(32)(flag) for flag in (0, 2, 1)]  # as a read, into the second cache, of data
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in (address, *flags)])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), [address, *flags]
        )
        return context.get_dummy_value()

    return numba.types.none(array, index), generate
