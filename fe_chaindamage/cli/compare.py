"""`chaindamage compare`: the curves of several runs in one plot, and their summaries in one table."""

import argparse
import csv
import json
import sys
from itertools import count
from pathlib import Path
from typing import Any

from fe_chaindamage.cli.flags import import_studies, require_free

_FORMAT = 1
_BELOW = ("length_unit", "message", "warnings")  # no columns of the printed table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", metavar="FOLDER", help="the results of runs")
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="the plot: .png, .pdf or .svg (default: a new comparison.png)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the plot if it exists")
    for axis, default in (("x", "displacement"), ("y", "force")):
        parser.add_argument(
            f"--{axis}", default=default, metavar="COLUMN", help=f"of history.csv (default: {default})"
        )
    table = parser.add_mutually_exclusive_group()
    table.add_argument("--json", action="store_true", help="print JSON, and nothing else, on standard output")
    table.add_argument("--csv", action="store_true", help="likewise CSV, with every digit")


def main(arguments: argparse.Namespace) -> int:
    import_studies()
    from mpi4py import MPI

    from fe_chaindamage.fem.parallel import on_first_rank

    on_first_rank(MPI.COMM_WORLD, lambda: _compare(arguments))
    return 0


def _compare(arguments: argparse.Namespace) -> None:
    from fe_chaindamage.studies.comparison import compare, unit_of

    names = (Path(f"comparison_{n}.png" if n > 1 else "comparison.png") for n in count(1))
    plot = arguments.output or next(path for path in names if arguments.overwrite or not path.exists())
    require_free([plot], arguments.overwrite)
    rows = compare(arguments.folders, plot, x=arguments.x, y=arguments.y)
    columns = _columns(rows)
    units = [unit_of(name, rows[0]["length_unit"]) if name in rows[0] else "" for name in columns]
    lines = list(zip(*columns.values(), strict=True))
    if arguments.json:
        print(json.dumps({"format": _FORMAT, "plot": str(plot), "runs": rows}, indent=2))
    elif arguments.csv:
        head = [f"{name} ({unit})" if unit else name for name, unit in zip(columns, units, strict=True)]
        csv.writer(sys.stdout, lineterminator="\n").writerows([head, *lines])
    else:
        _print_table([list(columns), *([units] if any(units) else []), *lines])
    for row in rows:
        for note in [f"it failed: {row['message']}"] * (row["status"] == "failed") + row["warnings"]:
            print(f"warning: {row['folder']}: {note}", file=sys.stderr)
    print(f"Wrote {plot}", file=sys.stderr)


def _columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Each key that was set has its own."""

    def setting(row: dict[str, Any], key: str) -> str | None:
        value = row["set"].get(key, "")
        return "unset" if value is None else (value or None) if isinstance(value, str) else json.dumps(value)

    columns = {"folder": [row["folder"] for row in rows]}
    columns |= {key: [setting(other, key) for other in rows] for row in rows for key in row["set"]}
    return columns | {name: [row[name] for row in rows] for name in rows[0] if name not in ("set", *_BELOW)}


def _print_table(lines: list[Any]) -> None:
    cells = [
        ["-" if v is None else f"{v:.5g}" if isinstance(v, float) else str(v) for v in line] for line in lines
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip())
