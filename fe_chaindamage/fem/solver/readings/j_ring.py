"""The cells about a crack tip, on one rank, and whether a ring in them gives that tip's J-integral."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.broken import CRACKING

_PARALLEL = 0.01  # the mean slope, against the crack, that edges in the ring may have
_OMITTED = 0.005  # the share of J that the terms left out may reach: less than a good mesh's own error
_ROUND_OFF = 1e-6  # relative; mesh files often have single precision
_ON_THE_EDGE = 0.02  # of the ring's width: how far from an edge a rounded tip may lie
_FACING = 0.99  # the cosine with the crack's normal from which a facet may be the face of a slit
_SMALLER = 0.9 ** np.arange(1, 30)  # radii to try for a remedy, as shares of the one refused


class Shape(NamedTuple):
    """Arrays (cells, vertices, ...)."""

    vertices: Indices  # numbered over all ranks
    x: Array


class Cells(NamedTuple):
    """A state, in arrays (cells, vertices, ...)."""

    loaded: np.ndarray
    displacement: Array
    slope: Array  # of the displacement, along the direction of growth
    force: Array  # the cell's share of the vertex's internal force
    release: Array  # the cell's share of the energy released as the vertex advances
    energy: Array  # (cells,) a density
    severance: Array  # (cells, points)


class Ring:
    """Vertices, and the facets that bound each material. Those of the ring's own rim have q = 0.

    `load` gives it a state, of which it keeps the `cells`. `centres` are theirs, from the tip.
    """

    def __init__(self, materials: Sequence[Shape], facets: list[list[int]], tip: Array, e: Array) -> None:
        numbers, x = map(np.concatenate, zip(*materials, strict=True))
        if not len(numbers):
            raise InputError("no vertex lies within the radius of the tip; enlarge it or move the tip")
        _, self._first, vertices = np.unique(numbers, return_index=True, return_inverse=True)
        self._vertices = vertices = vertices.reshape(numbers.shape)
        self._e, self._x = e, x.reshape(-1, len(e))[self._first]
        self._offset, self.centres = self._x[:, :2] - tip, x.mean(axis=1)[:, :2] - tip
        self._distance = np.linalg.norm(self._offset, axis=1)

        material = np.repeat(np.arange(len(materials)), [len(part.vertices) for part in materials])
        rows = vertices[:, facets].reshape(-1, len(facets[0]))
        keys = np.column_stack([np.sort(rows, axis=1), np.repeat(material, len(facets))])
        _, kept, sharing = np.unique(keys, axis=0, return_index=True, return_counts=True)
        self._facets, self._cell = rows[kept[sharing == 1]], kept[sharing == 1] // len(facets)
        self._areas = _outward_areas(self._x[self._facets], x[self._cell].mean(axis=1))
        self._sizes, self._crossing = np.linalg.norm(self._areas, axis=1), np.abs(self._areas @ e)
        self._root, self._slit_ends = self._notch_root(), self._slit_tips()

    def load(self, cells: Cells) -> None:
        def combined(how: np.ufunc, values: Array, start: float = 0.0) -> Array:
            result = np.full((len(self._x), *values.shape[2:]), start)
            how.at(result, self._vertices, values)
            return result

        self.cells, self._energy = cells, cells.energy[self._cell]
        self._sliding = cells.displacement.reshape(-1, len(self._e))[self._first] @ self._e
        self._release = combined(np.add, cells.release)
        broken = combined(np.maximum, cells.severance.max(axis=1, keepdims=True)) > CRACKING
        self._facing = self._slit_ends * ~broken
        # The term t . du/de of loads and reactions. On a uniform grip, some cell at a vertex has no slope.
        slope = combined(np.minimum, np.abs(cells.slope), np.inf)
        self._load_term = np.abs(combined(np.add, cells.force) * slope).sum(axis=1)
        self._load_term *= combined(np.maximum, 1.0 * cells.loaded)

    def release_rate(self, radius: float, symmetric: bool | None) -> float:
        self.require_clear(radius)
        return self.copies(symmetric) * self.integral(radius) / self.front_length(radius)

    def integral(self, radius: float) -> float:
        return float(self._q(radius) @ self._release)

    def front_length(self, radius: float) -> float:
        return float(np.ptp(self._x[self._q(radius) > 0, 2])) if len(self._e) == 3 else 1.0

    def require_clear(self, radius: float) -> None:
        if not (self._q(radius) == 1).any():
            raise InputError(
                "no vertex lies within half the radius of the tip; enlarge the radius or move the tip"
            )
        if obstacle := self.obstacle(radius):
            smaller = (float(f"{radius * share:.2g}") for share in _SMALLER)
            clear = next((r for r in smaller if (self._q(r) == 1).any() and not self.obstacle(r)), None)
            remedy = "no smaller radius avoids it, so check the tip and the direction"
            raise InputError(
                f"the J-integral's ring {obstacle}; {f'use radius={clear:g}' if clear else remedy}"
            )

    def copies(self, symmetric: bool | None) -> int:
        """How many meshes like this one the crack has about it: two if it lies in a plane of symmetry."""
        across = self._offset @ [-self._e[1], self._e[0]]
        edge = min(across.min(), across.max(), key=abs)
        one_sided = abs(edge) <= _ON_THE_EDGE * np.ptp(across)
        if symmetric and not one_sided:
            raise InputError("symmetric=True doubles G, but both sides of the crack are meshed; leave it out")
        if symmetric is None and one_sided:
            ahead = self._offset @ self._e[:2] > 0
            ligament = self._sliding[ahead & (np.abs(across - edge) <= _ROUND_OFF * np.ptp(across))]
            # A ligament that cannot slide is bonded to something rigid, and the mesh releases all of G.
            if len(ligament) < 2 or np.ptp(ligament) > _ROUND_OFF * np.ptp(self._sliding):
                raise InputError(
                    "only one side of the crack is meshed; pass symmetric=True for G of the whole crack, "
                    "if it lies in a plane of symmetry, or symmetric=False for this side's share"
                )
        return 2 if symmetric else 1

    def _q(self, radius: float) -> Array:
        return np.clip(2 - 2 * self._distance / radius, 0, 1)

    def obstacle(self, radius: float) -> str:
        """What would add to this ring's integral, if anything."""
        q, allowed = self._q(radius), _OMITTED * abs(self.integral(radius))
        on_facets = q[self._facets].mean(axis=1)
        in_ring = on_facets * (1 - on_facets)
        edge_term = on_facets * self._energy * self._crossing * ~(self._root & (on_facets == 1))
        if in_ring @ self._crossing > _PARALLEL * (in_ring @ self._sizes) or edge_term.sum() > allowed:
            return "meets an edge, or another material, that is not parallel to the crack"
        if q @ self._load_term > allowed:
            return "reaches a boundary that is loaded, or is not held uniformly along the crack"
        tips = (self._facing != 0) & (q > 0)
        if (q[tips] < 1).any() or len(set(self._facing[tips])) > 1:
            return "reaches the tip of a slit other than its centre"
        return ""

    def _notch_root(self) -> np.ndarray:
        """The facets that blunt this tip: the nearest stretch of edge, unless the body ends there."""
        oblique = self._crossing > _ROUND_OFF * self._sizes
        rows, count = self._facets[oblique], len(self._x)
        links = (np.repeat(rows[:, 0], rows.shape[1]), rows.ravel())
        _, stretch = connected_components(coo_array((np.ones(rows.size), links), (count, count)), False)
        upright = self._facets[np.linalg.norm(self._areas[:, :2], axis=1) > _ROUND_OFF * self._sizes].ravel()
        root = oblique & (stretch[self._facets[:, 0]] == stretch[upright[self._distance[upright].argmin()]])
        return root & (self._areas[root].sum(axis=0) @ self._e <= _ROUND_OFF * self._sizes[root].sum())

    def _slit_tips(self) -> Array:
        """At each vertex, 1 or -1 if a slit ends there, along e or against it, and else 0."""
        count, corners = len(self._x), self._facets.shape[1]
        # An interface has a facet for each material, and the faces of a plate are no part of a slit.
        _, twin, twins = np.unique(np.sort(self._facets), axis=0, return_inverse=True, return_counts=True)
        normals = self._areas[:, :2] / self._sizes[:, None]
        chosen = (twins[twin.ravel()] == 1) & (np.linalg.norm(normals, axis=1) > _ROUND_OFF)
        rows, normals = self._facets[chosen], normals[chosen]
        along = self._x[rows] @ self._e
        lead = np.bincount(rows.ravel(), (along - along.mean(axis=1, keepdims=True)).ravel(), count)
        # A slit ends at a vertex that has a facet on each of its faces.
        across = np.repeat(normals @ [-self._e[1], self._e[0]], corners)
        low, high = np.zeros(count), np.zeros(count)
        np.minimum.at(low, rows.ravel(), across)
        np.maximum.at(high, rows.ravel(), across)
        return np.sign(lead) * (np.minimum(-low, high) > _FACING)


def _outward_areas(x: Array, inside: Array) -> Array:
    """The normal times the size of each facet with vertices x (facets, vertices, dimension)."""
    if x.shape[2] == 2:
        areas = (x[:, 1] - x[:, 0])[:, ::-1] * [1, -1]
    else:  # from a quadrilateral's diagonals, which for a triangle are two of its sides
        areas = np.cross(x[:, -1] - x[:, 0], x[:, 2] - x[:, 1]) / 2
    return areas * np.sign(np.einsum("fi,fi->f", areas, x.mean(axis=1) - inside))[:, None]
