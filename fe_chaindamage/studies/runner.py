"""Runs a problem to its end, and keeps its results safe on the way."""

import copy
import json
import platform
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.environment import let_first_rank_report, require_one_mpi_world
from fe_chaindamage.errors import ChainDamageError, InputError, one_line, require_number
from fe_chaindamage.fem import Problem, Settings, Solver, Step
from fe_chaindamage.fem.model.statement.problem import length_in, stated_regions
from fe_chaindamage.fem.model.statement.settings import require_flag
from fe_chaindamage.fem.parallel import on_first_rank
from fe_chaindamage.fem.solver.driver import require_solvable
from fe_chaindamage.studies import checkpoint, folder
from fe_chaindamage.studies.cautions import Cautions
from fe_chaindamage.studies.description import describe, describe_problem
from fe_chaindamage.studies.files import require_path, to_json
from fe_chaindamage.studies.frames import Frames
from fe_chaindamage.studies.lock import sole_writer
from fe_chaindamage.studies.process import deferred_signals
from fe_chaindamage.studies.tip_columns import TipColumns

_UNFINISHED = "the run has not ended: it is still going, or it was killed"
_FRAME_DAMAGE = 0.05  # a frame is also written when the damage or the dissipation has grown by this share
_PRINT_SECONDS = 1.0
_REFINEMENT = ("refinements", "transfer_energy")
_LIBRARIES = (
    "fe_chaindamage",
    "dolfinx",
    "ufl",
    "basix",
    "petsc4py",
    "mpi4py",
    "numpy",
    "scipy",
    "numba",
    "gmsh",
)


@dataclass(frozen=True, eq=False)
class Result:
    """What summary.json and history.csv hold, and the solver in its last state."""

    directory: Path
    summary: dict[str, Any]
    history: dict[str, Array]
    solver: Solver


def run(
    problem: Problem,
    directory: str | PathLike[str],
    settings: Settings | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    checkpoint_seconds: float = 60.0,
    field_interval: float = 0.05,
    plot: bool = True,
    plot_format: str = "png",
    animate: bool = False,
    show_mesh: bool = False,
    quiet: bool = False,
    inputs: Mapping[str, Any] | None = None,
    energy_release_rate: bool = False,
) -> Result:
    """Solve `problem`, and write history.csv, summary.json, fields, a checkpoint and a plot. Collective.

    A run that fails or is interrupted writes all of these for its last converged step, and then raises.
    After an error that is not the package's own, it writes only the summary.
    `field_interval` is the time between frames, and `animate` adds a film of them. `show_mesh` draws the
    cells in the plot, whose `plot_format` is "png", "pdf" or "svg".
    `inputs` are added to the summary's. `energy_release_rate` adds a column for each tip of an initial crack.
    """
    require_one_mpi_world()
    settings, directory = require_solvable(problem, settings), require_path("the output folder", directory)
    flags = {"resume": resume, "overwrite": overwrite, "plot": plot, "animate": animate, "quiet": quiet}
    for name, flag in (
        *flags.items(),
        ("show_mesh", show_mesh),
        ("energy_release_rate", energy_release_rate),
    ):
        require_flag(name, flag)
    if plot_format not in folder.PLOT_FORMATS:
        raise InputError(f"plot_format must be one of {', '.join(folder.PLOT_FORMATS)}, not {plot_format!r}")
    if not isinstance(inputs, Mapping | None):
        raise InputError(f"inputs must be a dict, such as vars(arguments), not a {type(inputs).__name__}")
    require_number("checkpoint_seconds", checkpoint_seconds, 0)
    require_number("field_interval", field_interval, 0)
    comm = problem.mesh.comm
    with sole_writer(directory, comm):
        with deferred_signals(comm) as check_signals:
            recorder = _Recorder(
                problem, directory, settings, resume, overwrite, quiet, inputs or {}, energy_release_rate
            )
            try:
                failure = _follow(recorder, check_signals, checkpoint_seconds, field_interval)
                result, failure = recorder.finish(failure)
            except BaseException as error:
                recorder.abandon(error)
                raise
        try:
            on_first_rank(comm, lambda: _draw(directory, plot_format if plot else None, animate, show_mesh))
        except ChainDamageError as error:
            failure = failure or type(error)(f"{error}; the run's other results are in {directory}")
    if failure:
        raise failure
    return result


