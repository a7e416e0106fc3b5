"""Tables in xlsx workbooks."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from simscreen.errors import SimscreenError
from simscreen.inputs import limits
from simscreen.inputs.numbers import Cell
from simscreen.inputs.table_rows import (
    MOST_CELLS_SCANNED,
    ROWS_SEARCHED_FOR_HEADER,
    Row,
    RowTest,
    Table,
    assemble_table,
    clean,
    filled_rows,
    find_header,
    too_large,
)
from simscreen.wording import listing

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet


def table_from_workbook(raw: bytes, path: Path, is_header: RowTest, notes: list[str]) -> Table | None:
    """The table on the one sheet that has such a header."""
    import openpyxl  # slow to import, and most studies have no workbook

    tables_by_sheet = {}
    try:
        _check_unpacked_size(raw, path)
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            for sheet in workbook.worksheets:
                if table := _table_on_sheet(sheet, path, is_header, notes):
                    tables_by_sheet[sheet.title] = table
    except SimscreenError:
        raise
    except Exception as error:  # openpyxl has no common class for a broken workbook
        raise SimscreenError(f"{path}: is not a readable xlsx workbook ({error}).") from None
    if len(tables_by_sheet) > 1:
        sheets = listing(tables_by_sheet)
        raise SimscreenError(f"{path}: is ambiguous: the sheets {sheets} each hold such a table. Keep one.")
    return next(iter(tables_by_sheet.values()), None)


def _check_unpacked_size(raw: bytes, path: Path) -> None:
    parts = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    if sum(part.file_size for part in parts) > limits.TABLE_BYTES:
        raise SimscreenError(f"{path}: unpacks to more than the limit of {limits.TABLE_BYTES / 1e6:g} MB.")


def _table_on_sheet(sheet: "Worksheet", path: Path, is_header: RowTest, notes: list[str]) -> Table | None:
    rows = filled_rows(_sheet_rows(sheet, path), path)
    top_rows = list(itertools.islice(rows, ROWS_SEARCHED_FOR_HEADER))
    header = find_header(top_rows, is_header)
    if header is None:
        return None
    return assemble_table(header, itertools.chain(top_rows, rows), delimiter=None, notes=notes)


def _sheet_rows(sheet: "Worksheet", path: Path) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write a wrong size, which would hide rows
    cell_count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cell_count += len(values)
        if cell_count > MOST_CELLS_SCANNED:
            raise too_large(path)
        yield Row(line, [_as_cell(value) for value in values])


def _as_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else clean(str(value))
