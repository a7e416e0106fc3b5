"""Two-level designs with orthogonal columns."""

import itertools
import math

import numpy as np

from simscreen.designs.pydoe import plackett_burman_matrix


def _is_paley_order(order: int) -> bool:
    prime = order - 1
    return order % 4 == 0 and all(prime % divisor for divisor in range(2, math.isqrt(prime) + 1))


def paley_order(columns: int) -> int:
    return next(order for order in itertools.count(max(columns, 4)) if _is_paley_order(order))


def paley_rows(order: int, rows: np.ndarray) -> np.ndarray:
    """Rows of Paley's Hadamard matrix, without building the others. Its first column is constant."""
    prime = order - 1
    character = np.full(prime, -1, dtype=np.int8)
    character[np.arange(prime) ** 2 % prime] = 1
    shifts = np.lib.stride_tricks.sliding_window_view(np.tile(character, 2), prime)
    matrix = np.ones((len(rows), order), dtype=np.int8)
    matrix[rows > 0, 1:] = -shifts[rows[rows > 0] - 1]
    return matrix


def hadamard(columns: int) -> np.ndarray:
    """The smallest Hadamard matrix at hand with at least this many columns. Its first column is constant."""
    if columns <= 2:
        return np.array([[1, 1], [1, -1]], dtype=np.int8)
    paley = paley_order(columns)
    doubled = min(base * 2**power for base in (4, 12, 20) for power in range(21) if base * 2**power >= columns)
    return plackett_burman_matrix(doubled) if doubled < paley else paley_rows(paley, np.arange(paley))


def plackett_burman(factors: int) -> np.ndarray:
    """Resolution III: main effects are clear of each other and of the mean."""
    return hadamard(factors + 1)[:, 1 : factors + 1]


def half_of_resolution_iv(factors: int) -> np.ndarray:
    """With their mirrors, these points keep main effects clear of two-factor interactions too."""
    return hadamard(factors)[:, :factors]


def resolution_v(factors: int) -> np.ndarray:
    """Walsh columns, taken greedily so that all main effects and two-factor interactions differ."""
    columns: list[int] = []
    taken = {0}
    for candidate in itertools.count(1):
        if len(columns) == factors:
            break
        effects = {candidate, *(candidate ^ column for column in columns)}
        if taken.isdisjoint(effects):
            columns.append(candidate)
            taken |= effects
    rows = np.arange(2 ** max(columns, default=0).bit_length())
    return 1 - 2 * (np.bitwise_count(rows[:, None] & np.array(columns, dtype=int)) % 2).astype(np.int8)


class HadamardStream:
    """An endless supply of rows: those of a shuffled Hadamard matrix, then of another, and so on.

    A few rows serve as a random design, and each full block of `order` rows is orthogonal. Paley's matrices
    spread a three-factor interaction thinly over all columns, where Sylvester's would alias it with one.
    """

    def __init__(self, factors: int, rng: np.random.Generator, least_order: int = 4) -> None:
        self.order = paley_order(max(factors, least_order))
        self._factors, self._rng = factors, rng
        self._rows = np.empty(0, dtype=int)

    def take(self, count: int) -> np.ndarray:
        parts = [np.empty((0, self._factors), dtype=np.int8)]
        while count:
            if not self._rows.size:
                self._rows = self._rng.permutation(self.order)
                self._columns = self._rng.permutation(self.order)[: self._factors]
                self._flips = self._rng.choice(np.array([-1, 1], dtype=np.int8), self._factors)
            rows, self._rows = self._rows[:count], self._rows[count:]
            parts.append(paley_rows(self.order, rows)[:, self._columns] * self._flips)
            count -= len(rows)
        return np.vstack(parts)
