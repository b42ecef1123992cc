"""Many solvers in one process, each on a mesh of its own: mpirun -n 2 python benchmarks/sweep.py [COUNT]"""

import resource
import sys

from mpi4py import MPI

from common import CHAIN

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

count, megabytes = int(sys.argv[1]) if sys.argv[1:] else 1000, {}
for number in range(1, count + 1):
    body = studies.rectangle(divisions=6)
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", 0.05))]
    problem = fem.Problem(
        body.mesh,
        fc.EightChain(CHAIN, modulus=1 + number / count),
        loads,
        regularization=fem.ImplicitGradient(0.5) if number % 3 == 0 else fem.Variational(0.5),
        kinematics="plane-strain" if number % 2 else "plane-stress",
    )
    list(fem.Solver(problem, fem.Settings(steps=1, adaptive=False)).steps())
    if number in (50, count):
        with open("/proc/self/statm") as file:
            megabytes[number] = MPI.COMM_WORLD.allreduce(
                int(file.read().split()[1]) * resource.getpagesize() / 2**20
            )
if MPI.COMM_WORLD.rank == 0:
    growth = megabytes[count] / megabytes[50] - 1
    print(f"{megabytes[50]:.0f} MB after 50 solvers, and {megabytes[count]:.0f} after {count}: {growth:+.1%}")
