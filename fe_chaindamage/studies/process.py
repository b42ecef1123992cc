"""How a run's processes stop: on a signal, and on an error."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType

from mpi4py import MPI

from fe_chaindamage.environment import abort_other_ranks, restore_signal_handlers
from fe_chaindamage.errors import ChainDamageError

# A closed terminal, the warnings of batch systems, and a limit on CPU time. A script that ignores or handles
# one of these keeps it.
_WARNINGS = (signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)


class Interrupted(ChainDamageError):
    """A signal ended the run, after a checkpoint."""


def exit_on_error() -> None:
    """Make an uncaught error end a script under MPI cleanly.

    The package's own errors reach every rank, and become one line from rank 0. Any other may have
    struck one rank alone, so it aborts them all rather than leave the rest waiting.
    """

    def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if not isinstance(error, ChainDamageError):
            sys.__excepthook__(kind, error, trace)
            abort_other_ranks()
        elif MPI.COMM_WORLD.rank == 0:
            with suppress(OSError):  # nobody may be listening any more
                print(f"error: {error}", file=sys.stderr, flush=True)

    restore_signal_handlers()
    sys.excepthook = report


@contextmanager
def deferred_signals(comm: MPI.Comm) -> Iterator[Callable[[], None]]:
    """Hold back the signals that ask a run to end. Yields a collective check, which raises once any rank
    has had one."""
    received = 0

    def note(number: int, frame: object) -> None:
        nonlocal received
        received = number
        if number == signal.SIGHUP:
            _leave_closed_terminal()

    def check() -> None:
        if number := comm.allreduce(received, op=MPI.MAX):
            raise Interrupted(f"stopped by {signal.Signals(number).name}")

    restore_signal_handlers()
    numbers = []
    if threading.current_thread() is threading.main_thread():
        unclaimed = (number for number in _WARNINGS if signal.getsignal(number) in (None, signal.SIG_DFL))
        numbers = [signal.SIGINT, signal.SIGTERM, *unclaimed]
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield check
    finally:
        if received == signal.SIGXCPU:  # it comes again each second, and would cut the plot and the message
            previous[signal.SIGXCPU] = signal.SIG_IGN
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _leave_closed_terminal() -> None:
    """Discard what is printed to a terminal that has gone, since each attempt would raise an error."""
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), descriptor)
