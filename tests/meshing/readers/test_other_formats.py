"""VTK, MED, Nastran and DOLFIN's XML, as meshio, gmsh and DOLFINx write them."""

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import read_mesh, rectangle

# A trapezium of area 1.5 in two materials.
PLATE = """
Point(1) = {0, 0, 0, 0.5}; Point(2) = {1, 0, 0, 0.5}; Point(3) = {2, 0, 0, 0.5};
Point(4) = {1, 1, 0, 0.5}; Point(5) = {0, 1, 0, 0.5};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 1}; Line(6) = {2, 4};
Curve Loop(1) = {1, 6, 4, 5}; Plane Surface(1) = {1}; Curve Loop(2) = {2, 3, -6}; Plane Surface(2) = {2};
Physical Curve("bottom", 11) = {1, 2}; Physical Curve("top", 12) = {4};
Physical Surface("soft", 21) = {1}; Physical Surface("stiff", 22) = {2};
"""
NAMES = {11: "bottom", 12: "top", 21: "soft", 22: "stiff"}
# A quarter of a ring with radii 1 and 2, extruded by 1.
RING = """
Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2}; Transfinite Curve{1} = 2;
s[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{1}; Layers{8}; RECOMBINE };
v[] = Extrude {0, 0, 1} { Surface{s[1]}; Layers{1}; RECOMBINE };
Physical Volume("ring", 1) = {v[1]}; Physical Surface("lid", 2) = {v[0]};
Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1; Mesh.SaveElementTagType = 2;
"""


def function(dim, values):
    rows = "".join(f'<entity index="{i}" value="{value}"/>' for i, value in enumerate(values))
    return (
        f'<dolfin><mesh_function type="uint" dim="{dim}" size="{len(values)}">{rows}</mesh_function></dolfin>'
    )


@pytest.fixture
def converted(saved):
    """The plate's .msh, and the same written by meshio in the format of a suffix."""
    source = saved(PLATE)
    read = meshio.read(source, "gmsh")
    cells, tags = read.cells_dict, read.cell_data_dict["gmsh:physical"]

    def convert(suffix, early=False, **options):
        path, values = source.with_suffix(suffix), [tags[kind] for kind in cells]
        title = {".med": "cell_tags", ".bdf": "nastran:ref"}.get(suffix, "gmsh:physical")
        mesh = meshio.Mesh(read.points, cells, cell_data={} if suffix == ".xml" else {title: values})
        mesh.cell_tags = {number: [name] for number, name in NAMES.items()}
        meshio.write(path, mesh, **options)
        if suffix == ".xml":  # as dolfin-convert writes them
            met = [(a, b) for i, j, k in np.sort(cells["triangle"]) for a, b in ((j, k), (i, k), (i, j))]
            edges = list(dict.fromkeys(met)) if early else sorted(set(met))
            marked = dict(zip(map(tuple, np.sort(cells["line"])), tags["line"], strict=True))
            path.with_stem("body_facet_region").write_text(function(1, [marked.get(e, 0) for e in edges]))
            path.with_stem("body_physical_region").write_text(function(2, tags["triangle"]))
        return path

    return source, convert


FLAVOURS = [
    (".vtu", {}),
    (".vtu", {"binary": False}),
    (".vtk", {}),
    (".vtk", {"binary": False}),
    (".vtk", {"binary": False, "file_format": "vtk42"}),
    (".xml", {}),
    (".xml", {"early": True}),
    (".med", {}),
    (".bdf", {}),
    (".bdf", {"point_format": "free", "cell_format": "fixed-large"}),
]


def test_each_format_gives_the_force_of_its_msh(converted, paper_chain):
    def force(path):
        body = read_mesh(path)
        name = NAMES.get if path.suffix == ".med" else int
        loads = [fem.Displacement(body.boundary(name(n)), x=0, y=y) for n, y in ((11, 0), (12, 0.3))]
        stiff = {body.region(name(22)): fc.EightChain(paper_chain, modulus=4)}
        problem = fem.Problem(
            body.mesh, fc.EightChain(paper_chain), loads, regularization=fem.Local(), regions=stiff
        )
        return list(fem.Solver(problem, fem.Settings(steps=1, adaptive=False)).steps())[-1].force

    source, convert = converted
    expected = force(source)
    for suffix, options in FLAVOURS:
        assert force(convert(suffix, **options)) == pytest.approx(expected, rel=1e-9), (suffix, options)


