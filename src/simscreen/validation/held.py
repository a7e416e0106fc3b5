"""The test of the advice itself: what is lost if the dropped factors are held?

Each pair is a random point x, and the same point with the dropped factors held, under the same seeds. With m the mean
response and D = m(x) - m(x held), the held model keeps

    R^2 = 1 - E[D^2] / Var(m)

of the variance. E[D^2] is at least the total variance of the dropped factors together, and so of each one. A small
E[D^2] therefore also shows that no large factor was dropped, whatever the shape of its effect.

References
----------
Sobol, I. M., Tarantola, S., Gatelli, D., Kucherenko, S. S. and Mauntz, W. (2007). Estimating the approximation error
when fixing unessential factors in global sensitivity analysis. Reliability Engineering and System Safety 92, 957-960.
Wilks, S. S. (1941). Determination of sample sizes for setting tolerance limits. Annals of Mathematical Statistics
12(1), 91-96.
"""

import math
from dataclasses import dataclass

import numpy as np

from simscreen.designs.stratified import latin_hypercube
from simscreen.screening.answer import Answer
from simscreen.screening.findings import ROUNDING, Status
from simscreen.simulation.seam import Request, Simulator, Stream
from simscreen.stats.mean_square import MeanSquare, ratio_interval
from simscreen.validation.results import HeldModel

WILKS_PAIRS = 29  # the largest of 29 errors exceeds nine tenths of all, with 95% confidence
_NOISY_PAIRS = 20  # under noise, further seeds show more than further pairs
_FIRST_SEEDS = 2
_MOST_SEEDS = 4_096
_CONFIDENCE = 0.95
_POOR_R2 = 0.8
_GOOD_R2 = 0.9
_MISS_RATE = 0.025  # the chance, at each look, of clearing a factor of twice delta1
# The total variance of a uniform factor is its influence squared over 3. In units of delta1 squared:
_AT_DELTA1 = 1 / 3
_AT_TWICE_DELTA1 = 4 / 3


@dataclass(frozen=True)
class HeldRuns:
    """`free` and `held` are the outputs at the two ends, as pair x seed x response. `points` are the free ends."""

    points: np.ndarray
    free: np.ndarray
    held: np.ndarray
    delta1: np.ndarray

    @property
    def seeds(self) -> int:
        return int(self.free.shape[1])

    def changes(self, response: int) -> np.ndarray:
        """D for each pair and seed, in units of delta1, so that no scale of the response can overflow."""
        free = self.free[:, :, response]
        changes = free - self.held[:, :, response]
        return np.where(np.abs(changes) > ROUNDING * np.abs(free).max(), changes, 0.0) / self.delta1[response]

    def loss(self, response: int) -> MeanSquare:
        """E[D^2], in units of delta1 squared."""
        return MeanSquare.of(self.changes(response))

    def variance(self, response: int) -> MeanSquare:
        """Var(m), in the same units."""
        free = self.free[:, :, response]
        return MeanSquare.of((free - free[0, 0]) / self.delta1[response], centred=True)

    def rules_out_a_large_miss(self, response: int) -> bool:
        """Whether the changes are too small for any dropped factor to have an influence of twice delta1."""
        return self.loss(response).chance_of_so_little(_AT_TWICE_DELTA1) <= _MISS_RATE

    def shows_a_loss(self, response: int) -> bool:
        """Whether the dropped factors together clearly do as much as one factor of delta1."""
        return self.loss(response).chance_of_so_little(_AT_DELTA1) >= _CONFIDENCE

    @property
    def is_quiet(self) -> bool:
        """Whether the noise that shared seeds leave in one run is below half of delta1, for every response."""
        noises = [self.loss(response).noise * self.seeds / 2 for response in range(len(self.delta1))]
        return max(noises) < 0.5**2

    def is_drowned_in_noise(self, response: int) -> bool:
        """Whether further seeds could still settle the question."""
        loss = self.loss(response)
        settled = self.rules_out_a_large_miss(response) or self.shows_a_loss(response)
        return not settled and loss.noise > _AT_TWICE_DELTA1 / 8


def held_points(answer: Answer, points: np.ndarray) -> np.ndarray:
    """The points with the dropped factors held. Undecided factors go on varying: nobody is told to hold them."""
    is_dropped = answer.findings.factor_status == Status.UNIMPORTANT
    return np.where(is_dropped, answer.factors.centre, points)


def run_pairs(answer: Answer, simulator: Simulator, most_runs: int) -> HeldRuns:
    """The free ends form a Latin hypercube, so each factor is tried in every part of its range.

    Under noise, seeds are added until each response's question is settled, or `most_runs` are spent.
    """
    pairs = WILKS_PAIRS if simulator.deterministic else _NOISY_PAIRS
    uniform = latin_hypercube(pairs, len(answer.factors), simulator.generator(Stream.HELD))
    points = answer.factors.from_uniform(uniform)
    both_ends = np.vstack([points, held_points(answer, points)])
    # The first seeds of a response that records rare events are often all equal.
    seeds = 1 if simulator.deterministic else _FIRST_SEEDS * answer.findings.seeds_averaged
    most_seeds = min(max(most_runs // (2 * pairs), seeds), _MOST_SEEDS)
    while True:
        replications = _MOST_SEEDS * np.arange(pairs)[:, None] + np.arange(seeds)
        free, held = np.split(simulator.run(Request(both_ends, np.tile(replications, (2, 1)), Stream.HELD)), 2)
        runs = HeldRuns(points, free, held, answer.delta1)
        if seeds >= most_seeds or not any(map(runs.is_drowned_in_noise, range(len(answer.responses)))):
            return runs
        seeds = min(math.ceil(1.4 * seeds), most_seeds)


def held_model(runs: HeldRuns, response: int) -> HeldModel:
    """R^2 with its interval, and how large the change is in the response's units.

    Without noise, the largest of n changes also bounds those at a share 0.05^(1/n) of all settings, with 95%
    confidence. That is exact for independent points, and close for these stratified ones.
    """
    tail = (1 - _CONFIDENCE) / 2
    unit = float(runs.delta1[response])
    loss = runs.loss(response)
    variance = runs.variance(response)
    low, high = ratio_interval(loss, variance, tail)
    is_measurable = variance.estimate > 0 and math.isfinite(high)
    is_exact = loss.noise == 0
    return HeldModel(
        r2=1 - loss.estimate / variance.estimate if is_measurable else math.nan,
        r2_low=1 - high if is_measurable else math.nan,
        r2_high=1 - low if is_measurable else math.nan,
        error=unit * math.sqrt(loss.estimate),
        error_high=unit * math.sqrt(loss.interval(tail)[1]),
        largest_error=unit * float(np.abs(runs.changes(response)).max()) if is_exact else None,
        largest_error_covers=(1 - _CONFIDENCE) ** (1 / loss.readings) if is_exact else None,
        pairs=loss.readings,
        replications=runs.seeds,
    )


def loses_too_much(model: HeldModel, delta1: float) -> bool:
    """Whether holding clearly loses a good part of the variance, and more than one factor of delta1 would cause."""
    is_large = model.error > delta1 * math.sqrt(_AT_DELTA1)
    return is_large and model.r2 < _POOR_R2 and model.r2_high < _GOOD_R2
