"""The results of several runs side by side."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError, describe
from fe_chaindamage.formats import units
from fe_chaindamage.formats.toml_file import suggestion
from fe_chaindamage.studies import folder
from fe_chaindamage.studies.files import require_path

_TABULATED = (
    *("status", "peak_force", "peak_displacement", "dissipated_energy", "crack_area"),
    *("toughness", "length", "cells", "steps", "wall_seconds"),
)
# The powers of the newton and of the unit of length, by a quantity's name or by a word in it.
_POWERS = {
    **dict.fromkeys(("release", "toughness"), (1, -1)),
    **dict.fromkeys(("force", "reaction"), (1, 0)),
    **dict.fromkeys(("displacement", "length"), (0, 1)),
    **dict.fromkeys(("energy", "work"), (1, 1)),
    "area": (0, 2),
    **dict.fromkeys(("time", "damage", "seconds", "status", "cells", "steps"), (0, 0)),
}


@dataclass(frozen=True, eq=False)
class Run:
    """`scale` is its unit of length, in that of the comparison."""

    directory: Path
    history: dict[str, Array]
    summary: dict[str, Any]
    scale: float = 1.0

    @property
    def changes(self) -> dict[str, Any]:
        return dict(self.summary["inputs"].get("set", {}))

    def column(self, name: str) -> Array:
        if name not in self.history:
            raise InputError(
                f'{self.directory}: its history has no "{name}"; {suggestion(name, self.history)}'
            )
        return self.converted(name, self.history[name])

    def converted(self, name: str, value: Any) -> Any:
        powers = _powers(name)
        if self.scale == 1 or value is None or (powers and not powers[1]):
            return value
        if powers is None:
            raise InputError(
                f'{self.directory} has another unit of length, and that of "{name}" is not known'
            )
        return value * self.scale ** powers[1]


def compare(
    directories: Iterable[str | PathLike[str]],
    plot: str | PathLike[str] | None = None,
    *,
    x: str = "displacement",
    y: str = "force",
) -> list[dict[str, Any]]:
    """A row of each folder's summary, in the first one's units. Call it on one process.

    `plot` names a .png, .pdf or .svg file, in which the histories' column `y` is drawn against `x`.
    """
    if isinstance(directories, str | PathLike) or not isinstance(directories, Iterable):
        raise InputError(f"compare takes a list of folders, not {describe(directories)}")
    runs, unit = _read([require_path("a folder", directory) for directory in directories])
    if plot is not None:
        from fe_chaindamage.studies import plots  # Matplotlib is slow to import

        curves = [
            plots.Curve(_label(run, runs), run.column(x), run.column(y), run.history["jump_energy"])
            for run in runs
        ]
        labels = (
            name.replace("_", " ") + (f" ({own})" if (own := unit_of(name, unit)) else "") for name in (x, y)
        )
        plots.save_figure(plots.overlay_figure(curves, *labels), require_path("a plot", plot))
    return [
        {
            "folder": str(run.directory),
            "set": run.changes,
            **{name: run.converted(name, run.summary.get(name)) for name in _TABULATED},
            "length_unit": unit,
            "message": run.summary.get("message", ""),
            "warnings": run.summary.get("warnings", []),
        }
        for run in runs
    ]


def unit_of(name: str, length: str | None) -> str:
    """That of a column or of a summary's key, if the unit of length is known."""
    names: dict[Any, str] = {(1, -1): "N/{}", (1, 0): "N", (0, 1): "{}", (1, 1): "N {}", (0, 2): "{}^2"}
    return names.get(_powers(name), "").format(length) if length else ""


def _powers(name: str) -> tuple[int, int] | None:
    words = ["reaction"] if name.startswith("reaction_") else name.split("_")  # a group may have any name
    return next((powers for word, powers in _POWERS.items() if word in words), None)


def _read(directories: list[Path]) -> tuple[list[Run], str | None]:
    """The runs, and their common unit of length. A script's run records none."""
    if not directories:
        raise InputError("there is no folder to compare")
    stored = [folder.read_results(directory) for directory in directories]
    lengths = [summary["inputs"].get("units", {}).get("length") for _, summary in stored]
    known = [length for length in lengths if length]
    scales = [units.convert(1.0, length, known[0]) if length else 1.0 for length in lengths]
    if None in lengths and any(scale != 1 for scale in scales):
        raise InputError(
            f"{directories[lengths.index(None)]} records no units, and the others' differ; leave it out"
        )
    runs = [
        Run(path, *results, scale) for path, results, scale in zip(directories, stored, scales, strict=True)
    ]
    return runs, None if None in lengths else known[0]


def _label(run: Run, runs: list[Run]) -> str:
    """The changes that tell it from the others if they do, and otherwise its folder."""

    def changes(one: Run) -> str:
        differing = (
            key for key in one.changes if any(r.changes.get(key, r) != one.changes[key] for r in runs)
        )
        return ", ".join(
            f"{key} = {'unset' if one.changes[key] is None else one.changes[key]}" for key in differing
        )

    def case(one: Run) -> Any:
        return one.summary["inputs"].get("case", {}).get("text")

    label = run.directory.resolve().name
    if sum(other.directory.resolve().name == label for other in runs) > 1:
        label = str(run.directory)
    if changes(run):
        tells = len({changes(other) for other in runs}) == len(runs) and all(
            case(r) == case(run) for r in runs
        )
        label = changes(run) if tells else f"{label}: {changes(run)}"
    return label + (" (failed)" if run.summary["status"] == "failed" else "")
