"""Fields for ParaView. Each rank writes its own piece, and fields.pvd lists the frames."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem import Fields
from fe_chaindamage.fem.parallel import on_first_rank, shared_errors
from fe_chaindamage.studies.files import sync, write_atomically, writing

FOLDER, COLLECTION = "fields", "fields.pvd"
_VTK_CELLS = {
    "triangle": ("triangle", [0, 1, 2]),
    "quadrilateral": ("quad", [0, 1, 3, 2]),
    "tetrahedron": ("tetra", [0, 1, 2, 3]),
    "hexahedron": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}


class Frames:
    """Frames hold the mesh's vertices only. `times` lists those written so far, by frame number."""

    def __init__(self, directory: Path, comm: MPI.Comm, times: list[float]) -> None:
        self._directory, self._comm, self.times = directory, comm, times
        self._mesh: dolfinx.mesh.Mesh | None = None
        self._unsynced: list[Path] = []  # this rank's files

    def begin(self) -> None:
        """Make the folder agree with `times`."""
        on_first_rank(self._comm, self._drop_unlisted)

    def sync(self) -> None:
        """Wait until every listed frame is on the disk. Collective."""
        with shared_errors(self._comm):
            for path in [*self._unsynced, self._directory / FOLDER] if self._unsynced else []:
                with writing(path):
                    sync(path)
        self._unsynced.clear()

    def write(self, time: float, fields: Fields) -> None:
        """Add a frame."""
        if fields.damage.function_space.mesh is not self._mesh:
            self._use(fields.damage.function_space.mesh)
        at_points, in_cells = {}, {}
        named = dict(vars(fields))
        named |= {f"damage_network_{n}": damage for n, damage in enumerate(named.pop("network_damage"), 1)}
        for name, function in named.items():
            if function is not None and function.function_space.element.basix_element.degree == 0:
                in_cells[name] = self._cell_values(function)[:, 0]
            elif function is not None:
                at_points[name] = self._vertex_values(function)
        stem = f"frame_{len(self.times):05d}"
        path = self._directory / FOLDER / f"{stem}_{self._comm.rank}.vtu"
        with shared_errors(self._comm), writing(path):
            path.parent.mkdir(exist_ok=True)
            if self._owned:
                piece = meshio.Mesh(
                    self._points, self._cells, at_points, {k: [v] for k, v in in_cells.items()}
                )
                piece.write(path)
                self._unsynced.append(path)

        def index() -> None:
            pieces = "".join(f'<Piece Source="{stem}_{rank}.vtu"/>\n' for rank in self._ranks)
            points = _declare("PPoints", {"Points": self._points})
            body = _declare("PPointData", at_points) + _declare("PCellData", in_cells) + points + pieces
            listing = path.with_name(f"{stem}.pvtu")
            write_atomically(listing, _vtk_file("PUnstructuredGrid", body), durable=False)
            self._unsynced.append(listing)
            self._write_collection([*self.times, float(time)])

        on_first_rank(self._comm, index)
        self.times.append(float(time))

    def _use(self, mesh: dolfinx.mesh.Mesh) -> None:
        """A piece has the owned cells, and only their vertices."""
        self._mesh, self._owned = mesh, mesh.topology.index_map(mesh.topology.dim).size_local
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        used, self._corners = np.unique(space.dofmap.list[: self._owned], return_inverse=True)
        self._points = space.tabulate_dof_coordinates()[used]
        name, order = _VTK_CELLS[mesh.topology.cell_type.name]
        self._cells = [(name, self._corners[:, order].astype(np.int32))]
        self._ranks = [rank for rank, cells in enumerate(mesh.comm.allgather(self._owned)) if cells]

    def _cell_values(self, function: dolfinx.fem.Function) -> Array:
        """(cells, nodes of a cell) for a scalar, with a last axis for the components of anything else."""
        dofmap = function.function_space.dofmap
        values = function.x.array if dofmap.bs == 1 else function.x.array.reshape(-1, dofmap.bs)
        return values[dofmap.list[: self._owned]]

    def _vertex_values(self, function: dolfinx.fem.Function) -> Array:
        vertices = self._corners
        corners = self._cell_values(function)[:, : vertices.shape[1]]  # a Lagrange element lists them first
        if corners.ndim == 3:  # ParaView warps only by vectors of three components
            corners = np.pad(corners, [(0, 0), (0, 0), (0, 3 - corners.shape[2])])
        values = np.zeros((len(self._points), *corners.shape[2:]))
        values[vertices] = corners
        return values

    def _drop_unlisted(self) -> None:
        """A killed run may have written frames after its last checkpoint."""
        (self._directory / FOLDER).mkdir(exist_ok=True)
        self._write_collection(self.times)
        for path in (self._directory / FOLDER).glob("frame_*vtu"):
            number = path.stem.split("_")[1]
            if number.isdigit() and int(number) >= len(self.times):
                path.unlink()

    def _write_collection(self, times: list[float]) -> None:
        """It need not be durable, since a resumed run writes it again."""
        entries = (
            f'<DataSet timestep="{t!r}" file="{FOLDER}/frame_{i:05d}.pvtu"/>\n' for i, t in enumerate(times)
        )
        write_atomically(
            self._directory / COLLECTION, _vtk_file("Collection", "".join(entries)), durable=False
        )


def _declare(tag: str, arrays: dict[str, Any]) -> str:
    lines = (
        f'<PDataArray type="Float64" Name="{name}" NumberOfComponents="{int(np.prod(array.shape[1:]))}"/>\n'
        for name, array in arrays.items()
    )
    return f"<{tag}>\n{''.join(lines)}</{tag}>\n"


def _vtk_file(kind: str, body: str) -> str:
    head = f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="0.1">'
    return f"{head}\n<{kind}>\n{body}</{kind}>\n</VTKFile>\n"
