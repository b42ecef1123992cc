"""Rubber fails between stiff inclusions: mpirun -n 2 python demos/inclusions.py

An eighth of V. Slesarenko's TangoPlus specimen with three bonded discs, in 3D on linear tetrahedra. The
strength and the toughness were calibrated on two other specimens. docs/validation.md has the method.
"""

import argparse
import tempfile
from pathlib import Path

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

MEASURED = 13.85  # N, with discs of 10.49 mm and no cut

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--output", default="results/inclusions", help="the folder for the results")
args = parser.parse_args()
studies.exit_on_error()

with tempfile.TemporaryDirectory() as folder:
    geometry = (Path(__file__).parent / "cases" / "inclusions.geo").read_text()
    Path(folder, "eighth.geo").write_text(f"diameter = 10.49;\n{geometry}")
    body = studies.read_mesh(Path(folder, "eighth.geo"))

chain = fc.Chain(
    segments=5.765, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145
)
rubber = fc.EightChain(chain, modulus=0.1792, force_concentration=342.6)  # MPa
problem = fem.Problem(
    body.mesh,
    rubber,
    [
        fem.Displacement(body.boundary("ligament"), y=0),
        fem.Displacement(body.boundary("x_min"), x=0),
        fem.Displacement(body.boundary("z_min"), z=0),
        fem.Displacement(body.boundary("y_max"), x=0, y=6.5, z=0),  # mm, just past the peak
    ],
    regularization=fem.Variational(toughness=0.4854),  # N/mm
    kinematics="3d",
    degree=1,
    regions={body.region("discs"): fc.Elastic(youngs_modulus=2000, poisson_ratio=0.35)},
)
summary = studies.run(problem, studies.fresh_directory(args.output), fem.Settings(steps=10)).summary
if body.mesh.comm.rank == 0:
    print(f"The whole specimen peaks at {4 * summary['peak_force']:.2f} N; {MEASURED} N was measured.")
