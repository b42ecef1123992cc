"""Writing a file so that a kill leaves the old one or the new one, never a part."""

import os
from pathlib import Path

from fe_chaindamage.errors import InputError


def partial_path(path: Path) -> Path:
    """Where `path` is written before it takes its name."""
    return path.with_name(f".{path.name}.partial")


def write_atomically(path: Path, text: str) -> None:
    """Replace `path` by `text`."""
    partial_path(path).write_text(text, encoding="utf-8")
    os.replace(partial_path(path), path)


def require_path(what: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{what} is named by its path, not by a {type(value).__name__}")
    return Path(value)
