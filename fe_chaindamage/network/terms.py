"""What a material may hold beside its chains: terms of its energy, each with the history that it declares."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.errors import InputError, describe
from fe_chaindamage.network.kernels import Layout

type History = Mapping[str, Array]  # by name, each with a row for each point

TRANSFERS = ("nearest", "mean", "max")


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable of history. `initial` is its value at one point, and so gives its shape.

    `transfer` says what a point of a refined cell inherits from the points of its parent: the value of the
    "nearest" one, their "mean", or their "max".
    """

    name: str
    initial: ArrayLike
    transfer: str = "nearest"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"a variable's name must be text, not {describe(self.name)}")
        object.__setattr__(self, "initial", finite_array(f'the initial "{self.name}"', self.initial))
        if self.transfer not in TRANSFERS:
            raise InputError(f"transfer must be one of {', '.join(TRANSFERS)}, not {describe(self.transfer)}")

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.initial)

    @property
    def size(self) -> int:
        return int(np.size(self.initial))


def initial_history(variables: Sequence[Variable], count: int) -> dict[str, Array]:
    """That of `count` virgin points."""
    return {v.name: np.broadcast_to(v.initial, (count, *v.shape)).astype(float, order="C") for v in variables}


class Points(NamedTuple):
    """Where a term is evaluated."""

    layout: Layout
    F: Array  # (n, components)
    dt: Array  # (n,) seconds since the old history
    intact: Array  # (n,) the share of the term that damage has left
    convex: bool  # whether the tangent should leave out what may make it indefinite
    plane_stress: bool  # whether a compressible term must find F33 itself


class Sums(NamedTuple):
    """What a term adds to. An array with no rows is skipped."""

    stress: Array  # times `intact`
    tangent: Array  # likewise
    own_stress: Array  # this and the rest are of undamaged material
    energy: Array
    potential: Array  # its derivative in F is the stress, with the old history held
    loss: Array  # the energy dissipated since the old history


class Term(ABC):
    """A part of a law, which fades as the chains break and does not drive their damage."""

    variables: tuple[Variable, ...] = ()
    needs_time = False

    @abstractmethod
    def add(self, points: Points, old: History, new: History, sums: Sums) -> None:
        """Add to `sums`, and fill `new`. Where the term has no value, its potential is not finite."""

    def add_along(self, points: Points, old: History, new: History, sums: Sums) -> None:
        """`add` for the instants of one path: each row of `old` is the same memory as the last of `new`."""
        for i in range(len(points.F)):
            at = slice(i, i + 1)
            point = points._replace(F=points.F[at], dt=points.dt[at], intact=points.intact[at])
            before, after = ({name: values[at] for name, values in h.items()} for h in (old, new))
            self.add(point, before, after, Sums(*(array[at] for array in sums)))


class GaussianTerm(Term):
    """A term whose potential is C : A / 2 + U(J), with an A that F does not change.

    The chains' kernel adds its stress and tangent to their own, which saves a pass over the tangent.
    """

    @abstractmethod
    def advance(self, points: Points, old: History, new: History, sums: Sums, along: bool) -> Array:
        """`add`, or with `along` `add_along`, but for `sums.stress` and `sums.tangent`.

        It returns the coefficients of `kernels/gaussian.py`, and does not read `points.intact`.
        """
