"""How a run's processes stop: on a signal, and on an error."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType

from mpi4py import MPI

from fe_chaindamage.errors import ChainDamageError


class Interrupted(ChainDamageError):
    """SIGINT or SIGTERM ended the run, after a checkpoint."""


def exit_on_error() -> None:
    """Make an uncaught error end a script under MPI cleanly.

    The package's own errors reach every rank, and become one line from rank 0. Any other may have
    struck one rank alone, so it aborts them all rather than leave the rest waiting.
    """

    def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if not isinstance(error, ChainDamageError):
            sys.__excepthook__(kind, error, trace)
            sys.stderr.flush()
            if MPI.COMM_WORLD.size > 1:
                MPI.COMM_WORLD.Abort(1)
        elif MPI.COMM_WORLD.rank == 0:
            print(f"error: {error}", file=sys.stderr, flush=True)

    sys.excepthook = report


@contextmanager
def deferred_signals(comm: MPI.Comm) -> Iterator[Callable[[], None]]:
    """Hold back SIGINT and SIGTERM. Yields a collective check, which raises once any rank has had one."""
    received = 0

    def note(number: int, frame: object) -> None:
        nonlocal received
        received = number

    def check() -> None:
        if number := comm.allreduce(received, op=MPI.MAX):
            raise Interrupted(f"stopped by {signal.Signals(number).name}")

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield check
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
