"""Entanglement and the non-affine micro-sphere, against closed forms and FElupe."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fe_chaindamage as fc
from fe_chaindamage.calibration import load_material, save_material
from fe_chaindamage.network import kernels
from fe_chaindamage.network.families import layout

POWERS = {"uniaxial": [1, -0.5, -0.5], "equibiaxial": [1, 1, -2], "pure-shear": [1, 0, -1]}


def run_kernel(material, F, damage, **options):
    n, shape = len(F), damage.shape
    out = kernels.Output(*(np.zeros(s) for s in ((n, 9), (n, 81), n, n, shape, shape, shape)))
    options = kernels.Options(False, material.modulus, **options)
    whole = layout(range(9), packed=False)
    assert kernels.evaluate_network(material.tabulated.law, whole, F.reshape(n, 9), damage, options, out) < 0
    return out


@pytest.mark.parametrize("rule", [42, 86])
def test_exponent_two_is_the_eight_chain_network(chain, gradients, rule):
    lengths, F = fc.LogNormal(chain, 0.1, 3), gradients(np.linspace(1, 7, 200))
    options = {"modulus": 0.3, "prestretch": 1.1, "entanglement": 0.1}
    laws = (
        fc.EightChain(lengths, **options),
        fc.NonAffineMicroSphere(lengths, exponent=2, rule=rule, **options),
    )
    expected, found = (law.evaluate(F, law.initial_state(200)) for law in laws)
    assert ((expected.damage > 0.1) & (expected.damage < 0.9)).any()
    for name in ("stress", "tangent", "energy", "damage"):
        values = getattr(expected, name)
        assert_allclose(getattr(found, name), values, atol=1e-9 * np.abs(values).max(), rtol=0)


@pytest.mark.parametrize("mode", POWERS)
@pytest.mark.parametrize("exponent", [1.0, 1.47, 8.0])
def test_with_stiff_bonds_the_non_affine_law_is_that_of_felupe(mode, exponent):
    felupe = pytest.importorskip("felupe")
    stretch, segments = np.linspace(1.1, 4, 9), 25
    material = fc.NonAffineMicroSphere(fc.Chain(segments, 1e-9, 1, 1e-4, 1000), 0.3, exponent)
    theirs = felupe.Hyperelastic(felupe.miehe_goektepe_lulei, mu=0.3, N=segments, U=0.0, p=exponent, q=1.0)
    principal = stretch[:, None] ** np.array(POWERS[mode])
    F = principal[:, :, None] * np.eye(3)
    P = theirs.gradient([np.moveaxis(F, 0, -1)[..., None].copy(), None])[0][..., 0]
    expected = P[0, 0] - P[2, 2] * principal[:, 2] / stretch
    found = fc.homogeneous_test(material, mode, stretch).nominal_stress
    assert_allclose(found, expected, rtol=0.05)  # the error of Cohen's inverse Langevin function

    # FElupe puts that function into the energy. With the force that this gives, the two laws are one.
    def energy(x):
        beta = x * (3 - x**2) / (1 - x**2)
        return x * beta + np.log(beta / np.sinh(beta))

    x = material.drivers(F).stretch[:, 0] / np.sqrt(segments)
    chain = material.chain
    exact = chain.at_extension(x * chain.contour_length).force * chain.kuhn_length / chain.thermal_energy
    assert_allclose(found / exact, expected / (energy(x + 1e-20j).imag / 1e-20), rtol=1e-6)


@pytest.mark.parametrize("q", [0, 1e-12, 0.5, 1])
@pytest.mark.parametrize("network", [fc.EightChain, fc.MicroSphere, fc.NonAffineMicroSphere])
def test_entanglement_adds_the_stress_of_its_energy(chain, network, q):
    stretch = np.array([0.5, 1, 1.001, 2.5])
    laws = network(chain, 0.3, entanglement=0.07, entanglement_exponent=q), network(chain, 0.3)
    entangled, plain = (fc.homogeneous_test(law, "uniaxial", stretch).nominal_stress for law in laws)
    expected = 0.07 * ((2 * stretch + stretch**-2) / 3) ** (q - 1) * (1 - stretch**-3)
    assert_allclose(entangled - plain, expected, atol=1e-10)


def test_entanglement_breaks_chains_at_the_same_energy_and_leaves_the_toughness(chain):
    plain = fc.EightChain(chain, 0.3, force_concentration=300)
    entangled, stretch = replace(plain, entanglement=0.2), np.linspace(1, 5, 4000)
    curves = [fc.homogeneous_test(law, "equibiaxial", stretch) for law in (plain, entangled)]
    half = [np.interp(0.5, curve.damage, curve.stored_energy) for curve in curves]
    assert np.argmax(curves[1].damage > 0.5) < 0.9 * np.argmax(curves[0].damage > 0.5)
    assert half[1] == pytest.approx(half[0], rel=1e-3)
    assert fc.fracture_energy(entangled, 1.0) == fc.fracture_energy(plain, 1.0)


def test_broken_material_keeps_only_the_residual_stiffness(chain, gradients):
    F, broken = gradients(np.linspace(1, 9, 20)), np.ones((20, 1))
    out = run_kernel(fc.EightChain(chain, 0.3, entanglement=0.2), F, broken, residual=1e-3)
    assert_allclose(out.stress, 0.3e-3 * F.reshape(20, 9), rtol=1e-12)


def test_the_kernel_reports_the_driving_stretch_and_energy_everywhere(material, gradients):
    F = np.r_[gradients(np.linspace(1, 9, 100)), 0.05 * gradients([1.0])]
    out, drivers = run_kernel(material, F, material.initial_state(101).damage), material.drivers(F)
    assert_allclose(out.stretch2, drivers.stretch**2, rtol=1e-11, atol=1e-13)
    assert_allclose(material.modulus * out.chain_energy, drivers.energy, rtol=1e-10, atol=1e-12)
    bare = material.tabulated.chain_values(out.stretch2).energy
    assert_allclose(bare[out.stretch2 > 0], out.chain_energy[out.stretch2 > 0], rtol=1e-10, atol=1e-12)


def test_the_rest_stress_is_that_of_the_intact_network(material):
    rest = material.evaluate([np.eye(3)], material.initial_state(1), damage=0.0)
    assert rest.stress[0, 0, 0] == pytest.approx(material.modulus * material.tabulated.rest_stress.sum())


@pytest.mark.parametrize("q", [0, 0.5, 1])
def test_the_convex_tangent_has_no_negative_direction(chain, gradients, q):
    material = fc.NonAffineMicroSphere(chain, 0.3, 1.0, entanglement=3.0, entanglement_exponent=q)
    F, damage = gradients(np.linspace(1, 9, 50)), np.full((50, 1), 0.3)
    exact, convex = (run_kernel(material, F, damage, convex=convex) for convex in (False, True))
    least = [np.linalg.eigvalsh(out.tangent.reshape(50, 9, 9)).min() for out in (exact, convex)]
    assert least[0] < -0.1 and least[1] > 0
    assert_allclose(convex.stress, exact.stress, rtol=1e-15)


def test_a_multi_network_shares_its_entanglement_by_modulus(chain, gradients, tmp_path):
    parts = [fc.NonAffineMicroSphere(chain, 0.1, 1.5, "lebedev-7"), fc.MicroSphere(chain, 0.3, rule=14)]
    whole = fc.MultiNetwork(parts, entanglement=0.08, entanglement_exponent=0.2)
    shared = [
        replace(p, entanglement=g, entanglement_exponent=0.2)
        for p, g in zip(parts, (0.02, 0.06), strict=True)
    ]
    F = gradients(np.linspace(1, 7, 30))
    expected = sum(part.evaluate(F, part.initial_state(30)).stress for part in shared)
    save_material(whole, tmp_path / "whole.toml", "kPa")
    for law in whole, load_material(tmp_path / "whole.toml", "kPa"):
        assert_allclose(law.evaluate(F, law.initial_state(30)).stress, expected, rtol=1e-9, atol=1e-9)
    with pytest.raises(fc.InputError, match="not to both"):
        fc.MultiNetwork(shared, entanglement=0.1)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("exponent", 0.9),
        ("exponent", "2"),
        ("entanglement", -1),
        ("entanglement_exponent", 1.1),
        ("rule", 4.2),
    ],
)
def test_a_parameter_out_of_range_is_named(chain, keyword, value):
    with pytest.raises(fc.InputError, match=f"^{keyword} must"):
        fc.NonAffineMicroSphere(chain, **{keyword: value})
