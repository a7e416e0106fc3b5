"""A series from a column of the table that a program writes. Standard library only: workers import it."""

import csv
import math
import re

from simscreen.models.number_format import parse_number
from simscreen.models.outcomes import RunFailed
from simscreen.wording import listing

_SEPARATORS = (";", "\t", ",", " ")  # beside semicolons, a comma is a decimal mark
_MISSING = {"", "na", "n/a"}
_RULE = re.compile(r"[-=_\s|+]{3,}")  # a line drawn under the header


def read_column(text: str, column: str | int, source: str) -> list[float]:
    """`column` is a name in the header, or a number from 1. Lines above the table, and comments, are skipped."""
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    if isinstance(column, str):
        first, separator, position = _below_header(lines, column, source)
    else:
        first, separator = _first_row_of_numbers(lines, column, source)
        position = column - 1
    rows = [
        (number, line) for number, line in lines[first:] if not (line.lstrip().startswith("#") or _RULE.fullmatch(line))
    ]
    if not rows:
        raise RunFailed(f"wrote no rows to {source}")

    width = len(_filled(_cells(rows[0][1], separator)))
    if isinstance(column, str) and separator in ", ":
        _check_width(width, len(_cells(lines[first - 1][1].lstrip("# "), separator)), separator, source)
    values = []
    for number, line in rows:
        cells = _cells(line, separator)
        # Where spaces separate, a cell that is empty or runs into the next one shifts the others.
        if position >= len(cells) or (separator == " " and len(cells) != width):
            raise RunFailed(f"wrote a row with other columns than the rest to {source}, line {number}: {line[:60]}")
        value = _number(cells[position], separator)
        if value is None:
            raise RunFailed(f"wrote '{cells[position][:60]}' to {source}, line {number}, which is not a number")
        values.append(value)
    return values


def _below_header(lines: list[tuple[int, str]], column: str, source: str) -> tuple[int, str, int]:
    """The index of the table's first row, its separator, and the column's position."""
    for index, (_, line) in enumerate(lines[:-1]):
        if column not in line:
            continue
        for separator in _SEPARATORS:
            header = _cells(line.lstrip("# "), separator)
            if column in header and _heads_a_table(header, separator, lines[index + 1 : index + 4]):
                if header.count(column) > 1:
                    raise RunFailed(
                        f"wrote two columns '{column}' to {source}. Give the column's number", hopeless=True
                    )
                return index + 1, separator, header.index(column)
    begins = f"It begins: {listing((line[:200] for _, line in lines), 2)}" if lines else "It is empty"
    raise RunFailed(f"wrote no column '{column}' with numbers to {source}. {begins}")


def _heads_a_table(header: list[str], separator: str, below: list[tuple[int, str]]) -> bool:
    """A title may mention the column too. The header is the line right above the numbers."""
    rows = [line for _, line in below if not _RULE.fullmatch(line)]
    if not rows:
        return False
    cells = _cells(rows[0], separator)
    return (len(cells) > 1) == (len(header) > 1) and _holds_numbers(cells, separator)


def _check_width(row: int, header: int, separator: str, source: str) -> None:
    """Names with spaces, row names or decimal commas would give another column's values."""
    if row > header or (separator == " " and row != header):
        raise RunFailed(f"wrote {header} names above {row} columns to {source}. Give the column's number")


def _first_row_of_numbers(lines: list[tuple[int, str]], column: int, source: str) -> tuple[int, str]:
    """Its index, and its separator."""
    for index, (_, line) in enumerate(lines):
        separator = next((candidate for candidate in _SEPARATORS if candidate in line), " ")
        cells = _cells(line, separator)
        numbers = [cell for cell in cells if cell and _number(cell, separator) is not None]
        is_data = len(cells) >= column and cells[column - 1] in numbers and len(numbers) >= len(_filled(cells)) / 2
        if is_data and not line.lstrip().startswith("#"):
            return index, separator
    raise RunFailed(f"wrote no table with numbers in column {column} to {source}")


def _holds_numbers(cells: list[str], separator: str) -> bool:
    return any(cell and _number(cell, separator) is not None for cell in cells)


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _filled(cells: list[str]) -> list[str]:
    """Without the empty cell after a separator that ends the line."""
    return cells[:-1] if cells and not cells[-1] else cells


def _number(cell: str, separator: str) -> float | None:
    if cell.lower() in _MISSING:
        return math.nan
    try:
        return parse_number(cell.replace(",", ".") if separator == ";" else cell)
    except ValueError:
        return None
