"""gmsh's options, variables and macros are global. None may pass between the caller and a mesh."""

import gmsh
import pytest

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import plate_with_hole, read_mesh

SQUARE = """Macro Corners
Point(1) = {0, 0, 0, 0.5}; Point(2) = {w, 0, 0, 0.5}; Point(3) = {w, 1, 0, 0.5}; Point(4) = {0, 1, 0, 0.5};
Return
Call Corners;
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""


def test_meshes_and_the_callers_session_leave_each_other_alone(write, measure):
    plain = write("plain.geo", "DefineConstant[w = 1];\n" + SQUARE)
    other = write("other.geo", "w = 3; Mesh.MeshSizeFactor = 0.25; Mesh.ElementOrder = 2;\n" + SQUARE)
    alone = [read_mesh(plain).describe(), plate_with_hole(length=0.4).describe()]
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("Mesh.SubdivisionAlgorithm", 1)
        gmsh.parser.setNumber("w", [7])
        assert measure(read_mesh(other)) == pytest.approx(3)
        assert [read_mesh(plain).describe(), plate_with_hole(length=0.4).describe()] == alone
        options = ("ElementOrder", "MeshSizeFactor", "SubdivisionAlgorithm")
        assert [gmsh.option.getNumber(f"Mesh.{name}") for name in options] == [1, 1, 1]
        assert list(gmsh.parser.getNumber("w")) == [7]
    finally:
        gmsh.finalize()


def test_exit_in_an_included_script_does_not_end_the_program(write):
    write("end.geo", "Exit;\n")
    with pytest.raises(InputError, match="Exit"):
        read_mesh(write("a.geo", f'w = 1;\n{SQUARE}Include "end.geo";\n'))
