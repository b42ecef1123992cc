"""Follows a problem through its load history, one converged step at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import ChainDamageError, ConvergenceError, InputError
from fe_chaindamage.fem.alternation import Alternation
from fe_chaindamage.fem.body import Body
from fe_chaindamage.fem.boundary import Boundary
from fe_chaindamage.fem.control import StepControl
from fe_chaindamage.fem.damage import damage_field
from fe_chaindamage.fem.equilibrium import Equilibrium
from fe_chaindamage.fem.fields import FieldReader, Fields
from fe_chaindamage.fem.j_integral import energy_release_rate
from fe_chaindamage.fem.problem import MAX_STEPS, Problem, Settings

_BALANCE_TOLERANCE = 1e-3  # of a step's work; it also keeps a smooth peak within 0.15 %
_NEGLIGIBLE_WORK = 1e-2  # a step that does less than this share of the work so far is judged as if it did
_JUMP_LOSS = 0.1  # of its dissipation; a step that loses more is a jump even if its passes contracted
_FORCE_DROP = 0.03  # within one step, this marks an instability to be located
_NEAR_PEAK = 0.9
_SEPARATED_FORCE = 0.01  # of the peak
_SEVERED = 0.05  # the share of its chains that a point has left in its weakest direction
_DAMAGING = 1e-3  # growth of damage in one step that is more than solver tolerance


@dataclass(frozen=True)
class Step:
    """A converged state. Energies are totals since the start."""

    time: float = 0.0
    displacement: float = 0.0  # of the moved boundary
    force: float = 0.0
    damage_max: float = 0.0
    stored_energy: float = 0.0
    dissipated_energy: float = 0.0
    external_work: float = 0.0
    jump_energy: float = 0.0  # lost in unstable steps; in a real specimen, to waves and heat
    reactions: dict[str, float] = field(default_factory=dict)  # by boundary and axis, as "top_y"


@dataclass
class Progress:
    """Besides the fields, all that the next step depends on."""

    step: Step
    control: StepControl
    last_interval: float = 0.0  # zero if the last step is no guide to the next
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
        cracked = _cracked_cells(problem)
        self._fields = [damage_field(region, problem.regularization, cracked) for region in body.regions]
        self._alternation = Alternation(self._equilibrium, self._fields, self.settings)

        body.deform()
        self._alternation.assign(self._alternation.damage)
        self._alternation.solve(lambda: None)  # an initial crack takes its profile, at no charge
        self._progress = Progress(Step(), StepControl(int(self.settings.steps)))
        self._w, self._damage_rate = body.w.x.array.copy(), np.zeros_like(self._alternation.damage)
        self._w_rate = np.zeros_like(self._w)
        self._commit()
        self._progress.step = self._measure(0.0)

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
        self._alternation.assign(damage)
        self._alternation.commit()
        self._restore()
        self._commit()

    def _advance(self, on_pass: Callable[[], None]) -> None:
        progress, old, control = self._progress, self.step, self._progress.control
        while True:
            time = control.next_time(old.time)
            may_refine = self.settings.adaptive and control.may_refine(self._near_peak(old))
            try:
                stable = self._solve_at(time, may_refine, on_pass)
                new = self._measure(time)
                error, new = self._audit(old, new, stable)
                may_refine = may_refine or (self.settings.adaptive and control.may_refine(stable))
                if error <= _BALANCE_TOLERANCE or not may_refine:
                    break
                control.halve(old.time, time)
            except _ForceDropped:
                control.halve(old.time, time, force_dropped=True)
            except ConvergenceError as failure:
                if not control.may_cut_back():
                    self._restore()
                    raise ConvergenceError(
                        f"no step converged beyond time {old.time:.6g} "
                        f"(displacement {old.displacement:.6g}, force {old.force:.6g}): {failure}"
                    ) from None
                control.halve(old.time, time)
                progress.last_interval = 0.0
            except ChainDamageError:
                self._restore()
                raise
            self._restore()

        jumped = new.jump_energy != old.jump_energy
        progress.last_interval = 0.0 if jumped or time % 1 == 0 else time - old.time
        self._w_rate = (self._body.w.x.array - self._w) / (time - old.time)
        self._damage_rate = (self._alternation.damage - self._alternation.committed) / (time - old.time)
        self._commit()
        progress.step = new
        progress.peak_force = max(progress.peak_force, abs(new.force))
        progress.farthest = max(progress.farthest, abs(new.displacement))
        progress.largest_force_norm = self._equilibrium.largest_force
        progress.separated = self._has_separated(new)
        # The relative error goes with the square of the step. After a jump it says nothing.
        easy = not self.settings.adaptive or jumped or error < _BALANCE_TOLERANCE / 4
        control.accept(time, easy, self._near_peak(new))

    def _solve_at(self, time: float, may_refine: bool, on_pass: Callable[[], None]) -> bool:
        """Converge at `time`. Returns whether the passes contracted all the way."""
        body, old = self._body, self.step
        self._boundary.set_time(time)
        if self._progress.last_interval:
            body.w.x.array[:] = self._w + (time - old.time) * self._w_rate
            self._boundary.prescribe(body.w.x.array)
            self._alternation.assign(self._alternation.committed + (time - old.time) * self._damage_rate)
            body.deform()
        elif any(c.prescribes_displacement and c.history.any() for c in self._boundary.channels):
            self._equilibrium.follow_boundary()

        def watch() -> None:
            on_pass()
            displacement, force = self._boundary.read(self._boundary.main, self._equilibrium.residual)
            if not self._boundary.main.prescribes_displacement:
                if (
                    abs(force * old.displacement) < _SEPARATED_FORCE * abs(old.force * displacement)
                    and self._damaging()
                ):
                    raise ConvergenceError(
                        "the load exceeds what the body can carry; prescribe a displacement instead"
                    )
            elif may_refine and abs(displacement) >= abs(old.displacement):
                if abs(force) < (1 - _FORCE_DROP) * abs(old.force) and self._damaging():
                    raise _ForceDropped

        stable = self._alternation.solve(watch)
        if not self._boundary.main.prescribes_displacement:
            watch()
        if body.comm.allreduce(sum(r.volumetric.holds_inverted_cell() for r in body.regions if r.volumetric)):
            raise ConvergenceError("an intact cell turned inside out; refine the mesh where it distorts")
        return stable

    def _measure(self, time: float) -> Step:
        body, boundary, old, residual = self._body, self._boundary, self.step, self._equilibrium.residual
        reactions: dict[str, float] = {}
        for channel in boundary.channels:
            if channel.prescribes_displacement:
                name = f"{channel.load.on.name}_{channel.axis}"
                reactions[name] = reactions.get(name, 0.0) + boundary.read(channel, residual)[1]
        motion = (body.w.x.array - self._w)[: body.owned]
        released = sum(r.volumes @ r.volumetric.released() for r in body.regions if r.volumetric)
        dissipated = self._dissipated() - self._dissipated_before + body.comm.allreduce(float(released))
        worst = [f.values[f.volumes > 0] @ f.region.law.tabulated.families.weights for f in self._fields]
        return Step(
            time,
            *boundary.read(boundary.main, residual),
            damage_max=min(body.largest(np.concatenate(worst)), 1.0),
            stored_energy=body.stored_energy(),
            dissipated_energy=old.dissipated_energy + dissipated,
            external_work=old.external_work + body.dot(self._applied + self._equilibrium.applied, motion) / 2,
            jump_energy=old.jump_energy,
            reactions=reactions,
        )

    def _audit(self, old: Step, new: Step, stable: bool) -> tuple[float, Step]:
        """The step's relative energy imbalance, and the step with any jump booked."""
        work, dissipated = (
            new.external_work - old.external_work,
            new.dissipated_energy - old.dissipated_energy,
        )
        lost = work - dissipated - (new.stored_energy - old.stored_energy)
        floor = self._body.volume * self._body.regions[0].law.modulus * 1e-6
        scale = max(abs(work), dissipated, _NEGLIGIBLE_WORK * abs(new.external_work), floor)
        unstable = not stable or lost > _JUMP_LOSS * dissipated
        if unstable and lost > 2 * _BALANCE_TOLERANCE * scale and self._damaging():
            new = replace(new, jump_energy=old.jump_energy + lost)
        return abs(lost) / scale, new

    def _commit(self) -> None:
        self._alternation.commit()
        for region in self._body.regions:
            if region.volumetric:
                region.volumetric.commit()
        self._w = self._body.w.x.array.copy()
        self._applied, self._dissipated_before = self._equilibrium.applied, self._dissipated()
        self._equilibrium.largest_force = max(self._equilibrium.largest_force, float(self._equilibrium.force))

    def _restore(self) -> None:
        self._boundary.set_time(self.step.time)
        self._alternation.assign(self._alternation.committed)
        self._body.w.x.array[:] = self._w
        self._body.deform()
        self._equilibrium.assess()

    def _dissipated(self) -> float:
        return self._body.comm.allreduce(sum(damage.dissipated_energy() for damage in self._fields))

    def _damaging(self) -> bool:
        return self._body.largest(self._alternation.damage - self._alternation.committed) > _DAMAGING

    def _near_peak(self, step: Step) -> bool:
        return abs(step.force) >= _NEAR_PEAK * self._progress.peak_force

    def _has_separated(self, step: Step) -> bool:
        """A low force is not enough: unloading gives one, and so does a micro-sphere between two humps."""
        progress = self._progress
        if (
            abs(step.force) >= _SEPARATED_FORCE * progress.peak_force
            or abs(step.displacement) < progress.farthest
        ):
            return False
        weakest = 1.0
        for region in self._body.regions:
            families, rest = region.law.tabulated.families, region.law.tabulated.rest_stretch2
            share = 3 * families.weights / rest * (1 - region.damage)
            surviving = np.einsum("pf,fij->pij", share, families.structure)
            weakest = min(weakest, np.linalg.eigvalsh(surviving).min(initial=1.0))
        return self._body.comm.allreduce(float(weakest), op=MPI.MIN) < _SEVERED


def _cracked_cells(problem: Problem) -> Indices:
    """The cells of the initial crack. A line or surface breaks every cell that touches it."""
    topology, cells = problem.mesh.topology, [np.empty(0, dtype=np.int32)]
    for part in problem.initial_crack:
        if part.dim == topology.dim:
            cells.append(part.entities)
        else:
            space = dolfinx.fem.functionspace(problem.mesh, ("Lagrange", 1))
            topology.create_connectivity(part.dim, topology.dim)
            vertices = dolfinx.fem.locate_dofs_topological(space, part.dim, part.entities)
            cells.append(np.flatnonzero(np.isin(space.dofmap.list, vertices).any(axis=1)))
    return np.concatenate(cells)
