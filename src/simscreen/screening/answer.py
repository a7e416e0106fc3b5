"""Screening's conclusions, as the later stages see them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simscreen.inputs import limits
from simscreen.inputs.factors import Factors
from simscreen.screening.findings import Findings, Status
from simscreen.screening.suitability import BIFURCATING


@dataclass(frozen=True, eq=False)
class Answer:
    """`factors` has the signs that screening used, those of a pilot included."""

    method: str
    runs: int
    factors: Factors
    responses: list[str]
    delta0: np.ndarray
    delta1: np.ndarray
    findings: Findings = field(repr=False)

    @property
    def relies_on_signs(self) -> bool:
        return self.method in BIFURCATING

    @property
    def contradictions(self) -> list[dict[str, Any]]:
        return self.findings.contradictions

    def having(self, status: Status) -> np.ndarray:
        return np.flatnonzero(self.findings.factor_status == status)

    @cached_property
    def ranked(self) -> np.ndarray:
        """The important factors, the largest effect relative to its threshold first."""
        important = self.having(Status.IMPORTANT)
        size = np.nan_to_num(np.abs(self.findings.effect[important]) / self.delta1).max(axis=1)
        return important[np.argsort(-size, kind="stable")]

    @property
    def modelled(self) -> np.ndarray:
        """The factors of the metamodels, in the table's order."""
        return np.sort(self.ranked[: limits.MODELLED_FACTORS])

    def at_centre(self, columns: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """Full points, with all factors but `columns` at their centre."""
        points = np.tile(self.factors.centre, (len(settings), 1))
        points[:, columns] = settings
        return points
