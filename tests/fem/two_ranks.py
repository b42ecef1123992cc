"""Run under mpirun by test_parallel.py. The ranks share out the serial runs that they are compared with."""

import gc
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from mpi4py import MPI

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import ConvergenceError, fem, studies


def test_there_are_two_ranks():
    assert MPI.COMM_WORLD.size == 2


@pytest.fixture(scope="module")
def cases(strip, tall_strip, rubber, parts):
    """A function that makes each problem on a communicator, with the steps to solve it in."""
    entangled = fc.NonAffineMicroSphere(rubber.chain, exponent=1.5, force_concentration=440, entanglement=0.3)
    affine = fc.EightChain(rubber.chain, force_concentration=440, entanglement=0.3)
    return {
        "variational": (lambda comm: strip(comm=comm), 50),
        "affine": (lambda comm: replace(tall_strip(comm=comm), material=affine), 10),
        "implicit gradient": (
            lambda comm: strip(comm=comm, regularization=fem.ImplicitGradient(0.1, 0.28)),
            50,
        ),
        "micro-sphere": (lambda comm: strip(comm=comm, network="micro-sphere", pull=2.7), 50),
        "non-affine": (lambda comm: replace(tall_strip(comm=comm), material=entangled), 10),
        **{
            name: (parts[name], steps)
            for name, steps in (("own_law", 8), ("held", 4), ("bonded", 8), ("pinned", 12))
        },
    }


@pytest.fixture(scope="module")
def alone(request, cases, solve):
    """For each case that a selected test names: whether it separates on one rank, and its history."""
    found, names = (
        {},
        [item.callspec.params["name"] for item in request.session.items if "alone" in item.fixturenames],
    )
    for name in names[MPI.COMM_WORLD.rank :: 2]:
        make, steps = cases[name]
        solver, history = solve(make(MPI.COMM_SELF), steps=steps)
        found[name] = solver.separated, history
    return {name: run for share in MPI.COMM_WORLD.allgather(found) for name, run in share.items()}


@pytest.mark.parametrize("name", ["variational", "implicit gradient", "micro-sphere"])
@pytest.mark.long
def test_one_and_two_ranks_agree(cases, alone, solve, name):
    (make, steps), (_, one) = cases[name], alone[name]
    two = solve(make(MPI.COMM_WORLD), steps=steps)[1]
    assert two["force"][-1] < 0.9 * two["force"].max()
    assert two["force"].max() == pytest.approx(one["force"].max(), rel=1e-3)
    # An implicit-gradient jump can end in several states, so only the step before it is unique.
    last = -2 if name == "implicit gradient" else -1
    assert two["dissipated_energy"][last] == pytest.approx(one["dissipated_energy"][last], rel=1e-2)


@pytest.mark.parametrize("kinematics", ["plane-strain", "3d"])
@pytest.mark.long
def test_a_crack_opens_in_incompressible_material(networks, solve, kinematics):
    solid = {"depth": 0.2, "layers": 1} if kinematics == "3d" else {}
    body = studies.notched_strip(width=1, notch=0.4, length=0.2, mesh_size=0.1, far_size=0.3, **solid)
    loads = [
        fem.Displacement(body.boundary("bottom"), y=0),
        fem.Displacement(body.boundary("top"), y=[0, 4.5, 6]),
        fem.Displacement(body.boundary("anchor"), x=0),
        *([fem.Displacement(body.boundary("back"), z=0)] if solid else []),
    ]
    options = {"kinematics": kinematics, "regularization": fem.Variational(0.2)}
    solver, history = solve(
        fem.Problem(body.mesh, networks["eight-chain"], loads, **options), steps=12, adaptive=False
    )
    assert solver.separated and history["force"][-1] < 0.01 * history["force"].max()


def test_a_rank_without_cells_of_a_region_or_boundary_keeps_step(networks, block, solve):
    problem = block(networks["eight-chain"], 5.2, shape={"divisions": 1, "cell": "quadrilateral"})
    assert solve(problem, steps=10, adaptive=False)[1]["force"][-1] == pytest.approx(1444.559, rel=1e-5)


@pytest.mark.parametrize("kinematics", ["plane-stress", "plane-strain"])
def test_the_solver_goes_on_after_a_failed_factorisation(networks, block, kinematics):
    problem = block(networks["eight-chain"], 0.5, kinematics=kinematics)
    troubled, plain = (fem.Solver(problem, fem.Settings(steps=2, adaptive=False)) for _ in range(2))
    equilibrium = troubled.system.equilibrium
    equilibrium.assemble()
    equilibrium.linear.matrix.scale(0.0)
    with pytest.raises(ConvergenceError, match="linear solver failed"):
        equilibrium.linear.solve(np.ones(equilibrium.body.owned), 1e-2)
    assert [s.force for s in troubled.steps()] == pytest.approx([s.force for s in plain.steps()], rel=1e-6)


