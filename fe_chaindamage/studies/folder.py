"""The output folder: who may write there, and its history and summary."""

import csv
import io
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from itertools import compress, count
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array
from fe_chaindamage.environment import require_one_mpi_world
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem import Problem, Step
from fe_chaindamage.fem.model.statement.problem import stated_regions
from fe_chaindamage.fem.parallel import on_first_rank
from fe_chaindamage.studies import frames
from fe_chaindamage.studies.files import partial_path, require_path, to_json, write_atomically, writing

CHECKPOINT, HISTORY, SUMMARY, PLOT, ANIMATION = (
    "checkpoint.bin",
    "history.csv",
    "summary.json",
    "result.png",
    "result.gif",
)
PLOT_FORMATS = ("png", "pdf", "svg")
SUMMARY_FORMAT = 1
_PLOTS = tuple(f"result.{kind}" for kind in PLOT_FORMATS)
_RESULTS = (CHECKPOINT, HISTORY, SUMMARY, *_PLOTS, ANIMATION, frames.COLLECTION, frames.FOLDER)


def fresh_directory(name: str | PathLike[str], *, comm: MPI.Comm = MPI.COMM_WORLD) -> Path:
    """`name`, or else the first of name_2, name_3, ... that does not exist."""
    require_one_mpi_world()
    name = require_path("a folder", name)
    candidates = (Path(f"{name}_{n}" if n > 1 else name) for n in count(1))
    return on_first_rank(comm, lambda: next(path for path in candidates if not path.exists()))


def claim(directory: Path, resume: bool, overwrite: bool) -> bool:
    """Check, before any work, that the run may write here. Returns whether it has a checkpoint."""
    if resume and overwrite:
        raise InputError("a run can resume earlier results or overwrite them, not both")
    try:
        write_probe = partial_path(directory / SUMMARY)
        write_probe.touch()
        write_probe.unlink()
    except OSError as error:
        raise InputError(f"{directory}: the output folder cannot be written: {error.strerror}") from None
    if resume and (directory / CHECKPOINT).exists():
        return True
    if not overwrite and any((directory / name).exists() for name in _RESULTS):
        remedy = "but no checkpoint to resume;" if resume else "so continue them with --resume, or"
        raise InputError(
            f"{directory}: it holds earlier results, {remedy} choose another folder or --overwrite"
        )
    return False


def clear(directory: Path) -> None:
    """Remove earlier results, and nothing else."""
    for path in [*(directory / frames.FOLDER).glob("frame_*vtu"), *(directory / name for name in _RESULTS)]:
        if path.is_file():
            path.unlink()


def drop_plots(directory: Path) -> None:
    """Those of a run that now goes on would show its past as its end."""
    for name in (*_PLOTS, ANIMATION):
        (directory / name).unlink(missing_ok=True)


def read_results(directory: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    """The history by column, and the summary."""
    try:
        summary = json.loads((directory / SUMMARY).read_text(encoding="utf-8-sig"))
        text = (directory / HISTORY).read_text(encoding="utf-8-sig")
        names, *rows = csv.reader(text[: text.rfind("\n") + 1].splitlines())  # a kill can cut the last row
        history = dict(zip(names, np.array([row for row in rows if row], dtype=float).T, strict=True))
        if (
            not isinstance(summary, dict)
            or not {"status", "inputs"} <= set(summary)
            or "force" not in history
        ):
            raise ValueError(f"its {SUMMARY} or {HISTORY} is another program's")
    except (OSError, ValueError) as error:
        raise InputError(f"{directory}: it does not hold the results of a run: {error}") from None
    if summary.get("format", SUMMARY_FORMAT) > SUMMARY_FORMAT:
        raise InputError(
            f"{directory}: its summary has format {summary['format']}, "
            f"and this release reads up to {SUMMARY_FORMAT}; upgrade"
        )
    return history, summary


def history_row(step: Step, problem: Problem) -> dict[str, float]:
    """The step under the column names of history.csv. Those that the problem has no use for are left out."""
    row = asdict(step)
    reactions, area = row.pop("reactions"), row.pop("crack_area")
    further = {name: row.pop(name) for name in ("seconds", "viscous_energy", "friction_energy")}
    flows = any(term.variables for region in stated_regions(problem) for term in region.material.terms)
    further = dict(
        compress(further.items(), (problem.leg_seconds is not None, flows, bool(problem.contacts)))
    )
    further |= {f"work_{name}": work for name, work in row.pop("tool_work").items()}
    row |= {f"reaction_{name}": force for name, force in reactions.items()} | {"crack_area": area} | further
    return {name: float(value) for name, value in row.items()}


def elapsed(times: ArrayLike) -> Array:
    """The frames' clock. It is the time, but goes on forwards where path following takes that back."""
    return np.asarray(times) - 2 * np.cumsum(np.minimum(np.diff(times, prepend=0), 0))


def write_history(directory: Path, rows: Sequence[dict[str, float]]) -> None:
    """Replace history.csv."""
    write_atomically(
        directory / HISTORY, _lines([list(rows[0]), *([row[k] for k in rows[0]] for row in rows)])
    )


def append_history(directory: Path, columns: Sequence[str], row: dict[str, float]) -> None:
    """Add a row to history.csv, or nothing: a number that is cut short would read as another."""
    path = directory / HISTORY
    with writing(path):
        size = path.stat().st_size
        try:
            with open(path, "a", encoding="utf-8") as file:
                file.write(_lines([[row[name] for name in columns]]))
        except OSError:
            with suppress(OSError):
                os.truncate(path, size)
            raise


def write_summary(directory: Path, summary: dict[str, Any]) -> None:
    """Replace summary.json."""
    path = directory / SUMMARY
    try:
        write_atomically(path, to_json(summary, indent=2) + "\n")
    except InputError:
        # A full disk has no room for a second file. Without its indentation, this one fits in the old one's.
        text = to_json(summary, separators=(",", ":")).encode()
        if not path.is_file() or len(text) > path.stat().st_size:
            raise
        with writing(path), open(path, "r+b") as file:
            file.write(text)
            file.truncate()


def _lines(rows: Sequence[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
