"""The one reader for users' tables: CSV, TSV, aligned text and xlsx."""

from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.inputs import limits
from simscreen.inputs.table_rows import RowTest, Table, as_text, clean
from simscreen.inputs.text import decode, read_limited
from simscreen.inputs.text_tables import table_from_text
from simscreen.inputs.workbooks import table_from_workbook

__all__ = ["Table", "as_text", "clean", "read_table"]

# A format is told by the first bytes of the file, whatever its name.
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_ZIP_START = b"PK\x03\x04"  # an xlsx workbook is a zip file


def read_table(
    path: Path, is_header: RowTest, expected: str, *, is_data: RowTest | None = None, encoding: str | None = None
) -> Table:
    """Find the header among title rows, under whichever delimiter gives one.

    `expected` describes the header for the error message. With `is_data`, a file whose first row passes
    that test needs no header.
    """
    raw = read_limited(path, limits.TABLE_BYTES)
    notes: list[str] = []
    if raw.startswith(_OLD_EXCEL_START):
        raise SimscreenError(f"{path}: is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if raw.startswith(_ZIP_START):
        table = table_from_workbook(raw, path, is_header, notes)
    else:
        text = decode(raw, path, encoding, notes)
        table = table_from_text(text, path, is_header, is_data, notes)
    if table is None:
        raise SimscreenError(f"{path}: found no header row. It needs {expected}.")
    return table
