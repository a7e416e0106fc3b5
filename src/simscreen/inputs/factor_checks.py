"""From the columns of a factor table to checked factors."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simscreen.errors import refuse
from simscreen.inputs import limits
from simscreen.inputs.factor_columns import PRIORITY_WORDS, SPELLINGS, assign_columns
from simscreen.inputs.factors import Factors, Value
from simscreen.inputs.numbers import Cell, NumberReader, is_missing, readings
from simscreen.inputs.tables import as_text
from simscreen.wording import listing

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f]")
Column = Sequence[Cell] | np.ndarray


class FactorChecker:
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
