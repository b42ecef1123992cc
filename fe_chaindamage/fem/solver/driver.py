"""Follows a problem through its load history, one converged step at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from numpy.typing import ArrayLike

from fe_chaindamage.errors import ChainDamageError, ConvergenceError, InputError
from fe_chaindamage.fem.model.statement.problem import Problem, stated_regions
from fe_chaindamage.fem.model.statement.regularization import Variational
from fe_chaindamage.fem.model.statement.settings import MAX_STEPS, Settings
from fe_chaindamage.fem.model.surface.contact import require_clear_tools
from fe_chaindamage.fem.solver.readings.dissipated import InitialDamage
from fe_chaindamage.fem.solver.readings.fields import FieldReader, Fields
from fe_chaindamage.fem.solver.readings.j_integral import energy_release_rate
from fe_chaindamage.fem.solver.refinement.marking import Marker
from fe_chaindamage.fem.solver.refinement.transfer import refine, refine_around_cuts
from fe_chaindamage.fem.solver.state import Snapshot, Step
from fe_chaindamage.fem.solver.stepping.control import (
    Candidate,
    ForceDropped,
    HistoryControl,
    Outcome,
    StepControl,
    Target,
)
from fe_chaindamage.fem.solver.stepping.path import PathControl
from fe_chaindamage.fem.solver.system import System

_OVERLOAD_HINT = (
    " (if the load exceeds what the body can carry, prescribe a displacement instead, or use path_following)"
)
_STICKY = 0.5
_STICKY_HINT = (
    " (rubber that slides with this much friction sticks and slips, which no static state describes)"
)


class _Outrun(Exception):
    """The attempt has come near cells that are too coarse."""


def require_solvable(problem: Problem, settings: Settings | None) -> Settings:
    """The settings, once they are known to suit the problem."""
    settings = Settings() if settings is None else settings
    for value, kind in ((problem, Problem), (settings, Settings)):
        if not isinstance(value, kind):
            raise InputError(f"a fem.{kind.__name__} is needed here, not a {type(value).__name__}")
    if problem.duration * settings.steps > MAX_STEPS:
        raise InputError(f"{problem.duration} legs of {settings.steps} steps exceed the limit of {MAX_STEPS}")
    if settings.path_following and not isinstance(problem.regularization, Variational):
        raise InputError(
            "path_following needs the variational regularization, whose damage gives its dissipation; "
            "use that, or switch path_following off"
        )
    if settings.path_following and any(region.material.needs_time for region in stated_regions(problem)):
        raise InputError(
            "path_following takes time backwards, which a viscous material cannot; switch it off"
        )
    if settings.path_following and problem.contacts:
        raise InputError(
            "path_following takes the tools backwards, where they let go of the body and friction would "
            "depend on a path that they never took; switch it off"
        )
    return settings


class Solver:
    """Iterate over `steps()`. Between steps, and after an error, it holds the last converged state.

    `system`, `control`, `state`, `is_moved`, `running_crack` and `continue_from` serve the package's other
    layers, and are not public.
    """

    def __init__(self, problem: Problem, settings: Settings | None = None) -> None:
        self.settings = require_solvable(problem, settings)
        history = HistoryControl(self.settings.adaptive)
        self.control: StepControl = PathControl(history) if self.settings.path_following else history
        self._earlier_factorizations = 0
        self._field_reader: FieldReader | None = None
        self._astray = False  # whether the system holds a trial state
        require_clear_tools(problem)
        system = System(refine_around_cuts(problem) if problem.refine else problem, self.settings)
        self._use(system, system.start())
        self._initial_damage = InitialDamage(system)

    @property
    def problem(self) -> Problem:
        """With `refine`, it is on the current mesh."""
        return self.system.problem

    @property
    def step(self) -> Step:
        """The last converged step."""
        return self.state.progress.step

    @property
    def separated(self) -> bool:
        """Whether the body has broken between its grips, and its force has fallen below 1 % of the peak."""
        return self.state.progress.separated

    @property
    def factorizations(self) -> int:
        """How often the stiffness matrix has been factorised."""
        return self._earlier_factorizations + self.system.equilibrium.linear.factorizations

    def fields(self) -> Fields:
        """Displacement, damage and stress at the last converged step. Collective."""
        self._return()
        self._field_reader = self._field_reader or FieldReader(self.system, self._initial_damage)
        return self._field_reader.read(self.step.dissipated_energy)

    def energy_release_rate(
        self, tip: ArrayLike, radius: float, direction: ArrayLike = (1, 0), *, symmetric: bool | None = None
    ) -> float:
        """The J-integral over a ring from radius / 2 to radius about a crack tip (x, y). Collective.

        The ring must be clear of the process zone. It is refused where an edge, a load or another material
        would add to it. In 3D the front runs along z, and the result is its mean. If only one side of a plane
        of symmetry is meshed, `symmetric=True` gives the whole crack's G, and False that side's share.
        """
        self._return()
        return energy_release_rate(self.system.body, tip, radius, direction, symmetric)

    def steps(self, on_pass: Callable[[], None] = lambda: None) -> Iterator[Step]:
        """Yield each converged step, until the history ends or the body separates. Collective.

        `on_pass` is called during long steps too. To stop, it raises a ChainDamageError on every rank.
        """
        while self.step.time < self.problem.duration and not self.separated:
            on_pass()
            self._advance(on_pass)
            yield self.step

    @property
    def is_moved(self) -> bool:
        """Whether the headline is that of a prescribed motion, rather than of a load."""
        return self.system.boundary.main.prescribes_displacement

    def running_crack(self) -> tuple[float, float] | None:
        """In `on_pass`: the displacement and force, if damage grows in a step that will not be halved."""
        system = self.system
        if system.may_give_up or not system.ledger.is_damaging():
            return None
        return system.boundary.main.read(system.equilibrium.residual)

    def continue_from(self, state: Snapshot, system: System | None = None) -> None:
        """Make `state` the last converged one, on the mesh of `system` if that is given. Collective."""
        if system is not None and system is not self.system:
            self._use(system, state)
        self.state = state
        self.system.load(state)
        self._astray = False

    def _return(self) -> None:
        """An interrupt may stop the ranks at different places, so they return when they next meet."""
        if self.system.body.comm.allreduce(self._astray):
            self.continue_from(self.state)

    def _use(self, system: System, state: Snapshot) -> None:
        marker = Marker(system) if system.problem.refine else None
        self.system, self.state, self._marker, self._field_reader = system, state, marker, None

    def _advance(self, on_pass: Callable[[], None]) -> None:
        """Try steps until the control accepts one."""
        self._return()
        self._astray = True
        try:
            while not self._try_a_step(on_pass):
                self.system.load(self.state)
        except ConvergenceError as failure:
            self.continue_from(self.state)
            old, boundary, hint = self.step, self.system.boundary, _OVERLOAD_HINT
            if self.is_moved or self.settings.path_following:
                hint = ""
            if any(tool.friction > _STICKY for tool in self.problem.contacts):
                hint += _STICKY_HINT
            if boundary.freedom and not any(
                old.reactions[f"{c.name}_{c.axis}"] for t in boundary.tools for c in t.channels
            ):
                hint = f" (no tool touches it, so {boundary.freedom})"
            raise ConvergenceError(
                f"no step converged beyond time {old.time:.6g} "
                f"(displacement {old.displacement:.6g}, force {old.force:.6g}): {failure}{hint}"
            ) from None
        except ChainDamageError:
            self.continue_from(self.state)
            raise
        self._astray = False

    def _try_a_step(self, on_pass: Callable[[], None]) -> bool:
        target = self.control.propose(self.state.progress)
        outcome: Outcome
        try:
            outcome = self._attempt(target, on_pass)
        except (ForceDropped, ConvergenceError) as failure:
            outcome = type(failure)(*failure.args)  # without its frames, which would keep this solver alive
        progress = self.state.progress
        accepted, pace = self.control.judge(progress, target, outcome)
        extrapolate = progress.extrapolate and not isinstance(outcome, ConvergenceError)
        self.state = replace(self.state, progress=replace(progress, control=pace, extrapolate=extrapolate))
        if accepted and isinstance(outcome, Candidate):
            self.state = self.system.accept(self.state, target, outcome.step)
        return accepted

    def _attempt(self, target: Target, on_pass: Callable[[], None]) -> Candidate:
        """One that outruns the fine cells is taken again on a finer mesh, from its last sound iterate."""
        guess = sound = None

        def watch() -> None:
            nonlocal sound
            on_pass()
            if self._marker:
                if self._marker.outrun(converged=False):
                    raise _Outrun
                sound = self.system.iterate(self.state)

        while True:
            try:
                candidate = self.system.attempt(self.state, target, watch, guess)
                if not self._marker:
                    return candidate
                if self._marker.outrun(converged=True):
                    raise _Outrun
                if not self._marker.overloaded():
                    return candidate
                wanted, sound = self._marker.at_onsets(), self.system.iterate(self.state)
            except _Outrun:
                assert self._marker
                wanted = self._marker.ahead_of_fronts()
            finer, state, iterate = refine(self.system, wanted, self.state, sound or self.state)
            finer.alternation.expanded = self.system.alternation.expanded
            guess = sound = iterate if sound else None
            self._earlier_factorizations = self.factorizations
            self._use(finer, state)
