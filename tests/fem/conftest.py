import runpy
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies


@pytest.fixture(scope="session")
def networks(paper_chain):
    return {"eight-chain": fc.EightChain(paper_chain), "micro-sphere": fc.MicroSphere(paper_chain)}


@pytest.fixture(scope="session")
def solve():
    """Run a problem to its end, and return the solver with each quantity's history."""

    def run(problem, **settings):
        solver = fem.Solver(problem, fem.Settings(**settings))
        steps = [vars(step) for step in (solver.step, *solver.steps())]
        return solver, {name: np.array([step[name] for step in steps]) for name in steps[0]}

    return run


@pytest.fixture(scope="session")
def block():
    """A unit square or cube between sliding grips, pulled along y."""

    def make(material, pull, kinematics="plane-stress", shape=None, **options):
        solid = {"depth": 1, "layers": 1} if kinematics == "3d" else {}
        body = studies.rectangle(**{"divisions": 2, **solid, **(shape or {})})
        loads = [
            fem.Displacement(body.boundary("bottom"), y=0),
            fem.Displacement(body.boundary("top"), y=pull),
        ]
        if kinematics != "axisymmetric":
            loads.append(fem.Displacement(body.boundary("left"), x=0))
        if solid:
            loads.append(fem.Displacement(body.boundary("back"), z=0))
        options = {"regularization": fem.Variational(10.0), **options}
        return fem.Problem(body.mesh, material, loads, kinematics=kinematics, **options)

    return make


@pytest.fixture(scope="session")
def strip(networks):
    """The demo's strip on a coarse mesh. With a pressure field its grips slide."""

    def make(kinematics="plane-stress", network="eight-chain", comm=MPI.COMM_WORLD, pull=6, **options):
        body = studies.notched_strip(length=0.1, mesh_size=0.05, comm=comm)
        clamp = {"x": 0} if kinematics == "plane-stress" else {}
        loads = [
            fem.Displacement(body.boundary("bottom"), y=0, **clamp),
            fem.Displacement(body.boundary("top"), y=pull, **clamp),
            fem.Displacement(body.boundary("anchor"), x=0),
        ]
        options = {"regularization": fem.Variational(0.1), **options}
        return fem.Problem(body.mesh, networks[network], loads, kinematics=kinematics, **options)

    return make


@pytest.fixture(scope="session")
def tall_strip(rubber):
    """A cut strip that stores much more than its crack takes, so that it snaps back."""

    def make(pull=3, mesh_size=0.05, comm=MPI.COMM_WORLD, **options):
        shape = {"width": 1, "height": 3, "notch": 0.3, "length": 0.1}
        body = studies.notched_strip(**shape, mesh_size=mesh_size, far_size=0.4, comm=comm)
        loads = [
            fem.Displacement(body.boundary("bottom"), y=0),
            fem.Displacement(body.boundary("top"), y=pull),
            fem.Displacement(body.boundary("anchor"), x=0),
        ]
        regularization = fem.Variational(toughness=fc.fracture_energy(rubber, 0.1))
        options = {"regularization": regularization, "initial_crack": [body.boundary("notch")], **options}
        return fem.Problem(body.mesh, rubber, loads, **options)

    return make


@pytest.fixture(scope="session")
def parts():
    """The names of parts.py."""
    return runpy.run_path(Path(__file__).with_name("parts.py"))
