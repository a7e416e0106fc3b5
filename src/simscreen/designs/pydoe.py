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
