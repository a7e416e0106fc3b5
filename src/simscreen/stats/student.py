"""Student's t, without the seconds that importing scipy.stats takes."""

from functools import lru_cache

import numpy as np
from scipy.special import stdtrit


@lru_cache(maxsize=4096)
def t_critical(tail: float, degrees: float) -> float:
    """The value that a t variable exceeds with probability `tail`.

    By symmetry it is -F^-1(tail), where F is the distribution function of t with `degrees` degrees of freedom.
    With none, the variance is unknown and the value is infinite.

    References
    ----------
    .. [1] Student (1908). The probable error of a mean. Biometrika 6, 1-25.
    """
    if degrees > 0:
        return float(-stdtrit(degrees, tail))
    return np.inf


def mean_and_error(sample: np.ndarray, axis: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The mean of n values and its standard error::

        error = s / sqrt(n),  with s^2 = sum((y - mean)^2) / (n - 1)

    The error is zero for the one run of a deterministic model.

    References
    ----------
    .. [1] Student (1908). The probable error of a mean. Biometrika 6, 1-25.
    """
    count = sample.shape[axis]
    mean = sample.mean(axis=axis)
    if count <= 1:
        return mean, np.zeros_like(mean)
    return mean, standard_deviation(sample, axis) / np.sqrt(count)


def standard_deviation(sample: np.ndarray, axis: int = 0, ddof: int = 1) -> np.ndarray:
    """As NumPy's, for values of any size. Dividing by a power of two is exact, and keeps their squares in range."""
    exponent = np.frexp(np.abs(sample).max(axis=axis, keepdims=True))[1]
    return np.ldexp(np.ldexp(sample, -exponent).std(axis=axis, ddof=ddof), exponent.squeeze(axis))
