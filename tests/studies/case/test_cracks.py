import numpy as np
import pytest
from scipy.optimize import linprog

from fe_chaindamage import studies
from fe_chaindamage.studies.case.cracks import Segment, crack_part


def corners(specimen):
    return specimen.mesh.geometry.x[specimen.mesh.geometry.dofmaps[0], :2]


def meets(points, start, end):
    """Whether some convex combination of the points is also one of the ends."""
    n = len(points)
    rows = np.vstack([np.vstack([points, -np.array([start, end])]).T, [1] * n + [0, 0], [0] * n + [1, 1]])
    return linprog(np.zeros(n + 2), A_eq=rows, b_eq=[0, 0, 1, 1]).success


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("depth", [None, 0.5])
def test_a_slanted_crack_takes_exactly_the_cells_that_it_meets(cell, depth):
    specimen = studies.rectangle(divisions=3, cell=cell, depth=depth)
    ends = (0.87, 0.11), (0.21, 0.58)
    expected = [i for i, points in enumerate(corners(specimen)) if meets(points, *ends)]
    assert list(crack_part(specimen, Segment(*ends)).entities) == expected


@pytest.mark.parametrize("ends", [((0, 0.5), (0.5, 0.5)), ((0.5, 0.5), (0, 0.5))])
def test_a_crack_along_a_mesh_line_breaks_one_row_up_to_its_tip(ends):
    specimen = studies.rectangle(divisions=4, cell="quadrilateral")
    centres = corners(specimen)[crack_part(specimen, Segment(*ends)).entities].mean(axis=1)
    assert sorted(map(tuple, centres)) == [(0.125, 0.625), (0.375, 0.625)]


def test_no_sound_triangle_pins_the_faces_of_a_crack_along_a_mesh_line():
    specimen = studies.rectangle(divisions=4)
    sound = np.delete(corners(specimen), crack_part(specimen, Segment((0, 0.5), (1, 0.5))).entities, axis=0)
    assert len(sound) == 24
    assert ((sound[..., 1] <= 0.5).all(axis=1) | (sound[..., 1] >= 0.75).all(axis=1)).all()


@pytest.mark.parametrize(("names", "dimensions"), [('"stiff"', [2]), ('["top", 4]', [1, 2])])
def test_an_initial_crack_may_be_a_region_or_a_boundary(write_case, names, dimensions):
    case = studies.load_case(write_case({"[damage]": f"[damage]\ninitial_crack = {names}"}))
    assert [part.dim for part in case.problem.initial_crack] == dimensions


def test_a_body_that_is_cracked_through_carries_almost_nothing(write_case):
    whole = studies.load_case(write_case()).run().summary["peak_force"]
    cut = studies.load_case(write_case(more="[[crack]]\nfrom = [0, 5]\nto = [20, 5]")).run(overwrite=True)
    assert cut.summary["peak_force"] < 1e-3 * whole
