"""The manual's code, and the demos, run as written."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fe_chaindamage as fc
from fe_chaindamage.studies.views import read_frame, read_record

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.S | re.M)


def execute(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": {**os.environ, "PATH": path}, "stdin": subprocess.DEVNULL}
    done = subprocess.run(["timeout", "300", *command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def demo(name, folder, *flags):
    return execute([sys.executable, ROOT / "demos" / f"{name}.py", *flags], folder)


def follow(page, folder):
    """Run each block as a reader would, and return what they print. A case is saved as the text names it.

    There is one rank, since another test has the second core.
    """
    printed, names = "", iter(re.findall(r"Save [\w ]+ as `(\w+\.toml)`", (ROOT / page).read_text("utf-8")))
    for language, code in blocks(page):
        if language == "toml":
            (folder / next(names)).write_text(code)
        elif not code.startswith("make "):
            printed += execute(
                [sys.executable, "-c", code]
                if language == "python"
                else ["sh", "-ec", code.replace("mpirun -n 2", "mpirun -n 1")],
                folder,
            ).stdout
    return printed


def test_the_readme_runs(tmp_path):
    (tmp_path / "demos").symlink_to(ROOT / "demos")
    printed = follow("README.md", tmp_path)
    assert float(re.search(r"point-wise law: (\S+)", printed)[1]) < 1e-5
    summary = json.loads((tmp_path / "results/case/summary.json").read_text())
    assert (summary["status"], summary["warnings"]) == ("separated", [])


@pytest.mark.long
def test_the_tutorial_predicts_another_notch_and_tears_a_bonded_part(tmp_path):
    assert float(
        re.search(r'toughness = "(\S+) N/mm"', follow("docs/tutorial.md", tmp_path))[1]
    ) == pytest.approx(0.57, rel=0.05)
    summary = json.loads((tmp_path / "results/longer/summary.json").read_text())
    assert summary["status"] == "separated" and summary["peak_force"] == pytest.approx(7.11, rel=0.05)
    mount = json.loads((tmp_path / "results/mount/summary.json").read_text())
    assert mount["status"] == "separated" and mount["peak_force"] == pytest.approx(89, rel=0.05)
    assert mount["dissipated_energy"] == pytest.approx(0.2 * np.pi * 8**2, rel=0.05)


def test_the_calibration_example_fits_the_tutorial_s_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in ("docs/tutorial.md", "docs/calibration.md"):
        exec(next(code for language, code in blocks(page) if language == "python"), names)
    assert names["result"].rms == pytest.approx(0.002, rel=0.2)  # the noise


@pytest.mark.parametrize("page", ["docs/python.md", "docs/coupling.md", "docs/viscosity.md"])
def test_the_reference_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(code for language, code in blocks(page) if language == "python"), names)
    assert isinstance(names["response"], fc.Response)


def test_the_manual_shows_the_own_law_that_the_tests_run():
    assert ("python", (ROOT / "tests/laws/own_law.py").read_text("utf-8")) in blocks("docs/contributing.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor


@pytest.mark.long
def test_the_uniaxial_demo_follows_the_law_to_separation(mpirun, paper_chain, tmp_path):
    done = mpirun(2, "demos/uniaxial.py", "--output", tmp_path)
    assert done.returncode == 0 and done.stdout.count("separated") == 1, done.stderr
    history = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)
    stretch = 1 + history["displacement"]
    law = fc.homogeneous_test(fc.EightChain(paper_chain), "uniaxial", stretch)
    residual = 1e-4 * law.damage * (stretch - stretch**-2)
    np.testing.assert_allclose(history["force"], law.nominal_stress + residual, rtol=1e-5, atol=1e-6 * 1528)


def test_the_strip_demo_tears_and_draws(mpirun, tmp_path):
    flags = ["--length", "0.1", "--mesh-size", "0.05", "--animate", "--output", tmp_path]
    done = mpirun(2, "demos/notched_strip.py", *flags)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["status"], summary["ranks"], summary["warnings"]) == ("separated", 2, [])
    assert all((tmp_path / name).stat().st_size for name in ("result.png", "result.gif", "fields.pvd"))


@pytest.mark.long
def test_the_crack_of_the_holes_demo_ends_in_the_large_hole(tmp_path):
    demo("holes", tmp_path, "--output", tmp_path)
    frame = read_frame(read_record(tmp_path).frames[-1][1])
    broken = frame.reference[frame.damage > 0.99][:, :2]
    assert np.hypot(*(broken - [20, 23]).T).min() < 4 and broken[:, 1].max() > 19 and broken[:, 0].max() < 21


@pytest.mark.parametrize(
    ("length", "warning"), [(0.1, 'initial_crack = "notch"'), (0.2, "broke along the clamped boundary")]
)
@pytest.mark.long
def test_a_strip_says_that_its_slit_is_intact_or_that_it_tore_along_its_grip(tmp_path, length, warning):
    flags = f"--tip slit --length {length} --mesh-size {length / 2}".split()
    assert demo("notched_strip", tmp_path, *flags).stderr.count(warning) == 1


@pytest.mark.long
def test_a_script_with_its_own_solver_gives_one_force_on_any_number_of_ranks(mpirun):
    one, two = (mpirun(ranks, "demos/own_solver.py").stdout.splitlines()[-1].split() for ranks in (1, 2))
    assert one[1] == "6.00" and float(one[-1]) > 1e-4
    assert float(two[3]) == pytest.approx(float(one[3]), rel=1e-6)


@pytest.mark.long
def test_a_monolithic_gradient_damage_script_converges_quadratically(tmp_path):
    last = demo("own_gradient_damage", tmp_path).stdout.splitlines()[-1]
    assert float(re.search(r"damage (\S+)", last)[1]) > 1e-4
    r = np.array(last.split("residuals")[1].split(), dtype=float)
    assert len(r) <= 7 and np.log(r[-1] / r[-2]) / np.log(r[-2] / r[-3]) > 1.6
