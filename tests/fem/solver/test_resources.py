"""What the solver asks of PETSc and of the memory."""

import resource
import tracemalloc
from pathlib import Path

import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem
from fe_chaindamage.fem.solver.algebra import choice


@pytest.fixture
def clamped(block, rubber, solve):
    def run(kinematics="plane-stress", **options):
        problem = block(rubber, 0.5, kinematics, shape={"divisions": 4})
        problem.loads[1] = fem.Displacement(problem.loads[1].on, x=0, y=0.5)
        solver = solve(problem, steps=2, adaptive=False, petsc_options=options)[0]
        return solver.step.force, solver.system.equilibrium.linear

    return run


def test_options_of_the_ksp_reach_the_method_that_iterates(clamped, capfd):
    force, plain = clamped()
    for options, acts in [
        ({"ksp_rtol": 1e-14}, lambda linear: linear.iterations > plain.iterations),
        ({"ksp_rtol": 0.5}, lambda linear: linear.solves > plain.solves),
        ({"ksp_max_it": 1}, lambda linear: linear.iterations == linear.solves),
        ({"ksp_view": False}, lambda _: not capfd.readouterr().out),
        ({"ksp_monitor": True}, lambda _: "KSP Residual norm" in capfd.readouterr().out),
        ({"ksp_converged_reason": True}, lambda _: "CONVERGED_" in capfd.readouterr().out),
        ({"ksp_nonsense": 1}, lambda linear: "ksp_nonsense" in linear.unused),
    ]:
        found, linear = clamped(**options)
        assert found == pytest.approx(force, rel=1e-6) and acts(linear), options
        assert not linear.unused & options.keys() - {"ksp_nonsense"}
    assert plain.iterations > plain.solves


def test_a_mumps_without_single_precision_goes_on_in_double(clamped, monkeypatch):
    force, _ = clamped("plane-strain")
    monkeypatch.setattr(choice, "LOW_PRECISION", "__float128")
    found, linear = clamped("plane-strain")
    assert "pc_precision" not in linear.options and found == pytest.approx(force, rel=1e-6)


def test_too_many_families_for_the_memory_are_refused_before_they_are_allocated(block, rubber, monkeypatch):
    problem = block(fc.MicroSphere(rubber.chain, rule=590), 1, shape={"divisions": 40})
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    monkeypatch.setattr(resource, "getrlimit", lambda _: (used + 10**7, resource.RLIM_INFINITY))
    problem.material.point_law(planar=True)
    tracemalloc.start()
    try:
        with pytest.raises(fc.InputError, match=r"^3,200 cells with \d+ chain families need at least .* GB"):
            fem.Solver(problem)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
