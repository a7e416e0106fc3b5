"""Stratified uniform numbers."""

import numpy as np


def latin_hypercube(points: int, factors: int, rng: np.random.Generator) -> np.ndarray:
    """Numbers in [0, 1), with one point in each of `points` equal parts of every factor's range.

        u = (rank + offset) / points

    Each column of ranks is a random permutation, and the offsets are uniform. Only `rng.random` is used.

    References
    ----------
    McKay, M. D., Beckman, R. J. and Conover, W. J. (1979). A comparison of three methods for selecting values of input
    variables in the analysis of output from a computer code. Technometrics 21(2), 239-245.
    """
    ranks = rng.random((points, factors)).argsort(axis=0, kind="stable")
    return np.asarray((ranks + rng.random((points, factors))) / points)
