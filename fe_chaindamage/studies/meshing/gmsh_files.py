"""gmsh's own formats, read by gmsh."""

import re
import sys
import tempfile
from pathlib import Path

import gmsh

from fe_chaindamage.errors import InputError
from fe_chaindamage.studies.meshing.gmsh_model import meshed_dimension, model_record, session
from fe_chaindamage.studies.meshing.record import MAX_CELLS, Record, require_cell_count
from fe_chaindamage.studies.meshing.text import mesh_text

_HEADER = re.compile(rb"\$MeshFormat\s+(\d(?:\.\d)?)\s+([01])\s+\d+\s")
_COMMENTS = re.compile(r"\A\s*(\$Comments\b.*?\$EndComments\s*)*", re.DOTALL)
# A mesh of 27-node hexahedra has eight nodes per cell, and more on its surface.
_MAX_NODES = 10 * MAX_CELLS


def read_msh(path: Path) -> Record:
    content = path.read_bytes()
    header = _HEADER.match(content)
    if header is None or header[2] == b"0":
        text = _COMMENTS.sub("", mesh_text(content), count=1)
        content = "".join(f"{line.strip()}\n" for line in text.split("\n") if line.strip()).encode()
        header = _HEADER.match(content)
    # gmsh runs as a script any file that it does not recognise, whatever its name.
    if header is None:
        raise InputError(
            "does not start with $MeshFormat, so it is not a gmsh mesh; save it as MSH 4.1 or 2.2"
        )
    version = float(header[1])
    if not (2 <= version < 3 or 4 <= version <= 4.1):
        raise InputError(f"has MSH version {version:g}; save it as MSH 4.1 or 2.2")
    _require_whole(content)
    binary = header[2] == b"1"
    if (nodes := _stated_count(content, b"Nodes", version, binary)) > _MAX_NODES:
        raise InputError(f"{nodes:,} nodes exceed the limit of {_MAX_NODES:,}; coarsen the mesh")
    require_cell_count(_stated_count(content, b"Elements", version, binary))

    # MSH 2 tags each element, but gmsh gives a group to whole entities, and other programs put several groups
    # in one entity. Swapping the two tags makes each group an entity.
    swapped = version < 3
    with tempfile.TemporaryDirectory() as folder, session({"Mesh.SwitchElementTags": swapped}):
        # A copy, also because gmsh would run a script "name.msh.opt" that lies beside the file.
        copy = Path(folder) / "mesh.msh"
        copy.write_bytes(content)
        try:
            gmsh.merge(str(copy))
        except Exception as error:
            cause = str(error).replace(str(copy), path.name)
            raise InputError(f"is damaged (gmsh reports: {cause}); export it again") from None
        if not swapped:
            return model_record(_physical_groups())
        groups: dict[tuple[int, int], list[int]] = {}
        for dim, tag in gmsh.model.getEntities():
            if tag and len(gmsh.model.mesh.getElementTypes(dim, tag)):
                groups.setdefault((dim, abs(tag)), []).append(tag)
        return model_record(groups)


def _require_whole(content: bytes) -> None:
    last = content.rstrip().rpartition(b"\n")[2]
    closed = last.startswith(b"$End") and re.search(rb"\$" + re.escape(last[4:]) + rb"\s", content)
    if not closed or b"$EndElements" not in content:
        raise InputError("is truncated, or has no elements: a closing $End line is missing; export it again")


def _stated_count(content: bytes, section: bytes, version: float, binary: bool) -> int:
    """The number of nodes or elements that a section announces, for which gmsh reserves memory."""
    found = re.search(rb"\n\$(?:Parametric)?" + section + rb"\r?\n", content)
    start = content[found.end() : found.end() + 80] if found else b""
    if found and binary and version >= 4:
        return int.from_bytes(start[8:16], sys.byteorder)
    count = re.match(rb"\d+\s+(\d+)" if version >= 4 else rb"(\d+)", start)
    if count is None:
        raise InputError(f"is damaged: its ${section.decode()} section has no count; export it again")
    return int(count[1])


def read_geo(path: Path) -> Record:
    content = path.read_bytes()
    text = mesh_text(content)
    if re.search(r"\bExit\s*;", re.sub(r'"[^"\n]*"|//[^\n]*|/\*.*?\*/', "", text, flags=re.DOTALL)):
        raise InputError('has an "Exit;" command, which would end this program; remove it')
    with tempfile.TemporaryDirectory() as folder, session({}):
        script = path
        if text.encode() != content.replace(b"\r\n", b"\n") and not re.search(
            r"\b(Include|Merge|ShapeFromFile)\b", text
        ):
            # gmsh reads only UTF-8 without a mark. A script that names other files must stay beside them.
            script = Path(folder) / path.name
            script.write_bytes(text.encode())
        gmsh.merge(str(script))
        dim = gmsh.model.getDimension()
        if meshed_dimension() < dim:  # a script may make its own mesh, and open a crack in it
            gmsh.model.mesh.generate(dim)
        groups = _physical_groups()
        # As when gmsh saves a mesh: where the body is a physical group, the rest is scaffolding.
        top = max((d for d, _ in groups), default=0)
        if top == dim and not gmsh.option.getNumber("Mesh.SaveAll"):
            body = {entity for (d, _), entities in groups.items() if d == dim for entity in entities}
            for _, entity in gmsh.model.getEntities(dim):
                if entity not in body:
                    gmsh.model.mesh.removeElements(dim, entity)
        return model_record(groups)


def _physical_groups() -> dict[tuple[int, int], list[int]]:
    return {
        (dim, number): list(gmsh.model.getEntitiesForPhysicalGroup(dim, number))
        for dim, number in gmsh.model.getPhysicalGroups()
    }
