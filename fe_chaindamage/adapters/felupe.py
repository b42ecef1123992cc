"""The law as a FElupe material."""

import felupe
import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.adapters.local_law import InadmissibleStep, LocalLaw
from fe_chaindamage.errors import InputError, describe
from fe_chaindamage.network.material import Material

__all__ = ["FElupeMaterial"]


class InvertedCell(InadmissibleStep, felupe.NewtonConvergenceError):
    """FElupe's cutback answers its own kind of error alone."""


class FElupeMaterial(felupe.ConstitutiveMaterial):
    """The paper's local law. FElupe's state variables are the damage of each family, and any other history.

    It gives the chains' stress alone, which is not isochoric. In 3D use it as
    `felupe.ThreeFieldVariation(FElupeMaterial(material) & felupe.Volumetric(bulk))`. With `plane_stress` it
    takes the 2 by 2 F of a plain 2D field, and is complete and exactly incompressible. For a viscous
    material, `dt` is the length of the steps in seconds. It may be assigned to between them.
    """

    def __init__(
        self,
        material: Material,
        *,
        plane_stress: bool = False,
        residual_stiffness: float = 1e-4,
        dt: float | None = None,
    ) -> None:
        if not isinstance(plane_stress, bool | np.bool_ | int):
            raise InputError(f"plane_stress must be True or False, not {describe(plane_stress)}")
        self._law, self._plane_stress = LocalLaw(material, residual_stiffness), plane_stress
        if plane_stress and material.compressible:
            raise InputError(
                "plane_stress=True is for incompressible materials; FElupe has its own elastic ones"
            )
        self.dt = dt
        self.kwargs: dict[str, float] = {}
        self.x = [np.eye(2 if plane_stress else 3), np.zeros(self._law.width)]

    def gradient(self, x: list[Array]) -> list[Array]:
        """[first Piola stress, trial state], for x = [F, committed state]."""
        stress, _, history = self._respond(x, tangent=False)
        return [_points_last(stress, x), _points_last(history, x)]

    def hessian(self, x: list[Array]) -> list[Array]:
        """[the consistent tangent]."""
        return [_points_last(self._respond(x, tangent=True)[1], x)]

    def _respond(self, x: list[Array], tangent: bool) -> tuple[Array, Array, Array]:
        size = len(self.x[0])
        if x[0].shape[:2] != (size, size):
            raise InputError(f"F must be {size} by {size}; plane_stress=True goes with a plain 2D field")
        F = np.moveaxis(x[0].reshape(size, size, -1), -1, 0)
        old = x[-1].reshape(len(x[-1]), -1).T if x[-1].size else np.zeros((len(F), 0))
        if not self._plane_stress:
            return self._evaluate(F, old, tangent)

        with np.errstate(divide="ignore", invalid="ignore"):  # the law refuses such a point
            thickness = 1 / np.linalg.det(F)
        full = np.zeros((len(F), 3, 3))
        full[:, :2, :2], full[:, 2, 2] = F, np.abs(thickness)  # so that an inverted cell is refused
        P, A, history = self._evaluate(full, old, tangent)
        H = np.linalg.inv(F).swapaxes(1, 2)
        thinning = -thickness[:, None, None] * H  # the derivative of F33
        if tangent:
            curvature = np.einsum("nij,nkl->nijkl", H, H) + np.einsum("nil,nkj->nijkl", H, H)
            A = (
                A[:, :2, :2, :2, :2]
                + np.einsum("nij,nkl->nijkl", A[:, :2, :2, 2, 2], thinning)
                + np.einsum("nij,nkl->nijkl", thinning, A[:, 2, 2, :2, :2])
                + np.einsum("n,nij,nkl->nijkl", A[:, 2, 2, 2, 2], thinning, thinning)
                + np.einsum("n,nijkl->nijkl", P[:, 2, 2] * thickness, curvature)
            )
        return P[:, :2, :2] + P[:, 2:, 2:] * thinning, A, history

    def _evaluate(self, F: Array, old: Array, tangent: bool) -> tuple[Array, Array, Array]:
        try:
            return self._law.respond(F, old, tangent, self.dt)
        except InadmissibleStep as error:
            raise InvertedCell(str(error)) from None


def _points_last(values: Array, x: list[Array]) -> Array:
    return np.ascontiguousarray(np.moveaxis(values, 0, -1)).reshape(*values.shape[1:], *x[0].shape[2:])
