"""What a run says of its loading, and when it keeps silent."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from fe_chaindamage import fem, studies

stored = runpy.run_path(Path(__file__).with_name("stored_runs.py"))


def run(problem, directory, steps=2):
    settings = fem.Settings(steps=steps, adaptive=False)
    return studies.run(problem, directory, settings, plot=False, quiet=True, overwrite=True)


def warnings_of(result, *subjects):
    return [warning for warning in result.summary["warnings"] if any(s in warning for s in subjects)]


def pulled(body, material, motion, **options):
    held = dict.fromkeys(motion, 0)
    loads = [
        fem.Displacement(body.boundary("bottom"), **held),
        fem.Displacement(body.boundary("top"), **motion),
    ]
    return fem.Problem(body.mesh, material, loads, **{"regularization": fem.Variational(0.2), **options})


def test_a_turned_specimen_has_the_force_and_displacement_of_the_upright_one(rubber, tmp_path):
    body, (c, s) = studies.rectangle(divisions=2), (0.6, 0.8)
    upright = run(pulled(body, rubber, {"x": 0, "y": 0.5}), tmp_path)
    body.mesh.geometry.x[:, :2] = body.mesh.geometry.x[:, :2] @ [[c, s], [-s, c]]
    turned = run(pulled(body, rubber, {"x": -0.5 * s, "y": 0.5 * c}), tmp_path)
    for column in ("force", "displacement"):
        np.testing.assert_allclose(turned.history[column], upright.history[column], rtol=1e-6, atol=1e-12)
    assert not warnings_of(turned, "no one force")


def test_shear_that_is_prescribed_on_all_sides_has_the_force_on_its_top(rubber, tmp_path):
    body = studies.rectangle(divisions=4)
    sides = map(body.boundary, ("left", "right", "bottom", "top"))
    loads = [fem.Displacement(side, x=lambda x, t: 0.5 * t * x[1], y=0) for side in sides]
    result = run(fem.Problem(body.mesh, rubber, loads, regularization=fem.Variational(10)), tmp_path)
    shear = result.solver.fields().stress.x.array[1]
    assert shear > 0.5 and result.summary["peak_force"] == pytest.approx(shear, rel=1e-6)


def notched(**solid):
    return studies.notched_strip(width=1, notch=0.4, length=0.2, mesh_size=0.12, far_size=0.25, **solid)


def test_a_slit_whose_faces_pass_through_each_other_says_when_and_where(rubber, tmp_path):
    (warning,) = warnings_of(run(pulled(notched(), rubber, {"x": 0, "y": -0.2}), tmp_path), "through itself")
    x, y = map(float, warning.split("started at (")[1].split(")")[0].split(","))
    assert "at time 0.5" in warning and x < 0.4 and y == 0.5


@pytest.mark.parametrize("kinematics", ["plane-stress", "plane-strain", "3d"])
def test_an_ordinary_tear_neither_overlaps_nor_cavitates(rubber, tmp_path, kinematics):
    body = notched(**{"depth": 0.15, "layers": 1} if kinematics == "3d" else {})
    motion = dict.fromkeys("xz"[: body.mesh.topology.dim - 1], 0) | {"y": 1.2}
    cut = {"initial_crack": [body.boundary("notch")], "cut": "thin", "kinematics": kinematics, "degree": 1}
    result = run(pulled(body, rubber, motion, **cut), tmp_path, steps=6)
    assert result.solver.separated and not warnings_of(result, "through itself", "cavitate")


def test_a_thin_bonded_layer_is_told_that_it_would_cavitate(rubber, tmp_path):
    body = studies.rectangle(width=4, height=0.4, divisions=(10, 3))
    problem = pulled(body, rubber, {"x": 0, "y": 0.04}, kinematics="plane-strain")
    assert warnings_of(run(problem, tmp_path), "would cavitate")


def test_a_crack_that_runs_along_a_grip_is_named(rubber, tmp_path):
    body = studies.rectangle(width=1, height=0.5, divisions=(10, 5))
    crack = fem.straight_crack(body.mesh, (0, 0), (0.3, 0))
    result = run(pulled(body, rubber, {"x": 0, "y": 0.6}, initial_crack=[crack]), tmp_path, steps=4)
    (warning,) = warnings_of(result, "clamped boundary")
    assert result.solver.separated and '"bottom"' in warning


def test_only_an_option_that_petsc_did_not_read_is_named(tmp_path):
    settings = fem.Settings(steps=1, adaptive=False, petsc_options={"ksp_rtol": 1e-3, "ksp_rtoll": 1e-3})
    summary = studies.run(stored["oblique"](1), tmp_path, settings, plot=False, quiet=True).summary
    assert [w for w in summary["warnings"] if "PETSc" in w] == ["PETSc did not use some options: ksp_rtoll"]
