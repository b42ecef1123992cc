"""A bonded disc cavitates: python demos/poker_chip.py

Gent and Lindley (1959) pulled a thin disc of rubber between two plates. It carries far less than an
incompressible disc would, because voids grow in it. docs/validation.md has the figures.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fe_chaindamage import studies

MEASURED = {0.13: 0.96, 0.2: 1.16, 0.3: 1.29, 0.39: 1.38}  # nominal strain, and stress in MPa
HALF_THICKNESS, AREA = 0.95, np.pi * 10**2

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--output", default="results/poker_chip", help="the folder for the results")
args = parser.parse_args()
studies.exit_on_error()

case = studies.load_case(Path(__file__).parent / "cases" / "poker_chip.toml")
directory, figure = studies.fresh_directory(args.output), Figure(figsize=(6, 4), layout="constrained")
axes = figure.add_subplot(xlabel="nominal strain", ylabel="nominal stress (MPa)")
for name, cavitation in (("with cavitation", True), ("without", False)):
    problem = replace(case.problem, cavitation=cavitation)
    history = studies.run(problem, directory / name.replace(" ", "_"), case.settings, quiet=True).history
    strain, stress = history["displacement"] / HALF_THICKNESS, history["force"] / AREA
    axes.plot(strain, stress, label=name)
    if problem.mesh.comm.rank == 0:
        print(name, *(f"{np.interp(at, strain, stress):.3f} at {at};" for at in MEASURED), flush=True)

if case.problem.mesh.comm.rank == 0:
    axes.plot(MEASURED.keys(), MEASURED.values(), "ko", markerfacecolor="white", label="Gent and Lindley")
    axes.legend(frameon=False)
    figure.savefig(directory / "stress.png", dpi=130)
    print(f"Wrote {directory / 'stress.png'}")
