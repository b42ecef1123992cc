"""The tips of the initial cracks: where they are, which way they point, and how much room they have."""

from typing import NamedTuple

from mpi4py import MPI  # noqa: F401

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.broken import BROKEN
from fe_chaindamage.fem.model.geometry.cuts import StraightCrack, cut_faces
from fe_chaindamage.fem.model.geometry.entities import facet_totals, membership, owned_cells
from fe_chaindamage.fem.model.geometry.facets import facets_of, held_facets
from fe_chaindamage.fem.model.geometry.sizes import cell_corners, cell_sizes
from fe_chaindamage.fem.model.geometry.slits import Faces, surface
from fe_chaindamage.fem.model.statement.loads import Displacement

_SAME_PLACE = 1e-6  # of the body's size; mesh files often have single precision
_PARALLEL = 0.01  # the slope, against the crack, of an edge that a ring may cross
_NEAREST = 6  # cells, which give the size at a tip
_CORE_CELLS = 2.0  # cell sizes: how far the broken cells of a crack lie from its line and its tip
_CLEARANCE = 0.95  # of the distance to the nearest obstacle
# The least radius. The ring's inner half must hold the tip's own cells, and a cut's profile of damage.
_LEAST_CELLS, _LEAST_LENGTHS = 4.0, 4.0


class Tip(NamedTuple):
    """In the plane (x, y)."""

    place: Array
    direction: Array
    radius: float  # of the largest ring that meets nothing
    least_radius: float
    core: float  # a broken cell that is farther ahead or aside is no part of the initial crack
    symmetric: bool  # whether the mesh ends at the crack's plane, which is a mirror


class _Edges(NamedTuple):
    """The facets of all ranks that do not face along z, as seen along it."""

    x: Array  # (facets, corners, 2)
    normal: Array  # (facets, 2)

    def distances(self, place: Array) -> Array:
        """To each one's nearest corner."""
        return np.linalg.norm(self.x - place, axis=2).min(axis=1)

    def hold(self, place: Array, tolerance: float) -> np.ndarray:
        """Whether the place lies on each."""
        offsets = self.x - place
        along = np.einsum("fci,fi->fc", offsets, self.normal[:, ::-1] * [1, -1])
        level = np.abs(np.einsum("fci,fi->fc", offsets, self.normal)).max(axis=1) <= tolerance
        return level & (along.min(axis=1) <= tolerance) & (along.max(axis=1) >= -tolerance)


def find_tips(body: Body) -> list[Tip]:
    """Of a body at its start, in the order of x and then y. Collective."""
    survey = _Survey(body)
    found = [*survey.slit_tips(), *survey.segment_ends()]
    found = [(place, e) for place, e in found if survey.is_open_ahead(place, e)]
    found.sort(key=lambda tip: tuple(np.rint(tip[0] / survey.tolerance)))
    found = [
        (place, e)
        for n, (place, e) in enumerate(found)
        if not any(np.allclose(place, p, 0, survey.tolerance) and e @ other > 0 for p, other in found[:n])
    ]
    if not found:
        raise InputError(
            "the body has no crack tip; one is the end of a slit, of a straight crack ([[crack]]), or of an "
            "initial_crack on a plane of symmetry or on a grip"
        )
    places = np.array([place for place, _ in found])
    return [survey.tip(place, e, np.delete(places, n, axis=0)) for n, (place, e) in enumerate(found)]


def strays(offsets: Array, direction: Array, core: float) -> np.ndarray:
    """Whether points at these offsets from a tip lie off its crack."""
    return (offsets @ direction > core) | (np.abs(offsets @ [-direction[1], direction[0]]) > core)


def named(place: Array) -> str:
    return f"({place[0]:.4g}, {place[1]:.4g})"


