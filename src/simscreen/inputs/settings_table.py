"""A table of factor settings, at which to predict."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simscreen.artifacts import from_cell
from simscreen.errors import SimscreenError, refuse
from simscreen.inputs.factors import Factors
from simscreen.inputs.labels import level_of_label
from simscreen.inputs.mixtures import ROUNDING_OF_A_SUM
from simscreen.inputs.numbers import Cell, NumberReader
from simscreen.inputs.table_rows import as_text, cell_at, clean
from simscreen.inputs.tables import read_table
from simscreen.wording import did_you_mean, listing


class Settings(NamedTuple):
    """`values` are numbers in the user's units, with its index for a label."""

    values: np.ndarray
    rows: pd.Index
    other_columns: list[str]


@dataclass(frozen=True)
class _SettingsTable:
    """A table as it came. `source` and `row_places` say in a message where a problem lies."""

    source: str
    header: list[str]
    rows: list[list[Cell]]
    row_places: list[str]
    index: pd.Index
    delimiter: str | None


def read_settings(source: Any, factors: Factors, encoding: str | None = None) -> Settings:
    """`source` is a path, one row as a dict or a Series, or anything that makes a DataFrame."""
    is_path = isinstance(source, str | os.PathLike)
    table = _table_in_file(Path(source), factors, encoding) if is_path else _table_in_memory(source)
    other_columns = [title for title in table.header if title and title not in factors.index]
    _check_layout(table, factors, other_columns)
    return Settings(_read_values(table, factors), table.index, other_columns)


def _table_in_memory(source: Any) -> _SettingsTable:
    is_dict_of_scalars = isinstance(source, Mapping) and all(np.isscalar(value) for value in source.values())
    if is_dict_of_scalars or isinstance(source, pd.Series):
        source = [dict(source)]
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise SimscreenError(f"inputs: must be a DataFrame, a dict or a list of dicts ({error}).") from None
    return _SettingsTable(
        source="inputs",
        header=[clean(str(title)) for title in frame.columns],
        rows=[[_as_cell(value) for value in row] for row in frame.astype(object).to_numpy()],
        row_places=[f"row {row + 1}" for row in range(len(frame))],
        index=frame.index,
        delimiter=",",  # so that a point in a text is a decimal point, as in CSV
    )


def _as_cell(value: Any) -> Cell:
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return float(value)
    return str(value)


def _table_in_file(path: Path, factors: Factors, encoding: str | None) -> _SettingsTable:
    def is_header(cells: Sequence[Cell]) -> bool:
        named = [title for title in _titles(cells, factors) if title in factors.index]
        return len(named) >= len(factors) / 2

    expected = f"a column for each important factor: {', '.join(factors.names)}"
    table = read_table(path, is_header, expected, encoding=encoding)
    if table.delimiter == ",":
        long_lines = [row.line for row in table.rows if len(row.cells) > len(table.header)]
        cause = "has more cells than the header. Is a decimal comma not in quotes?"
        refuse([f"{path}, line {line}: {cause}" for line in long_lines])
    return _SettingsTable(
        source=str(path),
        header=_titles(table.header, factors),
        rows=[row.cells for row in table.rows],
        row_places=[f"line {row.line}" for row in table.rows],
        index=pd.RangeIndex(len(table.rows)),
        delimiter=table.delimiter,
    )


def _titles(cells: Sequence[Cell], factors: Factors) -> list[str]:
    """A title in another case counts for a factor that has no column of its exact name."""
    titles = [from_cell(as_text(cell)) for cell in cells]
    absent = {name.lower(): name for name in factors.names if name not in titles}
    return [title if title in factors.index else absent.get(title.lower(), title) for title in titles]


def _check_layout(table: _SettingsTable, factors: Factors, other_columns: list[str]) -> None:
    problems = [
        f"{table.source}: needs one column for the important factor '{name}'.{did_you_mean(name, other_columns)}"
        for name in factors.names
        if table.header.count(name) != 1
    ]
    refuse(problems)
    if not table.rows:
        raise SimscreenError(f"{table.source}: has no rows.")


def _read_values(table: _SettingsTable, factors: Factors) -> np.ndarray:
    columns = [table.header.index(name) for name in factors.names]
    cells = [[cell_at(row, column) for column in columns] for row in table.rows]
    numbers = NumberReader((cell for row in cells for cell in row), table.delimiter)
    values = np.zeros((len(cells), len(factors)))
    problems = []
    for row, factor in np.ndindex(values.shape):
        try:
            values[row, factor] = _read_value(cells[row][factor], factor, factors, numbers)
        except ValueError as error:
            problems.append(f"{table.source}, {table.row_places[row]}: {factors.names[factor]} {error}.")
    refuse(problems)
    _check_sums(values, table, factors)
    return values


def _check_sums(values: np.ndarray, table: _SettingsTable, factors: Factors) -> None:
    """No run was made off the sum, so a metamodel can say nothing there."""
    problems = []
    for members in factors.mixtures:
        total = factors.shares[int(members[0])].total
        sums = values[:, members].sum(axis=1)
        names = listing(factors.names[member] for member in members)
        problems += [
            f"{table.source}, {table.row_places[row]}: the shares {names} add up to {sums[row]:g} instead of {total:g}."
            for row in np.flatnonzero(np.abs(sums - total) > ROUNDING_OF_A_SUM * total)
        ]
    refuse(problems)


def _read_value(cell: Cell, factor: int, factors: Factors, numbers: NumberReader) -> float:
    """A ValueError's text completes the sentence '<factor> ...'."""
    if labels := factors.labels.get(factor):
        return level_of_label(cell, labels, numbers)
    value = numbers.read(cell)
    if factors.log[factor] and value <= 0:
        raise ValueError("has a log scale, so it must be above zero")
    if factors.integer[factor] and value % 1:
        raise ValueError(f"must be a whole number, not {value:g}")
    return value
