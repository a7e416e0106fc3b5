"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

Cell = str | float
_SIGNS = str.maketrans(dict.fromkeys("−–‒—﹣－", "-") | dict.fromkeys("\u00a0\u202f\u2009'’", " "))
_SHAPES = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} ]\d{{3}})+|[1-9]\d?(?:[{grouping}]\d\d)+[{grouping}]\d{{3}})"
        rf"(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][+-]?\d+)?"
    )
    for decimal, grouping in (".,", ",.")
}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else math.isnan(cell)


def readings(text: str) -> dict[str, float]:
    """The value of a text under each decimal mark that makes sense of it."""
    text = text.translate(_SIGNS).strip()
    return {
        decimal: float(re.sub(rf"[^\de+\-{decimal}]", "", text.lower().replace("d", "e")).replace(",", "."))
        for decimal, shape in _SHAPES.items()
        if shape.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(readings(cell))


class NumberReader:
    """Reads the numbers of one table. Its unambiguous cells settle the ambiguous ones, such as 1,500."""

    def __init__(self, cells: Iterable[Cell], delimiter: str | None) -> None:
        self._readings = {cell: readings(cell) for cell in set(cells) if isinstance(cell, str)}
        self._marks = {next(iter(found)) for found in self._readings.values() if len(found) == 1}
        # Semicolons come from locales in which a point may group thousands.
        self._point_is_decimal = delimiter == "," or (delimiter != ";" and "," not in self._marks)

    def read(self, cell: Cell) -> float:
        """The finite value of a cell. A ValueError's text completes the sentence '<column> ...'."""
        if is_missing(cell):
            raise ValueError("is missing" + (f" ('{cell}')" if isinstance(cell, str) and cell else ""))
        value = self._read_text(cell) if isinstance(cell, str) else cell
        if not math.isfinite(value):
            raise ValueError("is infinite")
        return value

    def _read_text(self, text: str) -> float:
        found = self._readings.get(text) or readings(text)
        if not found:
            if text.lower().translate(_SIGNS).lstrip("+-") in ("inf", "infinity", "∞"):
                return math.inf
            raise ValueError(f"'{text[:60]}' is not a plain number")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if len(self._marks) == 1:
            return found[next(iter(self._marks))]
        if "." in text and self._point_is_decimal:
            return found["."]
        small, large = sorted(found.values(), key=abs)
        raise ValueError(
            f"'{text}' is ambiguous: it may mean {small:g} or {large:.0f}, and the rest of the file does not "
            f"settle it. Write {large:.0f}, or add a fourth decimal ({text}0)"
        )
