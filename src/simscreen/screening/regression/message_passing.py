"""Approximate message passing, which finds many similar effects from fewer rows than a stepwise search."""

import math

import numpy as np
from scipy.special import expit

_ROUNDS = 40
_DAMPING = 0.7  # the weight of each new value; undamped, the iteration oscillates on few rows
_ROWS_PER_EFFECT = 7  # the prior expects one non-zero effect for so many rows
_DIVERGED = 1e3


def posterior_effects(design: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """The posterior mean of each effect, with y scaled to unit variance. None if the iteration diverges.

    With n rows and K columns, the prior makes an effect N(0, 1 / k) with probability k / K, and otherwise zero;
    k = n / 7. Each round computes

        r = y - X b + c r                 the residuals, with Onsager's correction c
        u = b + X'r / n                   each effect, as if observed with normal noise of variance v = r'r / n^2
        b = P(non-zero | u) u / (1 + k v) the posterior mean
        c = sum(db / du) / n

    With s = 1 / (1 + k v), P(non-zero | u) = logistic(s u^2 / (2 v) + log(k / K) + log(1 - s) / 2). Each new b and c
    is damped: 0.7 of it, plus 0.3 of the last.

    References
    ----------
    .. [1] Donoho, Maleki and Montanari (2009), Proceedings of the National Academy of Sciences 106(45), 18914-18919.
    """
    rows, columns = design.shape
    scale = y.std() or np.abs(y).max()
    y = (y / scale).astype(np.float32)
    expected_effects = rows / _ROWS_PER_EFFECT
    effects = np.zeros(columns, dtype=np.float32)
    residuals = y
    onsager = 0.0
    for _ in range(_ROUNDS):
        residuals = y - design @ effects + onsager * residuals
        noise_variance = max(float(residuals @ residuals) / rows**2, 1e-8)
        if noise_variance > _DIVERGED:
            return None
        observed = effects + residuals @ design / rows
        shrinkage = 1 / (1 + noise_variance * expected_effects)
        log_odds_at_zero = math.log(expected_effects / columns) + math.log(1 - shrinkage) / 2
        chance_non_zero = expit(observed**2 * (shrinkage / noise_variance / 2) + log_odds_at_zero)
        posterior_mean = chance_non_zero * shrinkage * observed
        summed_derivative = (
            shrinkage * float(chance_non_zero.sum())
            + float(posterior_mean @ (shrinkage * observed - posterior_mean)) / noise_variance
        )
        effects = _DAMPING * posterior_mean + (1 - _DAMPING) * effects
        onsager = _DAMPING * summed_derivative / rows + (1 - _DAMPING) * onsager
    return effects
