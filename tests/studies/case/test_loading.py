import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage import fem, studies
from fe_chaindamage.calibration import load_material
from fe_chaindamage.studies.description import describe_problem

ROOT = Path(__file__).parents[3]
CHAIN = fc.Chain(
    segments=10, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=7e-9, dissociation_energy=145
)
RUBBER = fc.EightChain(CHAIN, modulus=0.3)
FILE = 'file = "specimen.msh"'
SLIDING = {"x = 0, y = 0": "y = 0", "x = 0, y = [0, 5]": "y = [0, 5]"}
LEFT_HELD = '[[boundary]]\non = "x_min"\ndisplacement = { x = 0 }\n'


def test_a_case_equals_the_same_problem_built_in_python(write_case, tmp_path):
    path = write_case({'unit = "mm"': "thickness = 2"})
    result = studies.load_case(path).run()

    specimen = studies.read_mesh(tmp_path / "specimen.msh")
    grips = [
        fem.Displacement(specimen.boundary("bottom"), x=0, y=0),
        fem.Displacement(specimen.boundary("top"), x=0, y=5),
    ]
    problem = fem.Problem(specimen.mesh, RUBBER, grips, regularization=fem.Variational(20), thickness=2)
    steps = list(fem.Solver(problem, fem.Settings(steps=2, adaptive=False)).steps())
    assert describe_problem(result.solver.problem) == describe_problem(problem)
    assert result.history["force"][1:] == pytest.approx([step.force for step in steps], rel=1e-12)
    assert result.directory == tmp_path / "results" / "case"


@pytest.mark.parametrize(("unit", "size"), [("mm", 10), ("m", 0.01), ("µm", 1e4), ("in", 10 / 25.4)])
def test_the_force_in_newtons_is_the_same_in_every_unit_of_length(write_case, unit, size):
    changes = SLIDING | {'unit = "mm"': f'unit = "{unit}"\nthickness = "2 mm"', "[0, 5]": '[0, "5 mm"]'}
    history = studies.load_case(write_case(changes, LEFT_HELD, size=size)).run().history
    megapascals = fc.homogeneous_test(RUBBER, "uniaxial", [1, 1.25, 1.5]).nominal_stress
    assert history["force"] == pytest.approx(megapascals * 20 * 2, rel=1e-5, abs=1e-9)
    assert history["displacement"][-1] == pytest.approx(size / 2)


def test_a_region_takes_its_own_material_and_the_summary_keeps_its_file(write_case, tmp_path):
    stiff = (ROOT / "demos/cases/materials/paper.toml").read_text().replace("0.3 MPa", "0.9 MPa")
    (tmp_path / "stiff.toml").write_text(stiff)
    path = write_case(SLIDING, LEFT_HELD + '[[region]]\non = "Stiff "\nmaterial = { file = "stiff.toml" }\n')
    result = studies.load_case(path).run()
    stress = fc.homogeneous_test(RUBBER, "uniaxial", [1.5]).nominal_stress[0]
    assert result.history["force"][-1] == pytest.approx(10 * stress + 10 * 3 * stress, rel=1e-5)
    inputs = result.summary["inputs"]
    assert inputs["material_files"] == {str(tmp_path / "stiff.toml"): stiff}
    assert inputs["case"] == {"file": str(path), "text": path.read_text()}
    assert inputs["units"] == {"length": "mm", "force": "N", "stress": "N/mm^2", "energy": "N mm"}


def test_the_first_case_of_the_manual_runs_as_written(write_case, tmp_path):
    text = re.search(r"```toml\n(.*?)```", (ROOT / "docs/case-files.md").read_text(), re.DOTALL)[1]
    result = studies.load_case(write_case(text=text, size=50)).run()
    time, displacement = result.history["time"], result.history["displacement"]
    assert list(displacement[time % 1 == 0]) == [0, 20, 0, 50]
    assert result.summary["status"] == "completed"
    assert (tmp_path / "results" / "result.png").exists()


