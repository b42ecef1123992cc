import pytest

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import read_mesh

DECK = """SOL 101
CEND
begin bulk
include 'nodes.bdf'
CORD2C  4               0.      0.      0.      0.      0.      1.
        1.      0.      0.
cquad4\t1\t7\t1\t2\t3\t4\t30.\t0.1 $ an angle and an offset
                        1.5     1.5     1.5     1.5
CTRIA3* 2               8               2               5
*       3
CBAR,3,9,4,3,0.,0.,1.
CONM2,4,5,,2.5
RBE2,5,1,123,2
ENDDATA
"""
GRIDS = """GRID,1
GRID,2,,1.
GRID,3,0,.1+1,10.-1
GRID,4,,,1.D0
GRID    5               2.      0.      0.      4
"""


def test_nastran_deck_is_read_in_every_field_format(write, measure):
    write("nodes.bdf", GRIDS)
    body = read_mesh(write("a.bdf", DECK))
    parts = [body.region(7), body.region(8), body.boundary(9)]
    assert [measure(body, part) for part in parts] == pytest.approx([1, 0.5, 1])
    assert "1 CONM2, 1 RBE2" in body.notes[-1]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("GRID,6,4,1.,90.", "coordinate system 4"),
        ("GRID,6,5,1.,90.", "coordinate system 5, which is not in the file"),
        ("GRDSET,,5", "coordinate system 5, which is not in the file"),
        ("GRID,2,,5.", r"GRID 2 is defined at \(1, 0, 0\) and at \(5, 0, 0\); GRID numbers must be unique"),
        ("GRID,6,,1.5x", '"1.5X" is not a number'),
        ("\tCTRIA3\t9\t1\t1\t2\t3", "out of its columns"),
        ("CTRIA3 9 1 1 2 3", "out of its columns"),
        ("GRID 6 0 1. 2. 0.", "out of its columns"),
        (" GRID    6               1.00000012345678.0.", "out of its columns"),
        ("CHEXA,9,1," + ",".join("1" * 27), "more than 20 nodes"),
        ("GRDSET,,4", "coordinate system 4"),
        ("CPENTA,9,1,1,2,3,4,5,6", "CPENTA"),
        ("CTRIA6,9,1,1,2,3,,5", "lacks some"),
        ("CTRIA3,9,1,1,2,66", "66"),
        ("=,*1,=,*1.", "repeats"),
    ],
)
def test_nastran_card_that_would_be_misread_is_refused(write, extra, message):
    write("nodes.bdf", f"{GRIDS}{extra}\n")
    with pytest.raises(InputError, match=message):
        read_mesh(write("a.bdf", DECK))


SQUARE = "GRID,1,,0.,0.\nGRID,2,,1.,0.\nGRID,3,,1.,1.\nGRID,4,,0.,1.\nCQUAD4,1,1,1,2,3,4\n"
BESIDE = "GRID,2,,1.,0.\nGRID,5,,3.,0.\nGRID,6,,3.,1.\nCQUAD4,2,2,2,5,6,3\n"


@pytest.mark.parametrize("line", ["  INCLUDE 'b.inc'", "\tinclude b.inc $ beside", 'INCLUDE "b.inc"'])
@pytest.mark.parametrize("suffix", ["bdf", "fem", "DAT"])
def test_included_part_is_read_however_it_is_indented(write, measure, line, suffix):
    write("b.inc", BESIDE)
    body = read_mesh(write(f"a.{suffix}", f"BEGIN BULK\n{SQUARE}{line}\n  ENDDATA\n"))
    assert [measure(body), measure(body, body.region(2))] == pytest.approx([3, 2])
    assert not body.notes


def test_part_after_an_included_enddata_is_noted(write):
    write("a.inc", f"{SQUARE}ENDDATA\n")
    body = read_mesh(write("a.bdf", f"BEGIN BULK\nINCLUDE 'a.inc'\n{BESIDE}ENDDATA\n"))
    assert "4 nodes and elements after ENDDATA are left out" in body.notes[0]


def test_dat_file_of_another_program_is_told_apart(write):
    with pytest.raises(InputError, match=r"read only as a Nastran deck.*name it \.inp"):
        read_mesh(write("a.dat", "*Node\n1, 0, 0\n"))


def test_label_that_meshio_writes_for_a_system_gets_a_note(write):
    deck = f"$ Nastran file written by meshio v5\nBEGIN BULK\n{SQUARE.replace('3,,', '3,7,')}ENDDATA\n"
    assert "coordinate system 7, which is not in the file" in read_mesh(write("a.bdf", deck)).notes[0]


@pytest.mark.parametrize(
    ("card", "area"),
    [
        ("CQUADX,1,1,1,2,3,4", 6),
        ("CTRIAX,1,1,1,2,3,5,6,7", 3),
        ("CTRIAX6,1,1,1,5,2,6,3,7", 3),
        ("CTRIAX6,1,1,1,,2,,3", 3),
    ],
)
@pytest.mark.parametrize("axis", ["{},0.", "0.,{}"])
def test_axisymmetric_section_has_its_axis_along_y(write, measure, card, area, axis):
    places = [(1, 0), (3, 0), (3, 3), (1, 3), (2, 0), (3, 1.5), (2, 1.5)]
    grids = "".join(f"GRID,{i},,{r}.,{axis.format(float(z))}\n" for i, (r, z) in enumerate(places, start=1))
    body = read_mesh(write("a.bdf", f"{grids}{card}\nENDDATA\n"))
    assert measure(body) == pytest.approx(area)
    assert body.mesh.geometry.x.max(axis=0).tolist() == [3, 3, 0]
    assert "axisymmetric" in body.notes[0]
