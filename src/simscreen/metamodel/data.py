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
        """Average each point's m replications. The noise of that mean is s^2 / m.

        The shared noise is the same figure for the replications' averages over all points of the largest design.
        """
        means, errors = zip(*(mean_and_error(design.outputs, axis=1) for design in designs), strict=True)
        largest = max(designs, key=lambda design: len(design.points))
        _, shared_error = mean_and_error(largest.outputs.mean(axis=0))
        return cls(
            points=np.vstack([design.points for design in designs]),
            means=np.vstack(means),
            noise=np.vstack(errors) ** 2,
            space_filling=np.concatenate([np.full(len(design.points), design.space_filling) for design in designs]),
            shared_noise=shared_error**2,
        )
