"""The record of a file's content, by VTK's reader or, where that refuses it, by meshio's."""

import pickle
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.meshio_files import blocks_of, through_meshio
from fe_chaindamage.meshing.readers.vtk import process
from fe_chaindamage.meshing.readers.vtk.grid import arrays_record, grid_record
from fe_chaindamage.meshing.record import MAX_CELLS, Record, require_cell_count

_COMPLAINT = re.compile(r"(?:(?:ERR|WARN)\| |(?:ERROR|Warning): In .*\n)(?:vtk\w+ \(\w+\): )?([^\n\x1b]*)")
_HARMLESS = re.compile(r"file version", re.IGNORECASE)  # a file newer than the reader


class Refused(InputError):
    """VTK's complaint about a file."""


def by_vtk(form: str, content: bytes) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "mesh"
        copy.write_bytes(content)
        # -P keeps this package's folder off the script's import path.
        command = [sys.executable, "-P", process.__file__, form, str(copy), str(MAX_CELLS)]
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
    printed = done.stderr.decode(errors="replace").strip()
    if done.returncode == process.NO_VTK:
        cause = printed.rpartition("\n")[2]
        raise InputError(f"reading it needs VTK ({cause}); install it with `pip install vtk`")
    complaints = [text for text in _COMPLAINT.findall(printed) if not _HARMLESS.search(text)]
    if complaints or done.returncode:
        cause = (
            complaints[0].replace(str(copy), "").partition(" for file:")[0] if complaints else "it crashed"
        )
        raise Refused(" ".join(cause.split())[:120].rstrip(".!"))
    grid = pickle.loads(done.stdout)
    require_cell_count(grid["count"])
    if not grid["count"]:
        raise InputError(
            "has no cells; save the mesh with them or, if the file is truncated, export it again"
        )
    return grid_record(grid)


def by_meshio(form: str, content: bytes, complaint: Refused, cells: int | None = None) -> Record | None:
    """The mesh of a file that bends the format in a way that meshio bears, as with points in two columns."""
    try:
        with tempfile.TemporaryDirectory() as folder, through_meshio("a VTK file") as meshio:
            copy = Path(folder) / "mesh"
            copy.write_bytes(content)
            mesh = getattr(meshio, form).read(copy)
        blocks = blocks_of(mesh)
    except InputError:
        return None
    # meshio makes do with what it finds of a file that is cut short.
    count = sum(len(block.nodes) for block in blocks)
    if not count or cells not in (None, count) or (b"\nCELL_DATA" in content and not mesh.cell_data):
        return None
    rows = np.split(np.arange(count), np.cumsum([len(block.nodes) for block in blocks])[:-1])
    on_cells = {title: np.concatenate(parts) for title, parts in mesh.cell_data.items()}
    record = arrays_record(mesh.points, list(zip(blocks, rows, strict=True)), on_cells, mesh.point_data)
    return replace(record, notes=[*record.notes, f"read by meshio, because VTK refuses it: {complaint}"])
