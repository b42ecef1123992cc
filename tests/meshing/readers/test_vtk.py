"""Files as VTK's own writers, gmsh and small programs save them."""

import meshio
import numpy as np
import pytest
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkAppendFilter

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import read_mesh

# Two cells, of areas 1 and 2.
HEAD = "# vtk DataFile Version 4.2\nstrip\nASCII\n"
POINTS = "POINTS 6 float\n0 0 0 1 0 0 3 0 0\n0 1 0 1 1 0 3 1 0\n"
TAGS = "CELL_DATA 2\nSCALARS part int 1\nLOOKUP_TABLE default\n21 22\n"
CELLS = "CELLS 2 10\n4 0 1 4 3\n4 1 2 5 4\nCELL_TYPES 2\n9\n9\n"
STRIP = f"{HEAD}DATASET UNSTRUCTURED_GRID\n{POINTS}{CELLS}{TAGS}"
AXES = "X_COORDINATES 3 float\n0 1 3\nY_COORDINATES 2 float\n0 1\nZ_COORDINATES 1 float\n0\n"
FORMS = {
    "pixels": STRIP.replace(CELLS, "CELLS 2 10\n4 0 1 3 4\n4 1 2 4 5\nCELL_TYPES 2\n8\n8\n"),
    "polygon and strip": f"{HEAD}DATASET POLYDATA\n{POINTS}"
    f"POLYGONS 1 5\n4 0 1 4 3\nTRIANGLE_STRIPS 1 5\n4 1 2 4 5\n{TAGS}",
    "rectilinear": f"{HEAD}DATASET RECTILINEAR_GRID\nDIMENSIONS 3 2 1\n{AXES}{TAGS}",
    "carriage returns in UTF-16": STRIP.replace("\n", "\r").encode("utf-16"),
    "no last line break": STRIP.rstrip(),
    "meshio's type, and a wrong version": STRIP.replace("int 1", "vtktypeint32 1").replace("4.2", "5.1"),
    "heading twice": STRIP + "CELL_DATA 2\nSCALARS stress float 1\nLOOKUP_TABLE default\n0.5 0.5\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_legacy_file_gives_the_same_regions(write, measure, form):
    body = read_mesh(write("a.vtk", FORMS[form]))
    assert [measure(body, body.region(number)) for number in (21, 22)] == pytest.approx([1, 2])
    assert any("meshio" in note for note in body.notes) == (form == "heading twice")


def test_cell_data_may_be_empty(write, measure):
    text = STRIP.replace(
        TAGS, "CELL_DATA 2\nPOINT_DATA 6\nSCALARS u float\nLOOKUP_TABLE default\n0 1 0 1 0 1\n"
    )
    body = read_mesh(write("a.vtk", text))
    assert measure(body) == pytest.approx(3) and body.groups == body.notes == ()


@pytest.mark.parametrize(
    ("name", "writer", "settings"),
    [
        ("raw.vtu", vtkIOXML.vtkXMLUnstructuredGridWriter, {"EncodeAppendedData": 0, "CompressorType": 0}),
        ("zlib.vtu", vtkIOXML.vtkXMLUnstructuredGridWriter, {"EncodeAppendedData": 0, "CompressorType": 1}),
        ("binary.vtk", vtkIOLegacy.vtkUnstructuredGridWriter, {"FileType": 2, "FileVersion": 51}),
        ("voxels.vti", vtkIOXML.vtkXMLImageDataWriter, {}),
    ],
)
def test_each_array_that_vtk_writes_keeps_its_own_tags(tmp_path, measure, name, writer, settings):
    image, title = vtkImageData(), vtkStringArray()
    image.SetDimensions(5, 2, 2)
    title.SetName("title")
    title.InsertNextValue("four cubes")
    image.GetFieldData().AddArray(title)
    for k in range(1, 5):
        tags = numpy_to_vtk(np.where(np.arange(4) < k, 10 * k, 0).astype(np.int32), deep=True)
        tags.SetName(f"zone {k}")
        tags.GetRange()  # which a legacy file keeps as METADATA
        image.GetCellData().AddArray(tags)
    grid, save = vtkAppendFilter(), writer()
    grid.AddInputData(image)
    grid.Update()
    save.SetInputData(image if name.endswith(".vti") else grid.GetOutput())
    for setting, value in (settings | {"FileName": str(tmp_path / name)}).items():
        getattr(save, f"Set{setting}")(value)
    save.Write()
    body = read_mesh(tmp_path / name)
    assert [measure(body, body.region(f"zone {k}:{10 * k}")) for k in range(1, 5)] == pytest.approx(
        [1, 2, 3, 4]
    )
    assert body.region("zone%201:10").name == "zone 1:10"


def test_binary_file_of_gmsh_keeps_its_groups(saved, measure):
    script = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 3};'
    script += "Physical Curve(3) = {1}; Physical Surface(7) = {1};\n"
    body = read_mesh(saved(script, "a.vtk", Binary=1, ElementOrder=2))
    assert [measure(body, body.boundary(3)), measure(body, body.region(7))] == pytest.approx([2, 6])


def test_points_may_have_two_coordinates(tmp_path, measure):
    path = tmp_path / "a.vtu"
    meshio.write_points_cells(path, 2.0 * np.eye(3), [("triangle", [[0, 1, 2]])], binary=False)
    before, _, rest = path.read_text().partition('NumberOfComponents="3" format="ascii">')
    path.write_text(f'{before}NumberOfComponents="2" format="ascii">0 0 2 0 0 3{rest[rest.index("<") :]}')
    assert measure(read_mesh(path)) == pytest.approx(3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 1 0", "3,0 1 0", 'line 7: "3,0" is not a number'),
        ("CELLS 2 10", "CELLS 2 8", "CELLS has 10 numbers, not 8"),
        ("CELL_TYPES 2\n9", "CELL_TYPES 1", "Number of cells"),
        ("9\n9", "9\n14", "pyramid"),
        ("2 5 4", "2 6 4", "does not exist"),
        (HEAD, "<VTKFile>\n", r"name it \.vtu"),
    ],
)
def test_whole_file_with_a_fault_is_not_called_truncated(write, capfd, old, new, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_mesh(write("a.vtk", STRIP.replace(old, new)))
    assert "truncated" not in str(refusal.value).partition("a.vtk")[2]
    assert capfd.readouterr() == ("", "")


def test_last_tag_that_may_have_lost_a_digit_is_refused(write):
    with pytest.raises(InputError, match="ends in 2 .* the start of 21; add a line break"):
        read_mesh(write("a.vtk", STRIP[:-2]))


@pytest.mark.parametrize(
    ("module", "message"), [("raise ImportError", "`pip install vtk`"), ("import os; os._exit(9)", "crashed")]
)
def test_absent_or_crashing_vtk_gets_one_line(write, monkeypatch, module, message):
    monkeypatch.setenv("PYTHONPATH", str(write("vtkmodules.py", module).parent))
    with pytest.raises(InputError, match=message):
        read_mesh(write("a.vtk", FORMS["pixels"]))
