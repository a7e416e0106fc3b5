"""Where each unit stands after the readings so far, and how many more it is likely to need."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from simscreen.screening.findings import Status
from simscreen.screening.total.arrays import count_known
from simscreen.screening.total.evidence import (
    LOW_NOISE,
    WIDEST_RATIO,
    Evidence,
    exact_evidence,
    noisy_evidence,
    under_suspicion,
)
from simscreen.screening.total.experiment import BLOCK, Experiment
from simscreen.screening.total.gamma_test import TAIL, GammaTest, bound
from simscreen.screening.total.limits import Goal, Limits, limits_of
from simscreen.screening.total.readings import Readings, Table
from simscreen.screening.total.sample import HEAVY_KURTOSIS, Spread
from simscreen.screening.total.slopes import Slopes, fit_slopes
from simscreen.screening.total.tails import Tails, tails_of_outputs, with_spikes

LEAST_TO_DROP = BLOCK  # readings, so that each twentieth of a factor's range has been tried
LEAST_TO_KEEP = 4  # fresh readings
_TO_MEASURE = 8  # readings of a kept unit that is bent
_AFTER_FAILURES = 10  # readings beyond LEAST_TO_DROP, since failed runs leave gaps in the strata
_MOST_AT_ONCE = 200  # readings
# Factors of `bound`. That for keeping is below 2 since large readings overshoot it.
_KEEP_FACTOR, _EXACT_KEEP_FACTOR = 1.2, 1.4
_DROP_FACTOR, _EXACT_DROP_FACTOR = 2.2, 2.2
_WARY = 0.6  # more, to drop a unit that was once large by itself, without noise to explain that
_BEYOND_NOISE = 8  # times that of a reading
_LEEWAY = 1.0  # of evidence
_KNEE = 2.5  # times V1, at the usual tail
_BENT, _EXACT = 0.4, 0.003  # of the total variance, left by a line
_CLOSE_RATIO, _FAR_APART = 0.3, 0.35  # of V0 to V1
_LONG_OPEN = 13  # fresh readings
_WELL_ABOVE = 1.4  # times V0, which may be an estimate
_SLOPE_SHARE = 0.1  # of each error rate, for a decision by the slope alone
_CLEARLY = 1.001  # a straight line exactly at delta0 must not be kept through rounding
# Where many units are large and a few extreme points hold the variance, those points cannot show every unit at its
# largest. No affordable test then holds both error rates, and this one leans towards keeping.
_CROWD = 6  # units whose estimate is above V1
_CROWDED_LIMITS = 0.45
_CROWDED_READINGS = 4  # beyond LEAST_TO_DROP


@dataclass(frozen=True)
class Known:
    """What an earlier step has settled. `kept` is unit x response, and `suspects` marks units to read alone.

    For a `relaxed` response the main effects are settled, and the search aims at twice delta1.
    """

    kept: np.ndarray
    suspects: np.ndarray
    relaxed: np.ndarray

    @classmethod
    def nothing(cls, experiment: Experiment) -> Self:
        units = experiment.space.units
        responses = experiment.responses
        return cls(np.zeros((units, responses), bool), np.zeros(units, bool), np.zeros(responses, bool))


@dataclass(frozen=True)
class Standing:
    """The state of all tests.

    Attributes
    ----------
    status, aim
        As unit x response. `aim` is the variance that must not be missed.
    wanted, most_wanted
        As unit x response: the likely number of further readings, and that after which the test's boundaries meet.
        Both are 0 once nothing is left to learn.
    crowded
        The responses for whose sake the limits were lowered.
    exact
        Whether the readings are next to free of noise, and the limits far apart.
    """

    status: np.ndarray
    aim: np.ndarray
    wanted: np.ndarray
    most_wanted: np.ndarray
    crowded: np.ndarray
    exact: bool
    table: Table
    slopes: Slopes


def judge(
    experiment: Experiment, readings: Readings, spread: Spread, goal: Goal, known: Known, before: Standing | None
) -> Standing:
    """Decide from all readings afresh, so that a better estimate of the variance or the noise can reopen a unit.

    A test stops at its boundary, so the least change would do that. What was decided `before` therefore has leeway.
    """
    return _Tests(experiment, readings, spread, goal, known, before).standing()


class _Tests:
    """Each unit's two tests. A *gap* is the evidence that one still lacks, as unit x response."""

    def __init__(
        self,
        experiment: Experiment,
        readings: Readings,
        spread: Spread,
        goal: Goal,
        known: Known,
        before: Standing | None,
    ) -> None:
        self._goal = goal
        self._known = known
        self._spread = spread
        self._variance = experiment.space.variance[:, None]
        self._table = table = readings.table(spread)
        self._slopes = slopes = fit_slopes(readings, table, experiment.space.variance)
        self._count = count_known(table.square)
        self._before = before.status if before else np.full(self._count.shape, Status.UNDECIDED)

        plain = limits_of(goal, experiment, spread, cautious=False)
        is_quiet = (table.unit_noise <= LOW_NOISE * plain.high).all()
        self._exact = bool(is_quiet and (plain.low <= _FAR_APART * plain.high).all())
        limits = limits_of(goal, experiment, spread)
        large = (slopes.total > limits.high) & (slopes.readings > 1)
        self._crowded = table.weighted.any() & (large.sum(axis=0) >= _CROWD) & (spread.kurtosis > HEAVY_KURTOSIS)
        self._crowded &= (table.unit_noise < limits.high).all(axis=0)  # under more noise, lower limits cost too much
        lowered = np.where(self._crowded, _CROWDED_LIMITS, 1)
        self._limits = Limits(lowered * limits.low, lowered * limits.high)
        self._high = self._limits.aim(known.relaxed)
        self._low = np.maximum(self._limits.low, WIDEST_RATIO * self._high)

    def standing(self) -> Standing:
        status = self._status()
        wanted, most_wanted = self._readings_wanted(status)
        return Standing(status, self._high, wanted, most_wanted, self._crowded, self._exact, self._table, self._slopes)

    def _status(self) -> np.ndarray:
        drop_gap, keep_gap = self._gaps
        measured = self._slopes.readings >= self._least_to_keep
        looks_large = measured & (self._size > self._high)
        dropped = (self._count >= self._least_to_drop) & (drop_gap <= 0) & ~looks_large
        least_size = np.where(dropped, self._limits.middle, _CLEARLY * self._limits.low)
        kept = self._known.kept | (measured & (keep_gap <= 0) & (self._size > least_size))
        return np.select([kept, dropped], [Status.IMPORTANT, Status.UNIMPORTANT], Status.UNDECIDED).astype(np.int8)

    def _readings_wanted(self, status: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The likely number, if the readings go on as they are; and the largest."""
        slopes = self._slopes
        evidence = self._evidence
        drop_gap, keep_gap = self._gaps
        noise = self._table.noise.min(axis=0)
        test = GammaTest(self._low, self._high, noise, self._tails.of_next_readings(self._table))
        level = noise + np.where(np.isnan(evidence.level), self._low / 2, evidence.level)
        to_drop = (drop_gap - evidence.hoped_for) / np.maximum(test.for_dropping(level), 1e-3)
        to_drop = np.maximum(to_drop, self._least_to_drop - self._count)
        to_keep = keep_gap / np.maximum(test.for_keeping(level), 1e-3)
        to_keep = np.maximum(to_keep, self._least_to_keep - slopes.readings)

        is_open = (status == Status.UNDECIDED) & ~self._spread.given_up
        wanted = np.where(is_open, np.maximum(np.minimum(to_drop, to_keep), 1), 0)
        wanted = np.maximum(wanted, np.where(self._spread.given_up, 0, self._to_measure(status, noise)))
        to_apex = np.clip((drop_gap + keep_gap) / (test.information / 2), 0, _MOST_AT_ONCE)
        return np.ceil(wanted - 1e-6).astype(int), np.where(is_open, to_apex, 0)

    def _to_measure(self, status: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Four readings of a bend or an interaction can decide it, but may miss its size tenfold."""
        slopes = self._slopes
        bent = (status == Status.IMPORTANT) & (slopes.remainder > _BENT * slopes.total) & ~self._crowded
        bent &= noise <= LOW_NOISE * self._high
        of_bent = np.where(bent, _TO_MEASURE - (self._count if self._exact else slopes.readings), 0)
        return np.asarray(np.maximum(of_bent, np.where(self._known.kept, LEAST_TO_KEEP - slopes.readings, 0)))

    @cached_property
    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """To dropping, and to keeping."""
        table = self._table
        goal = self._goal
        wary = under_suspicion(table, self._high, _BEYOND_NOISE * table.noise) & ~self._crowded
        drop_factor = (_EXACT_DROP_FACTOR if self._exact else _DROP_FACTOR) + _WARY * wary
        keep_factor = _EXACT_KEEP_FACTOR if self._exact else _KEEP_FACTOR
        drop_gap = drop_factor * bound(goal.beta, 1) - self._evidence.for_dropping
        keep_gap = keep_factor * bound(goal.alpha, 1) - self._evidence.for_keeping
        drop_gap -= _LEEWAY * (self._before == Status.UNIMPORTANT)
        keep_gap -= _LEEWAY * (self._before == Status.IMPORTANT)

        steep, flat = self._settled_by_slope()
        keep_gap[steep] = 0
        drop_gap[flat] = 0
        if self._exact:  # a unit that looks large cannot be dropped, so it is kept once the boundaries have met
            keep_gap[(keep_gap + drop_gap <= 0) & (self._size > self._high) & ~self._crowded] = 0
        return drop_gap, keep_gap

    @cached_property
    def _evidence(self) -> Evidence:
        tail = self._tails.of_readings(self._table)
        if self._exact:
            return exact_evidence(self._table, self._low, self._high, tail, _KNEE * tail / TAIL)
        return noisy_evidence(self._table, self._slopes, self._low, self._high, tail)

    @cached_property
    def _tails(self) -> Tails:
        tails = tails_of_outputs(self._spread)
        return with_spikes(tails, self._table, self._high) if self._exact else tails

    @cached_property
    def _size(self) -> np.ndarray:
        """The estimate of V. A bent unit's fresh readings are few, so it takes those of all pairs if it can."""
        slopes = self._slopes
        is_straight = slopes.remainder <= _BENT * slopes.total
        return np.where(is_straight | (not self._exact), slopes.total, self._table.own_mean)

    @cached_property
    def _least_to_keep(self) -> np.ndarray:
        """Three readings that lie on a line leave nothing to learn."""
        slopes = self._slopes
        return np.asarray(LEAST_TO_KEEP - (slopes.remainder + slopes.noise <= _EXACT * slopes.total))

    @cached_property
    def _least_to_drop(self) -> np.ndarray:
        has_gaps = (self._count < self._table.counts[:, None]).any(axis=0)
        return np.asarray(LEAST_TO_DROP + np.maximum(_CROWDED_READINGS * self._crowded, _AFTER_FAILURES * has_gaps))

    def _settled_by_slope(self) -> tuple[np.ndarray, np.ndarray]:
        """The units that their slope keeps, since V >= v slope^2; and those so straight that it drops them."""
        slopes = self._slopes
        limits = self._limits
        size = np.abs(slopes.slope)
        least = self._variance * np.maximum(size - slopes.margin(_SLOPE_SHARE * self._goal.alpha), 0) ** 2
        most = self._variance * (size + slopes.margin(_SLOPE_SHARE * self._goal.beta)) ** 2
        most += 10 * (slopes.remainder + slopes.noise)
        above_middle = slopes.total > limits.middle
        # Well between the thresholds either answer is right, and the gamma test would take longest.
        long_open = slopes.readings >= _LONG_OPEN
        in_between = long_open & (least > _WELL_ABOVE * limits.low)
        steep = (slopes.degrees > 1) & (least > _CLEARLY * limits.low) & (above_middle | in_between)
        flat = (slopes.readings >= LEAST_TO_DROP) & (most < limits.high) & ~above_middle
        # Between thresholds that are far apart the gamma test is as quick, and it remembers a rare large reading.
        flat &= (limits.low > _CLOSE_RATIO * limits.high) | long_open
        return steep, flat
