"""One body gives one force, in any units."""

from dataclasses import replace

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies

KINEMATICS = ["plane-stress", "plane-strain", "axisymmetric", "3d"]


def force(rubber, kinematics, size, modulus, **settings):
    """Of a clamped block with a damaged cut, over modulus and area."""
    solid = {"depth": size / 2, "layers": 1} if kinematics == "3d" else {}
    body = studies.rectangle(width=size, height=size, divisions=3, **solid)
    clamp = {"x": 0, **({"z": 0} if solid else {})}
    loads = [
        fem.Displacement(body.boundary(side), y=y * size, **clamp)
        for side, y in (("bottom", 0), ("top", 0.4))
    ]
    material = replace(rubber, modulus=modulus)
    options = {
        "regularization": fem.Variational(toughness=fc.fracture_energy(material, 0.6 * size)),
        "initial_crack": [fem.straight_crack(body.mesh, (0.8 * size, 0.5 * size), (size, 0.5 * size))],
        **({"thickness": size} if "plane" in kinematics else {}),
    }
    problem = fem.Problem(body.mesh, material, loads, kinematics=kinematics, **options)
    *_, step = fem.Solver(problem, fem.Settings(steps=2, adaptive=False, **settings)).steps()
    return step.force / (modulus * size**2)


@pytest.mark.parametrize("kinematics", KINEMATICS)
def test_the_force_does_not_depend_on_the_units(rubber, kinematics):
    rng, expected = np.random.default_rng(KINEMATICS.index(kinematics)), force(rubber, kinematics, 1.0, 1.0)
    for metres_per_unit in (1e-9, 1e-6, 1e-3, 1.0):
        for pascals in (1e2, 10 ** rng.uniform(2, 9), 1e9):
            size = 10 ** rng.uniform(-6, -1) / metres_per_unit
            assert force(rubber, kinematics, size, pascals * metres_per_unit**2) == pytest.approx(
                expected, rel=1e-6
            )


def test_nor_does_it_with_multigrid_or_the_user_s_own_preconditioner(rubber):
    found = force(rubber, "plane-strain", 1e5, 3e-13, linear_solver="iterative")
    assert found == pytest.approx(force(rubber, "plane-strain", 1.0, 1.0), rel=1e-6)
    found = force(rubber, "plane-stress", 1e-4, 1e9, petsc_options={"pc_type": "ilu"})
    assert found == pytest.approx(force(rubber, "plane-stress", 1.0, 1.0), rel=1e-6)
