"""A ring gives its own tip's G, or is refused. The reference is Rivlin and Thomas's G = W H."""

import re

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies


def part(mesh, where, dim=1):
    return fem.Part("part", dim, dolfinx.mesh.locate_entities(mesh, dim, where))


def level(mesh, y):
    return part(mesh, lambda x: np.isclose(x[1], y))


@pytest.fixture(scope="module")
def solved(networks, solve):
    def run(mesh, loads, **options):
        options = {"regularization": fem.Local(), **options}
        return solve(fem.Problem(mesh, networks["eight-chain"], loads, **options), steps=2, adaptive=False)[0]

    return run


@pytest.fixture(scope="module")
def W(networks):
    return fc.homogeneous_test(networks["eight-chain"], "pure-shear", [1.4]).stored_energy[0]


def grips(mesh, height):
    right = part(mesh, lambda x: np.isclose(x[0], 6))
    return [fem.Displacement(level(mesh, height), x=0, y=0.4 * height), fem.Displacement(right, x=0)]


def advised(solver, tip, radius, cause):
    """G on the ring that the refusal of this one recommends."""
    with pytest.raises(fc.InputError, match=cause) as refusal:
        solver.energy_release_rate(tip, radius)
    return solver.energy_release_rate(tip, float(re.search(r"radius=(\S+)", str(refusal.value))[1]))


def half_strip(solved, **held):
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [6, 0.5]], [72, 6])
    ligament = part(mesh, lambda x: np.isclose(x[1], 0) & (x[0] > 1.999))
    return solved(mesh, [fem.Displacement(ligament, **held), *grips(mesh, 0.5)], degree=2, thickness=2)


def test_half_a_symmetric_strip_gives_the_whole_g_only_when_told(solved, W):
    solver = half_strip(solved, y=0)
    with pytest.raises(fc.InputError, match="symmetric=True"):
        solver.energy_release_rate((2, 0), 0.4)
    for radius in (0.4, 1.2):  # a uniform grip along the crack adds nothing
        assert solver.energy_release_rate((2, 0), radius, symmetric=True) == pytest.approx(W, rel=0.01)
    assert solver.energy_release_rate((2, 0), 0.4, symmetric=False) == pytest.approx(W / 2, rel=0.01)


def test_a_layer_that_comes_off_a_rigid_base_needs_no_flag(solved, W):
    assert half_strip(solved, x=0, y=0).energy_release_rate((2, 0), 0.4) == pytest.approx(W / 2, rel=0.01)


def test_a_band_of_broken_cells_is_a_crack(solved, W):
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [6, 1]], [90, 15])
    band = part(mesh, lambda x: (np.abs(x[1] - 0.5) < 0.04) & (x[0] < 2.001), dim=2)
    loads = [fem.Displacement(level(mesh, 0), x=0, y=0), *grips(mesh, 1)]
    solver = solved(mesh, loads, initial_crack=[band], residual_stiffness=1e-7)
    for radius in (0.4, 1.2):
        assert solver.energy_release_rate((2, 0.5), radius) == pytest.approx(W, rel=0.01)
    with pytest.raises(fc.InputError, match="both sides"):
        solver.energy_release_rate((2, 0.5), 0.4, symmetric=True)


def test_a_blunt_notch_belongs_to_the_tip_and_a_hole_does_not(solved, W):
    whole = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [6, 1]], [60, 10])
    cells = np.arange(1200, dtype=np.int32)
    x, y, _ = dolfinx.mesh.compute_midpoints(whole, 2, cells).T
    removed = (np.abs(y - 0.5) < 0.1) & ((x < 2) | (np.abs(x - 3.7) < 0.1))
    mesh = dolfinx.mesh.create_submesh(whole, 2, cells[~removed])[0]
    solver = solved(mesh, [fem.Displacement(level(mesh, 0), x=0, y=0), *grips(mesh, 1)], degree=2)
    assert advised(solver, (2, 0.5), 1.9, "not parallel") == pytest.approx(W, rel=0.02)


def test_a_ring_on_a_loaded_edge_is_refused_with_a_radius_that_works(solved):
    body = studies.notched_strip(width=3, notch=1.5, length=0.1, mesh_size=0.1, far_size=0.2)
    loads = [fem.Traction(body.boundary("top"), y=0.01), fem.Displacement(body.boundary("bottom"), x=0, y=0)]
    solver = solved(body.mesh, loads, degree=2)
    clear = solver.energy_release_rate((1.5, 0.5), 0.3)
    for radius in (0.7, 1.4):
        assert advised(solver, (1.5, 0.5), radius, "loaded") == pytest.approx(clear, rel=0.01)


@pytest.fixture(scope="module")
def pulled(solved):
    def run(body, pull=0.1, **options):
        z = {"z": 0} if options.get("kinematics") == "3d" else {}
        ends = (("bottom", 0), ("top", pull))
        return solved(
            body.mesh, [fem.Displacement(body.boundary(s), x=0, y=y, **z) for s, y in ends], **options
        )

    return run


@pytest.mark.parametrize("radius", [0.7, 2.2])  # the second ring encloses the whole edge
def test_a_free_edge_ahead_is_refused(pulled, radius):
    solver = pulled(studies.notched_strip(width=3, notch=2.6, length=0.1, mesh_size=0.1), degree=2)
    clear = solver.energy_release_rate((2.6, 0.5), 0.3)
    assert advised(solver, (2.6, 0.5), radius, "not parallel") == pytest.approx(clear, rel=0.01)


def test_the_faces_of_a_thin_solid_do_not_hide_a_free_edge(pulled):
    body = studies.notched_strip(
        width=1, notch=0.6, length=0.1, mesh_size=0.4, far_size=0.4, depth=0.02, layers=1
    )
    solver = pulled(body, 1e-3, kinematics="3d")
    clear = solver.energy_release_rate((0.6, 0.5), 0.35)
    assert advised(solver, (0.6, 0.5), 0.55, "not parallel") == pytest.approx(clear, rel=0.03)


@pytest.mark.parametrize("radius", [0.7, 1.3])
def test_the_opposite_tip_is_refused(pulled, radius):
    solver = pulled(studies.double_notched_strip(width=4, notch=1.75, length=0.1, mesh_size=0.1), degree=2)
    mirrored = solver.energy_release_rate((2.25, 0.5), 0.3, (-1, 0))
    assert advised(solver, (1.75, 0.5), radius, "tip of a slit") == pytest.approx(mirrored, rel=0.02)


def test_a_ring_that_enters_a_stiffer_material_is_refused(pulled, paper_chain):
    body = studies.notched_strip(width=3, notch=1.5, length=0.1, mesh_size=0.1)
    stiff = {part(body.mesh, lambda x: x[0] > 1.9, dim=2): fc.EightChain(paper_chain, modulus=5)}
    solver = pulled(body, regions=stiff, degree=2)
    clear = solver.energy_release_rate((1.5, 0.5), 0.3)
    assert advised(solver, (1.5, 0.5), 0.8, "another material") == pytest.approx(clear, rel=0.01)
