"""Follows a problem through its load history, one converged step at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

from numpy.typing import ArrayLike

from fe_chaindamage.errors import ChainDamageError, ConvergenceError, InputError
from fe_chaindamage.fem.model.problem import MAX_STEPS, Problem, Settings
from fe_chaindamage.fem.solver.control import Candidate, ForceDropped, HistoryControl, Outcome, StepControl
from fe_chaindamage.fem.solver.fields import FieldReader, Fields
from fe_chaindamage.fem.solver.j_integral import energy_release_rate
from fe_chaindamage.fem.solver.state import State, Step
from fe_chaindamage.fem.solver.system import System

_OVERLOAD_HINT = " (if the load exceeds what the body can carry, prescribe a displacement instead)"


class Solver:
    """Iterate over `steps()`. Between steps, and after an error, it holds the last converged state.

    `system`, `control`, `state` and `continue_from` serve the package's other layers, and are not public.
    """

    def __init__(self, problem: Problem, settings: Settings | None = None) -> None:
        self.problem, self.settings = problem, settings or Settings()
        if problem.duration * self.settings.steps > MAX_STEPS:
            raise InputError(
                f"{problem.duration} legs of {self.settings.steps} steps exceed the limit of {MAX_STEPS}"
            )
        self.system = System(problem, self.settings)
        self.control: StepControl = HistoryControl(self.settings.adaptive)
        self.state = self.system.start()

    @property
    def step(self) -> Step:
        """The last converged step."""
        return self.state.progress.step

    @property
    def separated(self) -> bool:
        """Whether the body has broken and its force has fallen below 1 % of the peak."""
        return self.state.progress.separated

    @property
    def factorizations(self) -> int:
        """How often the stiffness matrix has been factorised."""
        return self.system.equilibrium.linear.factorizations

    def fields(self) -> Fields:
        """Displacement, damage and stress at the last converged step. Collective."""
        return self._field_reader.read()

    def energy_release_rate(
        self, tip: ArrayLike, radius: float, direction: ArrayLike = (1, 0), *, symmetric: bool | None = None
    ) -> float:
        """The J-integral over a ring from radius / 2 to radius about a crack tip (x, y). Collective.

        The ring must be clear of the process zone. It is refused where an edge, a load or another material
        would add to it. In 3D the front runs along z, and the result is its mean. If only one side of a plane
        of symmetry is meshed, `symmetric=True` gives the whole crack's G, and False that side's share.
        """
        return energy_release_rate(self.system.body, tip, radius, direction, symmetric)

    def steps(self, on_pass: Callable[[], None] = lambda: None) -> Iterator[Step]:
        """Yield each converged step, until the history ends or the body separates. Collective.

        `on_pass` is called during long steps too. To stop, it raises a ChainDamageError on every rank.
        """
        while self.step.time < self.problem.duration and not self.separated:
            on_pass()
            self._advance(on_pass)
            yield self.step

    def continue_from(self, state: State) -> None:
        """Make `state` the last converged one. Collective."""
        self.state = state
        self.system.load(state)

    @cached_property
    def _field_reader(self) -> FieldReader:
        return FieldReader(self.system.body, self.system.fields)

    def _advance(self, on_pass: Callable[[], None]) -> None:
        """Try steps until the control accepts one."""
        try:
            while not self._try_a_step(on_pass):
                self.system.load(self.state)
        except ConvergenceError as failure:
            self.system.load(self.state)
            old, hint = self.step, "" if self.system.boundary.main.prescribes_displacement else _OVERLOAD_HINT
            raise ConvergenceError(
                f"no step converged beyond time {old.time:.6g} "
                f"(displacement {old.displacement:.6g}, force {old.force:.6g}): {failure}{hint}"
            ) from None
        except ChainDamageError:
            self.system.load(self.state)
            raise

    def _try_a_step(self, on_pass: Callable[[], None]) -> bool:
        progress = self.state.progress
        target = self.control.propose(progress)
        outcome: Outcome
        try:
            outcome = self.system.attempt(self.state, target, on_pass)
        except (ForceDropped, ConvergenceError) as failure:
            outcome = failure
        accepted, pace = self.control.judge(progress, target, outcome)
        extrapolate = progress.extrapolate and not isinstance(outcome, ConvergenceError)
        self.state = replace(self.state, progress=replace(progress, control=pace, extrapolate=extrapolate))
        if accepted and isinstance(outcome, Candidate):
            self.state = self.system.accept(self.state, outcome.step)
        return accepted
