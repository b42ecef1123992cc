import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage.calibration import load_material, save_material
from fe_chaindamage.cli import main

RUBBER = fc.EightChain(fc.Chain(10, 0.6e-9, 5, 7e-9, 145), 0.3)
DEMO_MATERIAL = Path(__file__).parents[2] / "demos/cases/materials/polydisperse.toml"
FIT = ["fit", "uniaxial.txt", "--columns", "stress,stretch"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for mode in ("uniaxial", "equibiaxial"):
        curve = fc.homogeneous_test(RUBBER, mode, np.linspace(1, 3, 20))
        np.savetxt(f"{mode}.txt", np.c_[curve.nominal_stress, curve.stretch])


def test_fit_prints_only_json_writes_nothing_and_needs_no_solver():
    blocked = "import sys; sys.modules.update(dolfinx=None, mpi4py=None, gmsh=None)"
    program = f"{blocked}; from fe_chaindamage.cli import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", program, *FIT, "--json"], capture_output=True, check=True)
    report = json.loads(done.stdout)
    assert [report[key] for key in ("modulus", "segments", "rms")] == pytest.approx([0.3, 10, 0], abs=1e-5)
    assert len(list(Path().iterdir())) == 2


def test_each_file_takes_its_own_mode(capsys):
    files = ["equibiaxial.txt", "uniaxial.txt", "--mode", "equibiaxial", "--mode", "uniaxial"]
    assert main(["fit", *files, "--columns", "stress,stretch", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rms"] < 1e-5


def test_the_fitted_material_is_written_and_replaced_only_when_asked(capsys):
    assert main([*FIT, "--output", "out"]) == 0
    assert "taken as MPa" in capsys.readouterr().out
    assert Path("out/fit.png").read_bytes().startswith(b"\x89PNG")
    again = [*FIT, "--output", "out", "--fix", "modulus=0.4"]
    assert main(again) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert load_material("out/material.toml").modulus == pytest.approx(0.3)
    assert main([*again, "--overwrite"]) == 0
    assert load_material("out/material.toml").modulus == 0.4


def test_a_chain_is_fitted_from_the_command_line(capsys):
    point = fc.Chain(300, 0.6e-9, 5, 7e-9, 145).at_force(np.geomspace(2e-12, 2e-9, 20))
    np.savetxt("pull.txt", np.c_[point.extension * 1e9, point.force * 1e12], header="distance(nm) force(pN)")
    assert main(["fit", "pull.txt", "--mode", "chain", "--json", "--output", "out"]) == 0
    assert json.loads(capsys.readouterr().out)["contour_length"] == pytest.approx(180e-9, rel=1e-5, abs=0)


def test_point_runs_to_rupture_by_default():
    save_material(RUBBER, "rubber.toml")
    assert main(["point", "rubber.toml", "--output", "out"]) == 0
    stretch, stress, _, damage = np.loadtxt("out/point.csv", delimiter=",", skiprows=1).T
    assert (stretch[stress.argmax()], stress.max()) == pytest.approx((6.143, 0.3 * 1528.4), rel=1e-3)
    assert damage[-1] == 1


def test_point_takes_a_viscous_material_at_the_given_rate_and_at_no_other(capsys):
    save_material(fc.Viscoelastic(RUBBER, [fc.Branch(2, 0.1)]), "viscous.toml")
    for flags in ([], ["--rate", "0"], ["--rate", "5 mm/min"]):
        assert main(["point", "viscous.toml", *flags]) != 0 and "--rate" in capsys.readouterr().err
    assert main(["point", "viscous.toml", "--rate", "0.06/min", "--stretch", "1.002,1", "--json"]) == 0
    curve = json.loads(capsys.readouterr().out)
    assert curve["seconds"][-1] == pytest.approx(4)
    assert curve["true_stress"][-1] == pytest.approx(-3 * 2 * 0.1 * 1e-3, rel=1e-3)  # a Newtonian fluid's


def test_point_gives_an_elastic_solid_its_youngs_modulus():
    save_material(fc.Elastic(210e3, 0.3), "steel.toml")
    assert main(["point", "steel.toml", "--output", "out"]) == 0
    stretch, stress, *_ = np.loadtxt("out/point.csv", delimiter=",", skiprows=1)[1]
    assert stress / (stretch - 1) == pytest.approx(210e3, rel=1e-4)


def test_the_demo_material_is_softer_on_reloading(capsys):
    assert main(["point", str(DEMO_MATERIAL), "--stretch", "2.5,3.5,1,2.5", "--json"]) == 0
    curve = json.loads(capsys.readouterr().out)
    assert curve["nominal_stress"][-1] < 0.5 * curve["nominal_stress"][curve["stretch"].index(2.5)]


@pytest.mark.parametrize("words", [[*FIT, "--output", "out"], ["fit", "--help"], ["doctor"]])
def test_a_closed_pipe_costs_neither_the_files_nor_a_traceback(words):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "fe_chaindamage", *words]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode in (0, int(words == ["doctor"])) and "error" not in done.stderr.lower()
    assert Path("out/material.toml").exists() == ("--output" in words)
