"""The families' squared stretches and I2 as UFL, through which a Jacobian reaches the unknowns."""

from typing import Any

import ufl

from fe_chaindamage._arrays import Array
from fe_chaindamage.network.families import Families


class Invariants:
    """`stretch2` is a vector with an entry for each family, and `I2` a scalar."""

    def __init__(self, families: Families, F: Any) -> None:
        self._C = C = F.T * F
        means = {}
        for average in families.averaged:
            half = average.exponent / 2
            terms = [
                (float(w), _contract(RR, C), _matrix(RR))
                for w, RR in zip(average.weights, average.structure, strict=True)
            ]
            moment = sum(w * c**half for w, c, _ in terms)
            slope = moment ** (1 / half - 1) * sum(w * c ** (half - 1) * RR for w, c, RR in terms)
            means[average] = (moment ** (1 / half), slope)
        stretch2, self._slopes = [], []
        for M, shared in zip(families.structure, families.averages, strict=True):
            rest = float(M.trace())
            stretch2.append(rest * means[shared][0] if shared else _contract(M, C))
            self._slopes.append(rest * means[shared][1] if shared else _matrix(M))
        self.stretch2 = ufl.as_vector(stretch2)
        self.I2 = sum(C[i, i] * C[j, j] - C[i, j] ** 2 for i, j in ((0, 1), (0, 2), (1, 2)))

    def slope_in_C(self, by_stretch2: list[Any], by_invariant: Any = None) -> Any:
        """The derivative of a scalar that has these slopes in each squared stretch and in I2."""
        total = sum(factor * slope for factor, slope in zip(by_stretch2, self._slopes, strict=True))
        if by_invariant is not None:
            total += by_invariant * (ufl.tr(self._C) * ufl.Identity(3) - self._C)
        return total


def _contract(M: Array, C: Any) -> Any:
    return sum(float(m) * C[divmod(c, 3)] for c, m in enumerate(M.ravel()) if m)


def _matrix(M: Array) -> Any:
    return ufl.as_matrix(M.tolist())
