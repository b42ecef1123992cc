"""Pull a square until its chains break: mpirun -n 2 python demos/uniaxial.py

The grips slide. The square is much smaller than the damage length, so it cannot tear, and one row of
cells high, so it cannot shear. The field therefore stays uniform through softening, and the force is the
nominal stress of the point-wise law, in units of N0 kT.
"""

import argparse

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--network", choices=["eight-chain", "micro-sphere"], default="eight-chain")
parser.add_argument("--output", help="the folder for the results (default: a new one under results/)")
parser.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")
args = parser.parse_args()
studies.exit_on_error()

square = studies.rectangle(width=1, height=1, divisions=(8, 1))

chain = fc.Chain(
    segments=10, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145
)
material = fc.EightChain(chain) if args.network == "eight-chain" else fc.MicroSphere(chain)

stretches = [1, 6.5] if args.network == "eight-chain" else [1, 5.4]
grips = [
    fem.Displacement(square.boundary("left"), x=0),
    fem.Displacement(square.boundary("bottom"), y=0),
    fem.Displacement(square.boundary("top"), y=[stretch - 1 for stretch in stretches]),
]

problem = fem.Problem(square.mesh, material, grips, regularization=fem.Variational(length=10))
directory = args.output or studies.fresh_directory("results/uniaxial")
result = studies.run(problem, directory, overwrite=args.overwrite, inputs=vars(args))

law = fc.homogeneous_test(material, "uniaxial", 1 + result.history["displacement"])
difference = abs(result.history["force"] - law.nominal_stress).max() / law.nominal_stress.max()
if square.mesh.comm.rank == 0:
    print(f"largest difference from the point-wise law: {difference:.1e} of the peak")
