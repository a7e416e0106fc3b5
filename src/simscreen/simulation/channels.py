"""A series as a few numbers that keep the distances between runs."""

from functools import lru_cache

import numpy as np

from simscreen.randomness import Random

MAX_CHANNELS = 256
_BLOCKS = 128
_BUCKETS = MAX_CHANNELS - _BLOCKS


def channel_count(length: int) -> int:
    return min(length, MAX_CHANNELS)


def as_channels(series: np.ndarray) -> np.ndarray:
    """A linear map to C channels under which the mean square of a series stays, or nearly stays, what it is.

    A short series is its own channels. A series y of length L > C is cut into blocks B, with means m_B:

        sum of y_t^2 = sum of |B| m_B^2 + sum of (y_t - m_B(t))^2

    Each block gets the channel sqrt(C |B| / L) m_B, which keeps the first sum exactly. Each remainder is added, with
    a random sign, to one of b further channels (a count sketch). That keeps the second sum in expectation, with a
    relative standard deviation of at most sqrt(2 / b), so that a fast oscillation is not averaged away.

    References
    ----------
    Charikar, M., Chen, K., Farach-Colton, M. (2002). Finding frequent items in data streams. ICALP, 693-703.
    """
    length = len(series)
    if length <= MAX_CHANNELS:
        return series
    block, bucket, sign = _plan(length)
    sizes = np.bincount(block)
    # Measured from its first value, a block that is constant leaves no rounding error in the sketch.
    first = series[np.cumsum(sizes) - sizes]
    means = first + np.bincount(block, series - first[block]) / sizes
    sketch = np.bincount(bucket, sign * (series - means[block]), _BUCKETS)
    return np.concatenate([np.sqrt(sizes) * means, sketch]) * np.sqrt(MAX_CHANNELS / length)


@lru_cache(maxsize=8)
def _plan(length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each place in a series: its block, its channel in the sketch, and its sign there."""
    rng = Random(length)
    block = np.arange(length) * _BLOCKS // length
    bucket = (rng.random(length) * _BUCKETS).astype(int)
    sign = np.where(rng.random(length) < 0.5, -1.0, 1.0)
    return block, bucket, sign
