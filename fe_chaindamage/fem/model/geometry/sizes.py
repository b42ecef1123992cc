"""How large a cell is, in each direction."""

from typing import NamedTuple

from mpi4py import MPI  # noqa: F401

import basix
import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array

# The sum of squared distances from the centre, along any one axis, of a regular cell's corners.
_SPREAD = {"triangle": 0.5, "tetrahedron": 0.5, "quadrilateral": 1.0, "hexahedron": 2.0}


class Sizes(NamedTuple):
    """The principal sizes of each cell, smallest first. For a regular cell they all equal its edge."""

    lengths: Array  # (cells, d)
    axes: Array  # (cells, d, d), in columns

    @property
    def mean(self) -> Array:
        """The edge of a regular cell of the same volume."""
        return np.asarray(self.lengths.prod(axis=1) ** (1 / self.lengths.shape[1]))

    @property
    def across(self) -> Array:
        """As `mean`, but a solid cell's longest direction is taken to lie along the crack front."""
        return np.sqrt(self.lengths[:, 0] * self.lengths[:, 1])


def cell_corners(mesh: dolfinx.mesh.Mesh) -> Array:
    """(local cells, corners, d)"""
    count = len(basix.topology(mesh.basix_cell())[0])
    return np.asarray(mesh.geometry.x[mesh.geometry.dofmaps[0][:, :count], : mesh.topology.dim])


def cell_sizes(mesh: dolfinx.mesh.Mesh) -> Sizes:
    """From the second moments of the corners, for all local cells."""
    return sizes_of(cell_corners(mesh), mesh.topology.cell_name())


def sizes_of(corners: Array, cell_name: str) -> Sizes:
    offsets = corners - corners.mean(axis=1, keepdims=True)
    squares, axes = np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets / _SPREAD[cell_name])
    return Sizes(np.sqrt(np.maximum(squares, 0)), axes)
