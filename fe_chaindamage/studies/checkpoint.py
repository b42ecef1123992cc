"""The checkpoint file. docs/results.md gives its format.

Each rank writes its own cells, and on reading keeps those it has, so no rank ever holds a whole field.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, BinaryIO

from mpi4py import MPI

import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem import Problem, Solver
from fe_chaindamage.fem.model.geometry.entities import owned_cells
from fe_chaindamage.fem.parallel import on_first_rank, shared_errors
from fe_chaindamage.fem.solver import restart
from fe_chaindamage.fem.solver.refinement.cells import build_problem, problem_rows, row_width
from fe_chaindamage.fem.solver.system import System
from fe_chaindamage.studies import migration
from fe_chaindamage.studies.description import (
    cell_keys,
    describe_varying_loads,
    first_difference,
    same_varying_loads,
)
from fe_chaindamage.studies.files import discard_partial, partial_path, sync, to_json, writing

FORMAT = 3
_MAGIC = b"CHAINDMG"
_PREFIX = struct.Struct("<8sIQI")  # magic, format, length of the header, its CRC-32
_CHUNK_BYTES = 2**26
_BALANCED = 2e-3  # twice the loosest tolerance that a run may have had


def write_checkpoint(
    path: Path, solver: Solver, given: Problem, problem: dict[str, Any], record: dict[str, Any]
) -> None:
    """Store the last converged step, with the description of the `given` problem and the run's `record`."""
    mesh, progress = solver.problem.mesh, solver.state.progress
    comm, owned = mesh.comm, owned_cells(mesh)
    table = restart.to_rows(solver.system, solver.state)[:owned]
    if given.refine:
        table = np.hstack([problem_rows(solver.problem), table])
    rows = np.empty(owned, _row_type(table.shape[1]))
    rows["cell"], rows["values"] = cell_keys(mesh)[:owned], table
    blocks = comm.allgather((owned, zlib.crc32(rows.data)))
    header = {
        "problem": problem,
        "varying_loads": describe_varying_loads(given, progress.latest),
        "progress": asdict(progress),
        "record": record,
        "width": table.shape[1],
        "blocks": blocks,
    }

    def write_head() -> int:
        text = to_json(header).encode()
        with writing(path):
            head = _PREFIX.pack(_MAGIC, FORMAT, len(text), zlib.crc32(text)) + text
            return partial_path(path).write_bytes(head)

    def publish() -> None:
        with writing(path):
            os.replace(partial_path(path), path)
            sync(path.parent)

    try:
        start = on_first_rank(comm, write_head) + rows.itemsize * sum(n for n, _ in blocks[: comm.rank])
        _write_rows(path, comm, start, rows.view(np.uint8))
        on_first_rank(comm, publish)
    finally:
        if comm.rank == 0:
            discard_partial(path)


def _write_rows(path: Path, comm: MPI.Intracomm, start: int, data: np.ndarray) -> None:
    with shared_errors(comm), _io_errors(path):
        # Opening, syncing and closing are collective, and MPI reports their failure on every rank.
        driver = "ufs:" if MPI.get_vendor()[0] == "MPICH" else ""  # or it reads a colon in the path as one
        file = MPI.File.Open(comm, f"{driver}{partial_path(path)}", MPI.MODE_WRONLY)
    try:
        with shared_errors(comm), _io_errors(path):
            for offset in range(0, len(data), _CHUNK_BYTES):
                chunk, status = data[offset : offset + _CHUNK_BYTES], MPI.Status()
                file.Write_at(start + offset, chunk, status)
                if status.Get_count() != len(chunk):
                    raise InputError(f"{path}: cannot be written: the disk took only a part of it")
        with shared_errors(comm), _io_errors(path):
            file.Sync()
    finally:
        with shared_errors(comm), _io_errors(path):
            file.Close()


