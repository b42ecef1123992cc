import math

import numpy as np
import pytest

from fe_chaindamage.cli import main
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import read_mesh

# Two unit squares. The second runs clockwise, and point 7 belongs to neither.
SQUARES = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {2, 1, 0}; Point(5) = {1, 1, 0}; Point(6) = {0, 1, 0}; Point(7) = {9, 9, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2};
Transfinite Curve{1:7} = 3; Transfinite Surface{1, 2}; Recombine Surface{2};
"""
GROUPS = """
Physical Curve(" Top ", 1) = {4, 5}; Physical Curve("côté", 2) = {3, 4}; Physical Curve(3) = {7};
Physical Point("pin", 1) = {1}; Physical Point("far", 4) = {7};
Physical Surface("all", 1) = {1, 2}; Physical Surface("soft", 2) = {2};
"""
# A quarter of a ring with radii 1 and 2, extruded by 1.
RING = """
Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2}; Transfinite Curve{1} = 3;
s[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{1}; Layers{8}; RECOMBINE };
v[] = Extrude {0, 0, 1} { Surface{s[1]}; Layers{2}; RECOMBINE };
Physical Volume("ring") = {v[1]}; Physical Surface("lid") = {v[0]}; Physical Curve("spoke") = {1};
Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1;
"""


def msh(points, elements):
    """MSH 2.2 from (type, group, nodes...), with everything in one entity, as other programs write it."""
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(points))]
    lines += [f"{i} {x} {y} {z}" for i, (x, y, z) in enumerate(points, 1)]
    lines += ["$EndNodes", "$Elements", str(len(elements))]
    lines += [f"{i} {e[0]} 2 {e[1]} 1 {' '.join(map(str, e[2:]))}" for i, e in enumerate(elements, 1)]
    return "\n".join([*lines, "$EndElements", ""])


CORNERS = [(0, 0, 5), (1, 0, 5), (1, 1, 5), (0, 1, 5)]
FAN = [(2, 1, 1, 2, 5), (2, 1, 2, 3, 5), (2, 1, 3, 4, 5), (2, 2, 1, 4, 5)]


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize(
    ("version", "everything", "order"), [(2.2, 0, 1), (2.2, 0, 2), (4.1, 0, 2), (4.1, 1, 1)]
)
def test_every_flavour_gives_the_same_groups(saved, measure, version, binary, everything, order):
    options = {"MshFileVersion": version, "Binary": binary, "SaveAll": everything, "ElementOrder": order}
    body = read_mesh(saved(SQUARES + GROUPS, SecondOrderIncomplete=1, **options))
    assert body.mesh.topology.index_map(2).size_global == 16
    assert len(body.mesh.geometry.x) == (15 if order == 1 else 45)
    assert [measure(body, body.boundary(name)) for name in ("top", 1, "CÔTÉ", "3")] == pytest.approx(
        [2, 2, 2, 1]
    )
    assert [measure(body, body.region(name)) for name in ("all", 2)] == pytest.approx([2, 1])
    assert body.boundary("pin").dim == 0
    with pytest.raises(InputError, match=r"\(9, 9\) belongs to no cell"):
        body.boundary("far")


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_mesh_without_groups_has_the_sides_of_its_box(saved, measure, version):
    body = read_mesh(saved(SQUARES, MshFileVersion=version))
    assert body.groups == ()
    assert measure(body, body.boundary("Y_max")) == pytest.approx(2)


@pytest.mark.parametrize("name", ["ring.msh", "ring.inp"])
@pytest.mark.parametrize("recombine", ["", "Recombine;"])
def test_curved_solid_keeps_its_shape(saved, measure, recombine, name):
    ring = read_mesh(saved(RING.replace("RECOMBINE", recombine), name))
    assert measure(ring, ring.region("ring")) == pytest.approx(0.75 * math.pi, rel=1e-4)
    assert measure(ring, ring.boundary("lid")) == pytest.approx(0.75 * math.pi, rel=1e-4)
    assert (ring.boundary("spoke").dim, measure(ring, ring.boundary("spoke"))) == (1, pytest.approx(1))
    assert ring.boundary("x_max").dim == 1
    if recombine:
        assert len(ring.mesh.geometry.x) == 5 * 17 * 5


def test_groups_that_share_an_entity_stay_apart(write, measure):
    body = read_mesh(write("a.msh", msh([*CORNERS, (0.25, 0.5, 5)], [(1, 7, 1, 2), (1, 8, 2, 3), *FAN])))
    assert [measure(body, body.region(n)) for n in (1, 2)] == pytest.approx([0.875, 0.125])
    assert len(body.boundary(7).entities) == len(body.boundary(8).entities) == 1


@pytest.mark.parametrize(
    ("points", "elements", "message"),
    [
        ([*CORNERS, (1.5, 0.5, 5)], FAN, "inverted"),
        ([*CORNERS, (1, 0.5, 5)], FAN, "degenerate"),
        (CORNERS, [(3, 1, 1, 2, 4, 3)], "inverted"),
        ([*CORNERS, (0.5, 0.5, 6)], FAN, "constant z"),
        ([*CORNERS, ("nan", 0.5, 5)], FAN, "not finite"),
        (CORNERS, [(1, 1, 1, 2)], "Physical Surface"),
        (CORNERS, [(2, 1, 1, 2, 9)], "damaged"),
        (CORNERS, [(2, 1, 1, 2), (2, 1, 1, 3, 4)], "damaged near element 2"),
        ([*CORNERS, (0.5, 0.5, 6)], [(7, 1, 1, 2, 3, 4, 5)], "Pyramid"),
        ([*CORNERS, (0, 0, 6), (0.1, 0.1, 6)], [(4, 1, 1, 2, 4, 5), (4, 1, 1, 4, 2, 6)], "inverted"),
    ],
)
def test_unusable_cells_are_refused(write, points, elements, message):
    with pytest.raises(InputError, match=rf"bad\.msh: .*{message}"):
        read_mesh(write("bad.msh", msh(points, elements)))


@pytest.mark.parametrize("binary", [0, 1])
def test_truncated_mesh_is_refused_wherever_it_is_cut(saved, write, binary):
    content = saved(SQUARES + GROUPS, Binary=binary).read_bytes()
    for size in [*np.linspace(0, len(content) - 20, 25, dtype=int), len(content) - 3]:
        with pytest.raises(InputError, match="truncated|not a gmsh mesh"):
            read_mesh(write("cut.msh", content[:size]))


def test_stated_size_beyond_the_limit_is_refused(write):
    text = msh(CORNERS, [(2, 1, 1, 2, 3)]).replace("$Elements\n1", "$Elements\n99999999999")
    with pytest.raises(InputError, match="exceed the limit"):
        read_mesh(write("huge.msh", text))


def test_reading_a_msh_file_runs_no_script(write, tmp_path):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    with pytest.raises(InputError, match="not a gmsh mesh"):
        read_mesh(write("script.msh", script))
    write("good.msh.opt", script)
    read_mesh(write("good.msh", msh(CORNERS, [(2, 1, 1, 2, 3)])))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_windows_text_is_read(saved, write, measure, encoding):
    for name, text in [("w.geo", SQUARES + GROUPS), ("w.msh", saved(SQUARES + GROUPS).read_text("utf-8"))]:
        body = read_mesh(write(name, text.replace("\n", "\r\n").encode(encoding)))
        assert measure(body, body.boundary("côté")) == pytest.approx(2)


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("Line(9) = {1,", "syntax error"),
        ("é" + GROUPS, "line 9: .é."),
        ("]" + GROUPS, "syntax error"),
        ("Exit;", "Exit"),
    ],
)
def test_faulty_script_is_refused_and_spoils_no_later_one(write, measure, ending, message):
    with pytest.raises(InputError, match=message):
        read_mesh(write("bad.geo", SQUARES + ending))
    assert measure(read_mesh(write("good.geo", SQUARES + "Physical Surface(1) = {2};\n"))) == pytest.approx(1)


def test_last_line_without_a_break_counts_and_accents_match_in_either_form(write):
    body = read_mesh(write("a.geo", SQUARES + '\N{NO-BREAK SPACE}Physical Curve("e\u0301") = {1};'))
    assert len(body.boundary("\u00e9").entities) == 2


def test_missing_group_lists_those_present_and_a_doubtful_one_is_refused(write):
    body = read_mesh(write("a.geo", SQUARES + GROUPS + 'Physical Curve("TOP") = {5};\n'))
    with pytest.raises(InputError, match=r'"upper" not found in .*a\.geo.*côté \(2\).*soft.*x_min'):
        body.boundary("upper")
    with pytest.raises(InputError, match="ambiguous"):
        body.boundary("top")
    assert len(body.boundary("TOP").entities) == 2


def test_command_shows_size_bounds_and_groups(write, capsys):
    path = write("a.geo", SQUARES + GROUPS)
    assert main(["mesh", str(path)]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    for fact in ("cells 16 (triangle", "x 0 to 2", "côté (2) boundary facets: 4", "soft (2) region cells: 8"):
        assert fact in shown
    assert main(["mesh", str(path.with_name("absent.msh"))]) == 1
    assert "absent.msh: cannot be read" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "count", "order"),
    [("sen_tri3_v41.msh", 9990, 1), ("halfhole_tri3_v41_binary.msh", 293, 1), ("disk_tri6_v41.msh", 119, 2)],
)
def test_published_meshes_are_read(shared_data, measure, name, count, order):
    body = read_mesh(shared_data / "meshes" / name)
    assert (body.mesh.topology.index_map(2).size_global, body.mesh.geometry.cmaps[0].degree) == (count, order)
    if order == 2:
        assert measure(body) == pytest.approx(math.pi / 4, rel=1e-4)


def test_script_gives_the_mesh_that_gmsh_saves(saved, write, measure):
    script = SQUARES + GROUPS + "Mesh.ScalingFactor = 0.01;\n"
    for path in (write("a.geo", script), saved(script)):
        assert measure(read_mesh(path)) == pytest.approx(2e-4)
    write("b.geo.opt", "Mesh.ScalingFactor = 3;\n")
    assert measure(read_mesh(write("b.geo", SQUARES.rstrip()))) == pytest.approx(18)


def test_surface_that_a_script_adds_after_meshing_is_meshed_too(write, measure):
    script = SQUARES.replace("Curve Loop(2)", "Mesh 2; Curve Loop(2)")
    assert measure(read_mesh(write("a.geo", script + GROUPS))) == pytest.approx(2)


def test_script_keeps_its_own_mesh_and_names_what_it_leaves_out(write):
    body = read_mesh(write("a.geo", SQUARES + "Physical Surface(1) = {1}; Mesh 2; RefineMesh;\n"))
    assert body.mesh.topology.index_map(2).size_global == 32
    assert body.notes == ("left out, as in no physical group: surface 2",)


@pytest.mark.parametrize("ghosts", [0, 1])
@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1), ("geo", 0)])
def test_partitioned_mesh_keeps_its_groups(saved, write, measure, version, binary, ghosts):
    script = f"{SQUARES}{GROUPS}Mesh.PartitionCreateGhostCells = {ghosts}; Mesh 2; PartitionMesh 3;\n"
    if version == "geo":
        body = read_mesh(write("a.geo", script))
    else:
        body = read_mesh(saved(script, generate=False, MshFileVersion=version, Binary=binary))
    assert set(body.groups) == {" Top ", "côté", "3", "pin", "far", "all", "soft"}
    parts = [None, body.region("all"), body.region("soft"), *map(body.boundary, ("top", "côté", 3))]
    assert [measure(body, part) for part in parts] == pytest.approx([2, 2, 1, 2, 2, 1])
    assert not body.notes


@pytest.mark.parametrize("ghosts", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_one_partition_of_several_is_refused(saved, version, ghosts):
    script = f"{SQUARES}{GROUPS}Mesh.PartitionCreateGhostCells = {ghosts}; Mesh 2; PartitionMesh 2;\n"
    path = saved(script, generate=False, MshFileVersion=version, PartitionSplitMeshFiles=1)
    for number in (1, 2):
        with pytest.raises(InputError, match=f"only partition {number}"):
            read_mesh(path.with_stem(f"body_{number}"))
