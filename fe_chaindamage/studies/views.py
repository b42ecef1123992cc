"""A result folder read back, and its frames flattened to what is seen along z."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.broken import BROKEN, CRACKING
from fe_chaindamage.meshing.record import row_labels
from fe_chaindamage.studies import folder, frames

ELASTIC = -1.0  # a view's damage in a region that never breaks
_GAP_STRETCH = 1.2  # times the largest stretch of sound material: no chain reaches that far
_SAME_PLACE = 1e-9  # of the body's size; ranks agree on a shared vertex to about 1e-15
_EDGE_ON = 1e-6  # the z component of a unit normal below which a face shows nothing
_FACES = {
    "triangle": [[0, 1, 2]],
    "quad": [[0, 1, 2, 3]],
    "tetra": [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
    "hexahedron": [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}


@dataclass(frozen=True, eq=False)
class Record:
    """The history, the summary, and the time and index file of each frame."""

    history: dict[str, Array]
    summary: dict[str, Any]
    frames: list[tuple[float, Path]]

    @property
    def clock(self) -> Array:
        """For each row of the history, in the frames' times."""
        return folder.elapsed(self.history["time"])

    def frame(self, index: Path) -> "Frame":
        """One of `frames`, with the damage ELASTIC in the regions that cannot have any."""
        frame = read_frame(index)
        elastic = np.isin(frame.region, self.summary.get("elastic_regions", []))
        return replace(frame, damage=np.where(elastic[:, None], ELASTIC, frame.damage))


@dataclass(frozen=True, eq=False)
class View:
    """Triangles, the farthest first."""

    corners: Array  # (triangles, 3, 2)
    damage: Array  # (triangles, 3)
    outline: Array  # (edges, 2, 2)
    edges: Array  # (edges, 2, 2) of all the cells that are seen
    bounds: Array  # the lower and upper corner of the whole body, so that a gap at a grip shows too


@dataclass(frozen=True, eq=False)
class Frame:
    """The cells of all ranks. Each array has a row per cell and a column per vertex of it."""

    cell_type: str
    reference: Array
    deformed: Array
    damage: Array
    broken: np.ndarray  # (cells,)
    region: Array  # (cells,), and nan in a frame that does not tell

    def reference_view(self) -> View:
        """The undeformed body."""
        return self._view(self.reference, np.ones(len(self.damage), dtype=bool))

    def deformed_view(self) -> View:
        """The deformed body, without the broken cells that span an open crack."""
        a, b = np.triu_indices(self.reference.shape[1], 1)
        before, after = (np.linalg.norm(x[:, a] - x[:, b], axis=2) for x in (self.reference, self.deformed))
        stretch, sound = (after / before).max(axis=1), ~self.broken & (self.damage.max(axis=1) < CRACKING)
        gap = self.broken & (stretch > _GAP_STRETCH * stretch[sound].max(initial=1))
        return self._view(self.deformed, ~gap | gap.all())  # a body that broke everywhere has no pieces

    def _view(self, points: Array, kept: np.ndarray) -> View:
        table = np.array(_FACES[self.cell_type])
        nodes = np.arange(self.damage.size).reshape(self.damage.shape)[kept]  # rows of the flattened arrays
        x, faces = points.reshape(-1, 3), nodes[:, table].reshape(-1, table.shape[1])
        vertices = self._vertices()
        if len(table) > 1:
            surface = _unshared(vertices[faces])
            faces = faces[surface][_facing_z(x[faces[surface]], x[nodes[surface // len(table)]].mean(axis=1))]
        edges = np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2)
        triangles = faces[:, [[0, i, i + 1] for i in range(1, table.shape[1] - 1)]].reshape(-1, 3)
        outline = x[edges[_unshared(vertices[edges])], :2]
        bounds = np.array([x.min(axis=0), x.max(axis=0)])[:, :2]
        return View(x[triangles, :2], self.damage.ravel()[triangles], outline, x[edges, :2], bounds)

    def _vertices(self) -> Indices:
        """A number for each corner of each cell. It joins the ranks' pieces, but not the lips of a slit."""
        places = np.concatenate([self.reference, self.deformed], axis=2).reshape(-1, 6)
        places = (places - places.min(axis=0)) / np.ptp(places, axis=0).max()
        return row_labels(np.rint(places / _SAME_PLACE).astype(np.int64))


def read_record(directory: Path) -> Record:
    """Everything but the fields themselves."""
    history, summary = folder.read_results(directory)
    try:
        entries = ElementTree.parse(directory / frames.COLLECTION).iter("DataSet")
        listed = [(float(entry.attrib["timestep"]), directory / entry.attrib["file"]) for entry in entries]
    except (OSError, ValueError, ElementTree.ParseError) as error:
        raise InputError(f"{directory}: it does not hold the results of a run: {error}") from None
    if not listed:
        raise InputError(f"{directory}: {frames.COLLECTION} lists no frame; run the problem again")
    return Record(history, summary, listed)


def read_frame(index: Path) -> Frame:
    """The frame whose pieces a .pvtu file lists."""
    try:
        sources = [index.parent / piece.attrib["Source"] for piece in ElementTree.parse(index).iter("Piece")]
        pieces = [meshio.vtu.read(source) for source in sources]
    except (OSError, ElementTree.ParseError, meshio.ReadError) as error:
        raise InputError(f"{index}: the frame is missing or damaged: {error}") from None
    reference, motion, damage, broken, region = [], [], [], [], []
    for piece in pieces:
        cells = piece.cells[0].data
        reference.append(piece.points[cells])
        motion.append(piece.point_data["displacement"][cells])
        if "damage" in piece.point_data:
            damage.append(piece.point_data["damage"][cells])
        else:
            damage.append(np.broadcast_to(piece.cell_data["damage"][0][:, None], cells.shape))
        # The frames of earlier releases have neither.
        broken.append(piece.cell_data.get("broken", [damage[-1].max(axis=1) > BROKEN])[0] > 0)
        region.append(piece.cell_data.get("region", [np.full(len(cells), np.nan)])[0])
    points, *others = map(np.concatenate, (reference, damage, broken, region))
    return Frame(pieces[0].cells[0].type, points, points + np.concatenate(motion), *others)


def _unshared(entities: Indices) -> Indices:
    """The rows whose set of vertices no other row has."""
    labels = row_labels(np.sort(entities, axis=1))
    return np.flatnonzero(np.bincount(labels)[labels] == 1)


def _facing_z(faces: Array, cell_centres: Array) -> Indices:
    """The faces that look towards +z, the farthest first."""
    centres = faces.mean(axis=1)
    normals = np.cross(faces[:, 2] - faces[:, 0], faces[:, -1] - faces[:, 1])
    outward = np.sign(np.einsum("fi,fi->f", normals, centres - cell_centres))
    front = np.flatnonzero(outward * normals[:, 2] > _EDGE_ON * np.linalg.norm(normals, axis=1))
    return front[np.argsort(centres[front, 2], kind="stable")]
