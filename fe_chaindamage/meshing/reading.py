"""Read a mesh file of any supported format."""

import os
from pathlib import Path

from mpi4py import MPI

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.abaqus import read_inp
from fe_chaindamage.meshing.gmsh_files import read_geo, read_msh
from fe_chaindamage.meshing.record import Record
from fe_chaindamage.meshing.specimen import Specimen, distribute
from fe_chaindamage.meshing.xdmf import read_xdmf

_READERS = {".msh": read_msh, ".geo": read_geo, ".xdmf": read_xdmf, ".xmf": read_xdmf, ".inp": read_inp}


def read_mesh(path: str | os.PathLike[str], *, comm: MPI.Comm = MPI.COMM_WORLD) -> Specimen:
    """Read a gmsh (.msh, .geo), XDMF or Abaqus (.inp) file on rank 0, and distribute it. Collective.

    A .geo file is a script that gmsh runs, with your rights: read only those that you trust.
    """
    file = Path(path)

    def read() -> Record:
        reader = _READERS.get(file.suffix.lower())
        if reader is None:
            raise InputError(f"is not a known kind of mesh file; use one of {', '.join(_READERS)}")
        return reader(file)

    return distribute(comm, str(file), read)
