"""Pictures and films of runs, drawn from their folders on one process. No display is needed."""

import textwrap
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from PIL import Image

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.studies import folder
from fe_chaindamage.studies.files import replacing, require_path
from fe_chaindamage.studies.silhouettes import Silhouette, silhouettes
from fe_chaindamage.studies.views import Record, View, read_frame, read_record

_SHADES = {0: "#a9c4de", 0.12: "#fbf0c2", 0.3: "#f7c65a", 0.55: "#ee7a30", 0.8: "#b8222c", 1: "#3d0a1c"}
_COLOURS = LinearSegmentedColormap.from_list("damage", list(_SHADES.items())).with_extremes(under="#9a9a9a")
_TOOL = "#e6e1d8"
_CURVE, _ACCENT, _FAINT, _OUTLINE = "#1f4e79", "#c0262d", "#d5d9de", "#33404d"
_MARGIN = 0.04  # of a view's larger side
_MAX_FRAMES = 80  # keeps a film within a few seconds and about a megabyte
_SCREEN_DPI, _PRINT_DPI = 130, 400
_LEGEND_WIDTH = 44  # characters
_FRAME_MS, _LAST_FRAME_MS = 110, 1800


class Curve(NamedTuple):
    """One run's line in an overlay."""

    label: str
    x: Array
    y: Array
    jump_energy: Array


def plot_results(
    directory: str | PathLike[str], path: str | PathLike[str] | None = None, *, show_mesh: bool = False
) -> Path:
    """Draw the force curve, and the last damage on the reference and the deformed body. For one process.

    `path` ends in .png, .pdf or .svg, and is the folder's result.png by default.
    """
    directory = require_path("a folder", directory)
    path = directory / folder.PLOT if path is None else require_path("a plot", path)
    save_figure(results_figure(read_record(directory), show_mesh), path)
    return path


def save_figure(figure: Figure, path: Path) -> None:
    """In the format that the suffix names."""
    kind = path.suffix[1:].lower()
    if kind not in folder.PLOT_FORMATS:
        raise InputError(f"{path}: the name of a plot ends in .{', .'.join(folder.PLOT_FORMATS)}")
    with replacing(path) as partial, rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(partial, format=kind, dpi=_SCREEN_DPI if kind == "png" else _PRINT_DPI)


