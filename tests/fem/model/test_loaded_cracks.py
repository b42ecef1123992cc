"""A load on broken cells is carried as it is without them."""

import pytest

from fe_chaindamage import fem, studies


@pytest.mark.parametrize("kind", ["pressure", "traction"])
def test_a_load_on_a_cut_s_faces_is_carried_as_on_the_intact_slit(rubber, solve, kind):
    body = studies.notched_strip(width=1, notch=0.5, length=0.05, mesh_size=0.04, far_size=0.2)
    faces = body.boundary("notch")
    load = fem.Pressure(faces, 0.02) if kind == "pressure" else fem.Traction(faces, y=0.005)
    loads = [fem.Displacement(body.boundary("right"), x=0, y=0), load]
    options = {"regularization": fem.Variational(0.05), "cut": "thin"}
    (_, intact), (solver, cut) = (
        solve(fem.Problem(body.mesh, rubber, loads, initial_crack=crack, **options), steps=1, adaptive=False)
        for crack in ([], [faces])
    )
    assert solver.step.time == 1 and solver.step.crack_area < 1e-3
    assert solver.step.reactions["right_y"] == pytest.approx(intact["reactions"][-1]["right_y"], abs=1e-5)
    # Damage only softens the arms, and by no more than their loss of section.
    assert 1 < cut["stored_energy"][-1] / intact["stored_energy"][-1] < 2


def test_a_cracked_tube_carries_its_pressure_as_a_whole_one_does(rubber, solve):
    body = studies.rectangle(width=2, height=3, divisions=(8, 11), origin=(4, 0))
    loads = [fem.Displacement(body.boundary(side), y=0) for side in ("bottom", "top")]
    loads.append(fem.Pressure(body.boundary("left"), 0.05))
    options = {"regularization": fem.Variational(0.3), "kinematics": "axisymmetric"}
    for crack in ([], [fem.straight_crack(body.mesh, (4, 1.5), (4.6, 1.5))]):
        problem = fem.Problem(body.mesh, rubber, loads, initial_crack=crack, **options)
        solver = solve(problem, steps=1, adaptive=False)[0]
        hoop_force = 6 * solver.fields().stress.x.array[8::9].mean()
        # It holds the pressure on the bore, and on the section of the crack that the fluid has filled.
        filled = 6 * solver.system.boundary.terms[0].wet.mean()
        assert hoop_force == pytest.approx(0.05 * (3 * (4 + solver.step.displacement) + filled), rel=0.01)
        assert (filled > 0) == bool(crack)
