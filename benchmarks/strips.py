"""The notched strip of the demo, with everything that a study varies."""

from dataclasses import replace
from typing import Any

from common import CHAIN

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

CHAINS = {"paper": CHAIN, "second": fc.Chain(16, 0.8e-9, 3, 5e-9, 100)}


def problem(
    length: float = 0.05,
    cells_per_length: int = 4,
    regularization: str = "variational",
    chain: str = "paper",
    rule: int | None = None,
    stretch: float = 7.0,
    kinematics: str = "plane-stress",
    clamped: bool = True,
    razor: bool = False,
    **shape: float,
) -> fem.Problem:
    specimen = studies.notched_strip(length=length, mesh_size=length / cells_per_length, **shape)
    clamp: dict[str, Any] = {"x": 0} if clamped else {}
    loads = [
        fem.Displacement(specimen.boundary("bottom"), y=0, **clamp),
        fem.Displacement(specimen.boundary("top"), y=(stretch - 1) * shape.get("height", 1), **clamp),
        fem.Displacement(specimen.boundary("anchor"), x=0),
    ]
    implicit = fem.ImplicitGradient(length)
    at_max_force = float(CHAINS[chain].at_force(CHAINS[chain].max_force).relative_extension)
    choices: dict[str, Any] = {
        "variational": fem.Variational(length),
        "implicit gradient": implicit,
        "implicit gradient, m = 0.28": replace(implicit, relaxation=0.28),
        "implicit gradient, capped": replace(implicit, cap=at_max_force * CHAINS[chain].segments ** 0.5),
        "local": fem.Local(),
    }
    material = fc.MicroSphere(CHAINS[chain], rule=rule) if rule else fc.EightChain(CHAINS[chain])
    cut: dict[str, Any] = {"initial_crack": [specimen.boundary("notch")], "cut": "thin"} if razor else {}
    return fem.Problem(
        specimen.mesh, material, loads, regularization=choices[regularization], kinematics=kinematics, **cut
    )


def tear(steps: int = 50, until: float = 0.0, **options: Any) -> dict[str, Any]:
    """Pull until the strip separates, or its force falls to the share `until` of the peak."""
    solver = fem.Solver(problem(**options), fem.Settings(steps=steps))
    history = [solver.step]
    for step in solver.steps():
        history.append(step)
        if step.force < until * max(s.force for s in history):
            break
    names = ("displacement", "force", "stored_energy", "dissipated_energy", "external_work", "jump_energy")
    return {
        "cells": solver.problem.mesh.topology.index_map(2).size_global,
        "separated": solver.separated,
        **{name: [getattr(step, name) for step in history] for name in names},
    }


def j_integral(stretch: float) -> float:
    """J over W H on a long strip. Rollers on its right edge keep it in pure shear ahead of the crack."""
    material = fc.EightChain(CHAIN)
    specimen = studies.pure_shear_strip(length=0.2, mesh_size=0.05)
    loads = [
        fem.Displacement(specimen.boundary("bottom"), x=0, y=0),
        fem.Displacement(specimen.boundary("top"), x=0, y=stretch - 1),
        fem.Displacement(specimen.boundary("right"), x=0),
    ]
    solver = fem.Solver(
        fem.Problem(specimen.mesh, material, loads, regularization=fem.Variational(0.2)),
        fem.Settings(steps=10, adaptive=False),
    )
    list(solver.steps())
    W = fc.homogeneous_test(material, "pure-shear", [stretch]).stored_energy[0]
    return solver.energy_release_rate(tip=(2, 0.5), radius=0.4) / W
