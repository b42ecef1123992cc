"""Predict when notched TangoPlus tears: mpirun -n 2 python demos/tangoplus.py

The material was fitted to V. Slesarenko's unnotched tensile test, and the toughness calibrated on the 2.4 mm
notch. The other two notches are predictions. docs/validation.md has the method and the data's weaknesses.
"""

import argparse

from matplotlib.figure import Figure

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

# Each notch's length in mm, with the displacement (mm) and the force (N) at the measured peak.
MEASURED = {1.2: (23.8, 12.83), 2.4: (17.8, 9.76), 4.8: (14.1, 7.11)}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--output", default="results/tangoplus", help="the folder for the results")
args = parser.parse_args()
studies.exit_on_error()

chain = fc.Chain(
    segments=5.765, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145
)
rubber = fc.EightChain(chain, modulus=0.1792, force_concentration=438.5)  # MPa
toughness = 0.5711  # N/mm

directory, figure = studies.fresh_directory(args.output), Figure(figsize=(6, 4), layout="constrained")
axes = figure.add_subplot(xlabel="displacement (mm)", ylabel="force (N)")
for notch, (displacement, force) in MEASURED.items():
    length = fc.damage_length(rubber, toughness)
    strip = studies.double_notched_strip(width=24, height=48, notch=notch, length=length)
    grips = [
        fem.Displacement(strip.boundary("bottom"), x=0, y=0),
        fem.Displacement(strip.boundary("top"), x=0, y=30),
    ]
    cut = {"regularization": fem.Variational(toughness=toughness), "initial_crack": [strip.boundary("notch")]}
    problem = fem.Problem(strip.mesh, rubber, grips, thickness=2.5, **cut)
    result = studies.run(problem, directory / f"notch_{notch}", quiet=True)

    label = f"{notch} mm, {'calibrated' if notch == 2.4 else 'predicted'}"
    (line,) = axes.plot(result.history["displacement"], result.history["force"], label=label)
    axes.plot(displacement, force, "o", color=line.get_color(), markerfacecolor="white", markeredgewidth=2)
    peak, at = result.summary["peak_force"], result.summary["peak_displacement"]
    if strip.mesh.comm.rank == 0:
        print(f"{label}: {peak:.2f} N at {at:.1f} mm; measured {force} N at {displacement} mm", flush=True)

if strip.mesh.comm.rank == 0:
    axes.legend(title="each notch; circles are measured peaks", frameon=False)
    figure.savefig(directory / "peaks.png", dpi=130)
    print(f"Wrote {directory / 'peaks.png'}")
