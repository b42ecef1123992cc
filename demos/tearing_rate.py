"""The tearing energy of a viscous rubber rises with the rate: mpirun -n 2 python demos/tearing_rate.py

One pure-shear strip is torn at several rates. As in the laboratory, its tearing energy is its height times
the work per volume that an uncut strip has taken at the stretch where the crack starts.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

HEIGHT, PULL, TOUGHNESS = 10.0, 14.0, 0.8  # mm, mm, N/mm

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument(
    "--rates", type=float, nargs="+", default=[1e-3, 0.03, 0.3, 3, 100], help="of stretch, per second"
)
parser.add_argument("--output", default="results/tearing_rate", help="the folder for the results")
args = parser.parse_args()
studies.exit_on_error()

chain = fc.Chain(
    segments=5.8, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145
)
network = fc.EightChain(chain, modulus=0.18, force_concentration=440)  # MPa
rubber = fc.Viscoelastic(network, [fc.Branch(modulus=0.54, relaxation_time=1)])
length = fc.damage_length(rubber, TOUGHNESS)
strip = studies.pure_shear_strip(width=40, height=HEIGHT, notch=12, length=length, mesh_size=length / 2)
grips = [
    fem.Displacement(strip.boundary("bottom"), x=0, y=0),
    fem.Displacement(strip.boundary("top"), x=0, y=PULL),
    fem.Displacement(strip.boundary("right"), x=0),
]
cut = {"regularization": fem.Variational(toughness=TOUGHNESS), "initial_crack": [strip.boundary("notch")]}

energies = []
for rate in args.rates:
    problem = fem.Problem(strip.mesh, rubber, grips, leg_seconds=PULL / HEIGHT / rate, **cut)
    for step in fem.Solver(problem, fem.Settings(steps=25)).steps():
        if step.crack_area > 2 * length:
            break
    stretch = np.linspace(1, 1 + step.displacement / HEIGHT, 500)
    uncut = fc.homogeneous_test(rubber, "pure-shear", stretch, time=(stretch - 1) / rate)
    energies.append(HEIGHT * np.trapezoid(uncut.nominal_stress, stretch))
    if strip.mesh.comm.rank == 0:
        print(
            f"{rate:g} /s: starts at a stretch of {stretch[-1]:.3f}, with {energies[-1]:.3f} N/mm", flush=True
        )

directory = studies.fresh_directory(args.output)
if strip.mesh.comm.rank == 0:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="rate of stretch (1/s)", ylabel="tearing energy (N/mm)", xscale="log")
    axes.plot(args.rates, energies, "o-", label="as it would be measured")
    axes.axhline(TOUGHNESS, color="grey", linestyle="--", label="toughness")
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False)
    directory.mkdir(parents=True)
    figure.savefig(directory / "rate.png", dpi=130)
    print(f"Wrote {directory / 'rate.png'}")
