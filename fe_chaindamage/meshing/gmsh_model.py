"""A quiet gmsh session, and the record of the mesh that it holds."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import gmsh as library
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.environment import restore_signal_handlers
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.gmsh_process import other_gmsh
from fe_chaindamage.meshing.record import (
    DIMENSION,
    SUPPORTED,
    Block,
    Group,
    Record,
    entity_group,
    lagrange,
    nearest,
    require_cell_count,
    require_unique_nodes,
)

_CELLS = {
    "Point": "point",
    "Line": "interval",
    "Triangle": "triangle",
    "Quadrilateral": "quadrilateral",
    "Tetrahedron": "tetrahedron",
    "Hexahedron": "hexahedron",
}
# One thread makes the mesh repeatable. AbortOnError = 2 turns gmsh's errors into exceptions.
_OPTIONS = {"General.Terminal": 0, "General.NumThreads": 1, "General.AbortOnError": 2}


type Gmsh = Any  # the module, or what stands for it in another process


@contextmanager
def session(options: dict[str, float], apart: bool = False) -> Iterator[Gmsh]:
    """A gmsh with an empty model, and with its default options but for these.

    Options, variables and macros are global in gmsh. So it runs in another process if the caller is using it,
    or if asked to run `apart`, as for a script, whose macros would outlast the session.
    """
    with other_gmsh(library.__file__) if apart or library.isInitialized() else nullcontext(library) as gmsh:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            if gmsh is library:
                restore_signal_handlers()  # gmsh has a PETSc of its own
            for name, value in (_OPTIONS | options).items():
                gmsh.option.setNumber(name, value)
            gmsh.model.add("fe_chaindamage")
            yield gmsh
        except Exception as error:
            if type(error) is not Exception:  # gmsh raises nothing more specific
                raise
            raise InputError(f"gmsh reports: {error}") from None
        finally:
            if gmsh is library:
                gmsh.finalize()


class Nodes:
    """The current model's points, and the way from gmsh's node tags to their rows."""

    def __init__(self, gmsh: Gmsh) -> None:
        self._mesh = gmsh.model.mesh
        tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
        require_unique_nodes(tags, coordinates.reshape(-1, 3))
        self._tags, first = np.unique(tags, return_index=True)
        self.points: Array = coordinates.reshape(-1, 3)[first]

    def rows(self, tags: Indices) -> Indices:
        return np.searchsorted(self._tags, tags)

    def on(self, dim: int, entity: int) -> Indices:
        """Every node of an entity's elements."""
        return self.rows(np.concatenate(self._mesh.getElements(dim, entity)[2]))


def meshed_dimension(gmsh: Gmsh) -> int:
    return max((dim for dim in range(4) if len(gmsh.model.mesh.getElementTypes(dim))), default=0)


def model_record(gmsh: Gmsh, groups: dict[tuple[int, int], list[int]]) -> Record:
    """The current mesh. `groups` gives the entities of each physical group, by dimension and number."""
    nodes, top = Nodes(gmsh), meshed_dimension(gmsh)
    if top < 2:
        raise InputError(
            "has no 2D or 3D cells; mesh the body, and put it in a Physical Surface or Physical Volume,"
            " since gmsh saves only physical groups once there is one"
        )
    blocks: list[Block] = []
    cells_of: dict[int, Indices] = {}
    count = 0
    for _, entity in gmsh.model.getEntities(top):
        start = count
        for block in _blocks(gmsh, nodes, top, entity):
            blocks.append(block)
            count += len(block.nodes)
            require_cell_count(count)
        cells_of[entity] = np.arange(start, count)

    found = []
    for (dim, number), entities in groups.items():
        name = _physical_name(gmsh, dim, number)
        if dim == top:
            found.append(Group(name, "cells", np.concatenate([cells_of[e] for e in entities]), number))
        elif dim < top:
            found.append(
                entity_group(name, [b for e in entities for b in _blocks(gmsh, nodes, dim, e)], number)
            )
    return Record(nodes.points, blocks, found)


def _physical_name(gmsh: Gmsh, dim: int, number: int) -> str:
    try:
        return gmsh.model.getPhysicalName(dim, number) or str(number)
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", errors="replace")


def _blocks(gmsh: Gmsh, nodes: Nodes, dim: int, entity: int) -> Iterator[Block]:
    kinds, _, connectivities = gmsh.model.mesh.getElements(dim, entity)
    for kind, tags in zip(kinds, connectivities, strict=True):
        title, _, order, size, reference, _ = gmsh.model.mesh.getElementProperties(kind)
        cell = _CELLS.get(title.split()[0])
        if cell is None or order > 2:
            raise InputError(f'has cells of type "{title}"; remesh with {SUPPORTED}')
        rows = nodes.rows(tags).reshape(-1, size)
        if DIMENSION[cell] >= 2:
            reference = reference.reshape(size, dim)
            if reference.min() < 0:  # gmsh's squares and cubes span [-1, 1]
                reference = (reference + 1) / 2
            rows = rows[:, nearest(lagrange(cell, order).points[:size], reference)]
        yield Block(cell, rows)
