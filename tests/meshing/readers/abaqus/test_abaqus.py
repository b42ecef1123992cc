import numpy as np
import pytest

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import read_mesh

NODES = "1, 0., 0.\n2, 1., 0.\n3, 2.D0, 0.\n4, 0., 1.\n5, 1., 1.\n6, 2., 1.\n9, 7., 7.\n"
PLATE = f"""*Heading
A plate, 2 by 1
*Part, name="Thin plate"
*Node
{NODES}*Element, type=CPS4R,
 elset=Quad
1, 1, 2,
 5, 4
** The second triangle runs clockwise.
*ELEMENT, TYPE=CPS3
2, 2, 3, 6
3, 2, 5, 6
*Nset, nset=Base, generate
1, 3, 1
*Elset, elset=Base
Quad, 2,
*End Part
*Assembly, name=Assembly
*Instance, name=A, part="Thin plate"
10., 0., 0.
*End Instance
*Nset, nset=Ends, instance=A
1, 3
*Nset, nset=Seam
A.2, A.5
*Nset, nset=Mixed, instance=A
1, 2, 6
*Nset, nset=Loose, instance=A
1, 2, 9
*Elset, elset=_Lid_S3, internal, instance=A
1
*Surface, type=ELEMENT, name=Lid
_Lid_S3, S3
*End Assembly
"""


@pytest.fixture
def plate(write):
    return read_mesh(write("plate.inp", PLATE))


def test_node_set_is_the_boundary_and_element_set_the_region(plate, measure, nodes):
    assert measure(plate, plate.boundary("base")) == pytest.approx(2)
    assert measure(plate, plate.region("a.BASE")) == pytest.approx(1.5)
    assert nodes(plate, plate.boundary("Lid")).mean(axis=1).tolist() == [[10.5, 1, 0]]


def test_node_set_gives_vertices_or_interior_facets_where_it_spans_no_boundary(plate, nodes):
    assert sorted(nodes(plate, plate.boundary("Ends")).tolist()) == [[[10, 0, 0]], [[12, 0, 0]]]
    assert nodes(plate, plate.boundary("Seam")).mean(axis=1).tolist() == [[11, 0.5, 0]]


def test_no_node_of_a_set_is_dropped(plate, write):
    with pytest.raises(InputError, match="belongs to no cell"):
        plate.boundary("Loose")
    with pytest.raises(InputError, match=r"see \(12, 0\)"):
        read_mesh(write("a.inp", PLATE.replace("1, 2, 6", "1, 4, 3"))).boundary("Mixed")


def test_second_instance_is_moved_then_turned(write, nodes):
    second = '*End Instance\n*Instance, name=B, part="thin plate"\n1,0,0\n0,0,0, 0,0,1, 90\n*End Instance'
    both = read_mesh(write("two.inp", PLATE.replace("*End Instance", second)))
    centres = np.sort(nodes(both, both.boundary("B.Base")).mean(axis=1), axis=0)
    np.testing.assert_allclose(centres, [[0, 1.5, 0], [0, 2.5, 0]], atol=1e-14)
    with pytest.raises(InputError, match="ambiguous"):
        both.boundary("Base")


def test_included_file_stands_in_place(write, measure):
    write("les nœuds.inp", NODES.encode("utf-16"))
    text = PLATE.replace(NODES, '*Include, input="les nœuds.inp"\n').replace("\n", "\r\n")
    assert measure(read_mesh(write("main.inp", text.encode("cp1252")))) == pytest.approx(2)


@pytest.mark.parametrize(
    ("kind", "corners", "planes"),
    [
        ("C3D4", "000 100 010 001", ["z_min", "y_min", None, "x_min"]),
        ("C3D8H", "000 100 110 010 001 101 111 011", ["z_min", "z_max", "y_min", "x_max", "y_max", "x_min"]),
    ],
)
def test_faces_of_solids_follow_abaqus_numbering(write, kind, corners, planes):
    rows = [f"{i}, {', '.join(x)}" for i, x in enumerate(corners.split(), 1)]
    element = ", ".join(str(i + 1) for i in range(len(rows)))
    surfaces = [f"*Surface, name=S{i}\n1, S{i}" for i in range(1, len(planes) + 1)]
    body = read_mesh(
        write("a.inp", "\n".join(["*Node", *rows, f"*Element, type={kind}", f"1, {element}", *surfaces]))
    )
    faces = [body.boundary(f"S{i + 1}").entities.item() for i in range(len(planes))]
    assert len(set(faces)) == len(planes)
    for face, plane in zip(faces, planes, strict=True):
        assert plane is None or face == body.boundary(plane).entities.item()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("*End Assembly\n", "", "truncated"),
        ("3, 2, 5, 6", "3, 2, 5", "line 19: element 3 does not have the 3 nodes"),
        ("3, 2, 5, 6", "3, 2, 5, 8", "node 8, which is not defined"),
        ("5, 1., 1.", "5, 1.; 1.", "line 9: expected numbers"),
        ("3, 2, 5, 6", "2, 2, 5, 6", "defined twice"),
        ("*Node", "*Nod, sys=C", "only Cartesian"),
        ("TYPE=CPS3", "TYPE=CPS3, OFFSET=10", 'parameter "offset"'),
        ("Base, generate", "Base, genrate", 'parameter "genrate"'),
        ("Ends, instance=A", "Ends, in=A", "input or instance or internal"),
        ("*End Part", "*Elg\n1, 3\n*End Part", "elgen is not supported"),
        ("CPS3", "U7", "U7 is not declared"),
        ("CPS3", "C3D6", "C3D6 are not supported"),
        ("1, 3, 1", "1, 99999999999", "limit"),
        ("*End Part", "*Ngen\n1, 3\n*End Part", "ngen is not supported"),
        ("*End Part", "*Include, input=bad.inp", "includes itself"),
        ("*End Part", "*Include, input=absent.inp", "absent.inp is missing"),
    ],
)
def test_faulty_file_is_refused(write, old, new, message):
    with pytest.raises(InputError, match=rf"bad\.inp: .*{message}"):
        read_mesh(write("bad.inp", PLATE.replace(old, new)))


@pytest.mark.parametrize("cut", ["3, 5, 7, 8, 6\n", "19, 37, 39, 40, 3"])
def test_flat_file_that_stops_within_its_elements_is_refused(write, measure, cut):
    text = "*Node\n" + "".join(f"{i + 1}, {i // 2}, {i % 2}\n" for i in range(40)) + "*Element, type=CPE4\n"
    text += "".join(f"{i // 2 + 1}, {i}, {i + 2}, {i + 3}, {i + 1}\n" for i in range(1, 38, 2))
    assert measure(read_mesh(write("whole.inp", text))) == pytest.approx(19)
    with pytest.raises(InputError, match="truncated"):
        read_mesh(write("cut.inp", text[: text.index(cut) + len(cut)]))


def test_published_compact_tension_specimen_has_a_round_hole(shared_data, nodes):
    body = read_mesh(shared_data / "meshes" / "compact_tension_cps3_cps4r.inp")
    assert body.mesh.topology.index_map(2).size_global == 47 + 2 * 999
    rim = nodes(body, body.boundary("hole")).reshape(-1, 3)
    assert len(rim) == 2 * 38
    assert np.ptp(np.linalg.norm(rim - rim.mean(axis=0), axis=1)) < 1e-2
