"""Bonds and tools: python benchmarks/parts.py [NAME ...].

docs/parts.md and docs/contact.md have the results.
"""

import sys
import time
from dataclasses import replace
from typing import Any

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
from common import CHAIN, ROOT

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

RUBBER = fc.EightChain(replace(CHAIN, segments=12), force_concentration=300)


def tear(problem: fem.Problem, steps: int = 25) -> dict[str, Any]:
    started, solver = time.process_time(), fem.Solver(problem, fem.Settings(steps=steps))
    history = list(solver.steps())
    rising = history[: int(np.argmax([step.force for step in history])) + 1]
    lost = [s.external_work - s.stored_energy - s.dissipated_energy - s.friction_energy for s in rising]
    return {
        "peak": rising[-1].force,
        "imbalance up to it": np.abs(lost).max() / rising[-1].external_work,
        "dissipation": solver.step.dissipated_energy,
        "area": solver.step.crack_area,
        "separated": solver.separated,
        "seconds": time.process_time() - started,
    }


def peel(share: float) -> dict[str, Any]:
    """A pure-shear strip of height 1 and h = l / 2, cut along its grip.

    Results are for each unit of ligament.
    """
    width, cut, toughness = 5.0, 1.25, fc.fracture_energy(RUBBER, 0.08)
    body = studies.rectangle(width=width, divisions=(125, 25))
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", 2.5))]
    problem = fem.Problem(
        body.mesh,
        RUBBER,
        [*loads, fem.Displacement(body.boundary("right"), x=0)],
        regularization=fem.Variational(toughness=toughness),
        initial_crack=[fem.straight_crack(body.mesh, (0, 0.01), (cut, 0.01))],
        bonds=[fem.Bond(loads[0].on, share * toughness)],
    )
    found = tear(problem, steps=10)
    return {
        "over the rubber's toughness": found["dissipation"] / toughness / (width - cut),
        "area": found["area"] / (width - cut),
    }


def lug(cells: int, glued: bool = False) -> dict[str, Any]:
    """The demo, refined to `cells` in a damage length. A glued pin holds the upper half of the hole."""
    problem = studies.load_case(ROOT / "demos" / "cases" / "lug.toml").problem
    problem = replace(problem, refine_size=(problem.damage_length(problem.material) or 0) / cells)
    if glued:
        arc = dolfinx.mesh.locate_entities_boundary(
            problem.mesh, 1, lambda x: (np.hypot(x[0], x[1]) < 3.01) & (x[1] > -0.01)
        )
        problem = replace(
            problem, contacts=[], loads=[*problem.loads, fem.Displacement(fem.Part("pin", 1, arc), x=0, y=20)]
        )
    return tear(problem)


def mixed(material: fc.Material) -> dict[str, Any]:
    """Whether a network whose volume holds until it is cut through still tears in plane strain."""
    body = studies.notched_strip(width=1, notch=0.4, length=0.12, mesh_size=0.06, far_size=0.2)
    loads = [
        fem.Displacement(body.boundary("bottom"), y=0),
        fem.Displacement(body.boundary("top"), y=8),
        fem.Displacement(body.boundary("anchor"), x=0),
    ]
    cut: dict[str, Any] = {
        "initial_crack": [body.boundary("notch")],
        "cut": "thin",
        "kinematics": "plane-strain",
        "degree": 1,
    }
    return tear(
        fem.Problem(body.mesh, material, loads, regularization=fem.Variational(0.12), **cut), steps=20
    )


SHORT, REAL = replace(CHAIN, segments=5.8), {"force_concentration": 440}
STUDIES: dict[str, Any] = {
    **{f"peel {share}": lambda share=share: peel(share) for share in (0.1, 0.5, 1, 3)},
    "lug, l/2": lambda: lug(2),
    "lug, l/2, glued": lambda: lug(2, glued=True),
    "lug, l/4": lambda: lug(4),
    "lug, l/4, glued": lambda: lug(4, glued=True),
    "mixed, double network": lambda: mixed(
        fc.MultiNetwork([fc.EightChain(SHORT, 0.9), fc.EightChain(replace(CHAIN, segments=40), 0.1)], **REAL)
    ),
    "mixed, exponential": lambda: mixed(fc.EightChain(fc.Exponential(SHORT), **REAL)),
    "mixed, non-affine": lambda: mixed(fc.NonAffineMicroSphere(SHORT, exponent=3, **REAL)),
    "mixed, affine": lambda: mixed(fc.MicroSphere(SHORT, **REAL)),
}

if __name__ == "__main__":
    for name, study in STUDIES.items():
        if any(name.startswith(word) for word in sys.argv[1:] or [""]):
            print(f"{name}: " + ", ".join(f"{key} {value:.4g}" for key, value in study().items()), flush=True)
