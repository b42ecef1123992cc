"""Lets a script in .venv import dolfinx or petsc4py before mpi4py. setup.sh installs it.

The DOLFINx wheel does not know where the MPI library is, and relies on mpi4py having loaded it.
"""

import importlib
import sys


class LoadMpiFirst:
    """An import hook that finds nothing itself."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name in ("petsc4py.lib", "dolfinx.cpp"):
            importlib.import_module("mpi4py.MPI")


sys.meta_path.insert(0, LoadMpiFirst)
