"""Mesh a plane outline with gmsh: graded towards the crack path, slit, and extruded if asked."""

import math
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from fe_chaindamage.errors import InputError, require_positive
from fe_chaindamage.meshing.gmsh_model import Gmsh, Nodes, model_record, session
from fe_chaindamage.meshing.record import Block, Group, Record, require_cell_count

type Point = tuple[float, float]

# Growth of the cell size per unit of distance from the fine band.
GRADING = 0.25
# The cell size at a slit's tip, relative to the band's. The field is singular there and sets the peak force.
_TIP_SIZE = 0.25
# Arcs get at least this many cells per full turn, however coarse the mesh.
_CELLS_PER_TURN = 24
# Relative to the outline's extent: far above gmsh's rounding, far below any cell.
_ON_LINE = 1e-10
_EQUILATERAL_AREA = math.sqrt(3) / 4


@dataclass(frozen=True)
class Side:
    """A line, or an arc about `centre`, from `start` to the start of the next side."""

    group: str
    start: Point
    centre: Point | None = None


@dataclass(frozen=True)
class Outline:
    """An outer loop that begins with its bottom side, then holes. A slit runs along x from a corner."""

    loops: list[list[Side]]
    slits: tuple[tuple[Point, Point], ...] = ()  # (mouth, tip)
    guides: tuple[tuple[Point, Point], ...] = ()  # lines of edges, between corners and tips


@dataclass(frozen=True)
class Graded:
    """Triangles of size `fine` in the box from `low` to `high`, growing to `far` outside it."""

    fine: float
    far: float
    low: Point
    high: Point


@dataclass(frozen=True)
class Grid:
    """Equal cells in a four-sided outline."""

    divisions: tuple[int, int]
    quadrilaterals: bool


def require_count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
    return int(value)


def mesh_outline(
    outline: Outline, sizes: Graded | Grid, depth: float | None, layers: int | None, order: int
) -> Record:
    """The outline's mesh, with a node set for each group of sides."""
    if require_count("order", order) > 2:
        raise InputError(f"order must be 1 or 2, not {order}")
    if depth is None and layers is not None:
        raise InputError("layers needs a depth to extrude to")
    extent = np.ptp([side.start for side in outline.loops[0]], axis=0)
    count = _estimated_cells(extent, sizes)
    if depth is not None:
        # Fields vary slowly along a crack front, so a layer may be four fine cells deep.
        spacing = 4 * sizes.fine if isinstance(sizes, Graded) else min(extent / sizes.divisions)
        needed = require_positive("depth", depth) / spacing
        require_cell_count(needed if layers is None else 1, "use larger cells or fewer layers")
        layers = max(1, round(needed)) if layers is None else require_count("layers", layers)
        count *= layers * (1 if isinstance(sizes, Grid) and sizes.quadrilaterals else 3)
    require_cell_count(count, "use larger cells or fewer layers")

    options: dict[str, float] = {
        "Mesh.Algorithm": 6,
        "Mesh.ElementOrder": order,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.MinimumCircleNodes": _CELLS_PER_TURN,
    }
    with session(options) as gmsh:
        pieces = _draw(gmsh, outline, sizes, depth, layers)
        gmsh.model.mesh.generate(2 if depth is None else 3)
        record, nodes = model_record(gmsh, {}), Nodes(gmsh)
        sets: dict[str, list[np.ndarray]] = {}
        for name, dim, entity in pieces:
            sets.setdefault(name, []).append(nodes.on(dim, entity))
    groups = [Group(name, "nodes", np.unique(np.concatenate(parts))) for name, parts in sets.items()]
    return _opened(replace(record, groups=groups), outline, _ON_LINE * extent.max())


def _estimated_cells(extent: np.ndarray, sizes: Graded | Grid) -> float:
    if isinstance(sizes, Grid):
        return math.prod(sizes.divisions) * (1 if sizes.quadrilaterals else 2)
    with np.errstate(over="ignore"):
        band = np.minimum(np.subtract(sizes.high, sizes.low), extent) / sizes.fine
        return float(band.prod() + 2 * band.sum() / GRADING + (extent / sizes.far).prod()) / _EQUILATERAL_AREA


