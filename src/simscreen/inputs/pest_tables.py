"""Parameters as PEST keeps them: in a control file, or in a table with its column names, as pyEMU writes one."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from simscreen.errors import SimscreenError, refuse
from simscreen.inputs.column_guesses import usual_roles
from simscreen.inputs.numbers import Cell, NumberReader
from simscreen.inputs.table_rows import Row, Table, as_text, cell_at, rows_of_words
from simscreen.inputs.tables import TableFile

_FIELDS = ["parnme", "partrans", "parchglim", "parval1", "parlbnd", "parubnd", "pargp", "scale", "offset", "dercom"]
_FIELDS_BY_ROLE = {"name": "parnme", "low": "parlbnd", "high": "parubnd", "nominal": "parval1", "group": "pargp"}
_SECTION = re.compile(r"\* ?parameter data(?P<external> external)?")
_HEADER = ["name", "low", "high", "nominal", "scale", "vary", "group"]


def pest_control_table(file: TableFile) -> Table | None:
    """The section `* parameter data` of a control file."""
    if "parameter data" not in file.text.lower():
        return None
    rows = rows_of_words(file.text, file.path)
    for row in rows:
        if section := _SECTION.match(" ".join(map(as_text, row.cells)).lower()):
            break
    else:
        return None
    body = itertools.takewhile(lambda row: not as_text(row.cells[0]).startswith("*"), rows)
    entries = [row for row in body if not as_text(row.cells[0]).startswith(("#", "++"))]
    if section["external"]:
        table = f", {entries[0].cells[0]}," if entries else ""
        raise SimscreenError(f"{file.path}: keeps its parameters in another file. Give that{table} as `factors`.")
    # Lines of two names, below the parameters, say to which one each tied parameter is tied.
    tied = {as_text(cells[0]).lower() for _, cells in entries if as_text(cell_at(cells, 1)).lower() == "tied"}
    parameters = [
        Row(line, cells[: len(_FIELDS)])
        for line, cells in entries
        if not (len(cells) == 2 and as_text(cells[0]).lower() in tied)
    ]
    return Table(_FIELDS, row.line, parameters, comments=[], delimiter=" ", notes=file.notes)


def is_pest_header(header: Sequence[str]) -> bool:
    titles = {title.lower() for title in header}
    return "parlbnd" in titles or "partrans" in titles


def from_pest_table(table: Table, path: Path) -> Table:
    """The same parameters under the usual titles. PEST's model receives value * scale + offset, and so does ours."""
    positions = {title.lower(): column for column, title in enumerate(table.header)}
    positions = {
        _FIELDS_BY_ROLE.get(role, role): column for role, column in usual_roles(table.header).items()
    } | positions
    own_columns = [
        column
        for column, title in enumerate(table.header)
        if title and title.lower() not in _FIELDS and column not in map(positions.get, _FIELDS)
    ]
    records = [
        {field: cell_at(cells, positions.get(field, len(cells))) for field in _FIELDS} for _, cells in table.rows
    ]
    number_fields = ("parval1", "parlbnd", "parubnd", "scale", "offset")
    numbers = NumberReader((record[field] for record in records for field in number_fields), table.delimiter)
    rows = []
    problems = []
    for row, record in zip(table.rows, records, strict=True):
        try:
            rows.append(Row(row.line, _as_factor(record, numbers) + [cell_at(row.cells, i) for i in own_columns]))
        except ValueError as error:
            problems.append(f"{path}, {table.row_word} {row.line}, factor '{as_text(record['parnme'])[:60]}': {error}.")
    refuse(problems)
    note = (
        f"{path.name} is read as PEST reads it: `partrans` log is a log scale, a fixed parameter is a constant, a "
        "dropped one is held at `parval1`, and the model receives value * scale + offset."
    )
    header = _HEADER + [table.header[column] for column in own_columns]
    return replace(table, header=header, rows=rows, above=[], delimiter=",", notes=[*table.notes, note])


def _as_factor(record: dict[str, Cell], numbers: NumberReader) -> list[Cell]:
    def number(field: str, default: int | None = None) -> Decimal:
        try:
            return Decimal(default if record[field] == "" and default is not None else str(numbers.read(record[field])))
        except ValueError as error:
            raise ValueError(f"{field} {error}") from None

    def as_received(field: str) -> Cell:
        """As text with a decimal point, so that a fixed parameter does not become an integer."""
        return "" if record[field] == "" else repr(float(number(field) * scale + offset))

    transformation = as_text(record["partrans"]).lower() or "none"
    if transformation == "tied":
        raise ValueError("is tied, but factors vary independently. Make it fixed, or let the model derive it")
    if transformation not in ("none", "log", "fixed"):
        raise ValueError(f"partrans '{transformation[:60]}' must be none, log or fixed")
    scale = number("scale", default=1)
    offset = number("offset", default=0)
    if transformation == "log" and (offset or scale <= 0):
        raise ValueError("a log scale cannot have an offset or a negative scale. Let the model apply them")
    low, high, nominal = map(as_received, ("parlbnd", "parubnd", "parval1"))
    log = "log" if transformation == "log" else ""
    return [record["parnme"], low, high, nominal, log, "no" if transformation == "fixed" else "yes", record["pargp"]]
