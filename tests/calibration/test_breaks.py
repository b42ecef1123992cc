import json
from dataclasses import replace

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage.calibration import Measurement, fit, load_material, read_curve, shape
from fe_chaindamage.cli import main

CHAIN = fc.Chain(15, 0.6e-9, 5, 7e-9, 145)
RUBBER = fc.EightChain(CHAIN, 0.2)


def pull(end, mode="uniaxial", after=(), material=RUBBER):
    """A test up to `end`, and then rows of stretch and stress as shares of the last."""
    curve = fc.homogeneous_test(material, mode, np.linspace(1, end, 40))
    rows = np.c_[curve.stretch, curve.nominal_stress]
    return Measurement(*np.vstack([rows, np.reshape(after, (-1, 2)) * rows[-1]]).T, mode)


def peak(material, mode="uniaxial"):
    curve = fc.homogeneous_test(material, mode, np.geomspace(1, 60, 20_000))
    return curve.stretch[curve.nominal_stress.argmax()], curve.nominal_stress.max()


@pytest.mark.parametrize(
    ("after", "broken"),
    [
        ([(1.001, 0)], True),
        ([(1.01, 0.9), (1.02, 0.6)], True),  # the machine stops at a set drop
        ([(1, 0.01), (0.5, 0), (0.25, 0)], True),  # the crosshead returns
        ([(1, 0.8), (1, 0.7), (1, 0.65)], False),  # relaxation
        ([(0.95, 0.6), (0.6, 0.2), (0.25, 0)], False),  # unloading
        ([(1.01, 0.3), (1.02, 0.95)], False),  # a slip
    ],
)
def test_only_a_lasting_fall_under_the_pull_is_a_collapse(after, broken):
    assert shape.collapses(pull(4, after=after)) == broken


@pytest.mark.parametrize("mode", ["uniaxial", "equibiaxial", "pure-shear"])
def test_a_collapse_leaves_the_elasticity_alone_and_the_law_breaks_there(mode):
    result = fit(pull(3.5, mode, [(1.001, 0), (1.002, 0)]))
    assert (result.material.modulus, result.material.chain.segments) == pytest.approx((0.2, 15), rel=1e-4)
    assert peak(result.material, mode)[0] == pytest.approx(3.5, rel=2e-3)
    assert (result.break_stretch, result.strength) == pytest.approx(peak(result.material), rel=3e-4)


def test_a_known_strength_is_reached_and_a_curve_with_no_break_says_how_to_give_one():
    assert peak(fit(pull(3), strength="2500 kPa").material)[1] == pytest.approx(2.5, rel=2e-3)
    result = fit(pull(3))
    assert result.material.force_concentration == 1 and "--breaks" in "".join(result.notes)


def test_the_law_outlasts_the_weaker_of_two_specimens_and_says_so():
    result = fit([pull(3.5), pull(4)], breaks=True)
    assert result.break_stretch == pytest.approx(4, rel=2e-3)
    assert "broke at a stretch of 3.5" in "".join(result.notes)


def test_a_break_in_one_mode_sets_the_strength_though_another_curve_goes_further():
    result = fit([pull(5), pull(3, "equibiaxial")], breaks=[False, True])
    assert peak(result.material, "equibiaxial")[0] == pytest.approx(3, rel=2e-3)
    assert "was whole at a stretch of 5" in "".join(result.notes)


def test_a_fixed_concentration_stays_and_the_rows_after_the_break_are_left_out():
    result = fit(pull(3, after=[(1.001, 0)]), fixed={"force_concentration": 100})
    assert (result.material.force_concentration, result.material.modulus) == pytest.approx(
        (100, 0.2), rel=1e-4
    )


@pytest.mark.long
def test_chains_that_break_on_the_way_to_the_peak_are_fitted_with_it():
    material = fc.MicroSphere(CHAIN, 0.2, force_concentration=100)
    result = fit(pull(peak(material)[0], material=material), "micro-sphere", breaks=True)
    found = (result.material.modulus, result.material.chain.segments, result.material.force_concentration)
    assert found == pytest.approx((0.2, 15, 100), rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strength": "1 kPa"}, "reaches"),
        ({"strength": "5 GPa"}, "perfect network"),
        ({"strength": "3 N"}, "unit of stress"),
        ({"strength": [3]}, "number"),
        ({"strength": 3, "breaks": True}, "leave one out"),
        ({"breaks": "yes"}, "True, False"),
        ({"free": None}, "list of names"),
        ({"fixed": ["modulus"]}, "map names"),
        ({"network": fc.EightChain}, "names"),
    ],
)
def test_an_impossible_strength_or_argument_is_refused(options, message):
    with pytest.raises(fc.InputError, match=message):
        fit(pull(3), **options)


def test_the_command_reports_and_saves_the_law_that_breaks(tmp_path, capsys):
    curve = pull(4)
    np.savetxt(tmp_path / "a.txt", np.c_[curve.stretch, curve.nominal_stress], header="stretch stress")
    assert main(["fit", "--breaks", str(tmp_path / "a.txt"), "--json", "--output", str(tmp_path)]) == 0
    report, material = json.loads(capsys.readouterr().out), load_material(tmp_path / "material.toml")
    assert report["force_concentration"] == pytest.approx(material.force_concentration)
    assert (report["break_stretch"], report["strength"]) == pytest.approx(peak(material), rel=3e-4)
    assert report["curves"][0]["measured_break"] == {"stretch": 4, "stress": curve.nominal_stress[-1]}


def test_real_rubbers_break_where_they_did(shared_data):
    tango = read_curve(shared_data / "tangoplus/unnotched.csv", area=60, gauge_length=48)
    silicone = read_curve(shared_data / "curves/soro_RTV615.csv")
    for result, stretch, stress in (
        (fit(tango), 1 + 48.3 / 48, 23.47 / 60),
        (fit(silicone, breaks=True), 2.932, 2.507),
    ):
        assert peak(result.material)[0] == pytest.approx(stretch, rel=0.03)
        assert result.rms < 0.03 * stress


def test_a_curve_through_compression_and_tension_does_not_soften():
    for stretch in (np.linspace(0.5, 2, 20), np.r_[np.linspace(1, 3, 9), np.linspace(2.75, 0.9999, 8)]):
        assert not shape.softens(Measurement(stretch, stretch - stretch**-2))


def test_entanglement_moves_the_break_and_the_concentration_allows_for_it():
    rubber = fc.EightChain(CHAIN, 0.2, entanglement=0.1)
    curves = [pull(3, material=rubber), pull(3, "equibiaxial", material=rubber)]
    material = fit(curves, fixed={"entanglement": "100 kPa"}, breaks=[False, True]).material
    assert peak(material, "equibiaxial")[0] == pytest.approx(3, rel=2e-3)
    assert peak(replace(material, entanglement=0), "equibiaxial")[0] > 3.1
