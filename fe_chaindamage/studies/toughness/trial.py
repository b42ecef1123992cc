"""One run that writes nothing, and can pause at its first peak."""

from collections.abc import Callable
from typing import NamedTuple

from fe_chaindamage.errors import ConvergenceError, InputError
from fe_chaindamage.fem import Problem, Settings, Solver
from fe_chaindamage.fem.solver.readings.coarseness import MeshLimit
from fe_chaindamage.studies.cautions import Cautions

_PAST_THE_PEAK = 0.9  # of the highest force; the teeth that a mesh puts in the curve are shallower


class Peak(NamedTuple):
    """The largest force so far."""

    force: float
    broke: bool  # if not, the loading ended first, and the force is only a lower bound
    final: bool  # whether the run has ended, so that this is the `peak_force` of its summary
    warnings: tuple[str, ...]


class _Pause(InputError):
    """Leaves a step, which the solver then takes back."""


class Trial:
    """Every method is collective."""

    def __init__(
        self, problem: Problem, settings: Settings | None, check_signals: Callable[[], None]
    ) -> None:
        self._solver, self._check_signals = Solver(problem, settings), check_signals
        self._cautions = Cautions(self._solver, (), quiet=True)
        self._peak = self._farthest = self._latest = 0.0
        self._fallen = False  # since the highest force

    def advance(self, to_the_end: bool) -> Peak:
        """Go on until the force first falls, or else `to_the_end` of the run."""
        solver, notes = self._solver, []
        try:
            for step in solver.steps(self._check_signals if to_the_end else self._pause_in_a_jump):
                self._cautions.check_step()
                if abs(step.force) > self._peak:
                    self._peak, self._fallen = float(abs(step.force)), False
                self._fallen |= self._is_past_the_peak(step.displacement, step.force)
                self._farthest = max(self._farthest, abs(step.displacement))
                self._latest = max(self._latest, step.time)
                if self._fallen and not to_the_end:
                    raise _Pause
        except _Pause:
            return Peak(self._peak, True, solver.separated, tuple(self._cautions.messages))
        except (ConvergenceError, MeshLimit) as error:
            # Under a prescribed force, the peak is where the steps end.
            gave_way = (
                isinstance(error, ConvergenceError) and not solver.is_moved and solver.step.dissipated_energy
            )
            if not gave_way and not self._fallen:
                raise
            if not gave_way:
                notes.append(
                    f"the run failed after its peak, so a later and higher one is not ruled out: {error}"
                )
            self._fallen = True
        return Peak(self._peak, self._fallen or solver.separated, True, (*self._cautions.messages, *notes))

    def _is_past_the_peak(self, displacement: float, force: float) -> bool:
        """Unloading does not count. Path following takes the time back on a snap-back."""
        onwards = abs(displacement) >= self._farthest or self._solver.step.time < self._latest
        return onwards and abs(force) < _PAST_THE_PEAK * self._peak

    def _pause_in_a_jump(self) -> None:
        """A step that will not be halved any more would only run the crack, which is most of a run's cost."""
        self._check_signals()
        reading = self._solver.running_crack()
        if reading and self._is_past_the_peak(*reading):
            self._fallen = True
            raise _Pause
