"""gmsh's own formats, read by gmsh."""

import re
import shutil
import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.gmsh_model import Gmsh, meshed_dimension, model_record, session
from fe_chaindamage.meshing.readers.text import mesh_text
from fe_chaindamage.meshing.record import MAX_CELLS, Record, require_cell_count, require_unique_nodes

_HEADER = re.compile(rb"\$MeshFormat\s+(\d(?:\.\d)?)\s+([01])\s+\d+\s")
_COMMENTS = re.compile(r"\A\s*(\$Comments\b.*?\$EndComments\s*)*", re.DOTALL)
_AFTER_THE_END = re.compile(rb"(\n\$End\w+\n)[^$]+\Z")  # gmsh passes over text outside the sections
_NOT_CODE = re.compile(r""""[^"]*"|'[^']*'|//[^\n]*|/\*.*?\*/""", re.DOTALL)
# A mesh of 27-node hexahedra has eight nodes per cell, and more on its surface.
_MAX_NODES = 10 * MAX_CELLS


def read_msh(path: Path) -> Record:
    content = path.read_bytes()
    header = _HEADER.match(content)
    if header is None or header[2] == b"0":
        text = _COMMENTS.sub("", mesh_text(content), count=1)
        content = "".join(f"{line.strip()}\n" for line in text.split("\n") if line.strip()).encode()
        content = _AFTER_THE_END.sub(rb"\1", content)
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
    if swapped and not binary:
        _require_whole_elements(content)
        _require_one_place_each(content)
    with tempfile.TemporaryDirectory() as folder, session({"Mesh.SwitchElementTags": swapped}) as gmsh:
        # A copy, also because gmsh would run a script "name.msh.opt" that lies beside the file.
        copy = Path(folder) / "mesh.msh"
        copy.write_bytes(content)
        try:
            gmsh.merge(str(copy))
        except Exception as error:
            cause = str(error).replace(str(copy), path.name)
            raise InputError(f"is damaged (gmsh reports: {cause}); export it again") from None
        _require_all_partitions(gmsh, path)
        return model_record(gmsh, _swapped_groups(gmsh) if swapped else _physical_groups(gmsh))


def _swapped_groups(gmsh: Gmsh) -> dict[tuple[int, int], list[int]]:
    """Each entity is a group. In a partitioned file it is the parent of its pieces, and of their seams."""
    groups: dict[tuple[int, int], list[int]] = {}
    for dim, tag in gmsh.model.getEntities():
        parent_dim, parent = gmsh.model.getParent(dim, tag)
        number = tag if parent_dim < 0 else parent if parent_dim == dim else 0
        if number and _is_meshed(gmsh, dim, tag) and not _is_ghost(gmsh, dim, tag):
            groups.setdefault((dim, abs(number)), []).append(tag)
    return groups


def _require_all_partitions(gmsh: Gmsh, path: Path) -> None:
    """gmsh can save each partition to a file of its own, name_1.msh and so on."""
    dim, count = meshed_dimension(gmsh), gmsh.model.getNumberOfPartitions()
    pieces = [
        tag
        for _, tag in gmsh.model.getEntities(dim)
        if _is_meshed(gmsh, dim, tag) and not _is_ghost(gmsh, dim, tag)
    ]
    present = {int(number) for tag in pieces for number in gmsh.model.getPartitions(dim, tag)}
    # MSH 2 does not state how many partitions there are.
    second = path.with_stem(path.stem.removesuffix("_1") + "_2")
    if len(present) == 1 and (count > 1 or (path.stem.endswith("_1") and second.exists())):
        raise InputError(
            f"holds only partition {present.pop()} of a mesh; save it with Mesh.PartitionSplitMeshFiles = 0"
        )


def _is_meshed(gmsh: Gmsh, dim: int, entity: int) -> bool:
    return len(gmsh.model.mesh.getElementTypes(dim, entity)) > 0


def _is_ghost(gmsh: Gmsh, dim: int, entity: int) -> bool:
    return gmsh.model.getType(dim, entity).startswith("Ghost")


def _require_whole(content: bytes) -> None:
    last = content.rstrip().rpartition(b"\n")[2]
    closed = last.startswith(b"$End") and re.search(rb"\$" + re.escape(last[4:]) + rb"\s", content)
    if not closed:
        raise InputError("is truncated: a closing $End line is missing; export it again")
    if b"$EndElements" not in content:
        raise InputError(
            "has no $Elements; mesh the body before you save it or, if it is truncated, save again"
        )


def _require_whole_elements(content: bytes) -> None:
    """gmsh reads an MSH 2 element that is cut short on into the next line, and loses cells without a word."""
    count, *lines = content.partition(b"\n$Elements\n")[2].partition(b"$EndElements")[0].splitlines()
    sizes: dict[tuple[bytes, ...], int] = {}
    for fields in map(bytes.split, lines):
        # Elements of one type, with one number of tags, have lines of one length.
        if len(fields) < 4 or sizes.setdefault(tuple(fields[1:3]), len(fields)) != len(fields):
            raise InputError(f"is damaged near element {fields[0].decode()}; export it again")
    if count != b"%d" % len(lines):
        raise InputError(f"is damaged: it lists {len(lines)} elements, not {count.decode()}; export it again")