def _draw(
    gmsh: Gmsh, outline: Outline, sizes: Graded | Grid, depth: float | None, layers: int | None
) -> list[tuple[str, int, int]]:
    """Build the geometry, and return the group, dimension and tag of each named entity."""
    geo = gmsh.model.geo
    corners = {side.start: geo.addPoint(*side.start, 0) for loop in outline.loops for side in loop}
    loops, curves = [], []
    for loop in outline.loops:
        for side, following in zip(loop, loop[1:] + loop[:1], strict=True):
            start, end = corners[side.start], corners[following.start]
            if side.centre is None:
                curves.append(geo.addLine(start, end))
            else:
                curves.append(geo.addCircleArc(start, geo.addPoint(*side.centre, 0), end))
        loops.append(geo.addCurveLoop(curves[-len(loop) :]))
    surface = geo.addPlaneSurface(loops)
    tips = [geo.addPoint(*tip, 0) for _, tip in outline.slits]
    slits = [geo.addLine(corners[mouth], tip) for (mouth, _), tip in zip(outline.slits, tips, strict=True)]
    named = corners | {tip: tag for (_, tip), tag in zip(outline.slits, tips, strict=True)}
    guides = [geo.addLine(named[start], named[end]) for start, end in outline.guides]

    quadrilaterals = isinstance(sizes, Grid) and sizes.quadrilaterals
    if isinstance(sizes, Grid):
        for curve, divisions in zip(curves, 2 * sizes.divisions, strict=True):
            geo.mesh.setTransfiniteCurve(curve, divisions + 1)
        geo.mesh.setTransfiniteSurface(surface)
        if quadrilaterals:
            geo.mesh.setRecombine(2, surface)
    else:
        _grade(gmsh, sizes, tips)

    names = [side.group for loop in outline.loops for side in loop]
    if depth is None:
        pieces = [(name, 1, curve) for name, curve in zip(names, curves, strict=True)]
    else:
        front, _, *walls = geo.extrude([(2, surface)], 0, 0, depth, [layers], recombine=quadrilaterals)
        pieces = [(name, 2, wall) for name, (_, wall) in zip(names, walls, strict=True)]
        pieces += [("front", 2, front[1]), ("back", 2, surface)]
    geo.synchronize()
    if slits:
        gmsh.model.mesh.embed(1, slits + guides, 2, surface)
    return [*pieces, ("anchor", 0, corners[outline.loops[0][1].start])]


def _grade(gmsh: Gmsh, sizes: Graded, tips: list[int]) -> None:
    field = gmsh.model.mesh.field
    box = field.add("Box")
    settings = {"VIn": sizes.fine, "VOut": sizes.far, "Thickness": (sizes.far - sizes.fine) / GRADING}
    for axis, low, high in zip("XYZ", (*sizes.low, -sizes.far), (*sizes.high, sizes.far), strict=True):
        settings |= {f"{axis}Min": low, f"{axis}Max": high}
    for name, value in settings.items():
        field.setNumber(box, name, value)
    fields = [box]
    if tips:
        distance, ramp = field.add("Distance"), field.add("Threshold")
        field.setNumbers(distance, "PointsList", tips)
        smallest = _TIP_SIZE * sizes.fine
        settings = {"InField": distance, "SizeMin": smallest, "SizeMax": sizes.far, "DistMin": 0}
        for name, value in (settings | {"DistMax": (sizes.far - smallest) / GRADING}).items():
            field.setNumber(ramp, name, value)
        fields.append(ramp)
    finest = field.add("Min")
    field.setNumbers(finest, "FieldsList", fields)
    field.setAsBackgroundMesh(finest)


def _opened(record: Record, outline: Outline, tolerance: float) -> Record:
    """Give the cells above each slit their own copies of its nodes, except at the tip."""
    points, (block,), groups = record.points, record.blocks, record.groups
    nodes, faces = block.nodes, []
    for mouth, tip in outline.slits:
        behind = (points[:, 0] - tip[0]) * np.sign(mouth[0] - tip[0])
        on_slit = (np.abs(points[:, 1] - tip[1]) < tolerance) & (behind > -tolerance)
        doubled = np.flatnonzero(on_slit & (behind > tolerance))
        copy = np.arange(len(points))
        copy[doubled] = len(points) + np.arange(len(doubled))
        above = points[nodes, 1].mean(axis=1) > tip[1]
        nodes = np.where(above[:, None], copy[nodes], nodes)
        points = np.vstack([points, points[doubled]])
        groups = [replace(group, members=np.union1d(group.members, copy[group.members])) for group in groups]
        faces += [np.flatnonzero(on_slit), copy[doubled]]
    if faces:
        groups = [*groups, Group("notch", "nodes", np.concatenate(faces))]
    return Record(points, [Block(block.cell, nodes)], groups)