@pytest.mark.parametrize(("suffix", "options"), FLAVOURS)
def test_truncated_or_empty_file_gets_one_line(converted, write, capfd, suffix, options):
    content = converted[1](suffix, **options).read_bytes()
    capfd.readouterr()
    sizes = set(np.linspace(0, len(content) - 4, 2 if suffix == ".med" else 30, dtype=int).tolist())
    if (end := content.find(b"\nCELL_DATA")) > 0:  # a VTK file that ends here is whole, and has no tags
        sizes = sizes - {end, end + 1} | {end - 1}
    for size in sizes:
        with pytest.raises(InputError, match=rf"^[^\n]*cut\{suffix}: [^\n]*truncated[^\n]*$"):
            read_mesh(write(f"cut{suffix}", content[:size]))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", [".vtk", ".med", ".bdf"])
@pytest.mark.parametrize("recombine", ["", "Recombine;"])
def test_curved_solid_from_gmsh_keeps_its_shape_and_groups(saved, measure, recombine, suffix):
    ring = read_mesh(saved(RING.replace("RECOMBINE", recombine), f"ring{suffix}"))
    body, lid = ("ring", "lid") if suffix == ".med" else (1, 2)
    sizes = [measure(ring, ring.region(body)), measure(ring, ring.boundary(lid))]
    assert sizes == pytest.approx([0.75 * np.pi] * 2, rel=1e-4)


def test_med_that_meshio_made_of_a_msh_keeps_the_physical_numbers(saved, measure):
    path = saved(PLATE, MshFileVersion=2.2)
    meshio.write(path.with_suffix(".med"), meshio.read(path, "gmsh"))
    body = read_mesh(path.with_suffix(".med"))
    assert [measure(body, body.boundary(11)), measure(body, body.region(22))] == pytest.approx([2, 0.5])


def test_med_may_have_nine_node_cells_outside_every_group(saved, measure):
    script = PLATE.replace('Physical Surface("stiff", 22) = {2};', "Recombine Surface{1};")
    body = read_mesh(saved(script.replace("top", "côté"), "a.med", SaveAll=1, ElementOrder=2))
    parts = [None, body.region("soft"), body.boundary("côté")]
    assert [measure(body, part) for part in parts] == pytest.approx([1.5, 1, 1])


@pytest.mark.parametrize(("cell", "depth"), [("triangle", None), ("quadrilateral", 2), ("triangle", 2)])
def test_vtu_written_by_dolfinx_comes_back(tmp_path, measure, cell, depth):
    original = rectangle(width=3, divisions=2, cell=cell, depth=depth, order=2)
    with dolfinx.io.VTKFile(MPI.COMM_SELF, tmp_path / "a.pvd", "w") as file:
        file.write_mesh(original.mesh)
    body = read_mesh(next(tmp_path.rglob("*.vtu")))
    assert measure(body) == pytest.approx(3 * (depth or 1)) and body.groups == ()


def test_vtu_in_several_pieces_is_refused(converted, write):
    text = converted[1](".vtu").read_text()
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid>")]
    with pytest.raises(InputError, match="several pieces"):
        read_mesh(write("two.vtu", text.replace(piece, 2 * piece)))


def test_dolfin_value_collection_names_a_facet_by_the_opposite_vertex(write, nodes):
    corners = "".join(f'<vertex index="{i}" x="{i % 2}" y="{i // 2}"/>' for i in range(3))
    values = '<mesh_value_collection type="uint" dim="1" size="1">'
    values += '<value cell_index="0" local_entity="1" value="{}"/></mesh_value_collection>'
    mesh = f"""<dolfin><mesh celltype="triangle" dim="2"><vertices size="3">{corners}</vertices>
    <cells size="1"><triangle index="0" v0="0" v1="1" v2="2"/></cells>
    <domains>{values.format(3)}</domains></mesh></dolfin>"""
    tags = write("tags.xml", f"<dolfin><mesh_function>{values.format(4)}</mesh_function></dolfin>")
    body = read_mesh(write("a.xml", mesh), tags=tags)
    for number in (3, 4):
        assert nodes(body, body.boundary(number)).mean(axis=1).tolist() == [[0, 0.5, 0]]
    with pytest.raises(InputError, match=r"other\.xml: has 5 tags for 3 entities"):
        read_mesh(write("a.xml", mesh), tags=write("other.xml", function(1, range(5))))
