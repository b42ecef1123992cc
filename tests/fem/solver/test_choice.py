"""Which linear solver a body gets. test_parallel.py runs this on two ranks too."""

import pytest

from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.solver.algebra import choice


@pytest.mark.parametrize(("degree", "on_a_plane"), [(1, 4 * 7**2), (2, 3 * 13**2 + 7**2)])
def test_the_section_of_a_bar_has_about_the_unknowns_of_a_plane_across_it(rubber, block, degree, on_a_plane):
    shape = {"width": 3, "divisions": (18, 6), "layers": 6}
    body = Body(block(rubber, 1, "3d", shape, degree=degree))
    assert choice.section_unknowns(body) == pytest.approx(on_a_plane, rel=0.1)


def test_a_block_gets_multigrid_where_a_plate_with_more_unknowns_is_factorised(
    rubber, block, solve, monkeypatch
):
    monkeypatch.setattr(choice, "_THICK_ABOVE", 120)
    thick, thin = (
        solve(block(rubber, 0.1, "3d", shape, degree=1), steps=1, adaptive=False)[0]
        for shape in ({"divisions": 5, "layers": 5}, {"divisions": 11, "layers": 1, "depth": 0.1})
    )
    assert thick.factorizations == 0 < thin.factorizations


def test_options_for_a_factorisation_keep_a_block_from_multigrid(rubber, block, solve, monkeypatch):
    monkeypatch.setattr(choice, "_THICK_ABOVE", 0)
    problem = block(rubber, 0.1, "3d", degree=1)
    assert solve(problem, steps=1, adaptive=False, petsc_options={"mat_mumps_icntl_7": 2})[0].factorizations
