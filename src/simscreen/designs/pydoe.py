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
    stand_in = "imp" not in sys.modules
    if stand_in:
        sys.modules["imp"] = ModuleType("imp")
    try:
        with warnings.catch_warnings(action="ignore"):
            import pyDOE2
    finally:
        if stand_in:
            del sys.modules["imp"]
    return pyDOE2


def latin_hypercube(points: int, factors: int, rng: np.random.Generator) -> np.ndarray:
    unit = _pydoe().lhs(int(factors), samples=int(points), random_state=int(rng.integers(2**32)))
    return np.asarray(2 * unit - 1)


def plackett_burman_matrix(order: int) -> np.ndarray:
    """A Hadamard matrix. The order must be 1, 12 or 20 times a power of two."""
    return np.column_stack([np.ones(order), _pydoe().pbdesign(int(order) - 1)]).astype(np.int8)
