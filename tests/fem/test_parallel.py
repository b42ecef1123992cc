import pytest


@pytest.mark.parametrize(
    "marks", ["not long", pytest.param("long", marks=pytest.mark.long)], ids=["quick", "long"]
)
def test_the_two_rank_suite_passes(mpirun, marks):
    suites = [
        "tests/fem/two_ranks.py",
        "tests/fem/plugin/test_plugin.py",
        "tests/fem/solver/test_reuse.py",
        "tests/fem/solver/test_choice.py",
        "tests/fem/model/test_supports.py",
        "tests/studies/test_resuming.py::test_a_mesh_made_in_dolfinx_runs_and_resumes",
        "tests/fem/model/test_varying_loads.py",
        "tests/studies/test_frames.py::test_vtk_reads_the_true_stress_and_the_energies_of_a_uniform_test",
        "tests/studies/test_frames.py::test_the_dissipated_density_survives_refinement_and_a_resume",
        "tests/studies/test_release_rates.py::test_a_pure_shear_strip_releases_w_times_h",
        "-k",
        "not jacobian and not wrong_type",
        "-m",
        marks,
    ]
    done = mpirun(2, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *suites, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
