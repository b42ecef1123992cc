"""A load that varies along its boundary, at the nodes of a mesh."""

from mpi4py import MPI

import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array, finite_array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.statement.loads import Profile, takes_time
from fe_chaindamage.fem.parallel import shared_errors
from fe_chaindamage.fem.part import Part

_ROUND_OFF = 1e-9  # of the body's size, in looking for a node in another mesh


class NodalProfile:
    """`nodes` are those of a scalar Lagrange `space` that lie on the part. Every method is collective."""

    def __init__(self, profile: Profile, mesh: dolfinx.mesh.Mesh, degree: int, part: Part) -> None:
        self._profile, self._comm, self._name = profile, mesh.comm, f'the load on "{part.name}"'
        self.space = dolfinx.fem.functionspace(mesh, ("Lagrange", degree))
        self.field = dolfinx.fem.Function(self.space)
        self.size = len(self.field.x.array)
        mesh.topology.create_connectivity(part.dim, mesh.topology.dim)
        self.nodes = dolfinx.fem.locate_dofs_topological(self.space, part.dim, part.entities)
        self.x = self.space.tabulate_dof_coordinates()[self.nodes].T.copy()
        self._shape = None
        if isinstance(profile.shape, dolfinx.fem.Function):
            self._shape = self._interpolate(profile.shape)
        elif not takes_time(profile.shape):
            self._shape = self._call()
        elif self._largest(self.at(0.0, 0.0)) > _ROUND_OFF * self._largest(self.at(1.0, 1.0)):
            raise InputError(
                f"{self._name} must be zero at time 0, since a body starts unloaded; "
                "multiply it by a ramp, such as min(10 * t, 1)"
            )

    def at(self, time: float, amplitude: float) -> Array:
        """The values at the nodes, given the time and the value of the history then."""
        if self._shape is not None:
            return amplitude * self._shape
        return self._call(time if self._profile.history is None else amplitude)

    def _largest(self, values: Array) -> float:
        return self._comm.allreduce(float(np.abs(values).max(initial=0)), op=MPI.MAX)

    def _call(self, *time: float) -> Array:
        values = np.zeros(len(self.nodes))
        with shared_errors(self._comm):
            if len(values):
                try:
                    given = self._profile.shape(self.x.copy(), *time)
                except Exception as error:
                    raise InputError(
                        f"{self._name} raised {error!r}; it is called with x of shape (3, n)"
                    ) from error
                given = finite_array(self._name, given)
                if given.shape not in ((), values.shape):
                    raise InputError(f"{self._name} must return one number for each point, not {given.shape}")
                values[:] = given
        return values

    def _interpolate(self, function: dolfinx.fem.Function) -> Array:
        mesh, source = self.space.mesh, function.function_space
        self.field.x.array[:] = np.nan
        if source.mesh is mesh:
            self.field.interpolate(function)
        else:  # such as the mesh that this one was refined from
            cells = np.flatnonzero(np.isin(self.space.dofmap.list, self.nodes).any(axis=1)).astype(np.int32)
            padding = _ROUND_OFF * self._largest(mesh.geometry.x)
            owners = dolfinx.fem.create_interpolation_data(self.space, source, cells, padding=padding)
            with shared_errors(self._comm):
                if (np.asarray(owners.src_owner) < 0).any():
                    raise InputError(f"{self._name} is a function on a mesh that does not cover this one")
            self.field.interpolate_nonmatching(function, cells, owners)
        self.field.x.scatter_forward()
        values, self.field.x.array[:] = self.field.x.array[self.nodes], 0
        with shared_errors(self._comm):
            return finite_array(self._name, values)
