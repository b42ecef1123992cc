"""Your own gradient damage, solved monolithically: mpirun -n 2 python demos/own_gradient_damage.py

The script writes the nonlocal equation  L - length^2 div grad L = chain stretch  in UFL. The material
turns L into irreversible damage and supplies the cross-derivatives, so Newton's method on (u, L)
converges quadratically. The plate is loaded to just below its peak.
"""

from mpi4py import MPI  # noqa: F401

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import NonlinearProblem

import fe_chaindamage as fc
from fe_chaindamage import studies
from fe_chaindamage.fem import QuadratureMaterial

length = 0.1
specimen = studies.notched_strip(length=length, mesh_size=length / 2)
mesh = specimen.mesh

elements = [basix.ufl.element("Lagrange", "triangle", 1, shape=shape) for shape in ((2,), ())]
W = fem.functionspace(mesh, basix.ufl.mixed_element(elements))
w = fem.Function(W)
(u, L), (_, K) = ufl.split(w), ufl.TestFunctions(W)
F2 = ufl.Identity(2) + ufl.grad(u)
F = ufl.as_matrix([[F2[0, 0], F2[0, 1], 0], [F2[1, 0], F2[1, 1], 0], [0, 0, 1 / ufl.det(F2)]])

chain = fc.Chain(10, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145)
law = QuadratureMaterial(fc.EightChain(chain), F, degree=2, nonlocal_stretch=L)

equilibrium = law.residual(w, ufl.TestFunction(W))
smoothing = ((L - law.chain_stretch[0]) * K + length**2 * ufl.dot(ufl.grad(L), ufl.grad(K))) * law.dx
residual = equilibrium + smoothing

pull = fem.Constant(mesh, 0.0)
mesh.topology.create_connectivity(1, 2)
bcs = []
for side, axis, value in [("bottom", 0, 0.0), ("bottom", 1, 0.0), ("top", 0, 0.0), ("top", 1, pull)]:
    dofs = fem.locate_dofs_topological(W.sub(0).sub(axis), 1, specimen.boundary(side).entities)
    bcs.append(fem.dirichletbc(value, dofs, W.sub(0).sub(axis)))

options = {"snes_rtol": 1e-10, "snes_error_if_not_converged": True, "ksp_type": "preonly", "pc_type": "lu"}
problem = NonlinearProblem(
    residual, w, bcs=bcs, J=law.jacobian(residual, w), petsc_options=options, petsc_options_prefix="own_"
)
law.attach(problem)

lift = fem.Function(W)  # its virtual work is the force on the top grip
lift.sub(0).interpolate(lambda x: np.array([0 * x[1], x[1]]))
force, damage = fem.form(ufl.action(equilibrium, lift)), fem.form(law.damage * law.dx)

for stretch in np.r_[np.arange(1.25, 5.1, 0.25), np.arange(5.05, 6.01, 0.05)]:
    w.x.array[:] += (stretch - 1 - pull.value) * lift.x.array
    pull.value = stretch - 1
    problem.solver.setConvergenceHistory(reset=True)
    problem.solve()
    law.commit()
    totals = [mesh.comm.allreduce(fem.assemble_scalar(form)) for form in (force, damage)]
    residuals = " ".join(f"{r:.1e}" for r in problem.solver.getConvergenceHistory()[0])
    if mesh.comm.rank == 0:
        print(f"stretch {stretch:.2f}  force {totals[0]:9.3f}  damage {totals[1]:.2e}  residuals {residuals}")
