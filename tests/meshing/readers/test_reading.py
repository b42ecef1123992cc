"""What holds for every format: a refusal names the true cause, and its hint works."""

import gzip

import pytest

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import read_mesh

MSH = "$MeshFormat\n{} 0 8\n$EndMeshFormat\n$Nodes\n{}\n$EndNodes\n$Elements\n{}\n$EndElements\n"
TRIANGLE = "*Node\n1, 0, 0\n2, 2, 0\n3, 0, 1\n*Element, type=CPE3\n1, 1, 2, 3"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xdmf", "<Xdmf><Domain></Xdmf>", "not valid XML"),
        ("a.vtu", "<VTKFile>a & b</VTKFile>", "not valid XML"),
        ("a.vtu", "# vtk DataFile Version 4.2\n", r"name it \.vtk"),
        ("a.xml.gz", gzip.compress(b"<dolfin/>")[:-8] + bytes(8), "compressed data is damaged"),
        ("a.med", "plain text\n" * 20, "not a MED file"),
        ("a.inp", f"{TRIANGLE}, 1\n", "does not have the 3 nodes"),
        ("a.pvtu", "<VTKFile/>", r"give its \.vtu file"),
    ],
    ids=range(7),
)
def test_whole_file_is_refused_for_its_own_fault(write, name, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_mesh(write(name, content))
    assert "truncated" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.inp", TRIANGLE),
        ("a.inp", f"{TRIANGLE}\n*Nset, nset=side\n1, 2, "),
        ("a.msh", MSH.format(2.2, "3\n1 0 0 0\n2 2 0 0\n3 0 1 0", "1\n1 2 2 1 1 1 2 3") + "saved today\n"),
    ],
    ids=range(3),
)
def test_whole_file_is_read_however_it_ends(write, measure, name, content):
    assert measure(read_mesh(write(name, content))) == pytest.approx(1)


def test_deck_with_many_unused_nodes_is_read_once_it_has_the_advised_end(write, measure):
    text = "*Node\n" + "".join(f"{i}, {i}, 9\n" for i in range(10, 30)) + f"{TRIANGLE}\n"
    with pytest.raises(InputError, match=r"end it with the line \*End"):
        read_mesh(write("a.inp", text))
    assert measure(read_mesh(write("a.inp", f"{text}*End\n"))) == pytest.approx(1)


@pytest.mark.parametrize(
    "content",
    [
        MSH.format(2.2, "4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n1 -5 0 0", "1\n1 2 2 1 1 1 2 3"),
        MSH.format(
            4.1,
            "2 6 1 3\n2 1 0 3\n1\n2\n3\n0 0 0\n1 0 0\n0 1 0\n2 2 0 3\n1\n2\n3\n-5 0 0\n-4 0 0\n-5 1 0",
            "2 2 1 2\n2 1 2 1\n1 1 2 3\n2 2 2 1\n2 1 2 3",
        ),
    ],
    ids=["2.2", "4.1"],
)
def test_one_node_number_at_two_places_is_refused(write, content):
    with pytest.raises(InputError, match=r"node 1 is defined at \(0, 0, 0\) and at \(-5, 0, 0\)"):
        read_mesh(write("a.msh", content))
