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
        """t(tail, degrees) x standard error: an estimate errs upwards by more than this with probability `tail`."""
        if self.degrees <= 0:
            return np.full(len(self.error), np.inf)
        return t_critical(tail, self.degrees) * self.error


@dataclass(frozen=True)
class Rule:
    """Two one-sided t tests on an absolute effect: one against delta0, and one against delta1.

    `alpha` is the chance of calling an effect of delta0 important, `beta` of missing one of delta1.
    """

    delta0: float
    delta1: float
    alpha: float
    beta: float

    def keep_above(self, estimates: Estimates) -> np.ndarray:
        """delta0 + margin(alpha): estimates above this are too large for an effect of delta0.

        It is margin(alpha / 2) if delta0 < (delta1 - delta0) / 2.
        """
        near_zero = self.delta0 < (self.delta1 - self.delta0) / 2  # an estimate can then also err to the other side
        return self.delta0 + estimates.margin(self.alpha / 2 if near_zero else self.alpha)

    def drop_below(self, estimates: Estimates) -> np.ndarray:
        """delta1 - margin(beta): estimates below this are too small for an effect of delta1."""
        return self.delta1 - estimates.margin(self.beta)

    def classify(self, magnitude: np.ndarray, keep_above: np.ndarray, drop_below: np.ndarray) -> np.ndarray:
        """Where both calls would be safe, the midpoint decides; where neither is, nothing does."""
        midpoint = (self.delta0 + self.delta1) / 2 * (1 + 1e-9)  # a tie is not decided by rounding
        important = magnitude > np.maximum(keep_above, np.minimum(drop_below, midpoint))
        unimportant = magnitude <= drop_below
        return np.select([important, unimportant], [Status.IMPORTANT, Status.UNIMPORTANT], Status.UNDECIDED)
