"""TangoPlus in 3D: python benchmarks/inclusions.py [K TOUGHNESS]

It calibrates the strength and the toughness on two specimens, unless they are given, and predicts the others.
The peaks are V. Slesarenko's, as plotted by J. Russ; docs/validation.md has the credit and the method.
"""

import sys
import tempfile
import time
from pathlib import Path

from common import ROOT, table

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.studies.toughness.trial import Trial

# The discs' diameter and each cut, in mm, with the measured peak and that of Russ's model, in N.
SPECIMENS = {
    (0, 1.2): (12.83, None),
    (0, 2.4): (9.76, None),
    (0, 4.8): (7.11, None),
    (8.56, 0): (17.00, None),
    (8.56, 1.2): (16.74, 14.21),
    (8.56, 2.4): (16.30, 13.84),
    (8.56, 4.8): (14.91, 11.97),
    (10.49, 0): (13.85, None),
    (10.49, 1.2): (14.44, 11.34),
    (10.49, 2.4): (14.16, 10.98),
    (10.49, 4.8): (13.46, None),
    (0, 0): (23.47, None),
}
CALIBRATED = [(0, 2.4), (8.56, 0)]
SETTINGS = fem.Settings(steps=20)


def problem(diameter: float, notch: float, concentration: float, toughness: float) -> fem.Problem:
    """An eighth, which carries a quarter of the force."""
    geometry = (ROOT / "demos" / "cases" / "inclusions.geo").read_text()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "eighth.geo")).write_text(
            f"diameter = {diameter}; notch = {notch};\n{geometry}"
        )
        body = studies.read_mesh(path)
    rubber = fc.EightChain(fc.Chain(5.765, 0.6e-9, 5, 7e-9, 145), 0.1792, force_concentration=concentration)
    loads = [
        fem.Displacement(body.boundary("ligament"), y=0),
        fem.Displacement(body.boundary("x_min"), x=0),
        fem.Displacement(body.boundary("z_min"), z=0),
        fem.Displacement(body.boundary("y_max"), x=0, y=20 if diameter or notch else 40, z=0),
    ]
    return fem.Problem(
        body.mesh,
        rubber,
        loads,
        regularization=fem.Variational(toughness=toughness)
        if diameter or notch
        else fem.Variational(fc.damage_length(rubber, toughness)),
        kinematics="3d",
        degree=1,
        regions={body.region("discs"): fc.Elastic(2000, 0.35)} if diameter else {},
        initial_crack=[body.boundary("cut")] if notch else [],
    )


if __name__ == "__main__":
    values = [float(word) for word in sys.argv[1:]]
    if not values:
        problems, peaks = (
            [problem(*key, 360, 0.5) for key in CALIBRATED],
            [SPECIMENS[key][0] / 4 for key in CALIBRATED],
        )
        found = studies.calibrate(problems, peaks, SETTINGS, free="force_concentration", tolerance=0.01)
        values = [found.force_concentration, found.toughness]
    rows = []
    for key, (measured, russ) in SPECIMENS.items():
        stated, started = problem(*key, *values), time.process_time()
        peak = 4 * Trial(stated, SETTINGS, lambda: None).advance(to_the_end=False).force
        errors = [f"{100 * (force / measured - 1):+.1f} %" if force else "" for force in (peak, russ)]
        cells, seconds = stated.mesh.topology.index_map(3).size_global, round(time.process_time() - started)
        rows.append([*key, f"{peak:.2f} / {measured:.2f}", *errors, cells, seconds])
        print(*rows[-1], flush=True)
    print(table(["discs, mm", "each cut, mm", "peak, N", "error", "Russ's error", "cells", "s"], rows))
