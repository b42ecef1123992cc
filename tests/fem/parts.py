"""Small problems that tests on one rank and on two share."""

import runpy
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

Maxwell = runpy.run_path(Path(__file__).parents[1] / "laws" / "own_law.py")["Maxwell"]
RUBBER = fc.EightChain(fc.Chain(5.8, 0.6e-9, 5, 7e-9, 145), force_concentration=440)
STEEL = fc.Elastic(210e3, 0.3)


def where(mesh, name, dim, condition):
    return fem.Part(name, dim, dolfinx.mesh.locate_entities(mesh, dim, condition))


def coarse_cut(material, comm=MPI.COMM_WORLD, pull=0.9, **options):
    """A clamped, cut square that is refined as it is pulled."""
    body = studies.notched_strip(width=1, notch=0.3, length=0.15, mesh_size=0.3, far_size=0.3, comm=comm)
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", pull))]
    regularization = fem.Variational(toughness=fc.fracture_energy(RUBBER, 0.12))
    stated = {"initial_crack": [body.boundary("notch")], "refine": True, "refine_size": 0.08, **options}
    return fem.Problem(body.mesh, material, loads, regularization=regularization, **stated)


def own_law(comm=MPI.COMM_WORLD, pull=0.9):
    return coarse_cut(fc.Combined(RUBBER, [Maxwell(0.5, 1.0)]), comm, pull, leg_seconds=1)


def held(comm=MPI.COMM_WORLD, pull=(0, 0.3, 0.3)):
    """A ramp and a hold."""
    material = fc.Viscoelastic(RUBBER, [fc.Branch(2, 1.0)])
    return coarse_cut(material, comm, pull, leg_seconds=[0.5, 3], kinematics="plane-strain", degree=1)


def bonded(comm=MPI.COMM_WORLD, pull=0.5):
    """Rubber on steel, with a weak bond, that cavitates and is refined."""
    body = studies.rectangle(width=2, height=0.75, divisions=(8, 3), comm=comm)
    steel, G = where(body.mesh, "steel", 2, lambda x: x[1] < 0.26), fc.fracture_energy(RUBBER, 0.15)
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", pull))]
    return fem.Problem(
        body.mesh,
        RUBBER,
        loads,
        regularization=fem.Variational(toughness=G),
        kinematics="plane-strain",
        degree=1,
        regions={steel: STEEL},
        bonds=[fem.Bond(steel, 0.3 * G)],
        cavitation=True,
        refine=True,
        refine_size=0.08,
    )


def pinned(comm=MPI.COMM_WORLD, pull=(0, 1.6), friction=0.2, refine=True):
    """A lug that a pin tears out, on a mesh that is refined or is fine from the start."""
    sizes = {"mesh_size": 0.15, "far_size": 0.3} if refine else {"mesh_size": 0.09, "far_size": 0.09}
    body = studies.plate_with_hole(width=2, height=1.4, radius=0.4, **sizes, comm=comm)
    centre = [
        (min(comm.allgather(x.min())) + max(comm.allgather(x.max()))) / 2 for x in body.mesh.geometry.x.T[:2]
    ]
    return fem.Problem(
        body.mesh,
        RUBBER,
        [fem.Displacement(body.boundary("bottom"), x=0, y=0)],
        regularization=fem.Variational(toughness=fc.fracture_energy(RUBBER, 0.18)),
        contacts=[fem.Contact("pin", fem.Ball(centre, 0.38), y=pull, friction=friction)],
        refine=refine,
        refine_size=0.11 if refine else None,
    )


def stopped_and_resumed(problem, folder, steps, after):
    """The history of a run that fails to go past the time `after`, and is then resumed."""
    settings, advance = fem.Settings(steps=steps), fem.Solver.steps

    def until(solver, on_pass):
        for step in advance(solver, on_pass):
            yield step
            if step.time >= after:
                raise fc.ConvergenceError("stopped")

    fem.Solver.steps = until
    try:
        studies.run(problem, folder, settings, plot=False, quiet=True)
    except fc.ConvergenceError as error:
        assert "stopped" in str(error)
    else:
        raise AssertionError("the run ended before it was stopped")
    finally:
        fem.Solver.steps = advance
    return studies.run(problem, folder, settings, plot=False, quiet=True, resume=True)


def imbalance(history):
    """Of each step, as a share of the work."""
    kinds = ("stored_energy", "dissipated_energy", "viscous_energy", "friction_energy")
    return (
        np.abs(history["external_work"] - sum(history[kind] for kind in kinds))[1:]
        / history["external_work"].max()
    )
