"""The exported UMAT, compiled with gfortran and called as Abaqus calls it."""

import ctypes
import os
import runpy
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.calibration import save_material
from fe_chaindamage.cli import main
from fe_chaindamage.export import write_umat

HERE = Path(__file__).parent
host = SimpleNamespace(**runpy.run_path(HERE / "host.py"))
VOIGT = (host.ROWS, host.COLUMNS)
I = np.eye(3)

PAPER, WEAK = fc.Chain(10, 0.6e-9, 5, 7e-9, 145), fc.Chain(12, 1e-9, 1, 0.21e-9, 30)
BRANCHES = [fc.Branch(0.4, 0.3), fc.Branch(0.2, 5.0)]
RUBBER = fc.EightChain(replace(PAPER, segments=5.8), 0.3, force_concentration=440, entanglement=0.1)
MIXED = [
    fc.NonAffineMicroSphere(WEAK, 0.5, 5.0, 26, 1.2, entanglement=0.2, entanglement_exponent=0),
    fc.NonAffineMicroSphere(fc.LogNormal(WEAK, 0.3, 3), 0.4, exponent=1.4),
    fc.MicroSphere(WEAK, 0.2, rule=14, prestretch=1.3, entanglement=0.1, entanglement_exponent=1),
    fc.EightChain(fc.Exponential(PAPER, 1.5, 4), 0.7, force_concentration=440),  # some are broken at rest
]
# Each with the stretch by which most of its chains have broken, and its residual stiffness.
CASES = {
    "eight-chain": (fc.EightChain(PAPER, 0.3), 6.5, 0),
    "micro-sphere": (fc.Viscoelastic(fc.MicroSphere(PAPER, 2.0), BRANCHES), 7.0, 0),
    "rubber": (RUBBER, 2.4, 0),
    "all-in-one": (fc.Viscoelastic(fc.MultiNetwork(MIXED), BRANCHES), 7.0, 0),
    "residual": (fc.MultiNetwork(MIXED[:3]), 7.0, 0.05),
}
EXACT = [name for name, (_, _, residual) in CASES.items() if not residual]
BULK = 50.0


def compiled(folder):
    if not shutil.which("gfortran") and not os.environ.get("CI"):
        pytest.skip("gfortran is not installed")
    flags = "-std=f95 -Wall -Werror -Wno-unused-dummy-argument -Wno-zerotrip -fcheck=bounds -finit-real=nan"
    subprocess.run(["gfortran", *flags.split(), "-shared", "-fPIC", "umat.f"], cwd=folder, check=True)
    virgin = np.zeros(int((folder / "material.inp").read_text().split("*DEPVAR")[1]))
    return SimpleNamespace(
        call=partial(host.call, ctypes.CDLL(folder / "a.out")), virgin=virgin, folder=folder
    )


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    made = {}

    def get(name):
        if name not in made:
            (material, _, residual), folder = CASES[name], tmp_path_factory.mktemp("umat")
            write_umat(material, folder, bulk_modulus=BULK, residual_stiffness=residual)
            made[name] = compiled(folder)
        return made[name]

    return get


def cycles(stretch, nshr, dilation=0.0, steps=120):
    """F and dt along three cycles of rising size. The axes of strain turn, and so does the body."""
    t = np.linspace(0, 1, steps + 1)[1:]
    size = np.sin(3 * np.pi * t) ** 2 * np.minimum(0.8 + 0.25 * t, 1)
    F = np.zeros((steps, 3, 3))
    F[:, 0, 0], F[:, 1, 1], F[:, 2, 2] = stretch**size, stretch ** (-0.6 * size), stretch ** (-0.4 * size)
    F[:, 0, 1] = 0.8 * np.sin(5 * t)
    if nshr == 3:
        F[:, 0, 2], F[:, 1, 2] = 0.5 * np.sin(9 * t), -0.3 * np.sin(4 * t)
    axis = np.array([0.6, -0.5, 0.7] if nshr == 3 else [0, 0, 1])
    left, right = (Rotation.from_rotvec(np.outer(turn * t, axis)).as_matrix() for turn in (7, 0.8))
    F = left @ F @ right * np.cbrt(1 + dilation * np.cos(20 * t))[:, None, None]
    return zip([I, *F[:-1]], F, np.resize([0.02, 0.5, 0, 1e-9, 0.05], steps), strict=True)


def deviator(stress):
    return stress - np.r_[[stress[:3].mean()] * 3, np.zeros(len(stress) - 3)]


