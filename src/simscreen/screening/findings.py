"""What every screening method is given, and what it gives back."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Self

import numpy as np

from simscreen.inputs.factors import Factors
from simscreen.screening.options import ScreeningConfig

ROUNDING = 1e-13  # relative to the outputs; smaller differences are floating-point error


@dataclass(frozen=True)
class Problem:
    """The thresholds have an entry per response."""

    factors: Factors
    responses: list[str]
    delta0: np.ndarray
    delta1: np.ndarray
    options: ScreeningConfig

    @property
    def alpha(self) -> float:
        """Per response: a factor has one chance on each to be called important wrongly."""
        return self.options.alpha / len(self.responses)

    @property
    def midpoint(self) -> np.ndarray:
        return (self.delta0 + self.delta1) / 2


class Status(IntEnum):
    UNIMPORTANT = 0
    IMPORTANT = 1
    UNDECIDED = 2


@dataclass
class Findings:
    """Arrays have a row per factor and a column per response; NaN stands for not measured.

    `steps` records the search. `contradictions` lists evidence against the stated signs.
    """

    status: np.ndarray
    effect: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    steps: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    contradictions: list[dict[str, Any]] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def undecided(cls, problem: Problem) -> Self:
        shape = len(problem.factors), len(problem.responses)
        effect, ci_low, ci_high = np.full((3, *shape), np.nan)
        return cls(np.full(shape, Status.UNDECIDED, dtype=np.int8), effect, ci_low, ci_high)

    @property
    def factor_status(self) -> np.ndarray:
        """Important for any response is important; unimportant must hold for all."""
        return np.where((self.status == Status.IMPORTANT).any(axis=1), Status.IMPORTANT, self.status.max(axis=1))

    def set_estimates(self, effect: np.ndarray, half_width: np.ndarray) -> None:
        self.effect, self.ci_low, self.ci_high = effect, effect - half_width, effect + half_width
