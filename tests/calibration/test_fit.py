from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import Boltzmann

import fe_chaindamage as fc
from fe_chaindamage.calibration import ChainMeasurement, Measurement, fit, fit_chain, read_curve
from fe_chaindamage.calibration.comparison import Replay

CHAIN = fc.Chain(10, 0.6e-9, 5, 7e-9, 145)
SOFTENING = fc.EightChain(fc.LogNormal(replace(CHAIN, segments=4, max_force=2.5e-9), 0.4, 8), 0.05)


def cycles(*turns, steps=40):
    return np.concatenate([np.linspace(a, b, steps + 1)[1:] for a, b in pairwise(turns)])


def measure(material, stretch, noise=0.0, mode="uniaxial"):
    stress = fc.homogeneous_test(material, mode, stretch).nominal_stress
    return Measurement(stretch, stress + np.random.default_rng(0).normal(0, noise, len(stress)), mode)


def assert_recovered(result, **truth):
    for name, value in truth.items():
        estimate = result.parameters[name]
        assert abs(estimate.value - value) < 3 * estimate.uncertainty < 0.15 * value, name


@pytest.mark.long
def test_noisy_cycles_give_back_their_parameters_within_the_uncertainty():
    result = fit(
        measure(SOFTENING, cycles(1, 2, 1, 3, 1, 4, 1), 0.08), lengths="log-normal", fixed={"count": 8}
    )
    assert_recovered(result, modulus=0.05, segments=4, spread=0.4, max_force=2.5e-9)
    assert result.rms == pytest.approx(0.08, rel=0.15)


@pytest.mark.long
def test_a_curve_that_fails_gives_the_bond_strength():
    material = fc.EightChain(replace(CHAIN, max_force=5e-9), 0.3)
    assert_recovered(fit(measure(material, np.linspace(1, 8, 200), 2.0)), segments=10, max_force=5e-9)


def test_several_modes_are_fitted_together():
    material = fc.MicroSphere(replace(CHAIN, segments=30), 0.4)
    curves = [measure(material, np.linspace(0.7, 3, 15), mode=m) for m in ("equibiaxial", "pure-shear")]
    result = fit(curves, "micro-sphere")
    assert result.material.modulus == pytest.approx(0.4, rel=1e-5)
    assert result.material.chain.segments == pytest.approx(30, rel=1e-5)


def test_small_strains_determine_only_the_modulus_as_in_linear_regression():
    stretch = np.linspace(1, 1.3, 30)
    shape = stretch - stretch**-2  # neo-Hookean
    stress = 0.4 * shape + np.random.default_rng(0).normal(0, 0.003, 30)
    result = fit(Measurement(stretch, stress), free=["max_force", "kuhn_length"])
    slope, squares = np.linalg.lstsq(shape[:, None], stress)[:2]
    modulus = result.parameters["modulus"]
    assert modulus.value == pytest.approx(slope[0], rel=2e-3)
    assert modulus.uncertainty == pytest.approx(np.sqrt(squares[0] / 29 / (shape @ shape)), rel=1e-2)
    for name, default in (("segments", 1000), ("max_force", 7e-9), ("kuhn_length", 0.6e-9)):
        estimate = result.parameters[name]
        assert (estimate.value, estimate.uncertainty, estimate.status) == (default, None, "default")
        assert estimate.remark


def test_fixed_values_take_units_and_stay():
    curve = measure(fc.EightChain(CHAIN, 0.3), np.linspace(1, 4, 20))
    result = fit(curve, fixed={"modulus": "300 kPa", "max_force": "7 nN"})
    assert (result.material.modulus, result.parameters["modulus"].status) == (0.3, "fixed")
    assert result.material.chain.segments == pytest.approx(10, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"segmnts": 3}}, 'did you mean "segments"'),
        ({"fixed": {"max_force": "7"}}, "needs a unit"),
        ({"fixed": {"max_force": 7}}, "newtons"),
        ({"fixed": {"segments": 3}, "free": ["segments"]}, "both"),
        ({"fixed": {"segments": 2, "prestretch": 3}}, "broken at rest"),
        ({"lengths": "log-normal"}, "3 points cannot determine"),
    ],
)
def test_an_impossible_request_is_refused(options, message):
    with pytest.raises(fc.InputError, match=message):
        fit(Measurement([1, 2, 3], [0, 1, 2]), **options)


