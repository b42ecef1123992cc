"""Read a mesh file of any supported format, with the files that hold its tags."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.cleaning import require_usable_cells
from fe_chaindamage.meshing.readers.abaqus.mesh import read_inp
from fe_chaindamage.meshing.readers.dolfin_xml import companions, read_xml, read_xml_tags
from fe_chaindamage.meshing.readers.gmsh_files import read_geo, read_msh
from fe_chaindamage.meshing.readers.med import read_med
from fe_chaindamage.meshing.readers.nastran.mesh import read_bdf, read_deck
from fe_chaindamage.meshing.readers.second_file import joined_groups, matched_groups
from fe_chaindamage.meshing.readers.vtk.legacy import read_vtk
from fe_chaindamage.meshing.readers.vtk.xml_files import read_vtk_xml
from fe_chaindamage.meshing.readers.xdmf import read_xdmf
from fe_chaindamage.meshing.record import Record
from fe_chaindamage.meshing.specimen import Specimen, distribute

type File = str | os.PathLike[str]

_READERS = {
    ".msh": read_msh,
    ".geo": read_geo,
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
    ".inp": read_inp,
    **dict.fromkeys((".vtu", ".vtp", ".vts", ".vtr", ".vti"), read_vtk_xml),
    ".vtk": read_vtk,
    ".xml": read_xml,
    ".xml.gz": read_xml,
    ".med": read_med,
    ".bdf": read_bdf,
    ".nas": read_bdf,
    **dict.fromkeys((".fem", ".dat"), read_deck),
}


def read_mesh(path: File, *, tags: File | Sequence[File] = (), comm: MPI.Comm = MPI.COMM_WORLD) -> Specimen:
    """Read a mesh file on rank 0, and distribute it. docs/meshes.md lists the formats. Collective.

    `tags` names further files with tags on its facets or cells. What is left out is noted on standard error.
    A .geo file is a script that gmsh runs, with your rights: read only those that you trust.
    """
    specimen = read_quietly(path, tags, comm)
    for note in specimen.notes if comm.rank == 0 else ():
        with suppress(OSError):
            print(f"note: {path}: {note}", file=sys.stderr, flush=True)
    return specimen


def read_quietly(path: File, tags: File | Sequence[File], comm: MPI.Comm = MPI.COMM_WORLD) -> Specimen:
    """As `read_mesh`, for a caller that shows the notes itself."""
    names = [path, *(tags if isinstance(tags, list | tuple) else [] if tags is None else [tags])]
    for name in names:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f'a mesh and its tags are given as paths, such as "mesh.xdmf", not as {name!r}')
    file, *others = map(Path, names)
    return distribute(comm, str(file), lambda: _with_tags(file, others))


def _with_tags(file: Path, others: list[Path]) -> Record:
    mesh = _read(file)
    if not others and _READERS[_suffix(file)] is read_xml:
        others = companions(file)
    if not others:
        return mesh
    require_usable_cells(mesh)
    files, notes = [(file.stem, mesh.groups)], list(mesh.notes)
    for other in others:
        try:
            tags = _read_tags(other, file, mesh)
            files.append((other.stem, matched_groups(mesh, tags)))
        except InputError as error:
            raise InputError(f"tags in {other}: {error}") from None
        notes += [f"tags in {other}: {note}" for note in tags.notes]
    return replace(mesh, groups=joined_groups(mesh, files), notes=notes)


def _read_tags(other: Path, file: Path, mesh: Record) -> Record:
    reader = _READERS[_suffix(other)]
    alike = reader is _READERS[_suffix(file)]
    if reader is read_xml:
        if not alike:
            raise InputError("DOLFIN's XML tags count the cells of its own mesh; give that .xml mesh")
        return read_xml_tags(other, mesh)
    return read_xdmf(other, mesh.points) if reader is read_xdmf and alike else _read(other)


def _read(file: Path) -> Record:
    reader = _READERS[_suffix(file)]
    if not file.stat().st_size:
        raise InputError("is empty, so it may be truncated; export it again")
    return reader(file)


def _suffix(file: Path) -> str:
    for suffix in _READERS:
        if file.name.lower().endswith(suffix):
            return suffix
    if file.suffix.lower() in (".pvtu", ".pvd", ".vtm"):
        raise InputError("only lists other files; give its .vtu file or, if it has several, join them in one")
    raise InputError(f"is not a known kind of mesh file; use one of {', '.join(_READERS)}")
