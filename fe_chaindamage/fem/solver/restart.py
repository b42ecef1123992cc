"""A solver's state as one row per cell, which does not depend on the partition.

A row holds the cell's unknowns, their rates, its damage and the damage's rate. Rates give the next
prediction, so a resumed run takes the same steps as an unbroken one.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.solver.control import StepControl
from fe_chaindamage.fem.solver.driver import Progress, Solver
from fe_chaindamage.fem.solver.ledger import Step


def export_state(solver: Solver) -> tuple[dict[str, Any], Array]:
    """The last converged step: its scalars, and a row for each local cell."""
    table = np.zeros(table_shape(solver))
    for cells, columns, array, entries in _layout(solver, solver._alternation.committed):
        table[cells, columns] = array[entries]
    return asdict(solver._progress), table


def import_state(solver: Solver, scalars: dict[str, Any], table: Array) -> None:
    """Continue from what `export_state` gave, with rows for the local cells, ghosts included."""
    damage = solver._alternation.committed
    for cells, columns, array, entries in _layout(solver, damage):
        array[entries] = table[cells, columns]
    control = StepControl(**scalars["control"])
    if control.steps != solver.settings.steps:
        control = StepControl(int(solver.settings.steps))
    solver._continue_from(
        Progress(**{**scalars, "step": Step(**scalars["step"]), "control": control}), damage
    )


def table_shape(solver: Solver) -> tuple[int, int]:
    """Local cells, and the width of a row. Regions with fewer families leave the end of theirs unused."""
    dofmap = solver._body.space.dofmap
    widest = max(field.cell_sites.shape[1] * field.values.shape[1] for field in solver._fields)
    return len(dofmap.list), 2 * (dofmap.list.shape[1] * dofmap.bs + widest)


def _layout(solver: Solver, damage: Array) -> list[tuple[Any, slice, Array, Indices]]:
    """Each block of the table, with the flat array and the entries of it that the block holds."""
    dofmap = solver._body.space.dofmap
    dofs = _unroll(dofmap.list, dofmap.bs)
    n = dofs.shape[1]
    blocks: list[tuple[Any, slice, Array, Indices]] = [
        (slice(None), slice(0, n), solver._w, dofs),
        (slice(None), slice(n, 2 * n), solver._w_rate, dofs),
    ]
    offset = 0
    for field in solver._fields:
        entries = offset + _unroll(field.cell_sites, field.values.shape[1])
        for k, array in enumerate((damage, solver._damage_rate)):
            first = 2 * n + k * entries.shape[1]
            blocks.append((field.region.points.cells, slice(first, first + entries.shape[1]), array, entries))
        offset += field.values.size
    return blocks


def _unroll(rows: Indices, size: int) -> Indices:
    return (rows[:, :, None].astype(np.int64) * size + np.arange(size)).reshape(
        len(rows), rows.shape[1] * size
    )
