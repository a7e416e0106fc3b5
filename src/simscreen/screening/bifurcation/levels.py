"""The points of bifurcation, and their outputs."""

from collections.abc import Mapping

import numpy as np

from simscreen.screening.findings import ROUNDING
from simscreen.simulation.seam import Request, Simulator, Stream

Corner = tuple[int, int]  # a level, and +1 for the level itself or -1 for its mirror


def sort_into_input_groups(signs: np.ndarray, priority: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order of the factors, and the levels that bound its input groups.

    Within a group all factors have the same signs relative to the first response. A factor with an
    unknown sign is a group of its own, at the end.
    """
    unsigned = (signs == 0).any(axis=1)
    relative = np.where(unsigned[:, None], 0, signs * signs[:, :1])
    order = np.lexsort([-priority, *(-relative.T[::-1])])
    starts = (np.diff(relative[order], axis=0) != 0).any(axis=1) | unsigned[order][1:]
    return order, np.concatenate([[0], np.flatnonzero(starts) + 1, [len(order)]]) if len(order) else np.zeros(1, int)


def level_points(order: np.ndarray, orientation: np.ndarray, corners: list[Corner]) -> np.ndarray:
    """Level j has the first j factors of `order` at their `orientation`, and the others opposite."""
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = np.arange(len(order))
    levels, sides = np.array(corners, dtype=np.int32).T[:, :, None]
    return np.where(rank < levels, orientation, -orientation) * sides.astype(np.int8)


def orientation_of(signs: np.ndarray) -> np.ndarray:
    """The end of each factor that raises the first response; +1 where that is unknown."""
    return np.where(signs[:, 0] < 0, -1, 1).astype(np.int8)


class Levels:
    def __init__(
        self, simulator: Simulator, order: np.ndarray, orientation: np.ndarray, *, mirrors: bool, independent: bool
    ) -> None:
        self._simulator, self._order, self._orientation = simulator, order, orientation
        self.mirrors, self._independent = mirrors, independent
        self._outputs: dict[Corner, np.ndarray] = {}
        self._pooled: tuple[np.ndarray, int] | None = None
        self.tolerance = np.zeros(1)

    def _corners(self, level: int) -> list[Corner]:
        # Level 0 is the mirror of the last level.
        corners = [(level, 1), (level, -1)] if level else [(len(self._order), -1), (len(self._order), 1)]
        return corners if self.mirrors else corners[:1]

    def _request(self, wanted: list[tuple[Corner, int]]) -> Request:
        points = level_points(self._order, self._orientation, [corner for corner, _ in wanted])
        return Request(points, np.array([number for _, number in wanted]), Stream.SCREENING, self._independent)

    def fetch(self, needs: Mapping[int, int]) -> None:
        """Bring each level up to the given number of replications, in one batch."""
        targets: dict[Corner, int] = {}
        for level, count in needs.items():
            for corner in self._corners(level):
                targets[corner] = max(count, targets.get(corner, 0))
        new = {corner: range(len(self._outputs.get(corner, ())), count) for corner, count in targets.items()}
        wanted = [(corner, number) for corner, numbers in new.items() for number in numbers]
        if not wanted:
            return

        def ahead(count: int) -> list[Request]:
            steps = range(count // len(targets) + 1)
            latest = {corner: max(target, new[corner].start) for corner, target in targets.items()}
            return [self._request([(corner, last + step) for step in steps for corner, last in latest.items()])]

        (outputs,) = self._simulator.run_all([self._request(wanted)], None if self._simulator.deterministic else ahead)
        self.tolerance = np.maximum(self.tolerance, ROUNDING * np.abs(outputs).max(axis=0))
        self._pooled = None
        for corner, numbers in new.items():
            part, outputs = outputs[: len(numbers)], outputs[len(numbers) :]
            self._outputs[corner] = np.concatenate([self._outputs.get(corner, part[:0]), part])

    def available(self, start: int, end: int) -> int:
        return min(len(self._outputs.get(c, ())) for level in (start, end) for c in self._corners(level))

    def _combined(self, start: int, end: int, mirror_weight: int) -> np.ndarray:
        count = self.available(start, end)
        before, after = ([self._outputs[c][:count] for c in self._corners(level)] for level in (start, end))
        change = after[0] - before[0]
        return (change + mirror_weight * (after[1] - before[1])) / 4 if self.mirrors else change / 2

    def differences(self, start: int, end: int) -> np.ndarray:
        """Per replication and response, an estimate of the summed effects of the factors between two levels."""
        return self._combined(start, end, -1)

    def interactions(self, start: int, end: int) -> np.ndarray:
        """The part that mirrors cancel: zero unless these factors interact with others."""
        return self._combined(start, end, 1)

    def pooled_variance(self, start: int, end: int) -> tuple[np.ndarray, int]:
        """The variance of one difference if all runs are independent with equal variance, and its degrees."""
        if self._pooled is None:
            degrees = sum(len(outputs) - 1 for outputs in self._outputs.values())
            squares = np.sum([outputs.var(axis=0) * len(outputs) for outputs in self._outputs.values()], axis=0)
            self._pooled = squares / max(degrees, 1), degrees
        four_points = self.mirrors and end - start < len(self._order)
        return self._pooled[0] / (4 if four_points else 2), self._pooled[1]
