import os
import shutil
import subprocess
import sys
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402

ROOT = Path(__file__).parents[1]
# On a new machine one worker compiles the kernels in the first file, while the other takes tests that need
# none. Long files follow, so that both workers end together.
FIRST = (
    "fem/model/test_stiffness",
    "meshing",
    "test_installation",
    "test_manual",
    "calibration",
    "fem",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that start ranks need both cores, so `make test` runs them apart from the rest."""
    for item in items:
        if "mpi_command" in item.fixturenames:
            item.add_marker(pytest.mark.ranks)
    items.sort(key=lambda item: [not item.nodeid.startswith(f"tests/{start}") for start in FIRST])


@pytest.fixture(scope="session")
def shared_data():
    """Other people's measurements and meshes, which the repository does not hold."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("third-party data is absent")
    return folder


@pytest.fixture(scope="session")
def mpi_command():
    """The words that start Python with `arguments` on `ranks` ranks."""
    launcher = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return lambda ranks, *arguments: [launcher, "-n", str(ranks), sys.executable, *map(str, arguments)]


@pytest.fixture(scope="session")
def mpirun(mpi_command):
    """Run Python under MPI with a time-out, and return the finished process."""

    def run(ranks, *arguments, cwd=ROOT, timeout=300):
        command = ["timeout", str(timeout), *mpi_command(ranks, *arguments)]
        return subprocess.run(command, cwd=cwd, capture_output=True, text=True, stdin=subprocess.DEVNULL)

    return run


@pytest.fixture(scope="session")
def paper_chain():
    """The chain of the paper's network examples."""
    import fe_chaindamage as fc

    return fc.Chain(10, 0.6e-9, 5, 7e-9, 145)


@pytest.fixture(scope="session")
def rubber():
    """A soft rubber that breaks at a stretch of about 2."""
    import fe_chaindamage as fc

    return fc.EightChain(fc.Chain(5.8, 0.6e-9, 5, 7e-9, 145), force_concentration=440)


@pytest.fixture(scope="session")
def own_law():
    """A law as a user writes it: W = C : A - 2 ln J, with tau dA/dt = C^-1 - A in backward Euler steps."""
    import numpy as np

    import fe_chaindamage as fc

    class Fluid(fc.Law):
        modulus, viscous, history = 2.0, True, (fc.Variable("A", np.eye(3)),)

        def update(self, F, old, dt):
            kept, H = 1 / (1 + dt / 1.5), np.linalg.inv(F).swapaxes(1, 2)
            A = kept * old["A"] + (1 - kept) * H.swapaxes(1, 2) @ H
            tangent = np.einsum("ik,njl->nijkl", np.eye(3), old["A"]) + np.einsum("nil,nkj->nijkl", H, H)
            energy = np.einsum("nij,nij->n", F @ A, F) - 3 - np.log(np.linalg.det(F @ A @ F.swapaxes(1, 2)))
            return fc.Update(2 * (F @ A - H), 2 * kept * tangent, energy, {"A": A})

    return Fluid()


@pytest.fixture(scope="session", params=["branches", "own law"])
def viscous(request, rubber, own_law):
    import fe_chaindamage as fc

    if request.param == "branches":
        return fc.Viscoelastic(rubber, [fc.Branch(2.0, 1.5), fc.Branch(0.5, 0.1)])
    return fc.Combined(rubber, [own_law])
