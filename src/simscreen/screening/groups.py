"""The groups of the factor table, as screening with `by_group` sees them."""

from collections.abc import Iterable

import numpy as np

from simscreen.inputs.factors import Factors


def group_of(factors: Factors, position: int) -> str:
    """A factor without a group is a group of its own, under its own name."""
    return factors.groups.get(position, factors.names[position])


def group_numbers(factors: Factors, positions: Iterable[int]) -> np.ndarray:
    """The number of each factor's group. Groups are numbered from 0, in the order in which they first occur."""
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(group_of(factors, position), len(numbers)) for position in positions], int)


def stated_groups(factors: Factors) -> list[str]:
    """Those of the table, but for the groups that only say which shares add up to 1."""
    return list(dict.fromkeys(name for position, name in factors.groups.items() if position not in factors.shares))