def free_communicators():
    gc.collect()
    taken = []
    with suppress(MPI.Exception):
        while len(taken) < 5000:
            taken.append(MPI.COMM_SELF.Dup())
    for comm in taken:
        comm.Free()
    return MPI.COMM_WORLD.allreduce(len(taken), op=MPI.MIN)


def communicators_taken_by(work):
    free_communicators()  # running out of them for the first time costs one
    before = free_communicators()
    work()
    return before - free_communicators()


def test_kept_fields_have_their_own_values_and_take_no_communicators(networks, block):
    solver = fem.Solver(
        block(networks["eight-chain"], 1, "plane-strain"), fem.Settings(steps=30, adaptive=False)
    )
    kept = [
        solver.fields(),
        *(solver.fields() for _ in islice(solver.steps(), 10)),
    ]  # the solvers now have theirs
    assert communicators_taken_by(lambda: kept.extend(solver.fields() for _ in solver.steps())) == 0
    tops = [MPI.COMM_WORLD.allreduce(fields.displacement.x.array.max(), op=MPI.MAX) for fields in kept]
    np.testing.assert_allclose(tops, np.linspace(0, 1, 31), atol=1e-12)


def test_a_sweep_leaves_no_communicators_behind(networks, block, solve):
    def sweep():
        for regularization in 4 * [fem.ImplicitGradient(1.0), fem.Variational(1.0)]:
            problem = block(networks["eight-chain"], 0.1, "plane-strain", regularization=regularization)
            solve(problem, steps=1, adaptive=False)

    sweep()
    assert communicators_taken_by(sweep) <= 0


@pytest.mark.long
def test_refinement_and_path_following_agree_on_one_and_two_ranks(tall_strip, solve):
    options = {"mesh_size": 0.4, "refine": True, "refine_size": 0.06}
    (_, one), (solver, two) = (
        solve(tall_strip(comm=comm, **options), steps=25, path_following=True)
        for comm in (MPI.COMM_SELF, MPI.COMM_WORLD)
    )
    assert solver.separated and two["force"].max() == pytest.approx(one["force"].max(), rel=1e-2)
    assert two["dissipated_energy"][-1] == pytest.approx(one["dissipated_energy"][-1], rel=2e-2)
    cells = solver.problem.mesh.topology.index_map(2)
    assert cells.size_local == pytest.approx(cells.size_global / 2, rel=0.1)


@pytest.mark.parametrize("name", ["non-affine", pytest.param("affine", marks=pytest.mark.long)])
def test_the_entangled_laws_tear_alike_on_one_and_two_ranks(cases, alone, solve, name):
    (make, steps), (_, one) = cases[name], alone[name]
    solver, two = solve(make(MPI.COMM_WORLD), steps=steps)
    assert solver.separated and two["force"].max() == pytest.approx(one["force"].max(), rel=1e-3)
    # A jump on cells this coarse may take either of two rows, so only the states before it are unique.
    peak = one["force"].argmax()
    assert two["dissipated_energy"][peak] == pytest.approx(one["dissipated_energy"][peak], rel=1e-2)


@pytest.mark.parametrize(
    ("name", "stop"),
    [
        ("own_law", 0.55),
        ("held", 1.3),
        pytest.param("bonded", 0.3, marks=pytest.mark.long),
        pytest.param("pinned", 0.4, marks=pytest.mark.long),
    ],
)
def test_a_resumed_run_on_two_ranks_agrees_with_an_unbroken_one_on_one(
    parts, cases, alone, tmp_path, name, stop
):
    """Each has refinement, and history of another kind: a user's, branches, a bond with voids, friction."""
    (make, steps), (separated, one) = cases[name], alone[name]
    result = parts["stopped_and_resumed"](make(MPI.COMM_WORLD), MPI.COMM_WORLD.bcast(tmp_path), steps, stop)
    two = result.history
    assert result.solver.separated == separated == (name != "held")
    assert two["force"].max() == pytest.approx(one["force"].max(), rel=1e-2)
    if name == "held":
        assert two["force"][-1] == pytest.approx(one["force"][-1], rel=1e-4)
        assert two["viscous_energy"][-1] == pytest.approx(one["viscous_energy"][-1], rel=1e-3)
    else:
        cells = result.solver.problem.mesh.topology.index_map(2)
        assert result.summary["refinements"] > 0
        assert cells.size_local == pytest.approx(cells.size_global / 2, rel=0.1)
        assert two["dissipated_energy"][-1] == pytest.approx(one["dissipated_energy"][-1], rel=0.1)
