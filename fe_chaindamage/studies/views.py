"""A result folder read back, and its frames flattened to what is seen along z."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.studies import folder, frames

_BROKEN, _SOUND = 0.9, 0.5  # the damage above which a cell may be a gap, and below which it is material
_GAP_STRETCH = 1.2  # times the largest stretch of sound material: no chain reaches that far
_DIGITS = 9  # ranks agree on a shared vertex to about 15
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


@dataclass(frozen=True, eq=False)
class View:
    """Triangles, the farthest first."""

    corners: Array  # (triangles, 3, 2)
    damage: Array  # (triangles, 3)


@dataclass(frozen=True, eq=False)
class Frame:
    """The cells of all ranks. Each array has a row per cell and a column per vertex of it."""

    cell_type: str
    reference: Array
    deformed: Array
    damage: Array

    def reference_view(self) -> View:
        """The undeformed body."""
        return _view(self.cell_type, self.reference, self.damage)

    def deformed_view(self) -> View:
        """The deformed body, without the broken cells that span an open crack."""
        a, b = np.triu_indices(self.reference.shape[1], 1)
        before, after = (np.linalg.norm(x[:, a] - x[:, b], axis=2) for x in (self.reference, self.deformed))
        stretch, worst = (after / before).max(axis=1), self.damage.max(axis=1)
        gap = (worst > _BROKEN) & (stretch > _GAP_STRETCH * stretch[worst < _SOUND].max(initial=1))
        kept = ~gap | gap.all()  # a body that broke everywhere at once has no pieces to show
        return _view(self.cell_type, self.deformed[kept], self.damage[kept])


def read_record(directory: Path) -> Record:
    """Everything but the fields themselves."""
    try:
        names, *rows = csv.reader((directory / folder.HISTORY).read_text(encoding="utf-8").splitlines())
        table = np.array([row for row in rows if len(row) == len(names)], dtype=float)  # a kill can cut one
        summary = json.loads((directory / folder.SUMMARY).read_text(encoding="utf-8"))
        entries = ElementTree.parse(directory / frames.COLLECTION).iter("DataSet")
        listed = [(float(entry.attrib["timestep"]), directory / entry.attrib["file"]) for entry in entries]
        history = dict(zip(names, table.T, strict=True))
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
    reference, motion, damage = [], [], []
    for piece in pieces:
        cells = piece.cells[0].data
        reference.append(piece.points[cells])
        motion.append(piece.point_data["displacement"][cells])
        if "damage" in piece.point_data:
            damage.append(piece.point_data["damage"][cells])
        else:
            damage.append(np.broadcast_to(piece.cell_data["damage"][0][:, None], cells.shape))
    points = np.concatenate(reference)
    return Frame(pieces[0].cells[0].type, points, points + np.concatenate(motion), np.concatenate(damage))


def _view(cell_type: str, points: Array, damage: Array) -> View:
    faces = np.array(_FACES[cell_type])
    corners, values = (x[:, faces].reshape(-1, faces.shape[1], *x.shape[2:]) for x in (points, damage))
    if len(faces) > 1:
        visible = _front_faces(points, faces, corners)
        corners, values = corners[visible], values[visible]
    fan = [[0, i, i + 1] for i in range(1, faces.shape[1] - 1)]
    return View(corners[:, fan, :2].reshape(-1, 3, 2), values[:, fan].reshape(-1, 3))


def _front_faces(points: Array, faces: Indices, corners: Array) -> Indices:
    """The faces of the surface that look towards +z, the farthest first."""
    places = np.round((points - points.min(axis=(0, 1))) / np.ptp(points, axis=(0, 1)).max(), _DIGITS)
    vertices = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(len(points), -1)
    keys = np.sort(vertices[:, faces].reshape(-1, faces.shape[1]), axis=1)
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    surface = first[counts == 1]
    face, centres = corners[surface], corners[surface].mean(axis=1)
    normals = np.cross(face[:, 2] - face[:, 0], face[:, -1] - face[:, 1])
    outward = np.einsum("fi,fi->f", normals, centres - points[surface // len(faces)].mean(axis=1))
    front = normals[:, 2] * outward > 0
    return surface[front][np.argsort(centres[front, 2], kind="stable")]
