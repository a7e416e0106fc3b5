"""The terms of a second-order polynomial."""

import itertools
from collections.abc import Sequence

import numpy as np

from simscreen.designs.composite import INTERACTION_FACTORS

Term = tuple[int, ...]  # the factors that are multiplied; none for the intercept


def first_order_terms(factors: int) -> list[Term]:
    return [(), *((i,) for i in range(factors))]


def second_order_terms(two_level: np.ndarray) -> list[Term]:
    """All that the composite design can estimate. They begin with the first-order terms."""
    count = len(two_level)
    couples = itertools.combinations(range(count if count <= INTERACTION_FACTORS else 0), 2)
    return [*first_order_terms(count), *((i, i) for i in range(count) if not two_level[i]), *couples]


def model_matrix(points: np.ndarray, terms: Sequence[Sequence[int]]) -> np.ndarray:
    padded = np.column_stack([points, np.ones(len(points))])
    first, second = np.array([(*term, -1, -1)[:2] for term in terms]).T
    return padded[:, first] * padded[:, second]


def held_out_residuals(matrix: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each row's error under least squares without that row; NaN where the row cannot be spared."""
    basis = np.linalg.qr(matrix)[0]
    freedom = 1 - (basis**2).sum(axis=1)
    return (y - basis @ (basis.T @ y)) / np.where(freedom > 1e-8, freedom, np.nan)


def explained_share(residuals: np.ndarray, y: np.ndarray) -> float:
    """R², or Q² if the residuals are held out. NaN for a constant response."""
    known = np.isfinite(residuals)
    if not known.any() or np.ptp(y) <= 1e-12 * np.abs(y).max():
        return np.nan
    return float(1 - np.mean(residuals[known] ** 2) / y.var())
