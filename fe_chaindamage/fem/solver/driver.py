"""Follows a problem through its load history, one converged step at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ChainDamageError, ConvergenceError, InputError
from fe_chaindamage.fem.model.body import Body
from fe_chaindamage.fem.model.boundary import Boundary
from fe_chaindamage.fem.model.problem import MAX_STEPS, Problem, Settings
from fe_chaindamage.fem.solver.alternation import Alternation
from fe_chaindamage.fem.solver.control import StepControl
from fe_chaindamage.fem.solver.damage import cracked_cells, damage_field
from fe_chaindamage.fem.solver.equilibrium import Equilibrium
from fe_chaindamage.fem.solver.fields import FieldReader, Fields
from fe_chaindamage.fem.solver.j_integral import energy_release_rate
from fe_chaindamage.fem.solver.ledger import BALANCE_TOLERANCE, Ledger, Step

_FORCE_DROP = 0.03  # within one step, this marks an instability to be located
_NEAR_PEAK = 0.9  # of the highest force so far
_SEPARATED_FORCE = 0.01  # of the peak; under a load, of the secant stiffness
_MOST_INVERTED = 1e-3  # of the volume; the few tiny cells at a singular tip may not stop a run
_OVERLOAD_HINT = " (if the load exceeds what the body can carry, prescribe a displacement instead)"


@dataclass
class Progress:
    """Besides the fields, all that the next step depends on."""

    step: Step
    control: StepControl
    extrapolate: bool = False  # whether the last step is a guide to the next
    peak_force: float = 0.0
    farthest: float = 0.0  # the largest displacement so far
    largest_force_norm: float = 0.0
    separated: bool = False


class _ForceDropped(Exception):
    """The step passes an instability, and is to be shortened."""


class Solver:
    """Iterate over `steps()`. Between steps, and after an error, it holds the last converged state."""

    def __init__(self, problem: Problem, settings: Settings | None = None) -> None:
        self.problem, self.settings = problem, settings or Settings()
        if problem.duration * self.settings.steps > MAX_STEPS:
            raise InputError(
                f"{problem.duration} legs of {self.settings.steps} steps exceed the limit of {MAX_STEPS}"
            )
        self._body = body = Body(problem)
        self._boundary = Boundary(body)
        self._equilibrium = Equilibrium(body, self._boundary, self.settings)
        cracked = cracked_cells(problem)
        self._fields = [damage_field(region, problem.regularization, cracked) for region in body.regions]
        self._ledger = Ledger(self._equilibrium, self._fields)
        self._alternation = Alternation(self._equilibrium, self._fields, self.settings)

        body.deform()
        self._alternation.assign(self._alternation.damage)
        self._alternation.solve(lambda: None)  # an initial crack takes its profile, at no charge
        self._progress = Progress(Step(), StepControl(int(self.settings.steps)))
        self._w, self._damage_rate = body.w.x.array.copy(), np.zeros_like(self._alternation.damage)
        self._w_rate = np.zeros_like(self._w)
        self._commit()
        self._progress.step = self._ledger.measure(Step(), stable=True)

    @property
    def step(self) -> Step:
        """The last converged step."""
        return self._progress.step

    @property
    def separated(self) -> bool:
        """Whether the body has broken and its force has fallen below 1 % of the peak."""
        return self._progress.separated

    @property
    def factorizations(self) -> int:
        """How often the stiffness matrix has been factorised."""
        return self._equilibrium.linear.factorizations

    def fields(self) -> Fields:
        """Displacement, damage and stress at the last converged step. Collective."""
        return self._field_reader.read()

    def energy_release_rate(self, tip: ArrayLike, radius: float, direction: ArrayLike = (1, 0)) -> float:
        """The J-integral over a ring from radius / 2 to radius about a crack tip (x, y). Collective.

        The ring must lie in one material, clear of the process zone, and the crack faces must be unloaded.
        In 3D the front runs along z, and the result is its mean.
        """
        return energy_release_rate(self._body, tip, radius, direction)

    def steps(self, on_pass: Callable[[], None] = lambda: None) -> Iterator[Step]:
        """Yield each converged step, until the history ends or the body separates. Collective.

        `on_pass` is called during long steps too. To stop, it raises a ChainDamageError on every rank.
        """
        while self.step.time < self.problem.duration and not self.separated:
            on_pass()
            self._advance(on_pass)
            yield self.step

    @cached_property
    def _field_reader(self) -> FieldReader:
        return FieldReader(self._body, self._fields)

    def _continue_from(self, progress: Progress, damage: Array) -> None:
        self._progress, self._equilibrium.largest_force = progress, progress.largest_force_norm
        self._restore(damage)
        self._commit()

    def _advance(self, on_pass: Callable[[], None]) -> None:
        """Try ever shorter steps until one is accepted."""
        old, control, adaptive = self.step, self._progress.control, self.settings.adaptive
        while True:
            time = control.next_time(old.time)
            may_refine = adaptive and control.may_refine(self._near_peak())
            try:
                stable = self._solve_at(time, may_refine, on_pass)
                error, new = self._ledger.audit(old, self._ledger.measure(old, stable), stable)
                if error <= BALANCE_TOLERANCE or not (may_refine or adaptive and control.may_refine(stable)):
                    return self._accept(new, error)
                control.halve(old.time, time)
            except _ForceDropped:
                control.halve(old.time, time, force_dropped=True)
            except ConvergenceError as failure:
                if not control.may_cut_back():
                    self._restore()
                    hint = "" if self._boundary.main.prescribes_displacement else _OVERLOAD_HINT
                    raise ConvergenceError(
                        f"no step converged beyond time {old.time:.6g} "
                        f"(displacement {old.displacement:.6g}, force {old.force:.6g}): {failure}{hint}"
                    ) from None
                control.halve(old.time, time)
                self._progress.extrapolate = False
            except ChainDamageError:
                self._restore()
                raise
            self._restore()

    def _solve_at(self, time: float, may_refine: bool, on_pass: Callable[[], None]) -> bool:
        """Converge at `time`. Returns whether the passes contracted all the way."""
        body, interval = self._body, time - self.step.time
        self._boundary.set_time(time)
        if self._progress.extrapolate:
            body.w.x.array[:] = self._w + interval * self._w_rate
            self._boundary.prescribe(body.w.x.array)
            self._alternation.assign(self._alternation.committed + interval * self._damage_rate)
            body.deform()
        elif self._boundary.main.prescribes_displacement:
            self._equilibrium.follow_boundary()

        def watch() -> None:
            on_pass()
            self._check_for_collapse(may_refine)

        stable = self._alternation.solve(watch)
        self._check_for_collapse(may_refine=False)
        if body.inverted_share() > _MOST_INVERTED:
            raise ConvergenceError("intact cells turned inside out; refine the mesh where it distorts")
        return stable

    def _check_for_collapse(self, may_refine: bool) -> None:
        """End a step early once it is sure to be rejected, rather than follow a crack across the body."""
        main, old = self._boundary.main, self.step
        displacement, force = map(abs, self._boundary.read(main, self._equilibrium.residual))
        if main.prescribes_displacement:
            dropped = displacement >= abs(old.displacement) and force < (1 - _FORCE_DROP) * abs(old.force)
            if may_refine and dropped and self._ledger.is_damaging():
                raise _ForceDropped
        else:
            gave_way = force * abs(old.displacement) < _SEPARATED_FORCE * abs(old.force) * displacement
            if gave_way and self._ledger.is_damaging() and self._ledger.has_severed_point():
                raise ConvergenceError("the body gave way")

    def _accept(self, new: Step, error: float) -> None:
        progress, old = self._progress, self.step
        jumped, interval = new.jump_energy != old.jump_energy, new.time - old.time
        self._w_rate = (self._body.w.x.array - self._w) / interval
        self._damage_rate = (self._alternation.damage - self._alternation.committed) / interval
        self._commit()
        progress.step, progress.extrapolate = new, not jumped and new.time % 1 != 0
        progress.peak_force = max(progress.peak_force, abs(new.force))
        progress.farthest = max(progress.farthest, abs(new.displacement))
        # A low force is not enough: unloading gives one, and so does a micro-sphere between two humps.
        progress.separated = (
            abs(new.force) < _SEPARATED_FORCE * progress.peak_force
            and abs(new.displacement) == progress.farthest
            and self._ledger.has_severed_point()
        )
        # The relative error goes with the square of the step. After a jump it says nothing.
        easy = not self.settings.adaptive or jumped or error < BALANCE_TOLERANCE / 4
        progress.control.accept(new.time, easy, self._near_peak())

    def _commit(self) -> None:
        self._ledger.commit()
        self._w = self._body.w.x.array.copy()
        largest = max(self._equilibrium.largest_force, float(self._equilibrium.force))
        self._equilibrium.largest_force = self._progress.largest_force_norm = largest

    def _restore(self, damage: Array | None = None) -> None:
        self._boundary.set_time(self.step.time)
        self._alternation.assign(self._alternation.committed if damage is None else damage)
        self._body.w.x.array[:] = self._w
        self._body.deform()
        self._equilibrium.assess()

    def _near_peak(self) -> bool:
        return abs(self.step.force) >= _NEAR_PEAK * self._progress.peak_force
