"""The damage problem at a fixed deformation, in each regularization."""

from collections.abc import Iterator

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.broken import SEVERED
from fe_chaindamage.fem.model.geometry.cuts import initially_broken
from fe_chaindamage.fem.model.statement.regularization import ImplicitGradient, Local
from fe_chaindamage.fem.model.surface.boundary import Boundary
from fe_chaindamage.fem.model.toughness.borders import Borders, share_fields
from fe_chaindamage.fem.solver.damage.field import DamageField, Sites
from fe_chaindamage.fem.solver.damage.implicit import ImplicitGradientDamage
from fe_chaindamage.fem.solver.damage.local import LocalDamage
from fe_chaindamage.fem.solver.damage.variational import VariationalDamage


class Damage:
    """All the fields of a body. Regions that are alike share one, and one that never breaks has none."""

    def __init__(self, body: Body, boundary: Boundary) -> None:
        self._body, self._terms, regularization = body, boundary.terms, body.problem.regularization
        self.cuts, groups = initially_broken(body.problem), share_fields(body.regions)
        borders = Borders(body, groups)
        self.parts_rubbers = borders.parts_rubbers and not isinstance(regularization, Local)
        self.fields: list[DamageField] = []
        for group in groups:
            if isinstance(regularization, Local):
                self.fields.append(LocalDamage(group, borders.of(group), self.cuts))
            elif isinstance(regularization, ImplicitGradient):
                self.fields.append(
                    ImplicitGradientDamage(group, borders.of(group), self.cuts, regularization)
                )
            else:
                self.fields.append(VariationalDamage(group, borders.of(group), self.cuts))
        self.variational = [field for field in self.fields if isinstance(field, VariationalDamage)]
        self.owned = joined([np.repeat(f.volumes > 0, f.values.shape[1]) for f in self.fields]) > 0

    def parts(self) -> Iterator[tuple[DamageField, Sites]]:
        """Each region that breaks, with its field."""
        return ((field, part) for field in self.fields for part in field.parts)

    @property
    def values(self) -> Array:
        """The trial damage of all fields, end to end."""
        return joined([field.values for field in self.fields])

    def split(self, damage: Array) -> list[Array]:
        parts = np.split(damage, np.cumsum([field.values.size for field in self.fields], dtype=int))
        return [part.reshape(field.values.shape) for field, part in zip(self.fields, parts, strict=False)]

    def assign(self, damage: Array, floor: bool = True) -> None:
        """Set the trial damage. With `floor` it is kept between each field's floor and 1. Collective."""
        for field, part in zip(self.fields, self.split(damage), strict=True):
            field.assign(np.clip(part, field.floor if floor else 0, 1.0))
        for term in self._terms:
            term.follow_damage()

    def keep_broken(self, damage: Array) -> None:
        """What is severed in `damage` may not heal in later passes of this step.

        A body that a tool has cut through springs back, and nothing would then hold its crack's damage up.
        """
        for field, part in zip(self.fields, self.split(damage), strict=True):
            field.floor = np.maximum(field.floor, part * (part > SEVERED))

    def growth(self) -> float:
        """The largest since the last commit. Collective."""
        return self._body.largest(joined([field.values - field.committed for field in self.fields]))

    def largest(self) -> float:
        """Of the damage weighted over the families. Collective."""
        return min(self._body.largest(joined([field.total(part) for field, part in self.parts()])), 1.0)

    def crack_area(self) -> float:
        """An initial crack included. Collective."""
        return self._body.comm.allreduce(float(sum(field.crack_area(part) for field, part in self.parts())))


def joined(arrays: list[Array]) -> Array:
    """Flat, and end to end."""
    return np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])
