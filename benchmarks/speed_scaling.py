"""More ranks, more cells, and the iterative path. These reach into the solver to time its parts."""

import resource
import time
from dataclasses import replace
from itertools import islice
from typing import Any

from mpi4py import MPI

import numpy as np
import strips
from common import CHAIN, fastest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.fem.solver.algebra.choice import section_unknowns


def _megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _block(divisions: int, material: fc.Material, solid: bool, clamped: bool = True) -> fem.Problem:
    body = studies.rectangle(divisions=divisions, **({"depth": 1, "layers": divisions} if solid else {}))
    clamp = dict.fromkeys("xz" if solid else "x", 0) if clamped else {}
    loads = [fem.Displacement(body.boundary(side), y=y, **clamp) for side, y in (("bottom", 0), ("top", 0.2))]
    if not clamped:
        loads += [fem.Displacement(body.boundary("left"), x=0), fem.Displacement(body.boundary("back"), z=0)]
    kinematics = "3d" if solid else "plane-stress"
    return fem.Problem(body.mesh, material, loads, regularization=fem.Variational(0.1), kinematics=kinematics)


def steps(case: str) -> dict[str, float]:
    """The first load steps of a large problem."""
    if case == "strip":
        solver, count = fem.Solver(strips.problem(cells_per_length=23)), 6
    else:
        problem = _block(27 if case == "large cube" else 20, fc.EightChain(CHAIN), solid=True)
        choice = "auto" if case == "large cube" else "iterative"
        solver, count = fem.Solver(problem, fem.Settings(steps=2, adaptive=False, linear_solver=choice)), 1
    linear, spent = solver.system.equilibrium.linear, []
    solve = linear.solve

    def timed(*arguments: Any) -> np.ndarray:
        start = time.perf_counter()
        result = solve(*arguments)
        spent.append(time.perf_counter() - start)
        return result

    linear.solve = timed
    MPI.COMM_WORLD.barrier()
    start = time.perf_counter()
    last = list(islice(solver.steps(), count))[-1]
    return {
        "unknowns": linear.matrix.size[0],
        "seconds": time.perf_counter() - start,
        "linear": sum(spent),
        "solves": len(spent),
        "iterations": linear.iterations,
        "force": last.force,
        "megabytes": MPI.COMM_WORLD.allreduce(_megabytes()),
    }


def loading(shape: str, divisions: int, linear_solver: str) -> dict[str, float]:
    """Ten steps of a clamped cube, or of a plate with four layers, until its chains begin to lock."""
    layers = divisions if shape == "cube" else 4
    body = studies.rectangle(divisions=divisions, depth=layers / divisions, layers=layers)
    loads = [
        fem.Displacement(body.boundary(side), x=0, y=y, z=0) for side, y in (("bottom", 0), ("top", 1.5))
    ]
    material = fc.EightChain(replace(CHAIN, segments=5.8))
    problem = fem.Problem(
        body.mesh, material, loads, regularization=fem.Variational(0.1), kinematics="3d", degree=1
    )
    solver = fem.Solver(problem, fem.Settings(steps=10, adaptive=False, linear_solver=linear_solver))
    start, linear = time.process_time(), solver.system.equilibrium.linear
    force = list(solver.steps())[-1].force
    return {
        "unknowns": linear.matrix.size[0],
        "seconds": time.process_time() - start,
        "section": section_unknowns(solver.system.body),
        "force": force,
        "megabytes": _megabytes(),
    }


def costs(divisions: int) -> dict[str, float]:
    """Everything but the factorisation, for the micro-sphere on linear triangles."""
    material = fc.MicroSphere(CHAIN)
    fem.Solver(_block(2, material, solid=False))  # libraries and compiled code are no cost of the mesh
    before = _megabytes()
    solver = fem.Solver(_block(divisions, material, solid=False))
    body, equilibrium = solver.system.body, solver.system.equilibrium
    work = {
        "material, ms": lambda: (body.deform(), body.respond(tangent=True)),
        "assembly, ms": lambda: (body.internal_force(), equilibrium.assemble()),
    }
    seconds = fastest(work, repeats=30)
    return {
        "cells": 2 * divisions**2,
        **{k: 1e3 * t for k, t in seconds.items()},
        "memory, MB": _megabytes() - before,
    }


def iterations(divisions: int) -> dict[str, int]:
    """Krylov iterations for six digits on a random load, about a uniformly stretched cube."""
    material = fc.EightChain(CHAIN)
    solver = fem.Solver(
        _block(divisions, material, True, clamped=False), fem.Settings(linear_solver="iterative")
    )
    body, equilibrium = solver.system.body, solver.system.equilibrium
    load = np.random.default_rng(0).normal(size=body.owned) * equilibrium.boundary.free * body.is_displacement
    found = {"unknowns": body.owned}
    for stretch in (1.5, 5.3, 5.6, 6.0):
        f = stretch ** np.array([-0.5, 1, -0.5])
        intact = material.evaluate([np.eye(3), np.diag(f)], material.initial_state(2), damage=0.0)
        rest, lateral = intact.stress[:, 0, 0]
        body.w.x.array[:] = rest - lateral * f[0]
        body.w.x.array[body.node_dofs] = body.node_coordinates * (f - 1)
        body.deform()
        assert equilibrium.assess() < 1e-8
        equilibrium.assemble()
        before = equilibrium.linear.iterations
        equilibrium.linear.solve(load, 1e-6)
        found[f"stretch {stretch}"] = equilibrium.linear.iterations - before
    return found
