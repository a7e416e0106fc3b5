"""Tables in text files: CSV, TSV and aligned columns."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.inputs import limits
from simscreen.inputs.table_rows import (
    ROWS_ABOVE_HEADER,
    Recognise,
    Row,
    Table,
    as_text,
    assemble_table,
    clean,
    filled_rows,
    find_header,
    is_comment,
    too_large,
)

DELIMITERS = ("\t", ";", ",", "|", " ")
_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')


def table_from_text(
    text: str, path: Path, is_header: Recognise, is_data: Recognise | None, notes: list[str]
) -> Table | None:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > 10 * limits.TABLE_ROWS or max(map(text.count, "\t;,|")) > 4 * limits.TABLE_CELLS:
        raise too_large(path)
    delimiters: Sequence[str] = DELIMITERS
    if declared := re.match(r'\ufeff?"?sep=(.)"?[^\n]*', text, re.IGNORECASE):
        delimiters, text = [declared[1]], text[declared.end() :]
    tops = {
        delimiter: list(itertools.islice(filled_rows(_split(text, delimiter, None), path), ROWS_ABOVE_HEADER))
        for delimiter in delimiters
    }
    for delimiter, top in tops.items():
        if header := find_header(top, is_header):
            rows = _split_aligned(text, header[0]) if delimiter == " " else _split(text, delimiter, path)
            if delimiter == " ":
                header = header[0], [as_text(c).lstrip("# ") for c in next(rows)[1] if c != "#"]
            return assemble_table(header, filled_rows(rows, path), delimiter, notes)
    for delimiter, top in tops.items():
        first = next((cells for _, cells in top if not is_comment(cells)), None)
        if is_data and first and is_data(first):
            return assemble_table((0, []), filled_rows(_split(text, delimiter, path), path), delimiter, notes)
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
