"""Sums over the ranks, and work that only some do, arranged so that an error reaches all of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ChainDamageError, InputError


@contextmanager
def shared_errors(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block raised on any. The block must hold no collective call."""
    failure: Exception | None = None
    try:
        yield
    except OSError as error:
        failure = InputError(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except Exception as error:
        failure = error
    portable = failure
    if failure is not None and not isinstance(failure, ChainDamageError):
        portable = RuntimeError(f"rank {comm.rank}: {failure!r}")
    for reported in comm.allgather(portable):
        if reported is not None:
            raise failure or reported


def on_first_rank[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Run `work` on rank 0, and give its result or its error to every rank."""
    with shared_errors(comm):
        result = work() if comm.rank == 0 else None
    return comm.bcast(result, root=0)


def summed(comm: MPI.Comm, values: ArrayLike) -> Array:
    """Over the ranks. `comm.allreduce` would pickle the array, which takes as long as a small assembly."""
    total = np.array(values, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, total)
    return total
