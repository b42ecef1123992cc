"""The launcher check, `doctor` with each fault simulated, `demo`, and the pins."""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from importlib import metadata
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from petsc4py import PETSc

import fe_chaindamage as fc
from fe_chaindamage import studies
from fe_chaindamage.cli import doctor as doctor_module
from fe_chaindamage.cli import main
from fe_chaindamage.environment import require_one_mpi_world

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
REQUIREMENTS = [Requirement(line) for line in PROJECT["dependencies"] + EXTRAS]


def set_variables(monkeypatch, text):
    for setting in text.split():
        monkeypatch.setenv(*setting.split("="))


@pytest.mark.parametrize(
    "variables",
    [
        "OMPI_COMM_WORLD_SIZE=4",
        "PMI_SIZE=4",
        "MV2_COMM_WORLD_SIZE=4",
        "SLURM_NTASKS=8 SLURM_STEP_NUM_TASKS=4",
    ],
)
def test_a_launcher_of_another_mpi_is_refused(monkeypatch, variables):
    set_variables(monkeypatch, variables)
    with pytest.raises(fc.InputError, match="4 processes were started, but each believes it is alone"):
        require_one_mpi_world()


@pytest.mark.parametrize(
    "variables",
    [
        "",
        "SLURM_NTASKS=8 SLURM_NPROCS=8 SLURM_PROCID=0",  # a batch script
        "SLURM_NTASKS=8 SLURM_STEP_NUM_TASKS=1",  # srun -n 1
        "SLURM_STEP_NUM_TASKS=8 SLURM_PTY_PORT=1234",  # srun -n 8 --pty bash
        "SLURM_STEP_NUM_TASKS=2 PMI_SIZE=1",  # mpirun -n 1 on two nodes
        "PMI_SIZE=",
    ],
)
def test_a_serial_run_is_accepted_even_inside_an_allocation(monkeypatch, tmp_path, variables):
    set_variables(monkeypatch, variables)
    assert studies.fresh_directory(tmp_path / "new") == tmp_path / "new"


def test_a_run_checks_its_launcher_before_it_writes(monkeypatch, tmp_path):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    with pytest.raises(fc.InputError, match="alone"):
        studies.fresh_directory(tmp_path / "new")
    with pytest.raises(fc.InputError, match="alone"):
        studies.run(None, tmp_path / "new")
    assert not any(tmp_path.iterdir())


def write_program(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def fault(monkeypatch, tmp_path, capsys):
    """The one fault that `doctor` reports. Unless a test replaces it, mpirun is a healthy stand-in."""
    write_program(tmp_path / "mpirun", "echo '<world of 2><world of 2>'")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def report():
        assert main(["doctor"]) == 1
        (line,) = [line for line in capsys.readouterr().out.splitlines() if "FAULT" in line]
        return line

    return report


def test_doctor_finds_no_fault_in_this_environment(monkeypatch, capsys):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    assert main(["doctor"]) == 0
    output = capsys.readouterr().out
    assert "joins 2 processes" in output and dolfinx.__version__ in output and np.__version__ in output


def test_doctor_reports_once_under_a_matching_mpirun(mpirun):
    finished = mpirun(2, "-m", "fe_chaindamage", "doctor", timeout=120)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert finished.stdout.count("this launch joins its 2 processes") == 1


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ('shift 2; "$@"; "$@"', "every rank believes it is alone; use the mpirun"),
        ("printf '%s\\n' ----- 'too few slots' >&2; exit 1", "could not start two ranks (too few slots)"),
    ],
)
def test_doctor_tests_the_mpirun_on_path(fault, tmp_path, body, expected):
    write_program(tmp_path / "mpirun", body)
    assert expected in fault()


def test_doctor_gives_up_on_an_mpirun_that_hangs(fault, tmp_path, monkeypatch):
    write_program(tmp_path / "mpirun", "exec sleep 60")
    monkeypatch.setattr(doctor_module, "_LAUNCH_SECONDS", 0.05)
    assert "did not start two ranks in time" in fault()


def test_doctor_notices_that_there_is_no_mpirun(fault, monkeypatch):
    which = shutil.which
    monkeypatch.setattr(shutil, "which", lambda name: None if name == "mpirun" else which(name))
    assert "none on PATH" in fault()


