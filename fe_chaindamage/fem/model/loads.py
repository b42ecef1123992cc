"""What is applied to a boundary, and when.

A history is a list of turning points that starts at 0, with one unit of time per leg. After its last
point it holds that value. A single number v stands for [0, v].
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.part import Part

type History = float | Sequence[float]

AXES = "xyz"


@dataclass(frozen=True)
class _VectorLoad:
    on: Part
    x: History | None = None
    y: History | None = None
    z: History | None = None

    def __post_init__(self) -> None:
        if not histories(self):
            raise InputError(f'the load on "{self.on.name}" needs at least one of x, y and z')


@dataclass(frozen=True)
class Displacement(_VectorLoad):
    """Prescribed components of the displacement. The others stay free."""


@dataclass(frozen=True)
class Traction(_VectorLoad):
    """A dead load: force per reference area, fixed in direction."""


@dataclass(frozen=True)
class Pressure:
    """A follower load: force per current area, pushing on the deformed surface."""

    on: Part
    value: History

    def __post_init__(self) -> None:
        histories(self)


type Load = Displacement | Traction | Pressure


def histories(load: _VectorLoad | Pressure) -> dict[str, Array]:
    """The load's turning points, by axis, or under "normal" for a pressure."""
    if not isinstance(load.on, Part):
        raise InputError(f'a load acts on a Part, such as specimen.boundary("top"), not on {load.on!r}')
    given = {"normal": load.value} if isinstance(load, Pressure) else {a: getattr(load, a) for a in AXES}
    return {
        axis: _turning_points(f'the {axis} history on "{load.on.name}"', history)
        for axis, history in given.items()
        if history is not None
    }


def value_at(turning_points: Array, time: float) -> float:
    """The history at a time."""
    return float(np.interp(time, np.arange(len(turning_points)), turning_points))


def _turning_points(name: str, history: History) -> Array:
    points = finite_array(name, history)
    if points.ndim == 0:
        return np.array([0.0, float(points)])
    if points.ndim != 1 or len(points) < 2 or points[0] != 0:
        raise InputError(
            f"{name} must be a number, or a list of turning points that starts at 0, as [0, 2, 0]"
        )
    return points
