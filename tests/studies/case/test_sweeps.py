"""`run --set`, `compare`, and plots for print."""

import csv
import json
from pathlib import Path

import pytest

import fe_chaindamage as fc
from fe_chaindamage import studies
from fe_chaindamage.calibration import save_material
from fe_chaindamage.cli import main
from fe_chaindamage.formats.toml_file import parse_value
from fe_chaindamage.studies import plots


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.excepthook", None)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.8", 0.8),
        (".5", 0.5),
        ("0.8 N/mm", "0.8 N/mm"),
        ("3d", "3d"),
        ("false", False),
        ('{ y = [0, "2 mm"] }', {"y": [0, "2 mm"]}),
        ("2024-01-02", "2024-01-02"),
        ("1#2", "1#2"),
        ("1,5", "1,5"),
    ],
)
def test_a_value_is_toml_or_else_text(text, value):
    assert parse_value(text) == value


@pytest.mark.parametrize("entry", ["[2]", ".2", ".top", '["top"]'])
def test_an_entry_is_chosen_by_its_number_or_its_name(write_case, entry):
    case = studies.load_case(write_case(), changes={f"boundary{entry}.displacement.y[2]": "1 cm"})
    assert [list(load.y) if load.y else 0 for load in case.problem.loads] == [0, [0, 10]]


def test_keys_and_tables_can_be_added_replaced_and_removed(write_case):
    changes = {
        "damage.toughness": 5e4,
        "solver.steps": None,
        "crack[1].from": (0, 5),
        "crack[1].to": (3, 5),
        "boundary[1]": None,
        "boundary[2].displacement": {"x": 0, "y": 7},
    }
    case = studies.load_case(write_case(), changes=changes)
    assert (
        case.problem.toughness == 5e4 and case.settings.steps == 50 and len(case.problem.initial_crack) == 1
    )
    assert [(load.on.name, load.y) for load in case.problem.loads] == [("top", 7)]


def test_a_material_from_a_file_changes_only_where_it_is_set(write_case, rubber, tmp_path):
    save_material(fc.MultiNetwork([rubber, rubber]), tmp_path / "mixed.toml")
    (tmp_path / "via.toml").write_text('[material]\nfile = "mixed.toml"')
    path = write_case({'"mm"': '"m"'}, '[[region]]\non = "stiff"\nmaterial = { file = "mixed.toml" }')
    changes = {
        "material.networks[2].modulus": 0.5,  # in MPa, as that file's bare numbers are
        "material.bulk_modulus": "1 GPa",
        "material": {"file": "via.toml"},
        "region.stiff.material.networks[1].chain.segments": 7,
        "mesh.kinematics": "plane-strain",
    }
    problem = studies.load_case(path, changes=changes).problem
    found = [
        (n.modulus, n.chain.segments)
        for m in (problem.material, *problem.regions.values())
        for n in m.networks
    ]
    assert sum(found, ()) == pytest.approx((1e6, 5.8, 5e5, 5.8, 1e6, 7, 1e6, 5.8))
    assert problem.bulk_modulus == pytest.approx(1e9)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("damage.toughnes", 1, 'did you mean "toughness"'),
        ("boundary[0].on", "top", "numbered from 1"),
        ("boundary.displacement.y", 1, r'choose from boundary\[1\] \("bottom"\)'),
        ("mesh.unit.x", 1, "has no parts"),
        ("mesh.thickness", None, "is not in the file"),
        ("damage..length", 1, "is not a key"),
    ],
)
def test_a_change_that_would_do_nothing_is_refused(write_case, key, value, cause):
    with pytest.raises(fc.InputError, match=cause):
        studies.load_case(write_case(), changes={key: value})


def test_a_sweep_is_recorded_tabulated_and_overlaid_in_one_unit(write_case, capsys, monkeypatch):
    assert main(["run", str(write_case()), "--output", "a", "--plot-format", "pdf"]) == 0
    in_metres = write_case({'"mm"': '"m"', "[0, 5]": "[0, 0.005]"}, size=0.01, folder="metres")
    flags = ["--set", "material.modulus=0.6 MPa", "--set", "mesh.thickness=1 mm", "--output", "b"]
    assert main(["run", str(in_metres), *flags]) == 0
    assert summary("b")["inputs"]["set"] == {"material.modulus": "0.6 MPa", "mesh.thickness": "1 mm"}
    assert Path("a/result.pdf").read_bytes().startswith(b"%PDF") and not Path("a/result.png").exists()

    figures, save = [], plots.save_figure
    monkeypatch.setattr(
        plots, "save_figure", lambda figure, path: (figures.append(figure), save(figure, path))
    )
    capsys.readouterr()
    assert main(["compare", "a", "b", "--csv", "--output", "both.svg"]) == 0
    a, b = csv.DictReader(capsys.readouterr().out.splitlines())
    assert (a["material.modulus"], b["material.modulus"]) == ("", "0.6 MPa") and "<svg" in Path(
        "both.svg"
    ).read_text()
    assert float(b["peak_force (N)"]) == pytest.approx(2 * summary("a")["peak_force"])
    assert float(b["peak_displacement (mm)"]) == pytest.approx(5) and float(
        b["length (mm)"]
    ) == pytest.approx(20)
    soft, stiff = (line.get_xydata() for line in figures[0].axes[0].lines[::2])
    assert stiff == pytest.approx(soft * [1, 2], abs=1e-9) and soft[-1, 0] == 5

    for flags, cause in [
        (["--output", "both.svg"], "exists"),
        (["--y", "forse"], '"force"'),
        (["metres"], "not hold"),
    ]:
        assert main(["compare", "a", *flags]) == 1 and cause in capsys.readouterr().err
    with pytest.raises(fc.InputError, match=r"ends in \.png, \.pdf, \.svg"):
        studies.compare(["a"], "both.jpg")
