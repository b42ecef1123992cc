"""Read HDF5 arrays in a process of their own, because h5py and DOLFINx bring clashing HDF5 libraries.

Run as a script, this takes a limit on values, then pairs of file and data set, and prints the arrays as .npy.
"""

import io
import sys

import numpy as np


def _print_arrays(limit: int, words: list[str]) -> None:
    try:
        import h5py
    except ImportError:
        sys.exit("reading HDF5 needs h5py; install it with `pip install h5py`")
    output = io.BytesIO()
    for file, name in zip(words[::2], words[1::2], strict=True):
        try:
            with h5py.File(file, "r") as store:
                if store[name].size > limit:
                    sys.exit(f"{name} in {file} exceeds the limit of {limit:,} values; coarsen the mesh")
                np.save(output, store[name][()], allow_pickle=False)
        except FileNotFoundError:
            sys.exit(f"its data file {file} is missing; keep the two files together")
        except (OSError, KeyError, AttributeError, ValueError):
            sys.exit(f"{name} cannot be read from {file}, which may be truncated; export the mesh again")
    sys.stdout.buffer.write(output.getvalue())


if __name__ == "__main__":
    _print_arrays(int(sys.argv[1]), sys.argv[2:])
