"""The runs that metamodels are fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simscreen.stats.student import mean_and_error


class Design(NamedTuple):
    """Coded points in the modelled factors, and outputs as point x replication x response."""

    points: np.ndarray
    outputs: np.ndarray
    space_filling: bool


@dataclass(frozen=True)
class Data:
    """A row per point, so that cross-validation holds out all of a point's replications together.

    `noise` is the variance of each mean. `shared_noise` is the part that common random numbers give to all
    points alike; no residual shows it, yet every prediction has it.
    """

    points: np.ndarray
    means: np.ndarray
    noise: np.ndarray
    space_filling: np.ndarray
    shared_noise: np.ndarray

    @classmethod
    def of(cls, designs: Sequence[Design]) -> Self:
        means, errors = zip(*(mean_and_error(design.outputs, axis=1) for design in designs), strict=True)
        largest = max(designs, key=lambda design: len(design.points))
        return cls(
            np.vstack([design.points for design in designs]),
            np.vstack(means),
            np.vstack(errors) ** 2,
            np.concatenate([np.full(len(design.points), design.space_filling) for design in designs]),
            mean_and_error(largest.outputs.mean(axis=0))[1] ** 2,
        )
