from mpi4py import MPI  # noqa: F401  (loads the MPI library for DOLFINx)

import basix
import dolfinx
import gmsh
import numpy as np
import pytest


def _nodes(specimen, part):
    mesh = specimen.mesh
    mesh.topology.create_connectivity(part.dim, mesh.topology.dim)
    return mesh.geometry.x[dolfinx.mesh.entities_to_geometry(mesh, part.dim, part.entities)]


@pytest.fixture(scope="session")
def nodes():
    """The coordinates of a part's nodes: (entities, nodes, 3)."""
    return _nodes


@pytest.fixture(scope="session")
def measure():
    """The length, area or volume of a part, or of the whole mesh, by quadrature on DOLFINx's geometry."""

    def integrate(specimen, part=None):
        mesh = specimen.mesh
        x = mesh.geometry.x[mesh.geometry.dofmaps[0]] if part is None else _nodes(specimen, part)
        cell = basix.cell.subentity_types(mesh.basix_cell())[-1 if part is None else part.dim][0]
        element = basix.create_element(
            basix.ElementFamily.P, cell, mesh.geometry.cmaps[0].degree, basix.LagrangeVariant.equispaced
        )
        points, weights = basix.make_quadrature(cell, 6)
        J = np.einsum("iqn,cnj->cqij", element.tabulate(1, points)[1:, :, :, 0], x)
        return float((np.sqrt(np.linalg.det(J @ J.swapaxes(2, 3))) @ weights).sum())

    return integrate


@pytest.fixture
def write(tmp_path):
    """Write text or bytes into a folder whose name has a space and an accent."""
    folder = tmp_path / "mes éprouvettes"
    folder.mkdir()

    def save(name, content):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save


@pytest.fixture
def saved(write):
    """Let gmsh mesh a script and save it, in the format of the name."""

    def save(script, name="body.msh", generate=True, **options):
        path = write("source.geo", script)
        gmsh.initialize(interruptible=False)
        try:
            gmsh.option.setNumber("General.Terminal", 0)
            gmsh.open(str(path))
            for option, value in options.items():
                gmsh.option.setNumber(f"Mesh.{option}", value)
            if generate:
                gmsh.model.mesh.generate(3)
            gmsh.write(str(path.with_name(name)))
        finally:
            gmsh.finalize()
        return path.with_name(name)

    return save
