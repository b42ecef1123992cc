"""Compiling forms and expressions, in a way that survives a run killed while it compiled."""

import fcntl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.parallel import shared_errors


def compile_form(form: ufl.Form) -> dolfinx.fem.Form:
    """Collective."""
    with _cache(form.ufl_domain().ufl_cargo().comm) as options:
        return dolfinx.fem.form(form, jit_options=options)


def compile_expression(expression: Any, points: Array, comm: MPI.Comm) -> dolfinx.fem.Expression:
    """Collective."""
    with _cache(comm) as options:
        return dolfinx.fem.Expression(expression, points, comm=comm, jit_options=options)


def assemble_number(form: dolfinx.fem.Form) -> float:
    """A functional, summed over the ranks."""
    return form.mesh.comm.allreduce(float(dolfinx.fem.assemble_scalar(form)))


def assemble_owned(form: dolfinx.fem.Form) -> Array:
    """This rank's own entries of a linear form."""
    vector = dolfinx.fem.assemble_vector(form)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return vector.array[: vector.index_map.size_local * vector.block_size]


@contextmanager
def _cache(comm: MPI.Comm) -> Iterator[dict[str, Path]]:
    """FFCx takes a source file without its marker as a compilation in progress, and waits, then fails.

    The package compiles in a folder of its own under a lock, which dies with its process. Whoever
    holds the lock knows that such a file is left over.
    """
    folder = Path(dolfinx.jit.get_options()["cache_dir"]) / "fe_chaindamage"
    with ExitStack() as stack:
        with shared_errors(comm):
            if comm.rank == 0:
                folder.mkdir(parents=True, exist_ok=True)
                with suppress(OSError):  # a read-only cache, or a file system without locks
                    fcntl.flock(stack.enter_context(open(folder / "lock", "a")), fcntl.LOCK_EX)
                    names = {path.name for path in folder.iterdir()}
                    for name in names:
                        if name.endswith(".c") and f"{name}.cached" not in names:
                            (folder / name).unlink()
        yield {"cache_dir": folder}
