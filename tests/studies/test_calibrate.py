"""Finding the toughness from a peak force."""

import json
from dataclasses import replace

import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

CASE = """
[material]
network = "eight-chain"
modulus = "0.18 MPa"
force_concentration = 440
[material.chain]
segments = 5.8
kuhn_length = "0.6 nm"
bonds_per_segment = 5
max_force = "7 nN"
dissociation_energy = 145
[mesh]
specimen = {{ type = "notched-strip", width = 10, height = 16, notch = 4, far_size = 4{mesh} }}
[damage]
toughness = "{toughness}"
initial_crack = "notch"
[[boundary]]
on = "bottom"
displacement = {{ x = 0, y = 0 }}
[[boundary]]
on = "top"
displacement = {{ x = 0, y = {pull} }}
[solver]
steps = 10
[output]
plot = false
"""


def write(folder, toughness="2 N/mm", mesh="", pull=20):
    (folder / "case.toml").write_text(CASE.format(toughness=toughness, mesh=mesh, pull=pull))
    return folder / "case.toml"


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A whole run with a known toughness."""
    return studies.load_case(write(tmp_path_factory.mktemp("known"), "1200 J/m^2")).run().summary


def test_the_summary_gives_the_length_that_a_toughness_means(measured, rubber):
    assert measured["toughness"] == 1.2 and measured["status"] == "separated" and not measured["warnings"]
    assert fc.fracture_energy(replace(rubber, modulus=0.18), measured["length"]) == pytest.approx(1.2)


@pytest.mark.long
def test_two_ranks_recover_the_toughness_and_print_only_json(measured, mpirun, tmp_path):
    force = f"{measured['peak_force'] * 1000} mN"
    done = mpirun(2, "-m", "fe_chaindamage", "calibrate", write(tmp_path), "--peak-force", force, "--json")
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["toughness"] == pytest.approx(1.2, rel=0.04) and found["runs"] <= 5
    assert found["peak_force"] == pytest.approx(measured["peak_force"], rel=5e-3)
    assert found["length"] == pytest.approx(measured["length"], rel=0.04)
    assert done.stderr.count("run 1:") == 1 and not (tmp_path / "results").exists()


@pytest.mark.long
def test_a_problem_keeps_its_mesh_and_a_refined_one_calibrates_too(measured, tmp_path):
    problem = studies.load_case(write(tmp_path, "1.5 N/mm", mesh=", mesh_size = 3")).problem
    found = studies.calibrate(
        replace(problem, refine=True), measured["peak_force"], fem.Settings(steps=10), tolerance=0.02
    )
    assert found.toughness == pytest.approx(1.2, rel=0.15)


@pytest.mark.parametrize(
    ("factor", "options", "cause"),
    [
        (2.0, {"pull": 40}, "strength limits the specimen"),
        (1.0, {"pull": 1}, "not torn.*pull further"),
        (1e-3, {}, "within reach"),
        (0.4, {"mesh": ", mesh_size = 1.5", "toughness": "2.5 N/mm"}, "mesh is too coarse"),
    ],
)
def test_a_peak_that_no_toughness_gives_is_explained(measured, tmp_path, factor, options, cause):
    with pytest.raises(fc.InputError, match=cause):
        studies.calibrate(studies.load_case(write(tmp_path, **options)), factor * measured["peak_force"])
