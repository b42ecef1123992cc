import pytest

from fe_chaindamage import studies
from fe_chaindamage.errors import InputError

FILE, UNIT, LENGTH = 'file = "specimen.msh"', 'unit = "mm"', 'length = "20 mm"'
PULL, STEPS, PLOT = "displacement = { x = 0, y = [0, 5] }", "steps = 2", "plot = false"

FAULTS_OF_THE_FILE = [
    ("[material]", "format = 2\n[material]", "format: is 2, and this release reads up to 1"),
    ("[solver]", "[solvers]", 'solvers: unknown key; did you mean "solver"?'),
    ("[solver]", "[solver", "is not valid TOML"),
    (UNIT, "thicknes = 1", 'mesh.thicknes: unknown key; did you mean "thickness"?'),
    (UNIT, 'unit = "MPa"', 'mesh.unit: "MPa" is not a known unit of length'),
    (UNIT, 'kinematics = "plane strain"', 'did you mean "plane-strain"?'),
    (FILE, "", "mesh: needs either file"),
    (UNIT, 'specimen = { type = "dogbone" }', "and not both"),
    (FILE, 'file = "other.msh"', "other.msh not found"),
    (FILE, "specimen = { width = 1 }", "mesh.specimen.type: is missing; choose from notched-strip"),
    (FILE, 'specimen = { type = "dogbone", radious = 1 }', 'did you mean "radius"?'),
    (FILE, 'specimen = { type = "rectangle", comm = 1 }', "mesh.specimen.comm: unknown key"),
    (f"[damage]\n{LENGTH}", "", 'damage: this table is missing; add one with length = "0.5 mm"'),
    (LENGTH, "", "damage.length: is missing; the variational regularization needs"),
    (LENGTH, 'regularization = "implicit-gradient"', "damage.length: is missing"),
    (LENGTH, 'length = "2 MPa"', 'damage.length: "MPa" is not a known unit of length'),
    (LENGTH, 'length = "2*3 mm"', "damage.length: "),
    (LENGTH, "length = -1", "the damage length must be positive"),
    (LENGTH, "length = 1\ncap = 3", 'damage.cap: needs regularization = "implicit-gradient"'),
    (LENGTH, "length = 1\ninitial_crack = [true]", "damage.initial_crack[1]: must be one group's name"),
    ("[material]", "[material]\nbulk_modulos = 1", 'did you mean "bulk_modulus"'),
    ("[material]", '[material]\nbulk_modulus = "1 mm"', "is not a known unit of stress"),
    ('on = "top"', "", "boundary[2].on: is missing"),
    (PULL, "", "boundary[2]: needs a displacement, a traction or a pressure"),
    (PULL, "displacement = 5", "must give its components"),
    (PULL, "displacement = { Y = 5 }", 'boundary[2].displacement.Y: unknown key; did you mean "y"?'),
    (PULL, f"{PULL}\ntraction = {{ y = 1 }}", "both a displacement and a traction in y"),
    (PULL, 'pressure = [0, "1 N"]', 'boundary[2].pressure[2]: "N" is not a known unit of stress'),
    ("[0, 5]", "[1, 5]", "a list of turning points that starts at 0"),
    ("[0, 5]", "[0, nan]", "displacement.y[2]: must be a finite number"),
    ("[0, 5]", "[[0, 0], [1, 5]]", "displacement.y[1]: must be a finite number"),
    (STEPS, "steps = 0", "solver: steps must be between"),
    (STEPS, "step = 2", 'did you mean "steps"?'),
    (STEPS, 'petsc = { pc_type = "python" }', "would run Python code"),
    (STEPS, 'petsc = { ksp_view = "ascii:log.txt" }', "must be a number, true, false or one word"),
    (PLOT, 'plot = "no"', "output.plot: must be true or false"),
    (PLOT, "field_interval = -1", "field_interval must be at least 0"),
    (PLOT, "[[crack]]\nfrom = [0, 1, 2]\nto = [1, 1]", "crack[1].from: must be a point [x, y]"),
    (PLOT, "[[crack]]\nfrom = [1, 1]\nto = [1, 1]", "crack[1]: from and to are the same point"),
    (PLOT, '[[region]]\non = "stiff"\nmaterial = "a.toml"', "region[1].material: must be a table"),
]
FAULTS_OF_THE_PROBLEM = [
    ('"top"', '"upper"', "its boundary groups are bottom (1), top (2)"),
    (LENGTH, "length = 1\ninitial_crack = 1", 'initial_crack: "1" is both a boundary and a region'),
    (LENGTH, 'length = 1\ninitial_crack = "slit"', "its regions are soft (1), stiff (4)"),
    (PLOT, "[[crack]]\nfrom = [0, 50]\nto = [5, 50]", "crack[1]: the crack from (0, 50) to (5, 50) cuts no"),
    (FILE, 'specimen = { type = "notched-strip", notch = 3 }', "notch must lie well between"),
    (UNIT, 'kinematics = "3d"', "3d needs a 3D mesh"),
    ("[material]", "[material]\nbulk_modulus = 1", "plane stress is exactly incompressible"),
    ("[0, 5]", "0", "nothing loads the body"),
    (STEPS, 'petsc = { pc_type = "nonsense" }', "check the PETSc options"),
    (PLOT, 'directory = "specimen.msh/out"', "the output folder cannot be written"),
]


def refusal(path):
    with pytest.raises(InputError) as caught:
        studies.load_case(path).run()
    message = str(caught.value)
    assert message.startswith(f"{path}: ") and message.count(path.name) == 1 and "\n" not in message
    return message


@pytest.mark.parametrize(("old", "new", "cause"), FAULTS_OF_THE_FILE)
def test_a_fault_of_the_file_is_named_before_the_mesh_is_read(write_case, old, new, cause):
    path = write_case({old: new})
    path.with_name("specimen.msh").write_text("not a mesh")
    assert cause in refusal(path)


@pytest.mark.parametrize(("old", "new", "cause"), FAULTS_OF_THE_PROBLEM)
def test_a_fault_of_the_problem_names_the_case_file(write_case, old, new, cause):
    assert cause in refusal(write_case({old: new}))


def test_a_free_rigid_motion_is_named(write_case):
    assert "free to slide along x" in refusal(write_case({"x = 0, y = 0": "y = 0", "x = 0, y = [": "y = ["}))


def test_a_truncated_mesh_is_named(write_case):
    path = write_case()
    mesh = path.with_name("specimen.msh")
    mesh.write_text(mesh.read_text()[:-40])
    assert f"mesh: {mesh}: " in refusal(path)


def test_a_file_that_is_absent_or_in_a_code_page_is_named(write_case, tmp_path):
    assert "cannot be read" in refusal(tmp_path / "absent.toml")
    assert "save it as UTF-8" in refusal(write_case({"20 mm": "20 µm"}, encoding="cp1252"))
