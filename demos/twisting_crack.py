"""A slanted cut twists as it grows, in 3D from a coarse mesh: mpirun -n 2 python demos/twisting_crack.py

The cut in the edge of a thick bar leans by 30 degrees about the way that it points. A crack prefers to lie
across the pull, so it turns as it runs. crack.png shows the surface that it leaves, in the undeformed bar.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

WIDTH, HEIGHT, THICKNESS = 7, 8, 3.5  # mm
GEOMETRY = f"""SetFactory("OpenCASCADE");
Box(1) = {{0, {-HEIGHT / 2}, {-THICKNESS / 2}, {WIDTH}, {HEIGHT}, {THICKNESS}}};
Rectangle(100) = {{-1, -5, 0, 3.5, 10}};
Rotate {{{{1, 0, 0}}, {{0, 0, 0}}, Pi / 3}} {{ Surface{{100}}; }}
cut() = BooleanIntersection{{Surface{{100}}; Delete;}}{{Volume{{1}};}};
BooleanFragments{{Volume{{1}}; Delete;}}{{Surface{{cut()}}; Delete;}}
Physical Volume("rubber") = {{Volume{{:}}}};
Physical Surface("cut") = {{Surface In BoundingBox {{-0.1, -2, -3, 2.6, 2, 3}}}};
Mesh.MeshSizeMax = 1.3;
"""

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--output", default="results/twisting_crack", help="the folder for the results")
args = parser.parse_args()
studies.exit_on_error()

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "bar.geo").write_text(GEOMETRY)
    bar = studies.read_mesh(Path(folder, "bar.geo"))
chain = fc.Chain(
    segments=5.8, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145
)
problem = fem.Problem(
    bar.mesh,
    fc.EightChain(chain, modulus=0.18, force_concentration=440),  # MPa
    [fem.Displacement(bar.boundary(end), x=0, y=y, z=0) for end, y in (("y_min", 0), ("y_max", 10))],
    regularization=fem.Variational(toughness=0.65),  # N/mm
    kinematics="3d",
    degree=1,
    initial_crack=[bar.boundary("cut")],
    refine=True,
    refine_size=0.68,
)
result = studies.run(problem, studies.fresh_directory(args.output), fem.Settings(steps=15))

damage = result.solver.fields().damage
broken = damage.function_space.tabulate_dof_coordinates()[damage.x.array > 0.99]
gathered = bar.mesh.comm.gather(broken)
if gathered:
    x, y, z = np.concatenate(gathered).T
    along, through = np.meshgrid(np.linspace(0, WIDTH, 33), np.linspace(-THICKNESS / 2, THICKNESS / 2, 17))
    weights = np.exp(-((along[..., None] - x) ** 2 + (through[..., None] - z) ** 2) / 0.5**2)
    height = weights @ y / weights.sum(axis=2)  # the middle of the broken layer
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.add_subplot(
        projection="3d", xlabel="along the crack (mm)", ylabel="through the bar (mm)", zlabel="height (mm)"
    )
    axes.plot_surface(along, through, height, cmap=colormaps["coolwarm"], edgecolor="k", linewidth=0.2)
    axes.set_box_aspect((WIDTH, THICKNESS, np.ptp(height)), zoom=1.1)
    axes.set(xticks=[0, 3.5, 7], yticks=[-1.5, 0, 1.5], zticks=[-0.5, 0, 0.5])
    axes.xaxis.labelpad = 14
    axes.view_init(elev=22, azim=-50)
    figure.savefig(result.directory / "crack.png", dpi=130)
    print(f"Wrote {result.directory / 'crack.png'}")
