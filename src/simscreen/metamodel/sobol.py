"""Sobol indices of a metamodel."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from simscreen.inputs.factors import Factors
from simscreen.metamodel.results import SobolIndices

_EVALUATIONS = 2**18
_LARGEST_SAMPLE_LOG2 = 14


def sobol_indices(
    function: Callable[[np.ndarray], np.ndarray], factors: Factors, rng: np.random.Generator
) -> dict[str, SobolIndices]:
    """Each factor's share of the variance of y = function(x).

        first order = Var(E(y | x_i)) / Var(y)
        total       = E(Var(y | all factors but x_i)) / Var(y)

    Factors are independent and uniform on their own scale; an integer's values are equally likely. For k factors,
    scipy's estimator takes n (k + 2) evaluations, where n is a power of two.

    References
    ----------
    Saltelli, A., et al. (2010). Variance based sensitivity analysis of model output. Design and estimator for the
    total sensitivity index. Computer Physics Communications 181(2), 259-270.
    """
    count = len(factors)
    if count == 1:
        return {factors.names[0]: SobolIndices(first_order=1.0, total=1.0)}
    # Half a step more at each end, or rounding would make an integer's ends half as likely as its other values.
    stretch = np.where(factors.integer & ~factors.log, 1 + 1 / np.abs(factors.high - factors.low), 1)

    def evaluate(columns: np.ndarray) -> np.ndarray:
        points = factors.snap(np.clip(columns.T * stretch, -1, 1))
        return function(points)[None]

    sample_log2 = min(int(np.log2(_EVALUATIONS / (count + 2))), _LARGEST_SAMPLE_LOG2)
    result = stats.sobol_indices(func=evaluate, n=2**sample_log2, dists=[stats.uniform(-1, 2)] * count, rng=rng)
    # Sampling error could put an index outside its possible range.
    total = np.clip(result.total_order, 0, 1)
    first_order = np.clip(result.first_order, 0, total)
    return {name: SobolIndices(first_order[i], total[i]) for i, name in enumerate(factors.names)}
