"""The searches of `calibrate`, on peaks that formulas give in place of runs."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.calibration import load_material
from fe_chaindamage.cli import main
from fe_chaindamage.fem.model.statement.regions import exchanged
from fe_chaindamage.fem.solver.readings.coarseness import MeshLimit
from fe_chaindamage.studies.toughness import experiment
from fe_chaindamage.studies.toughness.trial import Peak, Trial

# By the specimen's thickness in mm: its first and its highest peak, at a toughness G and a concentration k.
LAWS = {
    1: lambda G, k: [3 * G**0.45 * (k / 400) ** -0.1 * (1 + 0.03 * G)] * 2,  # a long cut
    2: lambda G, k: [8 * G**0.04 * (k / 400) ** -0.8] * 2,  # no cut
    3: lambda G, k: [4 * G**0.44 * (k / 400) ** -0.11 * (1 + 0.03 * G)] * 2,  # another long cut
    4: lambda G, k: [1.1 if G < 0.6 else 2.3 * G**0.22, 2.3 * G**0.22],  # a crack that stops in a hole
}
CASE = """
[material]
network = "eight-chain"
modulus = "0.18 MPa"
force_concentration = 440
chain = {{ segments = 5.8, kuhn_length = "0.6 nm", bonds_per_segment = 5, max_force = "7 nN", dissociation_energy = 145 }}
[mesh]
unit = "{unit}"
thickness = "{law} mm"
specimen = {{ type = "rectangle", width = "20 mm", height = "20 mm", divisions = 1 }}
[damage]
toughness = "1.2 N/mm"
[[boundary]]
on = "bottom"
displacement = {{ x = 0, y = 0 }}
[[boundary]]
on = "top"
displacement = {{ y = "20 mm" }}
"""  # noqa: E501


class Formula:
    least_length = 0.0

    def __init__(self, problem, settings, check_signals):
        mm = 20 / np.ptp(problem.mesh.geometry.x[:, 0])
        if problem.damage_length(problem.material) * mm < self.least_length:
            raise MeshLimit("the mesh is too coarse")
        self.peaks = LAWS[round(problem.thickness * mm)](
            problem.toughness / mm, problem.material.force_concentration
        )

    def advance(self, to_the_end):
        return Peak(self.peaks[to_the_end], True, to_the_end, ())


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(experiment, "Trial", Formula)

    def write(law, unit="mm"):
        (tmp_path / f"{law}.toml").write_text(CASE.format(law=law, unit=unit))
        return str(tmp_path / f"{law}.toml")

    return write


@pytest.fixture
def fit(write):
    def fit(laws, toughness, strength=440, errors=1, changes=None, **options):
        cases = [studies.load_case(write(law), changes=changes) for law in laws]
        forces = np.array([LAWS[law](toughness, strength)[1] for law in laws]) * errors
        return studies.calibrate(cases, forces, quiet=True, **options)

    return fit


def test_a_paused_run_goes_on_to_the_peak_of_the_summary(rubber, tmp_path):
    """A double network's force falls when its filler breaks, and then rises beyond."""
    matrix = replace(rubber, chain=replace(rubber.chain, segments=60), modulus=0.6)
    body = studies.rectangle(divisions=1)
    held = [fem.Displacement(body.boundary("left"), x=0), fem.Displacement(body.boundary("bottom"), y=0)]
    loads = [*held, fem.Displacement(body.boundary("top"), y=9)]
    problem = fem.Problem(
        body.mesh, fc.MultiNetwork([rubber, matrix]), loads, regularization=fem.Variational(10)
    )
    settings = fem.Settings(steps=30, adaptive=False)
    peak = studies.run(problem, tmp_path, settings, plot=False, field_interval=1).summary["peak_force"]
    trial = Trial(problem, settings, lambda: None)
    first, last = trial.advance(False), trial.advance(True)
    assert first.force < 0.8 * peak and not first.final
    assert last.force == pytest.approx(peak, rel=1e-4) and last.final and last.broke


@pytest.mark.parametrize("start", [0.1, 0.34, 0.59, 3])
def test_a_later_and_higher_peak_is_the_one_that_is_matched(fit, start):
    found = fit([4], 0.34, changes={"damage.toughness": start})
    assert found.toughness == pytest.approx(0.34, rel=0.005 / 0.22) and not found.warnings
    assert found.sensitivity["toughness"] == pytest.approx(1 / 0.22, rel=1e-6)


