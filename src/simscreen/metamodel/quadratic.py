"""The second-order response surface."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from simscreen.stats.polynomial import Term, held_out_residuals, model_matrix, second_order_terms


@dataclass(frozen=True, eq=False)
class Quadratic:
    points: np.ndarray
    terms: list[Term]
    coefficients: np.ndarray
    standard_errors: np.ndarray
    residual_variance: float

    @classmethod
    def fit(cls, points: np.ndarray, y: np.ndarray, two_level: np.ndarray) -> Self:
        from statsmodels.regression.linear_model import OLS

        terms = second_order_terms(two_level)
        with warnings.catch_warnings(action="ignore"):  # a constant response divides zero by zero
            result = OLS(y, model_matrix(points, terms)).fit()
            return cls(points, terms, result.params, result.bse, float(result.scale))

    @property
    def degrees(self) -> float:
        return len(self.points) - len(self.terms)

    @cached_property
    def _inverse(self) -> np.ndarray:
        matrix = model_matrix(self.points, self.terms)
        return np.linalg.pinv(matrix.T @ matrix, hermitian=True)

    def mean(self, points: np.ndarray) -> np.ndarray:
        return model_matrix(points, self.terms) @ np.asarray(self.coefficients)

    def variance(self, points: np.ndarray) -> np.ndarray:
        """It includes the residual variance, since part of that is lack of fit."""
        matrix = model_matrix(points, self.terms)
        return self.residual_variance * (1 + (matrix @ self._inverse * matrix).sum(axis=1))

    def held_out_residuals(self, y: np.ndarray) -> np.ndarray:
        return held_out_residuals(model_matrix(self.points, self.terms), y)
