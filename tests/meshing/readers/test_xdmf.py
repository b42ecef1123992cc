from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import read_mesh, rectangle

MIXED = """<Xdmf Version="3.0"><Domain><Grid Name="Grid">
<Geometry GeometryType="XYZ"><DataItem Dimensions="5 3" Format="XML">
0 0 0  1 0 0  1 1 0  0 1 0  2 0 0</DataItem></Geometry>
<Topology TopologyType="Mixed" NumberOfElements="3"><DataItem Dimensions="13" Format="XML">
5 0 1 2 3  2 2 4 2  4 1 4 2</DataItem></Topology>
<Attribute Name="gmsh:physical" Center="Cell">
<DataItem Dimensions="3" Format="XML">1 7 2</DataItem></Attribute>
</Grid></Domain></Xdmf>
"""


def save(path, specimen, encoding="HDF5"):
    mesh, dim = specimen.mesh, specimen.mesh.topology.dim
    top = specimen.boundary("top").entities
    cells = np.arange(mesh.topology.index_map(dim).size_local, dtype=np.int32)
    right = dolfinx.mesh.compute_midpoints(mesh, dim, cells)[:, 0] > 1
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "w", dolfinx.io.XDMFFile.Encoding[encoding]) as file:
        file.write_mesh(mesh)
        for name, d, entities, values in [
            ("facets", dim - 1, top, 5 + 0 * top),
            ("cells", dim, cells, 1 + right),
        ]:
            tags = dolfinx.mesh.meshtags(mesh, d, entities, values.astype(np.int32))
            tags.name = name
            file.write_meshtags(tags, mesh.geometry)
    return path


@pytest.mark.parametrize(
    ("cell", "depth", "order", "encoding"),
    [
        ("triangle", None, 1, "HDF5"),
        ("quadrilateral", None, 2, "ASCII"),
        ("triangle", 1, 2, "ASCII"),
        ("quadrilateral", 1, 2, "ASCII"),
    ],
)
def test_mesh_and_tags_written_by_dolfinx_come_back(write, measure, cell, depth, order, encoding):
    original = rectangle(width=3, divisions=(3, 2), cell=cell, depth=depth, order=order)
    body = read_mesh(save(write("a.xdmf", ""), original, encoding))
    assert body.mesh.geometry.x.shape == original.mesh.geometry.x.shape
    assert [measure(body), measure(body, body.region(2))] == pytest.approx([3, 2])
    assert np.array_equal(body.boundary(5).entities, body.boundary("y_max").entities)


def test_mixed_topology_keeps_its_tags(write, measure):
    body = read_mesh(write("a.xdmf", MIXED))
    parts = [body.region(1), body.region(2), body.boundary(7)]
    assert [measure(body, part) for part in parts] == pytest.approx([1, 0.5, 2**0.5])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</Domain></Xdmf>", "", "truncated"),
        ("  2 0 0<", "<", "do not fit"),
        ("4 1 4 2<", "4 1 5 2<", "does not exist"),
        ('NumberOfElements="3"', 'NumberOfElements="3000000000"', "limit"),
    ],
)
def test_faulty_file_is_refused(write, old, new, message):
    with pytest.raises(InputError, match=rf"bad\.xdmf: .*{message}"):
        read_mesh(write("bad.xdmf", MIXED.replace(old, new)))


def test_truncated_data_file_is_named(write):
    path = save(write("a.xdmf", ""), rectangle())
    write("a.h5", path.with_suffix(".h5").read_bytes()[:3000])
    with pytest.raises(InputError, match=r"a\.h5, which may be truncated"):
        read_mesh(path)
