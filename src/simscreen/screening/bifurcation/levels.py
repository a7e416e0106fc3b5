"""The points of bifurcation, and their outputs.

The factors are put in an order. *Level j* is the corner with the first j of them switched on, which means at the
end that raises the first response, and all others off. Its *mirror* is the opposite corner.
"""

from collections.abc import Mapping

import numpy as np

from simscreen.screening.findings import ROUNDING
from simscreen.simulation.seam import Request, Simulator, Stream

Corner = tuple[int, int]  # a level, and one of these two:
_ITSELF = 1
_MIRROR = -1
_SEEDS_PER_CORNER = 100_003  # more than a corner is ever given; stored runs depend on it


def sort_into_input_groups(signs: np.ndarray, priority: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order of the factors, and the levels that bound its input groups.

    Within a group all factors have the same signs relative to the first response, so their effects cannot cancel
    on any response. A factor with an unknown sign is a group by itself, at the end.

    References
    ----------
    .. [1] Shi, Kleijnen and Liu (2014), European Journal of Operational Research 237(1), 136-147.
    """
    unsigned = (signs == 0).any(axis=1)
    pattern = np.where(unsigned[:, None], 0, signs * signs[:, :1])
    order = np.lexsort([-priority, *(-pattern.T[::-1])])  # the last key counts most
    if not len(order):
        return order, np.zeros(1, int)
    pattern_changes = (np.diff(pattern[order], axis=0) != 0).any(axis=1)
    inner_bounds = np.flatnonzero(pattern_changes | unsigned[order][1:]) + 1
    return order, np.concatenate([[0], inner_bounds, [len(order)]])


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
    """The outputs at the levels run so far. `tolerance` is the size of their floating-point error, per response.

    With `independent`, no two corners share a seed. Their seeds then follow from their inputs, or `by_position`.
    """

    def __init__(
        self,
        simulator: Simulator,
        order: np.ndarray,
        orientation: np.ndarray,
        *,
        mirrors: bool,
        independent: bool,
        by_position: bool = False,
    ) -> None:
        self._simulator = simulator
        self._order = order
        self._orientation = orientation
        self._independent = independent
        self._by_position = by_position
        self._outputs: dict[Corner, np.ndarray] = {}  # replication x response
        self._pooled: tuple[np.ndarray, int] | None = None
        self.mirrors = mirrors
        self.tolerance = np.zeros(1)

    def fetch(self, needs: Mapping[int, int]) -> None:
        """Bring each level up to the given number of replications, in one batch."""
        targets: dict[Corner, int] = {}
        for level, count in needs.items():
            for corner in self._corners(level):
                targets[corner] = max(count, targets.get(corner, 0))
        missing = {corner: range(self._replications(corner), count) for corner, count in targets.items()}
        wanted = [(corner, number) for corner, numbers in missing.items() for number in numbers]
        if not wanted:
            return

        def ahead(count: int) -> list[Request]:
            """The next replications of the same corners, for workers that would be idle."""
            rounds = range(count // len(targets) + 1)
            reached = {corner: max(target, missing[corner].start) for corner, target in targets.items()}
            return [self._request([(corner, first + extra) for extra in rounds for corner, first in reached.items()])]

        (outputs,) = self._simulator.run_all([self._request(wanted)], None if self._simulator.deterministic else ahead)
        self.tolerance = np.maximum(self.tolerance, ROUNDING * np.abs(outputs).max(axis=0))
        self._pooled = None
        first_row = 0
        for corner, numbers in missing.items():
            earlier = self._outputs.get(corner, outputs[:0])
            self._outputs[corner] = np.concatenate([earlier, outputs[first_row : first_row + len(numbers)]])
            first_row += len(numbers)

    def available(self, start: int, end: int) -> int:
        """The replications that both levels have."""
        return min(self._replications(corner) for level in (start, end) for corner in self._corners(level))

    def differences(self, start: int, end: int) -> np.ndarray:
        """Per replication and response, an estimate of the summed effects of the factors between two levels.

            D = (y(end) - y(start)) / 2                                without mirrors
            D = ((y(end) - y(start)) - (y(-end) - y(-start))) / 4      with mirrors y(-j)

        Mirrors cancel all terms of second order.

        References
        ----------
        .. [1] Bettonvil and Kleijnen (1997), European Journal of Operational Research 96(1), 180-194.
        """
        return self._combined(start, end, mirror_weight=-1)

    def interactions(self, start: int, end: int) -> np.ndarray:
        """What mirrors cancel, ((y(end) - y(start)) + (y(-end) - y(-start))) / 4: zero unless factors interact."""
        return self._combined(start, end, mirror_weight=1)

    def pooled_variance(self, start: int, end: int) -> tuple[np.ndarray, int]:
        """The variance of one difference if all runs are independent with equal variance, and its degrees of freedom.

            s^2 = sum of squares within the corners / sum of (replications - 1)

        A difference of two runs has the variance s^2 / 2, and one of four runs s^2 / 4.

        References
        ----------
        .. [1] Cheng (1997), Proceedings of the 1997 Winter Simulation Conference, 275-280.
        """
        if self._pooled is None:
            degrees = sum(len(outputs) - 1 for outputs in self._outputs.values())
            squares = np.sum([outputs.var(axis=0) * len(outputs) for outputs in self._outputs.values()], axis=0)
            self._pooled = squares / max(degrees, 1), degrees
        variance, degrees = self._pooled
        # The group of all factors has only two corners, since its ends are each other's mirrors.
        runs = 4 if self.mirrors and end - start < len(self._order) else 2
        return variance / runs, degrees

    def _corners(self, level: int) -> list[Corner]:
        corners = [(level, _ITSELF), (level, _MIRROR)]
        if level == 0:  # the mirror of the last level
            corners = [(len(self._order), _MIRROR), (len(self._order), _ITSELF)]
        return corners if self.mirrors else corners[:1]

    def _replications(self, corner: Corner) -> int:
        return len(self._outputs.get(corner, ()))

    def _request(self, wanted: list[tuple[Corner, int]]) -> Request:
        points = level_points(self._order, self._orientation, [corner for corner, _ in wanted])
        numbers = np.array([number for _, number in wanted])
        if self._independent and self._by_position:
            positions = np.array([2 * level + (side == _MIRROR) for (level, side), _ in wanted])
            return Request(points, numbers + _SEEDS_PER_CORNER * positions, Stream.SCREENING)
        return Request(points, numbers, Stream.SCREENING, self._independent)

    def _combined(self, start: int, end: int, mirror_weight: int) -> np.ndarray:
        count = self.available(start, end)
        changes = [
            self._outputs[after][:count] - self._outputs[before][:count]
            for before, after in zip(self._corners(start), self._corners(end), strict=True)
        ]
        if not self.mirrors:
            return changes[0] / 2
        change, mirror_change = changes
        return (change + mirror_weight * mirror_change) / 4
