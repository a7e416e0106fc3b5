"""Student's t, without the seconds that importing scipy.stats takes."""

from functools import lru_cache

import numpy as np
from scipy.special import stdtrit


@lru_cache(maxsize=4096)
def t_critical(tail: float, degrees: float) -> float:
    """The value that a t variable exceeds with probability `tail`."""
    return float(-stdtrit(degrees, tail)) if degrees > 0 else np.inf


def mean_and_error(sample: np.ndarray, axis: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The mean and its standard error, which is zero for the one run of a deterministic model."""
    count = sample.shape[axis]
    mean = sample.mean(axis=axis)
    return mean, sample.std(axis=axis, ddof=1) / np.sqrt(count) if count > 1 else np.zeros_like(mean)
