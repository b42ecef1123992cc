"""Refinement beside meshes that are fine beforehand: python benchmarks/refinement.py [strip square plate]"""

import sys
import time
from typing import Any

from common import CHAIN
from scipy.spatial import KDTree
from tearing import MATERIALS

import fe_chaindamage as fc
from fe_chaindamage import fem, studies


def tear(name: str, problem: fem.Problem, steps: int = 50) -> dict[str, Any]:
    start = time.process_time()
    solver = fem.Solver(problem, fem.Settings(steps=steps))
    *_, last = solver.steps()
    damage, progress = solver.fields().damage, solver.state.progress
    found = {
        "cells": len(solver.system.body.cell_dofs),
        "seconds": time.process_time() - start,
        "peak": progress.peak_force,
        "dissipated": last.dissipated_energy,
        "refinements": progress.refinements,
        "transfers over dissipation": progress.transfer_energy / last.dissipated_energy,
        "separated": solver.separated,
    }
    print(f"{name}: " + ", ".join(f"{key} {value:.5g}" for key, value in found.items()), flush=True)
    return found | {"path": damage.function_space.tabulate_dof_coordinates()[damage.x.array > 0.99]}


def grips(body: studies.Specimen, pull: float, **clamp: float) -> list[fem.Displacement]:
    return [fem.Displacement(body.boundary(side), y=y, **clamp) for side, y in (("bottom", 0), ("top", pull))]


def strip() -> None:
    """The demo's, on its banded mesh and from uniform ones of 4 and 5 lengths."""
    for name, shape in {
        "banded": {"aligned": True},
        "from 4 l": {"mesh_size": 0.2, "far_size": 0.2},
        "from 5 l": {"mesh_size": 0.25, "far_size": 0.25},
    }.items():
        body = studies.notched_strip(**shape)
        cut = {"initial_crack": [body.boundary("notch")], "cut": "thin", "refine": name != "banded"}
        options: dict[str, Any] = {"regularization": fem.Variational(0.05), **cut}
        tear(name, fem.Problem(body.mesh, fc.EightChain(CHAIN), grips(body, 6, x=0), **options))


def square(cells_per_length: int = 4) -> None:
    """64 lengths wide, with a cut at 30 degrees from its left edge. Both meshes have right triangles."""
    material, length, runs = MATERIALS["TangoPlus"], 1 / 64, []
    for divisions in (16, 64 * cells_per_length):
        body, refine = studies.rectangle(divisions=divisions), divisions == 16
        options: dict[str, Any] = {
            "regularization": fem.Variational(toughness=fc.fracture_energy(material, length)),
            "initial_crack": [fem.straight_crack(body.mesh, (0, 0.351), (0.26, 0.501))],
            **({"refine": True, "refine_size": length / cells_per_length} if refine else {}),
        }
        problem = fem.Problem(body.mesh, material, grips(body, 0.5, x=0), **options)
        runs.append(tear("refined" if refine else "fine everywhere", problem, steps=20))
    apart = max(KDTree(a["path"]).query(b["path"])[0].max() for a, b in (runs, runs[::-1]))
    ratios = {key: runs[0][key] / runs[1][key] for key in ("cells", "seconds", "peak", "dissipated")}
    print(f"refined over fine: { ({key: round(float(value), 4) for key, value in ratios.items()}) }")
    print(f"the paths are at most {apart / length:.2f} lengths apart")


def plate() -> None:
    """In 3D with linear tetrahedra, from one layer of cells three lengths wide."""
    material, length = MATERIALS["TangoPlus"], 0.1
    body = studies.notched_strip(width=1, notch=0.4, mesh_size=0.3, far_size=0.3, depth=0.05, layers=1)
    loads = [
        *grips(body, 1.5),
        fem.Displacement(body.boundary("anchor"), x=0),
        fem.Displacement(body.boundary("back"), z=0),
    ]
    toughness = fc.fracture_energy(material, length)
    options: dict[str, Any] = {
        "initial_crack": [body.boundary("notch")],
        "refine": True,
        "refine_size": length / 2,
    }
    problem = fem.Problem(
        body.mesh,
        material,
        loads,
        regularization=fem.Variational(toughness=toughness),
        kinematics="3d",
        degree=1,
        **options,
    )
    per_area = tear("plate", problem, steps=15)["dissipated"] / (0.6 * 0.05)
    print(f"dissipation over toughness: {per_area / toughness:.3f}")


if __name__ == "__main__":
    for study in sys.argv[1:] or ("strip", "square", "plate"):
        {"strip": strip, "square": square, "plate": plate}[study]()
