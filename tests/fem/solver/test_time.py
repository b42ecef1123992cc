"""Viscous materials, and a law of a user's own, in the solver."""

from dataclasses import replace

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies


@pytest.mark.parametrize(
    ("kinematics", "mode", "area"),
    [
        ("plane-stress", "uniaxial", 1),
        ("plane-strain", "pure-shear", 1),
        ("axisymmetric", "uniaxial", np.pi),
        ("3d", "uniaxial", 1),
    ],
)
@pytest.mark.parametrize("own", [False, True])
def test_a_uniform_field_follows_the_point_wise_law(rubber, block, solve, parts, kinematics, mode, area, own):
    material = (
        parts["Maxwell"](2.0, 1.0) if own else fc.Viscoelastic(rubber, [fc.Branch(2, 1), fc.Branch(1, 0.1)])
    )
    problem = block(material, [0, 0.3, 0.3, 0], kinematics, {"divisions": 1}, leg_seconds=[1, 2, 0.5])
    _, history = solve(problem, steps=8, adaptive=False)
    law = fc.homogeneous_test(material, mode, 1 + history["displacement"], time=history["seconds"])
    assert history["seconds"][-1] == 3.5
    np.testing.assert_allclose(history["force"] / area, law.nominal_stress, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(history["viscous_energy"] / area, law.viscous_energy, rtol=1e-5, atol=1e-7)


def test_the_own_law_converges_to_the_compiled_branch(rubber, parts):
    stretch, time = np.linspace(1, 1.9, 400), np.linspace(0, 2, 400)
    own, compiled = (
        fc.homogeneous_test(material, "uniaxial", stretch, time=time).nominal_stress
        for material in (
            fc.Combined(rubber, [parts["Maxwell"](2.0, 1.0)]),
            fc.Viscoelastic(rubber, [fc.Branch(2, 1)]),
        )
    )
    np.testing.assert_allclose(own, compiled, atol=2e-3 * compiled.max())


def test_a_hold_of_a_thousand_relaxation_times_takes_tens_of_steps(rubber, block, solve):
    problem = block(fc.Viscoelastic(rubber, [fc.Branch(3, 1)]), [0, 0.5, 0.5], leg_seconds=[0, 1000])
    _, history = solve(problem)
    hold = history["time"] >= 1
    seconds, excess = history["seconds"][hold], history["force"][hold] - history["force"][-1]
    assert 50 < hold.sum() < 90
    between = np.linspace(0, 20, 200)
    np.testing.assert_allclose(np.interp(between, seconds, excess / excess[0]), np.exp(-between), atol=0.06)


def test_a_slow_tear_is_elastic_and_a_fast_one_starts_at_the_same_stretch(rubber, parts, solve):
    viscous = fc.Viscoelastic(rubber, [fc.Branch(3, 1)])
    fine = {"refine": False, "refine_size": None}
    body = studies.pure_shear_strip(width=1.8, notch=0.8, length=0.16, mesh_size=0.08)
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", 1.2))]
    elastic = replace(
        parts["coarse_cut"](rubber),
        mesh=body.mesh,
        loads=loads,
        initial_crack=[body.boundary("notch")],
        **fine,
    )
    reference = solve(elastic, steps=10)[1]
    slow, fast, between, halved = (
        solve(replace(elastic, material=viscous, leg_seconds=seconds), steps=steps)[1]
        for seconds, steps in ((1e7, 10), (1e-7, 10), (2, 10), (2, 20))
    )

    def start(history):
        return 1 + history["displacement"][np.argmax(history["crack_area"] > 0.25)]

    assert slow["force"].max() == pytest.approx(reference["force"].max(), rel=0.01)
    assert (
        start(fast) == pytest.approx(start(reference), rel=0.05)
        and fast["force"].max() > 3 * slow["force"].max()
    )
    assert between["force"].max() == pytest.approx(halved["force"].max(), rel=0.02)
    assert parts["imbalance"](between)[: between["force"].argmax()].max() < 0.01
    assert between["viscous_energy"][-1] > 0.1 * between["external_work"][-1]


def test_what_time_rules_out_is_refused(rubber, block):
    viscous = fc.Viscoelastic(rubber, [fc.Branch(3, 1)])
    with pytest.raises(fc.InputError, match="needs leg_seconds"):
        block(viscous, 1)
    with pytest.raises(fc.InputError, match="each of the 3 legs"):
        block(viscous, [0, 1, 0, 1], leg_seconds=[1, 1])
    with pytest.raises(fc.InputError, match="takes time backwards"):
        fem.Solver(block(viscous, 1, leg_seconds=1), fem.Settings(path_following=True))


def test_an_override_of_evaluate_is_not_ignored_in_silence(rubber):
    class Doubled(fc.EightChain):
        def evaluate(self, F, state, **options):
            return super().evaluate(F, state, **options)

    with pytest.warns(UserWarning, match="overrides evaluate"):
        fc.homogeneous_test(Doubled(rubber.chain), "uniaxial", [2])
