"""The checkpoint file. docs/results.md gives its format.

Each rank writes its own cells, and on reading keeps those it has, so no rank ever holds a whole field.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from mpi4py import MPI

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.fem import Solver
from fe_chaindamage.fem.parallel import on_first_rank, shared_errors
from fe_chaindamage.fem.solver.restart import export_state, import_state, table_shape
from fe_chaindamage.studies.description import first_difference
from fe_chaindamage.studies.files import partial_path

FORMAT = 1
_MAGIC = b"CHAINDMG"
_PREFIX = struct.Struct("<8sIQI")  # magic, format, length of the header, its CRC-32
_CHUNK_BYTES = 2**26


def write_checkpoint(path: Path, solver: Solver, problem: dict[str, Any], record: dict[str, Any]) -> None:
    """Store the last converged step, with the problem's description and the run's `record`."""
    mesh = solver.problem.mesh
    comm, owned = mesh.comm, mesh.topology.index_map(mesh.topology.dim).size_local
    progress, table = export_state(solver.system, solver.state)
    rows = np.empty(owned, _row_type(table.shape[1]))
    rows["cell"], rows["values"] = mesh.topology.original_cell_index[:owned], table[:owned]
    blocks = comm.allgather((owned, zlib.crc32(rows.data)))
    header = {
        "problem": problem,
        "progress": progress,
        "record": record,
        "width": table.shape[1],
        "blocks": blocks,
    }
    text = json.dumps(header).encode() if comm.rank == 0 else b""
    head = _PREFIX.pack(_MAGIC, FORMAT, len(text), zlib.crc32(text)) + text
    start = on_first_rank(comm, lambda: partial_path(path).write_bytes(head))
    start += rows.itemsize * sum(count for count, _ in blocks[: comm.rank])

    with shared_errors(comm), _io_errors(path):
        # Opening, syncing and closing are collective, and MPI reports their failure on every rank.
        driver = "ufs:" if MPI.get_vendor()[0] == "MPICH" else ""  # or it reads a colon in the path as one
        file = MPI.File.Open(comm, f"{driver}{partial_path(path)}", MPI.MODE_WRONLY)
    with shared_errors(comm), _io_errors(path):
        data = rows.view(np.uint8)
        for offset in range(0, len(data), _CHUNK_BYTES):
            file.Write_at(start + offset, data[offset : offset + _CHUNK_BYTES])
    with shared_errors(comm), _io_errors(path):
        file.Sync()
        file.Close()
    on_first_rank(comm, lambda: os.replace(partial_path(path), path))


def read_header(path: Path, comm: MPI.Comm, problem: dict[str, Any]) -> dict[str, Any]:
    """The header, once it is known to be whole and to belong to the problem."""
    header = on_first_rank(comm, lambda: _parse_header(path))
    time = header["progress"]["step"]["time"]
    differs = first_difference(header["problem"], problem, time)
    if differs == "loads":
        raise InputError(
            f"{path}: the loads differ from the checkpoint's before its time {time:g}; "
            "a loading programme may be extended, but its past may not change"
        )
    if differs:
        raise InputError(
            f"{path}: the checkpoint was written for another {differs}; restore it, or start a new run"
        )
    return header


def restore(path: Path, header: dict[str, Any], solver: Solver) -> None:
    """Put the solver into the stored state."""
    mesh = solver.problem.mesh
    numbers = np.asarray(mesh.topology.original_cell_index)
    order = np.argsort(numbers)
    table = np.full(table_shape(solver.system), np.nan)
    with shared_errors(mesh.comm), open(path, "rb") as file:
        if header["width"] != table.shape[1]:
            raise InputError(f"{path}: the checkpoint was written for other elements or chain families")
        for rows in _chunks(path, file, header):
            mine = rows[np.isin(rows["cell"], numbers)]
            table[order[np.searchsorted(numbers, mine["cell"], sorter=order)]] = mine["values"]
        if not np.isfinite(table).all():
            raise _damaged(path, "cells are missing")
    solver.continue_from(import_state(solver.system, header["progress"], table))


def _row_type(width: int) -> np.dtype:
    return np.dtype([("cell", "<i8"), ("values", "<f8", (width,))])


def _parse_header(path: Path) -> dict[str, Any]:
    with open(path, "rb") as file:
        prefix, size = file.read(_PREFIX.size), path.stat().st_size
        if len(prefix) < _PREFIX.size or not prefix.startswith(_MAGIC):
            raise _damaged(path, "it does not begin as one")
        _, version, length, checksum = _PREFIX.unpack(prefix)
        if version != FORMAT:
            raise InputError(
                f"{path}: the checkpoint has format {version}, and this release reads {FORMAT}; upgrade"
            )
        text = file.read(min(length, size))
    if zlib.crc32(text) != checksum:
        raise _damaged(path, "its header fails the checksum")
    header = json.loads(text)
    header["start"] = _PREFIX.size + length
    if size != header["start"] + _row_type(header["width"]).itemsize * sum(n for n, _ in header["blocks"]):
        raise _damaged(path, "it has the wrong length")
    return header


def _chunks(path: Path, file: BinaryIO, header: dict[str, Any]) -> Iterator[np.ndarray]:
    row = _row_type(header["width"])
    per_chunk = max(_CHUNK_BYTES // row.itemsize, 1)
    file.seek(header["start"])
    for count, expected in header["blocks"]:
        checksum = 0
        for first in range(0, count, per_chunk):
            data = file.read(min(per_chunk, count - first) * row.itemsize)
            checksum = zlib.crc32(data, checksum)
            yield np.frombuffer(data, row)
        if checksum != expected:
            raise _damaged(path, "its fields fail the checksum")


def _damaged(path: Path, sign: str) -> InputError:
    return InputError(f"{path}: the checkpoint is damaged ({sign}); restore a copy, or start a new run")


@contextmanager
def _io_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except MPI.Exception as error:
        raise InputError(f"{path}: cannot be written: {error.Get_error_string().splitlines()[-1]}") from None
