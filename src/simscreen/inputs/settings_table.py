"""A table of factor settings, at which to predict."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simscreen.artifacts import from_cell
from simscreen.errors import SimscreenError, refuse
from simscreen.inputs.factors import Factors
from simscreen.inputs.numbers import Cell, NumberReader, is_number
from simscreen.inputs.tables import as_text, clean, read_table
from simscreen.wording import did_you_mean


class Settings(NamedTuple):
    """`values` are numbers in the user's units, with 0 and 1 for two labels."""

    values: np.ndarray
    rows: pd.Index
    other_columns: list[str]


def read_settings(source: Any, factors: Factors, encoding: str | None = None) -> Settings:
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source), factors, encoding)
    if isinstance(source, pd.Series) or (isinstance(source, Mapping) and all(map(np.isscalar, source.values()))):
        source = [dict(source)]
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise SimscreenError(f"inputs: must be a DataFrame, a dict or a list of dicts ({error}).") from None
    rows = [(f"row {i + 1}", list(map(_as_cell, row))) for i, row in enumerate(frame.astype(object).to_numpy())]
    return _convert("inputs", [clean(str(title)) for title in frame.columns], rows, ",", factors)._replace(
        rows=frame.index
    )


def _as_cell(value: Any) -> Cell:
    return float(value) if isinstance(value, int | float | np.number) and not isinstance(value, bool) else str(value)


def _from_file(path: Path, factors: Factors, encoding: str | None) -> Settings:
    def is_header(cells: Sequence[Cell]) -> bool:
        titles = _as_named([from_cell(as_text(cell)) for cell in cells], factors)
        return sum(title in factors.index for title in titles) >= len(factors) / 2

    expected = f"a column for each important factor: {', '.join(factors.names)}"
    table = read_table(path, is_header, expected, encoding=encoding)
    if table.delimiter == ",":
        refuse([
            f"{path}, line {line}: has more cells than the header. Is a decimal comma not in quotes?"
            for line, cells in table.rows
            if len(cells) > len(table.header)
        ])  # fmt: skip
    rows = [(f"line {line}", cells) for line, cells in table.rows]
    header = _as_named([from_cell(title) for title in table.header], factors)
    return _convert(str(path), header, rows, table.delimiter, factors)


def _as_named(titles: list[str], factors: Factors) -> list[str]:
    """A title in another case counts for a factor that has no column of its exact name."""
    absent = {name.lower(): name for name in factors.names if name not in titles}
    return [title if title in factors.index else absent.get(title.lower(), title) for title in titles]


def _convert(
    source: str, header: list[str], rows: list[tuple[str, list[Cell]]], delimiter: str | None, factors: Factors
) -> Settings:
    others = [title for title in header if title and title not in factors.index]
    problems = [
        f"{source}: needs one column for the important factor '{name}'.{did_you_mean(name, others)}"
        for name in factors.names
        if header.count(name) != 1
    ]
    refuse(problems or [f"{source}: has no rows."] * (not rows))
    columns = [header.index(name) for name in factors.names]
    cells = [[row[c] if c < len(row) else "" for c in columns] for _, row in rows]
    numbers = NumberReader((cell for row in cells for cell in row), delimiter)
    values = np.zeros((len(rows), len(factors)))
    for i, j in np.ndindex(values.shape):
        try:
            values[i, j] = _value(cells[i][j], j, factors, numbers)
        except ValueError as error:
            problems.append(f"{source}, {rows[i][0]}: {factors.names[j]} {error}.")
    refuse(problems)
    return Settings(values, pd.RangeIndex(len(rows)), others)


def _value(cell: Cell, factor: int, factors: Factors, numbers: NumberReader) -> float:
    if labels := factors.labels.get(factor):
        text = from_cell(as_text(cell))
        for same in (
            lambda label: str(label) == text,
            lambda label: str(label).lower() == text.lower() or (is_number(cell) and label == numbers.read(cell)),
        ):
            if matches := [level for level, label in enumerate(labels) if same(label)]:
                return matches[0]
        raise ValueError(f"must be {labels[0]} or {labels[1]}, not '{text[:60]}'")
    value = numbers.read(cell)
    if factors.log[factor] and value <= 0:
        raise ValueError("has a log scale, so it must be above zero")
    if factors.integer[factor] and value % 1:
        raise ValueError(f"must be a whole number, not {value:g}")
    return value
