"""From the columns of a factor table to checked factors."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simscreen.errors import refuse
from simscreen.inputs import limits
from simscreen.inputs.factor_columns import PRIORITY_WORDS, SPELLINGS, assign_columns, sign_role
from simscreen.inputs.factors import Factors, Value
from simscreen.inputs.numbers import Cell, NumberReader, is_missing, readings
from simscreen.inputs.table_rows import as_text
from simscreen.wording import listing

# A column that is known to hold only numbers is an array, so that a million rows stay cheap.
Column = Sequence[Cell] | np.ndarray
Labels = dict[int, tuple[Value, Value]]  # by row: the labels of low and high
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f]")  # any but the tab
_HEADER_ROW = -1


@dataclass(frozen=True)
class FactorColumns:
    """A factor table as it came. `source`, `header_place` and `row_place` say in a message where a problem lies."""

    header: Sequence[str]
    columns: Sequence[Column]
    source: str
    row_place: Callable[[int], str]
    header_place: str = "header"
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


class _Problem(NamedTuple):
    row: int
    message: str


class FactorChecker:
    """Checks a table column by column and gathers every problem before it refuses."""

    def __init__(self, table: FactorColumns, responses: Sequence[str]) -> None:
        self._table = table
        self._responses = responses
        roles = assign_columns(table.header, responses)
        self.notes = [*roles.notes, *table.notes]
        self._problems = [
            _Problem(_HEADER_ROW, f"{table.source}, {table.header_place}: {problem}") for problem in roles.problems
        ]
        self._columns = {role: table.columns[position] for role, position in roles.positions.items()}
        self._names = self._texts("name")
        self._count = len(self._names)

    def complain(self, row: int, cause: str) -> None:
        place = f"{self._table.source}, {self._table.row_place(row)}"
        if name := self._names[row]:
            place += f", factor '{name[:60]}'"
        self._problems.append(_Problem(row, f"{place}: {cause}."))

    def build(self) -> Factors:
        """The factors, or one error that lists the problems by row."""
        self._check_names()
        numbers = self._number_reader()
        types = self._meanings("type", default="", allowed="real, integer or choice")
        labels = self._labels(types)
        low = self._bounds("low", labels, numbers)
        high = self._bounds("high", labels, numbers)
        integer = types == "integer"
        log = self._on_log_scale(labels)
        self._check_ranges(low, high, integer, log)
        signs = self._signs()
        priority = self._priority()

        self._problems.sort(key=lambda problem: problem.row)
        refuse([problem.message for problem in self._problems])
        self._note_reversed_ranges(low, high)
        return Factors(
            names=self._names,
            low=low,
            high=high,
            integer=integer,
            log=log,
            signs=signs,
            priority=priority,
            labels=labels,
            units=self._filled_texts("unit"),
            descriptions=self._filled_texts("description"),
        )

    def _complain_where(self, wrong: np.ndarray, cause: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            self.complain(row, cause)

    def _texts(self, role: str) -> list[str]:
        return [_cell_text(cell) for cell in self._columns[role]]

    def _filled_texts(self, role: str) -> dict[int, str]:
        """By row, the cells of an optional column that are not empty."""
        if role not in self._columns:
            return {}
        return {row: text for row, text in enumerate(self._texts(role)) if text}

    def _meanings(self, role: str, default: Any, allowed: str) -> np.ndarray:
        """What each word of a column means by `SPELLINGS`. `allowed` describes the words, for a message."""
        if role not in self._columns:
            return np.full(self._count, default)
        kind = role.partition(":")[0]  # `sign:<response>` is spelt as `sign` is
        texts = self._texts(role)
        meanings = {text: SPELLINGS[kind].get(text.lower()) for text in set(texts)}
        for row, text in enumerate(texts):
            if meanings[text] is None:
                self.complain(row, f"{kind} '{text[:60]}' must be {allowed}")
        return np.array([default if meanings[text] is None else meanings[text] for text in texts])

    def _check_names(self) -> None:
        first_rows: dict[str, int] = {}
        for row, name in enumerate(self._names):
            if not name:
                self.complain(row, "the name is missing")
            elif len(name) > limits.NAME_LENGTH or _CONTROL_CHARACTER.search(name):
                self.complain(row, f"a name must be one printable line of at most {limits.NAME_LENGTH} characters")
            elif name in first_rows:
                self.complain(row, f"is a duplicate of {self._table.row_place(first_rows[name])}")
            else:
                first_rows[name] = row

    def _number_reader(self) -> NumberReader:
        """The bounds, taken together, settle which decimal mark the table uses."""
        cells: list[Cell] = []
        for role in ("low", "high"):
            if not isinstance(self._columns[role], np.ndarray):
                cells.extend(self._columns[role])
        return NumberReader(cells, self._table.delimiter)

    def _labels(self, types: np.ndarray) -> Labels:
        """A factor is a choice if its type says so, or if it has no type and both its bounds are words."""
        low = self._columns["low"]
        high = self._columns["high"]
        choices = set(np.flatnonzero(types == "choice").tolist())
        if not isinstance(low, np.ndarray):
            untyped = np.flatnonzero(types == "").tolist()
            choices.update(row for row in untyped if _is_word(low[row]) and _is_word(high[row]))
        labels = {}
        for row in sorted(choices):
            low_text = _cell_text(low[row])
            high_text = _cell_text(high[row])
            low_label, high_label = _as_labels(low_text, high_text)
            if not low_text or not high_text or low_label == high_label:
                self.complain(row, "a choice needs two different labels as low and high")
            labels[row] = (low_label, high_label)
        return labels

    def _bounds(self, role: str, labels: Mapping[int, Any], numbers: NumberReader) -> np.ndarray:
        """The column `low` or `high` as numbers, with NaN where there is a problem. A choice runs from 0 to 1."""
        column = self._columns[role]
        values = column.copy() if isinstance(column, np.ndarray) else np.full(self._count, np.nan)
        values[list(labels)] = 1 if role == "high" else 0
        unread_rows = np.flatnonzero(~np.isfinite(values)).tolist()
        for row in unread_rows:
            try:
                values[row] = numbers.read(column[row])
            except ValueError as error:
                values[row] = np.nan
                self.complain(row, f"{role} {error}")
        return values

    def _on_log_scale(self, labels: Labels) -> np.ndarray:
        by_scale = self._meanings("scale", default=False, allowed="linear or log")
        by_distribution = self._meanings(
            "distribution", default=False, allowed="unif or logunif: the numbers of other distributions are not bounds"
        )
        log = by_scale | by_distribution
        log[list(labels)] = False
        return log

    def _check_ranges(self, low: np.ndarray, high: np.ndarray, integer: np.ndarray, log: np.ndarray) -> None:
        self._complain_where(
            low == high, "low and high are equal. Give it a range, or fix it in the model and remove the row"
        )
        not_positive = (low <= 0) | (high <= 0)
        self._complain_where(log & not_positive, "a log scale needs both bounds above zero")
        fractional = (low % 1 > 0) | (high % 1 > 0)
        self._complain_where(integer & fractional, "an integer factor needs whole numbers as bounds")

    def _note_reversed_ranges(self, low: np.ndarray, high: np.ndarray) -> None:
        names = [self._names[row] for row in np.flatnonzero(low > high)]
        if names:
            self.notes.append(
                f"low is above high for {listing(names)}. That is allowed: "
                "signs and effects describe the move from the `low` value to the `high` value."
            )

    def _signs(self) -> np.ndarray:
        """A column per response: from its sign column if it has one, or else from the shared column `sign`."""
        roles = [sign_role(name) if sign_role(name) in self._columns else "sign" for name in self._responses]
        signs_by_role = {
            role: self._meanings(role, default=0, allowed="+, - or empty for unknown") for role in dict.fromkeys(roles)
        }
        sharing = [name for name, role in zip(self._responses, roles, strict=True) if role == "sign"]
        if len(sharing) > 1 and signs_by_role["sign"].any():
            self.notes.append(
                f"The column `sign` is used for each of {listing(sharing)}. Use sign_<response> if they differ."
            )
        return np.column_stack([signs_by_role[role] for role in roles]).astype(np.int8)

    def _priority(self) -> np.ndarray:
        priority = np.zeros(self._count)
        for row, text in self._filled_texts("priority").items():
            if text.lower() in PRIORITY_WORDS:
                priority[row] = PRIORITY_WORDS[text.lower()]
            elif values := readings(text).values():
                priority[row] = min(values) or 0.0  # never -0.0
            else:
                self.complain(row, f"priority '{text[:60]}' must be a number, high, medium or low")
        return priority


def _cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "" if np.isnan(cell) else as_text(float(cell))


def _is_word(cell: Cell) -> bool:
    """Text that cannot be a mistyped or missing number."""
    if not isinstance(cell, str) or is_missing(cell) or not cell[0].isalpha():
        return False
    has_digit = any(character.isdigit() for character in cell)
    return not has_digit and cell.lower() not in ("inf", "infinity", "tbd")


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
