"""Sobol indices of a metamodel."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from simscreen.inputs.factors import Factors

_EVALUATIONS = 2**18


def sobol_indices(
    function: Callable[[np.ndarray], np.ndarray], factors: Factors, rng: np.random.Generator
) -> dict[str, dict[str, float]]:
    """Factors are independent and uniform on their own scale; an integer's values are equally likely."""
    count = len(factors)
    if count == 1:
        return {factors.names[0]: {"first_order": 1.0, "total": 1.0}}
    widening = np.where(factors.integer & ~factors.log, 1 + 1 / np.abs(factors.high - factors.low), 1)
    result = stats.sobol_indices(
        func=lambda columns: function(factors.snap(np.clip(columns.T * widening, -1, 1)))[None],
        n=2 ** min(int(np.log2(_EVALUATIONS / (count + 2))), 14),
        dists=[stats.uniform(-1, 2)] * count,
        rng=rng,
    )
    total = np.clip(result.total_order, 0, 1)
    first = np.clip(result.first_order, 0, total)  # sampling error could put it outside
    return {name: {"first_order": first[i], "total": total[i]} for i, name in enumerate(factors.names)}
