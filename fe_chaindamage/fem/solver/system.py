"""The equations of a problem on one mesh, which take a state to the next."""

from collections.abc import Callable
from dataclasses import replace

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.statement.problem import Problem, seconds_at
from fe_chaindamage.fem.model.statement.settings import Settings
from fe_chaindamage.fem.model.surface.boundary import Boundary
from fe_chaindamage.fem.solver.algebra import lifetime
from fe_chaindamage.fem.solver.damage import Damage
from fe_chaindamage.fem.solver.ledger import Ledger
from fe_chaindamage.fem.solver.passes.alternation import Alternation
from fe_chaindamage.fem.solver.passes.equilibrium import Equilibrium
from fe_chaindamage.fem.solver.readings.coarseness import Coarseness
from fe_chaindamage.fem.solver.readings.separation import SEPARATED_FORCE, has_separated, has_severed_point
from fe_chaindamage.fem.solver.state import Pace, Progress, Snapshot, Step
from fe_chaindamage.fem.solver.stepping.control import FORCE_DROP, Candidate, ForceDropped, Target
from fe_chaindamage.fem.solver.stepping.steering import Steering

# The first trades a closer guess against an overshoot, which the passes of `make bench ARGS=tears` show. The
# second sizes the first steps of benchmarks/snap_back.py. The third trades finishing a run against trusting
# its fields.
_SMOOTH_GROWTH = 0.02  # of damage in a step; with more, a parabola predicts no better than a line
_LEAST_ENERGY = 1e-4  # in moduli: it stands in for the stored energy in the first steps
_MOST_INVERTED = 1e-3  # of the volume; the few tiny cells at a singular tip may not stop a run