class _Survey:
    """What every rank knows of the body's edges and broken cells. Every method is collective."""

    def __init__(self, body: Body) -> None:
        self._body, self._problem, mesh = body, body.problem, body.mesh
        x = mesh.geometry.x
        ends = self._gathered(np.array([x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)])[None])
        self._extent = ends[:, 1].max(axis=0) - ends[:, 0].min(axis=0)
        self.tolerance = _SAME_PLACE * float(self._extent.max())
        self._centres, self._sizes = cell_corners(mesh).mean(axis=1)[:, :2], cell_sizes(mesh).across
        self._lengths, labels, broken = np.zeros((3, len(self._sizes)))
        for number, region in enumerate(body.regions):
            cells = region.points.cells
            self._lengths[cells], labels[cells] = region.length or 0, number
            broken[cells] = region.severance().mean(axis=1) > BROKEN
        self._owned = np.arange(len(labels)) < owned_cells(mesh)
        self._broken = self._gathered(self._centres[(broken > 0) & self._owned])
        sides = facet_totals(mesh, 1.0)
        borders = facet_totals(mesh, labels[:, None]) != sides * labels[:, None]
        loaded = np.zeros(sides.shape, dtype=bool)
        for load in self._problem.loads:
            if not isinstance(load, Displacement):
                loaded |= membership(mesh, load.on)
        self._surface, self._borders, self._loaded, self._mirrors = (
            self._edges(facets) for facets in (sides == 1, borders, loaded, held_facets(self._problem)[1])
        )

    def slit_tips(self) -> list[tuple[Array, Array]]:
        """Places and directions, also of the cuts that end on a mirror or on a grip."""
        mesh, whole = self._body.mesh, surface(self._body.mesh)
        cuts = [part for part in self._problem.initial_crack if part.dim == whole.dim]
        found = []
        for part, faces in ((whole, Faces(mesh, whole)), *((c, cut_faces(self._problem, c)) for c in cuts)):
            outer = membership(mesh, part) & (facet_totals(mesh, 1.0) == 1)
            points, edges = faces.tips()[0], self._edges(outer)
            while len(points):
                place = points[0, :2]
                front = np.linalg.norm(points[:, :2] - place, axis=1) <= self.tolerance
                own = edges.distances(place) <= self.tolerance
                tangents = edges.normal[own, ::-1] * [1, -1]
                e = np.sign(((place - edges.x[own].mean(axis=1)) * tangents).sum(axis=1)) @ tangents
                if np.linalg.norm(e) > own.sum() / 2:  # else the faces go on beyond this point
                    if points.shape[1] == 3 and np.ptp(points[front, 2]) < self._extent[2] - self.tolerance:
                        raise InputError(
                            f"the crack front at {named(place)} does not run through the body along z"
                        )
                    found.append((place, e / np.linalg.norm(e)))
                points = points[~front]
        return found

    def segment_ends(self) -> list[tuple[Array, Array]]:
        """Those of straight cracks that stop short of the body's edge."""
        found, edges = [], self._surface
        for crack in (part for part in self._problem.initial_crack if isinstance(part, StraightCrack)):
            centres = self._gathered(self._centres[crack.entities])
            for place, other in np.array([[crack.start, crack.end], [crack.end, crack.start]]):
                e = (place - other) / np.linalg.norm(place - other)
                along, across = (edges.x - place) @ e, (edges.x - place) @ [-e[1], e[0]]
                met = (across.min(axis=1) <= self.tolerance) & (across.max(axis=1) >= -self.tolerance)
                exits = met & (edges.normal @ e > _PARALLEL) & (along.min(axis=1) <= self.tolerance)
                last = ((centres - place) @ e).max() - self._at(place)[0]
                if not (exits & (along.max(axis=1) >= last)).any():
                    found.append((place, e))
        return found

    def is_open_ahead(self, place: Array, e: Array) -> bool:
        """Whether no other initial crack, broken or slit, goes on from here."""
        size = self._at(place)[0]
        ahead = np.linalg.norm(self._broken - (place + (_CORE_CELLS + 1) * size * e), axis=1) < size
        edges = self._surface
        slit = edges.hold(place + size * e / 2, self.tolerance)
        return not ahead.any() and not (edges.normal[slit] @ edges.normal[slit].T < 0).any()

    def tip(self, place: Array, e: Array, others: Array) -> Tip:
        size, length = self._at(place)
        is_cut = (np.linalg.norm(self._broken - place, axis=1) < _CORE_CELLS * size).any()
        length *= is_cut  # an intact slit has no profile of damage yet
        core, least = max(_CORE_CELLS * size, length), max(_LEAST_CELLS * size, _LEAST_LENGTHS * length)
        broken = self._broken - place
        obstacles = {
            "an edge": self._surface.distances(place)[np.abs(self._surface.normal @ e) > _PARALLEL],
            "another material": self._borders.distances(place)[np.abs(self._borders.normal @ e) > _PARALLEL],
            "a traction or pressure": self._loaded.distances(place),
            "another tip": np.linalg.norm(others - place, axis=1),
            "another crack": np.linalg.norm(broken[strays(broken, e, core)], axis=1),
        }
        room, obstacle = min((float(d.min(initial=np.inf)), name) for name, d in obstacles.items())
        if _CLEARANCE * room < least:
            raise InputError(
                f"the tip at {named(place)} needs a clear radius of {least / _CLEARANCE:.3g}, "
                f"for its cells of {size:.3g}{f' and its damage length of {length:.3g}' if length else ''}, "
                f"but {obstacle} lies {room:.3g} from it"
            )
        symmetric = bool(self._mirrors.hold(place + size * e / 2, self.tolerance).any())
        return Tip(place, e + 0.0, _CLEARANCE * room, least, core, symmetric)

    def _at(self, place: Array) -> tuple[float, float]:
        """The cell size and the damage length."""
        rows = np.c_[np.linalg.norm(self._centres - place, axis=1), self._sizes, self._lengths][self._owned]
        rows = self._gathered(rows[np.argsort(rows[:, 0])[:_NEAREST]])
        rows = rows[np.argsort(rows[:, 0])[:_NEAREST]]
        return float(rows[:, 1].mean()), float(rows[:, 2].max())

    def _edges(self, chosen: np.ndarray) -> _Edges:
        facets = facets_of(self._body.mesh, chosen & self._owned[:, None])
        x, normal = self._gathered(facets.x[:, :, :2]), self._gathered(facets.normal[:, :2])
        upright = np.linalg.norm(normal, axis=1) > _PARALLEL
        return _Edges(x[upright], normal[upright])

    def _gathered(self, rows: Array) -> Array:
        return np.concatenate(self._body.comm.allgather(rows))
