"""Rigid tools that the body may touch: their shapes, and how they move."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.errors import InputError, describe, require_number, require_positive
from fe_chaindamage.fem.model.statement.loads import AXES, turning_points
from fe_chaindamage.fem.part import Part


class Gaps(NamedTuple):
    """Of some points from a shape."""

    distance: Array  # (n,), negative inside
    normal: Array  # (n, d), out of the shape
    curvature: Array  # (n,), of the surface through each point that is parallel to the shape's


@dataclass(frozen=True)
class Plane:
    """A half-space. Its `normal` points at the rubber."""

    point: Sequence[float]
    normal: Sequence[float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "point", _vector("a plane's point", self.point))
        object.__setattr__(self, "normal", _direction("a plane's normal", self.normal, len(self.point)))

    @property
    def dimension(self) -> int:
        return len(self.point)

    @property
    def across(self) -> Array:
        """The projection on the directions along which it varies. Not public."""
        return np.eye(self.dimension)

    def gaps(self, x: Array) -> Gaps:
        """Not public."""
        normal = np.divide(self.normal, np.linalg.norm(self.normal))
        return Gaps((x - self.point) @ normal, np.broadcast_to(normal, x.shape), np.zeros(len(x)))


@dataclass(frozen=True)
class Ball:
    """A circle in 2D and a sphere in 3D. With an `axis` it is an endless cylinder."""

    centre: Sequence[float]
    radius: float
    axis: Sequence[float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", _vector("a ball's centre", self.centre))
        require_positive("a ball's radius", self.radius)
        if self.axis is not None:
            if len(self.centre) != 3:
                raise InputError("an axis is for a cylinder in 3D; in 2D a ball is a circle, so leave it out")
            object.__setattr__(self, "axis", _direction("a cylinder's axis", self.axis, 3))

    @property
    def dimension(self) -> int:
        return len(self.centre)

    @property
    def across(self) -> Array:
        """The projection on the directions along which it varies. Not public."""
        axis = (
            np.zeros(self.dimension) if self.axis is None else np.divide(self.axis, np.linalg.norm(self.axis))
        )
        return np.eye(self.dimension) - np.outer(axis, axis)

    def gaps(self, x: Array) -> Gaps:
        """Not public."""
        offset = (x - self.centre) @ self.across
        distance = np.maximum(np.sqrt(np.einsum("ni,ni->n", offset, offset)), 1e-12 * self.radius)
        return Gaps(distance - self.radius, offset / distance[:, None], 1 / distance)


@dataclass(frozen=True)
class Contact:
    """A rigid tool, moved by histories of `x`, `y` and `z` as a Displacement is, with Coulomb's `friction`.

    It meets the facets `on`, or else the whole surface.
    """

    name: str
    shape: Plane | Ball
    _: KW_ONLY
    on: Part | None = None
    x: float | Sequence[float] = 0.0
    y: float | Sequence[float] = 0.0
    z: float | Sequence[float] = 0.0
    friction: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a tool's name must be text, not {describe(self.name)}")
        if not isinstance(self.shape, Plane | Ball):
            raise InputError(
                f'the shape of "{self.name}" must be a Plane or a Ball, not {describe(self.shape)}'
            )
        if not isinstance(self.on, Part | None):
            raise InputError(
                f'"{self.name}" meets a Part, such as specimen.boundary("top"), not {describe(self.on)}'
            )
        require_number(f'the friction of "{self.name}"', self.friction, 0)
        if tool_histories(self, 3)["z"].any() and self.shape.dimension == 2:
            raise InputError(f'"{self.name}" moves along z, but its shape is 2D')


def tool_histories(tool: Contact, dimension: int) -> dict[str, Array]:
    """The turning points of its motion, by axis."""
    return {
        a: turning_points(f'the {a} history of "{tool.name}"', getattr(tool, a)) for a in AXES[:dimension]
    }


def _vector(name: str, values: Sequence[float]) -> tuple[float, ...]:
    array = finite_array(name, values)
    if array.shape not in ((2,), (3,)):
        raise InputError(f"{name} must be [x, y] or [x, y, z], not {describe(values)}")
    return tuple(array.tolist())


def _direction(name: str, values: Sequence[float], dimension: int) -> tuple[float, ...]:
    vector = _vector(name, values)
    if len(vector) != dimension or not any(vector):
        raise InputError(
            f"{name} must have {dimension} components that are not all zero, not {describe(values)}"
        )
    return vector
