"""A problem and its state, taken to a finer mesh."""

from dataclasses import replace

import numpy as np

from fe_chaindamage.fem.model.geometry.cuts import StraightCrack, straight_crack
from fe_chaindamage.fem.model.geometry.entities import owned_cells
from fe_chaindamage.fem.model.statement.problem import Problem
from fe_chaindamage.fem.solver import restart
from fe_chaindamage.fem.solver.refinement.cells import build_problem
from fe_chaindamage.fem.solver.refinement.marking import around_cuts
from fe_chaindamage.fem.solver.refinement.splitting import Wanted, inherit_groups, inherit_state, split
from fe_chaindamage.fem.solver.state import Snapshot
from fe_chaindamage.fem.solver.system import System


def refine_around_cuts(problem: Problem) -> Problem:
    """The problem before its first step. A straight crack is found anew, so that it is thin. Collective."""
    problem, _ = build_problem(problem, inherit_groups(problem, split(problem, around_cuts(problem))))
    cracks = [
        straight_crack(problem.mesh, part.start, part.end) if isinstance(part, StraightCrack) else part
        for part in problem.initial_crack
    ]
    return replace(problem, initial_crack=cracks)


def refine(
    system: System, wanted: Wanted, state: Snapshot, iterate: Snapshot
) -> tuple[System, Snapshot, Snapshot]:
    """The finer system with the converged `state` loaded, and an `iterate` of the next step. Collective.

    The state finds its equilibrium anew at the same damage and loads. What that changes is booked.
    """
    children = split(system.problem, wanted)
    tables = [inherit_state(system, restart.to_rows(system, s), children) for s in (state, iterate)]
    rows = np.hstack(
        [inherit_groups(system.problem, children), np.hstack(tables)[: owned_cells(children.mesh)]]
    )
    problem, table = build_problem(system.problem, rows)
    finer = System(problem, system.settings)
    state, iterate = (
        restart.from_rows(finer, s.progress, part)
        for s, part in zip((state, iterate), np.hsplit(table, 2), strict=True)
    )

    progress, old = state.progress, state.progress.step
    finer.load(state)
    surface = _crack_energy(finer) - _crack_energy(system)
    finer.alternation.balance(system.settings.tolerance)
    measured = finer.ledger.measure(old, stable=False)
    work = measured.external_work - old.external_work
    energy = measured.stored_energy + finer.ledger.stored - system.ledger.stored
    new = replace(
        measured,
        stored_energy=energy,
        dissipated_energy=old.dissipated_energy,
        external_work=old.external_work + work,
        viscous_energy=old.viscous_energy,
        friction_energy=old.friction_energy,
    )
    stored = new.stored_energy - old.stored_energy - work
    progress = replace(
        progress,
        step=new,
        refinements=progress.refinements + 1,
        transfer_stored=progress.transfer_stored + stored,
        transfer_energy=progress.transfer_energy + abs(stored) + abs(surface),
    )
    unknowns = finer.body.w.x.array.copy()
    return finer, replace(state, progress=progress, unknowns=unknowns, history=finer.commit()), iterate


def _crack_energy(system: System) -> float:
    return system.body.comm.allreduce(
        float(sum(field.committed_dissipation for field in system.damage.fields))
    )
