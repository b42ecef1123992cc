"""Work that only some ranks do, arranged so that an error reaches all of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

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