def overlay_figure(curves: Sequence[Curve], x_label: str, y_label: str) -> Figure:
    """Several runs in one panel, with the legend beside it."""
    labels = ["\n".join(textwrap.wrap(curve.label, _LEGEND_WIDTH)).replace("$", r"\$") for curve in curves]
    lines = [line for label in labels for line in label.splitlines()]
    size = (5.8 + 0.085 * max(14, *map(len, lines)), max(4.4, 0.25 * (len(lines) + 2)))  # inches
    figure = Figure(figsize=size, layout="constrained")
    axes, handles = figure.subplots(), []
    few = colormaps["tab10"]
    colours = (
        few(range(few.N)) if len(curves) <= few.N else colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    )
    for curve, colour in zip(curves, colours, strict=False):
        jumps = np.diff(curve.jump_energy) > 0
        handles += axes.plot(*_segments(curve.x, curve.y, ~jumps), color=colour, linewidth=1.8)
        axes.plot(*_segments(curve.x, curve.y, jumps), "--", color=colour, linewidth=1.1)
    if any(np.ptp(curve.jump_energy) for curve in curves):
        handles.append(Line2D([], [], linestyle="--", color=_OUTLINE, linewidth=1.1))
        labels.append("unstable jump")
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(color=_FAINT, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(handles, labels, loc="outside right upper", frameon=False)
    return figure


def results_figure(record: Record, show_mesh: bool = False) -> Figure:
    """The figure of `plot_results`."""
    (time, index), end = record.frames[-1], record.clock[-1]  # they differ after a kill
    frame = record.frame(index)
    views = {"reference": frame.reference_view(), "deformed": frame.deformed_view()}
    start = silhouettes(record, 0, views["reference"].bounds)
    last = silhouettes(record, _row_at(record, time), views["deformed"].bounds)
    bounds = [_bounds([views["reference"]], start), _bounds([views["deformed"]], start + last)]
    figure, curve, shapes = _layout(record, bounds)
    _draw_tools(shapes[0], start)
    _draw_tools(shapes[1], last)
    _draw_tools(shapes[1], start, dashed=True)
    for axes, (title, view) in zip(shapes, views.items(), strict=True):
        _draw_view(axes, view)
        axes.set_title(title if np.isclose(time, end, rtol=1e-12) else f"{title}\nat time {time:.4g}")
    outline = read_frame(_most_open(record)).reference_view().outline
    shapes[0].add_collection(LineCollection(list(outline), color=_OUTLINE, linewidth=0.8))
    if show_mesh:
        edges = list(views["reference"].edges)
        shapes[0].add_collection(LineCollection(edges, color=_OUTLINE, linewidth=0.12, alpha=0.6))
    _draw_curve(curve, record)
    curve.set_title(f"{record.summary['status']} at time {record.history['time'][-1]:.4g}")
    return figure


def animate_results(directory: str | PathLike[str]) -> Path:
    """Write result.gif: the deformed body beside its force curve. Each frame is a converged step."""
    path = Path(directory) / folder.ANIMATION
    record = read_record(path.parent)
    shown = _frames_to_show(record)
    views = [record.frame(index).deformed_view() for _, index in shown]
    counts = [_row_at(record, now) + 1 for now, _ in shown]
    tools = [silhouettes(record, rows - 1, view.bounds) for rows, view in zip(counts, views, strict=True)]
    figure, curve, (shape,) = _layout(record, [_bounds(views, sum(tools, []))])
    figure.set_dpi(90)
    canvas = FigureCanvasAgg(figure)
    x, y = record.history["displacement"], record.history["force"]
    curve.plot(x, y, color=_FAINT, linewidth=0)  # fixes the limits
    (path_line,) = curve.plot([], [], color=_CURVE, linewidth=1.8, animated=True)
    (jump_line,) = curve.plot([], [], "--", color=_ACCENT, linewidth=1.3, animated=True)
    (dot,) = curve.plot([], [], "o", color=_CURVE, animated=True)
    if _jumps(record).any():
        curve.legend(
            [path_line, jump_line], ["equilibrium", "unstable jump"], frameon=False, loc="upper left"
        )
    canvas.draw()
    background, images = canvas.copy_from_bbox(figure.bbox), []
    for rows, view, placed in zip(counts, views, tools, strict=True):
        jumps = _jumps(record)[: rows - 1]
        path_line.set_data(*_segments(x[:rows], y[:rows], ~jumps))
        jump_line.set_data(*_segments(x[:rows], y[:rows], jumps))
        dot.set_data(x[rows - 1 : rows], y[rows - 1 : rows])
        bodies = [
            _draw_tools(shape, placed),
            _draw_view(shape, view),
            _draw_tools(shape, tools[0], dashed=True),
        ]
        canvas.restore_region(background)
        for artist in (*bodies, path_line, jump_line, dot):
            figure.draw_artist(artist)
        for body in bodies:
            body.remove()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    # One palette, from the frame that shows the most, lets Pillow store only what changes.
    palette = images[-1].quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    with replacing(path) as partial:
        first.save(partial, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return path


def _row_at(record: Record, time: float) -> int:
    """The history's row for a frame's time."""
    return int(np.abs(record.clock - time).argmin())


def _most_open(record: Record) -> Path:
    """The frame of the largest displacement. In one that is unloaded, a slit cannot be told from solid."""
    times, indices = zip(*record.frames, strict=True)
    return indices[np.interp(times, record.clock, np.abs(record.history["displacement"])).argmax()]


def _frames_to_show(record: Record) -> list[tuple[float, Path]]:
    count = len(record.frames)
    return [record.frames[i] for i in np.linspace(0, count - 1, min(count, _MAX_FRAMES)).round().astype(int)]


def _layout(record: Record, bounds: Sequence[Array]) -> tuple[Figure, Axes, list[Axes]]:
    """A panel for the curve, and one of equal scales for each (lower, upper) pair of corners."""
    height, curve_width, labels = 4.4, 4.6, 0.8  # inches
    sizes = [upper - lower for lower, upper in bounds]
    widths = [float(np.clip((height - labels) * size[0] / size[1], 0.9, 3.8)) for size in sizes]
    total = curve_width + sum(widths) + labels * (len(widths) + 2)
    figure = Figure(figsize=(total, height), layout="constrained")
    curve, *shapes = figure.subplots(1, 1 + len(widths), width_ratios=[curve_width, *widths])
    inputs = record.summary["inputs"]
    units = {kind: f" ({unit})" for kind, unit in inputs.get("units", {}).items()}
    length = units.get("length", "")
    curve.set(xlabel=f"displacement{length}", ylabel=f"force{units.get('force', '')}")
    curve.grid(color=_FAINT, linewidth=0.5)
    across = "x, the radius" if inputs.get("kinematics") == "axisymmetric" else "x"
    for axes, width, (lower, upper) in zip(shapes, widths, bounds, strict=True):
        axes.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]), aspect="equal")
        axes.set(xlabel=across + length, ylabel="y" + length)
        axes.xaxis.set_major_locator(MaxNLocator(max(2, int(1.5 * width)), steps=[1, 2, 5, 10]))
    for axes in (curve, *shapes):
        axes.spines[["top", "right"]].set_visible(False)
    scale = ScalarMappable(Normalize(0, 1), _COLOURS)
    figure.colorbar(scale, ax=shapes, label="damage", shrink=0.7, aspect=25, pad=0.03)
    return figure, curve, shapes


