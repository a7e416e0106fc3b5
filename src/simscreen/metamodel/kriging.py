"""Kriging with each point's own noise."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import cho_solve
from scipy.optimize import minimize

_TUNING_POINTS = 200  # each step of tuning is cubic in the points; the final fit uses them all
_TUNING_STEPS = 60


def _regressor(noise: np.ndarray, variance: float, lengths: np.ndarray, nugget: float, optimizer: Any) -> Any:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    # The nugget takes up what the dropped factors add, and keeps repeated points from being singular.
    kernel = ConstantKernel(variance, (1e-3, 1e3)) * Matern(lengths, (0.1, 300), nu=2.5) + WhiteKernel(
        nugget, (1e-7, 2)
    )
    return GaussianProcessRegressor(kernel, alpha=noise + 1e-9, optimizer=optimizer)


def _optimizer(objective: Callable[..., Any], start: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, float]:
    best = minimize(objective, start, jac=True, bounds=bounds, method="L-BFGS-B", options={"maxiter": _TUNING_STEPS})
    return best.x, best.fun


@dataclass(frozen=True, eq=False)
class Kriging:
    """A Matérn 5/2 kernel. `signal_variance` and `nugget` are in units of the variance of `y`."""

    points: np.ndarray
    y: np.ndarray
    noise: np.ndarray
    signal_variance: float
    length_scales: np.ndarray
    nugget: float

    @classmethod
    def fit(cls, points: np.ndarray, y: np.ndarray, noise: np.ndarray, space_filling: np.ndarray) -> Self:
        # Standardised here: scikit-learn's `normalize_y` would leave the noise unscaled.
        scale, count = float(y.std()) or 1.0, points.shape[1]
        rows = _tuning_rows(space_filling)
        tuned = []
        for length in (2 * np.sqrt(count), 0.4 * np.sqrt(count))[: 2 if count <= 10 else 1]:
            regressor = _regressor(noise[rows] / scale**2, 1.0, np.full(count, length), 1e-2, _optimizer)
            with warnings.catch_warnings(action="ignore"):  # a length scale at its bound is an idle factor
                tuned.append(regressor.fit(points[rows], (y[rows] - y.mean()) / scale))
        values = np.exp(max(tuned, key=lambda own: own.log_marginal_likelihood_value_).kernel_.theta)
        return cls(points, y, noise, float(values[0]), values[1:-1], float(values[-1]))

    @property
    def degrees(self) -> float:
        return max(len(self.points) - len(self.length_scales) - 2, 1)

    @cached_property
    def _scale(self) -> float:
        return float(np.std(self.y)) or 1.0

    @cached_property
    def _fitted(self) -> Any:
        noise, lengths = np.asarray(self.noise) / self._scale**2, np.asarray(self.length_scales)
        regressor = _regressor(noise, self.signal_variance, lengths, self.nugget, None)
        return regressor.fit(self.points, (self.y - np.mean(self.y)) / self._scale)

    def mean(self, points: np.ndarray) -> np.ndarray:
        return np.mean(self.y) + self._scale * self._fitted.predict(points)

    def variance(self, points: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):
            return (np.std(self.y) * self._fitted.predict(points, return_std=True)[1]) ** 2

    def held_out_residuals(self, y: np.ndarray) -> np.ndarray:
        """Dubrule's closed form, which keeps the tuned kernel."""
        precision = cho_solve((self._fitted.L_, True), np.eye(len(y)))
        return precision @ (y - np.mean(y)) / precision.diagonal()


def _tuning_rows(space_filling: np.ndarray) -> np.ndarray:
    """Both kinds of point, in equal numbers where there are enough."""
    shuffled = np.random.default_rng(0).permutation(len(space_filling))
    kind = space_filling[shuffled]
    turn = np.where(kind, np.cumsum(kind), np.cumsum(~kind))
    return np.sort(shuffled[np.argsort(turn, kind="stable")][:_TUNING_POINTS])
