"""A digest of all that Numba freezes into a kernel: its code, its pieces, and their constants."""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

# Numba has its own versions of their functions, and its cache knows its own release.
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}


def fingerprint(*values: Any) -> str:
    """It is of what is loaded, not of the files, which may have been edited since."""
    return hashlib.sha256("\0".join(_words(values, set())).encode()).hexdigest()


def _words(value: Any, seen: set[int]) -> Iterator[str]:
    yield type(value).__name__
    if isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype} {value.shape} {value.tolist()}"
    elif isinstance(value, int | float | complex | str | bytes | slice | range | np.dtype):
        yield repr(value)
    elif isinstance(value, tuple | list):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _words(item, seen)
    elif isinstance(value, dict):
        yield from _words(list(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, numba.types.Type):  # that of a named tuple does not tell the order of its fields
        yield from _words([str(value), getattr(value, "fields", ()), getattr(value, "types", ())], seen)
    elif isinstance(value, type):
        yield f"{value.__name__} {getattr(value, '_fields', '')}"
        yield from _words(getattr(value, "_field_defaults", None), seen)
    elif isinstance(value, CodeType):
        yield from _words([value.co_code, value.co_names, value.co_consts], seen)
    elif is_jitted(value):
        yield from _words([value.py_func, value.targetoptions], seen)
    elif callable(value):
        function = inspect.unwrap(value)  # an intrinsic wraps the function that generates its code
        yield getattr(function, "__name__", "")
        if isinstance(function, FunctionType) and not _is_library(function.__module__):
            yield from _function_words(function, seen)


def _function_words(function: FunctionType, seen: set[int]) -> Iterator[str]:
    if id(function) not in seen:
        seen.add(id(function))
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        read = list(_values(function.__globals__, _names(function.__code__), set()))
        yield from _words([function.__code__, function.__defaults__, closure, read], seen)


def _names(code: CodeType) -> list[str]:
    """The globals and attributes that the code reads."""
    inner = (name for item in code.co_consts if isinstance(item, CodeType) for name in _names(item))
    return sorted({*code.co_names, *inner})


def _values(namespace: dict[str, Any], names: list[str], entered: set[str]) -> Iterator[tuple[str, Any]]:
    """What the names mean here, and in each module that one of them leads to."""
    for name in (name for name in names if name in namespace):
        value = namespace[name]
        if not isinstance(value, ModuleType):
            yield name, value
        elif value.__name__ not in entered and not _is_library(value.__name__):
            yield from _values(vars(value), names, entered | {value.__name__})


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
