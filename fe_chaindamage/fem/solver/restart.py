"""A solver's state as one row per cell, which does not depend on the partition.

A row holds the cell's unknowns, their rates, its damage, the damage's rates and the unknowns' bend. Those
give the next prediction, so a resumed run takes the same steps as an unbroken one.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.solver.damage import DamageField
from fe_chaindamage.fem.solver.state import Pace, Progress, Snapshot, Step
from fe_chaindamage.fem.solver.system import System


class Block(NamedTuple):
    """A part of the table, and the entries of the state's array `name` that it holds."""

    cells: Indices
    columns: slice
    name: str
    entries: Indices
    field: DamageField | None  # if it is damage


def to_rows(system: System, state: Snapshot) -> Array:
    """A row for each local cell."""
    table = np.zeros(table_shape(system))
    for block in blocks(system):
        table[block.cells, block.columns] = getattr(state, block.name)[block.entries]
    return table


def from_rows(system: System, progress: Progress, table: Array) -> Snapshot:
    """The state that has these rows for the local cells, ghosts included."""
    arrays = {
        name: np.zeros_like(system.body.w.x.array) for name in ("unknowns", "unknown_rate", "unknown_bend")
    }
    arrays |= {name: system.alternation.damage for name in ("damage", "damage_rate")}
    for block in blocks(system):
        arrays[block.name][block.entries] = table[block.cells, block.columns]
    return Snapshot(progress, **arrays)


def import_progress(scalars: dict[str, Any], steps: int) -> Progress:
    """For a run of `steps` per leg. Scalars that an earlier format lacks take their defaults."""
    step, pace = Step(**scalars["step"]), Pace(**scalars["control"])
    progress = Progress(**{"latest": step.time, "largest_energy": step.stored_energy, **scalars})
    return replace(progress, step=step, control=pace if pace.steps == steps else Pace(steps))


def table_shape(system: System) -> tuple[int, int]:
    """Local cells, and the width of a row. Regions with fewer families leave a part of theirs unused."""
    cells, unknowns = system.body.cell_dofs.shape
    widest = max(field.cell_sites.shape[1] * field.values.shape[1] for field in system.fields)
    return cells, 3 * unknowns + 2 * widest


def blocks(system: System) -> list[Block]:
    """The layout of the table."""
    dofs, width = system.body.cell_dofs, table_shape(system)[1]
    cells, n = np.arange(len(dofs)), dofs.shape[1]
    starts = {"unknowns": 0, "unknown_rate": n, "unknown_bend": width - n}
    found = [Block(cells, slice(start, start + n), name, dofs, None) for name, start in starts.items()]
    offset = 0
    for field in system.fields:
        entries = offset + _unroll(field.cell_sites, field.values.shape[1])
        for k, name in enumerate(("damage", "damage_rate")):
            columns = slice(2 * n + k * entries.shape[1], 2 * n + (k + 1) * entries.shape[1])
            found.append(Block(field.region.points.cells, columns, name, entries, field))
        offset += field.values.size
    return found


def _unroll(rows: Indices, size: int) -> Indices:
    return (rows[:, :, None].astype(np.int64) * size + np.arange(size)).reshape(
        len(rows), rows.shape[1] * size
    )
