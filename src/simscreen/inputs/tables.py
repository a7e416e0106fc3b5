"""The one reader for users' tables: CSV, TSV, aligned text and xlsx."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.inputs import limits
from simscreen.inputs.numbers import Cell
from simscreen.inputs.text import decode, read_limited
from simscreen.wording import listing

Row = tuple[int, list[Cell]]
Recognise = Callable[[Sequence[Cell]], bool]
DELIMITERS = ("\t", ";", ",", "|", " ")
_ROWS_ABOVE_HEADER = 200
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\x1a")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[^\Wa-z][^\sa-z]*[!?])")  # as in #DIV/0!, in any language
_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')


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


def read_table(
    path: Path, is_header: Recognise, expected: str, *, is_data: Recognise | None = None, encoding: str | None = None
) -> Table:
    """Find the header among title rows, under whichever delimiter gives one.

    `expected` describes the header for the error message. With `is_data`, a file whose first row passes
    that test needs no header.
    """
    raw = read_limited(path, limits.TABLE_BYTES)
    notes: list[str] = []
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise SimscreenError(f"{path}: is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        table = _from_workbook(raw, path, is_header, notes)
    else:
        table = _from_text(decode(raw, path, encoding, notes), path, is_header, is_data, notes)
    if table is None:
        raise SimscreenError(f"{path}: found no header row. It needs {expected}.")
    return table


def _is_comment(cells: Sequence[Cell]) -> bool:
    first = next(cell for cell in cells if cell != "")
    return isinstance(first, str) and first.startswith(("#", "//")) and not _SPREADSHEET_ERROR.fullmatch(first)


def _filled(rows: Iterable[Row], path: Path) -> Iterator[Row]:
    cell_count = 0
    for row_count, (line, cells) in enumerate(row for row in rows if any(cell != "" for cell in row[1])):
        while cells[-1] == "":
            cells.pop()
        cell_count += len(cells)
        if cell_count > limits.TABLE_CELLS or row_count > limits.TABLE_ROWS:
            raise _too_large(path)
        yield line, cells


def _too_large(path: Path) -> SimscreenError:
    return SimscreenError(f"{path}: exceeds the limit of {limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells.")


def _find_header(rows: Sequence[Row], is_header: Recognise) -> Row | None:
    for line, cells in sorted(rows, key=lambda row: _is_comment(row[1])):
        uncommented = [as_text(cell).lstrip("# ") for cell in cells] if _is_comment(cells) else cells
        if is_header(uncommented):
            return line, list(uncommented)
    return None


def _assemble(header: Row, rows: Iterable[Row], delimiter: str | None, notes: list[str]) -> Table:
    body = [row for row in rows if row[0] > header[0]]
    return Table(
        header=[as_text(cell) for cell in header[1]],
        header_line=header[0],
        rows=[row for row in body if not _is_comment(row[1])],
        comments=[row for row in body if _is_comment(row[1])],
        delimiter=delimiter,
        notes=notes,
    )


def _from_text(
    text: str, path: Path, is_header: Recognise, is_data: Recognise | None, notes: list[str]
) -> Table | None:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > 10 * limits.TABLE_ROWS or max(map(text.count, "\t;,|")) > 4 * limits.TABLE_CELLS:
        raise _too_large(path)
    delimiters: Sequence[str] = DELIMITERS
    if declared := re.match(r'\ufeff?"?sep=(.)"?[^\n]*', text, re.IGNORECASE):
        delimiters, text = [declared[1]], text[declared.end() :]
    tops = {
        delimiter: list(itertools.islice(_filled(_split(text, delimiter, None), path), _ROWS_ABOVE_HEADER))
        for delimiter in delimiters
    }
    for delimiter, top in tops.items():
        if header := _find_header(top, is_header):
            rows = _split_aligned(text, header[0]) if delimiter == " " else _split(text, delimiter, path)
            if delimiter == " ":
                header = header[0], [as_text(c).lstrip("# ") for c in next(rows)[1] if c != "#"]
            return _assemble(header, _filled(rows, path), delimiter, notes)
    for delimiter, top in tops.items():
        first = next((cells for _, cells in top if not _is_comment(cells)), None)
        if is_data and first and is_data(first):
            return _assemble((0, []), _filled(_split(text, delimiter, path), path), delimiter, notes)
    return None


def _split(text: str, delimiter: str, path: Path | None) -> Iterator[Row]:
    """Without `path` this is a trial, which ends quietly where the text does not parse."""
    lines = io.StringIO(text)
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            yield number, [clean(word.strip('"')) for word in _WORD.findall(line[: csv.field_size_limit()])]
        return
    # A quotation mark in a comment must not swallow the rows below it.
    unquoted = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader = csv.reader(unquoted, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if path and reader.line_num > start and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is not closed")
            yield start, [clean(cell) for cell in cells]
            start = reader.line_num + 1
    except csv.Error as error:
        if path:
            raise SimscreenError(f"{path}, line {start}: {error}.") from None


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    row_like = re.compile(rf"\n[^\n]*[{delimiter}]\s*[-+]?[\d.,]+\s*[{delimiter}]\s*[-+]?[\d.,]+")
    return any(row_like.search(cell) for cell in cells)


def _split_aligned(text: str, header_line: int) -> Iterator[Row]:
    """The header and the rows below it. Where words alone do not fit the columns, position decides."""
    lines = text.expandtabs().split("\n")[header_line - 1 :]
    header = re.sub(r"^\s*#", lambda mark: " " * len(mark[0]), lines[0])
    titles = list(_PHRASE.finditer(header))
    if len(titles) < 3 or any(re.search(r"(?i)\b(low|min) (high|max)\b", title[0]) for title in titles):
        titles = list(_WORD.finditer(header))
    for number, line in enumerate([header, *lines[1:]], header_line):
        phrases = titles if number == header_line else list(_PHRASE.finditer(line))
        columns = [
            [i for i, title in enumerate(titles) if title.start() < found.end() and found.start() < title.end()]
            for found in phrases
        ]
        if re.fullmatch(r"[\s\-=+|]*", line):
            continue
        if len(phrases) == len(titles):
            cells = [found[0] for found in phrases]
        elif all(len(c) == 1 for c in columns) and len({c[0] for c in columns}) == len(columns):
            by_column = {c[0]: found[0] for c, found in zip(columns, phrases, strict=True)}
            cells = [by_column.get(i, "") for i in range(len(titles))]
        else:
            cells = _WORD.findall(line)
        yield number, [clean(cell.strip('"')) for cell in cells]


def _from_workbook(raw: bytes, path: Path, is_header: Recognise, notes: list[str]) -> Table | None:
    import openpyxl

    def convert(value: object) -> Cell:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value)
        return "" if value is None else clean(str(value))

    def cells_of(sheet: "openpyxl.worksheet.worksheet.Worksheet") -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs write a wrong size, which would hide rows
        seen = 0
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            seen += len(values)
            if seen > 4 * limits.TABLE_CELLS:
                raise _too_large(path)
            yield line, [convert(value) for value in values]

    tables = {}
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > limits.TABLE_BYTES:
            raise SimscreenError(f"{path}: unpacks to more than the limit of {limits.TABLE_BYTES / 1e6:g} MB.")
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
                rows = _filled(cells_of(sheet), path)
                top = list(itertools.islice(rows, _ROWS_ABOVE_HEADER))
                if header := _find_header(top, is_header):
                    tables[sheet.title] = _assemble(header, itertools.chain(top, rows), None, notes)
    except SimscreenError:
        raise
    except Exception as error:  # openpyxl has no common class for a broken workbook
        raise SimscreenError(f"{path}: is not a readable xlsx workbook ({error}).") from None
    if len(tables) > 1:
        raise SimscreenError(f"{path}: is ambiguous: the sheets {listing(tables)} each hold such a table. Keep one.")
    return next(iter(tables.values()), None)
