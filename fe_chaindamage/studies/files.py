"""Writing a file so that a kill or a power cut leaves the old one or the new one, never a part."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from errno import EINVAL, ENOTSUP
from pathlib import Path
from typing import Any

import numpy as np

from fe_chaindamage.errors import InputError


def partial_path(path: Path) -> Path:
    """Where `path` is written before it takes its name."""
    return path.with_name(f".{path.name}.partial")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name `path` in an error of the block. That of a full disk names no file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield the file to write, which then replaces `path`."""
    try:
        with writing(path):
            yield partial_path(path)
            os.replace(partial_path(path), path)
    finally:
        discard_partial(path)


def discard_partial(path: Path) -> None:
    with suppress(OSError):
        partial_path(path).unlink()


def write_atomically(path: Path, text: str, *, durable: bool = True) -> None:
    """Replace `path` by `text`. Unless it is `durable`, a power cut may leave it empty."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
        if durable:
            sync(partial)


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (EINVAL, ENOTSUP):  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def to_json(value: Any, **options: Any) -> str:
    """As `json.dumps`, for NumPy's scalars and arrays too."""

    def plain(item: object) -> Any:
        if isinstance(item, np.generic | np.ndarray):
            return item.astype(float).tolist() if item.dtype.kind == "f" else item.tolist()
        raise TypeError(f"a {type(item).__name__} cannot be stored as JSON")

    return json.dumps(value, default=plain, **options)


def require_path(what: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{what} is named by its path, not by a {type(value).__name__}")
    return Path(value)
