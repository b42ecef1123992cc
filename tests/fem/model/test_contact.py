"""Rigid tools, against closed forms and an independent code's O-ring."""

from dataclasses import replace

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

GAUSSIAN = fc.EightChain(fc.Chain(2000, 0.6e-9, 5, 7e-9, 145), 0.6)  # neo-Hookean to 0.1 %
LOCAL = {"regularization": fem.Local()}
FLOOR = fem.Plane([0, 0], [0, 1])


def meshed(tmp_path, text):
    (tmp_path / "part.geo").write_text(f'SetFactory("OpenCASCADE");\n{text}\n')
    return studies.read_mesh(tmp_path / "part.geo")


def test_an_o_ring_that_only_its_plates_hold_gives_the_reference_forces(tmp_path, solve):
    ring = meshed(tmp_path, "Disk(1) = {10, 1.5, 0, 1.5}; Mesh.MeshSizeMax = 0.2; Mesh.ElementOrder = 2;")
    plates = [fem.Contact("floor", FLOOR), fem.Contact("plate", fem.Plane([0, 3], [0, -1]), y=-0.9)]
    problem = fem.Problem(ring.mesh, GAUSSIAN, [], kinematics="axisymmetric", contacts=plates, **LOCAL)
    _, history = solve(problem, steps=6, adaptive=False)
    forces = np.interp([1 / 3, 2 / 3, 1], history["time"], -history["force"])
    np.testing.assert_allclose(forces, [14.9, 39.2, 75.8], rtol=0.02)
    assert history["reactions"][-1]["floor_y"] == pytest.approx(-history["force"][-1], rel=1e-5)


def test_a_ball_pressed_lightly_into_a_block_gives_hertz_s_force_and_pressure(tmp_path, solve):
    sizes = 'Field[1] = MathEval; Field[1].F = "0.008 + 0.2 * Max(Sqrt(x^2 + y^2) - 0.1, 0)";'
    sizes += "Background Field = 1;"
    block = meshed(
        tmp_path, f"Rectangle(1) = {{0, -20, 0, 20, 20}}; {sizes} Mesh.MeshSizeExtendFromBoundary = 0;"
    )
    ball, depth = fem.Contact("ball", fem.Ball([0, 2], 2), y=-0.005), 0.005
    base = [fem.Displacement(block.boundary("y_min"), x=0, y=0)]
    problem = fem.Problem(block.mesh, GAUSSIAN, base, kinematics="axisymmetric", contacts=[ball], **LOCAL)
    solver, history = solve(problem, steps=3, adaptive=False)
    force = 4 / 3 * 4 * 0.6 * np.sqrt(2 * depth**3)
    assert -history["force"][-1] == pytest.approx(force, rel=0.03)
    assert solver.fields().contact_pressure.x.array.max() == pytest.approx(
        1.5 * force / (np.pi * 2 * depth), rel=0.05
    )


@pytest.mark.parametrize(
    ("kinematics", "friction"), [("plane-stress", 0.3), ("plane-strain", 0.5), ("3d", 0.3)]
)
def test_a_dragged_block_sticks_and_then_slides_at_its_friction(rubber, solve, parts, kinematics, friction):
    solid = {"depth": 2, "layers": 2} if kinematics == "3d" else {}
    block, zero = studies.rectangle(width=4, height=0.5, divisions=(8, 2), **solid), [0] * len(solid and "z")
    drag = fem.Displacement(
        block.boundary("top"), x=[0, 0, 1e-3, 0.3], y=[0, -0.005], **dict(zip("z", zero, strict=False))
    )
    floor = fem.Contact("floor", fem.Plane([0, 0, *zero], [0, 1, *zero]), friction=friction)
    problem = fem.Problem(block.mesh, rubber, [drag], kinematics=kinematics, contacts=[floor], **LOCAL)
    _, history = solve(problem, steps=6)
    ratio = np.array([-r["floor_x"] / r["floor_y"] for r in history["reactions"][1:]])
    early = np.searchsorted(history["time"][1:], 2)
    assert 0 < ratio[early] < 0.7 * friction and ratio[-1] == pytest.approx(friction, rel=0.02)
    slid = np.diff(history["friction_energy"])[-1] / np.diff(history["displacement"])[-1]
    assert slid == pytest.approx(history["force"][-1], rel=0.02) and parts["imbalance"](history).max() < 0.01


def test_the_penetration_stays_under_its_share_as_the_rubber_stiffens(paper_chain, solve):
    block = studies.rectangle(divisions=2)
    plates = [fem.Contact("floor", FLOOR), fem.Contact("plate", fem.Plane([0, 1], [0, -1]), y=-0.818)]
    side = [fem.Displacement(block.boundary("left"), x=0)]
    material = fc.EightChain(paper_chain)
    problem = fem.Problem(block.mesh, material, side, kinematics="plane-strain", contacts=plates, **LOCAL)
    solver, history = solve(problem, steps=20, adaptive=False)
    u = solver.fields().displacement
    y = u.x.array[1::2][np.isclose(u.function_space.tabulate_dof_coordinates()[:, 1], 0)]
    assert -history["force"][-1] > 300 and 0 < -y.min() < 0.02 * 0.5


def test_a_loaded_body_falls_through_a_gap_onto_its_tool(rubber, solve):
    block = studies.rectangle(divisions=2, origin=(0, 0.2))
    weight = [fem.Traction(block.boundary("top"), y=-0.1)]
    problem = fem.Problem(block.mesh, rubber, weight, contacts=[fem.Contact("floor", FLOOR)], **LOCAL)
    _, history = solve(problem, steps=2, adaptive=False)
    assert history["reactions"][-1]["floor_y"] == pytest.approx(0.1, rel=1e-5)
    lifted = replace(problem, loads=[fem.Traction(block.boundary("top"), y=0.1)])
    with pytest.raises(fc.ConvergenceError, match="no tool touches it"):
        solve(lifted, steps=1)


def test_a_pin_tears_out_of_a_lug_and_the_energy_balances_up_to_the_peak(parts, solve):
    solver, history = solve(parts["pinned"](refine=False), steps=12)
    assert solver.separated and parts["imbalance"](history)[: history["force"].argmax()].max() < 0.01
    assert history["tool_work"][-1]["pin"] == pytest.approx(history["external_work"][-1])


@pytest.mark.parametrize(
    ("tool", "settings", "message"),
    [
        (fem.Contact("t", fem.Plane([0, 0.9], [0, -1]), y=-0.1), {}, "starts 0.1 deep inside"),
        (fem.Contact("t", fem.Plane([0, 1], [0, 1]), y=-0.1), {}, "faces away"),
        (fem.Contact("t", fem.Ball([0.5, 0.5], 0.3), y=-0.1), {}, "inside the body"),
        (fem.Contact("t", fem.Ball([0.4, 1.05], 0.05), y=-0.1), {}, "slip between the nodes"),
        (fem.Contact("t", fem.Ball([0.5, 2, 0], 1), y=-0.1), {}, "3D, but the mesh is 2D"),
        (
            fem.Contact("t", FLOOR, y=0.1),
            {"path_following": True},
            "takes the tools backwards",
        ),
    ],
)
def test_a_tool_that_cannot_work_is_refused_with_the_reason(rubber, tool, settings, message):
    mesh = studies.rectangle(divisions=4).mesh
    with pytest.raises(fc.InputError, match=message):
        problem = fem.Problem(mesh, rubber, [], regularization=fem.Variational(1), contacts=[tool])
        fem.Solver(problem, fem.Settings(**settings))
