"""A run's rigid tools as they are seen along z, from its summary."""

import math
from typing import Any, NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.statement.loads import AXES, value_at
from fe_chaindamage.studies.views import Record

_EDGE_ON = 1e-6  # a component of a unit vector that counts as 0
_FAR = 20.0  # in sizes of the body: where an endless shape is cut off, well outside any picture
_SHOWN = 0.08  # likewise: how much of a tool's depth a picture takes in


class Silhouette(NamedTuple):
    outline: Array  # (corners, 2)
    bounds: Array  # (points, 2) that a picture should hold


def silhouettes(record: Record, row: int, body: Array) -> list[Silhouette]:
    """At a row of the history, beside a body with these lower and upper corners.

    A plane that is not seen edge-on would hide everything, and has none.
    """
    inputs, times, found = record.summary["inputs"], record.history["time"], []
    for tool in inputs.get("contacts", []):
        shift = np.zeros(3)
        for load in inputs["loads"]:
            if (load["type"], load["on"]) == ("Contact", tool["name"]):
                leg = math.floor(times[: row + 1].max())
                shift[AXES.index(load["axis"])] = value_at(np.array(load["history"]), times[row], leg)
        found.append(_silhouette(tool["shape"], shift[:2], body))
    return [silhouette for silhouette in found if silhouette]


def _silhouette(shape: dict[str, Any], shift: Array, body: Array) -> Silhouette | None:
    middle, size = body.mean(axis=0), float(np.ptp(body, axis=0).max())
    if "normal" in shape:
        normal = np.divide(shape["normal"], np.linalg.norm(shape["normal"]))
        if np.abs(normal[2:]).sum() > _EDGE_ON:
            return None
        return _band(shape["point"][:2] + shift, normal[:2], _FAR * size, middle, size)
    centre, radius, axis = shape["centre"][:2] + shift, shape["radius"], np.array(shape["axis"] or (0, 0, 1))
    if np.linalg.norm(axis[:2]) > _EDGE_ON * np.linalg.norm(axis):
        normal = axis[1::-1] * [1, -1] / np.linalg.norm(axis[:2])
        normal *= math.copysign(1, (middle - centre) @ normal)
        return _band(centre + radius * normal, normal, 2 * radius, middle, size)
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    outline = centre + radius * np.c_[np.cos(angles), np.sin(angles)]
    distances = np.linalg.norm(outline - middle, axis=1)
    return Silhouette(
        outline, outline if radius <= size else outline[distances <= distances.min() + _SHOWN * size]
    )


def _band(point: Array, normal: Array, depth: float, middle: Array, size: float) -> Silhouette:
    """What lies up to `depth` behind a line."""
    foot, along = middle + ((point - middle) @ normal) * normal, _FAR * size * normal[::-1] * [1, -1]
    outline = np.array(
        [foot - along, foot + along, foot + along - depth * normal, foot - along - depth * normal]
    )
    return Silhouette(outline, np.array([foot, foot - _SHOWN * size * normal]))
