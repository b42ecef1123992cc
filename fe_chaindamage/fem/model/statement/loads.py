"""What is applied to a boundary, and when.

A history is a list of turning points that starts at 0, with one unit of time per leg. After its last
point it holds that value. A single number v stands for [0, v].
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import ufl

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.part import Part


@dataclass(frozen=True, eq=False)
class Profile:
    """A load that varies along its boundary. x has the shape (3, points), as in DOLFINx.

    A scalar DOLFINx function, or a callable f(x), is scaled by the `history`. A callable f(x, t) is given
    the time, or else the value of the `history`. A bare function or callable f stands for `Profile(f)`.
    """

    shape: Any
    history: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.shape, dolfinx.fem.Function):
            if self.shape.ufl_shape:
                raise InputError("a load's function must be a scalar; give each component its own")
        elif isinstance(self.shape, ufl.core.expr.Expr):
            raise InputError(
                "a load cannot be a UFL expression or a Constant; give a number, a callable f(x) or f(x, t), "
                "or interpolate it into a DOLFINx Function"
            )
        else:
            takes_time(self.shape)
        if self.history is not None:
            turning_points("a profile's history", self.history)


type History = float | Sequence[float] | Profile | Callable[..., Any]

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
    return {
        axis: turning_points(f'the {axis} history on "{load.on.name}"', _amplitude(history))
        for axis, history in _components(load).items()
    }


def varying_parts(load: _VectorLoad | Pressure) -> dict[str, Profile]:
    """The components that vary along the boundary."""
    return {axis: value for axis, value in _components(load).items() if isinstance(value, Profile)}


def takes_time(shape: Any) -> bool:
    """Whether a callable is f(x, t) rather than f(x)."""
    for arguments in (("x",), ("x", "t")):
        try:
            inspect.signature(shape).bind(*arguments)
        except (TypeError, ValueError):
            continue
        return len(arguments) == 2 or "t" in list(inspect.signature(shape).parameters)[1:2]
    raise InputError(f"a load's profile must be f(x), f(x, t) or a DOLFINx Function, not {shape!r}")


def _amplitude(history: Any) -> Any:
    if isinstance(history, Profile):
        return 1.0 if history.history is None else history.history
    return history


def _components(load: _VectorLoad | Pressure) -> dict[str, Any]:
    if not isinstance(load.on, Part):
        raise InputError(f'a load acts on a Part, such as specimen.boundary("top"), not on {load.on!r}')
    given = {"normal": load.value} if isinstance(load, Pressure) else {a: getattr(load, a) for a in AXES}
    if isinstance(load, Pressure) and load.value is None:
        raise InputError(f'the pressure on "{load.on.name}" needs a value')
    return {axis: Profile(v) if callable(v) else v for axis, v in given.items() if v is not None}


def value_at(points: Array, time: float, leg: int = 0) -> float:
    """The history at a time. Before the start of `leg`, that leg's straight line goes on backwards."""
    if time < leg:
        start = value_at(points, leg)
        return start + (time - leg) * (value_at(points, leg + 1) - start)
    return float(np.interp(time, np.arange(len(points)), points))


def turning_points(name: str, history: Any) -> Array:
    """A history as an array."""
    points = finite_array(name, history)
    if points.ndim == 0:
        return np.array([0.0, float(points)])
    if points.ndim != 1 or len(points) < 2 or points[0] != 0:
        raise InputError(
            f"{name} must be a number, or a list of turning points that starts at 0, as [0, 2, 0]"
        )
    return points
