"""One run at a time in a folder."""

import fcntl
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.parallel import on_first_rank

_LOCK = ".lock"


@contextmanager
def sole_writer(directory: Path, comm: MPI.Comm) -> Iterator[None]:
    """Make the folder, and refuse it if another run writes there. Entering is collective, and leaving is not.

    Rank 0 holds a lock of the operating system's, which ends with its process however that ends. The file
    alone means nothing.
    """
    with ExitStack() as held:
        on_first_rank(comm, lambda: held.enter_context(_locked(directory)))
        yield


@contextmanager
def _locked(directory: Path) -> Iterator[None]:
    path = directory / _LOCK
    while True:
        try:
            directory.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(f"{directory}: the output folder cannot be written: {error.strerror}") from None
        try:
            if not _take(descriptor, path):
                continue
            try:
                yield
            finally:
                with suppress(OSError):
                    if os.path.samestat(os.fstat(descriptor), path.stat()):
                        path.unlink()
            return
        finally:
            os.close(descriptor)


def _take(descriptor: int, path: Path) -> bool:
    """Lock the open file. False if a run that has just ended removed it meanwhile."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = "another process"
        with suppress(OSError):
            holder = os.read(descriptor, 200).decode(errors="replace").strip() or holder
        raise InputError(
            f"{path.parent}: another run is writing there ({holder}); "
            "wait for it, stop it, or choose another folder"
        ) from None
    except OSError as error:  # as on a cluster's file system that is mounted without locks
        print(
            f"warning: {path.parent} cannot be locked ({error.strerror}), so start no second run there",
            file=sys.stderr,
        )
        return True
    try:
        if not os.path.samestat(os.fstat(descriptor), path.stat()):
            return False
    except FileNotFoundError:
        return False
    with suppress(OSError):  # a full disk is reported by the first file that matters
        os.ftruncate(descriptor, 0)
        os.write(descriptor, f"process {os.getpid()} on {platform.node()}\n".encode())
    return True
