"""Cracks on coarse meshes. benchmarks/verification.py refines them."""

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.fem.solver.ledger import Ledger
from fe_chaindamage.fem.solver.passes import patch

LIGAMENT = 1.5


@pytest.fixture(scope="module")
def torn(strip, solve):
    return solve(strip())


def test_the_strip_separates_at_about_its_fracture_energy(torn, networks):
    solver, history = torn
    assert solver.separated and history["force"][-1] < 0.01 * history["force"].max()
    # Cells of half the damage length add a broken layer, worth a quarter of G_c or so.
    assert (
        1
        < history["dissipated_energy"][-1] / LIGAMENT / fc.fracture_energy(networks["eight-chain"], 0.1)
        < 1.35
    )


def test_the_crack_runs_straight_to_the_far_edge(torn):
    damage = torn[0].fields().damage
    x, y = damage.function_space.tabulate_dof_coordinates()[damage.x.array > 0.99, :2].T
    assert x.max() == pytest.approx(2) and np.abs(y - 0.5).max() < 0.1


def test_energy_balances_until_the_jump_which_is_booked_apart(torn):
    history = torn[1]
    spent = history["stored_energy"] + history["dissipated_energy"]
    assert not history["jump_energy"][:-1].any() and history["dissipated_energy"][-2] > 1
    np.testing.assert_allclose(history["external_work"][:-1], spent[:-1], rtol=2e-3, atol=1e-12)
    assert (np.diff(history["dissipated_energy"]) >= 0).all() and (np.diff(history["damage_max"]) >= 0).all()


def test_a_jump_sheds_the_area_under_the_curve_less_what_the_crack_takes(tall_strip, solve):
    problem = tall_strip()
    solver, history = solve(problem, steps=25)
    shed = np.trapezoid(history["force"], history["displacement"]) - 0.7 * problem.toughness
    assert solver.separated and history["jump_energy"][-1] == pytest.approx(shed, rel=0.03)


def test_patches_run_and_save_passes_without_changing_the_result(torn, strip, solve, monkeypatch):
    monkeypatch.setattr(patch, "_FEWEST_CELLS", 10**9)
    solver, history = solve(strip())
    with_patches, without = (s.system.alternation for s in (torn[0], solver))
    assert with_patches.patches[0].passes > 50 and without.patches[0].passes == 0
    assert with_patches.passes < without.passes
    assert torn[1]["force"].max() == pytest.approx(history["force"].max(), rel=1e-3)
    assert torn[1]["dissipated_energy"][-1] == pytest.approx(history["dissipated_energy"][-1], rel=1e-2)


def test_halving_the_load_step_leaves_the_peak(torn, strip, solve):
    assert solve(strip(), steps=100)[1]["force"].max() == pytest.approx(torn[1]["force"].max(), rel=1e-3)


def test_giving_up_a_jump_early_saves_passes_and_leaves_the_result(torn, strip, solve, monkeypatch):
    monkeypatch.setattr(Ledger, "is_jumping", lambda self, old: False)
    solver, history = solve(strip())
    assert torn[0].system.alternation.passes < solver.system.alternation.passes
    assert torn[1]["force"].max() == pytest.approx(history["force"].max(), rel=1e-3)
    assert torn[1]["dissipated_energy"][-1] == pytest.approx(history["dissipated_energy"][-1], rel=1e-2)


def test_a_flaw_far_below_the_damage_length_costs_no_strength(networks, solve):
    """A wide band breaks at once here, and its cells take hundreds of Newton steps to settle."""
    material, body = (
        networks["eight-chain"],
        studies.notched_strip(height=2, notch=0.005, length=0.05, mesh_size=0.025),
    )
    loads = [
        fem.Displacement(body.boundary("bottom"), y=0),
        fem.Displacement(body.boundary("top"), y=12),
        fem.Displacement(body.boundary("anchor"), x=0),
    ]
    solver, history = solve(fem.Problem(body.mesh, material, loads, regularization=fem.Variational(0.05)))
    intact = fc.homogeneous_test(material, "uniaxial", np.linspace(6, 6.3, 300)).nominal_stress.max()
    assert solver.separated and history["force"].max() / 2 == pytest.approx(intact, rel=3e-3)


@pytest.mark.long
def test_relaxation_narrows_the_implicit_gradient_band(strip, solve):
    (plain, wide), (relaxed, narrow) = (
        solve(strip(regularization=fem.ImplicitGradient(0.1, m))) for m in (0, 0.28)
    )
    assert plain.separated and relaxed.separated
    stable = wide["jump_energy"] == 0
    spent = wide["stored_energy"] + wide["dissipated_energy"]
    np.testing.assert_allclose(wide["external_work"][stable][:-1], spent[stable][:-1], rtol=2e-3, atol=1e-12)
    assert narrow["dissipated_energy"][-1] < 0.8 * wide["dissipated_energy"][-1]


def test_a_cap_below_the_onset_keeps_the_material_intact(networks, block, solve):
    problem = block(networks["eight-chain"], 6.0, regularization=fem.ImplicitGradient(1.0, cap=3.0))
    assert solve(problem, steps=20, adaptive=False)[1]["damage_max"].max() < 1e-12


@pytest.mark.parametrize(
    ("kinematics", "stretch"), [("plane-stress", 2.0), ("plane-stress", 5.5), ("plane-strain", 1.5)]
)
def test_the_j_integral_is_rivlin_and_thomas_w_times_h(networks, solve, kinematics, stretch):
    """Far ahead of the crack the strip is in pure shear, and far behind it is unloaded."""
    material = networks["eight-chain"]
    body = studies.pure_shear_strip(length=0.4, mesh_size=0.05, far_size=0.1)
    loads = [
        fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", stretch - 1))
    ]
    options = {"kinematics": kinematics, "regularization": fem.Variational(0.4), "thickness": 3}
    if kinematics == "plane-stress":
        loads.append(fem.Displacement(body.boundary("right"), x=0))
    else:  # at constant volume and thickness, pure shear needs grips that slide
        loads = [
            fem.Displacement(body.boundary("bottom"), y=0),
            fem.Displacement(body.boundary("top"), y=stretch - 1),
        ]
        loads.append(fem.Displacement(body.boundary("right"), x=0))
    solver, _ = solve(fem.Problem(body.mesh, material, loads, **options), steps=8, adaptive=False)
    W = fc.homogeneous_test(material, "pure-shear", [stretch]).stored_energy[0]
    for radius in (0.3, 0.45):
        assert solver.energy_release_rate((2, 0.5), radius) == pytest.approx(W * 1.0, rel=0.02)
    with pytest.raises(fc.InputError, match="not parallel"):
        solver.energy_release_rate((2, 0.5), 3.0)
