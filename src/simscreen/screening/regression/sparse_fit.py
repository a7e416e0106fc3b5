"""Estimating every effect, with an honest error, from fewer rows than factors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from simscreen.screening.regression.decisions import Estimates
from simscreen.screening.regression.least_squares import column_products
from simscreen.screening.regression.message_passing import posterior_effects

MAX_TERMS = 400
_RIDGE = 1e-9  # a short design can hold the same column twice
_STEPWISE_ROUNDS = 6
_COMMON_EFFECT_T = 3.0  # the t statistic at which a common effect is taken as real
# The correction for selection bias, set by simulation: see `_selection_bias`.
_LARGEST_BIAS_SHARE = 0.6
_T_EXCESS_WITHOUT_BIAS = 2.0


@dataclass(frozen=True)
class _Fit:
    """Least squares on some columns X. `inverse` is (X'X)^-1."""

    coefficients: np.ndarray
    inverse: np.ndarray
    residuals: np.ndarray

    @property
    def residual_squares(self) -> float:
        return float(self.residuals @ self.residuals)


class SparseRegression:
    """Regression of `y` on the few columns of a ±1 design that the evidence supports. Those are its *terms*.

    `rounding` is the size of an error that is no more than floating-point noise. `always` lists columns
    that are known to matter; they come first in every set of terms.
    """

    def __init__(self, design: np.ndarray, y: np.ndarray, rounding: float, always: np.ndarray) -> None:
        self._design = design
        self._y = y
        self._always = always
        self._rows, self._columns = design.shape
        # No residual sum of squares is believed to be smaller than this.
        self._rounding_squares = max(self._rows * rounding**2, 1e-16 * float(y @ y), 1e-300)
        most_free_terms = min((self._rows - len(always)) // 2, MAX_TERMS)
        self._most_terms = min(len(always) + most_free_terms, self._columns)

    def select(self, start: np.ndarray) -> np.ndarray:
        """The terms with the largest `_log_evidence` that a stepwise search finds.

        The search adds and removes columns in turn. It begins once at `start`, and once at the proposal of
        message passing.
        """
        best_terms = self._always
        best_evidence = -np.inf
        for terms in (start, self._proposed_by_message_passing()):
            last_evidence = -np.inf
            for _ in range(_STEPWISE_ROUNDS):
                evidence, terms = self._eliminate_backward(self._add_forward(terms))
                if evidence > best_evidence:
                    best_terms = terms
                    best_evidence = evidence
                if evidence < last_evidence + 1e-6:
                    break
                last_evidence = evidence
        return best_terms

    def estimates(self, terms: np.ndarray) -> Estimates:
        """Each effect as least squares would give it with that factor added to `terms`.

        With r the residuals of the terms, and d_j the sum of squares of column j that the other terms leave
        unexplained,

            effect_j = x_j'r / d_j    (a term keeps its coefficient)
            error_j = sqrt(s^2 / d_j),    s^2 = (r'r + selection bias) / (rows - terms)

        References
        ----------
        .. [1] Frisch and Waugh (1933), Econometrica 1(4), 387-401, for adding one column to a regression.
        """
        fit = self._fit(terms)
        degrees = self._rows - len(terms)
        overlap = self._design[:, terms].T @ self._design
        unexplained = self._rows - np.einsum("ij,ij->j", overlap, fit.inverse @ overlap)
        unexplained = np.maximum(unexplained, 1e-9)
        effect = column_products(self._design, fit.residuals) / unexplained
        effect[terms] = fit.coefficients
        unexplained[terms] = 1 / np.diag(fit.inverse)

        squares = max(fit.residual_squares, self._rounding_squares)
        term_squares = fit.coefficients**2 * unexplained[terms]
        squares += self._selection_bias(term_squares[len(self._always) :], squares, degrees)
        return Estimates(effect, np.sqrt(squares / degrees / unexplained), degrees)

    def common_size(self, terms: np.ndarray, signs: np.ndarray) -> float:
        """The mean effect of the columns outside `terms` in the direction of `signs`; zero unless clearly positive.

        It is the coefficient z'r / z'z of one further regressor: z is X signs, less what the terms explain of it.
        """
        fit = self._fit(terms)
        columns = self._design[:, terms]
        signed_sum = self._design @ signs.astype(np.float32)
        regressor = signed_sum - columns @ (fit.inverse @ (columns.T @ signed_sum))
        product = float(regressor @ fit.residuals)
        regressor_squares = float(regressor @ regressor)
        explained = product**2 / max(regressor_squares, 1.0)
        noise_variance = (fit.residual_squares - explained) / max(self._rows - len(terms) - 1, 1)
        significant = explained > _COMMON_EFFECT_T**2 * max(noise_variance, self._rounding_squares)
        return product / regressor_squares if product > 0 and significant else 0.0

    def _selection_bias(self, term_squares: np.ndarray, residual_squares: float, degrees: int) -> float:
        """By how much choosing the best of K columns has made the residual sum of squares too small.

        The largest t among K null columns is about sqrt(2 log K). A term at or below that was helped by chance,
        so 60% of the squares that it explains count as noise again. That share falls to zero at a t larger by 2.
        This rule is simscreen's, and rests on simulation.
        """
        t_statistics = np.sqrt(term_squares * degrees / residual_squares)
        excess = t_statistics - math.sqrt(2 * math.log(self._columns + 1))
        shares = np.clip(_LARGEST_BIAS_SHARE * (1 - excess / _T_EXCESS_WITHOUT_BIAS), 0, _LARGEST_BIAS_SHARE)
        return float(term_squares @ shares)

    def _fit(self, terms: np.ndarray) -> _Fit:
        columns = self._design[:, terms].astype(float)
        inverse = np.linalg.inv(columns.T @ columns + _RIDGE * np.eye(len(terms)))
        coefficients = inverse @ (columns.T @ self._y)
        return _Fit(coefficients, inverse, self._y - columns @ coefficients)

    def _add_forward(self, terms: np.ndarray) -> np.ndarray:
        """Add the columns that correlate most with the residuals, a few at a time.

        Go well past those that look useful: with many effects, none stands out until most are in.
        """
        free_terms = terms[~np.isin(terms, self._always)]
        terms = np.concatenate([self._always, free_terms])[: self._most_terms]
        goal = min(self._most_terms, 2 * len(terms) + 20)
        while len(terms) < goal:
            strength = np.abs(column_products(self._design, self._fit(terms).residuals))
            strength[terms] = -1
            count = min(goal - len(terms), 3 + len(terms) // 10)
            strongest = np.argpartition(-strength, count - 1)[:count]
            terms = np.concatenate([terms, strongest])
        return terms

    def _eliminate_backward(self, terms: np.ndarray) -> tuple[float, np.ndarray]:
        """Remove the weakest term again and again. Returns the best log evidence on that path, and its terms.

        With C = (X'X)^-1, removing term j adds b_j^2 / C_jj to the residual sum of squares, and needs no new fit:

            b <- b - C_j b_j / C_jj,    C <- C - C_j C_j' / C_jj

        References
        ----------
        .. [1] Goodnight (1979), A tutorial on the SWEEP operator, The American Statistician 33(3), 149-158.
        """
        fit = self._fit(terms)
        coefficients = fit.coefficients
        inverse = fit.inverse
        removable = np.arange(len(terms)) >= len(self._always)
        squares_on_path = [fit.residual_squares]
        removed = []
        for _ in range(int(removable.sum())):
            increase = np.where(removable, coefficients**2 / np.maximum(inverse.diagonal(), 1e-300), np.inf)
            weakest = int(increase.argmin())
            direction = inverse[weakest] / inverse[weakest, weakest]
            coefficients = coefficients - direction * coefficients[weakest]
            inverse = inverse - direction[:, None] * inverse[weakest]
            removable[weakest] = False
            squares_on_path.append(squares_on_path[-1] + float(increase[weakest]))
            removed.append(weakest)
        sizes_on_path = np.arange(len(removed), -1, -1)
        evidence = self._log_evidence(np.array(squares_on_path), sizes_on_path)
        best = int(evidence.argmax())
        return float(evidence[best]), np.delete(terms, removed[:best])

    def _log_evidence(self, squares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The approximate log marginal likelihood of sets of k free terms, the last of which is empty.

            -((n - k) log(noise) + k log(signal)) / 2 - log(K choose k)

        Effects are taken as normal, so y has the variance signal = RSS_0 / k along each term, and
        noise = RSS_k / (n - k) in the other directions. The last part makes every k equally likely beforehand.
        n is the rows less the `always` terms, K the columns, and RSS_k the residual sum of squares with k free terms.

        References
        ----------
        .. [1] Scott and Berger (2010), Annals of Statistics 38(5), 2587-2619, for the prior on k.
        """
        squares = np.maximum(squares, self._rounding_squares)
        degrees = self._rows - len(self._always) - sizes
        noise = squares / degrees
        signal = np.maximum(squares[-1] / np.maximum(sizes, 1), noise)
        log_subsets = gammaln(self._columns + 1) - gammaln(sizes + 1) - gammaln(self._columns - sizes + 1)
        return -(degrees * np.log(noise) + sizes * np.log(signal)) / 2 - log_subsets

    def _proposed_by_message_passing(self) -> np.ndarray:
        """The columns with the largest posterior effects, one for every four rows."""
        fit = self._fit(self._always)
        if self._rows >= self._columns or fit.residual_squares <= self._rounding_squares:
            return self._always
        effects = posterior_effects(self._design, fit.residuals)
        if effects is None:
            return self._always
        return np.argsort(-np.abs(effects))[: self._rows // 4]
