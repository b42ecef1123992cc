"""Call meshio's readers, and turn its cells into blocks."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.record import (
    QUADRATIC_NODES,
    SUPPORTED,
    VERTICES,
    Block,
    from_vtk,
    require_cell_count,
)

# By the start of meshio's name. A Lagrange cell of first or second order numbers its nodes as the plain one.
_CELLS = {
    "vertex": "point",
    "line": "interval",
    "curve": "interval",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "tetra": "tetrahedron",
    "hexahedron": "hexahedron",
}


@contextmanager
def through_meshio(kind: str) -> Iterator[Any]:
    """Yield meshio, and turn whatever its readers raise or print into one line.

    Call the reader of one format: `meshio.read` ends the process when it fails.
    """
    import meshio  # slow to import

    printed = io.StringIO()
    try:
        with redirect_stderr(printed), warnings.catch_warnings(action="ignore"):
            yield meshio
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"is not {kind} that meshio can read ({cause}); export it again") from None
    if "cannot handle" in printed.getvalue():  # it goes on without them
        raise InputError(f"has cells of a type that cannot be read; remesh with {SUPPORTED}")


def blocks_of(mesh: Any) -> list[Block]:
    require_cell_count(sum(len(cells) for cells in mesh.cells))
    blocks = []
    for cells in mesh.cells:
        name = cells.type.removeprefix("VTK_LAGRANGE_").lower()
        cell = next((cell for start, cell in _CELLS.items() if name.startswith(start)), None)
        size = cells.data.shape[1] if cell else 0
        if cell is None or size not in (VERTICES[cell], *QUADRATIC_NODES.get(cell, (3,))):
            raise InputError(f'has cells of type "{cells.type}" that cannot be used; remesh with {SUPPORTED}')
        blocks.append(from_vtk(cell, cells.data.astype(np.int64)))
    return blocks
