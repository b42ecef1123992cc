"""Read HDF5 files in a process of their own, because h5py and DOLFINx may bring clashing HDF5 libraries.

Run as a script, this takes "arrays", a limit on values, and pairs of file and data set, and prints the arrays
as .npy; or it takes "med" and a file, and prints the pickled mesh with its groups.
"""

import io
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

_HEADER_BYTES = 96  # the superblock of an HDF5 file


def run(*words: str) -> bytes:
    """What this script prints when it is given these words."""
    from fe_chaindamage.errors import InputError  # here, since the script itself needs nothing of the package

    # -P keeps this package's folder off the script's import path.
    command = [sys.executable, "-P", __file__, *words]
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(cause or "its HDF5 data is damaged; export the mesh again")
    return done.stdout


def _arrays(h5py: Any, limit: int, words: list[str]) -> bytes:
    output = io.BytesIO()
    for file, name in zip(words[::2], words[1::2], strict=True):
        try:
            with h5py.File(file, "r") as store:
                if store[name].size > limit:
                    sys.exit(f"{name} in {file} exceeds the limit of {limit:,} values; coarsen the mesh")
                np.save(output, store[name][()], allow_pickle=False)
        except FileNotFoundError:
            sys.exit(f"its data file {file} is missing; keep the two files together")
        except (OSError, KeyError, AttributeError, ValueError) as error:
            doubt = ", which may be truncated" if _is_cut(file, error) else f" ({_cause(error)})"
            sys.exit(f"{name} cannot be read from {file}{doubt}; export the mesh again")
    return output.getvalue()


def _med(h5py: Any, file: str) -> bytes:
    """meshio's mesh, and the families of each group of cells and of nodes.

    meshio gets a copy without what it fails on: fields, families without groups, and cells without families.
    """
    import meshio

    copy = io.BytesIO(Path(file).read_bytes())
    groups: dict[str, dict[str, list[int]]] = {"ELEME": {}, "NOEUD": {}}
    try:
        with h5py.File(copy, "r+") as store:
            if len(store["ENS_MAA"]) > 1:
                sys.exit("holds several meshes; write the one you want to a file of its own")
            for field in set(store.get("CHA", ())) - {"gmsh:physical"}:  # which meshio saves as a field
                del store["CHA"][field]
            paths: list[str] = []
            store.visit(paths.append)
            for path in paths:
                parent, _, leaf = path.rpartition("/")
                if leaf in groups and "FAS" in parent.split("/"):
                    _list_families(store.pop(path), groups[leaf])
                elif leaf == "MAI":
                    _complete_cells(store[path])
        return pickle.dumps((meshio.med.read(copy), groups["ELEME"], groups["NOEUD"]))
    except (OSError, KeyError, ValueError, RuntimeError, meshio.ReadError) as error:
        fault = "is truncated" if _is_cut(file, error) else "is not a MED file that meshio can read"
        sys.exit(f"{fault} ({_cause(error)}); export it again")


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:120]


def _is_cut(file: str, error: Exception) -> bool:
    """HDF5 compares a file's size with the one in its header, if the header itself is whole."""
    return "truncated file" in str(error) or Path(file).stat().st_size < _HEADER_BYTES


def _list_families(families: Any, groups: dict[str, list[int]]) -> None:
    for family in families.values():
        for letters in family["GRO/NOM"][()] if "GRO" in family else ():
            name = letters.tobytes().partition(b"\0")[0].decode(errors="replace").strip()
            groups.setdefault(name, []).append(int(family.attrs["NUM"]))


def _complete_cells(kinds: Any) -> None:
    if "H27" in kinds:
        sys.exit("has 27-node hexahedra, which meshio cannot read from MED; save them with 20 nodes")
    if "QU9" in kinds:  # meshio knows only this name, and takes the number of nodes from the data
        kinds.move("QU9", "QU8")
    for cells in kinds.values():
        if "FAM" not in cells:
            cells["FAM"] = np.zeros(cells["NOD"].attrs["NBR"], dtype=int)


def _main(job: str, first: str, *rest: str) -> None:
    try:
        import h5py
    except ImportError:
        sys.exit("reading HDF5 needs h5py; install it with `pip install h5py`")
    sys.stdout.buffer.write(_med(h5py, first) if job == "med" else _arrays(h5py, int(first), list(rest)))


if __name__ == "__main__":
    _main(*sys.argv[1:])
