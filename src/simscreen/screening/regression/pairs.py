"""Two growing experiments of mirror pairs: one searches all factors, the other concentrates on a few."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from simscreen.designs.orthogonal import HadamardStream
from simscreen.screening.findings import ROUNDING
from simscreen.screening.regression.decisions import Estimates
from simscreen.screening.regression.sparse_fit import SparseRegression, block_least_squares
from simscreen.simulation.seam import Request, Simulator, Stream, half_differences, mirror_pairs

BATCH = 16  # pairs; 32 runs keep a cluster's workers busy
SPARE_ROWS = 6  # degrees of freedom from which an error may be estimated
_SMALLEST_BLOCK = 12  # smaller Hadamard matrices alias a three-factor interaction fully with a factor
_GROWTH = 1.2
_MOST_VALUES = 150_000_000
_MOST_PAIRS = 500_000
NO_COLUMNS = np.empty(0, dtype=int)


def whole_batches(pairs: float) -> int:
    return BATCH * max(1, int(np.ceil(pairs / BATCH)))


class Pairs:
    """Runs points with their mirrors. A pair shares its seed, and no two pairs do.

    `embed` completes the points when only some of the simulator's factors vary.
    """

    def __init__(
        self,
        simulator: Simulator,
        stream: Stream,
        factors: int,
        embed: Callable[[np.ndarray], np.ndarray] = lambda points: points,
    ) -> None:
        self._simulator, self._stream, self.factors, self._embed = simulator, stream, factors, embed
        self.rng = simulator.generator(stream)
        self.count = 0
        self.rounding = np.zeros(1)
        self.half_sums: list[np.ndarray] = []

    @property
    def affordable(self) -> int:
        return int(min(self._simulator.remaining / 2, _MOST_PAIRS - self.count))

    def request(self, points: np.ndarray) -> Request:
        request = mirror_pairs(points, self.count + np.arange(len(points)), self._stream)
        return replace(request, points=self._embed(request.points))

    def run(self, points: np.ndarray) -> np.ndarray:
        outputs = self._simulator.run(self.request(points))
        self.count += len(points)
        self.rounding = np.maximum(self.rounding, ROUNDING * np.abs(outputs).max(axis=0))
        self.half_sums.append(np.add(*np.split(outputs, 2)) / 2)
        return half_differences(outputs)


class WideSearch:
    """Rows of shuffled Hadamard matrices: a random design at first, an orthogonal one if it goes on.

    `always` lists the factors that are known to matter. `signs` only ever sharpens the estimates.
    """

    def __init__(self, pairs: Pairs, always: np.ndarray = NO_COLUMNS, signs: np.ndarray | None = None) -> None:
        self._pairs, self._always, self._signs = pairs, always, signs
        self._supply = HadamardStream(pairs.factors, pairs.rng, _SMALLEST_BLOCK)
        self.order = self._supply.order
        # On fewer rows, some wrong set of factors often fits as well as the right one.
        self.least_rows = min(self.order, max(24, math.ceil(4 * math.log2(pairs.factors) - 8)))
        self.design = np.empty((0, pairs.factors), dtype=np.float32)
        self._halves: list[np.ndarray] = []
        self._terms: dict[int, np.ndarray] = {}

    @property
    def rows(self) -> int:
        return len(self.design)

    @property
    def halves(self) -> np.ndarray:
        return np.concatenate(self._halves)

    def preview(self, rows: int) -> Request:
        """What `grow` would ask for, so that it can join another batch."""
        return self._pairs.request(deepcopy(self._supply).take(rows))

    def grow(self, rows: int) -> bool:
        """False if the budget or the memory limit allowed no more rows."""
        rows = min(rows, self._pairs.affordable, _MOST_VALUES // self._pairs.factors - self.rows)
        if rows > 0:
            points = self._supply.take(rows)
            self._halves.append(self._pairs.run(points))
            self.design = np.concatenate([self.design, points], dtype=np.float32)
        return rows > 0

    def next_size(self, wanted: float) -> int:
        """Rows to add. The errors can collapse at any moment, when the fit finds all large effects."""
        limit = self.rows * (_GROWTH if self.rows < self.order + SPARE_ROWS else 2)
        if self.rows < self.order + SPARE_ROWS:
            limit = min(limit, self.order + SPARE_ROWS)
        return whole_batches(min(wanted, limit) - self.rows - BATCH / 4)

    def estimates(self) -> list[Estimates]:
        return [self._estimate(r, y) for r, y in enumerate(self.halves.T)]

    def _estimate(self, response: int, y: np.ndarray) -> Estimates:
        factors, rounding = self._pairs.factors, float(self._pairs.rounding[response])
        if self.rows < max(self.least_rows, len(self._always) + SPARE_ROWS):
            return Estimates(np.zeros(factors), np.full(factors, np.inf), 0)
        full = None
        if self.rows >= self.order and self.rows > factors + 1:
            full = block_least_squares(self.design, y, self.order, rounding)
            if full.degrees >= max(5 * SPARE_ROWS, factors / 2):
                return full
        few = self._sparse_estimate(response, y, rounding)
        # A strict level, so that an error estimated from few degrees does not win by luck.
        return full if full and full.margin(1e-3)[0] < np.median(few.margin(1e-3)) else few

    def _sparse_estimate(self, response: int, y: np.ndarray, rounding: float) -> Estimates:
        regression = SparseRegression(self.design, y, rounding, self._always)
        terms = self._terms[response] = regression.select(self._terms.get(response, self._always))
        if self._signs is None or not (size := regression.common_size(terms, self._signs[:, response])):
            return regression.estimates(terms)
        # Many small effects of known sign act as one large one, which then no longer counts as noise.
        common = size * self._signs[:, response]
        rest = SparseRegression(self.design, y - self.design @ common.astype(np.float32), rounding, self._always)
        estimates = rest.estimates(rest.select(terms))
        return Estimates(estimates.effect + common, estimates.error, estimates.degrees - 1)


class Confirmation:
    """An orthogonal design in the survivors. The other factors are at a random corner, then at its opposite.

    The mean of those two pairs is free of the others' main effects, however many there are, and still
    averages over their settings.
    """

    def __init__(self, pairs: Pairs, survivors: np.ndarray) -> None:
        self._pairs, self.survivors = pairs, survivors
        self._supply = HadamardStream(len(survivors), pairs.rng, _SMALLEST_BLOCK)
        self._design = np.empty((0, len(survivors)))
        self._means: list[np.ndarray] = []

    @staticmethod
    def least_pairs(survivors: int) -> int:
        return whole_batches(2 * (survivors + SPARE_ROWS))

    @property
    def pairs(self) -> int:
        return 2 * len(self._design)

    def grow(self, pairs: int) -> bool:
        rows = min(pairs, self._pairs.affordable, 2**24 // self._pairs.factors + BATCH) // 2
        if rows > 0:
            settings = self._supply.take(rows)
            # Drawn row by row, so that a batch cut short by the budget is the start of the full one.
            others = np.where(self._pairs.rng.random((rows, self._pairs.factors)) < 0.5, -1, 1).astype(np.int8)
            points = np.stack([others, -others], axis=1)
            points[:, :, self.survivors] = settings[:, None, :]
            halves = self._pairs.run(points.reshape(2 * rows, -1))
            self._means.append((halves[::2] + halves[1::2]) / 2)
            self._design = np.vstack([self._design, settings])
        return rows > 0

    def estimates(self) -> list[Estimates]:
        rows, columns = self._design.shape
        means = np.concatenate(self._means)
        inverse = np.linalg.inv(self._design.T @ self._design + 1e-9 * np.eye(columns))
        effects = inverse @ self._design.T @ means
        degrees = max(rows - columns, 0)
        variances = ((means - self._design @ effects) ** 2).sum(axis=0) / max(degrees, 1)
        return [
            Estimates(effect, np.sqrt(max(variance, rounding**2) * inverse.diagonal()), degrees)
            for effect, variance, rounding in zip(effects.T, variances, self._pairs.rounding, strict=True)
        ]
