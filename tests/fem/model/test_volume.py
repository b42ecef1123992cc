"""The volume term: where it gives way, cavitation, linear elements and elastic regions."""

from dataclasses import replace

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

LOCAL = {"regularization": fem.Local()}
MIXED = {"plane-strain": ("pure-shear", 1), "axisymmetric": ("uniaxial", np.pi), "3d": ("uniaxial", 1)}


def mixed_networks(rubber):
    chain, k = rubber.chain, {"force_concentration": 440}
    return {
        "double": (fc.MultiNetwork([rubber, fc.EightChain(replace(chain, segments=200), 0.03)]), 3),
        "exponential": (fc.EightChain(fc.Exponential(chain), **k), 3),
        "affine": (fc.MicroSphere(chain, **k), 2.4),
        "non-affine": (fc.NonAffineMicroSphere(fc.Polydisperse(chain, [5, 40], [9, 1]), exponent=3, **k), 3),
    }


@pytest.mark.parametrize("network", ["double", "exponential", "affine", "non-affine"])
@pytest.mark.parametrize(("kinematics", "degree"), [("plane-strain", 2), ("axisymmetric", 1), ("3d", 1)])
def test_a_network_keeps_its_volume_until_it_is_cut_through(
    rubber, block, solve, network, kinematics, degree
):
    (material, far), (mode, area) = mixed_networks(rubber)[network], MIXED[kinematics]
    options = {"degree": degree, "residual_stiffness": 1e-12, "regularization": fem.Variational(100.0)}
    _, history = solve(
        block(material, [0, far - 1, 0], kinematics, {"divisions": 1}, **options), steps=8, adaptive=False
    )
    law = fc.homogeneous_test(material, mode, 1 + history["displacement"])
    assert law.damage[-1] > (0.3 if network == "affine" else 0.6)
    np.testing.assert_allclose(history["force"] / area, law.nominal_stress, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_cube_under_equal_tension_levels_off_at_five_halves_of_its_shear_modulus(
    paper_chain, solve, degree
):
    material = fc.EightChain(paper_chain, 0.4, entanglement=0.1)
    shear = fc.homogeneous_test(material, "uniaxial", [1 + 1e-6]).nominal_stress[0] / 3e-6
    cube = studies.rectangle(divisions=1, depth=1, layers=1)
    loads = [
        fem.Displacement(cube.boundary(f"{a}_{end}"), **{a: u})
        for a in "xyz"
        for end, u in (("min", 0), ("max", 0.1))
    ]
    options = {"kinematics": "3d", "bulk_modulus": 500.0, "cavitation": True, "degree": degree}
    solver, history = solve(fem.Problem(cube.mesh, material, loads, **options, **LOCAL), steps=10)
    true = (history["force"] / (1 + history["displacement"]) ** 2)[history["displacement"] > 0.005]
    np.testing.assert_allclose(true, 2.5 * shear, rtol=0.015)
    assert history["external_work"][-1] == pytest.approx(history["stored_energy"][-1], rel=2e-3)
    np.testing.assert_allclose(solver.fields().cavity_volume.x.array, 1.1**3 - 1, rtol=0.02)


def disc(material, strain, divisions=(40, 6), **options):
    """The upper half of a disc that is 20 times as wide as it is thick."""
    body = studies.rectangle(width=10, height=0.5, divisions=divisions)
    loads = [
        fem.Displacement(body.boundary("bottom"), y=0),
        fem.Displacement(body.boundary("top"), x=0, y=strain / 2),
    ]
    return fem.Problem(body.mesh, material, loads, kinematics="axisymmetric", **LOCAL, **options)


def test_linear_elements_have_the_stiffness_and_the_smooth_pressure_of_a_thin_bonded_disc(rubber, solve):
    (linear, low), (_, high) = (
        solve(disc(rubber, 1e-5, (120, 6), degree=n), steps=1, adaptive=False) for n in (1, 2)
    )
    assert low["force"][-1] == pytest.approx(high["force"][-1], rel=0.05)
    pressure = linear.fields().pressure
    radius = pressure.function_space.tabulate_dof_coordinates()[:, 0]
    parabola = np.polyval(np.polyfit(radius**2, pressure.x.array, 1), radius**2)
    assert np.abs(pressure.x.array - parabola)[radius < 9].max() < 0.02 * np.abs(parabola).max()


def test_a_run_warns_where_rubber_would_cavitate_and_only_there(rubber, tmp_path):
    for strain, cavitation, warns in ((0.002, False, False), (0.05, False, True), (0.05, True, False)):
        problem, settings = (
            disc(rubber, strain, degree=1, cavitation=cavitation),
            fem.Settings(steps=2, adaptive=False),
        )
        summary = studies.run(problem, tmp_path, settings, overwrite=True, plot=False, quiet=True).summary
        assert any("would cavitate" in warning for warning in summary["warnings"]) == warns


@pytest.mark.parametrize(
    ("kinematics", "factor"),
    [("plane-stress", 1), ("plane-strain", 1 / 0.91), ("axisymmetric", np.pi), ("3d", 1)],
)
def test_an_elastic_body_follows_hooke_s_law_in_every_kinematics(block, solve, parts, kinematics, factor):
    _, history = solve(block(parts["STEEL"], 1e-5, kinematics, {"divisions": 1}), steps=1, adaptive=False)
    assert history["force"][-1] == pytest.approx(2.1 * factor, rel=1e-4) and not history["damage_max"].any()


def test_an_elastic_sheet_follows_its_law_at_large_strains(block, solve):
    soft = fc.Elastic(1.0, 0.4)
    _, history = solve(block(soft, [0, 1, -0.3]), steps=4, adaptive=False)
    law = fc.homogeneous_test(soft, "uniaxial", 1 + history["displacement"])
    np.testing.assert_allclose(history["force"], law.nominal_stress, atol=1e-6)


def test_steel_that_is_turned_rigidly_stays_free_of_stress(parts, solve):
    body = studies.rectangle(divisions=2)
    turn = fem.Displacement(
        body.boundary("bottom"),
        x=lambda x, t: x[0] * (np.cos(2 * t) - 1),
        y=lambda x, t: x[0] * np.sin(2 * t),
    )
    solver, _ = solve(fem.Problem(body.mesh, parts["STEEL"], [turn], **LOCAL), steps=20, adaptive=False)
    assert np.abs(solver.fields().stress.x.array).max() < 1e-5


def test_a_laminate_has_gent_and_lindley_s_stiffness(paper_chain, parts, solve):
    """Two layers of shape factor 4, with a free shim between them, and their own bulk modulus."""
    rubber, body = fc.EightChain(paper_chain, 0.5), studies.rectangle(width=8, height=3, divisions=(48, 18))
    shear = fc.homogeneous_test(rubber, "uniaxial", [1 + 1e-6]).nominal_stress[0] / 3e-6
    layers = parts["where"](body.mesh, "layers", 2, lambda x: np.abs(x[1] - 1.5) > 0.499)
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", -2e-4))]
    stiffness = []
    for bulk in (None, 200.0):
        regions = {layers: fem.Region(rubber, bulk_modulus=bulk)}
        problem = fem.Problem(
            body.mesh, parts["STEEL"], loads, kinematics="axisymmetric", regions=regions, **LOCAL
        )
        stiffness.append(-solve(problem, steps=1, adaptive=False)[1]["force"][-1] / (np.pi * 64 * 1e-4))
    assert stiffness[0] == pytest.approx(3 * shear * (1 + 2 * 4**2), rel=0.03)
    # Their series formula, with Kelly's factor for a disc.
    assert 1 / stiffness[1] == pytest.approx(1 / stiffness[0] + 4 / (3 * 200), rel=0.03)
