"""Acceleration of the alternating passes.

Near a limit point the passes contract slowly, and Anderson's mixing of the last few removes most of
them. Past it they expand, because the crack runs. Mixing would then pull the iterate back towards an
unstable state, so it is used only while the change shrinks and only if it points the way the pass does.
Passes that lower an energy take Nesterov's momentum instead, until a pass first turns against it.
"""

from collections import deque

from mpi4py import MPI

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.parallel import summed

# Bolder values save passes, and risk a guess that Newton's method must undo or that passes an arrest.
# `make bench ARGS=tears` shows the passes and the dissipation, and benchmarks/refinement.py the crack's path.
_DEPTH = 5
_RIDGE = 1e-10  # relative, on the normal equations
_EXPANDING_PASSES = 3  # in a row; mixing alone can make the change grow once or twice
_MOST_MOMENTUM = 0.95
_LONGEST_LEAP = 0.2  # of damage; one Newton step cannot follow more, and a leap might pass an arrest


class Accelerator:
    """Every rank finds the same coefficients, so ghost entries stay equal to their owners'."""

    def __init__(self, comm: MPI.Comm, owned: np.ndarray, descends: bool) -> None:
        self._comm, self._owned, self._descends = comm, owned, descends
        self._history: deque[tuple[Array, Array]] = deque(maxlen=_DEPTH + 1)
        self._norm, self._growing = np.inf, 0
        self._residual = np.zeros(owned.sum())
        self.expanded = False
        self._proposed: Array | None = None
        self._run = 0  # passes with momentum, in a row

    def forget(self) -> None:
        """The crack has moved so far that earlier passes say nothing about the next."""
        self._history.clear()
        self._proposed, self._run, self.expanded = None, 0, True

    def next(self, current: Array, proposed: Array) -> Array:
        """The next iterate, given that one pass turned `current` into `proposed`."""
        residual = (proposed - current)[self._owned]
        previous, self._norm = self._norm, self._comm.allreduce(float(residual @ residual))
        self._growing = self._growing + 1 if self._norm >= previous else 0
        self.expanded |= self._growing >= _EXPANDING_PASSES
        last, self._residual = self._residual, residual
        before, self._proposed = self._proposed, proposed
        if self._descends and before is not None and (self._growing or self._run):
            velocity = proposed - before
            if self._comm.allreduce(float(velocity[self._owned] @ residual)) > 0:
                self._run += 1
                self._history.clear()
                largest = self._comm.allreduce(float(np.abs(velocity).max(initial=0)), op=MPI.MAX)
                return (
                    proposed
                    + min(_MOST_MOMENTUM, self._run / (self._run + 1), _LONGEST_LEAP / largest) * velocity
                )
            self._run = 0
        if self._growing:
            self._history.clear()
        self._history.append((proposed, residual))
        if len(self._history) > 2:
            mixed = proposed + self._mixing_shift(residual)
            if self._comm.allreduce(float((mixed - current)[self._owned] @ residual)) > 0:
                return mixed
            self._history.clear()
        if self._comm.allreduce(float(residual @ last)) < 0:
            return (current + proposed) / 2  # the passes oscillate, as the implicit gradient's can
        return proposed

    def _mixing_shift(self, residual: Array) -> Array:
        proposals, residuals = (
            np.diff(np.array(column), axis=0) for column in zip(*self._history, strict=True)
        )
        products = summed(self._comm, residuals @ np.vstack([residuals, residual]).T)
        normal, right = products[:, :-1], products[:, -1]
        return -np.linalg.solve(normal + _RIDGE * np.trace(normal) * np.eye(len(right)), right) @ proposals
