"""A solver's state as one row per cell, which does not depend on the partition.

A row holds the cell's unknowns, their rates, its damage, the damage's rates and the unknowns' bend. Those
give the next prediction, so a resumed run takes the same steps as an unbroken one. Then come the variables
that the cell's law declares, and the history of each boundary term.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.solver.state import Pace, Progress, Snapshot, Step
from fe_chaindamage.fem.solver.system import System

_PREDICTORS = ("unknowns", "damage", "unknown_rate", "damage_rate", "unknown_bend")


class Block(NamedTuple):
    """A part of the table, and the flat entries of the state's array `name` that it holds."""

    cells: Indices
    columns: slice
    name: str
    entries: Indices  # (cells, sites of a cell, numbers of a site)
    transfer: str  # "unknowns", "linear" between the vertices, or a variable's rule between the points


def to_rows(system: System, state: Snapshot) -> Array:
    """A row for each local cell."""
    layout, arrays = blocks(system), {name: getattr(state, name) for name in _PREDICTORS} | state.history
    table = np.zeros((len(system.body.cell_dofs), _width(layout)))
    for block in layout:
        table[block.cells, block.columns] = arrays[block.name].ravel()[_flat(block)]
    return table


def from_rows(system: System, progress: Progress, table: Array) -> Snapshot:
    """The state that has these rows for the local cells, ghosts included. Collective."""
    history = {name: np.zeros(values.shape) for name, values in system.history().items()}
    arrays = {name: np.zeros_like(system.body.w.x.array) for name in _PREDICTORS}
    arrays |= {"damage": system.damage.values, "damage_rate": np.zeros_like(system.damage.values)}
    for block in blocks(system):
        if block.name == "damage":  # up to format 2, each region had its own values on a border
            arrays["damage"][block.entries] = 0
    for block in blocks(system):
        target, values = (arrays | history)[block.name].ravel(), table[block.cells, block.columns]
        if block.name == "damage":
            np.maximum.at(target, _flat(block), values)
        else:
            target[_flat(block)] = values
    return Snapshot(progress, **arrays, history=history)


def import_progress(scalars: dict[str, Any], steps: int) -> Progress:
    """For a run of `steps` per leg. Scalars that an earlier format lacks take their defaults."""
    step, pace = Step(**scalars["step"]), Pace(**scalars["control"])
    progress = Progress(**{"latest": step.time, "largest_energy": step.stored_energy, **scalars})
    return replace(progress, step=step, control=pace if pace.steps == steps else Pace(steps))


def table_width(system: System) -> int:
    return _width(blocks(system))


def blocks(system: System) -> list[Block]:
    """The layout of the table. Regions with fewer families or variables leave a part of their rows unused."""
    body, found = system.body, []
    cells, dofs = np.arange(len(body.cell_dofs)), body.cell_dofs[:, :, None]

    def add(cells: Indices, start: int, name: str, entries: Indices, transfer: str) -> int:
        end = start + entries.shape[1] * entries.shape[2]
        found.append(Block(cells, slice(start, end), name, entries, transfer))
        return end

    start = add(cells, add(cells, 0, "unknowns", dofs, "unknowns"), "unknown_rate", dofs, "unknowns")
    offset = 0
    for field in system.damage.fields:
        transfer = "linear" if field in system.damage.variational else "max"
        for part in field.parts:
            own, entries = part.region.points.cells, offset + _unroll(part.of_cells, field.values.shape[1])
            add(own, add(own, start, "damage", entries, transfer), "damage_rate", entries, transfer)
        offset += field.values.size
    start = add(cells, _width(found), "unknown_bend", dofs, "unknowns")
    for number, region in enumerate(body.regions):
        end, points = start, np.arange(region.points.count).reshape(-1, region.points.per_cell)
        for v in region.law.variables:
            end = add(
                region.points.cells, end, f"region {number} {v.name}", _unroll(points, v.size), v.transfer
            )
    for number, term in enumerate(system.boundary.terms):
        if term.history is not None:
            add(cells, _width(found), f"term {number}", dofs, "unknowns")
    return found


def _width(layout: list[Block]) -> int:
    return max(block.columns.stop for block in layout)


def _flat(block: Block) -> Indices:
    return block.entries.reshape(len(block.cells), block.columns.stop - block.columns.start)


def _unroll(rows: Indices, size: int) -> Indices:
    return rows[:, :, None].astype(np.int64) * size + np.arange(size)
