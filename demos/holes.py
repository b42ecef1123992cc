"""A crack finds its own way, from a coarse mesh: mpirun -n 2 python demos/holes.py

A plate of a soft rubber, 40 mm square, has a razor cut in its left edge and three holes. It is pulled apart,
and the crack curves into a hole. Nothing says beforehand where the mesh must be fine.
"""

import argparse
from pathlib import Path

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--mesh", default=Path(__file__).parent / "cases" / "holes.geo", help="the coarse mesh")
parser.add_argument("--output", help="the folder for the results (default: a new one under results/)")
parser.add_argument("--animate", action="store_true", help="also write result.gif")
args = parser.parse_args()
studies.exit_on_error()

plate = studies.read_mesh(args.mesh)
chain = fc.Chain(
    segments=5.8, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145
)
rubber = fc.EightChain(chain, modulus=0.18, force_concentration=440)  # MPa
grips = [
    fem.Displacement(plate.boundary("y_min"), x=0, y=0),
    fem.Displacement(plate.boundary("y_max"), x=0, y=14),  # mm
]

problem = fem.Problem(
    plate.mesh,
    rubber,
    grips,
    regularization=fem.Variational(toughness=0.55),  # N/mm
    initial_crack=[fem.straight_crack(plate.mesh, (0, 17), (7, 17))],
    refine=True,
)
directory = args.output or studies.fresh_directory("results/holes")
studies.run(
    problem, directory, fem.Settings(steps=25), show_mesh=True, animate=args.animate, inputs=vars(args)
)
