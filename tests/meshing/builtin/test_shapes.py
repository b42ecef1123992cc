import math
import subprocess
import sys
from pathlib import Path

import gmsh
import numpy as np
import pytest

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import SPECIMENS, notched_strip, read_mesh, rectangle

RISE, TURN = math.sqrt(3) / 4, math.pi / 3  # of the default dogbone's arcs
FILLET = 0.5 * RISE - (0.5**2 * TURN / 2 + 0.25 * RISE / 2)
# Area, and the lengths of some groups.
EXACT = {
    "notched-strip": (2, {"top": 2, "left": 1, "notch": 1}),
    "double-notched-strip": (2, {"bottom": 2, "right": 1, "notch": 2}),
    "pure-shear-strip": (8, {"top": 8, "notch": 4}),
    "plate-with-hole": (4 - math.pi / 16, {"left": 2, "hole": math.pi / 2}),
    "dogbone": (0.5 * (1 + 2 * RISE) + 4 * FILLET + 2 - 2 * RISE, {"top": 1, "left": 3 - 2 * RISE + TURN}),
}


@pytest.fixture(scope="module")
def strip():
    return notched_strip()


def cells(specimen):
    geometry = specimen.mesh.geometry
    return geometry.x[geometry.dofmaps[0]]


@pytest.mark.parametrize("depth", [None, 0.3])
@pytest.mark.parametrize("name", EXACT)
def test_specimen_has_the_measures_of_its_drawing(name, depth, measure):
    specimen = SPECIMENS[name](mesh_size=0.2, order=2, depth=depth)
    area, lengths = EXACT[name]
    assert measure(specimen) == pytest.approx(area * (depth or 1), rel=2e-5)
    for group, length in lengths.items():
        assert measure(specimen, specimen.boundary(group)) == pytest.approx(length * (depth or 1), rel=2e-5)
    if depth:
        assert measure(specimen, specimen.boundary("front")) == pytest.approx(area, rel=2e-5)


@pytest.mark.parametrize("depth", [None, 0.2])
def test_slit_has_two_free_faces_that_join_only_at_the_tip(depth):
    mesh = notched_strip(mesh_size=0.1, depth=depth, order=2).mesh
    points, copies = np.unique(mesh.geometry.x.round(9), axis=0, return_counts=True)
    assert np.array_equal(copies, 1 + ((points[:, 1] == 0.5) & (points[:, 0] < 0.5)))


def test_default_strip_is_fine_along_a_ligament_that_no_mesh_line_follows(strip):
    x = cells(strip)
    centre, edges = x.mean(axis=1), np.linalg.norm(x - np.roll(x, 1, axis=1), axis=2)
    band = (centre[:, 0] > 0.45) & (abs(centre[:, 1] - 0.5) < 0.11)
    assert 8000 < len(x) < 9000
    assert edges[band].mean() == pytest.approx(0.05 / 4, rel=0.05)
    cut = (x[:, :, 1].min(axis=1) < 0.5 - 1e-9) & (x[:, :, 1].max(axis=1) > 0.5 + 1e-9)
    assert cut.sum() > 1.5 / 0.0125


def test_geo_file_gives_the_built_in_strip(strip, nodes):
    scripted = read_mesh(Path(__file__).parents[3] / "meshes" / "notched_strip.geo")
    np.testing.assert_allclose(
        np.sort(scripted.mesh.geometry.x, 0), np.sort(strip.mesh.geometry.x, 0), atol=1e-9
    )
    for name in strip.groups:
        ours, theirs = (np.sort(nodes(s, s.boundary(name)).mean(axis=1), 0) for s in (strip, scripted))
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize(
    ("cell", "depth", "count"),
    [("triangle", None, 12), ("quadrilateral", None, 6), ("triangle", 1, 72), ("quadrilateral", 1, 12)],
)
def test_rectangle_is_a_regular_grid(cell, depth, count, nodes):
    box = rectangle(width=3, height=1, divisions=(3, 2), cell=cell, origin=(1, -1), depth=depth)
    assert len(cells(box)) == count
    assert set(box.mesh.geometry.x[:, 0]) == {1, 2, 3, 4}
    assert nodes(box, box.boundary("anchor")).tolist() == [[[4, -1, 0]]]
    assert np.array_equal(box.boundary("top").entities, box.boundary("y_max").entities)
    assert box.mesh.geometry.dim == box.mesh.topology.dim == (3 if depth else 2)


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("notched-strip", {"notch": 2}, "notch must lie"),
        ("notched-strip", {"mesh_size": 1e-6}, "exceed the limit"),
        ("notched-strip", {"depth": 1, "layers": 10**6}, "exceed the limit"),
        ("notched-strip", {"layers": 2}, "needs a depth"),
        ("notched-strip", {"order": 3}, "order must be 1 or 2"),
        ("notched-strip", {"far_size": 0.001}, "far_size must be at least"),
        ("double-notched-strip", {"notch": 1}, "half the width"),
        ("plate-with-hole", {"radius": -1}, "radius must be positive"),
        ("dogbone", {"radius": 0.1}, "radius must be at least"),
        ("dogbone", {"gauge_length": 2.5}, "the height"),
        ("rectangle", {"divisions": 10**5}, "exceed the limit"),
        ("rectangle", {"divisions": 2.5}, "whole number"),
        ("rectangle", {"cell": "hexagon"}, "cell must be"),
    ],
)
def test_impossible_specimen_is_refused(name, keywords, message):
    with pytest.raises(InputError, match=message):
        SPECIMENS[name](**keywords)


def test_callers_gmsh_session_survives():
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.geo.addPoint(1, 2, 3)
        gmsh.model.geo.synchronize()
        rectangle(order=2)
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities()) == ("mine", [(0, 1)])
        assert gmsh.option.getNumber("Mesh.ElementOrder") == 1
    finally:
        gmsh.finalize()


def test_meshing_is_silent_and_keeps_signal_handlers():
    script = """
import signal
from fe_chaindamage.meshing import rectangle
for number in signal.SIGINT, signal.SIGTERM:
    signal.signal(number, lambda *_: print("caught"))
rectangle()
signal.raise_signal(signal.SIGINT)
signal.raise_signal(signal.SIGTERM)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("caught\ncaught\n", "")
