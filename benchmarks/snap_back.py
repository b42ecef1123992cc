"""Path following beside the jump: python benchmarks/snap_back.py [NAME ...]

The first case also draws docs/images/snap_back.png.
"""

import sys
import time
from typing import Any

import numpy as np
from common import CHAIN, ROOT
from matplotlib.figure import Figure
from tearing import MATERIALS

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

RUBBER, TALL = MATERIALS["TangoPlus"], {"width": 1, "height": 3, "length": 0.1, "far_size": 0.4}


def stated(
    body: studies.Specimen, material: fc.Material, length: float, pull: float, **options: Any
) -> fem.Problem:
    clamp: dict[str, Any] = {} if options else {"x": 0}
    loads = [
        fem.Displacement(body.boundary(side), y=y, **clamp) for side, y in (("bottom", 0), ("top", pull))
    ]
    loads.append(fem.Displacement(body.boundary("anchor"), x=0))
    if body.mesh.topology.dim == 3:
        loads.append(fem.Displacement(body.boundary("back"), z=0))
    options |= {
        "initial_crack": [body.boundary("notch")],
        "cut": "thin",
        "regularization": fem.Variational(length),
    }
    return fem.Problem(body.mesh, material, loads, **options)


CASES = {
    "tall strip": lambda: stated(studies.notched_strip(notch=0.3, **TALL), RUBBER, 0.1, 3),
    "demo": lambda: stated(studies.notched_strip(aligned=True), fc.EightChain(CHAIN), 0.05, 6),
    "double notch": lambda: stated(
        studies.double_notched_strip(length=0.05, mesh_size=0.025), fc.EightChain(CHAIN), 0.05, 6
    ),
    "plane strain": lambda: stated(
        studies.notched_strip(notch=0.3, mesh_size=0.05, **TALL), RUBBER, 0.1, 3, kinematics="plane-strain"
    ),
    "3d": lambda: stated(
        studies.notched_strip(notch=0.3, mesh_size=0.1, depth=0.1, layers=1, **TALL | {"length": 0.15}),
        RUBBER,
        0.15,
        3,
        kinematics="3d",
    ),
}


def follow(problem: fem.Problem, path_following: bool) -> dict[str, Any]:
    solver, start = fem.Solver(problem, fem.Settings(path_following=path_following)), time.process_time()
    steps = [vars(step) for step in solver.steps()]
    history = {name: np.array([step[name] for step in steps]) for name in steps[0]}
    return history | {"seconds": time.process_time() - start, "separated": solver.separated}


def draw(jump: dict[str, Any], path: dict[str, Any]) -> None:
    figure = Figure((9, 3.6), layout="constrained")
    curve, crack = figure.subplots(1, 2, sharey=True)
    for axes, name in ((curve, "displacement"), (crack, "crack_area")):
        axes.plot(jump[name], jump["force"], "--", color="#c0262d", label="following the history: a jump")
        axes.plot(path[name], path["force"], ".-", color="#1f4e79", markersize=4, label="path following")
        axes.set_xlabel(name.replace("_", " "))
    curve.set_ylabel("force")
    crack.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "images" / "snap_back.png", dpi=100)


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        jump, path = (follow(CASES[name](), flag) for flag in (False, True))
        imbalance = np.abs(
            (path["stored_energy"] + path["dissipated_energy"]) / path["external_work"] - 1
        ).max()
        after = path["displacement"][path["force"].argmax() :]
        print(
            f"{name}: separated {path['separated']}, "
            f"peak {path['force'].max() / jump['force'].max() - 1:+.2%}, "
            f"largest imbalance {imbalance:.2%}, back by {1 - after.min() / after[0]:.1%}, "
            f"jump's share {jump['jump_energy'][-1] / jump['external_work'][-1]:.0%}, "
            f"{path['seconds']:.0f} s against {jump['seconds']:.0f} s",
            flush=True,
        )
        if name == "tall strip":
            draw(jump, path)
