"""gmsh in a process of its own, called as if it were the module.

Run as a script, this takes the path of gmsh's module. It then reads pickled calls, and prints what each
returns or raises.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from typing import Any


class _Attribute:
    """Stands for the module, or for what this path of names leads to in it."""

    def __init__(self, call: Callable[..., Any], path: tuple[str, ...] = ()) -> None:
        self._call, self._path = call, path

    def __getattr__(self, name: str) -> "_Attribute":
        return _Attribute(self._call, (*self._path, name))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._call(self._path, arguments, keywords)


@contextmanager
def other_gmsh(module: str) -> Iterator[Any]:
    """The gmsh of the file `module`, not yet initialised."""
    from fe_chaindamage.errors import InputError  # here, since the script itself needs nothing of the package

    # -P keeps this package's folder off the script's import path.
    command = [sys.executable, "-P", __file__, module]
    process: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    waiting = False

    def call(*request: Any) -> Any:
        nonlocal waiting
        if waiting:  # the last call was interrupted or failed, so this one only tidies up
            return None
        try:
            process.stdin.write(pickle.dumps(request))
            process.stdin.flush()
            waiting = True
            failed, result = pickle.load(process.stdout)
            waiting = False
        except (OSError, EOFError, pickle.UnpicklingError):
            cause = "crashed, or ran out of memory" if process.wait() else "was ended by an Exit in a script"
            raise InputError(f"gmsh {cause} before it gave a mesh") from None
        if failed:
            raise result
        return result

    try:
        yield _Attribute(call)
    finally:
        process.kill()
        with suppress(OSError):
            process.stdin.close()
        process.stdout.close()
        process.wait()


def _serve(module: str) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)  # a script may print, and start commands
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.path.append(os.path.dirname(module))
    import gmsh

    while requests.peek(1):
        path, arguments, keywords = pickle.load(requests)
        try:
            answer = False, reduce(getattr, path, gmsh)(*arguments, **keywords)
        except Exception as error:
            answer = True, error
        if path == ("initialize",):  # its PETSc has taken the signals, but Ctrl-C is the caller's to act on
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        answers.write(pickle.dumps(answer))
        answers.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
