"""Fits with relaxing branches."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import fe_chaindamage as fc
from fe_chaindamage.calibration import Measurement, fit, load_material, read_curve
from fe_chaindamage.calibration.branch_advice import suggest_branches
from fe_chaindamage.calibration.timed import SLACK, TimedReplay
from fe_chaindamage.cli import main

CHAIN = fc.Chain(20, 0.6e-9, 5, 7e-9, 145)
VISCOUS = fc.Viscoelastic(fc.EightChain(CHAIN, 0.3), [fc.Branch(0.5, 2.0), fc.Branch(0.2, 40.0)])
SOFTENING = fc.EightChain(fc.LogNormal(replace(CHAIN, segments=8), 0.5, 8), 0.3)


def measured(material, seconds, stretches, rows=400, noise=0.002, mode="uniaxial"):
    time = np.union1d(np.linspace(0, seconds[-1], rows), seconds)
    stretch = np.interp(time, [0, *seconds], [1, *stretches])
    stress = fc.homogeneous_test(material, mode, stretch, time=time).nominal_stress
    stress += noise * np.abs(stress).max() * np.random.default_rng(rows).normal(size=len(time))
    return Measurement(stretch, stress, mode, time=time + 100)


def table(material):
    return np.array([(b.modulus, b.relaxation_time) for b in material.branches])


@pytest.mark.parametrize("mode", ["uniaxial", "equibiaxial", "pure-shear"])
def test_a_replay_through_few_rows_gives_the_law_s_stress_at_a_sharp_ramp_and_a_long_hold(mode):
    material = fc.Viscoelastic(SOFTENING, VISCOUS.branches)
    curve = measured(material, [3, 900, 905], [3.5, 3.5, 0.8], rows=30_000, noise=0, mode=mode)
    replay = TimedReplay(curve, 200)
    comparison = replay.compare_in_time(replay.run(SOFTENING), table(material))
    assert len(replay.rows) < 500 and comparison.damage > 0.01
    np.testing.assert_allclose(comparison.predicted, replay.measured, rtol=1e-5, atol=5e-4)


def test_a_slack_strip_recovers_at_its_own_pace():
    """The reference finds the stretch of no stress with the point-wise law."""
    curve = measured(VISCOUS, [4, 8, 12, 16], [2, 1, 1, 2], rows=321, noise=0)
    state, expected = VISCOUS.initial_state(1), []

    def step(stretch, dt):
        response = VISCOUS.evaluate([np.diag([stretch, stretch**-0.5, stretch**-0.5])], state, dt=dt)
        return response.stress[0, 0, 0] - response.stress[0, 2, 2] * stretch**-1.5, response.state

    for stretch, dt in zip(curve.stretch, np.diff(curve.time, prepend=100), strict=True):
        if step(stretch, dt)[0] < -1e-12:
            stretch = brentq(lambda s, dt=dt: step(s, dt)[0], stretch, 2)
        stress, state = step(stretch, dt)
        expected.append(stress)
    replay = TimedReplay(replace(curve, nominal_stress=expected), 1000)
    predicted, pushing = replay.predict(replay.run(VISCOUS.network), table(VISCOUS))
    assert pushing == SLACK and np.abs(expected - np.maximum(curve.nominal_stress, 0)).max() > 0.02
    np.testing.assert_allclose(predicted, expected, atol=2e-4)


def test_a_hold_and_a_cycle_give_the_branches_from_files_in_any_unit_of_time(tmp_path, capsys):
    curves = {"min": measured(VISCOUS, [4, 200], [3, 3], 2000), "ms": measured(VISCOUS, [40, 80], [3, 1])}
    for (unit, curve), factor in zip(curves.items(), (1 / 60, 1e3), strict=True):
        rows = np.c_[factor * curve.time, curve.stretch, np.maximum(curve.nominal_stress, 0)]
        header = f"Time ({unit}),Stretch,Stress (MPa)"
        np.savetxt(tmp_path / f"{unit}.csv", rows, delimiter=",", header=header, comments="")
    files = [str(tmp_path / f"{unit}.csv") for unit in curves]
    flags = [
        "--branches",
        "2",
        "--fix",
        "max_force=7nN",
        "--fix",
        "entanglement=0",
        "--json",
        "--output",
        str(tmp_path / "out"),
    ]
    assert main(["fit", *files, *flags]) == 0
    report, material = json.loads(capsys.readouterr().out), load_material(tmp_path / "out/material.toml")
    np.testing.assert_allclose(table(material), table(VISCOUS), rtol=0.03)
    assert (report["modulus"], report["segments"]) == pytest.approx((0.3, 20), rel=0.03)
    assert not any("cannot tell" in note for note in report["notes"])


def test_cycles_with_scission_and_a_branch_give_both():
    network = fc.EightChain(fc.LogNormal(CHAIN, 0.6, 8), 0.3, force_concentration=300)
    legs = [15, 30, 52, 74, 104, 134], [2.5, 1, 3.2, 1, 4, 1]
    curve = measured(fc.Viscoelastic(network, [fc.Branch(0.4, 5.0)]), *legs, noise=0.003)
    known = {"count": 8, "force_concentration": 300, "entanglement": 0}
    result = fit(curve, lengths="log-normal", branches=1, fixed=known)
    found = [result.parameters[name].value for name in ("modulus", "segments", "spread")]
    assert [*found, *table(result.material)[0]] == pytest.approx([0.3, 20, 0.6, 0.4, 5], rel=0.05)
    assert result.curves[0].damage > 0.1 and any("soften as well as relax" in note for note in result.notes)


def test_a_break_sets_the_concentration_of_a_viscous_rubber(rubber):
    material = fc.Viscoelastic(rubber, [fc.Branch(1.0, 5.0)])
    curves = [measured(material, [2, 40], [1.6, 1.6]), measured(material, [10], [1.9])]
    result = fit(curves, branches=1, breaks=[False, True], fixed={"branch_1_time": "5 s", "entanglement": 0})
    assert result.break_stretch == pytest.approx(1.9, rel=0.01)
    assert table(result.material)[0] == pytest.approx([1, 5], rel=0.05)


def test_tests_that_cannot_tell_are_named_and_those_without_time_refused():
    network = {"segments": 20, "entanglement": 0, "max_force": 7e-9}
    for legs, words in [
        (([9, 18], [2, 1]), "cannot tell scission"),
        (([9], [2]), "cannot tell the branches"),
    ]:
        curve = measured(VISCOUS, *legs)
        assert any(words in note for note in fit(curve, branches=2, fixed=network).notes)
    with pytest.raises(fc.InputError, match="needs the time"):
        fit(replace(curve, time=None), branches=1)
    for count in (-1, 1.5, True, 9):
        with pytest.raises(fc.InputError, match="--branches must"):
            fit(curve, branches=count)


def test_branches_are_suggested_for_a_hold_or_a_closed_loop_and_not_for_scission():
    assert any("--branches" in note for note in fit(measured(VISCOUS, [4, 60], [2, 2])).notes)
    for legs in ([9, 18], [3, 1]), ([9, 12, 18], [3, 2.3, 4]):
        assert suggest_branches([measured(VISCOUS, *legs)])
    for legs in ([9, 18], [4, 1]), ([9, 18, 30, 42], [3, 1, 4, 1]), ([9, 20], [3, 3]), ([9, 18], [12, 1]):
        assert not suggest_branches([measured(SOFTENING, *legs)])


@pytest.mark.long
def test_three_tests_of_vhb_predict_the_other_three(shared_data):
    curves = {p.stem: read_curve(p, area=22, gauge_length=80) for p in (shared_data / "vhb").glob("*.csv")}
    fitted = [curves.pop(name) for name in ("cycle_0d01_3d0", "cycle_0d05_3d0", "hold_3d0")]
    material, errors = fit(fitted, branches=3).material, []
    for curve in curves.values():
        law = fc.homogeneous_test(material, "uniaxial", curve.stretch, time=curve.time)
        miss = np.maximum(law.nominal_stress, 0) - curve.nominal_stress
        errors.append(np.sqrt(np.mean(miss**2)) / curve.nominal_stress.max())
    assert len(errors) == 3 and np.mean(errors) < 0.04
