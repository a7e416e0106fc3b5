"""The two constants of the sequential group test, solved by quadrature."""

import math
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit


def sequential_constants(delta0: float, delta1: float, alpha: float, power: float, n0: int) -> tuple[float, float]:
    """The width a0 of the test's triangle and its centre r0.

    Take the running sum for a Brownian motion, and let lambda = (delta1 - delta0) / 4. For a true mean mu,

        P(important) = E[logistic(2 (mu - r0) a0 V + 2 sqrt(lambda a0 V) Z)]

    with V ~ chi^2(n0 - 1) / (n0 - 1) and Z ~ N(0, 1). a0 and r0 make this `alpha` at delta0 and `power` at delta1.

    References
    ----------
    .. [1] Wan, Ankenman and Nelson (2010), INFORMS Journal on Computing 22(3), 482-492.
    """
    width, centre = _unit_constants(alpha, power, n0)
    return width / (delta1 - delta0), delta0 + centre * (delta1 - delta0)


@lru_cache(maxsize=256)
def _unit_constants(alpha: float, power: float, n0: int) -> tuple[float, float]:
    """The constants for delta0 = 0 and delta1 = 1."""
    variance_ratio, normal, weights = _quadrature_grid(n0)

    def error_rate(width: float, distance: float) -> float:
        """The chance of the wrong decision when the mean lies this far from r0."""
        log_odds = -2 * distance * width * variance_ratio + np.sqrt(width * variance_ratio) * normal
        return float(np.sum(weights * expit(log_odds)))

    def safe_distance(width: float, rate: float) -> float:
        """How far from r0 the chance of error has fallen to `rate`; capped at the whole interval."""
        if error_rate(width, 1) >= rate:
            return 1.0
        return float(brentq(lambda distance: error_rate(width, distance) - rate, 0, 1))

    def overlap(log_width: float) -> float:
        """Zero when the safe distances to delta0 and to delta1 just fill the interval between them."""
        width = math.exp(log_width)
        return safe_distance(width, alpha) + safe_distance(width, 1 - power) - 1

    width = math.exp(brentq(overlap, -12, 45, xtol=1e-9))
    return width, safe_distance(width, alpha)


def _quadrature_grid(n0: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values of V as a column, values of Z as a row, and the probability of each combination."""
    # Even steps in log V: with few degrees of freedom, the errors come from very small variance estimates.
    shape = (n0 - 1) / 2  # of V's gamma distribution
    lowest = -22 / shape - 7 / math.sqrt(shape)
    highest = math.log1p(22 / shape + 7 / math.sqrt(shape))
    log_ratio = np.linspace(lowest, highest, 200)
    normal = np.linspace(-8, 8, 97)
    log_ratio_density = np.exp(shape * (log_ratio - np.expm1(log_ratio)))
    normal_density = np.exp(-(normal**2) / 2)
    weights = np.outer(log_ratio_density, normal_density)
    return np.exp(log_ratio)[:, None], normal, weights / weights.sum()
