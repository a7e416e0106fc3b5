"""All that a model receives in a run: the factors, and then the constants."""

import numpy as np

from simscreen.inputs.factors import Factors, Value


def input_names(factors: Factors) -> list[str]:
    return [*factors.names, *factors.constants]


def input_row(factors: Factors, values: np.ndarray) -> list[Value]:
    """`values` are one run's decoded factors."""
    row = factors.typed(values)
    row.extend(factors.constants.values())
    return row
