"""A solver's state as one row per cell, which does not depend on the partition.

A row holds the cell's unknowns, their rates, its damage and the damage's rate. Rates give the next
prediction, so a resumed run takes the same steps as an unbroken one.
"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.solver.state import Pace, Progress, State, Step
from fe_chaindamage.fem.solver.system import System


def export_state(system: System, state: State) -> tuple[dict[str, Any], Array]:
    """The state's scalars, and a row for each local cell."""
    table = np.zeros(table_shape(system))
    for cells, columns, name, entries in _layout(system):
        table[cells, columns] = getattr(state, name)[entries]
    return asdict(state.progress), table


def import_state(system: System, scalars: dict[str, Any], table: Array) -> State:
    """The state that `export_state` gave, from rows for the local cells, ghosts included."""
    arrays = {
        name: np.zeros_like(system.body.w.x.array) for name in ("unknowns", "unknown_rate", "unknown_bend")
    }
    arrays |= {name: system.alternation.damage for name in ("damage", "damage_rate")}
    for cells, columns, name, entries in _layout(system):
        arrays[name][entries] = table[cells, columns]
    pace = Pace(**scalars["control"])
    if pace.steps != system.settings.steps:
        pace = Pace(int(system.settings.steps))
    return State(replace(Progress(**scalars), step=Step(**scalars["step"]), control=pace), **arrays)


def table_shape(system: System) -> tuple[int, int]:
    """Local cells, and the width of a row. Regions with fewer families leave the end of theirs unused."""
    dofmap = system.body.space.dofmap
    widest = max(field.cell_sites.shape[1] * field.values.shape[1] for field in system.fields)
    return len(dofmap.list), 2 * (dofmap.list.shape[1] * dofmap.bs + widest)


def _layout(system: System) -> list[tuple[Any, slice, str, Indices]]:
    """Each block of the table, with the state's array and the entries of it that the block holds."""
    dofmap = system.body.space.dofmap
    dofs = _unroll(dofmap.list, dofmap.bs)
    n = dofs.shape[1]
    blocks: list[tuple[Any, slice, str, Indices]] = [
        (slice(None), slice(0, n), "unknowns", dofs),
        (slice(None), slice(n, 2 * n), "unknown_rate", dofs),
    ]
    offset = 0
    for field in system.fields:
        entries = offset + _unroll(field.cell_sites, field.values.shape[1])
        for k, name in enumerate(("damage", "damage_rate")):
            first = 2 * n + k * entries.shape[1]
            blocks.append((field.region.points.cells, slice(first, first + entries.shape[1]), name, entries))
        offset += field.values.size
    return blocks


def _unroll(rows: Indices, size: int) -> Indices:
    return (rows[:, :, None].astype(np.int64) * size + np.arange(size)).reshape(
        len(rows), rows.shape[1] * size
    )
