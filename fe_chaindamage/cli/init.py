"""`chaindamage init`: a commented case file to start from."""

import argparse
import shlex
from importlib import resources
from pathlib import Path

from fe_chaindamage.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", default="case.toml", help="the file to write (default: case.toml)")


def main(arguments: argparse.Namespace) -> int:
    path = Path(arguments.file)
    example = resources.files("fe_chaindamage.cli").joinpath("example_case.toml").read_bytes()
    try:
        if path.exists():
            raise InputError(f"{path} exists, and is left as it is; choose another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(example)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    print(f"wrote {path}; run it with: chaindamage run {shlex.quote(str(path))}")
    return 0
