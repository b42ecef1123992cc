"""A text file or a workbook as rows of cells, and the place of the table among its notes."""

import csv
import io
import re
import shlex
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any

from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.cells import clean, is_number, is_text
from fe_chaindamage.formats.text_file import decode

type Row = tuple[int, list[str]]  # the line number and the cells

_HEAD = 2000  # rows searched for the start of the table; machines write up to a few hundred notes
_RUN = 3  # rows of numbers in succession that make a table
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces", ",": "commas"}
_RULER = re.compile(r"[-=_*+:#\s]*")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#{3,}")
_SLIP = re.compile(r"(?i)^[-+]?(\d|inf|∞)|^#|\d[.,]\d")  # more like a spoilt number than a word
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterator[Row]]  # from the top, at each call
    separator: str  # empty for a workbook
    description: str


@dataclass(frozen=True)
class Layout:
    above: list[list[str]]  # the rows above the table that are not blank
    first_line: int
    numeric: list[bool]  # which columns hold numbers


def open_sheet(content: bytes, sheet: str | None) -> Sheet:
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, sheet)
    if content.startswith(_OLD_EXCEL):
        raise InputError("is an old or a protected Excel file; save it as .xlsx or .csv")
    if sheet is not None:
        raise InputError("is not a workbook; leave out --sheet")
    try:
        text, remark = decode(content), ""
    except UnicodeError:
        # Digits are the same in every code page, and a garbled name or unit is refused later.
        text, remark = decode(_legacy(content).encode()), ", not Unicode"
    if "\0" in text:
        raise InputError("is not a text file or an .xlsx workbook; export it as .csv")
    lines = text.split("\n")
    separator = _separator(lines[:_HEAD])
    description = f"text separated by {_SEPARATORS[separator]}{remark}"
    return Sheet(partial(_split, lines, separator), separator, description)


def _legacy(content: bytes) -> str:
    if re.search(rb"[\xa1-\xfe]{4}", content):  # no Western word has four accented letters in a row
        with suppress(UnicodeError):
            return content.decode("gb2312")
    return content.decode("cp1252", "replace")


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        if separator == " ":
            yield number, line.split()
        elif '"' in line and len(line) < csv.field_size_limit():
            # Line by line, so that a stray quote in a note cannot swallow the table.
            yield number, next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield number, line.split(separator)


def _separator(lines: list[str]) -> str:
    shares = {}  # for each row of numbers, the share of its cells that are numbers
    for separator in _SEPARATORS:
        rows = ([clean(cell) for cell in cells if cell.strip()] for _, cells in _split(lines, separator))
        counts = ((sum(map(is_number, cells)), len(cells)) for cells in rows)
        shares[separator] = [numbers / cells for numbers, cells in counts if numbers >= 2]
    most = max(map(len, shares.values()))
    # Spaces and commas also occur inside numbers, so the others come first.
    certain = (mark for mark in "\t;|" if len(shares[mark]) > most / 2)
    return next(certain, max(" ,", key=lambda mark: sum(shares[mark])))


def _workbook(content: bytes, name: str | None) -> Sheet:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            # The lean read-only mode does not know which cells are merged.
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=not _has_merges(content), data_only=True
            )
            pages = {page.title: _page(page) for page in book.worksheets if name in (None, page.title)}
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError("is not a readable .xlsx workbook; save it as .xlsx or .csv") from None
    if name is None:
        pages = {title: rows for title, rows in pages.items() if _first_run(_head(iter(rows))) is not None}
    if len(pages) != 1:
        if name is None and not pages:
            raise InputError(
                f"no sheet holds a table of numbers; it needs two columns and {_RUN} rows, "
                "and formulas need saved values"
            )
        problem = "several sheets hold a table of numbers" if pages else f'has no sheet "{name}"'
        titles = list(pages or book.sheetnames)
        raise InputError(
            f"{problem}; choose with --sheet from {', '.join(titles)}, as in --sheet={shlex.quote(titles[0])}"
        )
    ((title, rows),) = pages.items()
    return Sheet(partial(iter, rows), "", f'sheet "{title}"')


def _has_merges(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return any(
            b"mergeCell " in archive.read(name) for name in archive.namelist() if name.endswith(".xml")
        )


def _page(page: Any) -> list[Row]:
    if page.parent.read_only:
        page.reset_dimensions()  # some programs store a wrong size, which would cut the table short
    rows = [[_cell_text(cell) for cell in row] for row in page.iter_rows()]
    for span in () if page.parent.read_only else page.merged_cells.ranges:
        text = rows[span.min_row - 1][span.min_col - 1]
        # A heading holds for every column below it. One across the whole table is a title.
        whole_width = span.min_col == 1 and span.max_col == page.max_column
        if is_text(clean(text)) and not whole_width:
            for row, column in span.cells:
                rows[row - 1][column - 1] = text
    return list(enumerate(rows, 1))


def _cell_text(cell: Any) -> str:
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return "" if cell.value is None else str(cell.value)
    shown_as_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    # A stored number has no decimal mark, and must not seem to prove one for the cells that hold text.
    number = Decimal(repr(cell.value)).scaleb(2 if shown_as_percent else 0)
    sign, digits, exponent = number.as_tuple()
    return "-" * sign + "".join(map(str, digits)) + f"e{exponent}" * bool(exponent) + "%" * shown_as_percent


def is_blank(cells: list[str]) -> bool:
    return all(_RULER.fullmatch(cell) for cell in cells)


def is_comment(cells: list[str]) -> bool:
    first = clean(cells[0]) if cells else ""
    return first.startswith(("#", "//", "%")) and is_text(first) and not _SPREADSHEET_ERROR.fullmatch(first)


def _head(rows: Iterator[Row]) -> list[Row]:
    cleaned = ((line, [clean(cell) for cell in cells]) for line, cells in islice(rows, _HEAD))
    return [(line, cells) for line, cells in cleaned if not is_blank(cells)]


def _first_run(head: list[Row]) -> int | None:
    patterns = [
        [] if is_comment(cells) else [i for i, cell in enumerate(cells) if is_number(cell)]
        for _, cells in head
    ]
    runs = (i for i, row in enumerate(patterns) if len(row) >= 2 and patterns[i : i + _RUN] == [row] * _RUN)
    return next(runs, None)


def find_table(sheet: Sheet) -> Layout:
    head = _head(sheet.rows())
    start = _first_run(head)
    if start is None:
        raise InputError(f"holds no table of numbers; it needs two columns and at least {_RUN} rows")
    numeric = [is_number(cell) for cell in head[start][1]]
    while not numeric[-1] and not head[start][1][len(numeric) - 1]:
        numeric.pop()
    # Rows with a gap or a slip in them belong to the table too, and are dealt with there.
    for index in range(start - 1, -1, -1):
        cells = head[index][1]
        if is_comment(cells):
            continue
        values = [cell for cell, wanted in zip(cells, numeric, strict=False) if wanted]
        numbers = sum(map(is_number, values))
        words = [cell for cell in values if is_text(cell) and not _SLIP.search(cell)]
        if not numbers or words:
            break
        start = index
    return Layout([cells for _, cells in head[:start]], head[start][0], numeric)