def _follow(
    recorder: "_Recorder", check_signals: Callable[[], None], checkpoint_seconds: float, field_interval: float
) -> ChainDamageError | None:
    """Solve and record each step. Returns the error that ended this early, which every rank has."""
    comm = recorder.solver.problem.mesh.comm
    try:
        recorder.begin()
        last_checkpoint = time.monotonic()
        for _ in recorder.solver.steps(on_pass=check_signals):
            recorder.add_step(field_interval)
            if comm.bcast(time.monotonic() - last_checkpoint >= checkpoint_seconds):
                recorder.save_progress()
                last_checkpoint = time.monotonic()
    except ChainDamageError as error:
        return error.with_traceback(None)  # its frames would keep the solver alive
    return None


def _draw(directory: Path, plot_format: str | None, animate: bool, show_mesh: bool) -> None:
    if plot_format or animate:
        from fe_chaindamage.studies import plots  # Matplotlib is slow to import

        if plot_format:
            plots.plot_results(
                directory, (directory / folder.PLOT).with_suffix(f".{plot_format}"), show_mesh=show_mesh
            )
        if animate:
            plots.animate_results(directory)


def _lengths(problem: Problem) -> dict[str, Any]:
    lengths: dict[str, Any] = {
        "length": problem.damage_length(problem.material),
        "toughness": problem.toughness,
    }
    if problem.regions:
        pairs = zip(problem.regions, stated_regions(problem)[1:], strict=True)
        lengths["region_lengths"] = {part.name: length_in(problem, region) for part, region in pairs}
    return lengths


def _elastic_regions(problem: Problem) -> dict[str, list[int]]:
    """The numbers that frames give them, if there are any."""
    numbers = [number for number, region in enumerate(stated_regions(problem)) if not region.material.breaks]
    return {"elastic_regions": numbers} if numbers else {}


