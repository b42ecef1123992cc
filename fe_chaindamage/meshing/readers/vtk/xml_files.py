"""VTK's XML files, and what is checked before VTK reads them."""

import re
from pathlib import Path

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.text import mesh_text, xml_root
from fe_chaindamage.meshing.readers.vtk.readers import Refused, by_meshio, by_vtk
from fe_chaindamage.meshing.record import Record


def read_vtk_xml(path: Path) -> Record:
    content = path.read_bytes()
    raw = re.search(rb"<AppendedData[^>]*raw", content)
    if not raw:
        content = re.sub(r"\A\s*(<\?xml[^>]*>)?", "", mesh_text(content)).encode()
    markup, appended, _ = content.partition(b"<AppendedData")
    if b"<VTKFile" not in markup and content.strip() and not content.lstrip().startswith(b"<"):
        raise InputError("is not one of VTK's XML files; if it starts with '# vtk', name it .vtk")
    if appended and b"</VTKFile>" not in content:
        raise InputError("is truncated: it does not end with </VTKFile>; export it again")
    root = xml_root(markup + b"</VTKFile>" if appended else markup or b"<")
    pieces = root.findall("*/Piece")
    if root.tag != "VTKFile" or not pieces or any("Source" in piece.attrib for piece in pieces):
        raise InputError("holds no grid of its own; open it in ParaView, and save the grid as one .vtu file")
    if len(pieces) > 1:  # their nodes would stay apart
        raise InputError("holds several pieces; join them, as with ParaView's Clean to Grid, and save again")
    stated = pieces[0].get("NumberOfCells", "").strip()
    listed = pieces[0].find("Cells/DataArray[@Name='types'][@format='ascii']")
    if (
        listed is not None
        and stated.isdecimal()
        and (count := len((listed.text or "").split())) > int(stated)
    ):
        raise InputError(f"lists {count} cells, but its NumberOfCells is {stated}; export it again")
    try:
        return by_vtk("xml", content)
    except Refused as complaint:
        # meshio mixes up arrays that are appended raw.
        record = None if raw else by_meshio("vtu", content, complaint)
        if record is None:
            raise InputError(f"is damaged (VTK reports: {complaint}); export it again") from None
        return record
