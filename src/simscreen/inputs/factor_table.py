"""From a file, a DataFrame, a list of dicts or a SALib problem to checked factors."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simscreen.errors import SimscreenError
from simscreen.inputs import limits
from simscreen.inputs.distribution_text import SALIB_NUMBERS, text_of_frozen
from simscreen.inputs.factor_checks import Column, FactorChecker, FactorColumns
from simscreen.inputs.factor_columns import has_bounds, is_header, names_a_further_role
from simscreen.inputs.factors import Factors
from simscreen.inputs.numbers import Cell, is_number
from simscreen.inputs.table_rows import Table, as_text, cell_at, clean
from simscreen.inputs.tables import read_table
from simscreen.wording import listing

_SALIB_HEADER = ["name", "low", "high", "group", "distribution"]  # of a parameter file, which has none
_EXPECTED = "the columns name, low and high (or a SALib parameter file's rows: name, lower, upper)"


def read_factors(
    source: Any, responses: Sequence[str], encoding: str | None = None, *, plain_if_possible: bool = False
) -> tuple[Factors, list[str]]:
    """The factors, and notes on whatever was assumed or ignored.

    With `plain_if_possible`, a table that makes sense as bounds and pairs of labels alone is read as that, and its
    columns for values, nominal values, switches and groups are ignored. Otherwise that is the last resort, with a note.
    """
    if plain_if_possible and (plain := _plain_reading(source, responses, encoding, keeps_padded_numbers=True)):
        return plain
    table = _columns_of(source, encoding, plain=False)
    try:
        checker = FactorChecker(table, responses)
        return checker.build(), checker.notes
    except SimscreenError as error:
        plain = _plain_reading(source, responses, encoding)
        if plain is None:
            raise
        # A title such as `reference` or `flag` may mean something else. One such as `nominal` hardly does.
        if names_a_further_role(table.header):
            raise SimscreenError(f"{error}\nIf a column means something else, rename it, and it is ignored.") from None
        factors, notes = plain
        first_problem = next(line for line in str(error).splitlines() if not line.endswith(" problems:"))
        return factors, [
            *notes,
            "Every row is varied between its bounds, without nominal values or groups, because the table makes no "
            f"sense with its further columns: {first_problem.removeprefix('- ')}",
        ]


def _plain_reading(
    source: Any, responses: Sequence[str], encoding: str | None, keeps_padded_numbers: bool = False
) -> tuple[Factors, list[str]] | None:
    """As the first edition read the table, or None if it refused it."""
    try:
        table = replace(_columns_of(source, encoding, plain=True), keeps_padded_numbers=keeps_padded_numbers)
        checker = FactorChecker(table, responses, plain=True)
        factors = checker.build()
    except SimscreenError:
        return None
    return None if factors.constants or factors.distributions or factors.shares else (factors, checker.notes)


def _columns_of(source: Any, encoding: str | None, plain: bool) -> FactorColumns:
    if isinstance(source, str | os.PathLike):
        return _columns_of_file(Path(source), encoding, plain)
    if isinstance(source, Mapping) and "bounds" in source:
        return _columns_of_salib_problem(source, plain)
    if hasattr(source, "columns"):
        return _columns_of_frame(source)
    if isinstance(source, list | tuple):
        return _columns_of_dicts(source)
    raise SimscreenError(
        f"factors must be a path, a DataFrame, a list of dicts or a SALib problem, not {type(source).__name__}."
    )


def _columns_of_dicts(rows: Sequence[Any]) -> FactorColumns:
    """A key that a row lacks is an empty cell."""
    _check_count("factor table", len(rows), limits.FACTORS)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Mapping):
            raise SimscreenError(
                f"factor table, row {number}: must be a dict with keys such as name, low and high, "
                f"not {type(row).__name__}."
            )
    keys = dict.fromkeys(key for row in rows for key in row)
    columns = [_as_cells([row.get(key) for row in rows]) for key in keys]
    return _columns_in_memory([clean(str(key)) for key in keys], columns)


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
    return _as_cells(values)


def _as_cells(values: Iterable[Any]) -> list[Cell]:
    return [_as_cell(value) for value in values]


def _as_cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, float):
        return value
    if isinstance(value, list | tuple | range | np.ndarray):
        # The escape keeps a label with a bar in it from being read as two.
        return "|".join(clean(str(entry)).replace("|", r"\|") for entry in value)
    return text_of_frozen(value) if hasattr(value, "ppf") and hasattr(value, "dist") else clean(str(value))


def _columns_of_salib_problem(problem: Mapping[str, Any], plain: bool) -> FactorColumns:
    bounds = list(problem["bounds"])
    names = [str(name) for name in problem.get("names", [])]
    columns: dict[str, list[Cell]] = {"name": list(names)}
    for key, title in (("dists", "distribution"), ("groups", "group")):
        entries = problem.get(key)
        if entries is not None and len(entries) and not (plain and key == "groups"):
            columns[title] = _as_cells(entries)
    if len({len(bounds), problem.get("num_vars", len(bounds)), *map(len, columns.values())}) > 1:
        raise SimscreenError("SALib problem: `num_vars`, `names`, `bounds`, `groups` and `dists` differ in length.")
    # Anything with fewer than two numbers is left empty, and so is reported as missing.
    rows = [[str(number) for number in row] if np.iterable(row) else [] for row in bounds]
    rows = [row if len(row) >= 2 else ["", ""] for row in rows]
    columns["low"] = [row[0] for row in rows]
    columns["high"] = [row[1] for row in rows]
    further = {position: row[2:] for position, row in enumerate(rows) if len(row) > 2}
    return replace(_columns_in_memory(list(columns), list(columns.values())), further_numbers=further)


def _columns_in_memory(header: list[str], columns: Sequence[Column]) -> FactorColumns:
    if not is_header(header):
        raise SimscreenError(f"factor table: needs the columns name, low and high; it has {listing(header)}.")
    _check_count("factor table", len(columns[0]), limits.FACTORS)
    return FactorColumns(header, columns, source="factor table", row_place=lambda row: f"row {row + 1}")


def _columns_of_file(path: Path, encoding: str | None, plain: bool) -> FactorColumns:
    table = _table_in_file(path, encoding)
    _check_count(str(path), len(table.rows), limits.FACTORS_IN_FILE)
    header = table.header or _SALIB_HEADER
    rows = [row.cells for row in table.rows]
    notes = table.notes + _notes_on_comments(table, path)
    further = {}
    if not table.header and plain:
        header = ["" if title == "group" else title for title in header]  # a column without a title is passed over
    elif not table.header:
        parts = [_salib_parts(cells) for cells in rows]
        rows = [cells for cells, _ in parts]
        further = {position: numbers for position, (_, numbers) in enumerate(parts) if numbers}
        notes += _notes_on_groups(rows)
    causes = [_misfit(cells, table, len(header)) for cells in rows]
    return FactorColumns(
        header=header,
        columns=[[cell_at(cells, column) for cells in rows] for column in range(len(header))],
        source=str(path),
        row_place=lambda row: f"line {table.rows[row].line}",
        header_place=f"line {table.header_line}",
        delimiter=table.delimiter,
        notes=notes,
        further_numbers=further,
        misfits={position: cause for position, cause in enumerate(causes) if cause},
    )


def _table_in_file(path: Path, encoding: str | None) -> Table:
    """A header with bounds comes first: a title row or a legend above it may look like one without."""
    try:
        return read_table(path, has_bounds, _EXPECTED, is_data=_is_salib_row, encoding=encoding)
    except SimscreenError:
        with suppress(SimscreenError):
            return read_table(path, is_header, _EXPECTED, encoding=encoding)
        raise


def _salib_parts(cells: list[Cell]) -> tuple[list[Cell], list[Cell]]:
    """A row as name, two numbers, group and distribution; and the further numbers that its distribution takes."""
    if as_text(cell_at(cells, 3)).startswith("#"):
        return cells[:3], []
    name = as_text(cells[-1]).lower()
    if name not in SALIB_NUMBERS or len(cells) < 6:
        return cells, []
    has_group = not (name == "truncnorm" and len(cells) == 6)
    group = cells[-2] if has_group else ""
    return [*cells[:3], group, name], cells[3 : -2 if has_group else -1]


def _notes_on_groups(rows: Sequence[Sequence[Cell]]) -> list[str]:
    names = [as_text(cells[0]) for cells in rows if len(cells) == 4 and cells[3] in (*SALIB_NUMBERS, "logunif")]
    if not names:
        return []
    return [
        f"{listing(names)}: read as uniform between the two numbers, because the fourth cell of a SALib row is its "
        "group. A distribution belongs in the fifth, as in a,10,2,NA,norm."
    ]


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