class _Recorder:
    """A solver, and everything that is written about it."""

    def __init__(
        self,
        problem: Problem,
        directory: Path,
        settings: Settings | None,
        resume: bool,
        overwrite: bool,
        quiet: bool,
        inputs: Mapping[str, Any],
        energy_release_rate: bool,
    ) -> None:
        self._started, self._printed = time.monotonic(), -np.inf
        self._printed_step: Step | None = None
        self._comm, self._directory, self._quiet, self._inputs = problem.mesh.comm, directory, quiet, inputs
        self._given = problem
        self._problem, path = describe_problem(problem), directory / folder.CHECKPOINT
        resuming = on_first_rank(self._comm, lambda: folder.claim(directory, resume, overwrite))
        header = checkpoint.read_header(path, problem, self._problem) if resuming else None
        self.solver = Solver(problem, settings)
        self._tips = TipColumns(self.solver, energy_release_rate)  # while the cracks are the initial ones
        self._earlier: dict[str, Any] = {
            "factorizations": 0,
            "wall_seconds": 0.0,
            "frames": [],
            "warnings": [],
        }
        self._rows = [folder.history_row(self.solver.step, self._given)]
        if header:
            checkpoint.restore(path, header, self.solver)
            self._earlier, columns = header["record"], header["record"]["columns"]
            self._rows = [dict(zip(columns, row, strict=True)) for row in self._earlier["history"]]
            for row in self._rows:  # format 1 has no crack area, so it is known only from there on
                row.setdefault("crack_area", self.solver.step.crack_area if row is self._rows[-1] else np.nan)
        self._cautions = Cautions(self.solver, self._earlier["warnings"])
        self._rows[-1] |= self._tips.read(self._cautions)
        # A resumed run may ask for other columns than it had.
        self._blank = dict.fromkeys([*self._rows[-1], *folder.history_row(self.solver.step, problem)], np.nan)
        self._rows = [self._blank | row for row in self._rows]
        self._frames = Frames(directory, self._comm, list(self._earlier["frames"]))
        self._clocks = folder.elapsed([row["time"] for row in self._rows])
        self._back = float(self._clocks[-1] - self._rows[-1]["time"])  # twice the time taken back
        self._framed: dict[str, float] = {}
        self._written = 0  # the rows that history.csv has
        self._saved = self.solver.step.time if header else None  # the time of the checkpoint

    def begin(self) -> None:
        """Bring the folder to the solver's state."""
        if self._saved is None:
            on_first_rank(self._comm, lambda: folder.clear(self._directory))
        self.save_progress()  # first, so that whatever else a kill leaves here can be resumed
        self._write_history()
        self._frames.begin()
        if not self._frames.times:
            self._write_frame()
        self._framed = self._rows[np.abs(self._clocks - self._frames.times[-1]).argmin()]
        self._say(f"{self._cells} cells on {self._comm.size} rank(s); results in {self._directory}")
        self._say(f"{'time':>9} {'displacement':>13} {'force':>12} {'damage':>8} {'dissipated':>12}")

    @property
    def _clock(self) -> float:
        return self._rows[-1]["time"] + self._back

    @property
    def _cells(self) -> int:
        topology = self.solver.problem.mesh.topology
        return int(topology.index_map(topology.dim).size_global)

    def add_step(self, field_interval: float) -> None:
        row = (
            self._blank | folder.history_row(self.solver.step, self._given) | self._tips.read(self._cautions)
        )
        framed = self._framed
        self._back += 2 * max(self._rows[-1]["time"] - row["time"], 0)
        self._rows.append(row)
        on_first_rank(self._comm, lambda: folder.append_history(self._directory, list(self._rows[0]), row))
        self._written += 1
        if self._written == len(self._clocks) + 1:  # the first new step
            on_first_rank(self._comm, lambda: folder.drop_plots(self._directory))
        self._cautions.check_step()
        if (
            self._clock - self._frames.times[-1] >= field_interval * (1 - 1e-9)
            or row["time"] % 1 == 0
            or row["damage_max"] - framed["damage_max"] > _FRAME_DAMAGE
            or row["dissipated_energy"] - framed["dissipated_energy"]
            > _FRAME_DAMAGE * abs(row["external_work"])
        ):
            self._write_frame()
        if time.monotonic() - self._printed >= _PRINT_SECONDS:
            self._print_step()

    def save_progress(self) -> None:
        """What a kill would leave."""
        self._save_checkpoint()
        self._write_summary("failed", _UNFINISHED)

    def _write_frame(self) -> None:
        self._frames.write(self._clock, self.solver.fields())
        self._framed = self._rows[-1]

    def _write_history(self) -> None:
        on_first_rank(self._comm, lambda: folder.write_history(self._directory, self._rows))
        self._written = len(self._rows)

    def _save_checkpoint(self) -> None:
        self._frames.sync()
        columns = list(self._rows[0])
        history = [[row[name] for name in columns] for row in self._rows]
        record = {**self._totals(), "columns": columns, "history": history, "frames": self._frames.times}
        path = self._directory / folder.CHECKPOINT
        checkpoint.write_checkpoint(path, self.solver, self._given, self._problem, record)
        self._saved = self.solver.step.time

    def finish(self, failure: ChainDamageError | None) -> tuple[Result, ChainDamageError | None]:
        """Write all that can still be written. Returns the first error too, which then says what is kept."""
        writes = [self._write_history] if self._written < len(self._rows) else []
        if self._framed and self._framed is not self._rows[-1]:
            writes.append(self._write_frame)
        errors = [failure] if failure else []
        for write in (*writes, self._save_checkpoint):
            try:
                write()
            except ChainDamageError as error:
                errors.append(error.with_traceback(None))
        if errors:
            causes = dict.fromkeys(str(error) for error in (errors[0], errors[-1]))
            failure = copy.copy(errors[0])
            failure.args = ("; ".join([*causes, self._kept]),)
        status = "failed" if failure else "separated" if self.solver.separated else "completed"
        try:
            summary = self._write_summary(status, str(failure or ""))
        except ChainDamageError as error:
            if failure is None:
                raise InputError(f"{error}; {self._kept}") from None
            raise InputError(f"{failure}; {folder.SUMMARY} could not be brought up to date") from None
        if self._printed_step is not self.solver.step:
            self._print_step()
        self._say(
            f"{status}: peak force {summary['peak_force']:.6g}, "
            f"dissipated energy {summary['dissipated_energy']:.6g}, "
            f"{summary['steps']} steps, {summary['wall_seconds']:.1f} s"
        )
        history = {name: np.array([row[name] for row in self._rows]) for name in self._rows[0]}
        return Result(self._directory, summary, history, self.solver), failure

    def abandon(self, error: BaseException) -> None:
        """Record an error that may have struck this rank alone, and so without any collective call."""
        if isinstance(error, ChainDamageError):
            return
        error.add_note(self._kept)
        let_first_rank_report()
        with suppress(Exception):  # it must not hide the first
            summary = self._summary("failed", f"{one_line(error)}; {self._kept}")
            folder.write_summary(self._directory, summary)

    @property
    def _kept(self) -> str:
        if self._saved is None:
            return "there is no checkpoint for --resume, so start again with --overwrite"
        return f"results up to time {self._saved:.6g} are in {self._directory} for --resume"

    def _totals(self) -> dict[str, Any]:
        return {
            "factorizations": self._earlier["factorizations"] + self.solver.factorizations,
            "wall_seconds": self._earlier["wall_seconds"] + time.monotonic() - self._started,
            "warnings": self._cautions.messages,
        }

    def _write_summary(self, status: str, message: str) -> dict[str, Any]:
        def write() -> dict[str, Any]:
            summary = json.loads(to_json(self._summary(status, message)))
            folder.write_summary(self._directory, summary)
            return summary

        return on_first_rank(self._comm, write)

    def _summary(self, status: str, message: str) -> dict[str, Any]:
        """Of the steps that history.csv has. It makes no collective call."""
        rows = self._rows[: self._written] or self._rows
        peak, last = max(rows, key=lambda row: abs(row["force"])), rows[-1]
        versions = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
        return {
            "format": folder.SUMMARY_FORMAT,
            "status": status,
            "message": message,
            "peak_force": abs(peak["force"]),
            "peak_displacement": peak["displacement"],
            **{name: last[name] for name in ("time", "dissipated_energy", "jump_energy", "external_work")},
            "steps": len(rows) - 1,
            **{
                name: last[name]
                for name in ("crack_area", "seconds", "viscous_energy", "friction_energy")
                if name in last
            },
            **_lengths(self._given),
            **_elastic_regions(self._given),
            **self._tips.summary(),
            "cells": self._cells,
            **(
                {key: getattr(self.solver.state.progress, key) for key in _REFINEMENT}
                if self._given.refine
                else {}
            ),
            "ranks": self._comm.size,
            **self._totals(),
            "inputs": {**self._problem, "settings": describe(self.solver.settings), **describe(self._inputs)},
            "versions": {"python": platform.python_version(), **versions},
        }

    def _print_step(self) -> None:
        step = self._printed_step = self.solver.step
        self._printed = time.monotonic()
        self._say(
            f"{step.time:9.5f} {step.displacement:13.6g} {step.force:12.6g} "
            f"{step.damage_max:8.4f} {step.dissipated_energy:12.6g}"
        )

    def _say(self, text: str) -> None:
        if self._comm.rank == 0 and not self._quiet:
            with suppress(OSError):  # nobody may be listening any more
                print(text, flush=True)
