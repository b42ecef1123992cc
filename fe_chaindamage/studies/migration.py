"""What a checkpoint of format 1 or 2 needs, where the model or the headline force has been corrected."""

from dataclasses import replace
from typing import Any

import numpy as np

from fe_chaindamage.fem import Solver

_SAME = 1e-6  # relative, between a stored force and the one read from its state


def model_has_changed(solver: Solver) -> bool:
    """Whether a state of format 2 may be no equilibrium any more. Collective."""
    system, onset = solver.system, solver.problem.dilation_onset
    mixed = [
        region for region in system.body.regions if region.physics.volume and len(region.law.weights) > 1
    ]
    changed = (
        any(len(field.parts) > 1 and field.values.any() for field in system.damage.variational)
        or any((r.out.total_damage > onset).any() or (r.volume.weights[0] < 1).any() for r in mixed)
        or any(getattr(term, "flooded", False) for term in system.boundary.terms)
    )
    return bool(system.body.comm.allreduce(int(changed)))


def rebalance(solver: Solver, record: dict[str, Any]) -> None:
    """Find the equilibrium at the stored damage and loads, and say so. Collective."""
    system, state = solver.system, solver.state
    system.alternation.balance(solver.settings.tolerance)
    solver.continue_from(replace(state, unknowns=system.body.w.x.array.copy(), history=system.history()))
    record["warnings"].append(
        f"the run went on from an earlier release's checkpoint at time {solver.step.time:.6g}: that release "
        "erred at borders between rubbers, in the volume of mixed networks and in loaded cracks, "
        "so the results up to then are its own; for a consistent curve, run it again"
    )


def restate_headline(solver: Solver, record: dict[str, Any]) -> None:
    """The stored rows had one component of one boundary. They get the force along the motion. Collective."""
    boundary, progress = solver.system.boundary, solver.state.progress
    main, columns, step = boundary.main, record["columns"], progress.step
    displacement, force = main.read(solver.system.equilibrium.residual)
    if main.prescribes_displacement:
        force = float(main.direction @ [step.reactions[f"{c.name}_{c.axis}"] for c in main.channels])
    if len(main.channels) == 1 and np.isclose(
        force, step.force, rtol=_SAME, atol=_SAME * progress.peak_force
    ):
        return
    rows = [dict(zip(columns, row, strict=True)) for row in record["history"]]
    for row in rows:
        boundary.set_time(row["time"])
        row["displacement"], row["force"] = main.read(solver.system.equilibrium.residual)
        if main.prescribes_displacement:
            row["force"] = float(main.direction @ [row[f"reaction_{c.name}_{c.axis}"] for c in main.channels])
        elif row is not rows[-1]:  # the motion along the other axes was not kept
            row["displacement"] = np.nan if row["time"] else 0.0
    record["history"] = [list(row.values()) for row in rows]
    progress = replace(
        progress,
        step=replace(step, displacement=displacement, force=force),
        peak_force=max(abs(row["force"]) for row in rows),
        farthest=float(np.nanmax([abs(row["displacement"]) for row in rows])),
    )
    solver.continue_from(replace(solver.state, progress=progress))
