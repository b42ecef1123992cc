"""Anderson's acceleration of the alternating passes, used only while they contract.

Near a limit point the passes contract slowly, and Anderson's mixing of the last few removes most of
them. Past it they expand, because the crack runs. Mixing would then pull the iterate back towards an
unstable state, so plain passes are taken instead.
"""

from collections import deque

from mpi4py import MPI

import numpy as np

from fe_chaindamage._arrays import Array

_DEPTH = 5
_RIDGE = 1e-10  # relative, on the normal equations
import os

OVER = float(os.environ.get("OVER", 1))
AA = int(os.environ.get("AA", 1))


class Accelerator:
    """Every rank finds the same coefficients, so ghost entries stay equal to their owners'."""

    def __init__(self, comm: MPI.Comm, owned: np.ndarray) -> None:
        self._comm, self._owned = comm, owned
        self._history: deque[tuple[Array, Array]] = deque(maxlen=_DEPTH + 1)
        self._norm = np.inf

    def next(self, current: Array, proposed: Array) -> Array:
        """The next iterate, given that one pass turned `current` into `proposed`."""
        residual = (proposed - current)[self._owned]
        previous, self._norm = self._norm, self._comm.allreduce(float(residual @ residual))
        if self._norm >= previous:
            self._history.clear()
        self._history.append((proposed, residual))
        if len(self._history) < 3 or not AA:
            return current + OVER * (proposed - current) if previous < np.inf else proposed
        proposals, residuals = (
            np.diff(np.array(column), axis=0) for column in zip(*self._history, strict=True)
        )
        products = self._comm.allreduce(residuals @ np.vstack([residuals, residual]).T)
        normal, right = products[:, :-1], products[:, -1]
        mixing = np.linalg.solve(normal + _RIDGE * np.trace(normal) * np.eye(len(right)), right)
        shift = -mixing @ proposals
        if self._comm.allreduce(float((proposed - current + shift)[self._owned] @ residual)) <= 0:
            self._history.clear()
            return current + OVER * (proposed - current)
        return proposed + shift