def test_thinning_a_long_history_keeps_the_damage_of_its_peaks():
    replay = Replay(measure(SOFTENING, cycles(1, 2, 1, 3, 0.4, 2, steps=500)), 17)
    assert len(replay.rows) == 17
    assert replay.compare(SOFTENING).rms < 1e-12


def test_shuffled_points_find_their_branches_from_the_turning_points():
    up = np.arange(16, 61) / 16
    legs = [up[up <= 3], up[up <= 3][::-1], up[up <= 3.5], up[up <= 3.5][::-1], up]
    curve = measure(SOFTENING, np.concatenate(legs))
    rows = np.random.default_rng(0).permutation(len(curve.stretch))
    shuffled = Measurement(curve.stretch[rows], curve.nominal_stress[rows], cycles=(3, 3.5))
    assert Replay(shuffled, 1000).compare(SOFTENING).rms < 1e-12
    assert Replay(replace(shuffled, cycles=(3,)), 1000).compare(SOFTENING).rms > 0.1


def test_a_pull_of_a_rigid_chain_gives_the_langevin_parameters_and_drops_the_release():
    force = np.geomspace(1e-12, 1e-10, 30)
    beta = force * 1e-9 / (Boltzmann * 298)
    distance = 200e-9 * (1 / np.tanh(beta) - 1 / beta)
    pull = ChainMeasurement(np.r_[distance, 210e-9, 220e-9], np.r_[force, 0, 0])
    result = fit_chain(pull, fixed={"bonds_per_segment": 1, "max_force": "70 nN"})
    assert_allclose([result.chain.segments, result.chain.kuhn_length], [200, 1e-9], rtol=1e-3)
    assert "Left out 2 rows" in result.notes[-1]


def test_treloar_uniaxial_is_fitted_without_a_guess(shared_data):
    result = fit(read_curve(shared_data / "curves/Treloar_1944_UT.txt", columns="stress,stretch"))
    assert result.rms <= 0.062
    assert_allclose([result.material.modulus, result.material.chain.segments], [0.278, 25.5], rtol=5e-3)
    assert result.parameters["max_force"].status == "default"


@pytest.mark.long
def test_a_multi_network_follows_ducrots_envelope_and_softens(shared_data):
    path, columns = shared_data / "curves/ducrot_fig4c_stress.csv", "stretch,true-stress"
    with pytest.raises(fc.InputError, match="time order"):
        read_curve(path, columns=columns)
    curve = read_curve(path, columns=columns, cycles=[1.5, 2, 2.5, 3, 3.5])
    result = fit(curve, "multi-network")
    # The envelope of the data, picked here without the fit's own rule: the top of each narrow band.
    bands = np.floor(curve.stretch / 0.125)
    top = [np.argmax(np.where(bands == band, curve.nominal_stress, -1)) for band in np.unique(bands)]
    miss = fc.homogeneous_test(result.material, "uniaxial", curve.stretch[top]).nominal_stress
    miss = miss - curve.nominal_stress[top]
    limit = 0.05 * curve.nominal_stress.max()
    assert np.sqrt(np.mean(miss**2)) < limit and result.curves[0].envelope_rms < limit
    first, _, again = fc.homogeneous_test(result.material, "uniaxial", [2.5, 3, 2.5]).nominal_stress
    assert again < first / 3


def test_the_silicone_fits_within_three_per_cent_and_the_misfit_is_called_systematic(shared_data):
    curve = read_curve(shared_data / "curves/soro_RTV615.csv")
    assert (curve.stretch[-1], curve.nominal_stress[-1]) == pytest.approx((2.93182, 2.50748))
    result = fit(curve)
    assert result.rms < 0.03 * 2.50748
    assert "systematic" in result.notes[0]