def read_header(path: Path, given: Problem, problem: dict[str, Any]) -> dict[str, Any]:
    """The header, once it is known to be whole and to belong to the `given` problem, so described."""
    header = on_first_rank(given.mesh.comm, lambda: _parse_header(path))
    time = header["progress"].get("latest", header["progress"]["step"]["time"])
    differs = first_difference(header["problem"], problem, time)
    if not differs and not same_varying_loads(
        header.get("varying_loads", []), describe_varying_loads(given, time)
    ):
        differs = "loads"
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
    system, progress = solver.system, restart.import_progress(header["progress"], int(solver.settings.steps))
    initial_crack = system.damage.crack_area()
    # Format 2 ends a row with the bend of the unknowns, and format 1 before it.
    bend = next(block.columns for block in restart.blocks(system) if block.name == "unknown_bend")
    stored = {1: bend.start, 2: bend.stop}.get(header["format"], restart.table_width(system))
    width = stored + (row_width(system.problem) if system.problem.refine else 0)
    if header["width"] != width:
        raise InputError(f"{path}: the checkpoint was written for other elements or chain families")
    if system.problem.refine:
        problem, table = build_problem(system.problem, _share_of_rows(path, header, system.body.comm))
        system = System(problem, solver.settings)
    else:
        table = _rows_of_cells(path, header, system.problem.mesh)
    table = np.pad(table, [(0, 0), (0, restart.table_width(system) - stored)])
    solver.continue_from(restart.from_rows(system, progress, table), system)
    old = header["format"] < FORMAT
    if not _is_equilibrium(solver):
        if not old or not migration.model_has_changed(solver):
            raise InputError(
                f"{path}: the stored state is no equilibrium of this problem, so a group or a load has "
                "changed; restore it, or start a new run"
            )
        migration.rebalance(solver, header["record"])
    if old:
        migration.restate_headline(solver, header["record"])
    if header["format"] == 1:
        progress = solver.state.progress
        step = replace(progress.step, crack_area=system.damage.crack_area() - initial_crack)
        solver.continue_from(replace(solver.state, progress=replace(progress, step=step)))


def _is_equilibrium(solver: Solver) -> bool:
    """This finds a change that the description does not show, such as of a group in format 1."""
    equilibrium, progress = solver.system.equilibrium, solver.state.progress
    error, old, new = (
        equilibrium.assess(),
        progress.step,
        solver.system.ledger.measure(progress.step, stable=False),
    )
    scale = max(progress.peak_force, progress.largest_force_norm, equilibrium.least_force)
    # The headline of format 2 may have been another component or boundary than it is now.
    forces = [channel.read(equilibrium.residual)[1] for channel in solver.system.boundary.channels]
    same = min(abs(force - old.force) for force in (new.force, *forces)) <= _BALANCED * scale
    return bool(error <= _BALANCED and same)


def _rows_of_cells(path: Path, header: dict[str, Any], mesh: dolfinx.mesh.Mesh) -> Array:
    numbers = cell_keys(mesh)
    order, table = np.argsort(numbers), np.full((len(numbers), header["width"]), np.nan)
    with shared_errors(mesh.comm), open(path, "rb") as file:
        for rows in _chunks(path, file, header):
            mine = rows[np.isin(rows["cell"], numbers)]
            table[order[np.searchsorted(numbers, mine["cell"], sorter=order)]] = mine["values"]
        if not np.isfinite(table).all():
            raise _damaged(path, "cells are missing")
    return table


def _share_of_rows(path: Path, header: dict[str, Any], comm: MPI.Comm) -> Array:
    with shared_errors(comm), open(path, "rb") as file:
        shares = [
            rows["values"][rows["cell"] % comm.size == comm.rank] for rows in _chunks(path, file, header)
        ]
    return np.concatenate(shares)


def _row_type(width: int) -> np.dtype:
    return np.dtype([("cell", "<i8"), ("values", "<f8", (width,))])


def _parse_header(path: Path) -> dict[str, Any]:
    with open(path, "rb") as file:
        prefix, size = file.read(_PREFIX.size), path.stat().st_size
        if len(prefix) < _PREFIX.size or not prefix.startswith(_MAGIC):
            raise _damaged(path, "it does not begin as one")
        _, version, length, checksum = _PREFIX.unpack(prefix)
        if not 1 <= version <= FORMAT:
            raise InputError(
                f"{path}: the checkpoint has format {version}, and this release reads up to {FORMAT}; upgrade"
            )
        text = file.read(min(length, size))
    if zlib.crc32(text) != checksum:
        raise _damaged(path, "its header fails the checksum")
    header = json.loads(text)
    header["start"], header["format"] = _PREFIX.size + length, version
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
        cause = error.Get_error_string().splitlines()[-1].split("...: ")[-1]  # MPICH names its routine first
        raise InputError(f"{path}: cannot be written: {cause}") from None
