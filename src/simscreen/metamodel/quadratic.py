"""The second-order response surface."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from simscreen.records import Array, Number
from simscreen.stats.polynomial import Term, held_out_residuals, model_matrix

_INDEPENDENT = 1e-7  # the share of a column's length that the columns before it must leave unexplained


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A polynomial that is fitted by ordinary least squares.

        y(x) = b_0 + sum of b_i x_i + sum over i <= j of b_ij x_i x_j

    The x are the variables of a `Basis`. Below, f(x) holds the terms' values at x, and the matrix X has a row f(x)
    per fitted point.

    References
    ----------
    Kleijnen (2015), on linear regression metamodels.
    """

    points: Array
    terms: list[Term]
    coefficients: Array
    standard_errors: Array
    residual_variance: Number

    @classmethod
    def fit(cls, points: np.ndarray, y: np.ndarray, terms: list[Term]) -> Self:
        """b = (X'X)^-1 X'y, with those of the terms that the points can determine. NaN for fewer than two points."""
        from statsmodels.regression.linear_model import OLS

        if len(y) < 2:
            return cls(points, [()], np.array([np.nan]), np.array([np.nan]), np.nan)
        terms = _estimable(points, terms)
        with warnings.catch_warnings(action="ignore"):  # a constant response divides zero by zero
            result = OLS(y, model_matrix(points, terms)).fit()
            return cls(points, terms, result.params, result.bse, float(result.scale))

    @property
    def degrees(self) -> float:
        """The degrees of freedom of the residual variance."""
        return len(self.points) - len(self.terms)

    @cached_property
    def _unscaled_covariance(self) -> np.ndarray:
        """(X'X)^-1"""
        matrix = model_matrix(self.points, self.terms)
        return np.linalg.pinv(matrix.T @ matrix, hermitian=True)

    def mean(self, points: np.ndarray) -> np.ndarray:
        return model_matrix(points, self.terms) @ self.coefficients

    def variance(self, points: np.ndarray) -> np.ndarray:
        """s^2 (1 + f(x)' (X'X)^-1 f(x)). The 1 is there since part of the residual variance s^2 is lack of fit."""
        matrix = model_matrix(points, self.terms)
        leverage = (matrix @ self._unscaled_covariance * matrix).sum(axis=1)
        return self.residual_variance * (1 + leverage)

    def held_out_residuals(self, y: np.ndarray) -> np.ndarray:
        """Each point's error in a fit without that point: its residual / (1 - its leverage)."""
        return held_out_residuals(model_matrix(self.points, self.terms), y)


def _estimable(points: np.ndarray, terms: list[Term]) -> list[Term]:
    """Each term in turn is kept if its column adds to those before it.

    After failed runs, least squares on all terms would share an effect out among those that it cannot tell apart.
    """
    matrix = model_matrix(points, terms)
    orthonormal = np.empty((len(terms), len(points)))
    kept: list[Term] = []
    for term, column in zip(terms, matrix.T, strict=True):
        before = orthonormal[: len(kept)]
        rest = column - before.T @ (before @ column)
        if np.linalg.norm(rest) > _INDEPENDENT * np.linalg.norm(column):
            orthonormal[len(kept)] = rest / np.linalg.norm(rest)
            kept.append(term)
    return kept