def _bounds(views: Sequence[View], tools: Sequence[Silhouette]) -> Array:
    points = np.concatenate([view.bounds for view in views] + [tool.bounds for tool in tools])
    margin = _MARGIN * np.ptp(points, axis=0).max()
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _draw_view(axes: Axes, view: View) -> Collection:
    x, y = view.corners.reshape(-1, 2).T
    triangles = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
    # As vectors, shaded triangles take megabytes, and viewers show seams between them.
    return axes.tripcolor(
        triangles, view.damage.ravel(), shading="gouraud", cmap=_COLOURS, vmin=0, vmax=1, rasterized=True
    )


def _draw_tools(axes: Axes, tools: Sequence[Silhouette], dashed: bool = False) -> Collection:
    """Filled and behind the body, or as a dashed outline in front of it."""
    drawn = PolyCollection(
        [tool.outline for tool in tools],
        facecolor="none" if dashed else _TOOL,
        edgecolor=_OUTLINE,
        linewidth=0.8,
        linestyle="--" if dashed else "-",
        zorder=2 if dashed else 0,
    )
    return axes.add_collection(drawn, autolim=False)


def _draw_curve(axes: Axes, record: Record) -> None:
    x, y, jumps = record.history["displacement"], record.history["force"], _jumps(record)
    axes.plot(*_segments(x, y, ~jumps), color=_CURVE, linewidth=1.8, label="equilibrium")
    if jumps.any():
        axes.plot(*_segments(x, y, jumps), "--", color=_ACCENT, linewidth=1.3, label="unstable jump")
    peak = np.abs(y).argmax()
    unit = record.summary["inputs"].get("units", {}).get("force", "")
    label = f"peak force {abs(y[peak]):.4g} {unit}".strip()
    axes.plot(x[peak], y[peak], "o", color=_CURVE, markerfacecolor="white", markeredgewidth=1.5, label=label)
    axes.legend(frameon=False)


def _jumps(record: Record) -> np.ndarray:
    """For each step, whether it was unstable."""
    return np.diff(record.history["jump_energy"]) > 0


def _segments(x: Array, y: Array, chosen: np.ndarray) -> tuple[Array, Array]:
    """The curve along the chosen steps, with NaN where a line is to be lifted."""
    lifts = np.flatnonzero(~chosen) + 1
    return np.insert(x, lifts, np.nan), np.insert(y, lifts, np.nan)
