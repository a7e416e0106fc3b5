"""The only module that touches pyDOE2."""

import sys
import warnings
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np


@cache
def _pydoe() -> Any:
    # pyDOE2 imports `imp` without using it, and Python 3.12 removed that module.
    needs_stand_in = "imp" not in sys.modules
    if needs_stand_in:
        sys.modules["imp"] = ModuleType("imp")
    try:
        with warnings.catch_warnings(action="ignore"):
            import pyDOE2
    finally:
        if needs_stand_in:
            del sys.modules["imp"]
    return pyDOE2


def latin_hypercube(points: int, factors: int, rng: np.random.Generator) -> np.ndarray:
    """A space-filling design: each factor's range is cut into n equal parts, and each part gets one of n points.

    With a random permutation p_j of 0, ..., n - 1 for each factor j, and independent u uniform on (0, 1)::

        x[i, j] = 2 (p_j[i] + u[i, j]) / n - 1

    References
    ----------
    .. [1] McKay, M. D., Beckman, R. J. and Conover, W. J. (1979). A comparison of three methods for selecting
       values of input variables in the analysis of output from a computer code. Technometrics 21, 239-245.
    """
    seed = int(rng.integers(2**32))
    in_unit_cube = _pydoe().lhs(int(factors), samples=int(points), random_state=seed)
    return np.asarray(2 * in_unit_cube - 1)


def plackett_burman_matrix(order: int) -> np.ndarray:
    """A Hadamard matrix: a constant column, then the Plackett-Burman design for `order` - 1 factors.

    The order must be 1, 12 or 20 times a power of two.

    References
    ----------
    .. [1] Plackett, R. L. and Burman, J. P. (1946). The design of optimum multifactorial experiments. Biometrika
       33, 305-325.
    """
    design = _pydoe().pbdesign(int(order) - 1)
    return np.column_stack([np.ones(order), design]).astype(np.int8)
