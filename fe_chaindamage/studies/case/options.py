"""`[solver]` and `[output]`: how a problem is solved, and what is written."""

import dataclasses
import re
from typing import Any

from fe_chaindamage.errors import require_number
from fe_chaindamage.fem import Settings
from fe_chaindamage.formats.toml_file import Table
from fe_chaindamage.studies.folder import PLOT_FORMATS

_PETSC_WORD = re.compile(r"[\w.,+-]*")  # PETSc reads what follows a colon as a file or a library


def read_settings(solver: Table) -> Settings:
    getters: dict[type, Any] = {
        bool: solver.flag,
        int: solver.integer,
        float: solver.number,
        str: solver.text,
    }
    kinds = {f.name: type(f.default) for f in dataclasses.fields(Settings) if f.name != "petsc_options"}
    solver.allow(*kinds, "petsc", "leg_seconds")
    given: dict[str, Any] = {key: getters[kind](key) for key, kind in kinds.items() if key in solver}
    petsc = _petsc_options(solver.table("petsc", optional=True))
    with solver.blame():
        return Settings(**given, petsc_options=petsc)


def _petsc_options(table: Table) -> dict[str, object]:
    for name, value in table.values.items():
        if not name.strip("-") or not _PETSC_WORD.fullmatch(name):
            raise table.error(name, 'is not the name of a PETSc option, such as pc_type = "lu"')
        if not isinstance(value, str | int | float) or not _PETSC_WORD.fullmatch(str(value)):
            raise table.error(name, f"must be a number, true, false or one word, not {value!r}")
        if "python" in f"{name} {value}".lower():
            raise table.error(name, "would run Python code, which a case file may not; set it from a script")
    return dict(table.values)


def read_output(output: Table) -> dict[str, Any]:
    """The keywords of `run` that the table sets."""
    intervals = ("checkpoint_seconds", "field_interval")
    flags = ("plot", "animate", "show_mesh", "energy_release_rate")
    output.allow("directory", "plot_format", *intervals, *flags)
    numbers = {key: output.number(key) for key in intervals if key in output}
    with output.blame():
        for key, value in numbers.items():
            require_number(key, value, 0)
    formats = {key: output.choice(key, PLOT_FORMATS) for key in ("plot_format",) if key in output}
    return numbers | formats | {key: output.flag(key) for key in flags if key in output}
