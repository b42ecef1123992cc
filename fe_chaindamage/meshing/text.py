"""The text of a mesh file."""

from fe_chaindamage.formats.text_file import decode


def mesh_text(content: bytes) -> str:
    """Unicode if it is that, else Windows' western code page. A wrong guess can only misspell a name."""
    try:
        return decode(content)
    except UnicodeError:
        return decode(content.decode("cp1252", errors="replace").encode())
