"""The equations of a problem on one mesh, which take a state to the next."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.body import Body
from fe_chaindamage.fem.model.boundary import Boundary
from fe_chaindamage.fem.model.problem import Problem, Settings
from fe_chaindamage.fem.solver.alternation import Alternation
from fe_chaindamage.fem.solver.control import Candidate, ForceDropped, Target
from fe_chaindamage.fem.solver.damage import cracked_cells, damage_field
from fe_chaindamage.fem.solver.equilibrium import Equilibrium
from fe_chaindamage.fem.solver.ledger import Ledger
from fe_chaindamage.fem.solver.state import Pace, Progress, State, Step

_FORCE_DROP = 0.03  # within one step, this marks an instability to be located
_SEPARATED_FORCE = 0.01  # of the peak; under a load, of the secant stiffness
_SMOOTH_GROWTH = 0.02  # of damage in a step; with more, a parabola predicts no better than a line
_MOST_INVERTED = 1e-3  # of the volume; the few tiny cells at a singular tip may not stop a run


class System:
    """Its arrays are a workspace: `load` fills them from a state, and `attempt` moves them on. Collective."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.body = body = Body(problem)
        self.boundary = Boundary(body)
        self.equilibrium = Equilibrium(body, self.boundary, settings)
        cracked = cracked_cells(problem)
        self.fields = [damage_field(region, problem.regularization, cracked) for region in body.regions]
        self.ledger = Ledger(self.equilibrium, self.fields)
        self.alternation = Alternation(self.equilibrium, self.fields, settings)

    def start(self) -> State:
        """The unloaded state, in which an initial crack has taken its profile at no charge."""
        self.body.deform()
        self.alternation.assign(self.alternation.damage)
        self.alternation.solve(lambda: None)
        w, damage = self.body.w.x.array.copy(), self.alternation.damage
        self.ledger.commit()
        step, force = self.ledger.measure(Step(), stable=True), float(self.equilibrium.force)
        progress = Progress(step, Pace(int(self.settings.steps)), largest_force_norm=force)
        self.equilibrium.largest_force = force
        return State(progress, w, damage, np.zeros_like(w), np.zeros_like(damage), np.zeros_like(w))

    def load(self, state: State) -> None:
        """Take up a state, as the start of the next step."""
        self.equilibrium.largest_force = state.progress.largest_force_norm
        self.boundary.set_time(state.progress.step.time)
        self.alternation.assign(state.damage, floor=False)
        self.body.w.x.array[:] = state.unknowns
        self.body.deform()
        self.equilibrium.assess()
        self.ledger.commit()

    def attempt(self, state: State, target: Target, on_pass: Callable[[], None]) -> Candidate:
        """Converge at the target from the loaded `state`, or raise ConvergenceError or ForceDropped."""
        body, old = self.body, state.progress.step
        self.boundary.set_time(target.time)
        if state.progress.extrapolate:
            interval = target.time - old.time
            rate = state.unknown_rate + (interval + state.progress.interval) * state.unknown_bend
            body.w.x.array[:] = state.unknowns + interval * rate
            self.boundary.prescribe(body.w.x.array)
            self.alternation.assign(state.damage + interval * state.damage_rate)
            body.deform()
        elif self.boundary.main.prescribes_displacement:
            self.equilibrium.follow_boundary()

        def watch() -> None:
            on_pass()
            self._check_for_collapse(old, target.avoid_drop)

        stable = self.alternation.solve(watch)
        self._check_for_collapse(old, avoid_drop=False)
        if body.inverted_share() > _MOST_INVERTED:
            raise ConvergenceError("intact cells turned inside out; refine the mesh where it distorts")
        imbalance, step = self.ledger.audit(old, self.ledger.measure(old, stable), stable)
        return Candidate(step, imbalance, stable)

    def accept(self, state: State, new: Step) -> State:
        """The state that follows `state` by the last attempt. It is then the loaded one."""
        progress, old = state.progress, state.progress.step
        w, damage, interval = self.body.w.x.array.copy(), self.alternation.damage, new.time - old.time
        rate, bend = (w - state.unknowns) / interval, np.zeros_like(w)
        if progress.extrapolate and self.ledger.growth() < _SMOOTH_GROWTH:
            bend = (rate - state.unknown_rate) / (interval + progress.interval)
        self.ledger.commit()
        peak = max(progress.peak_force, abs(new.force))
        farthest = max(progress.farthest, abs(new.displacement))
        progress = replace(
            progress,
            step=new,
            interval=interval,
            extrapolate=new.jump_energy == old.jump_energy and new.time % 1 != 0,
            peak_force=peak,
            farthest=farthest,
            largest_force_norm=max(progress.largest_force_norm, float(self.equilibrium.force)),
            # A low force is not enough: unloading gives one, and so does a micro-sphere between two humps.
            separated=abs(new.force) < _SEPARATED_FORCE * peak
            and abs(new.displacement) == farthest
            and self.ledger.has_severed_point(),
        )
        self.equilibrium.largest_force = progress.largest_force_norm
        return State(progress, w, damage, rate, (damage - state.damage) / interval, bend)

    def _check_for_collapse(self, old: Step, avoid_drop: bool) -> None:
        """End a step early once it is sure to be rejected, rather than follow a crack across the body."""
        main = self.boundary.main
        displacement, force = map(abs, self.boundary.read(main, self.equilibrium.residual))
        if main.prescribes_displacement:
            dropped = displacement >= abs(old.displacement) and force < (1 - _FORCE_DROP) * abs(old.force)
            if avoid_drop and dropped and self.ledger.is_damaging():
                raise ForceDropped
        else:
            gave_way = force * abs(old.displacement) < _SEPARATED_FORCE * abs(old.force) * displacement
            if gave_way and self.ledger.is_damaging() and self.ledger.has_severed_point():
                raise ConvergenceError("the body gave way")
