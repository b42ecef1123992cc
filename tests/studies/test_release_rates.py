"""The columns of energy release rates. The reference is Rivlin and Thomas's G = W H."""

from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.fem.solver.readings.tips import find_tips

COLUMN, STEPS = "energy_release_rate_1", fem.Settings(steps=2, adaptive=False)


def run(problem, directory, energy_release_rate=True):
    options = {"plot": False, "quiet": True, "resume": True, "energy_release_rate": energy_release_rate}
    return studies.run(problem, MPI.COMM_WORLD.bcast(directory), STEPS, **options)


def part(mesh, name, where):
    return fem.Part(name, 1, dolfinx.mesh.locate_entities(mesh, 1, where))


def gripped(body, material, pull=0.2, **options):
    loads = [fem.Displacement(body.boundary(side), x=0, y=y) for side, y in (("bottom", 0), ("top", pull))]
    return fem.Problem(body.mesh, material, loads, **{"regularization": fem.Local(), **options})


def strip(kind, material, pull):
    """Of height 1, with a crack that ends at x = 2. Its far end slides, as if it went on."""
    if kind == "slit":
        body = studies.pure_shear_strip(width=6, mesh_size=0.15, far_size=0.15)
        problem = gripped(body, material, pull, degree=2, thickness=3)
    elif kind == "segment":
        body = studies.rectangle(width=6, divisions=(36, 7))
        crack = fem.straight_crack(body.mesh, (0, 0.5), (2, 0.5))
        problem = gripped(body, material, pull, degree=2, initial_crack=[crack], residual_stiffness=1e-7)
    else:
        body = studies.rectangle(width=6, height=0.5, divisions=(48, 4))
        ligament = part(body.mesh, "ligament", lambda x: (x[1] == 0) & (x[0] > 1.99))
        face = part(body.mesh, "face", lambda x: (x[1] == 0) & (x[0] < 2.01))
        loads = [
            fem.Displacement(ligament, y=0),
            fem.Displacement(body.boundary("top"), x=0, y=np.divide(pull, 2)),
        ]
        stated = {"degree": 2, "initial_crack": [face], "cut": "thin", "residual_stiffness": 1e-7}
        problem = fem.Problem(body.mesh, material, loads, regularization=fem.Variational(0.1), **stated)
    return replace(problem, loads=[*problem.loads, fem.Displacement(body.boundary("right"), x=0)])


@pytest.mark.parametrize("kind", ["slit", "segment", "mirror"])
def test_a_pure_shear_strip_releases_w_times_h(paper_chain, tmp_path, kind):
    material = fc.EightChain(paper_chain)
    run(strip(kind, material, [0, 0.3]), tmp_path)
    result = run(strip(kind, material, [0, 0.3, 0]), tmp_path)
    W = fc.homogeneous_test(material, "pure-shear", [1, 1.15, 1.3, 1.15, 1]).stored_energy
    np.testing.assert_allclose(result.history[COLUMN], W, rtol=0.02, atol=1e-12)
    ((column, tip),) = result.summary["crack_tips"].items()
    assert (column, tip["place"][0], tip["direction"]) == (COLUMN, 2, [1, 0])
    assert tip["symmetric"] == (kind == "mirror") and not any("nan" in w for w in result.summary["warnings"])


def tips_of(problem):
    found = find_tips(fem.Solver(problem).system.body)
    return np.array([[*tip.place, *tip.direction] for tip in found])


def test_every_tip_is_found_and_no_mouth_or_joint(rubber):
    body = studies.double_notched_strip(width=4, height=3, notch=0.8, mesh_size=0.12, far_size=0.12)
    np.testing.assert_allclose(
        tips_of(gripped(body, rubber)), [[0.8, 1.5, 1, 0], [3.2, 1.5, -1, 0]], atol=1e-9
    )
    longer = fem.straight_crack(body.mesh, (0.8, 1.5), (1.6, 1.5))
    np.testing.assert_allclose(
        tips_of(gripped(body, rubber, initial_crack=[longer])),
        [[1.6, 1.5, 1, 0], [3.2, 1.5, -1, 0]],
        atol=1e-9,
    )
    body = studies.rectangle(width=3, height=3, divisions=20)
    for ends, tips in [
        (((1.1, 1.2), (1.9, 1.8)), [[1.1, 1.2, -0.8, -0.6], [1.9, 1.8, 0.8, 0.6]]),
        (((1.5, 1.4), (9, 1.4)), [[1.5, 1.4, -1, 0]]),
    ]:
        crack = fem.straight_crack(body.mesh, *ends)
        np.testing.assert_allclose(tips_of(gripped(body, rubber, initial_crack=[crack])), tips, atol=1e-9)


def cut(material, pull=0.2, **options):
    body = studies.notched_strip(width=1.2, notch=0.5, length=0.1, mesh_size=0.07, far_size=0.2)
    stated = {
        "regularization": fem.Variational(0.1),
        "initial_crack": [body.boundary("notch")],
        "cut": "thin",
    }
    return gripped(body, material, pull, **stated | options)


def test_once_the_crack_has_left_its_tip_the_column_is_nan_with_one_warning(rubber, tmp_path, capfd):
    run(cut(rubber, [0, 0.1]), tmp_path, energy_release_rate=False)
    run(cut(rubber, [0, 0.1, 0.2]), tmp_path)
    result = run(cut(rubber, [0, 0.1, 0.2, 1.8]), tmp_path)
    G = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)[COLUMN]
    assert np.isnan(G[:2]).all() and (np.diff(G[2:5]) > 0).all() and np.isnan(G[5:]).all()
    assert result.solver.separated and capfd.readouterr().err.count("the crack has left this tip") == 1
    assert np.array_equal(run(cut(rubber, [0, 0.1, 0.2, 1.8]), tmp_path, False).history[COLUMN], G, True)


def test_rings_that_disagree_give_no_number(rubber, tmp_path):
    """In plane strain a cut stresses the rubber at rest, and at a small load that outweighs the tip."""
    result = run(cut(rubber, 0.02, kinematics="plane-strain", degree=1), tmp_path)
    assert np.isnan(result.history[COLUMN][1:]).all() and "two rings" in result.summary["warnings"][0]


def test_where_it_is_not_defined_it_is_refused_before_the_run(rubber, tmp_path):
    plain = cut(rubber)
    pressed = [*plain.loads, fem.Pressure(plain.initial_crack[0], 0.01)]
    for problem, cause in [
        (gripped(studies.rectangle(divisions=1), rubber), "no crack tip"),
        (gripped(studies.rectangle(divisions=1), rubber, kinematics="axisymmetric"), "axisymmetric"),
        (replace(plain, material=fc.Viscoelastic(rubber, [fc.Branch(1, 1)]), leg_seconds=1), "viscous"),
        (replace(plain, loads=pressed), "a traction or pressure lies 0 from it"),
        (replace(plain, regularization=fem.Variational(0.2)), "radius of 0.842.*an edge lies 0.5 from it"),
    ]:
        with pytest.raises(fc.InputError, match=f"energy_release_rate cannot be given: .*{cause}"):
            run(problem, tmp_path)
        assert not (tmp_path / "history.csv").exists()
