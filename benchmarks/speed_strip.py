"""The whole notched strip, beside the textbook scheme on the same mesh, steps and tolerances.

The textbook side shares our law, forms, line search, damage solve and prediction, and is spared the steps
that our control rejects. It has a full Newton solve in each pass, DOLFINx's usual assembly and a fresh LU
factorisation in each iteration, and no acceleration. It reaches into the solver to swap those.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from strips import problem

from fe_chaindamage import fem
from fe_chaindamage.fem.solver.alternation import Alternation
from fe_chaindamage.fem.solver.assembly import Assembler
from fe_chaindamage.fem.solver.control import Outcome, Target
from fe_chaindamage.fem.solver.linear import LinearSolver, direct_options
from fe_chaindamage.fem.solver.state import Pace, Progress


class FreshFactors(LinearSolver):
    def solve(self, b: np.ndarray, tolerance: float) -> np.ndarray:
        self.factorizations += 1
        fresh = LinearSolver(self.matrix, direct_options(symmetric=False))
        try:
            return fresh.solve(b, tolerance)
        finally:
            fresh.ksp.destroy()


class PlainPasses(Alternation):
    def solve(self, watch: Callable[[], None]) -> bool:
        tolerance, change, first = self._settings.damage_tolerance, np.inf, self.passes
        while True:
            while self._equilibrium.assess() > self._settings.tolerance:
                self._equilibrium.improve()
            if change <= tolerance:
                return self.passes - first < 100
            self.passes += 1
            proposed = np.concatenate([field.solve(0.1 * tolerance).ravel() for field in self._fields])
            change = np.abs(proposed - self.damage).max()
            self.assign(proposed)


class GivenTimes:
    def __init__(self, times: list[float]) -> None:
        self._times = times

    def propose(self, progress: Progress) -> Target:
        return Target(next(time for time in self._times if time > progress.step.time))

    def judge(self, progress: Progress, target: Target, outcome: Outcome) -> tuple[bool, Pace]:
        if isinstance(outcome, Exception):
            raise outcome
        return True, progress.control


def _report(solver: fem.Solver, steps: list[fem.Step], start: float) -> dict[str, Any]:
    assert solver.separated
    return {
        "seconds": time.perf_counter() - start,
        "passes": solver.system.alternation.passes,
        "factorizations": solver.factorizations,
        "peak": max(step.force for step in steps),
        "dissipated": steps[-1].dissipated_energy,
    }


def measure() -> dict[str, Any]:
    strip = problem()
    ours, start = fem.Solver(strip), time.perf_counter()
    steps = list(ours.steps())
    found = {"ours": _report(ours, steps, start)}

    textbook = fem.Solver(strip, fem.Settings(adaptive=False))
    system, equilibrium = textbook.system, textbook.system.equilibrium
    system.alternation = PlainPasses(equilibrium, system.fields, textbook.settings)
    equilibrium._assembler = Assembler(equilibrium.body.stiffness, equilibrium.boundary.conditions)
    equilibrium.linear = FreshFactors(equilibrium._assembler.matrix, {})
    textbook.control = GivenTimes([step.time for step in steps])
    start = time.perf_counter()
    return found | {"textbook": _report(textbook, list(textbook.steps()), start)}
