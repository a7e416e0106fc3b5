"""Rows of cells, whatever the file's format, and how they become a table."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.inputs import limits
from simscreen.inputs.numbers import Cell

Row = tuple[int, list[Cell]]
Recognise = Callable[[Sequence[Cell]], bool]
ROWS_ABOVE_HEADER = 200
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\x1a")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[^\Wa-z][^\sa-z]*[!?])")  # as in #DIV/0!, in any language


@dataclass(frozen=True)
class Table:
    """Rows carry their line number. `header` is empty for a table that has none."""

    header: list[str]
    header_line: int
    rows: list[Row]
    comments: list[Row]
    delimiter: str | None
    notes: list[str]


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if float(cell).is_integer() else repr(cell)


def is_comment(cells: Sequence[Cell]) -> bool:
    first = next(cell for cell in cells if cell != "")
    return isinstance(first, str) and first.startswith(("#", "//")) and not _SPREADSHEET_ERROR.fullmatch(first)


def filled_rows(rows: Iterable[Row], path: Path) -> Iterator[Row]:
    cell_count = 0
    for row_count, (line, cells) in enumerate(row for row in rows if any(cell != "" for cell in row[1])):
        while cells[-1] == "":
            cells.pop()
        cell_count += len(cells)
        if cell_count > limits.TABLE_CELLS or row_count > limits.TABLE_ROWS:
            raise too_large(path)
        yield line, cells


def too_large(path: Path) -> SimscreenError:
    return SimscreenError(f"{path}: exceeds the limit of {limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells.")


def find_header(rows: Sequence[Row], is_header: Recognise) -> Row | None:
    for line, cells in sorted(rows, key=lambda row: is_comment(row[1])):
        uncommented = [as_text(cell).lstrip("# ") for cell in cells] if is_comment(cells) else cells
        if is_header(uncommented):
            return line, list(uncommented)
    return None


def assemble_table(header: Row, rows: Iterable[Row], delimiter: str | None, notes: list[str]) -> Table:
    body = [row for row in rows if row[0] > header[0]]
    return Table(
        header=[as_text(cell) for cell in header[1]],
        header_line=header[0],
        rows=[row for row in body if not is_comment(row[1])],
        comments=[row for row in body if is_comment(row[1])],
        delimiter=delimiter,
        notes=notes,
    )