def _require_one_place_each(content: bytes) -> None:
    """Of two nodes with one number in MSH 2, gmsh keeps the last without a word."""
    words = content.partition(b"\n$Nodes\n")[2].partition(b"$EndNodes")[0].split()[1:]
    table = np.empty((0, 4))
    with suppress(ValueError):  # gmsh names that fault
        table = np.array(words, dtype=float).reshape(-1, 4)
    require_unique_nodes(table[:, 0].astype(np.int64), table[:, 1:])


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
    """The mesh that gmsh would save after running the script."""
    with tempfile.TemporaryDirectory() as folder, session({}, apart=True) as gmsh:
        _run(gmsh, _legible(path, Path(folder)))
        dim = gmsh.model.getDimension()
        # A script may make its own mesh, and open a crack in it.
        if meshed_dimension(gmsh) < dim or _unmeshed(gmsh, dim):
            gmsh.model.mesh.generate(dim)
        kind, notes = "volume" if dim == 3 else "surface", []
        if empty := _unmeshed(gmsh, dim):
            notes.append(f"gmsh made no cells in {kind} {', '.join(map(str, empty))}")
        scaffolding = sorted({tag for _, tag in gmsh.model.getEntities(dim)} - _saved(gmsh, dim))
        if dropped := [
            tag for tag in scaffolding if _is_meshed(gmsh, dim, tag) and not _is_ghost(gmsh, dim, tag)
        ]:
            notes.append(f"left out, as in no physical group: {kind} {', '.join(map(str, dropped))}")
        for tag in dropped:
            gmsh.model.mesh.removeElements(dim, tag)
        record = model_record(gmsh, _physical_groups(gmsh))
        return replace(
            record, points=record.points * gmsh.option.getNumber("Mesh.ScalingFactor"), notes=notes
        )


def _saved(gmsh: Gmsh, dim: int) -> set[int]:
    """The entities of the body. Where that is a physical group, gmsh saves no others."""
    body = {entity for (d, _), entities in _physical_groups(gmsh).items() if d == dim for entity in entities}
    if body and not gmsh.option.getNumber("Mesh.SaveAll"):
        return body
    return {tag for _, tag in gmsh.model.getEntities(dim)}


def _unmeshed(gmsh: Gmsh, dim: int) -> list[int]:
    if dim < 2:
        return []
    partitioned = {gmsh.model.getParent(*entity) for entity in gmsh.model.getEntities(dim)}
    return sorted(
        tag for tag in _saved(gmsh, dim) if not _is_meshed(gmsh, dim, tag) and (dim, tag) not in partitioned
    )


def _legible(path: Path, scratch: Path) -> Path:
    """The script, or a copy that gmsh reads to its end.

    Without a word, gmsh skips a last line that has no line break, and stops at a character that is not ASCII.
    """
    content = path.read_bytes()
    text = mesh_text(content).replace("\N{NO-BREAK SPACE}", " ")
    code = _NOT_CODE.sub(lambda found: "\n" * found[0].count("\n"), text)
    if not code.strip():
        raise InputError("holds no commands")
    if odd := re.search(r"[^\x01-\x7f]|\bExit\s*;", code):  # Exit would end gmsh before it meshes
        line = code.count("\n", 0, odd.start()) + 1
        raise InputError(f"line {line}: {odd[0]!r} cannot be used outside quotes and comments; remove it")
    if text.encode() == content.replace(b"\r\n", b"\n") and not code.rpartition("\n")[2].strip():
        return path
    if re.search(r"\b(Include|Merge|ShapeFromFile)\b", code):  # a copy would not find those files
        raise InputError(
            "must be saved as plain UTF-8, without a byte-order mark and with a final line break"
        )
    copy = scratch / path.name
    copy.write_bytes(f"{text}\n".encode())
    if (options := path.with_name(f"{path.name}.opt")).is_file():  # gmsh runs this too
        shutil.copy(options, scratch)
    return copy


def _run(gmsh: Gmsh, script: Path) -> None:
    """Run a script to its end, and report its first error, which is the cause of the others."""
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.logger.start()
    try:
        gmsh.merge(str(script))
        log = gmsh.logger.get()
    except UnicodeDecodeError as error:  # a syntax error quotes one byte of a longer character
        log = [error.object.decode(errors="replace")]
    finally:
        gmsh.logger.stop()
        gmsh.option.setNumber("General.AbortOnError", 2)
    for line in log:
        if line.startswith("Error"):
            raise InputError("gmsh reports: " + line.partition(": ")[2].replace(f"'{script}', ", ""))


def _physical_groups(gmsh: Gmsh) -> dict[tuple[int, int], list[int]]:
    return {
        (dim, number): list(gmsh.model.getEntitiesForPhysicalGroup(dim, number))
        for dim, number in gmsh.model.getPhysicalGroups()
    }
