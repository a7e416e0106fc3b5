"""What is screened: the units, and how random numbers become points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simscreen.inputs.factors import Factors
from simscreen.simulation.seam import Simulator

BACKGROUND = -1


@dataclass(frozen=True)
class Space:
    """A *unit* is a set of factors that is kept or dropped as one.

    Attributes
    ----------
    to_coded
        Maps rows of uniform numbers in [0, 1), one per factor, to coded points.
    unit_of_factor
        Numbers the units from 0. A factor marked BACKGROUND varies from pair to pair and is not judged.
    variance
        Each unit's coded variance, v.
    ordered
        Marks the units that are one factor along which a slope has a meaning.
    """

    to_coded: Callable[[np.ndarray], np.ndarray]
    unit_of_factor: np.ndarray
    variance: np.ndarray
    ordered: np.ndarray

    @property
    def units(self) -> int:
        return len(self.variance)

    @cached_property
    def factor_of_unit(self) -> np.ndarray:
        """The first factor of each unit."""
        numbers, first = np.unique(self.unit_of_factor, return_index=True)
        return np.asarray(first[numbers != BACKGROUND])

    @property
    def suits_regression(self) -> bool:
        """Whether one slope per unit can describe a model: every factor is an ordered unit of its own."""
        return self.units == len(self.unit_of_factor) and bool(self.ordered.all())

    def factors_in(self, unit_mask: np.ndarray) -> np.ndarray:
        """From a mask over the units, along the last axis, to one over the factors."""
        return np.asarray(unit_mask[..., self.unit_of_factor] & (self.unit_of_factor != BACKGROUND))


def channels_of(simulator: Simulator, responses: int) -> np.ndarray:
    """The response of each column of the simulator's outputs."""
    channels = simulator.response_of_channel
    return np.arange(responses) if channels is None else channels


def space_of(factors: Factors, judged: np.ndarray | None = None) -> Space:
    """A unit for each factor at the positions `judged`, in that order; by default, for all."""
    judged = np.arange(len(factors)) if judged is None else judged
    unit_of_factor = np.full(len(factors), BACKGROUND)
    unit_of_factor[judged] = np.arange(len(judged))
    return Space(factors.from_uniform, unit_of_factor, factors.coded_variance[judged], np.ones(len(judged), dtype=bool))
