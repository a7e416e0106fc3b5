"""Tests 2 and 3 of Shi and Kleijnen: what do the unimportant factors do when they all pull one way?"""

from dataclasses import replace
from typing import Any

import numpy as np

from simscreen.screening.answer import Answer
from simscreen.screening.bifurcation.levels import level_points, orientation_of, sort_into_input_groups
from simscreen.screening.findings import ROUNDING, Status
from simscreen.simulation.seam import Request, Stream, half_differences, replicated
from simscreen.stats.student import mean_and_error
from simscreen.validation.studentised import Comparison, exceeds


def first_order(sums: np.ndarray, threshold: float, tail: float, rounding: float = 0.0) -> Comparison:
    """Their equation (21), from each replication's estimate of the summed effects."""
    mean, error = map(float, mean_and_error(sums))
    return exceeds(mean, error, threshold, tail, len(sums) - 1, rounding)


def second_order(sums: np.ndarray, delta0: float, tail: float, rounding: float = 0.0) -> Comparison:
    """Their equation (27), two-sided. Without noise any curvature would count, so it must exceed delta0."""
    mean, error = map(float, mean_and_error(sums))
    test = exceeds(abs(mean), error, delta0 if error <= rounding else 0.0, tail / 2, len(sums) - 1, rounding)
    return replace(test, estimate=mean)


class Extremes:
    """The important and undecided factors stay at their centre."""

    def __init__(self, answer: Answer, replications: int) -> None:
        self._answer, self._replications = answer, replications
        self._unimportant = answer.having(Status.UNIMPORTANT)
        stated = answer.factors.signs[self._unimportant]
        estimated = np.where(answer.findings.effect[self._unimportant] < 0, -1, 1)
        self._signs = np.where(stated != 0, stated, estimated).astype(np.int8)
        self._order, self._bounds = sort_into_input_groups(self._signs, np.zeros(len(stated)))
        self.groups = len(self._bounds) - 1
        # With more groups than this, test 3 only pays more for the same estimates as test 2.
        self._run_test3 = self.groups <= 2 * len(answer.responses)

    def requests(self) -> list[Request]:
        """The centre, each response's extremes, and the boundaries of the input groups."""
        if not self._unimportant.size:
            return []
        factors = self._answer.factors.take(self._unimportant)
        # A rounded factor has no middle. Averaged with its mirror, its main effect cannot pass for curvature.
        designs = [np.array([factors.centre, factors.snap(-factors.centre[None])[0]]), _mirrored(self._signs.T)]
        if self._run_test3:
            corners = [(level, 1) for level in self._bounds[1:].tolist()]
            designs.append(_mirrored(level_points(self._order, orientation_of(self._signs), corners)))
        points = [self._answer.at_centre(self._unimportant, design) for design in designs]
        return [replicated(own, self._replications, Stream.EXTREMES) for own in points]

    def centre_offset(self, outputs: list[np.ndarray]) -> np.ndarray:
        """Per response, what the dropped factors add at their centre, where a two-label one is at its high label."""
        if not outputs:
            return np.zeros(len(self._answer.responses))
        mean, error = mean_and_error(half_differences(outputs[0])[0])
        return np.where(np.abs(mean) > 2 * error, mean, 0.0)

    def check(self, alpha: float, outputs: list[np.ndarray]) -> tuple[dict[str, Any], dict[str, Any]]:
        if not outputs:
            return (skipped("No factor was dropped."),) * 2
        centre, rounding = outputs[0].mean(axis=0), ROUNDING * np.abs(outputs[1]).max(axis=(0, 1))
        high, low = (np.diagonal(side, axis1=0, axis2=2) for side in np.split(outputs[1], 2))
        curvature = (high + low) / 2 - centre
        test2 = self._tests((high - low) / 2, curvature, alpha, rounding) | {"points": len(outputs[1])}
        if not self._run_test3:
            return test2, skipped(f"With {self.groups} input groups it would cost more than test 2, and add nothing.")
        levels, mirrors = np.split(outputs[2], 2)
        cumulative = (levels - mirrors) / 4
        by_group = np.diff(cumulative, axis=0, prepend=-cumulative[-1:])  # level 0 mirrors the last level
        directions = (self._signs * orientation_of(self._signs)[:, None])[self._order[self._bounds[:-1]]]
        curvature = curvature.copy()
        for r, own in enumerate(directions.T):
            changes = np.flatnonzero(np.diff(own))
            if len(changes) <= 1:  # a "special boundary", whose two points are this response's extremes
                boundary = changes[0] if len(changes) else -1
                curvature[:, r] = (levels[boundary, :, r] + mirrors[boundary, :, r]) / 2 - centre[:, r]
        test3 = self._tests(np.einsum("gmr,gr->mr", by_group, directions), curvature, alpha, rounding)
        return test2, test3 | {"points": len(outputs[2]), "input_groups": self.groups}

    def _tests(self, sums: np.ndarray, curvature: np.ndarray, alpha: float, rounding: np.ndarray) -> dict[str, Any]:
        answer, count, tail = self._answer, len(self._unimportant), alpha / len(self._answer.responses)
        responses: dict[str, dict[str, Any]] = {
            name: {
                "first_order": first_order(sums[:, r], count * answer.delta0[r], tail, rounding[r]).record(),
                "second_order": second_order(curvature[:, r], answer.delta0[r], tail, rounding[r]).record(),
                "above_delta1": first_order(sums[:, r], count * answer.delta1[r], tail, rounding[r]).rejected,
            }
            for r, name in enumerate(answer.responses)
        }
        rejected = any(own[part]["rejected"] for own in responses.values() for part in ("first_order", "second_order"))
        return {"rejected": rejected, "unimportant_factors": count, "responses": responses}


def _mirrored(points: np.ndarray) -> np.ndarray:
    return np.vstack([points, -points])


def skipped(reason: str) -> dict[str, Any]:
    return {"rejected": False, "skipped": reason, "responses": {}}
