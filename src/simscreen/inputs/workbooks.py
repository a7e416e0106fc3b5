"""Tables in xlsx workbooks."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.inputs import limits
from simscreen.inputs.numbers import Cell
from simscreen.inputs.table_rows import (
    ROWS_ABOVE_HEADER,
    Recognise,
    Row,
    Table,
    assemble_table,
    clean,
    filled_rows,
    find_header,
    too_large,
)
from simscreen.wording import listing


def table_from_workbook(raw: bytes, path: Path, is_header: Recognise, notes: list[str]) -> Table | None:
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
                raise too_large(path)
            yield line, [convert(value) for value in values]

    tables = {}
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > limits.TABLE_BYTES:
            raise SimscreenError(f"{path}: unpacks to more than the limit of {limits.TABLE_BYTES / 1e6:g} MB.")
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
                rows = filled_rows(cells_of(sheet), path)
                top = list(itertools.islice(rows, ROWS_ABOVE_HEADER))
                if header := find_header(top, is_header):
                    tables[sheet.title] = assemble_table(header, itertools.chain(top, rows), None, notes)
    except SimscreenError:
        raise
    except Exception as error:  # openpyxl has no common class for a broken workbook
        raise SimscreenError(f"{path}: is not a readable xlsx workbook ({error}).") from None
    if len(tables) > 1:
        raise SimscreenError(f"{path}: is ambiguous: the sheets {listing(tables)} each hold such a table. Keep one.")
    return next(iter(tables.values()), None)
