"""Deciding on factors whose effects are estimated side by side, as in a regression."""

from dataclasses import dataclass

import numpy as np

from simscreen.screening.findings import Status
from simscreen.stats.student import t_critical


@dataclass(frozen=True)
class Estimates:
    """One response's effects, their standard errors, and the degrees of freedom of those."""

    effect: np.ndarray
    error: np.ndarray
    degrees: float

    def margin(self, tail: float) -> np.ndarray:
        return t_critical(tail, self.degrees) * self.error if self.degrees > 0 else np.full(len(self.error), np.inf)


@dataclass(frozen=True)
class Rule:
    """`alpha` is the chance of calling an effect of delta0 important, `beta` of missing one of delta1."""

    delta0: float
    delta1: float
    alpha: float
    beta: float

    def floor(self, estimates: Estimates) -> np.ndarray:
        """Estimates above this are too large for an effect of delta0."""
        # Near zero an estimate can also err to the other side.
        two_sided = self.delta0 < (self.delta1 - self.delta0) / 2
        return self.delta0 + estimates.margin(self.alpha / (1 + two_sided))

    def ceiling(self, estimates: Estimates) -> np.ndarray:
        """Estimates below this are too small for an effect of delta1."""
        return self.delta1 - estimates.margin(self.beta)

    def classify(self, size: np.ndarray, floor: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
        """Where both calls would be safe, the midpoint decides; where neither is, nothing does."""
        midpoint = (self.delta0 + self.delta1) / 2 * (1 + 1e-9)
        important = size > np.maximum(floor, np.minimum(ceiling, midpoint))
        return np.select([important, size <= ceiling], [Status.IMPORTANT, Status.UNIMPORTANT], Status.UNDECIDED)
