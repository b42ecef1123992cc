"""Tags in files of their own, as the FEniCS tutorials write them."""

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest

from fe_chaindamage.cli import main
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.toml_file import load_toml
from fe_chaindamage.meshing import read_mesh, rectangle
from fe_chaindamage.studies.case.geometry import read_geometry

# A rectangle, 2 by 1, slit from (0, 0.5) to (1, 0.5). Nodes 4 and 5 are the mouth.
POINTS = np.array([[0, 0], [2, 0], [2, 1], [0, 1], [0, 0.5], [0, 0.5], [1, 0.5]])
CELLS = np.array([[0, 6, 4], [0, 1, 6], [1, 2, 6], [2, 3, 6], [3, 5, 6]])
LINES, TAGS = np.array([[0, 1], [2, 3], [0, 4], [4, 6]]), [5, 6, 7, 8]


@pytest.fixture
def save(tmp_path):
    def write(name, kind, cells, tags, points=POINTS):
        options = {"data_format": "XML"} if name.endswith(".xdmf") else {}
        meshio.write(tmp_path / name, meshio.Mesh(points, {kind: cells}, cell_data={"t": [tags]}), **options)
        return tmp_path / name

    return write


@pytest.fixture
def mesh(save):
    return save("mesh.xdmf", "triangle", CELLS, [1] * 5)


def test_facets_and_cells_come_from_further_files(mesh, save, measure, nodes):
    files = [save("facets.xdmf", "line", LINES, TAGS), save("cells.vtu", "triangle", CELLS[[2]], [2])]
    body = read_mesh(mesh, tags=files)
    parts = [*map(body.boundary, TAGS), body.region(1), body.region(2)]
    assert [measure(body, part) for part in parts] == pytest.approx([2, 2, 0.5, 1, 2, 0.5])
    assert nodes(body, body.boundary(6)).mean(axis=1).tolist() == [[1, 1, 0]]
    assert np.array_equal(body.mesh.geometry.x, read_mesh(mesh).mesh.geometry.x)


def test_renumbered_nodes_are_matched_by_place_except_on_a_slit(mesh, save, nodes):
    body = read_mesh(mesh, tags=save("facets.xdmf", "line", 6 - LINES, TAGS, POINTS[::-1]))
    middles = [nodes(body, body.boundary(tag)).mean(axis=1).tolist() for tag in (5, 6, 7)]
    assert middles == [[[1, 0, 0]], [[1, 1, 0]], [[0, 0.25, 0]]]
    with pytest.raises(InputError, match="two nodes at one place"):
        body.boundary(8)


def test_one_number_for_two_things_needs_its_file_in_front(mesh, save, measure):
    assert read_mesh(mesh, tags=mesh).groups == ("1",)
    body = read_mesh(mesh, tags=save("cells.xdmf", "triangle", CELLS[[2]], [1]))
    with pytest.raises(InputError, match='in full, as "mesh:1"'):
        body.region(1)
    assert [measure(body, body.region(name)) for name in ("mesh:1", "cells:1")] == pytest.approx([2, 0.5])


@pytest.mark.parametrize(
    ("kind", "cells", "points", "message"),
    [
        ("line", LINES, 1000 * POINTS, "is not in the mesh"),
        ("line", [[0, 2]] * 4, POINTS, "does not follow"),
        ("triangle", [[0, 1, 2]] * 4, POINTS, "cells are not in the mesh"),
    ],
)
def test_tags_of_another_mesh_are_refused(mesh, save, kind, cells, points, message):
    with pytest.raises(InputError, match=rf"tags in .*other\.xdmf: .*{message}"):
        read_mesh(mesh, tags=save("other.xdmf", kind, cells, TAGS, points))


@pytest.mark.parametrize("with_mesh", [True, False])
def test_faces_of_a_solid_come_from_dolfinx(tmp_path, measure, with_mesh):
    box = rectangle(width=3, divisions=2, depth=2, cell="quadrilateral")
    top = box.boundary("top").entities
    for name in ("mesh", "faces"):
        path = tmp_path / f"{name}.xdmf"
        with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "w", dolfinx.io.XDMFFile.Encoding.ASCII) as file:
            if with_mesh or name == "mesh":
                file.write_mesh(box.mesh)
            if name == "faces":
                file.write_meshtags(dolfinx.mesh.meshtags(box.mesh, 2, top, 4), box.mesh.geometry)
    body = read_mesh(tmp_path / "mesh.xdmf", tags=path)
    assert measure(body, body.boundary(4)) == pytest.approx(6)


def test_the_command_and_case_files_take_tags(mesh, save, tmp_path, capsys):
    facets = str(save("facets.xdmf", "line", LINES, TAGS))
    for words in ([facets], ["--tags", facets]):
        assert main(["mesh", str(mesh), *words]) == 0
        assert "6 boundary facets: 1" in " ".join(capsys.readouterr().out.split())

    def groups(tags):
        (tmp_path / "case.toml").write_text(f'[mesh]\nfile = "mesh.xdmf"\ntags = {tags}\n')
        return read_geometry(load_toml(tmp_path / "case.toml").table("mesh"), "mm")(
            MPI.COMM_WORLD, None
        ).groups

    assert groups('"facets.xdmf"') == groups('["facets.xdmf"]') == ("1", "5", "6", "7", "8")
    with pytest.raises(InputError, match=r"mesh\.tags\[2\]: .*absent\.xdmf not found"):
        groups('["facets.xdmf", "absent.xdmf"]')
