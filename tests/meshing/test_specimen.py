SCRIPT = """
from mpi4py import MPI
import dolfinx
import numpy as np
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing import notched_strip, read_mesh

comm = MPI.COMM_WORLD

def cells(specimen):
    mesh = specimen.mesh
    return dict(zip(mesh.topology.original_cell_index, mesh.geometry.x[mesh.geometry.dofmaps[0]].tolist()))

for depth in None, 0.2:
    split, whole = (notched_strip(mesh_size=0.1, depth=depth, comm=c) for c in (comm, MPI.COMM_SELF))
    pieces = comm.allgather(cells(split))
    assert all(pieces) and pieces[0] | pieces[1] == cells(whole)
    for name in (*whole.groups, "x_max"):
        part = split.boundary(name)
        index_map = split.mesh.topology.index_map(part.dim)
        marks = dolfinx.la.vector(index_map)
        marks.array[part.entities] = 1
        marks.scatter_forward()
        assert np.array_equal(np.flatnonzero(marks.array), part.entities)
        assert comm.allreduce(marks.array[: index_map.size_local].sum()) == len(whole.boundary(name).entities)
    assert split.describe() == whole.describe()

scripted = read_mesh("meshes/notched_strip.geo")
assert np.array_equal(scripted.region("body").entities, range(len(cells(scripted))))
try:
    read_mesh("absent.msh")
except InputError:
    print("refused", flush=True)
"""


def test_cells_groups_and_errors_are_the_same_on_two_ranks(mpirun):
    done = mpirun(2, "-c", SCRIPT, timeout=120)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("refused") == 2
