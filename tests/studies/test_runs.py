"""What a run writes, and that nothing of it is lost."""

import json
import os
import runpy
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

SCRIPT = Path(__file__).with_name("small_strip.py")
DATA = Path(__file__).parents[1] / "data"
problem, run = map(runpy.run_path(SCRIPT).get, ("problem", "run"))


def history_in(directory):
    return np.genfromtxt(directory / "history.csv", delimiter=",", names=True)


def summary_in(directory):
    return json.loads((directory / "summary.json").read_text())


def assert_same_history(directory, whole):
    found = history_in(directory)
    np.testing.assert_array_equal(found["time"], whole.history["time"])
    for name in ("force", "damage_max", "stored_energy", "dissipated_energy", "external_work"):
        expected = whole.history[name]
        np.testing.assert_allclose(found[name], expected, atol=1e-3 * expected.max(), err_msg=name)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run(tmp_path_factory.mktemp("whole"))


@pytest.fixture
def stop_at(mpi_command):
    """Start two ranks, and signal both once the history has that many rows."""

    def stop(directory, rows, number):
        command = ["timeout", "200", *mpi_command(2, "-c", _ANNOUNCE, SCRIPT, directory)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as launcher:
            ranks = [int(launcher.stdout.readline()) for _ in range(2)]
            history = directory / "history.csv"
            while not history.exists() or history.read_text().count("\n") <= rows:
                assert launcher.poll() is None, launcher.stderr.read()
                time.sleep(0.003)
            for pid in ranks if number == signal.SIGKILL else ranks[:1]:
                with suppress(ProcessLookupError):  # the launcher may have ended the second already
                    os.kill(pid, number)
            errors = launcher.communicate()[1]
        assert launcher.returncode != 0
        return errors

    return stop


_ANNOUNCE = (
    "import os, runpy, sys; from mpi4py import MPI; os.write(1, b'%d\\n' % os.getpid()); "
    "MPI.COMM_WORLD.barrier(); sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')"
)


def test_a_run_writes_its_history_summary_and_fields(whole):
    history, summary = history_in(whole.directory), summary_in(whole.directory)
    assert summary["status"] == "separated" and summary["ranks"] == 1 and summary["factorizations"] > 0
    assert summary["peak_force"] == history["force"].max()
    assert summary["inputs"]["material"]["chain"]["segments"] == 10 and "dolfinx" in summary["versions"]
    assert any("too coarse" in warning for warning in summary["warnings"])
    np.testing.assert_array_equal(history["displacement"][history["time"] % 1 == 0], [0, 4.6, 4])
    np.testing.assert_allclose(history["reaction_bottom_y"], -history["force"], atol=1e-3)

    last = list(ElementTree.parse(whole.directory / "fields.pvd").iter("DataSet"))[-1]
    assert float(last.get("timestep")) == history["time"][-1]
    frame = meshio.read(whole.directory / last.get("file").replace(".pvtu", "_0.vtu"))
    assert len(frame.cells[0]) == summary["cells"] and frame.point_data["damage"].max() == 1
    on_top = frame.points[:, 1] == 1
    np.testing.assert_allclose(frame.point_data["displacement"][on_top, 1], history["displacement"][-1])


def test_two_ranks_killed_again_and_again_resume_on_one_with_no_row_lost(whole, stop_at, tmp_path):
    rows = len(whole.history["time"])
    for share in (0.0, 0.4, 0.85):
        stop_at(tmp_path, share * rows, signal.SIGKILL)
        assert summary_in(tmp_path)["status"] == "failed"
    assert run(tmp_path).summary["status"] == "separated"
    assert_same_history(tmp_path, whole)
    frames = [ElementTree.parse(d / "fields.pvd").iter("DataSet") for d in (tmp_path, whole.directory)]
    assert [f.attrib for f in frames[0]] == [f.attrib for f in frames[1]]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.long
def test_a_signal_to_one_rank_stops_both_at_a_checkpoint(whole, stop_at, tmp_path, number):
    errors = stop_at(tmp_path, 40, number)
    assert errors.count(f"error: stopped by {number.name}") == 1 and "Traceback" not in errors
    assert summary_in(tmp_path)["time"] == history_in(tmp_path)["time"][-1] > 0
    run(tmp_path)
    assert_same_history(tmp_path, whole)


def test_a_finished_programme_can_be_extended_but_not_rewritten(whole, tmp_path):
    assert run(tmp_path, problem((0, 4.6, 4))).summary["status"] == "completed"
    with pytest.raises(fc.InputError, match="past may not change"):
        run(tmp_path, problem((0, 4.5, 4, 6)))
    run(tmp_path)
    assert_same_history(tmp_path, whole)


@pytest.mark.parametrize(
    "options",
    [
        {"regularization": fem.Local()},
        pytest.param(
            {"regularization": fem.ImplicitGradient(0.1), "kinematics": "plane-strain"},
            marks=pytest.mark.long,
        ),
    ],
    ids=["local", "implicit gradient in plane strain"],
)
def test_damage_at_quadrature_points_survives_a_restart(tmp_path, options):
    far = 4.6 if len(options) == 1 else 5.03
    unbroken = run(tmp_path / "a", problem((0, far, 4), **options))
    assert unbroken.summary["status"] == "completed" and unbroken.history["damage_max"][-1] > 1e-3
    run(tmp_path / "b", problem((0, far), **options))
    run(tmp_path / "b", problem((0, far, 4), **options))
    assert_same_history(tmp_path / "b", unbroken)


def test_a_run_that_cannot_converge_keeps_its_last_good_state(tmp_path):
    stated = problem()
    stated = replace(
        stated, loads=[stated.loads[0], stated.loads[2], fem.Traction(stated.loads[1].on, y=1500)]
    )
    with pytest.raises(
        fc.ConvergenceError, match="no step converged beyond time 0.*exceeds what the body can carry"
    ):
        studies.run(stated, tmp_path, fem.Settings(steps=4, adaptive=False), plot=False)
    summary, history = summary_in(tmp_path), history_in(tmp_path)
    assert summary["status"] == "failed" and summary["time"] == history["time"][-1]
    assert history["force"][-1] > 500 and history["displacement"].max() < 6
    assert (tmp_path / "checkpoint.bin").exists()


def test_a_softening_local_run_is_warned_of(tmp_path, capfd):
    run(tmp_path, problem((0, 4.8), regularization=fem.Local()))
    assert capfd.readouterr().err.count("warning: the local law softens") == 1


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-100], "wrong length"),
        (lambda data: data[:10], "does not begin as one"),
        (lambda data: data[:100] + b"?" + data[101:], "header fails"),
        (lambda data: data[:-20] + bytes([data[-20] ^ 1]) + data[-19:], "fields fail"),
        (lambda data: data[:8] + b"\x63" + data[9:], "format 99"),
    ],
)
def test_a_damaged_checkpoint_is_refused_and_nothing_is_touched(whole, tmp_path, spoil, message):
    shutil.copytree(whole.directory, tmp_path, dirs_exist_ok=True)
    checkpoint = tmp_path / "checkpoint.bin"
    checkpoint.write_bytes(spoil(checkpoint.read_bytes()))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(fc.InputError, match=f"checkpoint.bin.*{message}"):
        run(tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"modulus": 2.0}, "material"),
        ({"mesh_size": 0.09}, "mesh"),
        ({"regularization": fem.Local()}, "regul"),
    ],
)
def test_a_checkpoint_of_another_problem_is_refused(whole, change, what):
    with pytest.raises(fc.InputError, match=f"another {what}"):
        run(whole.directory, problem(**change))


