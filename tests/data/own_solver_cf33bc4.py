"""The law in an ordinary DOLFINx script: mpirun -n 2 python demos/own_solver.py

A clamped sheet is pulled in incompressible plane stress until its corners begin to damage. The lines
marked "+" are all that differs from a neo-Hookean script.
"""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem

import fe_chaindamage as fc  # +
from fe_chaindamage.fem import QuadratureMaterial  # +

sheet = mesh.create_unit_square(MPI.COMM_WORLD, 12, 12)
V = fem.functionspace(sheet, ("Lagrange", 1, (2,)))
u, v = fem.Function(V), ufl.TestFunction(V)
F2 = ufl.Identity(2) + ufl.grad(u)
F = ufl.as_matrix([[F2[0, 0], F2[0, 1], 0], [F2[1, 0], F2[1, 1], 0], [0, 0, 1 / ufl.det(F2)]])

chain = fc.Chain(10, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145)  # +
law = QuadratureMaterial(fc.EightChain(chain, modulus=1.0), F, degree=1)  # +
residual = law.residual(u, v)  # +  in place of ufl.derivative(psi * dx, u, v)
jacobian = law.jacobian(residual, u)  # +

pull = fem.Constant(sheet, (0.0, 0.0))
bottom, top = (fem.locate_dofs_geometrical(V, lambda x, y=y: np.isclose(x[1], y)) for y in (0, 1))
bcs = [fem.dirichletbc(np.zeros(2), bottom, V), fem.dirichletbc(pull, top, V)]
options = {"snes_rtol": 1e-10, "snes_error_if_not_converged": True, "ksp_type": "preonly", "pc_type": "lu"}
problem = NonlinearProblem(
    residual, u, bcs=bcs, J=jacobian, petsc_options=options, petsc_options_prefix="own_"
)
law.attach(problem)  # +

lift = fem.Function(V)  # its virtual work is the force on the top grip
lift.interpolate(lambda x: np.array([0 * x[1], x[1]]))
force = fem.form(ufl.action(residual, lift))
mean_damage = fem.form(law.damage * law.dx)  # +

for stretch in np.r_[np.arange(1.25, 5.1, 0.25), np.arange(5.05, 6.01, 0.05)]:
    u.x.array[:] += (stretch - 1 - pull.value[1]) * lift.x.array  # a first guess that meets the grips
    pull.value[1] = stretch - 1
    problem.solve()
    law.commit()  # +
    totals = [sheet.comm.allreduce(fem.assemble_scalar(form)) for form in (force, mean_damage)]
    if sheet.comm.rank == 0:
        print(f"stretch {stretch:.2f}  force {totals[0]:10.4f}  mean damage {totals[1]:.3e}")
