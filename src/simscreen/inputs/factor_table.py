"""From a file, a DataFrame or a SALib problem to checked factors."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simscreen.errors import SimscreenError, refuse
from simscreen.inputs import limits
from simscreen.inputs.factor_columns import PRIORITY_WORDS, SPELLINGS, assign_columns, is_header
from simscreen.inputs.factors import Factors, Value
from simscreen.inputs.numbers import Cell, NumberReader, is_missing, is_number, readings
from simscreen.inputs.tables import as_text, clean, read_table
from simscreen.wording import listing

_SALIB_COLUMNS = ["name", "low", "high", "group", "distribution"]
_EXPECTED = "the columns name, low and high (or a SALib parameter file's rows: name, lower, upper)"
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f]")
Column = Sequence[Cell] | np.ndarray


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
    builder = _Builder(header, [cells for _, cells in columns], responses, "factor table", lambda i: f"row {i + 1}")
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
    builder = _Builder(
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


class _Builder:
    """Checks a table column by column and gathers every problem before it refuses."""

    def __init__(
        self,
        header: Sequence[str],
        columns: Sequence[Column],
        responses: Sequence[str],
        source: str,
        place: Callable[[int], str],
        header_place: str = "header",
    ) -> None:
        self.notes: list[str] = []
        self._responses, self._source, self._place = responses, source, place
        found: list[str] = []
        roles = assign_columns(header, responses, found, self.notes)
        self._problems = [(-1, f"{source}, {header_place}: {problem}") for problem in found]
        self._columns = {role: columns[position] for role, position in roles.items()}
        self._count = len(self._columns["name"])
        self._names = self._texts("name")

    def complain(self, row: int, cause: str) -> None:
        factor = f", factor '{self._names[row][:60]}'" if self._names[row] else ""
        self._problems.append((row, f"{self._source}, {self._place(row)}{factor}: {cause}."))

    def build(self, delimiter: str | None) -> Factors:
        self._check_names()
        texts = [self._columns[r] for r in ("low", "high") if not isinstance(self._columns[r], np.ndarray)]
        numbers = NumberReader((cell for column in texts for cell in column), delimiter)
        kinds = self._words("type", "", "real, integer or choice")
        labels = self._labels(kinds)
        low, high = self._bounds("low", labels, numbers), self._bounds("high", labels, numbers)
        integer = kinds == "integer"
        log = self._words("scale", False, "linear or log") | self._words(
            "distribution", False, "unif or logunif: the numbers of other distributions are not bounds"
        )
        log[list(labels)] = False
        for mask, cause in (
            (low == high, "low and high are equal. Give it a range, or fix it in the model and remove the row"),
            (log & ((low <= 0) | (high <= 0)), "a log scale needs both bounds above zero"),
            (integer & ((low % 1 > 0) | (high % 1 > 0)), "an integer factor needs whole numbers as bounds"),
        ):
            for row in np.flatnonzero(mask):
                self.complain(int(row), cause)
        signs, priority = self._signs(), self._priority()
        refuse([text for _, text in sorted(self._problems, key=lambda problem: problem[0])])
        if (reversed_rows := np.flatnonzero(low > high)).size:
            self.notes.append(
                f"low is above high for {listing(self._names[i] for i in reversed_rows)}. That is allowed: "
                "signs and effects describe the move from the `low` value to the `high` value."
            )
        units, descriptions = (
            {i: text for i, text in enumerate(self._texts(role)) if text} if role in self._columns else {}
            for role in ("unit", "description")
        )
        return Factors(self._names, low, high, integer, log, signs, priority, labels, units, descriptions)

    def _texts(self, role: str) -> list[str]:
        return [cell if isinstance(cell, str) else _number_as_text(cell) for cell in self._columns[role]]

    def _check_names(self) -> None:
        first_rows: dict[str, int] = {}
        for row, name in enumerate(self._names):
            if not name:
                self.complain(row, "the name is missing")
            elif len(name) > limits.NAME_LENGTH or _CONTROL_CHARACTER.search(name):
                self.complain(row, f"a name must be one printable line of at most {limits.NAME_LENGTH} characters")
            elif first_rows.setdefault(name, row) != row:
                self.complain(row, f"is a duplicate of {self._place(first_rows[name])}")

    def _words(self, role: str, default: Any, allowed: str) -> np.ndarray:
        if role not in self._columns:
            return np.full(self._count, default)
        kind = role.partition(":")[0]
        texts = self._texts(role)
        meanings = {text: SPELLINGS[kind].get(text.lower()) for text in set(texts)}
        for row, text in enumerate(texts):
            if meanings[text] is None:
                self.complain(row, f"{kind} '{text[:60]}' must be {allowed}")
        return np.array([default if meanings[text] is None else meanings[text] for text in texts])

    def _signs(self) -> np.ndarray:
        roles = [f"sign:{name}" if f"sign:{name}" in self._columns else "sign" for name in self._responses]
        by_role = {role: self._words(role, 0, "+, - or empty for unknown") for role in dict.fromkeys(roles)}
        if roles.count("sign") > 1 and by_role["sign"].any():
            shared = listing(name for name, role in zip(self._responses, roles, strict=True) if role == "sign")
            self.notes.append(f"The column `sign` is used for each of {shared}. Use sign_<response> if they differ.")
        return np.column_stack([by_role[role] for role in roles]).astype(np.int8)

    def _priority(self) -> np.ndarray:
        priority = np.zeros(self._count)
        if "priority" in self._columns:
            for row, text in enumerate(self._texts("priority")):
                value = PRIORITY_WORDS.get(text.lower(), min(readings(text).values(), default=None))
                if value is None:
                    self.complain(row, f"priority '{text[:60]}' must be a number, high, medium or low")
                priority[row] = value or 0.0
        return priority

    def _labels(self, kinds: np.ndarray) -> dict[int, tuple[Value, Value]]:
        low, high = self._columns["low"], self._columns["high"]
        rows = set(np.flatnonzero(kinds == "choice").tolist())
        if not isinstance(low, np.ndarray):
            rows |= {i for i in range(self._count) if kinds[i] == "" and _is_word(low[i]) and _is_word(high[i])}
        labels = {}
        for row in sorted(rows):
            first, second = (cell if isinstance(cell, str) else _number_as_text(cell) for cell in (low[row], high[row]))
            labels[row] = _as_labels(first, second)
            if not first or not second or labels[row][0] == labels[row][1]:
                self.complain(row, "a choice needs two different labels as low and high")
        return labels

    def _bounds(self, role: str, labels: Mapping[int, Any], numbers: NumberReader) -> np.ndarray:
        column = self._columns[role]
        values = column.copy() if isinstance(column, np.ndarray) else np.full(self._count, np.nan)
        values[list(labels)] = role == "high"
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            try:
                values[row] = numbers.read(column[row])
            except ValueError as error:
                values[row] = np.nan
                self.complain(row, f"{role} {error}")
        return values


def _number_as_text(number: float) -> str:
    return "" if np.isnan(number) else as_text(float(number))


def _is_word(cell: Cell) -> bool:
    """Text that cannot be a mistyped or missing number."""
    if not isinstance(cell, str) or is_missing(cell) or not cell[0].isalpha():
        return False
    return not any(c.isdigit() for c in cell) and cell.lower() not in ("inf", "infinity", "tbd")


def _as_labels(first: str, second: str) -> tuple[Value, Value]:
    """The text '0' or 'false' would count as true in a model, so such labels keep their type."""
    if {first.lower(), second.lower()} == {"true", "false"}:
        return first.lower() == "true", second.lower() == "true"
    for kind in (int, float):
        try:
            if np.isfinite([kind(first), kind(second)]).all():
                return kind(first), kind(second)
        except (ValueError, TypeError):
            continue
    return first, second