@pytest.mark.parametrize("nshr", [3, 1], ids=["3d", "plane-or-axisymmetric"])
@pytest.mark.parametrize("name", EXACT)
def test_stress_damage_and_energy_are_those_of_evaluate_along_cycles(exported, name, nshr):
    (material, stretch, _), umat = CASES[name], exported(name)
    state, stored = material.initial_state(1), umat.virgin
    for F0, F, dt in cycles(stretch, nshr):
        answer, law = umat.call(F0, F, stored, dt, nshr=nshr), material.evaluate(F[None], state, dt=dt)
        state, stored = law.state, answer.state
        expected = deviator((law.stress[0] @ F.T)[VOIGT][: 3 + nshr])
        scale = np.abs(expected).max() + 1e-3 * material.modulus
        assert np.abs(deviator(answer.stress) - expected).max() < 1e-8 * scale
        assert answer.energy == pytest.approx(law.energy[0], rel=1e-8, abs=1e-9)
        damage = np.r_[law.damage, state.damage[0]]
        assert np.abs(stored[: len(damage)] - damage).max() < 1e-10
    assert stored[0] > 0.6


@pytest.mark.parametrize("nshr", [3, 1], ids=["3d", "plane-or-axisymmetric"])
@pytest.mark.parametrize("name", CASES)
def test_the_jacobian_is_the_jaumann_rate_of_the_kirchhoff_stress_over_j(exported, name, nshr):
    umat, h = exported(name), 1e-7
    stored, growing, fading = umat.virgin, 0, 0
    steps = 601 if len(stored) == 2 else 91  # a single family breaks within a few of them
    for step, (F0, F, dt) in enumerate(cycles(CASES[name][1], nshr, dilation=0.03, steps=steps)):
        answer = umat.call(F0, F, stored, dt, nshr=nshr)
        grows = answer.state[0] > stored[0] + 1e-3
        if grows or step % (steps // 8) == 0:
            differences = np.zeros_like(answer.jacobian)
            for k in range(3 + nshr):
                rate = np.outer(I[host.ROWS[k]], I[host.COLUMNS[k]])
                for sign in (1, -1):
                    near = F + sign * h * (rate + rate.T) / 2 @ F
                    kirchhoff = np.linalg.det(near) * umat.call(F0, near, stored, dt, nshr=nshr).stress
                    differences[:, k] += sign * kirchhoff / (2 * h * np.linalg.det(F))
            assert np.abs(answer.jacobian - differences).max() <= 1e-6 * np.abs(differences).max() + 1e-9
        stored, growing, fading = (
            answer.state,
            growing + grows,
            fading + (grows and 0.5 < answer.state[0] < 0.9),
        )
    assert growing >= 3 and fading


@pytest.mark.parametrize("name", CASES)
def test_virgin_material_is_free_of_stress(exported, name):
    umat = exported(name)
    assert np.abs(umat.call(I, I, umat.virgin).stress).max() < 1e-10


@pytest.mark.parametrize("name", ["eight-chain", "micro-sphere", "rubber"])
def test_the_bulk_modulus_is_the_given_one_once_the_branches_have_relaxed(exported, name):
    umat = exported(name)
    out, back = (umat.call(I, np.cbrt(J) * I, umat.virgin, dt=1e9).stress[0] for J in (1 + 1e-5, 1 - 1e-5))
    assert (out - back) / 2e-5 == pytest.approx(BULK, rel=1e-6)


def test_broken_material_with_a_residual_stiffness_is_a_stable_solid(exported):
    umat = exported("residual")
    answer = umat.call(I, I, np.ones_like(umat.virgin))
    assert np.abs(answer.stress).max() < 1e-12 and np.linalg.eigvalsh(answer.jacobian).min() > 0.05


def test_material_dilates_as_it_breaks_as_it_does_in_the_solver(exported):
    umat, square = exported("rubber"), studies.rectangle(divisions=1, cell="quadrilateral")
    x, y = [0, -0.35, -0.2], [0, 0.55, 0.95]  # the second leg opens the material
    loads = [
        fem.Displacement(square.boundary("left"), x=0),
        fem.Displacement(square.boundary("bottom"), y=0),
        fem.Displacement(square.boundary("right"), x=x),
        fem.Displacement(square.boundary("top"), y=y),
    ]
    options = {"kinematics": "plane-strain", "bulk_modulus": BULK, "residual_stiffness": 1e-12}
    problem = fem.Problem(square.mesh, RUBBER, loads, regularization=fem.Variational(3), **options)
    F0, stored, fading = I, umat.virgin, 0
    for step in fem.Solver(problem, fem.Settings(steps=20, adaptive=False, damage_tolerance=1e-7)).steps():
        F = np.diag([1 + np.interp(step.time, range(3), x), 1 + np.interp(step.time, range(3), y), 1])
        answer = umat.call(F0, F, stored, nshr=1)
        F0, stored, fading = F, answer.state, fading + (0.55 < answer.state[0] < 0.85)
        assert step.reactions["top_y"] == pytest.approx(answer.stress[1] * F[0, 0], rel=1e-5, abs=1e-8)
    assert fading


def test_an_inverted_point_asks_for_a_shorter_increment(exported):
    umat = exported("rubber")
    answer = umat.call(I, np.diag([3.0, 1, -0.1]), umat.virgin)
    assert answer.step_ratio < 1 and not answer.state.any() and np.isfinite(answer.jacobian).all()
    assert umat.call(I, 1.1 * I, umat.virgin).step_ratio > 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("1.1 * I, [0, 0], ndi=2, nshr=1", "plane stress"),
        ("1.1 * I, [0]", "*DEPVAR"),
        ("I, [0, 0], strain=[0.1, 0, 0, 0, 0, 0]", "NLGEOM"),
    ],
)
def test_a_model_that_the_umat_cannot_serve_is_stopped(exported, arguments, words):
    library = str(exported("rubber").folder / "a.out")
    program = f"from host import *; I = np.eye(3); call(ctypes.CDLL({library!r}), I, {arguments})"
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=HERE, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 1 and "element 7" in done.stdout and words in done.stdout


