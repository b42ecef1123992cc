"""Material update, residual and Jacobian on quadratic cells, beside symbolic laws on the same points."""

import tempfile
import time
from typing import Any

from mpi4py import MPI

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from common import CHAIN, fastest

import fe_chaindamage as fc
from fe_chaindamage.fem import QuadratureMaterial


def measure(dimension: int, divisions: int) -> dict[str, Any]:
    create = dolfinx.mesh.create_unit_square if dimension == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(MPI.COMM_SELF, *[divisions] * dimension)
    V = dolfinx.fem.functionspace(mesh, ("Lagrange", 2, (dimension,)))
    u, v = dolfinx.fem.Function(V), ufl.TestFunction(V)
    u.interpolate(lambda x: np.array([x[0] + 0.9 * x[0] ** 2, *(-0.4 * x[1:dimension])]))  # stretch 2 to 3.8
    F = ufl.Identity(dimension) + ufl.grad(u)
    material = fc.MicroSphere(CHAIN)
    law = QuadratureMaterial(material, F, degree=2)
    assert dolfinx.fem.assemble_scalar(dolfinx.fem.form(law.damage * law.dx)) > 1e-3
    law = QuadratureMaterial(material, F, degree=2)  # without the damage field, which the check asked for

    volumetric = 50 * ufl.ln(ufl.det(F)) ** 2 - ufl.ln(ufl.det(F))  # the same term on every side
    pade = 0
    for R, w in zip(material.directions, material.families.weights, strict=True):
        r = F * ufl.as_vector(R[:dimension].tolist())
        x = (ufl.dot(r, r) + float(R[dimension:] @ R[dimension:])) / 25
        pade += float(w) * 25 * (x / 2 - ufl.ln(1 - x))
    residuals = {
        "neo-Hookean": ufl.derivative((ufl.inner(F, F) / 2 + volumetric) * law.dx, u, v),
        "our micro-sphere, with damage": law.residual(u, v) + ufl.derivative(volumetric * law.dx, u, v),
        "symbolic Padé micro-sphere": ufl.derivative((pade + volumetric) * law.dx, u, v),
    }
    work, compiling = {}, {}
    for name, residual in residuals.items():
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as cache:
            forms = dolfinx.fem.form([residual, law.jacobian(residual, u)], jit_options={"cache_dir": cache})
        compiling[name] = time.perf_counter() - start
        work[name] = _assembler(law.update if name.startswith("our") else lambda: None, *forms)
    work["our material update alone"] = law.update
    cells = mesh.topology.index_map(dimension).size_global
    return {"cells": cells, "seconds": fastest(work, repeats=60), "compile": compiling}


def _assembler(update: Any, residual: Any, jacobian: Any) -> Any:
    matrix = dolfinx.fem.petsc.create_matrix(jacobian)

    def assemble() -> None:
        update()
        dolfinx.fem.assemble_vector(residual)
        matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(matrix, jacobian).assemble()

    return assemble
