"""A distributed mesh with its named groups."""

import unicodedata
from collections.abc import Callable, Sequence

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.parallel import shared_errors
from fe_chaindamage.fem.part import Part
from fe_chaindamage.meshing.cleaning import clean
from fe_chaindamage.meshing.node_sets import box_sides
from fe_chaindamage.meshing.record import Group, Record, entity_dimension, order_of, same_vertices


class Specimen:
    """A DOLFINx `mesh` and its named `groups`, as made by `read_mesh` or by a built-in shape.

    `mesh.topology.original_cell_index`, and the order of each cell's vertices, are the same on any number of
    ranks. Names match regardless of letter case and surrounding spaces. `notes` say what a file holds that
    the mesh does not.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        groups: Sequence[Group],
        sides: Sequence[Group],
        source: str,
        notes: Sequence[str] = (),
    ) -> None:
        self.mesh = mesh
        self.notes = tuple(notes)
        self._groups = groups
        self._sides = sides
        self._source = source

    @property
    def groups(self) -> tuple[str, ...]:
        """The groups' names. A group that has only a number is named by that."""
        return tuple(dict.fromkeys(group.name for group in self._groups))

    def boundary(self, name: str | int) -> Part:
        """A group of facets, edges or vertices, or a side "x_min" ... "z_max" of the box. Collective."""
        group = self._find("boundary", name)
        dim = entity_dimension(group.members.shape[1])
        topology = self.mesh.topology
        topology.create_entities(dim)
        topology.create_connectivity(dim, topology.dim)
        topology.create_connectivity(topology.dim, dim)
        index_map = topology.index_map(dim)
        entities = np.arange(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
        nodes = dolfinx.mesh.entities_to_geometry(self.mesh, dim, entities)[:, : group.members.shape[1]]
        rows = self.mesh.geometry.input_global_indices[nodes]
        near = np.isin(rows, group.members).all(axis=1)
        return Part(group.name, dim, entities[near][same_vertices(rows[near], group.members)])

    def region(self, name: str | int) -> Part:
        """A group of cells. Collective."""
        group = self._find("region", name)
        inside = np.isin(self.mesh.topology.original_cell_index, group.members)
        return Part(group.name, self.mesh.topology.dim, np.flatnonzero(inside).astype(np.int32))

    def describe(self) -> str:
        """The size, the bounds and the groups, as `chaindamage mesh` prints them. Collective."""
        topology, dim = self.mesh.topology, self.mesh.topology.dim
        x = self.mesh.geometry.x
        low = np.min(self.mesh.comm.allgather(x.min(axis=0, initial=np.inf)), axis=0)
        high = np.max(self.mesh.comm.allgather(x.max(axis=0, initial=-np.inf)), axis=0)
        order = self.mesh.ufl_domain().ufl_coordinate_element().degree
        lines = [
            f"cells     {topology.index_map(dim).size_global} ({topology.cell_name()}, order {order})",
            f"vertices  {topology.index_map(0).size_global}",
            *(f"{'xyz'[i]}         {low[i]:.8g} to {high[i]:.8g}" for i in range(dim)),
            "groups" if self._groups else "groups    none",
        ]
        width = max((len(_label(group)) for group in self._groups), default=0)
        for group in self._groups:
            if group.kind == "cells":
                role, unit = "region", "cells"
            else:
                d = entity_dimension(group.members.shape[1])
                role, unit = "boundary", "facets" if d == dim - 1 else ("vertices", "edges")[d]
            size = f"unusable: {group.fault}" if group.fault else f"{unit}: {len(group.members)}"
            lines.append(f"  {_label(group):{width}}  {role:8}  {size}")
        lines.append(f"box sides {', '.join(side.name for side in self._sides)}")
        return "\n".join([*lines, *(f"note      {note}" for note in self.notes)])

    def _find(self, role: str, name: str | int) -> Group:
        own = [group for group in self._groups if (group.kind == "cells") == (role == "region")]
        sides = self._sides if role == "boundary" else []
        found = _matches(own, name) or _matches(sides, name)
        if not found:
            listed = ", ".join(dict.fromkeys(map(_label, own))) or "none"
            message = f'{role} "{name}" not found in {self._source}; its {role} groups are {listed}'
            if others := [_label(group) for group in self._groups if group not in own]:
                message += f"; its {'regions' if sides else 'boundaries'} are {', '.join(others)}"
            if sides:
                message += f"; the sides of its box are {', '.join(side.name for side in sides)}"
            raise InputError(message)
        group = found[0]
        if len(found) > 1:
            choices = " and ".join(f'"{_label(other)}"' for other in found)
            distinct = len({other.name for other in found}) == len(found)
            remedy = f'write a name in full, as "{group.name}"' if distinct else "rename one"
            raise InputError(f'{role} "{name}" is ambiguous in {self._source}: it fits {choices}; {remedy}')
        if group.fault:
            raise InputError(f'{role} "{group.name}" of {self._source} cannot be used: {group.fault}')
        return group


def _label(group: Group) -> str:
    return (
        group.name
        if group.number is None or group.name == str(group.number)
        else f"{group.name} ({group.number})"
    )


def _matches(groups: Sequence[Group], name: str | int) -> list[Group]:
    """The groups that `name` may mean. The exact spelling comes first, and an integer is first a number."""
    text = _folded(str(name))
    numbered = [group for group in groups if group.number is not None and str(group.number) == text]
    # gmsh numbers each dimension separately, and a bare number means the facets.
    numbered = [group for group in numbered if group.members.shape[1:] == _widest(numbered)]
    titled = [group for group in groups if group.name != str(group.number)]
    named = [group for group in titled if group.name == name] or [
        group for group in titled if _folded(group.name) == text
    ]
    named = named or [group for group in groups if group.alias and _folded(group.alias) == text]
    if len(named) > 1 and len({group.name for group in named}) == 1 and named[0].kind == "entities":
        # One name for a line and its end points, say, is the line.
        main = max(named, key=lambda group: group.members.shape[1])
        lower = [
            group for group in named if group.members.shape[1] < main.members.shape[1] and not group.fault
        ]
        named = [
            group for group in named if not (group in lower and np.isin(group.members, main.members).all())
        ]
    return (named or numbered) if isinstance(name, str) else (numbered or named)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _widest(groups: Sequence[Group]) -> tuple[int, ...]:
    return max(group.members.shape[1:] for group in groups)


def distribute(comm: MPI.Comm, source: str, make: Callable[[], Record]) -> Specimen:
    """Make and clean a record on rank 0, and partition it. Every InputError is prefixed with `source`."""
    description = None
    with shared_errors(comm):
        if comm.rank == 0:
            try:
                record = clean(make())
            except OSError as error:
                raise InputError(f"{error.filename or source}: cannot be read: {error.strerror}") from None
            except InputError as error:
                raise InputError(f"{source}: {error}") from None
            points, (block,) = record.points, record.blocks
            description = (
                block.cell,
                order_of(block),
                points.shape[1],
                record.groups,
                box_sides(points, block),
                record.notes,
            )
    cell, order, dim, groups, sides, notes = comm.bcast(description, root=0)
    element = basix.ufl.element("Lagrange", cell, order, shape=(dim,))
    if comm.rank == 0:
        nodes = block.nodes
    else:
        points, nodes = np.empty((0, dim)), np.empty((0, element.basix_element.dim), dtype=np.int64)
    return Specimen(dolfinx.mesh.create_mesh(comm, nodes, element, points), groups, sides, source, notes)