class System:
    """Its arrays are a workspace: `load` fills them from a state, and `attempt` moves them on. Collective."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        lifetime.register(self, problem.mesh)
        self.problem, self.settings = problem, settings
        self.body = body = Body(problem)
        self.boundary = Boundary(body)
        self.equilibrium = Equilibrium(body, self.boundary, settings)
        self.may_give_up = False  # whether the attempt would be held back if the force dropped
        self.damage = Damage(body, self.boundary)
        self._coarseness = Coarseness(body, self.damage) if problem.toughness is not None else None
        self.ledger = Ledger(self.equilibrium, self.damage)
        self.alternation = Alternation(self.equilibrium, self.damage, settings)

    def start(self) -> Snapshot:
        """The unloaded state, in which an initial crack has taken its profile at no charge."""
        if self._coarseness and not self.problem.refine:
            self._coarseness.check_mesh()
        self.body.deform()
        self.damage.assign(self.damage.values)
        self.alternation.solve(lambda: None)
        w, damage, history = self.body.w.x.array.copy(), self.damage.values, self.commit()
        step, force = self.ledger.measure(Step(), stable=True), float(self.equilibrium.force)
        progress = Progress(step, Pace(int(self.settings.steps)), largest_force_norm=force)
        self.equilibrium.largest_force = force
        return Snapshot(
            progress, w, damage, np.zeros_like(w), np.zeros_like(damage), np.zeros_like(w), history
        )

    def load(self, state: Snapshot) -> None:
        """Take up a state, as the start of the next step."""
        self.equilibrium.largest_force = state.progress.largest_force_norm
        self.boundary.set_time(state.progress.step.time, state.progress.leg)
        self.body.w.x.array[:] = state.unknowns
        self.body.deform()
        self._restore(state.history)
        self.damage.assign(state.damage, floor=False)
        self.equilibrium.assess()
        self._begin_step()

    def history(self) -> dict[str, Array]:
        """The trial values of all that the laws and the boundary terms declare."""
        regions, terms = enumerate(self.body.regions), enumerate(self.boundary.terms)
        history = {
            f"region {k} {name}": v.copy() for k, region in regions for name, v in region.out.history.items()
        }
        return history | {f"term {k}": v for k, term in terms if (v := term.trial_history()) is not None}

    def commit(self) -> dict[str, Array]:
        """Make the state last assessed the start of the next step. Returns its `history`."""
        history = self.history()
        self._begin_step()
        self._restore(history)
        return history

    def _restore(self, history: dict[str, Array]) -> None:
        for k, region in enumerate(self.body.regions):
            if region.law.variables:
                region.set_history(
                    {v.name: history[f"region {k} {v.name}"] for v in region.law.variables}, 0.0
                )
                region.respond(tangent=True)
        for k, term in enumerate(self.boundary.terms):
            term.restore(history.get(f"term {k}"))

    def _begin_step(self) -> None:
        for field in self.damage.fields:
            field.commit()
        for term in self.boundary.terms:
            term.begin_step()
        self.equilibrium.forget()
        self.ledger.open()

    def attempt(
        self, state: Snapshot, target: Target, on_pass: Callable[[], None], guess: Snapshot | None = None
    ) -> Candidate:
        """Converge at the target from the loaded `state`, or raise ConvergenceError or ForceDropped.

        `guess` is an unconverged iterate of the same step, to go on from.
        """
        old, steering, most = state.progress.step, None, np.inf
        self.may_give_up = target.avoid_drop or target.dissipation_share is not None
        for region in self.body.regions:
            if region.law.terms:
                region.set_history(region.history, seconds_at(self.problem, target.time) - old.seconds)
        self._predict(state, target, guess)
        if target.dissipation_share is not None:
            energy = max(state.progress.largest_energy, _LEAST_ENERGY * self.body.modulus * self.body.volume)
            most = target.dissipation_share * energy
            steering = Steering(self.equilibrium, self.damage.variational, target.time, most)

        def check_for_collapse(avoid_drop: bool) -> None:
            if not steering:
                self._check_for_collapse(old, avoid_drop)

        def watch() -> None:
            on_pass()
            check_for_collapse(target.avoid_drop)
            if target.avoid_drop and self.alternation.descends and self.ledger.is_jumping(old):
                raise ForceDropped

        stable = self.alternation.solve(watch, steering, resumed=guess is not None) or steering is not None
        check_for_collapse(avoid_drop=False)
        if self.body.inverted_share() > _MOST_INVERTED:
            raise ConvergenceError("intact cells turned inside out; refine the mesh where it distorts")
        if (
            self.boundary.tools
            and not has_severed_point(self.body)
            and any([t.has_passed_through() for t in self.boundary.tools])
        ):
            raise ConvergenceError("a tool passed through the body")
        imbalance, step = self.ledger.audit(old, self.ledger.measure(old, stable), stable)
        return Candidate(step, imbalance, stable, most)

    def iterate(self, state: Snapshot) -> Snapshot:
        """Where the attempt from `state` has come to. It need not be converged."""
        progress = replace(state.progress, step=Step(self.boundary.time))
        return replace(
            state, progress=progress, unknowns=self.body.w.x.array.copy(), damage=self.damage.values
        )

    def accept(self, state: Snapshot, target: Target, new: Step) -> Snapshot:
        """The state that follows `state` by the last attempt. It is then the loaded one."""
        if self._coarseness:
            self._coarseness.check_crack()
        progress, old = state.progress, state.progress.step
        w, damage, interval = self.body.w.x.array.copy(), self.damage.values, target.time - old.time
        rate, bend, growth = (w - state.unknowns) / interval, np.zeros_like(w), self.damage.growth()
        if progress.extrapolate and growth < _SMOOTH_GROWTH:
            bend = (rate - state.unknown_rate) / (interval + progress.interval)
        turns = new.time == progress.leg + 1
        progress = replace(
            progress,
            step=new,
            interval=interval,
            extrapolate=new.jump_energy == old.jump_energy and new.time == target.time and not turns,
            peak_force=max(progress.peak_force, abs(new.force)),
            farthest=max(progress.farthest, abs(new.displacement)),
            latest=max(progress.latest, new.time),
            largest_energy=max(progress.largest_energy, new.stored_energy),
            largest_force_norm=max(progress.largest_force_norm, float(self.equilibrium.force)),
            on_branch=new.time != target.time,
        )
        torn = self.settings.path_following and self.ledger.is_damaging()
        progress = replace(progress, separated=has_separated(self.body, self.boundary, progress, torn))
        history = self.commit()
        self.equilibrium.largest_force = progress.largest_force_norm
        PETSc.garbage_cleanup(self.body.comm)
        return Snapshot(progress, w, damage, rate, (damage - state.damage) / interval, bend, history)

    def _predict(self, state: Snapshot, target: Target, guess: Snapshot | None) -> None:
        progress, w = state.progress, self.body.w.x.array
        if guess:
            self.boundary.set_time(guess.progress.step.time, progress.leg)
            w[:], damage = guess.unknowns, guess.damage
            self.body.deform()  # the damage is to find its flat cells as they were
        elif progress.on_branch and target.dissipation_share is not None:
            return  # the steering finds the load
        else:
            self.boundary.set_time(target.time, progress.leg)
            if not progress.extrapolate:
                if self.boundary.main.prescribes_displacement:
                    self.equilibrium.follow_boundary(progress.step.time)
                return
            interval = target.time - progress.step.time
            rate = state.unknown_rate + (interval + progress.interval) * state.unknown_bend
            w[:], damage = state.unknowns + interval * rate, state.damage + interval * state.damage_rate
        self.boundary.prescribe(w)
        self.boundary.settle(w, linear=False)
        self.damage.assign(damage)
        self.body.deform()

    def _check_for_collapse(self, old: Step, avoid_drop: bool) -> None:
        """End a step early once it is sure to be rejected, rather than follow a crack across the body."""
        main = self.boundary.main
        displacement, force = map(abs, main.read(self.equilibrium.residual))
        if main.prescribes_displacement:
            dropped = displacement >= abs(old.displacement) and force < (1 - FORCE_DROP) * abs(old.force)
            if avoid_drop and dropped and self.ledger.is_damaging():
                raise ForceDropped
        else:
            gave_way = force * abs(old.displacement) < SEPARATED_FORCE * abs(old.force) * displacement
            if gave_way and self.ledger.is_damaging() and has_severed_point(self.body):
                raise ConvergenceError("the body gave way")
