"""The law as an operator of dolfinx-external-operator.

Import this module before any form is compiled: UFL fixes its list of operator types on first use.
"""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
from dolfinx_external_operator import FEMExternalOperator

from fe_chaindamage._arrays import Array
from fe_chaindamage.adapters.local_law import LocalLaw
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.parallel import shared_errors
from fe_chaindamage.fem.plugin.arguments import mesh_of, require_type
from fe_chaindamage.fem.plugin.quadrature import require_double_precision
from fe_chaindamage.network.material import Material

__all__ = ["ExternalStress"]


class ExternalStress:
    """`operator` is the chains' first Piola stress under the paper's local law, as a function of F.

    F is a 3 by 3 UFL expression, and `space` a quadrature space of shape (3, 3). Each evaluation starts
    from the committed history, so a failed step needs no rollback. For a viscous material, `dt` is the
    length of the steps in seconds. It may be assigned to between them.
    """

    def __init__(
        self,
        material: Material,
        F: Any,
        space: dolfinx.fem.FunctionSpace,
        *,
        residual_stiffness: float = 1e-4,
        dt: float | None = None,
    ) -> None:
        mesh = mesh_of(F)
        require_double_precision(mesh)
        require_type("space", space, dolfinx.fem.FunctionSpace, "a quadrature space")
        if not space.ufl_element().is_quadrature or space.ufl_domain() != mesh.ufl_domain():
            raise InputError("space must be made of basix.ufl.quadrature_element, on the mesh of F")
        if F.ufl_shape != (3, 3) or tuple(space.value_shape) != (3, 3):
            raise InputError("F and the quadrature space must both have shape (3, 3)")
        self._law, self._comm = LocalLaw(material, residual_stiffness), space.mesh.comm
        self._committed = self._trial = np.zeros((space.dofmap.list.size, self._law.width))
        self.dt = dt
        self.operator = FEMExternalOperator(F, function_space=space, external_function=self._function)

    def commit(self) -> None:
        """Accept the last evaluation as history. Call it only after a converged step."""
        self._committed = self._trial

    def _function(self, derivatives: tuple[int, ...]) -> Callable[[Array], Array]:
        if derivatives not in ((0,), (1,)):
            raise InputError("the operator provides the stress and its first derivative only")

        def evaluate(F: Array) -> Array:
            with shared_errors(self._comm):
                stress, tangent, self._trial = self._law.respond(
                    F.reshape(-1, 3, 3), self._committed, derivatives == (1,), self.dt
                )
            return np.ravel(tangent if derivatives == (1,) else stress)

        return evaluate
