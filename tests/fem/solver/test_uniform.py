"""A uniform field must give the point-wise law."""

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

# The mode that each kinematics sets up between sliding grips, and the area that it loads.
MODES = {
    "plane-stress": ("uniaxial", 1),
    "plane-strain": ("pure-shear", 1),
    "axisymmetric": ("uniaxial", np.pi),
    "3d": ("uniaxial", 1),
}
PAST_THE_PEAK = {"eight-chain": 6.2, "micro-sphere": 3.65}
NO_RESIDUAL = {"residual_stiffness": 1e-12}


def assert_follows_the_law(problem, history):
    mode, area = MODES[problem.kinematics]
    law = fc.homogeneous_test(problem.material, mode, 1 + history["displacement"])
    assert law.damage[-1] > 0.02
    np.testing.assert_allclose(history["force"] / area, law.nominal_stress, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(history["damage_max"], law.damage, atol=1e-5)
    np.testing.assert_allclose(history["stored_energy"] / area, law.stored_energy, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(
        history["dissipated_energy"] / area, law.dissipated_energy, rtol=1e-5, atol=1e-4
    )


@pytest.mark.parametrize("network", PAST_THE_PEAK)
@pytest.mark.parametrize("kinematics", MODES)
def test_every_kinematics_follows_the_law_through_loading_and_unloading(
    networks, block, solve, kinematics, network
):
    shape = {"divisions": 1} if kinematics == "3d" else {}
    problem = block(networks[network], [0, PAST_THE_PEAK[network] - 1, 0], kinematics, shape, **NO_RESIDUAL)
    assert_follows_the_law(problem, solve(problem, steps=12, adaptive=False)[1])


@pytest.mark.parametrize(
    ("kinematics", "cell", "order"),
    [
        ("plane-stress", "triangle", 2),
        ("plane-stress", "quadrilateral", 1),
        ("plane-strain", "quadrilateral", 2),
        ("3d", "quadrilateral", 1),
    ],
)
def test_every_cell_follows_the_law(networks, block, solve, kinematics, cell, order):
    shape = {"cell": cell, "order": order, "divisions": 1 if kinematics == "3d" else 2}
    problem = block(networks["eight-chain"], 5.2, kinematics, shape, **NO_RESIDUAL)
    assert_follows_the_law(problem, solve(problem, steps=12, adaptive=False)[1])


@pytest.mark.parametrize(("network", "far"), [("eight-chain", 6.33), ("micro-sphere", 5.1)])
@pytest.mark.parametrize(
    "regularization",
    [fem.Variational(1.0), fem.ImplicitGradient(1.0), fem.ImplicitGradient(1.0, 0.28)],
    ids=str,
)
def test_gradient_damage_is_the_local_law_deep_into_softening(
    networks, block, solve, regularization, network, far
):
    pull = [0, PAST_THE_PEAK[network] - 1, 0, far - 1, 1]
    problem = block(networks[network], pull, regularization=regularization, **NO_RESIDUAL)
    assert_follows_the_law(problem, solve(problem, steps=20, adaptive=False)[1])


@pytest.mark.parametrize(
    ("kinematics", "regularization", "network"),
    [
        ("plane-stress", fem.Local(), fc.MicroSphere),
        ("plane-stress", fem.ImplicitGradient(10.0), fc.NonAffineMicroSphere),
        ("plane-stress", fem.Variational(10.0), fc.EightChain),
        ("plane-strain", fem.Variational(10.0), fc.NonAffineMicroSphere),
        ("axisymmetric", fem.Variational(10.0), fc.NonAffineMicroSphere),
        ("3d", fem.Variational(10.0), fc.NonAffineMicroSphere),
    ],
)
def test_entangled_networks_follow_the_law(paper_chain, block, solve, kinematics, regularization, network):
    own = {"exponent": 1.5} if network is fc.NonAffineMicroSphere else {}
    material = network(paper_chain, 0.3, force_concentration=200, entanglement=0.1, **own)
    curve = fc.homogeneous_test(material, MODES[kinematics][0], np.linspace(1, 7, 1000))
    far = curve.stretch[np.argmax(curve.damage > 0.025)]
    shape = {"divisions": 1} if kinematics == "3d" else {}
    problem = block(
        material, [0, far - 1, 0], kinematics, shape, regularization=regularization, **NO_RESIDUAL
    )
    assert np.abs(fem.Solver(problem).fields().stress.x.array).max() < 1e-12
    assert_follows_the_law(problem, solve(problem, steps=12, adaptive=False)[1])


def test_mixed_networks_follow_the_law(paper_chain, block, solve):
    filler = fc.MicroSphere(fc.Polydisperse(paper_chain, [8, 12], [1, 2]), 0.3, rule=14, prestretch=1.5)
    problem = block(
        fc.MultiNetwork([filler, fc.EightChain(paper_chain)]), [0, 2, 0], "plane-strain", **NO_RESIDUAL
    )
    assert_follows_the_law(problem, solve(problem, steps=12, adaptive=False)[1])


def test_a_jump_of_the_scission_probability_breaks_the_body_at_the_largest_force(block, solve):
    material = fc.EightChain(fc.Chain(2, 1e-9, 1, 2.1e-10, 30))
    solver, history = solve(block(material, 3.0))
    law = fc.homogeneous_test(material, "uniaxial", 1 + history["displacement"])
    assert solver.separated
    np.testing.assert_allclose(history["damage_max"], law.damage, atol=1e-5)


@pytest.mark.parametrize("kinematics", MODES)
def test_an_unloaded_body_is_stress_free(networks, block, kinematics):
    fields = fem.Solver(block(networks["micro-sphere"], 1.0, kinematics)).fields()
    assert np.abs(fields.stress.x.array).max() < 1e-12
    assert np.abs(fields.displacement.x.array).max() < 1e-12


def test_adaptive_steps_find_the_peak_and_balance_the_energy(networks, block, solve):
    solver, history = solve(block(networks["eight-chain"], 5.6), steps=10)
    law = fc.homogeneous_test(networks["eight-chain"], "uniaxial", np.linspace(6, 6.3, 3000))
    assert history["force"].max() == pytest.approx(law.nominal_stress.max(), rel=2e-3)
    assert solver.separated and not history["jump_energy"].any()
    spent = history["stored_energy"] + history["dissipated_energy"]
    np.testing.assert_allclose(history["external_work"], spent, rtol=2e-3, atol=1e-12)


def test_a_micro_sphere_between_two_humps_has_not_separated(networks, block, solve):
    solver, history = solve(block(networks["micro-sphere"], 4.6), steps=46, adaptive=False)
    assert history["force"][-1] < 0.01 * history["force"].max()
    assert not solver.separated and history["time"][-1] == 1


def test_the_bulk_modulus_is_that_of_the_whole_material(networks, solve):
    cube = studies.rectangle(divisions=1, depth=1, layers=1)
    loads = [fem.Displacement(cube.boundary(f"{axis}_min"), **{axis: 0}) for axis in "xyz"]
    loads += [fem.Displacement(cube.boundary(f"{axis}_max"), **{axis: 1e-6}) for axis in "xyz"]
    options = {"kinematics": "3d", "regularization": fem.Local(), "bulk_modulus": 20.0}
    _, history = solve(fem.Problem(cube.mesh, networks["micro-sphere"], loads, **options), steps=1)
    assert history["force"][-1] == pytest.approx(20.0 * 3e-6, rel=1e-4)
