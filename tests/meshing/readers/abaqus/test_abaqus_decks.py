"""Decks as people write them: shortened, and with more in them than the body."""

import pytest

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import read_mesh


def grid(first=1):
    """The nodes of 3 by 2 unit squares, row by row."""
    return "".join(f"{first + i}, {i % 4}, {i // 4}\n" for i in range(12))


def squares(label=1, first=1):
    corners = (first + i + i // 3 for i in range(6))
    return "".join(f"{label + i}, {n}, {n + 1}, {n + 5}, {n + 4}\n" for i, n in enumerate(corners))


PLATE = f"*Node\n{grid()}*Element, type=CPS4, elset=all\n{squares()}"
USER = f"*Node\n{grid()}*User El, type=U2, nodes=4, coord=3\n1, 2\n*Element, type=U2, elset=all\n{squares()}"


def test_keywords_and_parameters_may_be_shortened_and_names_quoted(write, measure):
    write("nodes.inp", grid())
    text = f"""*Part, na="Plate 1.0"
*Nod, inp=nodes.inp
*Elem, ty=CPS4, els="every, cell"
{squares()}*Nse, ns="top edge",
 gen, uns
9, 12
*Els, el="7", g
1, 3
*End P
*Assem, name=Whole
*Inst, n="Plate 1.0-1", p="Plate 1.0"
*End Inst
*Nset, nset=lid
"Plate 1.0-1"."top edge"
*Elset, elset=row
Whole."Plate 1.0-1"."7"
*Surf, n=floor, ty=EL
row, S1
*End Ass
*Node Output
U
"""
    body = read_mesh(write("a.inp", text))
    parts = [body.boundary("lid"), body.boundary("floor"), body.region("row"), body.region("every, cell")]
    assert [measure(body, part) for part in parts] == pytest.approx([3, 3, 3, 6])


def test_a_surface_without_faces_is_the_free_faces_of_its_elements(write, measure):
    more = "*Surface, name=skin\nall,\n*Surface, name=corner\n1\n"
    more += "*Surface, name=both, combine=union\nskin, corner\n"
    body = read_mesh(write("a.inp", PLATE + more))
    assert [measure(body, body.boundary(name)) for name in ("skin", "corner")] == pytest.approx([10, 2])
    with pytest.raises(InputError, match="combined"):
        body.boundary("both")


def test_the_later_definition_of_a_node_holds(write, measure):
    body = read_mesh(write("a.inp", PLATE + "*Node\n12, 3, 3\n"))
    assert measure(body) == pytest.approx(6.5)
    assert "the first 12" in body.notes[0]


def test_what_is_no_part_of_the_body_is_left_out_with_a_note(write, measure, capsys):
    extras = """*Node
50, 9, 9
*Element, type=SPRING1, elset=ground
7, 1
*Element, type=CONN2D2
8, , 50
*Element, type=MASS, elset=weight
9, 12
*Element, type=RB2D2
10, 4, 50
*Elset, elset=most
1, 2, ground
*Nset, nset=sprung, elset=ground
*Tie, name=glue
*Imperf
"""
    body = read_mesh(write("a.inp", PLATE + extras))
    assert [measure(body), measure(body, body.region("most"))] == pytest.approx([6, 2])
    assert body.boundary("weight").dim == body.boundary("sprung").dim == 0
    printed = capsys.readouterr().err
    assert "1 SPRING1, 1 CONN2D2, 1 MASS, 1 RB2D2" in printed and "*Tie, *Imperfection" in printed
    assert "1 SPRING1" in body.describe()


def test_an_assembly_may_join_its_instances_by_springs(write, measure):
    text = f"*Part, name=P\n{PLATE}*End Part\n*Assembly\n*Instance, name=A, part=P\n*End Instance\n"
    text += "*Element, type=SpringA\n1, A.1, A.12\n*Element, type=MASS\n2, A.3\n*End Assembly\n"
    assert measure(read_mesh(write("a.inp", text))) == pytest.approx(6)


@pytest.mark.parametrize("first", [1, 101], ids=["same nodes", "nodes of its own"])
def test_user_elements_and_their_plotting_layer_are_one_body(write, measure, first):
    layer = f"*Node\n{grid(101)}*Element, type=CPE4, elset=shown\n{squares(201, first)}"
    body = read_mesh(
        write("a.inp", f"{USER}{layer}*Nset, nset=top, generate\n9, 12\n*Surface, name=skin\nshown\n")
    )
    parts = [None, body.region("all"), body.region("shown"), body.boundary("top"), body.boundary("skin")]
    assert [measure(body, part) for part in parts] == pytest.approx([6, 6, 6, 3, 10])


def test_user_elements_alone_take_their_shape_from_their_nodes(write, measure):
    flat = read_mesh(write("a.inp", USER))
    assert measure(flat) == pytest.approx(6) and "U2" in flat.notes[0]
    solid = "*Node\n1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n"
    solid += "*User Element, type=U1, nodes=4\n*Element, type=U1\n1,1,2,3,4\n"
    assert measure(read_mesh(write("b.inp", solid))) == pytest.approx(1 / 6)