class Mine(fc.Law):
    modulus = 1.0


class Doubled(fc.EightChain):
    def evaluate(self, F, state, **options):
        response = super().evaluate(F, state, **options)
        return replace(response, stress=2 * response.stress)


@pytest.mark.parametrize(
    ("material", "name"),
    [
        (fc.Elastic(210e3, 0.3), "fc.Elastic"),
        (Mine(), "Mine"),
        (fc.Viscoelastic(fc.Combined(RUBBER, [Mine()]), BRANCHES), "Mine"),
        (Doubled(PAPER), "Doubled"),
    ],
)
def test_what_cannot_be_exported_is_refused_by_name(material, name, tmp_path):
    with pytest.raises(fc.InputError, match=f"^{name} cannot be exported"):
        write_umat(material, tmp_path, bulk_modulus=BULK)
    assert not list(tmp_path.iterdir())


def test_a_material_that_would_dilate_at_rest_is_refused(tmp_path):
    with pytest.raises(fc.InputError, match="damage at rest"):
        write_umat(MIXED[3], tmp_path, bulk_modulus=BULK, dilation_onset=0.01)


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "a name that is long, and not ASCII: caoutchouc à relaxation, très très très lente.toml"
    save_material(fc.Viscoelastic(RUBBER, BRANCHES), path)
    return lambda *flags: main(["export", str(path), "--format", "umat", "--output", str(tmp_path), *flags])


def test_the_command_writes_every_stress_in_the_unit_of_the_model(export, tmp_path):
    assert export("--bulk-modulus", "0.05 GPa", "--stress-unit", "kPa") == 0
    umat, F = compiled(tmp_path), np.array([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]])
    material = fc.Viscoelastic(RUBBER, BRANCHES)
    law = material.evaluate(F[None], material.initial_state(1), dt=0.1)
    assert umat.call(I, F, umat.virgin, dt=0.1).stress[3] == pytest.approx(1e3 * law.stress[0, 0, 1])
    assert umat.call(I, I, umat.virgin, dt=1e9).jacobian[:3, :3].mean() == pytest.approx(50e3)
    assert max(map(len, (tmp_path / "umat.f").read_text("ascii").splitlines())) <= 72


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--bulk-modulus", "0.1"], "chains alone provide"),
        (["--bulk-modulus", "2 mm"], "--bulk-modulus"),
        (["--bulk-modulus", "50", "--stress-unit", "N"], "--stress-unit"),
        (["--bulk-modulus", "50", "--residual-stiffness", "nan"], "residual_stiffness"),
        (["--bulk-modulus", "50", "--dilation-onset", "1"], "dilation_onset"),
    ],
)
def test_the_command_refuses_a_bad_value_and_writes_nothing(export, flags, words, tmp_path, capsys):
    assert export(*flags) == 1 and words in capsys.readouterr().err and not (tmp_path / "umat.f").exists()


def test_the_command_keeps_an_earlier_export(export, tmp_path):
    (tmp_path / "material.inp").write_text("mine")
    assert export("--bulk-modulus", "50") == 1 and not (tmp_path / "umat.f").exists()
    assert (tmp_path / "material.inp").read_text() == "mine"
    assert export("--bulk-modulus", "50", "--overwrite") == 0
    assert "*DEPVAR" in (tmp_path / "material.inp").read_text()
