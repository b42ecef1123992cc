"""Checkpoints on a snap-back branch, of refined meshes, of users' own meshes, and of changed problems."""

import json
import runpy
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

SCRIPT = Path(__file__).with_name("snapping_strip.py")
run = runpy.run_path(SCRIPT)["run"]
REFINED = {"refine": True, "refine_size": 0.06}
QUICK = {"settings": fem.Settings(steps=2, adaptive=False), "plot": False, "quiet": True, "resume": True}


@pytest.mark.parametrize(("kind", "options", "tolerance"), [("banded", {}, 1e-3), ("refined", REFINED, 1e-2)])
@pytest.mark.long
def test_two_ranks_killed_on_the_branch_resume_on_one_and_end_alike(
    mpirun, tmp_path, kind, options, tolerance
):
    assert mpirun(2, SCRIPT, tmp_path / "killed", kind).returncode != 0
    stopped = np.genfromtxt(tmp_path / "killed" / "history.csv", delimiter=",", names=True)
    assert stopped["crack_area"][-1] > 0.6 and stopped["time"][-1] < stopped["time"].max()
    resumed, whole = run(tmp_path / "killed", plot=True, **options), run(tmp_path / "whole", **options)
    assert resumed.summary["status"] == "separated"
    for name in ("peak_force", "dissipated_energy", "crack_area"):
        assert resumed.summary[name] == pytest.approx(whole.summary[name], rel=tolerance), name
    frames = list(ElementTree.parse(resumed.directory / "fields.pvd").iter("DataSet"))
    assert (np.diff([float(frame.get("timestep")) for frame in frames]) > 0).all()
    last = meshio.read(resumed.directory / frames[-1].get("file").replace(".pvtu", "_0.vtu"))
    assert len(last.cells[0]) == resumed.summary["cells"] and resumed.summary.get("refinements", 2) > 1


@pytest.mark.long
def test_the_limit_on_cells_ends_a_run_cleanly_and_may_be_raised(tmp_path):
    with pytest.raises(fc.InputError, match="more than max_cells = 900.*raise max_cells.*--resume"):
        run(tmp_path, **REFINED, max_cells=900)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["status"] == "failed" and summary["time"] > 0 and summary["cells"] <= 900
    assert run(tmp_path, **REFINED).summary["status"] == "separated"


def pulled(mesh, material, pull, held=1.0):
    top = dolfinx.mesh.locate_entities(mesh, 1, lambda x: np.isclose(x[1], 1) & (x[0] < held + 1e-9))
    bottom = dolfinx.mesh.locate_entities(mesh, 1, lambda x: np.isclose(x[1], 0))
    loads = [
        fem.Displacement(fem.Part("bottom", 1, bottom), x=0, y=0),
        fem.Displacement(fem.Part("top", 1, top), y=pull),
    ]
    return fem.Problem(mesh, material, loads, regularization=fem.Variational(2.0))


def square():
    return dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)


def submesh():
    parent = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [6, 3])
    return dolfinx.mesh.create_submesh(
        parent, 2, dolfinx.mesh.locate_entities(parent, 2, lambda x: x[0] < 1.01)
    )[0]


def refined():
    coarse = square()
    coarse.topology.create_entities(1)
    return dolfinx.mesh.refine(coarse)[0]


@pytest.mark.parametrize("make", [square, submesh, refined])
def test_a_mesh_made_in_dolfinx_runs_and_resumes(rubber, tmp_path, make):
    folder = MPI.COMM_WORLD.bcast(tmp_path)
    whole = studies.run(pulled(make(), rubber, [0, 0.3, 0.5]), folder / "whole", **QUICK)
    studies.run(pulled(make(), rubber, [0, 0.3]), folder / "parts", **QUICK)
    resumed = studies.run(pulled(make(), rubber, [0, 0.3, 0.5]), folder / "parts", **QUICK)
    np.testing.assert_allclose(resumed.history["force"], whole.history["force"], rtol=1e-6, atol=1e-12)
    for path in (folder / "parts" / "fields").glob("*.vtu"):  # ghost cells leave no points behind
        piece = meshio.read(path)
        assert len(np.unique(piece.cells[0].data)) == len(piece.points)


def test_a_group_that_has_changed_is_refused(rubber, tmp_path):
    studies.run(pulled(square(), rubber, [0, 0.3]), tmp_path, **QUICK)
    with pytest.raises(fc.InputError, match='another group "top"'):
        studies.run(pulled(square(), rubber, [0, 0.3, 0.5], held=0.5), tmp_path, **QUICK)


def test_a_varying_load_may_change_its_future_but_not_its_past(rubber, tmp_path):
    def resume(formula, legs):
        return studies.run(pulled(square(), rubber, fem.Profile(formula, range(legs + 1))), tmp_path, **QUICK)

    resume(lambda x, t: 0.1 * t * x[0], 1)
    with pytest.raises(fc.InputError, match="past may not change"):
        resume(lambda x, t: 0.1 * t * (1 - x[0]), 2)
    assert resume(lambda x, t: 0.1 * max(t, t**2) * x[0], 2).history["displacement"][-1] == pytest.approx(0.4)


def test_a_checkpoint_of_format_1_notices_a_changed_group_or_a_new_parameter(paper_chain, tmp_path):
    fixture_problem = runpy.run_path(Path(__file__).with_name("test_runs.py"))["fixture_problem"]
    (tmp_path / "checkpoint.bin").write_bytes(
        (Path(__file__).parents[1] / "data/checkpoint_v1.bin").read_bytes()
    )
    problem = fixture_problem(fc.MicroSphere(paper_chain), [0, 2.65, 1])
    with pytest.raises(fc.InputError, match="another material"):
        studies.run(
            replace(problem, material=fc.MicroSphere(paper_chain, force_concentration=1.0001)),
            tmp_path,
            **QUICK,
        )
    *others, top = problem.loads
    shrunk = replace(top, on=fem.Part("top", 1, top.on.entities[:1]))
    with pytest.raises(fc.InputError, match="a group or a load has changed"):
        studies.run(replace(problem, loads=[*others, shrunk]), tmp_path, **QUICK)