def test_a_moved_node_makes_another_mesh(whole):
    stated = problem()
    stated.mesh.geometry.x[7, 0] += 1e-4
    with pytest.raises(fc.InputError, match="another mesh"):
        run(whole.directory, stated)


def test_earlier_results_are_replaced_only_on_request(whole, tmp_path):
    shutil.copytree(whole.directory, tmp_path, dirs_exist_ok=True)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(fc.InputError, match="earlier results"):
        run(tmp_path, resume=False)
    assert studies.fresh_directory(tmp_path).name == f"{tmp_path.name}_2"
    assert run(tmp_path, problem((0, 0.1)), resume=False, overwrite=True).summary["status"] == "completed"
    assert history_in(tmp_path)["displacement"].max() == 0.1 and (tmp_path / "notes.txt").exists()


def test_an_unwritable_folder_is_one_line_on_two_ranks(mpirun, tmp_path):
    (tmp_path / "file").touch()
    done = mpirun(2, SCRIPT, tmp_path / "file" / "results")
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "cannot be written" in done.stderr


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_each_format_opens(paper_chain, tmp_path, version):
    """It holds a micro-sphere in plane strain, pulled to a stretch of 3.65 on two ranks."""
    shutil.copy(DATA / f"checkpoint_v{version}.bin", tmp_path / "checkpoint.bin")
    material = fc.MicroSphere(paper_chain)
    result = studies.run(
        fixture_problem(material, [0, 2.65, 1]), tmp_path, fem.Settings(steps=5), resume=True, plot=False
    )
    law = fc.homogeneous_test(material, "pure-shear", 1 + result.history["displacement"])
    assert result.history["time"][-1] == 2 and law.damage[-1] > 0.03
    np.testing.assert_allclose(result.history["force"], law.nominal_stress, rtol=1e-4, atol=1e-6)


def fixture_problem(material, pull):
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 2, 1)

    def side(name, axis, value):
        return fem.Part(name, 1, dolfinx.mesh.locate_entities(mesh, 1, lambda x: x[axis] == value))

    loads = [fem.Displacement(side("left", 0, 0), x=0), fem.Displacement(side("bottom", 1, 0), y=0)]
    loads.append(fem.Displacement(side("top", 1, 1), y=pull))
    return fem.Problem(mesh, material, loads, regularization=fem.Variational(10), kinematics="plane-strain")
