"""Least squares on a large two-level design that is held in single precision."""

import math

import numpy as np

from simscreen.screening.regression.decisions import Estimates

_VALUES_AT_ONCE = 2**22  # of the design, when it is converted to double precision


def column_products(design: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """X'v. The vector is scaled first, so that any size of response fits in single precision."""
    scale = float(np.abs(vector).max()) or 1.0
    return ((vector / scale).astype(np.float32) @ design).astype(float) * scale


def block_least_squares(design: np.ndarray, y: np.ndarray, order: int, rounding: float) -> Estimates:
    """Least squares on all columns, for B >= 1 orthogonal blocks of `order` rows and `extra` rows of another.

    The eigenvalues of X'X lie between B and B + 1 times the order. With c in the middle of those,

        b <- b + X'(y - X b) / c

    converges fast, and needs no inverse. Each effect has the variance

        s^2 (1 - extra / ((B + 1) order)) / (B order)

    which is exact for as many columns as the order; fewer columns only make the true variance smaller.

    References
    ----------
    .. [1] Richardson (1911), Philosophical Transactions of the Royal Society A 210, 307-357, for the iteration.
    """
    rows, columns = design.shape
    blocks, extra = divmod(rows, order)
    middle_eigenvalue = order * (blocks + 0.5) if extra else order * blocks
    parts = np.array_split(design, design.size // _VALUES_AT_ONCE + 1)
    effect = np.zeros(columns)
    residuals = y
    for _ in range(32 if extra else 2):
        gradient = column_products(design, residuals)
        effect = effect + gradient / middle_eigenvalue
        residuals = y - np.concatenate([part @ effect for part in parts])
        if np.abs(gradient).max() <= 1e-5 * math.sqrt(float(residuals @ residuals)):
            break
    degrees = rows - columns
    noise_variance = max(float(residuals @ residuals) / degrees, rounding**2)
    variance_ratio = (1 - extra / ((blocks + 1) * order)) / (blocks * order)
    return Estimates(effect, np.full(columns, math.sqrt(noise_variance * variance_ratio)), degrees)
