"""Tear a notched strip: mpirun -n 2 python demos/notched_strip.py

The strip is 2 wide and 1 high, with a razor cut 0.5 long at mid-height. It is clamped along its top and
bottom and pulled apart in plane stress. Stresses are in units of the modulus N0 kT.
"""

import argparse

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--network", choices=["eight-chain", "micro-sphere"], default="eight-chain")
parser.add_argument("--rule", type=int, default=194, help="the micro-sphere's directions (default 194)")
parser.add_argument("--tip", choices=["cut", "slit"], default="cut", help="a slit's faces are not broken")
parser.add_argument("--length", type=float, default=0.05, help="the damage length (default 0.05)")
parser.add_argument("--mesh-size", type=float, help="along the crack (default: length / 4, micro-sphere / 2)")
parser.add_argument(
    "--regularization", choices=["variational", "implicit-gradient", "none"], default="variational"
)
parser.add_argument("--stretch", type=float, help="the final stretch (default 7, micro-sphere 14)")
parser.add_argument("--path-following", action="store_true", help="follow the crack through snap-back")
parser.add_argument("--output", help="the folder for the results (default: a new one under results/)")
parser.add_argument("--overwrite", action="store_true", help="replace earlier results in that folder")
parser.add_argument("--resume", action="store_true", help="continue the run in that folder")
parser.add_argument("--animate", action="store_true", help="also write result.gif")
args = parser.parse_args()
if args.resume and not args.output:
    parser.error("--resume needs the --output folder of the run to continue")
studies.exit_on_error()

chain = fc.Chain(
    segments=10, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145
)
if args.network == "eight-chain":
    material, stretch, size = fc.EightChain(chain), args.stretch or 7.0, args.mesh_size
else:  # it has a damage field for each direction, and tears late (docs/networks.md)
    material, stretch = fc.MicroSphere(chain, rule=args.rule), args.stretch or 14.0
    size = args.mesh_size or args.length / 2
regularization = {
    "variational": fem.Variational(args.length),
    "implicit-gradient": fem.ImplicitGradient(args.length),
    "none": fem.Local(),
}[args.regularization]

cut = args.tip == "cut"
specimen = studies.notched_strip(
    width=2, height=1, notch=0.5, length=args.length, mesh_size=size, aligned=cut
)
grips = [
    fem.Displacement(specimen.boundary("bottom"), x=0, y=0),
    fem.Displacement(specimen.boundary("top"), x=0, y=[0, stretch - 1]),
]
razor = {"initial_crack": [specimen.boundary("notch")], "cut": "thin"} if cut else {}

problem = fem.Problem(specimen.mesh, material, grips, regularization=regularization, **razor)
directory = args.output or studies.fresh_directory("results/notched_strip")
options = {"resume": args.resume, "overwrite": args.overwrite, "animate": args.animate, "inputs": vars(args)}
studies.run(problem, directory, fem.Settings(path_following=args.path_following), **options)
