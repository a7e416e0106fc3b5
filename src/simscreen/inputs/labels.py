"""Labels in the cells of a table."""

from collections.abc import Sequence

import numpy as np

from simscreen.artifacts import from_cell
from simscreen.inputs.factors import Value
from simscreen.inputs.numbers import Cell, NumberReader, is_missing, is_number
from simscreen.inputs.table_rows import as_text
from simscreen.wording import listing


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "" if np.isnan(cell) else as_text(float(cell))


def is_word(cell: Cell) -> bool:
    """Text that cannot be a mistyped or missing number."""
    if not isinstance(cell, str) or is_missing(cell) or not cell[0].isalpha():
        return False
    has_digit = any(character.isdigit() for character in cell)
    return not has_digit and cell.lower() not in ("inf", "infinity", "tbd")


def as_labels(texts: Sequence[str]) -> tuple[Value, ...]:
    """The text '0' or 'false' would count as true in a model, so such labels keep their type."""
    if all(text.lower() in ("true", "false") for text in texts):
        return tuple(text.lower() == "true" for text in texts)
    for kind in (int, float):
        try:
            numbers = tuple(kind(text) for text in texts)
            if np.isfinite(numbers).all():
                return numbers
        except (ValueError, TypeError):
            continue
    return tuple(texts)


def level_of_label(cell: Cell, labels: Sequence[Value], numbers: NumberReader) -> int:
    """The position of the label that is spelt exactly so; or else in another case, or as an equal number."""
    text = from_cell(as_text(cell))
    spellings = [str(label) for label in labels]
    if text in spellings:
        return spellings.index(text)
    levels = [
        level
        for level, label in enumerate(labels)
        if str(label).lower() == text.lower() or (is_number(cell) and label == numbers.read(cell))
    ]
    if not levels:
        raise ValueError(f"must be {listing(labels[:-1])} or {labels[-1]}, not '{text[:60]}'")
    return levels[0]
