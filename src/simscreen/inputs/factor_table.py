"""From a file, a DataFrame or a SALib problem to checked factors."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simscreen.errors import SimscreenError
from simscreen.inputs import limits
from simscreen.inputs.factor_checks import Column, FactorChecker, FactorColumns
from simscreen.inputs.factor_columns import is_header
from simscreen.inputs.factors import Factors
from simscreen.inputs.numbers import Cell, is_number
from simscreen.inputs.table_rows import Table, as_text, cell_at, clean
from simscreen.inputs.tables import read_table
from simscreen.wording import listing

# A SALib parameter file has no header. Its fourth column, the group, gets no title and so is passed over.
_SALIB_HEADER = ["name", "low", "high", "", "distribution"]
_EXPECTED = "the columns name, low and high (or a SALib parameter file's rows: name, lower, upper)"


def read_factors(source: Any, responses: Sequence[str], encoding: str | None = None) -> tuple[Factors, list[str]]:
    """The factors, and notes on whatever was assumed or ignored."""
    if isinstance(source, str | os.PathLike):
        checker = _checker_of_file(Path(source), responses, encoding)
    elif isinstance(source, Mapping) and "bounds" in source:
        checker = FactorChecker(_columns_of_salib_problem(source), responses)
    elif hasattr(source, "columns"):
        checker = FactorChecker(_columns_of_frame(source), responses)
    else:
        raise SimscreenError(f"factors must be a path, a DataFrame or a SALib problem, not {type(source).__name__}.")
    factors = checker.build()
    return factors, checker.notes


def _columns_of_frame(frame: Any) -> FactorColumns:
    if not is_header([str(title) for title in frame.columns]):
        # The names may be the index.
        frame = frame.reset_index(names=frame.index.name or "name", allow_duplicates=True)
    header = [clean(str(title)) for title in frame.columns]
    columns = [_series_as_column(series) for _, series in frame.items()]
    return _columns_in_memory(header, columns)


def _series_as_column(series: Any) -> Column:
    if series.dtype.kind in "iuf":  # integers, unsigned integers and floats
        return series.to_numpy(dtype=float, na_value=np.nan)
    values = series.astype(object).where(series.notna(), "").tolist()
    return [value if isinstance(value, float) else clean(str(value)) for value in values]


def _columns_of_salib_problem(problem: Mapping[str, Any]) -> FactorColumns:
    bounds = list(problem["bounds"])
    names = [str(name) for name in problem.get("names", [])]
    distributions = [""] * len(bounds) if problem.get("dists") is None else list(problem["dists"])
    lengths = {len(bounds), len(names), len(distributions), problem.get("num_vars", len(bounds))}
    if len(lengths) > 1:
        raise SimscreenError("SALib problem: `num_vars`, `names`, `bounds` and `dists` differ in length.")
    # Anything but a pair is left empty, and so is reported as missing.
    pairs = [[str(bound) for bound in pair] if len(pair) == 2 else ["", ""] for pair in bounds]
    lows = [low for low, _ in pairs]
    highs = [high for _, high in pairs]
    return _columns_in_memory(["name", "low", "high", "distribution"], [names, lows, highs, distributions])


def _columns_in_memory(header: list[str], columns: Sequence[Column]) -> FactorColumns:
    if not is_header(header):
        raise SimscreenError(f"factor table: needs the columns name, low and high; it has {listing(header)}.")
    _check_count("factor table", len(columns[0]), limits.FACTORS)
    return FactorColumns(header, columns, source="factor table", row_place=lambda row: f"row {row + 1}")


def _checker_of_file(path: Path, responses: Sequence[str], encoding: str | None) -> FactorChecker:
    """The checker of the file's columns, which has been told of any row that does not fit them."""
    table = read_table(path, is_header, _EXPECTED, is_data=_is_salib_row, encoding=encoding)
    _check_count(str(path), len(table.rows), limits.FACTORS_IN_FILE)
    header = table.header or _SALIB_HEADER
    columns = FactorColumns(
        header=header,
        columns=[[cell_at(row.cells, column) for row in table.rows] for column in range(len(header))],
        source=str(path),
        row_place=lambda row: f"line {table.rows[row].line}",
        header_place=f"line {table.header_line}",
        delimiter=table.delimiter,
        notes=table.notes + _notes_on_comments(table, path),
    )
    checker = FactorChecker(columns, responses)
    for position, row in enumerate(table.rows):
        if cause := _misfit(row.cells, table, len(header)):
            checker.complain(position, cause)
    return checker


def _is_salib_row(cells: Sequence[Cell]) -> bool:
    return len(cells) >= 3 and is_number(cells[1]) and is_number(cells[2])


def _misfit(cells: Sequence[Cell], table: Table, column_count: int) -> str | None:
    """Why a row's cells cannot be trusted to stand in the right columns, if they cannot."""
    surplus = [as_text(cell) for cell in cells[column_count:] if cell != ""]
    if surplus and table.delimiter in (",", " ") and not surplus[0].startswith("#"):
        return "has more cells than the table has columns. Put quotes around a cell that holds a comma or space"
    if not table.header and cell_at(cells, 3) in ("+", "-"):
        return "has a sign, so the table needs the header row name, low, high, sign"
    return None


def _notes_on_comments(table: Table, path: Path) -> list[str]:
    """A comment with two numbers may be a factor whose name starts with '#'."""
    lines = [row.line for row in table.comments if sum(is_number(cell) for cell in row.cells) >= 2]
    if not lines:
        return []
    return [f"{path.name}: lines {listing(lines)} start with '#' and were skipped as comments."]


def _check_count(source: str, count: int, most: int) -> None:
    if count == 0:
        raise SimscreenError(f"{source}: has no factors.")
    if count > most:
        raise SimscreenError(f"{source}: has {count:,} factors, more than the limit of {most:,}.")
