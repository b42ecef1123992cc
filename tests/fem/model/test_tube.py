"""A thick-walled tube under a follower pressure, against its one-dimensional solution."""

import dolfinx
import numpy as np
import pytest
import ufl
from scipy.integrate import cumulative_trapezoid

import fe_chaindamage as fc
from fe_chaindamage import fem, studies


def exact(material, inner_stretch):
    """Radii from 1 to 2, and the radial pressure there: d sigma_r / dr = (sigma_theta - sigma_r) / r."""
    R = np.linspace(2, 1, 200_001)
    r = np.sqrt(R**2 + inner_stretch**2 - 1)
    difference = fc.homogeneous_test(material, "pure-shear", r / R).true_stress
    return R[::-1], -cumulative_trapezoid(difference / r, r, initial=0)[::-1]


def inflate(material, solve, kinematics, inner_stretch, divisions, **settings):
    tube = studies.rectangle(
        divisions=divisions, origin=(1, 0), order=2 if kinematics == "plane-strain" else 1
    )
    bottom, top, inside = map(tube.boundary, ("bottom", "top", "left"))
    loads = [fem.Displacement(bottom, y=0), fem.Pressure(inside, exact(material, inner_stretch)[1][0])]
    if kinematics == "plane-strain":  # bend the square into a quarter ring
        x = tube.mesh.geometry.x
        x[:, :2] = x[:, :1] * np.c_[np.cos(x[:, 1] * np.pi / 2), np.sin(x[:, 1] * np.pi / 2)]
    loads.append(fem.Displacement(top, **{"x" if kinematics == "plane-strain" else "y": 0}))
    problem = fem.Problem(tube.mesh, material, loads, kinematics=kinematics, regularization=fem.Local())
    solver, _ = solve(problem, adaptive=False, tolerance=1e-10, **settings)
    return solver.fields()


def displacement_error(fields, kinematics, inner_stretch):
    u = fields.displacement
    x = ufl.SpatialCoordinate(u.function_space.mesh)
    radial = x if kinematics == "plane-strain" else ufl.as_vector([x[0], 0])
    expected = radial * (ufl.sqrt(1 + (inner_stretch**2 - 1) / ufl.dot(radial, radial)) - 1)
    norms = [
        dolfinx.fem.assemble_scalar(dolfinx.fem.form(f**2 * ufl.dx(degree=6))) for f in (u - expected, u)
    ]
    return np.sqrt(norms[0] / norms[1])


@pytest.mark.parametrize("kinematics", ["plane-strain", "axisymmetric"])
def test_inflation_converges_at_the_rate_of_quadratic_cells(networks, solve, kinematics):
    runs = [inflate(networks["eight-chain"], solve, kinematics, 1.5, n, steps=4) for n in (4, 8, 16)]
    errors = np.array([displacement_error(fields, kinematics, 1.5) for fields in runs])
    assert errors[-1] < 1e-4
    assert np.log2(errors[:-1] / errors[1:]).min() > 2.8


def test_the_tube_neither_locks_nor_checkerboards_at_the_peak_stress(networks, solve):
    material, stretch = networks["eight-chain"], 6.05
    assert fc.homogeneous_test(material, "pure-shear", [stretch]).nominal_stress[0] > 0.97 * 1528
    fields = inflate(material, solve, "plane-strain", stretch, (48, 12), steps=20)
    assert displacement_error(fields, "plane-strain", stretch) < 1e-3

    R, radial_pressure = exact(material, stretch)
    hoop = np.sqrt(1 + (stretch**2 - 1) / R[::100] ** 2)
    F = np.eye(3) * np.c_[1 / hoop, hoop, np.ones_like(hoop)][:, None]
    response = material.evaluate(F, material.initial_state(len(F)))
    at_rest = material.evaluate(np.eye(3)[None], material.initial_state(1)).stress[0, 0, 0]
    expected = radial_pressure[::100] + response.stress[:, 0, 0] / hoop - at_rest * (1 - response.damage)
    radii = np.linalg.norm(fields.pressure.function_space.tabulate_dof_coordinates(), axis=1)
    misfit = fields.pressure.x.array - np.interp(radii, R[::100], expected)
    assert np.abs(misfit).max() < 0.03 * expected.max()
