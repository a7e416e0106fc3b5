"""Two growing experiments of mirror pairs: one searches all factors, the other concentrates on a few.

A pair is a corner x and its mirror -x under one seed. In its half difference (y(x) - y(-x)) / 2 the constant and
all terms of even order cancel, which leaves the sum of x_i effect_i, odd interactions and noise.
"""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from simscreen.designs.orthogonal import HadamardStream
from simscreen.screening.findings import ROUNDING
from simscreen.screening.regression.decisions import Estimates
from simscreen.screening.regression.least_squares import block_least_squares
from simscreen.screening.regression.sparse_fit import SparseRegression
from simscreen.simulation.seam import Request, Simulator, Stream, half_differences, mirror_pairs

BATCH = 16  # pairs; 32 runs keep a cluster's workers busy
SPARE_ROWS = 6  # degrees of freedom from which an error may be estimated
NO_COLUMNS = np.empty(0, dtype=int)
_SMALLEST_BLOCK = 12  # smaller Hadamard matrices alias a three-factor interaction fully with a factor
_GROWTH = 1.2  # of the search per batch, until its design is orthogonal
_STRICT_TAIL = 1e-3  # for comparing two fits, so that an error estimated from few degrees does not win by luck
# Limits on memory.
_MOST_DESIGN_VALUES = 150_000_000
_MOST_BATCH_VALUES = 2**24
_MOST_PAIRS = 500_000


def whole_batches(pairs: float) -> int:
    """Round up to at least one batch."""
    return BATCH * max(1, int(np.ceil(pairs / BATCH)))


class Pairs:
    """Runs points with their mirrors. A pair shares its seed, and no two pairs do.

    `embed` completes the points when only some of the simulator's factors vary.

    Attributes
    ----------
    count
        The pairs run so far.
    rounding
        Per response, the size of floating-point error.
    half_sums
        Per batch, (y(x) + y(-x)) / 2: the constant and the terms of even order.
    """

    def __init__(
        self,
        simulator: Simulator,
        stream: Stream,
        factors: int,
        embed: Callable[[np.ndarray], np.ndarray] = lambda points: points,
    ) -> None:
        self._simulator = simulator
        self._stream = stream
        self._embed = embed
        self.factors = factors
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
        """The half differences, point x response."""
        outputs = self._simulator.run(self.request(points))
        self.count += len(points)
        self.rounding = np.maximum(self.rounding, ROUNDING * np.abs(outputs).max(axis=0))
        at_points, at_mirrors = np.split(outputs, 2)
        self.half_sums.append((at_points + at_mirrors) / 2)
        return half_differences(outputs)