def test_a_file_of_format_1_still_means_the_same():
    data = ROOT / "tests" / "data"
    case = studies.load_case(data / "case_v1.toml")
    problem = case.problem
    assert problem.material == load_material(data / "material_v1.toml", "N/cm^2")
    assert (problem.kinematics, problem.thickness, problem.degree) == ("plane-strain", 0.2, 2)
    assert (problem.bulk_modulus, problem.residual_stiffness, problem.dilation_onset) == (2e5, 1e-5, 0.6)
    assert problem.regularization == fem.ImplicitGradient(0.5, relaxation=2, cap=4.5)
    assert [tuple(load.values()) for load in describe_problem(problem)["loads"]] == [
        ("Displacement", "bottom", "x", [0, 0]),
        ("Displacement", "bottom", "y", [0, 0]),
        ("Displacement", "y_max", "y", [0, 2, 0, 5]),
        ("Traction", "y_max", "x", [0, 1]),
        ("Pressure", "left", "normal", [0, 10, 3]),
    ]
    cracks = [(part.name, len(part.entities)) for part in problem.initial_crack]
    assert cracks == [("anchor", 1), ("crack from (1, 0.5) to (2.5, 0.5)", 2)]
    assert list(problem.mesh.geometry.x.max(axis=0)) == [5, 2, 0]
    assert case.settings == fem.Settings(
        steps=20,
        adaptive=False,
        tolerance=1e-8,
        damage_tolerance=1e-5,
        max_passes=100,
        linear_solver="direct",
        petsc_options={"pc_type": "lu", "mat_mumps_icntl_14": 200},
    )
    assert case.directory == data / "out" / "first"


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {"encoding": "utf-8-sig"}),
        ({}, {"encoding": "utf-16", "newline": "\r\n"}),
        ({}, {"newline": "\r\n"}),
        ({"20 mm": "20000 \N{MICRO SIGN}m"}, {}),
        ({"20 mm": "20000 \N{GREEK SMALL LETTER MU}m"}, {"encoding": "utf-16"}),
        ({"20 mm": "20000um"}, {}),
    ],
)
def test_encodings_and_spellings_give_the_same_problem(write_case, changes, options):
    plain = describe_problem(studies.load_case(write_case()).problem)
    assert describe_problem(studies.load_case(write_case(changes, **options)).problem) == plain


def test_paths_may_hold_spaces_and_accents(write_case):
    changes = {
        "specimen.msh": "éprouvette n°1.msh",
        "plot = false": 'plot = false\ndirectory = "résultats 1"',
    }
    path = write_case(changes, folder="mes données")
    path.with_name("specimen.msh").rename(path.with_name("éprouvette n°1.msh"))
    force = studies.load_case(path).run().summary["peak_force"]
    assert force == studies.load_case(write_case()).run().summary["peak_force"]
    assert (path.parent / "résultats 1" / "history.csv").exists()


def test_a_specimen_is_refined_for_the_damage_length_unless_it_has_its_own(write_case):
    def cells(specimen):
        return specimen.mesh.topology.index_map(2).size_global

    for more, length in [("", 0.8), (", length = 0.3", 0.3)]:
        path = write_case({FILE: f'specimen = {{ type = "notched-strip"{more} }}', "20 mm": "0.8 mm"})
        assert cells(studies.load_case(path).specimen) == cells(studies.notched_strip(length=length))


def test_the_local_law_needs_no_length_and_ignores_one(write_case):
    for text in ('regularization = "none"', 'regularization = "none"\nlength = 1'):
        assert studies.load_case(write_case({'length = "20 mm"': text})).problem.regularization == fem.Local()


@pytest.mark.parametrize(
    "name",
    [
        "sen_tri3_v41.msh",
        "halfhole_tri3_v41_binary.msh",
        "disk_tri6_v41.msh",
        "compact_tension_cps3_cps4r.inp",
    ],
)
def test_every_shared_mesh_stores_the_work_of_a_small_pull(write_case, shared_data, name):
    file = shared_data / "meshes" / name
    assert all(len(studies.read_mesh(file).boundary(side).entities) for side in ("y_min", "y_max"))
    pull = 1e-3 * np.ptp(studies.read_mesh(file).mesh.geometry.x[:, 0])
    changes = {"specimen.msh": str(file), '"bottom"': '"x_min"', '"top"': '"x_max"'}
    changes["x = 0, y = [0, 5]"] = f"x = {pull}"
    history = studies.load_case(write_case(changes | {"steps = 2": "steps = 1"})).run().history
    stored = history["stored_energy"][-1] - history["stored_energy"][0]
    assert history["force"][-1] > 0
    assert stored == pytest.approx(history["force"][-1] * pull / 2, rel=0.01)  # Clapeyron's theorem


@pytest.mark.parametrize(
    "path", sorted((ROOT / "demos" / "cases").glob("*.toml")), ids=lambda path: path.stem
)
def test_every_example_loads_and_is_in_the_manual(path):
    assert studies.load_case(path).directory == path.parent / "results" / path.stem
    assert f"`{path.name}`" in (ROOT / "docs" / "case-files.md").read_text()


def test_the_manual_lists_every_setting():
    manual = (ROOT / "docs" / "case-files.md").read_text()
    names = {field.name for field in dataclasses.fields(fem.Settings)} - {"petsc_options"}
    assert [name for name in names if f"`{name}`" not in manual] == []
