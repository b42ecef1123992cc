"""The text of a mesh file."""

from collections.abc import Iterable
from xml.etree import ElementTree
from xml.parsers.expat import errors

from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.text_file import decode

_ENDS_EARLY = [
    errors.codes[name]
    for name in (
        errors.XML_ERROR_NO_ELEMENTS,
        errors.XML_ERROR_UNCLOSED_TOKEN,
        errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
]


def mesh_text(content: bytes) -> str:
    """Unicode if it is that, else Windows' western code page. A wrong guess can only misspell a name."""
    try:
        return decode(content)
    except UnicodeError:
        return decode(content.decode("cp1252", errors="replace").encode())


def xml_root(content: bytes) -> ElementTree.Element:
    text = mesh_text(content).strip()
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        fault = "is truncated" if error.code in _ENDS_EARLY and text.startswith("<") else "is not valid XML"
        raise InputError(f"{fault} ({error}); export it again") from None


def require_whole_number(file: str, last: str, others: Iterable[str]) -> None:
    """Refuse a number that ends a file, with no line break, where it may be the start of one of `others`."""
    if longer := next((other for other in others if other != last and other.startswith(last)), None):
        raise InputError(
            f"{file} ends in {last} with no line break, and that could be the start of {longer};"
            " add a line break at its end or, if it is truncated, export it again"
        )
