"""Nodes that lie at one place without being joined."""

import pytest

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import notched_strip, read_mesh

# A square of two triangles, each with nodes of its own, and a bar with its own too.
APART = """GRID,1,,0.,0.\nGRID,2,,1.,0.\nGRID,3,,0.,1.\nGRID,4,,1.,0.\nGRID,5,,1.,1.\nGRID,6,,0.,1.
GRID,7,,0.,0.\nCTRIA3,1,1,1,2,3\nCTRIA3,2,1,4,5,6\nCROD,3,8,7,2\nCROD,4,9,1,4\nENDDATA\n"""


@pytest.mark.parametrize(("name", "place"), [("y_min", "1, 0"), (8, "0, 0"), (9, "1, 0")])
def test_boundary_over_unjoined_nodes_names_them(write, name, place):
    body = read_mesh(write("a.bdf", APART))
    assert "2 separate pieces: nodes coincide" in body.notes[-1]
    with pytest.raises(InputError, match=rf"nodes coincide at \({place}\) and are not joined"):
        body.boundary(name)


def test_coherence_mesh_joins_them_as_the_message_says(write, saved, measure):
    write("a.bdf", APART)
    body = read_mesh(saved('Merge "a.bdf"; Coherence Mesh;\n', generate=False))
    assert measure(body, body.boundary("y_min")) == pytest.approx(1) and not body.notes


def test_neither_a_slit_nor_a_gap_is_noted(write):
    assert not notched_strip(length=0.4).notes
    gap = APART.replace("4,,1.", "4,,2.").replace("6,,0.,1.", "6,,2.,1.")
    assert not any("coincide" in note for note in read_mesh(write("a.bdf", gap)).notes)