def test_doctor_names_a_foreign_launch_of_itself(fault, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    assert "each believes it is alone" in fault()


def test_doctor_names_complex_petsc(fault, monkeypatch):
    monkeypatch.setattr(PETSc, "ScalarType", np.complex128)
    assert "built for complex128" in fault()


@pytest.mark.parametrize("version", ["0.9.0", "0.12.0.dev0"])
def test_doctor_names_an_unsupported_dolfinx(fault, monkeypatch, version):
    monkeypatch.setattr(dolfinx, "__version__", version)
    assert f"{version} is not supported, only 0.11" in fault()


@pytest.mark.parametrize(("compiler", "expected"), [("absent-cc", "not found"), ("false", "cannot compile")])
def test_doctor_names_a_missing_or_broken_compiler(fault, monkeypatch, compiler, expected):
    monkeypatch.setenv("CC", compiler)
    assert re.search(f"{expected}.*apt-get install gcc", fault())


def test_doctor_names_missing_python_headers(fault, monkeypatch, tmp_path):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    assert re.search(r"Python.h is not in .*install python3\.\d+-dev", fault())


def test_doctor_names_the_system_libraries_of_gmsh(fault, monkeypatch, tmp_path):
    (tmp_path / "gmsh.py").write_text("import ctypes; ctypes.CDLL('libAbsentGLU.so.1')")
    monkeypatch.delitem(sys.modules, "gmsh", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    line = fault()
    libraries = set((ROOT / "requirements" / "debian.txt").read_text().split()) - {"gcc", "libc6-dev"}
    assert "libAbsentGLU.so.1" in line and libraries <= set(re.findall(r"[\w-]+", line))


def test_doctor_names_a_form_cache_that_cannot_be_written(fault, monkeypatch, tmp_path):
    monkeypatch.setattr(dolfinx.jit, "get_options", lambda: {"cache_dir": tmp_path / "mpirun" / "fenics"})
    assert "set XDG_CACHE_HOME" in fault()


def test_without_dolfinx_doctor_works_and_a_demo_says_what_it_needs():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['dolfinx', 'ufl', 'mpi4py', 'petsc4py', 'gmsh']))\n"
        "from fe_chaindamage.cli import main\n"
        "print(main(['doctor']), main(['demo', 'cyclic']))"
    )
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert re.search(r"dolfinx +not installed.*\[fem\]", finished.stdout)
    assert finished.stdout.endswith("0 1\n")
    assert finished.stderr.startswith("error: the cyclic demo needs DOLFINx")


@pytest.mark.parametrize("name", ["notched-strip", "uniaxial", "cyclic", "paper-figures"])
def test_demo_passes_help_to_each_script(name, capsys, monkeypatch):
    script = ROOT / "demos" / f"{name.replace('-', '_')}.py"
    monkeypatch.setenv("COLUMNS", "200")
    words = list(sys.argv)
    with pytest.raises(SystemExit) as stop:
        main(["demo", name, "--help"])
    assert stop.value.code == 0 and sys.argv == words
    assert ast.get_docstring(ast.parse(script.read_text())).splitlines()[0] in capsys.readouterr().out


def test_demo_passes_flags_and_reports_a_bad_value_in_one_line(capsys, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # the script replaces it
    assert main(["demo", "notched-strip", "--length", "-3"]) == 1
    assert re.fullmatch(r"error: .*length.*-3.*\n", capsys.readouterr().err)


def test_the_pins_satisfy_every_requirement():
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "requirements" / "test.txt").read_text(), re.MULTILINE))
    assert [str(r) for r in REQUIREMENTS if pins.get(canonicalize_name(r.name), "0") not in r.specifier] == []


def test_the_conda_environment_has_every_dependency_of_a_run():
    listed = re.findall(r"^  - (\S+)", (ROOT / "environment.yml").read_text(), re.MULTILINE)
    plain = {re.sub(r"^python-|-base", "", entry) for entry in listed}  # conda-forge's names for some
    needed = {*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["fem"]}
    assert [entry for entry in needed - plain if not entry.startswith("dolfinx-solver")] == []


def test_every_library_that_the_source_imports_is_declared():
    imported = set()
    for path in [*(ROOT / "fe_chaindamage").rglob("*.py"), *(ROOT / "demos").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    with_dolfinx = {"dolfinx", "basix", "ufl", "ffcx", "mpi4py", "petsc4py"}
    imported -= {"fe_chaindamage", *sys.stdlib_module_names, *with_dolfinx}
    declared = {canonicalize_name(requirement.name) for requirement in REQUIREMENTS}
    unmatched = {name for name in imported if canonicalize_name(name) not in declared}
    providers = metadata.packages_distributions() if unmatched else {}
    assert [n for n in unmatched if not declared & set(map(canonicalize_name, providers.get(n, [])))] == []


def test_the_version_is_the_same_everywhere():
    assert PROJECT["version"] == fc.__version__
    assert f"\nversion: {fc.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_checkout_s_hook_lets_dolfinx_be_imported_first():
    command = [sys.executable, "-c", "import mpi_first, dolfinx"]
    done = subprocess.run(command, cwd=ROOT / "scripts", capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr
