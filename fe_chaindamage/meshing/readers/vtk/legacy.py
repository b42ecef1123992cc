"""VTK's legacy files: what is checked before VTK reads them, and what its complaints mean."""

import re
from dataclasses import replace
from pathlib import Path

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.text import mesh_text, require_whole_number
from fe_chaindamage.meshing.readers.vtk.readers import Refused, by_meshio, by_vtk
from fe_chaindamage.meshing.record import Record

_SIGNATURE = b"# vtk DataFile Version"
_HEADER = re.compile(rb"#\s*vtk\s+DataFile\s+Version.*\n.*\n\s*(ASCII|BINARY)\b", re.IGNORECASE)
_UNSTRUCTURED = re.compile(rb"(?i)\sUNSTRUCTURED_GRID\s+POINTS")
# meshio writes these types, which VTK knows only by the names of C.
_SIZED_TYPE = re.compile(rb"(?<= )vtktype(u?)int(8|16|32)(?=\s)")
_C_TYPES = {b"8": b"char", b"16": b"short", b"32": b"int"}
_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE)
_CELL_LIST = re.compile(
    rb"(?i)\n\s*(CELLS|VERTICES|LINES|POLYGONS|TRIANGLE_STRIPS)\s+\d+\s+(\d+)(\s+\d[-\s\d]*)"
)
_TRIPLE = re.compile(rb"\n\s*(?i:(ORIGIN|SPACING|ASPECT_RATIO|DIMENSIONS))\b((?:\s+[-+.\d]\S*)*\s*)")
# A last line that must have something after it.
_OPEN_HEADING = re.compile(
    rb"(?i)\n([a-z][ -~]*|(ASCII|BINARY|DATASET|DIMENSIONS|SPACING|ORIGIN|FIELD|SCALARS)\b[ -~]*\s*)\Z"
)
_RAN_OUT = re.compile(r"Error reading|Cannot read|Could not read|Premature EOF")
_LAST_NUMBERS = 10_000  # how many bytes at the end show what the last number may have been


def read_vtk(path: Path) -> Record:
    content, is_text = _tidied(path.read_bytes())
    if _UNSTRUCTURED.search(content) and not re.search(rb"(?i)CELL_TYPES", content):
        raise InputError("lacks the CELL_TYPES of its cells; if it is truncated, export it again")
    if is_text:
        _require_counts(content)
    renamed = _SIZED_TYPE.sub(lambda found: b"unsigned_" * len(found[1]) + _C_TYPES[found[2]], content)
    try:
        record = by_vtk("legacy", renamed)
    except Refused as complaint:
        lenient = by_meshio("vtk", content, complaint, _stated_cells(content))
        if lenient is None:
            raise InputError(_fault(content, is_text, str(complaint))) from None
        record = lenient
    return replace(record, notes=[*record.notes, *_doubts(content[-_LAST_NUMBERS:], is_text)])


def _doubts(end: bytes, is_text: bool) -> list[str]:
    """Nothing marks the end of a file, so a cut can pass for it."""
    if re.search(rb"(?i)\n\s*(CELL|POINT)_DATA\s+\d+\s*\Z", end):
        return ["it ends with the heading of its data, and has no arrays under it"]
    numbers = re.split(r"(?m)^\s*[A-Za-z_].*$", mesh_text(end))[-1].split() if is_text else []
    if not numbers or not end[-1:].isdigit():
        return []
    *others, last = numbers
    if last.lstrip("-").isdecimal():
        require_whole_number("it", last, others)
    if last in others:
        return []
    return [f"its last number, {last}, has no line break after it; check that it is complete"]


def _tidied(content: bytes) -> tuple[bytes, bool]:
    """The file as VTK wants it, and whether it is text."""
    header = _HEADER.match(content)
    if header is None or header[1].upper() == b"ASCII":
        content = mesh_text(content).replace("\N{NO-BREAK SPACE}", " ").lstrip().encode()
        header = _HEADER.match(content)
    if header is None:
        if _SIGNATURE.startswith(content[: len(_SIGNATURE)]) and content.count(b"\n") < 3:
            raise InputError("is truncated within its first three lines; export it again")
        raise InputError(
            f'does not start with the lines "{_SIGNATURE.decode()} ...", a title, and ASCII or BINARY;'
            " if it is XML, name it .vtu"
        )
    # The version tells VTK how the cells are listed, and some programs state the wrong one.
    version = b" 5.1" if re.search(rb"(?i)\n\s*OFFSETS\s", content) else b" 4.2"
    title = content.split(b"\n", 2)[1]
    body = content[header.start(1) :]
    return b"\n".join([_SIGNATURE + version, title, body]), header[1].upper() == b"ASCII"


def _require_counts(content: bytes) -> None:
    """VTK goes on with whatever is in its memory where these lists have the wrong length."""
    # The title, and the arrays of data, may have any name.
    grid = re.split(rb"(?i)\n\s*(?:CELL|POINT)_DATA\s", content.split(b"\n", 2)[2], maxsplit=1)[0]
    lists = []
    if re.search(rb"(?i)DATASET\s+STRUCTURED_POINTS\s+(?!\s|FIELD)", grid):
        lists += [(name, b"3", numbers) for name, numbers in _TRIPLE.findall(grid)]
    if not content.startswith(_SIGNATURE + b" 5"):
        lists += _CELL_LIST.findall(grid)
    for name, stated, numbers in lists:
        if (count := len(numbers.split())) != int(stated):
            cut = " or, if the file is truncated, export it again" * content.endswith(numbers)
            raise InputError(f"{name.decode()} has {count} numbers, not {int(stated)}; correct it{cut}")


def _stated_cells(content: bytes) -> int | None:
    """The largest of a legacy file's counts of its cells. Version 5.1 counts one offset more than cells."""
    counts = [
        int(count) - (word.upper() == b"CELLS" and content.startswith(_SIGNATURE + b" 5"))
        for word, count in re.findall(rb"(?i)\n\s*(CELLS|CELL_TYPES)\s+(\d+)", content)
    ]
    return max(counts, default=None)


def _fault(content: bytes, is_text: bool, complaint: str) -> str:
    lines = content.split(b"\n")
    for number, words in enumerate(map(bytes.split, lines[3:] if is_text else []), start=4):
        if (
            words
            and re.match(rb"[-+.\d]", words[0])
            and (odd := [w for w in words if not _NUMBER.fullmatch(w)])
        ):
            return f'line {number}: "{odd[0].decode()[:40]}" is not a number; write numbers like 1.5e-3'
    if _OPEN_HEADING.search(content[-_LAST_NUMBERS:]):
        return "ends with a heading that lacks its numbers; if it is truncated, export it again"
    if _RAN_OUT.match(complaint):
        return (
            f"a list does not hold the numbers that its heading announces (VTK reports: {complaint});"
            " correct the heading or, if the file is truncated, export it again"
        )
    return f"cannot be read (VTK reports: {complaint}); export it again"