class WideSearch:
    """Rows of shuffled Hadamard matrices: a random design at first, an orthogonal one after `order` rows.

    `always` lists the factors that are known to matter. `signs` only ever sharpens the estimates.
    """

    def __init__(self, pairs: Pairs, always: np.ndarray = NO_COLUMNS, signs: np.ndarray | None = None) -> None:
        self._pairs = pairs
        self._always = always
        self._signs = signs
        self._supply = HadamardStream(pairs.factors, pairs.rng, _SMALLEST_BLOCK)
        self._halves: list[np.ndarray] = []
        self._last_terms: dict[int, np.ndarray] = {}  # by response; the next fit starts from them
        self.order = self._supply.order
        # On fewer rows, some wrong set of factors often fits as well as the right one.
        self.least_rows = min(self.order, max(24, math.ceil(4 * math.log2(pairs.factors) - 8)))
        self.design = np.empty((0, pairs.factors), dtype=np.float32)

    @property
    def rows(self) -> int:
        return len(self.design)

    @property
    def halves(self) -> np.ndarray:
        """The half differences, row x response."""
        return np.concatenate(self._halves)

    def preview(self, rows: int) -> Request:
        """What `grow` would ask for, so that it can join another batch."""
        return self._pairs.request(deepcopy(self._supply).take(rows))

    def grow(self, rows: int) -> bool:
        """False if the budget or the memory limit allowed no more rows."""
        rows = min(rows, self._pairs.affordable, _MOST_DESIGN_VALUES // self._pairs.factors - self.rows)
        if rows <= 0:
            return False
        points = self._supply.take(rows)
        self._halves.append(self._pairs.run(points))
        self.design = np.concatenate([self.design, points], dtype=np.float32)
        return True

    def next_size(self, wanted: float) -> int:
        """Rows to add on the way to `wanted` in all.

        Early steps are small, since the errors collapse as soon as the fit has found all large effects.
        """
        orthogonal_rows = self.order + SPARE_ROWS
        limit = min(self.rows * _GROWTH, orthogonal_rows) if self.rows < orthogonal_rows else 2 * self.rows
        return whole_batches(min(wanted, limit) - self.rows - BATCH / 4)

    def estimates(self) -> list[Estimates]:
        """Per response."""
        return [self._estimate(response, halves) for response, halves in enumerate(self.halves.T)]

    def _estimate(self, response: int, halves: np.ndarray) -> Estimates:
        """Least squares on all factors once the rows suffice, and until then the more precise of the two fits."""
        factors = self._pairs.factors
        rounding = float(self._pairs.rounding[response])
        if self.rows < max(self.least_rows, len(self._always) + SPARE_ROWS):
            return Estimates(np.zeros(factors), np.full(factors, np.inf), 0)
        if self.rows < self.order or self.rows <= factors + 1:
            return self._sparse_estimate(response, halves, rounding)
        full = block_least_squares(self.design, halves, self.order, rounding)
        if full.degrees >= max(5 * SPARE_ROWS, factors / 2):
            return full
        sparse = self._sparse_estimate(response, halves, rounding)
        return full if full.margin(_STRICT_TAIL)[0] < np.median(sparse.margin(_STRICT_TAIL)) else sparse

    def _sparse_estimate(self, response: int, halves: np.ndarray, rounding: float) -> Estimates:
        regression = SparseRegression(self.design, halves, rounding, self._always)
        terms = regression.select(self._last_terms.get(response, self._always))
        self._last_terms[response] = terms
        if self._signs is None:
            return regression.estimates(terms)
        common_size = regression.common_size(terms, self._signs[:, response])
        if not common_size:
            return regression.estimates(terms)
        # Many small effects of known sign act as one large one, which then no longer counts as noise.
        common_effect = common_size * self._signs[:, response]
        remainder = halves - self.design @ common_effect.astype(np.float32)
        regression = SparseRegression(self.design, remainder, rounding, self._always)
        estimates = regression.estimates(regression.select(terms))
        return Estimates(estimates.effect + common_effect, estimates.error, estimates.degrees - 1)


class Confirmation:
    """An orthogonal design in the survivors. The other factors are at a random corner, then at its opposite.

    The mean of those two pairs is free of the others' main effects, however many there are, and still
    averages over their settings.
    """

    def __init__(self, pairs: Pairs, survivors: np.ndarray) -> None:
        self._pairs = pairs
        self._supply = HadamardStream(len(survivors), pairs.rng, _SMALLEST_BLOCK)
        self._design = np.empty((0, len(survivors)))
        self._means: list[np.ndarray] = []
        self.survivors = survivors

    @staticmethod
    def least_pairs(survivors: int) -> int:
        """Enough to estimate each effect, and the error."""
        return whole_batches(2 * (survivors + SPARE_ROWS))

    @property
    def pairs(self) -> int:
        return 2 * len(self._design)

    def grow(self, pairs: int) -> bool:
        """False if the budget allowed no more rows."""
        rows = min(pairs, self._pairs.affordable, _MOST_BATCH_VALUES // self._pairs.factors + BATCH) // 2
        if rows <= 0:
            return False
        settings = self._supply.take(rows)
        # Drawn row by row, so that a batch cut short by the budget is the start of the full one.
        others = np.where(self._pairs.rng.random((rows, self._pairs.factors)) < 0.5, -1, 1).astype(np.int8)
        points = np.stack([others, -others], axis=1)
        points[:, :, self.survivors] = settings[:, None, :]
        halves = self._pairs.run(points.reshape(2 * rows, -1))
        self._means.append((halves[::2] + halves[1::2]) / 2)
        self._design = np.vstack([self._design, settings])
        return True

    def estimates(self) -> list[Estimates]:
        """Per response, ordinary least squares: b = (X'X)^-1 X'y, with the variances s^2 diag((X'X)^-1)."""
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
