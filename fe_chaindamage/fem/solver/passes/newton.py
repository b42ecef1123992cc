"""Newton's method at a fixed damage, with a line search on the energy."""

from abc import ABC, abstractmethod

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.solver.algebra.linear import LinearSolver

# These trade fast steps on the true matrix against safe, slow ones on the convex matrix. They matter while a
# crack runs: see `make bench ARGS=tears`.
_ARMIJO = 1e-4
_ENERGY_ROUND_OFF = 1e-11
_SHORTEST_STEP = 1e-6
_CUT_SHORT = 0.6  # the line search takes all of a step, or half at most
_LONGEST_CONVEX_RUN = 4
FULL_STEP = 0.2  # a shorter one ends far from equilibrium, where the chain energy would be a poor guide


class Newton(ABC):
    """`assess` evaluates the current state, and `improve` takes one step from the state last assessed."""

    x: Array  # the unknowns that this rank owns
    is_displacement: np.ndarray
    mixed: bool
    energy_scale: float  # modulus times volume
    energy: float  # the internal Lagrangian, as last assessed
    residual: Array
    linear: LinearSolver
    ripple = (
        0.0  # of the energy: a step that climbs less is taken whole, to the stationary point that it aims at
    )
    lagging = False  # whether the energy is only a guide, since it holds friction at the old normal force
    _convex_run = _convex_left = 0  # steps with the convex matrix: in the last run, and still to come

    @abstractmethod
    def assess(self) -> float:
        """Set `energy` and `residual`, and return the relative error."""

    @abstractmethod
    def direction(self, convex: bool, keep_matrix: bool, tolerance: float) -> Array:
        """The Newton step, to a relative tolerance. With `convex` it is sure to be downhill."""

    @abstractmethod
    def move_to(self, x: Array, moved: bool = True) -> float:
        """Set and settle the unknowns; return the energy. Unless it has `moved`, only the pressure is new."""

    @abstractmethod
    def unbalanced(self) -> Array:
        """The residual after `move_to`, under the loads last assessed."""

    def dot(self, a: Array, b: Array) -> float:
        return float(a @ b)

    @abstractmethod
    def surface_energy(self, motion: Array) -> float:
        """What the boundary terms have gained over the `motion` from the state last assessed."""

    def forget(self) -> None:
        """Start as if no step had been cut short before."""
        self._convex_run = self._convex_left = 0

    def be_wary(self) -> None:
        """Take the convex matrix for the next few steps."""
        self._convex_left = _LONGEST_CONVEX_RUN

    def improve(self, tolerance: float, keep_matrix: bool = False) -> float:
        """One Newton step. Returns the share of it that the line search took.

        Broken cells and retracting flaps have soft modes, along which the true matrix overshoots. After a
        step that was cut short, the next few take the convex matrix, and more of them if that recurs.
        """
        convex, self._convex_left = self._convex_left > 0, max(self._convex_left - 1, 0)
        try:
            share = self._search(self.direction(convex, keep_matrix and not convex, tolerance))
        except ConvergenceError:
            self.assess()
            self.linear.discard_factors()
            return self._search(self.direction(True, False, tolerance))
        if not convex:
            longer = min(2 * self._convex_run or 1, _LONGEST_CONVEX_RUN)
            self._convex_left = self._convex_run = longer if share < _CUT_SHORT else 0
        return share

    def take_a_full_step(self, tolerance: float, limit: int, keep_matrix: bool = False) -> None:
        """Newton steps, until the line search leaves one nearly whole. Only the first may keep the matrix."""
        for count in range(limit):
            if self.improve(tolerance, keep_matrix and not count) >= FULL_STEP:
                return
            self.assess()
        raise ConvergenceError(f"Newton's method stalled for {limit} steps")

    def _search(self, step: Array) -> float:
        """Armijo's rule on the potential. With a pressure, that is the Lagrangian at its new value."""
        start, energy, residual = self.x.copy(), self.energy, self.residual
        motion, pressure_step = step * self.is_displacement, step * ~self.is_displacement
        if self.mixed:
            energy, residual = self.move_to(start + pressure_step, moved=False), self.unbalanced()
        slope, round_off = self.dot(residual, motion), _ENERGY_ROUND_OFF * (abs(energy) + self.energy_scale)
        if round_off <= slope < self.ripple * abs(energy) and np.isfinite(self.move_to(start + step)):
            return 1.0
        if self.lagging and -slope < self.ripple * abs(energy):
            round_off += abs(slope)
        share = 1.0
        while slope < round_off and share > _SHORTEST_STEP:
            change = self.move_to(start + pressure_step + share * motion) - energy
            if np.isfinite(change):
                change += self.surface_energy((self.x - start) * self.is_displacement)
            if change <= _ARMIJO * share * slope + round_off:
                if share < 1 and self.mixed:
                    self.move_to(self.x - (1 - share) * pressure_step, moved=False)
                return share
            parabola = -slope * share / (2 * (change - share * slope)) if np.isfinite(change) else 0.5
            share *= float(np.clip(parabola, 0.2, 0.5))
        self.move_to(start)
        raise ConvergenceError("the line search found no lower energy")
