"""Numbers and comments as fixed-form Fortran, whose lines end at column 72."""

import textwrap
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

_COLUMNS = 72
_PER_STATEMENT = 24  # values; they fill at most 13 lines, and every compiler takes 20


def comment(paragraphs: Iterable[str], mark: str = "C     ") -> str:
    """Comment lines in ASCII, whatever the text holds."""
    plain = (" ".join(text.encode("ascii", "replace").decode().split()) for text in paragraphs)
    wrap = textwrap.TextWrapper(_COLUMNS, mark, mark).fill
    return "\n".join(wrap(text) or mark.rstrip() for text in plain)


def declarations(values: Mapping[str, ArrayLike]) -> str:
    """A parameter for each scalar, and DATA for each array. A matrix's rows become Fortran's columns."""
    statements, data = [], []
    for name, given in values.items():
        array = np.asarray(given)
        kind = "INTEGER" if array.dtype.kind == "i" else "REAL(DP)"
        if not array.ndim:
            statements.append(f"{kind}, PARAMETER :: {name} = {_literals(array[None])}")
            continue
        if not len(array):  # compilers warn of any subscript of an empty array, even one that is never used
            array = np.ones((1, *array.shape[1:]), array.dtype)
        statements.append(f"{kind} {name}({','.join(map(str, array.shape[::-1]))})")
        if array.ndim == 2:
            data += [f"DATA {name}(:,{i + 1}) / {_literals(row)} /" for i, row in enumerate(array)]
            continue
        for start in range(0, len(array), _PER_STATEMENT):
            part = array[start : start + _PER_STATEMENT]
            data.append(f"DATA {name}({start + 1}:{start + len(part)}) / {_literals(part)} /")
    return "\n".join(map(textwrap.TextWrapper(_COLUMNS, " " * 6, "     &  ").fill, statements + data))


def _literals(values: np.ndarray) -> str:
    """With every digit. Without its D, a literal would be rounded to single precision."""
    if values.dtype.kind == "i":
        return ", ".join(map(str, values))
    return ", ".join(np.format_float_scientific(v, trim="0", exp_digits=1).replace("e", "D") for v in values)
