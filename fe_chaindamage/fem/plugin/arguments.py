"""Checks of the UFL that a user hands to the plugin or to an adapter."""

from typing import Any

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import ufl

from fe_chaindamage._arrays import finite_array
from fe_chaindamage.errors import InputError, describe


def require_type(name: str, value: Any, kind: Any, expected: str) -> None:
    """Refuse `value` unless it is of this kind."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {expected}, not {describe(value)}")


def mesh_of(F: Any) -> dolfinx.mesh.Mesh:
    """The one mesh that a deformation gradient lives on."""
    _require_field("F", F, "a UFL expression, such as Identity(3) + grad(u)")
    domains = ufl.domain.extract_domains(F)
    if len(domains) != 1 or domains[0].ufl_cargo() is None:
        raise InputError("F must be made of functions on one DOLFINx mesh, as Identity(3) + grad(u) is")
    return dolfinx.mesh.Mesh(domains[0].ufl_cargo(), domains[0])


def per_family(name: str, field: Any, mesh: dolfinx.mesh.Mesh, count: int, most: float) -> Any:
    """A UFL vector of `count` entries, from a scalar or one entry per family. Numbers lie in [0, most]."""
    if isinstance(field, list | tuple) and any(isinstance(entry, ufl.core.expr.Expr) for entry in field):
        field = ufl.as_vector([per_family(name, entry, mesh, 1, most)[0] for entry in field])
    if not isinstance(field, ufl.core.expr.Expr):
        numbers = finite_array(name, field)
        if ((numbers < 0) | (numbers > most)).any():
            raise InputError(
                f"{name} must " + (f"lie between 0 and {most:g}" if most < np.inf else "not be negative")
            )
        field = dolfinx.fem.Constant(mesh, numbers)
    _require_field(name, field, "a UFL expression or a number")
    if any(domain != mesh.ufl_domain() for domain in ufl.domain.extract_domains(field)):
        raise InputError(f"{name} lives on another mesh than F; interpolate it onto the mesh of F")
    if field.ufl_shape not in ((), (count,)):
        raise InputError(f"{name} must be a scalar or have {count} entries, one per family")
    return field if field.ufl_shape else ufl.as_vector([field] * count)


def _require_field(name: str, field: Any, expected: str) -> None:
    require_type(name, field, ufl.core.expr.Expr, expected)
    if ufl.algorithms.extract_arguments(field) or field.ufl_free_indices:
        raise InputError(f"{name} holds a test or trial function, or a free index; write it in a Function")