def test_the_afm_pull_fits_within_two_per_cent(shared_data):
    pull = read_curve(shared_data / "curves/hugel_afm_chain_a.csv", "chain", columns="distance:nm,force:pN")
    chain = fit_chain(pull).chain
    assert np.sqrt(np.mean((chain.at_extension(pull.distance).force - pull.force) ** 2)) < 0.02 * 1.2e-9


def test_a_distribution_of_lengths_fits_no_worse_than_one_length():
    curve = measure(fc.EightChain(replace(CHAIN, segments=22), 0.25), np.linspace(1, 7.5, 20))
    single, several = (fit(curve, "micro-sphere", lengths=lengths).rms for lengths in (None, "log-normal"))
    assert several < 1.01 * single


def three_modes(material, top):
    ends = {"uniaxial": top, "equibiaxial": 0.65 * top, "pure-shear": 0.75 * top}
    return [measure(material, np.linspace(1, end, 15), mode=mode) for mode, end in ends.items()]


def test_entanglement_is_suggested_for_several_modes_and_then_recovered():
    stretch, curves = np.linspace(1, 2.5, 15), []
    for mode, lateral, thickness in (("uniaxial", -0.5, -0.5), ("equibiaxial", 1, -2)):
        # Gaussian chains and W = 3 G_e (sqrt(I2 / 3) - 1), worked out by hand.
        a, b, c = stretch**2, stretch ** (2 * lateral), stretch ** (2 * thickness)
        true = (a - c) * (0.3 + 0.1 * b / np.sqrt((a * b + b * c + c * a) / 3))
        curves.append(Measurement(stretch, true / stretch, mode))
    assert "--free entanglement" in "".join(fit(curves).notes)
    material = fit(curves, free=["entanglement"]).material
    assert (material.entanglement, material.entanglement_exponent) == pytest.approx((0.1, 0.5), rel=1e-3)


@pytest.mark.parametrize(("p", "q", "top"), [(1, 1, 6), (8, 0, 4.5)])
def test_a_non_affine_rubber_is_recovered_even_at_the_limits_of_its_exponents(p, q, top):
    truth = fc.NonAffineMicroSphere(
        replace(CHAIN, segments=16), 0.3, p, entanglement=0.08, entanglement_exponent=q
    )
    found = fit(three_modes(truth, top), "non-affine-micro-sphere").material
    values = (
        found.modulus,
        found.chain.segments,
        found.exponent,
        found.entanglement,
        found.entanglement_exponent,
    )
    assert values == pytest.approx((0.3, 16, p, 0.08, q), rel=1e-3, abs=1e-4)


def test_one_mode_leaves_the_non_affine_network_at_the_eight_chain_one():
    result = fit(measure(fc.EightChain(CHAIN, 0.3), np.linspace(1, 4, 20)), "non-affine-micro-sphere")
    assert (result.material.exponent, result.material.entanglement) == (2, 0)
    assert "one mode" in result.parameters["exponent"].remark


def test_entanglement_that_is_not_there_goes_back_to_zero():
    curves = [
        measure(fc.EightChain(CHAIN, 0.3), np.linspace(1, 3, 30), 0.01, m)
        for m in ("uniaxial", "equibiaxial")
    ]
    assert fit(curves, free=["entanglement"]).material.entanglement == 0


def test_treloars_three_tests_are_fitted_by_both_richer_laws(shared_data):
    modes = {"UT": "uniaxial", "ET": "equibiaxial", "PS": "pure-shear"}
    curves = [
        read_curve(shared_data / f"curves/Treloar_1944_{name}.txt", mode, columns="stress,stretch")
        for name, mode in modes.items()
    ]
    assert fit(curves, free=["entanglement"]).rms <= 0.053
    assert fit(curves, "non-affine-micro-sphere").rms <= 0.046