def test_a_first_peak_that_fits_is_not_taken_for_the_highest(write):
    case = studies.load_case(write(4), changes={"damage.toughness": 0.3})
    assert studies.calibrate(case, 1.1, quiet=True).toughness == pytest.approx(
        (1.1 / 2.3) ** (1 / 0.22), rel=0.03
    )


def test_a_peak_that_hardly_depends_on_the_toughness_is_said_not_to_fix_it(fit):
    (warning,) = fit([2], 1.2).warnings
    assert "this peak does not fix the toughness" in warning and "25 %" in warning


@pytest.mark.parametrize(("laws", "truth", "runs"), [([1, 2], (0.5, 335), 12), ([4, 2], (0.34, 500), 20)])
def test_two_unlike_cases_give_the_toughness_and_the_strength(fit, laws, truth, runs):
    found = fit(laws, *truth, free="force_concentration")
    assert (found.toughness, found.force_concentration) == pytest.approx(truth, rel=0.025)
    assert found.runs <= runs and not found.warnings and max(map(abs, found.misfits)) <= 0.005
    assert fc.fracture_energy(found.material, found.length) == pytest.approx(found.toughness)


def test_two_long_cuts_are_said_not_to_tell_them_apart(fit):
    (warning,) = fit([1, 3], 0.8, 380, free=["force_concentration"]).warnings
    assert "cannot tell the toughness and force_concentration apart" in warning


def test_peaks_that_disagree_share_their_misfit(fit):
    found = fit([1, 3], 0.8, errors=[1.04, 1 / 1.04])
    assert found.toughness == pytest.approx(0.8, rel=0.01) and found.force_concentration == 440
    assert found.misfits == pytest.approx([1 / 1.04 - 1, 0.04], abs=0.004) and "off by" in found.warnings[0]


def test_a_search_that_the_mesh_stops_says_so(fit, monkeypatch):
    monkeypatch.setattr(Formula, "least_length", 1.0)
    found = fit([1, 3], 0.3)
    assert 1 <= found.length < 1.3 and "least toughness that the meshes allow" in found.warnings[-1]


def test_the_command_fits_cases_in_two_units_and_writes_the_material(write, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("sys.excepthook", None)
    flags = [f"--peak-force={1000 * LAWS[law](0.7, 380)[1]} mN" for law in (1, 2)]
    flags += ["--free", "force_concentration", "--json", "--output", str(tmp_path / "found")]
    assert main(["calibrate", write(1, "m"), write(2), *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["toughness"], found["force_concentration"]) == pytest.approx((700, 380), rel=0.015)
    assert found["line"] == f'toughness = "{found["toughness"]:g} N/m"' and len(found["cases"]) == 2
    saved = load_material(tmp_path / "found" / "material.toml")
    assert saved.force_concentration == found["force_concentration"] and math.isclose(saved.modulus, 0.18)
    assert main(["calibrate", write(1), write(2), *flags]) == 1 and "exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "forces", "free", "cause"),
    [
        ([{}], [3], "force_concentration", "one peak cannot tell"),
        ([{}, {}], [3], (), "2 case.s. and 1 peak force"),
        ([{}, {}], [3, 3], "modulus", '"modulus" cannot be calibrated'),
        ([{}, {"material.modulus": 0.2}], [3, 3], (), "another material"),
        ([{}, {}], [3, 3000], (), "check the force's unit"),
    ],
)
def test_a_calibration_that_makes_no_sense_is_refused(write, changes, forces, free, cause):
    cases = [studies.load_case(write(1), changes=change) for change in changes]
    with pytest.raises(fc.InputError, match=cause):
        studies.calibrate(cases, forces, free=free, quiet=True)


def test_a_region_with_its_own_bulk_modulus_changes_with_the_body_s_material(rubber):
    stronger, steel = fc.EightChain(rubber.chain, force_concentration=300), fc.Elastic(1e5, 0.3)
    own = exchanged(fem.Region(rubber, bulk_modulus=50.0), rubber, stronger)
    assert own == fem.Region(stronger, bulk_modulus=50.0) and exchanged(steel, rubber, stronger) is steel
