import json
import subprocess
import sys

import pytest

from fe_chaindamage import cli, studies


@pytest.fixture
def chaindamage(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # `run` installs its own
    monkeypatch.chdir(tmp_path)
    return lambda *words: cli.main(list(map(str, words)))


def test_init_needs_no_dolfinx(chaindamage):
    """test_manual.py tears its example."""
    script = "import sys; sys.modules.update(dolfinx=None, mpi4py=None, gmsh=None); "
    script += "from fe_chaindamage.cli import main; sys.exit(main(['init']))"
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    assert studies.load_case("case.toml").problem.toughness == 0.55


def test_init_never_overwrites(chaindamage, tmp_path, capsys):
    (tmp_path / "mine.toml").write_text("mine")
    assert chaindamage("init", "mine.toml") == 1
    assert (tmp_path / "mine.toml").read_text() == "mine"
    assert chaindamage("init", "mine.toml/below.toml") == 1
    assert "below.toml: cannot be written" in capsys.readouterr().err


def test_earlier_results_are_kept_continued_or_replaced_as_asked(chaindamage, write_case, tmp_path, capsys):
    def time():
        return json.loads((tmp_path / "out" / "summary.json").read_text())["time"]

    assert chaindamage("run", write_case(folder="cases"), "--output", "out") == 0
    longer = write_case({"[0, 5]": "[0, 5, 2]"}, folder="cases")
    assert (chaindamage("run", longer, "--output", "out"), time()) == (1, 1)
    assert "holds earlier results" in capsys.readouterr().err
    assert (chaindamage("run", longer, "--output", "out", "--resume"), time()) == (0, 2)
    assert not (tmp_path / "out" / "result.gif").exists()
    assert chaindamage("run", write_case(folder="cases"), "--output", "out", "--overwrite", "--animate") == 0
    assert time() == 1
    assert (tmp_path / "out" / "result.gif").exists()


def test_two_ranks_give_the_serial_force_of_a_cracked_body(write_case, mpirun, tmp_path):
    changes = {'file = "specimen.msh"': 'specimen = { type = "rectangle", width = 10, height = 10 }'}
    path = write_case(changes | {"20 mm": "2 mm"}, "[[crack]]\nfrom = [0, 5]\nto = [7.5, 5]\n")
    process = mpirun(2, "-m", "fe_chaindamage", "run", path, "--output", tmp_path / "two")
    assert process.returncode == 0, process.stderr
    summary = json.loads((tmp_path / "two" / "summary.json").read_text())
    assert summary["ranks"] == 2
    assert summary["peak_force"] == pytest.approx(
        studies.load_case(path).run().summary["peak_force"], rel=1e-4
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"steps": "stpes"}, 'did you mean "steps"?'),
        ({'"top"': '"upper"'}, 'boundary[2].on: boundary "upper" not found'),
        ({"x = 0, y = 0": "y = 0", "x = 0, y = [": "y = ["}, "free to slide along x"),
    ],
)
def test_bad_input_on_two_ranks_ends_with_one_line(write_case, mpirun, changes, cause):
    path = write_case(changes)
    process = mpirun(2, "-m", "fe_chaindamage", "run", path, timeout=120)
    assert process.returncode == 1
    (line,) = process.stderr.splitlines()
    assert line.startswith(f"error: {path}: ") and cause in line
