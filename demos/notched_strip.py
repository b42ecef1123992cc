"""Tear a notched strip: mpirun -n 2 python demos/notched_strip.py

The strip is 2 wide and 1 high, with a slit 0.5 long at mid-height. It is clamped along its top and
bottom and pulled apart in plane stress. Stresses are in units of the modulus N0 kT.
"""

import argparse

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--network", choices=["eight-chain", "micro-sphere"], default="eight-chain")
parser.add_argument("--length", type=float, default=0.05, help="the damage length (default 0.05)")
parser.add_argument("--mesh-size", type=float, help="along the crack path (default: length / 4)")
parser.add_argument(
    "--regularization", choices=["variational", "implicit-gradient", "none"], default="variational"
)
parser.add_argument(
    "--stretch", type=float, help="the final stretch (default 7, or 4.4 for the micro-sphere)"
)
parser.add_argument("--output", help="the folder for the results (default: a new one under results/)")
parser.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")
parser.add_argument("--resume", action="store_true", help="continue the run in that folder")
parser.add_argument("--animate", action="store_true", help="also write result.gif")
args = parser.parse_args()
if args.resume and not args.output:
    parser.error("--resume needs the --output folder of the run to continue")
studies.exit_on_error()

specimen = studies.notched_strip(width=2, height=1, notch=0.5, length=args.length, mesh_size=args.mesh_size)

chain = fc.Chain(
    segments=10, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145
)
material = fc.EightChain(chain) if args.network == "eight-chain" else fc.MicroSphere(chain)
regularization = {
    "variational": fem.Variational(args.length),
    "implicit-gradient": fem.ImplicitGradient(args.length),
    "none": fem.Local(),
}[args.regularization]

# The micro-sphere peaks earlier, and then draws instead of separating (docs/theory.md).
stretch = args.stretch or (7.0 if args.network == "eight-chain" else 4.4)
grips = [
    fem.Displacement(specimen.boundary("bottom"), x=0, y=0),
    fem.Displacement(specimen.boundary("top"), x=0, y=[0, stretch - 1]),
]

problem = fem.Problem(specimen.mesh, material, grips, regularization=regularization)
directory = args.output or studies.fresh_directory("results/notched_strip")
studies.run(
    problem, directory, resume=args.resume, overwrite=args.overwrite, animate=args.animate, inputs=vars(args)
)
