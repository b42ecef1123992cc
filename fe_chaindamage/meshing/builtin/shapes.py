"""Built-in specimens. All are pulled along y, and have the lower left corner of their box at the origin.

`length` is the damage length. Cells have the size `mesh_size` (`length` / 4 by default) along the expected
crack path, and grow to `far_size`. With `depth`, the shape is extruded along z in `layers` layers.
The groups are bottom, top, left, right, the point anchor (bottom right, at z = 0), and, when extruded, back
(z = 0) and front. With `aligned`, the rows of cells run along the ligament, so that a crack stays straight.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from fe_chaindamage.errors import InputError, figures, require_number, require_positive
from fe_chaindamage.meshing.builtin.outline import (
    Graded,
    Grid,
    Outline,
    Point,
    Side,
    mesh_outline,
    require_count,
)
from fe_chaindamage.meshing.record import Record
from fe_chaindamage.meshing.specimen import Specimen, distribute

# In damage lengths: the fine band's reach on each side of the crack path, and behind a tip.
_BAND = 2.5
_BEHIND_TIP = 2.0
# Cells across the shorter side of a specimen, far from the crack.
FAR_DIVISIONS = 10
# A feature thinner than this part of its specimen is a slip of units, and gmsh may not resolve it.
_THINNEST = 1e-4


def notched_strip(
    *,
    width: float = 2,
    height: float = 1,
    notch: float = 0.5,
    length: float = 0.05,
    mesh_size: float | None = None,
    far_size: float | None = None,
    depth: float | None = None,
    layers: int | None = None,
    order: int = 1,
    aligned: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Specimen:
    """A strip with a slit of no width, the group "notch", from its left edge at mid-height."""

    def make() -> Record:
        _require_sizes(width=width, height=height, length=length)
        _require_inside("notch", notch, "the width", width)
        mouth, tip = (0, height / 2), (notch, height / 2)
        sides, end = [*_box(width, height), Side("left", mouth)], (width, height / 2)
        if aligned:
            sides.insert(2, Side("right", end))
        outline = Outline([sides], ((mouth, tip),), ((tip, end),) if aligned else ())
        band = _band(notch - _BEHIND_TIP * length, width, height / 2, _BAND * length)
        sizes = _graded(band, min(width, height), length, mesh_size, far_size)
        return mesh_outline(outline, sizes, depth, layers, order)

    return distribute(comm, "the notched strip", make)


def double_notched_strip(
    *,
    width: float = 2,
    height: float = 1,
    notch: float = 0.5,
    length: float = 0.05,
    mesh_size: float | None = None,
    far_size: float | None = None,
    depth: float | None = None,
    layers: int | None = None,
    order: int = 1,
    aligned: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Specimen:
    """A strip with a slit from each side at mid-height. Both are in the group "notch"."""

    def make() -> Record:
        _require_sizes(width=width, height=height, length=length)
        _require_inside("notch", notch, "half the width", width / 2)
        y = height / 2
        bottom, right, top, left = _box(width, height)
        loop = [bottom, right, Side("right", (width, y)), top, left, Side("left", (0, y))]
        tips = (notch, y), (width - notch, y)
        outline = Outline([loop], (((0, y), tips[0]), ((width, y), tips[1])), (tips,) if aligned else ())
        start = notch - _BEHIND_TIP * length
        band = _band(start, width - start, y, _BAND * length)
        sizes = _graded(band, min(width, height), length, mesh_size, far_size)
        return mesh_outline(outline, sizes, depth, layers, order)

    return distribute(comm, "the double-notched strip", make)


def pure_shear_strip(
    *,
    width: float = 8,
    height: float = 1,
    notch: float = 2,
    length: float = 0.05,
    mesh_size: float | None = None,
    far_size: float | None = None,
    depth: float | None = None,
    layers: int | None = None,
    order: int = 1,
    aligned: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Specimen:
    """A notched strip whose slit and ligament are both long beside its height, as in a tearing test."""
    return notched_strip(
        width=width,
        height=height,
        notch=notch,
        length=length,
        mesh_size=mesh_size,
        far_size=far_size,
        depth=depth,
        layers=layers,
        order=order,
        aligned=aligned,
        comm=comm,
    )


def plate_with_hole(
    *,
    width: float = 2,
    height: float = 2,
    radius: float = 0.25,
    length: float = 0.05,
    mesh_size: float | None = None,
    far_size: float | None = None,
    depth: float | None = None,
    layers: int | None = None,
    order: int = 1,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Specimen:
    """A plate with a round hole, the group "hole", at its centre."""

    def make() -> Record:
        _require_sizes(width=width, height=height, length=length)
        _require_inside("radius", radius, "half the shorter side", min(width, height) / 2)
        x, y = width / 2, height / 2
        rim = [(x + radius, y), (x, y + radius), (x - radius, y), (x, y - radius)]
        outline = Outline([_box(width, height), [Side("hole", start, (x, y)) for start in rim]])
        sizes = _graded(_band(0, width, y, _BAND * length), min(width, height), length, mesh_size, far_size)
        return mesh_outline(outline, sizes, depth, layers, order)

    return distribute(comm, "the plate with a hole", make)


def dogbone(
    *,
    width: float = 1,
    height: float = 3,
    gauge_width: float = 0.5,
    gauge_length: float = 1,
    radius: float = 0.5,
    length: float = 0.05,
    mesh_size: float | None = None,
    far_size: float | None = None,
    depth: float | None = None,
    layers: int | None = None,
    order: int = 1,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Specimen:
    """A tensile bar whose gauge widens to the grips along arcs of `radius`, tangent to the gauge.

    It may break anywhere in the gauge, so all of that is fine. "left" and "right" are the whole flanks.
    """

    def make() -> Record:
        _require_sizes(width=width, height=height, gauge_length=gauge_length, radius=radius, length=length)
        _require_inside("gauge_width", gauge_width, "the width", width)
        step = (width - gauge_width) / 2
        if radius < step and not math.isclose(radius, step):
            least, given = figures(step, radius)
            raise InputError(f"radius must be at least (width - gauge_width) / 2 = {least}, not {given}")
        rise = math.sqrt(step * (2 * radius - step))
        _require_inside("the gauge with its arcs", gauge_length + 2 * rise, "the height", height)
        x, low, high = width - step, (height - gauge_length) / 2, (height + gauge_length) / 2
        half = [
            Side("bottom", (0, 0)),
            Side("right", (width, 0)),
            Side("right", (width, low - rise), (x + radius, low)),
            Side("right", (x, low)),
            Side("right", (x, high), (x + radius, high)),
            Side("right", (width, high + rise)),
        ]

        def turned(point: Point) -> Point:
            return width - point[0], height - point[1]

        opposite = {"bottom": "top", "right": "left"}
        other = [Side(opposite[s.group], turned(s.start), s.centre and turned(s.centre)) for s in half]
        band = _band(0, width, height / 2, gauge_length / 2 + _BAND * length)
        sizes = _graded(band, min(width, height), length, mesh_size, far_size)
        return mesh_outline(Outline([half + other]), sizes, depth, layers, order)

    return distribute(comm, "the dogbone", make)


def rectangle(
    *,
    width: float = 1,
    height: float = 1,
    divisions: int | Sequence[int] = 8,
    cell: str = "triangle",
    origin: Sequence[float] = (0, 0),
    depth: float | None = None,
    layers: int | None = None,
    order: int = 1,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Specimen:
    """A regular grid of "triangle" or "quadrilateral" cells, with its lower left corner at `origin`.

    `divisions` is one number for both directions, or a pair for x and y.
    """

    def make() -> Record:
        _require_sizes(width=width, height=height)
        if cell not in ("triangle", "quadrilateral"):
            raise InputError(f'cell must be "triangle" or "quadrilateral", not {cell!r}')
        counts = divisions if np.iterable(divisions) else (divisions, divisions)
        nx, ny = (require_count("divisions", count) for count in _pair("divisions", counts))
        corner = [require_number("origin", x, -math.inf) for x in _pair("origin", origin)]
        grid = Grid((nx, ny), cell == "quadrilateral")
        record = mesh_outline(Outline([_box(width, height)]), grid, depth, layers, order)
        # gmsh spaces nodes by numerical integration; put them exactly on the grid.
        points, extent, steps = record.points.copy(), np.array([width, height]), order * np.array([nx, ny])
        points[:, :2] = corner + np.round(points[:, :2] / extent * steps) / steps * extent
        return replace(record, points=points)

    return distribute(comm, "the rectangle", make)


SPECIMENS: dict[str, Callable[..., Specimen]] = {
    "notched-strip": notched_strip,
    "double-notched-strip": double_notched_strip,
    "pure-shear-strip": pure_shear_strip,
    "plate-with-hole": plate_with_hole,
    "dogbone": dogbone,
    "rectangle": rectangle,
}


def _box(width: float, height: float) -> list[Side]:
    corners = {"bottom": (0, 0), "right": (width, 0), "top": (width, height), "left": (0, height)}
    return [Side(name, start) for name, start in corners.items()]


def _band(start: float, end: float, y: float, reach: float) -> tuple[Point, Point]:
    return (start, y - reach), (end, y + reach)


def _graded(
    band: tuple[Point, Point], span: float, length: float, mesh_size: float | None, far_size: float | None
) -> Graded:
    fine = length / 4 if mesh_size is None else require_positive("mesh_size", mesh_size)
    if far_size is None:
        return Graded(fine, max(fine, span / FAR_DIVISIONS), *band)
    return Graded(fine, require_number("far_size", far_size, fine, hint="that is the mesh_size"), *band)


def _require_sizes(**sizes: float) -> None:
    for name, value in sizes.items():
        require_positive(name, value)


def _require_inside(name: str, value: float, limit_name: str, limit: float) -> None:
    if not _THINNEST * limit <= require_positive(name, value) <= (1 - _THINNEST) * limit:
        raise InputError(f"{name} must lie well between 0 and {limit_name}, {limit:g}, not at {value:g}")


def _pair(name: str, values: object) -> list[object]:
    if not isinstance(values, list | tuple | np.ndarray) or np.ndim(values) != 1 or len(values) != 2:
        raise InputError(f"{name} must be a pair for x and y, not {values!r}")
    return list(values)
