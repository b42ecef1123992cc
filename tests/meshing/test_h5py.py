import os
import subprocess
import sys

import pytest

SCRIPT = """
from mpi4py import MPI
import dolfinx
from fe_chaindamage import studies
import h5py

with dolfinx.io.XDMFFile(MPI.COMM_SELF, "a.xdmf", "w") as file:
    file.write_mesh(studies.rectangle(divisions=2).mesh)
with h5py.File("a.h5") as store:
    print(store["Mesh/mesh/topology"][()].shape)
"""


@pytest.mark.skipif(bool(os.environ.get("LD_PRELOAD")), reason="h5py must then be imported first")
def test_h5py_reads_what_dolfinx_wrote_in_the_same_script(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "(8, 3)\n", done.stderr
