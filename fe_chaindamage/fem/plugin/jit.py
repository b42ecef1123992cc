"""Compiling forms and expressions, in a way that survives a killed run and a full or read-only cache."""

import fcntl
import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from mpi4py import MPI

import dolfinx
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError

_ROOM = 2**24  # bytes; more than the source, object and library of any of our forms
# Making a vector takes two communicators, so each form keeps its own for as long as it lives.
_VECTORS: WeakKeyDictionary[dolfinx.fem.Form, dolfinx.la.Vector] = WeakKeyDictionary()


def compile_form(form: ufl.Form) -> dolfinx.fem.Form:
    """Collective."""
    comm = form.ufl_domain().ufl_cargo().comm
    return _compile(comm, lambda options: dolfinx.fem.form(form, jit_options=options))


def compile_expression(expression: Any, points: Array, comm: MPI.Comm) -> dolfinx.fem.Expression:
    """Collective."""
    return _compile(
        comm, lambda options: dolfinx.fem.Expression(expression, points, comm=comm, jit_options=options)
    )


def assemble_number(form: dolfinx.fem.Form) -> float:
    """A functional, summed over the ranks."""
    return form.mesh.comm.allreduce(float(dolfinx.fem.assemble_scalar(form)))


def assemble_owned(form: dolfinx.fem.Form) -> Array:
    """This rank's own entries of a linear form."""
    if form not in _VECTORS:
        _VECTORS[form] = dolfinx.fem.create_vector(form.function_spaces[0])
    vector = _VECTORS[form]
    vector.array[:] = 0
    dolfinx.fem.assemble_vector(vector.array, form)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return vector.array[: vector.index_map.size_local * vector.block_size].copy()


def _compile[T](comm: MPI.Comm, build: Callable[[dict[str, Path]], T]) -> T:
    """Build in the cache or, if that has no room, in a temporary folder of each rank."""
    cached = Path(dolfinx.jit.get_options()["cache_dir"]) / "fe_chaindamage"
    handlers = list(logging.root.handlers)
    for temporary in (False, True):
        folder = _temporary_folder() if temporary else cached
        try:
            with _locked(folder) if comm.rank == 0 else ExitStack():
                return build({"cache_dir": folder})
        except Exception as error:
            logging.root.handlers = handlers  # FFCx keeps its own when the compiler fails
            on_all_ranks = comm.size == 1 or "JIT" in str(error)
            if not on_all_ranks or comm.allreduce(_has_room(folder), op=MPI.LAND):
                raise
    raise InputError(
        f"forms cannot be compiled, since neither {cached} nor the temporary folder can be written to; "
        "set XDG_CACHE_HOME to a folder with free space"
    )


def _temporary_folder() -> Path:
    try:
        return Path(_kept_until_exit().name)
    except OSError:  # the compilation will fail too, and does so on every rank
        return Path("/dev/null")


@cache
def _kept_until_exit() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory(prefix="fe_chaindamage_", ignore_cleanup_errors=True)


def _has_room(folder: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_ROOM))
    except OSError:
        return False
    return True


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """FFCx takes a source file without its marker as a compilation in progress, and waits, then fails.

    The package compiles in a folder of its own under a lock, which dies with its process. Whoever
    holds the lock knows that such a file is left over. So is a marker without its source.
    """
    with ExitStack() as stack:
        with suppress(OSError):  # a read-only cache, or a file system without locks
            folder.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(open(folder / "lock", "a")), fcntl.LOCK_EX)
            names = {path.name for path in folder.iterdir()}
            for name in names:
                partner = f"{name}.cached" if name.endswith(".c") else name.removesuffix(".cached")
                if partner not in names:
                    (folder / name).unlink()
        yield
