"""Estimating every effect, with an honest error, from fewer rows than factors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln

from simscreen.screening.regression.decisions import Estimates

MAX_TERMS = 400
_RIDGE = 1e-9  # a short design can hold the same column twice
_MESSAGE_ROUNDS = 40
_CLEAR_T = 3.0
_STEP = 0.7  # undamped message passing oscillates on few rows
# The share of a column's sum of squares that is put down to luck, and the t above the bar at which none is.
_LUCK, _BEYOND_LUCK = 0.6, 2.0


@dataclass(frozen=True)
class _Fit:
    """Least squares on the columns in `terms`."""

    terms: np.ndarray
    coefficients: np.ndarray
    inverse: np.ndarray
    residuals: np.ndarray


class SparseRegression:
    """Regression of `y` on the few columns of a ±1 design that the evidence supports.

    `rounding` is the size of an error that is no more than floating-point noise. `always` lists columns
    that are known to matter.
    """

    def __init__(self, design: np.ndarray, y: np.ndarray, rounding: float, always: np.ndarray) -> None:
        self._design, self._y, self._always = design, y, always
        self._rows, self._columns = design.shape
        self._least_squares = max(self._rows * rounding**2, 1e-16 * float(y @ y), 1e-300)
        self._most_terms = min(len(always) + min((self._rows - len(always)) // 2, MAX_TERMS), self._columns)

    def select(self, start: np.ndarray) -> np.ndarray:
        """The best set of columns found from `start` and from message passing."""
        best_score, best = -np.inf, self._always
        for terms in (start, self._by_message_passing()):
            score = -np.inf
            for _ in range(6):
                new_score, terms = self._pruned(self._extended(terms))
                if new_score > best_score:
                    best_score, best = new_score, terms
                if new_score < score + 1e-6:
                    break
                score = new_score
        return best

    def estimates(self, terms: np.ndarray) -> Estimates:
        """Each effect as least squares would give it with that factor added to `terms`."""
        fit = self._fit(terms)
        degrees = self._rows - len(terms)
        overlap = self._design[:, terms].T @ self._design
        own_part = self._rows - np.einsum("ij,ij->j", overlap, fit.inverse @ overlap)
        own_part = np.maximum(own_part, 1e-9)
        effect = self._correlations(fit.residuals) / own_part
        effect[terms], own_part[terms] = fit.coefficients, 1 / np.diag(fit.inverse)
        squares = max(float(fit.residuals @ fit.residuals), self._least_squares)
        # A column that barely got in was helped by luck, so what it explains counts as noise again.
        explained = (fit.coefficients**2 * own_part[terms])[len(self._always) :]
        margin = np.sqrt(explained * degrees / squares) - math.sqrt(2 * math.log(self._columns + 1))
        squares += float(explained @ np.clip(_LUCK * (1 - margin / _BEYOND_LUCK), 0, _LUCK))
        return Estimates(effect, np.sqrt(squares / degrees / own_part), degrees)

    def common_size(self, terms: np.ndarray, signs: np.ndarray) -> float:
        """The mean effect of the columns outside `terms` in the direction of `signs`, if it is clearly positive."""
        summed = self._design @ signs.astype(np.float32)
        fit, columns = self._fit(terms), self._design[:, terms]
        own = summed - columns @ (fit.inverse @ (columns.T @ summed))
        explained = float(own @ fit.residuals) ** 2 / max(float(own @ own), 1.0)
        noise = (float(fit.residuals @ fit.residuals) - explained) / max(self._rows - len(terms) - 1, 1)
        clear = own @ fit.residuals > 0 and explained > _CLEAR_T**2 * max(noise, self._least_squares)
        return float(own @ fit.residuals / (own @ own)) if clear else 0.0

    def _correlations(self, residuals: np.ndarray) -> np.ndarray:
        scale = float(np.abs(residuals).max()) or 1.0  # the design is in single precision
        return ((residuals / scale).astype(np.float32) @ self._design).astype(float) * scale

    def _fit(self, terms: np.ndarray) -> _Fit:
        columns = self._design[:, terms].astype(float)
        inverse = np.linalg.inv(columns.T @ columns + _RIDGE * np.eye(len(terms)))
        coefficients = inverse @ (columns.T @ self._y)
        return _Fit(terms, coefficients, inverse, self._y - columns @ coefficients)

    def _extended(self, terms: np.ndarray) -> np.ndarray:
        """Go well past the columns that look useful: with many effects, none stands out until most are in."""
        terms = np.concatenate([self._always, terms[~np.isin(terms, self._always)]])[: self._most_terms]
        depth = min(self._most_terms, 2 * len(terms) + 20)
        while len(terms) < depth:
            strength = np.abs(self._correlations(self._fit(terms).residuals))
            strength[terms] = -1
            count = min(depth - len(terms), 3 + len(terms) // 10)
            terms = np.concatenate([terms, np.argpartition(-strength, count - 1)[:count]])
        return terms

    def _pruned(self, terms: np.ndarray) -> tuple[float, np.ndarray]:
        """Remove the weakest column again and again; return the best set on that path."""
        fit = self._fit(terms)
        coefficients, inverse, squares = fit.coefficients, fit.inverse, float(fit.residuals @ fit.residuals)
        free = np.arange(len(terms)) >= len(self._always)
        path, removed = [squares], []
        for _ in range(int(free.sum())):
            loss = np.where(free, coefficients**2 / np.maximum(inverse.diagonal(), 1e-300), np.inf)
            weakest = int(loss.argmin())
            direction = inverse[weakest] / inverse[weakest, weakest]
            coefficients = coefficients - direction * coefficients[weakest]
            inverse = inverse - direction[:, None] * inverse[weakest]
            free[weakest] = False
            path.append(path[-1] + float(loss[weakest]))
            removed.append(weakest)
        scores = self._evidence(np.array(path), np.arange(len(removed), -1, -1))
        steps = int(scores.argmax())
        return float(scores[steps]), np.delete(terms, removed[:steps])

    def _evidence(self, squares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Log marginal likelihood under normal effects, with every number of columns equally likely."""
        squares = np.maximum(squares, self._least_squares)
        degrees = self._rows - len(self._always) - sizes
        noise = squares / degrees
        signal = np.maximum(squares[-1] / np.maximum(sizes, 1), noise)
        subsets = gammaln(self._columns + 1) - gammaln(sizes + 1) - gammaln(self._columns - sizes + 1)
        return -(degrees * np.log(noise) + sizes * np.log(signal)) / 2 - subsets

    def _by_message_passing(self) -> np.ndarray:
        """Approximate message passing, which finds many similar effects from fewer rows than a greedy search."""
        rows, columns = self._rows, self._columns
        y = self._fit(self._always).residuals
        if rows >= columns or float(y @ y) <= self._least_squares:
            return self._always
        y = (y / y.std() if y.std() else y / np.abs(y).max()).astype(np.float32)
        expected = rows / 7
        mean, residuals, memory = np.zeros(columns, dtype=np.float32), y, 0.0
        for _ in range(_MESSAGE_ROUNDS):
            residuals = y - self._design @ mean + memory * residuals
            noise = max(float(residuals @ residuals) / rows**2, 1e-8)
            if noise > 1e3:
                return self._always
            reading = mean + residuals @ self._design / rows
            gain = 1 / (1 + noise * expected)
            prior_odds = math.log(expected / columns) + math.log(1 - gain) / 2
            chance = expit(reading**2 * (gain / noise / 2) + prior_odds)
            posterior = chance * gain * reading
            slope = gain * float(chance.sum()) + float(posterior @ (gain * reading - posterior)) / noise
            mean = _STEP * posterior + (1 - _STEP) * mean
            memory = _STEP * slope / rows + (1 - _STEP) * memory
        return np.argsort(-np.abs(mean))[: rows // 4]


def block_least_squares(design: np.ndarray, y: np.ndarray, order: int, rounding: float) -> Estimates:
    """Least squares on all columns, for at least one full orthogonal block of `order` rows and part of another."""
    rows, columns = design.shape
    blocks, extra = divmod(rows, order)
    effect, residuals = np.zeros(columns), y
    # X'X has its eigenvalues between `blocks` and `blocks + 1` times the order, so this converges fast.
    for _ in range(32 if extra else 2):
        scale = float(np.abs(residuals).max()) or 1.0
        step = ((residuals / scale).astype(np.float32) @ design).astype(float) * scale
        effect = effect + step / (order * (blocks + bool(extra) / 2))
        residuals = y - np.concatenate([part @ effect for part in np.array_split(design, design.size // 2**22 + 1)])
        if np.abs(step).max() <= 1e-5 * math.sqrt(float(residuals @ residuals)):
            break
    variance = max(float(residuals @ residuals) / (rows - columns), rounding**2)
    # Exact for as many columns as the order; fewer columns only make it smaller.
    share = (1 - extra / ((blocks + 1) * order)) / (blocks * order)
    return Estimates(effect, np.full(columns, math.sqrt(variance * share)), rows - columns)
