"""The text of a mesh file."""

from xml.etree import ElementTree

from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.text_file import decode


def mesh_text(content: bytes) -> str:
    """Unicode if it is that, else Windows' western code page. A wrong guess can only misspell a name."""
    try:
        return decode(content)
    except UnicodeError:
        return decode(content.decode("cp1252", errors="replace").encode())


def xml_root(content: bytes) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(mesh_text(content).strip())
    except ElementTree.ParseError as error:
        raise InputError(f"is truncated, or is not XML ({error}); export it again") from None
