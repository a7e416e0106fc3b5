"""Noticing a failure code that nobody declared, such as -9999 or 1e30."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

# Rows of one digit, the well logs' -999.25, and the limits of 16-bit and 32-bit integers.
_USUAL_CODE = re.compile(r"-99|-?([789])\1{2,}(\.9+)?|-999\.25|-?3276[78]|65535|-?214748364[78]|4294967295")
_GAP_OF_USUAL_CODE = 3
_GAP_OF_ANY_VALUE = 100
_GAP_BEYOND_DOUBT = 1e9
_ROUND_CODE_FROM = 1e6
_VALUES_THAT_SHOW_A_RANGE = 10


@dataclass(frozen=True)
class SuspectedCode:
    """`count` runs gave exactly `value`, and the response's ordinary values lay from `low` to `high`."""

    response: str
    value: float
    count: int
    low: float
    high: float

    @property
    def warning(self) -> str:
        runs = "1 run" if self.count == 1 else f"{self.count:,} runs"
        return (
            f"{self._opening}{runs}, far from its other values ({self.low:.4g} to "
            f"{self.high:.4g}). If that is a code for a failed run, it distorts the answer: give {self.response} "
            f"`failure_values: [{self._as_typed}]`, and set `on_failure: continue`."
        )

    def is_subject_of(self, warning: str) -> bool:
        """However many runs had given the code by then."""
        return warning.startswith(self._opening)

    @property
    def _as_typed(self) -> str:
        return repr(self.value).removesuffix(".0")

    @property
    def _opening(self) -> str:
        return f"{self.response} was exactly {self._as_typed} in "


def suspected_codes(outputs: np.ndarray, responses: Sequence[str]) -> list[SuspectedCode]:
    """The values that look like codes, in outputs whose last axis is the responses. NaN is skipped."""
    columns = np.reshape(outputs, (-1, len(responses))).T
    return [code for name, column in zip(responses, columns, strict=True) for code in _codes_in(column, name)]


def _codes_in(outputs: np.ndarray, response: str) -> Iterator[SuspectedCode]:
    values, counts = np.unique(outputs[np.isfinite(outputs)], return_counts=True)
    if len(values) < 3:
        return
    # A model may have several codes, and one must not hide another.
    outermost = {0, 1, len(values) - 2, len(values) - 1}
    usual = {position for position in outermost if _is_usual_code(values[position])}
    for position in sorted(usual | {0, len(values) - 1}):
        ordinary = np.delete(values, list(usual | {position}))
        if len(ordinary) >= 2 and _stands_apart(float(values[position]), counts[position], ordinary):
            low, high = ordinary[[0, -1]].tolist()
            yield SuspectedCode(response, float(values[position]), int(counts[position]), low, high)


def _is_usual_code(value: float) -> bool:
    return bool(_USUAL_CODE.fullmatch(f"{value:.15g}"))


def _stands_apart(value: float, count: int, ordinary: np.ndarray) -> bool:
    """The less a value looks like a code, the wider the gap must be, in ranges of the sorted `ordinary` values."""
    low, high = ordinary[[0, -1]].tolist()
    gap = max(low - value, value - high) / (high - low)
    are_counts = low >= 0 and bool(np.all(ordinary == np.round(ordinary)))
    if _is_usual_code(value):
        may_be_a_count = are_counts and value > 0
        return gap > _GAP_OF_ANY_VALUE and count > 1 if may_be_a_count else gap > _GAP_OF_USUAL_CODE
    if count < 2 or value == 0:
        return False
    if value == -1 and low >= 0 and not are_counts:
        return gap > 1 and len(ordinary) >= _VALUES_THAT_SHOW_A_RANGE
    # A response that saturates, such as a probability, also repeats its limit. That limit is seldom a large number.
    if abs(value) < max(_GAP_OF_ANY_VALUE * max(abs(low), abs(high)), 101):
        return False
    is_round = abs(value) >= _ROUND_CODE_FROM and float(f"{value:.0e}") == value
    if is_round or (gap > _GAP_BEYOND_DOUBT and abs(value) > _GAP_BEYOND_DOUBT):
        return gap > _GAP_OF_ANY_VALUE
    is_whole = value == round(value)
    may_be_a_count = are_counts and value > 0
    return is_whole and not may_be_a_count and gap > _GAP_OF_ANY_VALUE and len(ordinary) >= _VALUES_THAT_SHOW_A_RANGE
