"""From a file, a DataFrame or a SALib problem to checked factors."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simscreen.errors import SimscreenError
from simscreen.inputs import limits
from simscreen.inputs.factor_checks import Column, FactorChecker
from simscreen.inputs.factor_columns import is_header
from simscreen.inputs.factors import Factors
from simscreen.inputs.numbers import Cell, is_number
from simscreen.inputs.tables import as_text, clean, read_table
from simscreen.wording import listing

_SALIB_COLUMNS = ["name", "low", "high", "group", "distribution"]
_EXPECTED = "the columns name, low and high (or a SALib parameter file's rows: name, lower, upper)"


def read_factors(source: Any, responses: Sequence[str], encoding: str | None = None) -> tuple[Factors, list[str]]:
    """The factors, and notes on whatever was assumed or ignored."""
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source), responses, encoding)
    if isinstance(source, Mapping) and "bounds" in source:
        return _from_columns(_salib_columns(source), responses)
    if hasattr(source, "columns"):
        if not is_header([str(title) for title in source.columns]):
            source = source.reset_index(names=source.index.name or "name", allow_duplicates=True)
        return _from_columns([(str(title), _cells(values)) for title, values in source.items()], responses)
    raise SimscreenError(f"factors must be a path, a DataFrame or a SALib problem, not {type(source).__name__}.")


def _cells(series: Any) -> Column:
    if series.dtype.kind in "iuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    return [
        value if isinstance(value, float) else clean(str(value))
        for value in series.astype(object).where(series.notna(), "").tolist()
    ]


def _salib_columns(problem: Mapping[str, Any]) -> list[tuple[str, Column]]:
    bounds = list(problem["bounds"])
    names = list(problem.get("names", []))
    distributions = [""] * len(bounds) if problem.get("dists") is None else list(problem["dists"])
    if len({len(bounds), len(names), len(distributions), problem.get("num_vars", len(bounds))}) > 1:
        raise SimscreenError("SALib problem: `num_vars`, `names`, `bounds` and `dists` differ in length.")
    pairs = [[str(b) for b in pair] if len(pair) == 2 else ["", ""] for pair in bounds]
    return [
        ("name", [str(name) for name in names]),
        ("low", [pair[0] for pair in pairs]),
        ("high", [pair[1] for pair in pairs]),
        ("distribution", distributions),
    ]


def _from_columns(columns: list[tuple[str, Column]], responses: Sequence[str]) -> tuple[Factors, list[str]]:
    header = [clean(title) for title, _ in columns]
    if not is_header(header):
        raise SimscreenError(f"factor table: needs the columns name, low and high; it has {listing(header)}.")
    _check_count("factor table", len(columns[0][1]), limits.FACTORS)
    builder = FactorChecker(
        header, [cells for _, cells in columns], responses, "factor table", lambda i: f"row {i + 1}"
    )
    return builder.build(None), builder.notes


def _is_salib_row(cells: Sequence[Cell]) -> bool:
    return len(cells) >= 3 and is_number(cells[1]) and is_number(cells[2])


def _from_file(path: Path, responses: Sequence[str], encoding: str | None) -> tuple[Factors, list[str]]:
    table = read_table(path, is_header, _EXPECTED, is_data=_is_salib_row, encoding=encoding)
    _check_count(str(path), len(table.rows), limits.FACTORS_IN_FILE)
    header = table.header or _SALIB_COLUMNS
    columns = [[cells[c] if c < len(cells) else "" for _, cells in table.rows] for c in range(len(header))]
    if not table.header:
        header = [title if title != "group" else "" for title in header]
    builder = FactorChecker(
        header, columns, responses, str(path), lambda i: f"line {table.rows[i][0]}", f"line {table.header_line}"
    )
    for i, (_, cells) in enumerate(table.rows):
        extra = [as_text(cell) for cell in cells[len(header) :] if cell != ""]
        if extra and table.delimiter in (",", " ") and not extra[0].startswith("#"):
            builder.complain(
                i, "has more cells than the table has columns. Put quotes around a cell that holds a comma or space"
            )
        elif not table.header and len(cells) > 3 and cells[3] in ("+", "-"):
            builder.complain(i, "has a sign, so the table needs the header row name, low, high, sign")
    builder.notes += table.notes
    if skipped := [line for line, cells in table.comments if sum(map(is_number, cells)) >= 2]:
        builder.notes.append(f"{path.name}: lines {listing(skipped)} start with '#' and were skipped as comments.")
    return builder.build(table.delimiter), builder.notes


def _check_count(source: str, count: int, most: int) -> None:
    if count == 0:
        raise SimscreenError(f"{source}: has no factors.")
    if count > most:
        raise SimscreenError(f"{source}: has {count:,} factors, more than the limit of {most:,}.")
