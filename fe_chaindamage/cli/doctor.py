"""`chaindamage doctor`: versions, and the usual faults of an installation with their remedies."""

import argparse
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np

from fe_chaindamage import __version__
from fe_chaindamage.environment import MPIRUN_REMEDY, launched_processes, load_h5py, require_one_mpi_world
from fe_chaindamage.errors import ChainDamageError

_DOLFINX_SERIES = "0.11"
_LIBRARIES = ("numpy", "scipy", "numba", "matplotlib", "pint", "meshio", "openpyxl")
_OPTIONAL = ("h5py", "vtk", "felupe", "dolfinx-external-operator")
_GMSH_PACKAGES = "libgl1 libglu1-mesa libgomp1 libxcursor1 libxft2 libxinerama1"
_FEM_REMEDY = "install the extra [fem] in a new environment, or see docs/install.md"
_LAUNCH_SECONDS = 60  # two ranks start within a second or so; a foreign launcher may hang instead
_LOAD_ERRORS = (ImportError, OSError, RuntimeError)  # mpi4py raises the last when it finds no MPI


class _Fault(ChainDamageError):
    """What is wrong, and the remedy."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if there is a fault. Under mpirun or srun, it tests that launch."


def main(arguments: argparse.Namespace) -> int:
    lines = {"fe_chaindamage": __version__, "python": f"{platform.python_version()} ({sys.executable})"}
    lines |= {name: _version(name) for name in (*_LIBRARIES, *_OPTIONAL)}
    faults = 0
    if importlib.util.find_spec("dolfinx") is None:
        lines["dolfinx"] = f"not installed, so only the point-wise laws and fitting work; {_FEM_REMEDY}"
    else:
        checks = {
            "MPI": _mpi,  # first, because it loads the library that the others link to
            "mpirun": _launcher,
            "dolfinx": _dolfinx,
            "import order": _import_order,
            "PETSc": _petsc,
            "gmsh": _gmsh,
            "HDF5": _hdf5,
            "C compiler": _compiler,
            "form cache": _cache,
        }
        for name, check in checks.items():
            try:
                lines[name] = check()
            except ChainDamageError as error:
                lines[name], faults = f"FAULT: {error}", faults + 1
            except _LOAD_ERRORS as error:
                lines[name], faults = f"FAULT: it does not load ({error}); {_FEM_REMEDY}", faults + 1
    world = getattr(sys.modules.get("mpi4py.MPI"), "COMM_WORLD", None)
    if faults or world is None or world.rank == 0:  # another rank's node may have a fault of its own
        width = max(map(len, lines))
        table = "".join(f"{name:{width}}  {text}\n" for name, text in lines.items())
        print(table + (f"{faults} fault(s) found" if faults else "no faults found"), flush=True)
    return int(faults > 0)


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "not installed"


def _mpi() -> str:
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split())


def _launcher() -> str:
    if (launched := launched_processes()) > 1:
        require_one_mpi_world()
        return f"this launch joins its {launched} processes"
    launcher = shutil.which("mpirun")
    if launcher is None:
        raise _Fault(f"there is none on PATH, so only serial runs work; {MPIRUN_REMEDY}")
    probe = "from mpi4py import MPI; print(f'<world of {MPI.COMM_WORLD.size}>')"
    with subprocess.Popen(
        [launcher, "-n", "2", sys.executable, "-c", probe],
        env=os.environ,  # without what Open MPI has added since this process loaded it
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
    ) as process:
        try:
            output, errors = process.communicate(timeout=_LAUNCH_SECONDS)
        except subprocess.TimeoutExpired:
            process.terminate()  # a launcher passes this on to its ranks, which SIGKILL would orphan
            raise _Fault(f"{launcher} did not start two ranks in time; {MPIRUN_REMEDY}") from None
    if "<world of 1>" in output:
        raise _Fault(f"{launcher} belongs to another MPI: every rank believes it is alone; {MPIRUN_REMEDY}")
    if process.returncode or output.count("<world of 2>") != 2:
        raise _Fault(f"{launcher} could not start two ranks ({_first_line(errors)}); {MPIRUN_REMEDY}")
    return f"{launcher} joins 2 processes"


def _dolfinx() -> str:
    import dolfinx

    if not dolfinx.__version__.startswith(f"{_DOLFINX_SERIES}."):
        raise _Fault(f"version {dolfinx.__version__} is not supported, only {_DOLFINX_SERIES}; {_FEM_REMEDY}")
    return str(dolfinx.__version__)


def _import_order() -> str:
    """No fault, since the package keeps to the order itself. Users' scripts may not."""
    advice = "in your scripts, import mpi4py.MPI or fe_chaindamage.fem before dolfinx and petsc4py"
    if launched_processes():  # a child of a rank would try to join its launch
        return f"not tested under a launcher; {advice}"
    try:
        trial = subprocess.run(
            [sys.executable, "-c", "import dolfinx"],
            env=os.environ,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_LAUNCH_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"a bare `import dolfinx` did not end in time; {advice}"
    return f"a bare `import dolfinx` fails here; {advice}" if trial.returncode else "any"


def _petsc() -> str:
    from petsc4py import PETSc

    scalar = np.dtype(PETSc.ScalarType)
    if scalar != np.float64:
        raise _Fault(
            f"it is built for {scalar}, but runs need real float64; select the real build "
            f"(PETSC_DIR and PETSC_ARCH, or conda's petsc=*=real*), or {_FEM_REMEDY}"
        )
    return f"{'.'.join(map(str, PETSc.Sys.getVersion()))}, real"


def _gmsh() -> str:
    try:
        import gmsh
    except ImportError:
        raise _Fault("it is not installed; run `pip install gmsh`") from None
    except OSError as error:
        raise _Fault(
            f"a system library is missing ({error}); "
            f"on Debian or Ubuntu, run `apt-get install {_GMSH_PACKAGES}`"
        ) from None
    return str(gmsh.__version__)


def _hdf5() -> str:
    if importlib.util.find_spec("h5py") is None:
        return "meshes in MED, or in XDMF with HDF5 data, need `pip install h5py`"
    load_h5py()
    try:
        import h5py
    except (*_LOAD_ERRORS, ValueError) as error:
        return f"h5py does not load after DOLFINx ({error}); in your scripts, import h5py first"
    return f"{h5py.version.hdf5_version} in h5py; import h5py before dolfinx, or after fe_chaindamage.studies"


def _compiler() -> str:
    """FFCx compiles each form into a Python extension, with the compiler that setuptools would choose."""
    command = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    path = shutil.which(command[0])
    remedy = "on Debian or Ubuntu, run `apt-get install gcc libc6-dev`, or name a compiler in CC"
    if path is None:
        raise _Fault(f"{command[0]} was not found, and forms are compiled at run time; {remedy}")
    headers = Path(sysconfig.get_path("include"))
    if not (headers / "Python.h").is_file():
        package = f"python{sysconfig.get_python_version()}-dev"
        raise _Fault(f"Python.h is not in {headers}; on Debian or Ubuntu, run `apt-get install {package}`")
    # No source is piped in: PETSc would abort on the SIGPIPE from a compiler that quits at once.
    trial = subprocess.run(
        [*command, f"-I{headers}", "-include", "Python.h", "-fsyntax-only", "-x", "c", os.devnull],
        capture_output=True,
        text=True,
        errors="replace",
    )
    if trial.returncode:
        raise _Fault(f"{path} cannot compile an extension ({_first_line(trial.stderr)}); {remedy}")
    return f"{path}, with Python's headers"


def _cache() -> str:
    import dolfinx

    folder = Path(dolfinx.jit.get_options()["cache_dir"])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise _Fault(
            f"{folder} cannot be written ({error.strerror}); set XDG_CACHE_HOME to a folder that can"
        ) from None
    return str(folder)


def _first_line(text: str) -> str:
    """Open MPI frames its messages in rules of dashes."""
    return next((line.strip() for line in text.splitlines() if line.strip("- \t")), "no message")
