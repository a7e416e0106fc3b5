"""Where each unit stands after the readings so far, and how many more it is likely to need."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from simscreen.screening.findings import Status
from simscreen.screening.total.arrays import count_known
from simscreen.screening.total.evidence import LOW_NOISE, WIDEST_RATIO, drop_evidence, keep_evidence, under_suspicion
from simscreen.screening.total.experiment import BLOCK, Experiment
from simscreen.screening.total.gamma_test import TAIL, GammaTest, bound
from simscreen.screening.total.limits import Goal, Limits, limits_of
from simscreen.screening.total.readings import Readings, Table
from simscreen.screening.total.sample import HEAVY_KURTOSIS, Spread
from simscreen.screening.total.slopes import Slopes, fit_slopes

LEAST_TO_DROP = BLOCK  # readings, so that each twentieth of a factor's range has been tried
LEAST_TO_KEEP = 4  # fresh readings
_TO_MEASURE = 8  # fresh readings of a kept unit that is bent
_BENT = 0.4  # of the total variance, left by a line
_CLOSE_RATIO, _FAR_APART = 0.3, 0.35  # of V0 to V1
_LONG_OPEN = 13  # fresh readings
_WELL_ABOVE = 1.4  # times V0, which may be an estimate
_KEEP_FACTOR = 1.2  # of `bound`; below 2 since large readings overshoot it
_DROP_FACTOR = 2.2
_WARY_DROP_FACTOR = 2.8  # for a unit that was once large by itself, without noise to explain that
_BEYOND_NOISE = 8  # times that of a reading
_AFTER_FAILURES = 10  # readings beyond LEAST_TO_DROP, since failed runs leave gaps in the strata
_SLOPE_SHARE = 0.1  # of each error rate, for a decision by the slope alone
_USUAL_KURTOSIS = 3.5
_HIDDEN_KURTOSIS = 5.0  # assumed where shared noise swamps the outputs, and so hides their tails
_FOCUSED_TAIL = 4.0
# Where many units are large and a few extreme points hold the variance, those points cannot show every unit at its
# largest. No affordable test then holds both error rates, and this one leans towards keeping.
_CROWD = 6  # units whose estimate is above V1
_CROWDED_LIMITS, _CROWDED_TAIL = 0.45, 1.7
_CROWDED_READINGS = 4  # beyond LEAST_TO_DROP
_MOST_AT_ONCE = 200  # readings
_LEEWAY = 1.0  # of evidence
_EXACT = 0.003
_CLEARLY = 1.001  # a straight line exactly at delta0 must not be kept through rounding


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
    """`status`, `wanted`, `most_wanted` and `aim` are unit x response.

    `wanted` is the likely number of further readings, 0 once decided, and after `most_wanted` the test's boundaries
    meet. `aim` is the variance that must not be missed.
    `crowded` marks the responses for which the limits were lowered. `exact` says that the readings are next to free
    of noise, and the limits far apart.
    """

    status: np.ndarray
    wanted: np.ndarray
    most_wanted: np.ndarray
    aim: np.ndarray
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
    limits = limits_of(goal, experiment, spread)
    table = readings.table(spread)
    slopes = fit_slopes(readings, table, experiment.space.variance)
    crowded = table.weighted.any() & (((slopes.total > limits.high) & (slopes.readings > 1)).sum(axis=0) >= _CROWD)
    crowded &= spread.kurtosis > HEAVY_KURTOSIS
    crowded &= (table.unit_noise < limits.high).all(axis=0)  # under more noise, lower limits cost too much
    exact = _is_exact(table, limits_of(goal, experiment, spread, cautious=False))
    lowered = np.where(crowded, _CROWDED_LIMITS, 1)
    limits = Limits(lowered * limits.low, lowered * limits.high)
    high = limits.aim(known.relaxed)
    low = np.maximum(limits.low, WIDEST_RATIO * high)
    # Where a few points hold the variance of the response, they hold that of its differences too.
    kurtosis = np.maximum(spread.kurtosis, _HIDDEN_KURTOSIS * spread.from_pairs)
    plain_tail = TAIL * np.maximum(kurtosis / _USUAL_KURTOSIS, 1)
    focused_tail = np.where(crowded & (len(crowded) == 1), _CROWDED_TAIL, _FOCUSED_TAIL)  # a shared focus helps less
    tail = np.where(table.weighted[..., None], focused_tail, plain_tail)

    wary = under_suspicion(table, high, _BEYOND_NOISE * table.noise) & ~crowded
    drop_bound = np.where(wary, bound(goal.beta, _WARY_DROP_FACTOR), bound(goal.beta, _DROP_FACTOR))
    drop_gap = drop_bound - drop_evidence(table, low, high, tail)
    keep_gap = bound(goal.alpha, _KEEP_FACTOR) - keep_evidence(table, low, high, tail)
    if before:
        drop_gap -= _LEEWAY * (before.status == Status.UNIMPORTANT)
        keep_gap -= _LEEWAY * (before.status == Status.IMPORTANT)
    steep, flat = _settled_by_slope(slopes, experiment.space.variance, limits, goal)
    keep_gap[steep] = 0
    drop_gap[flat] = 0

    count = count_known(table.square)
    # Three readings that lie on a line leave nothing to learn.
    least_to_keep = LEAST_TO_KEEP - (slopes.remainder + slopes.noise <= _EXACT * slopes.total)
    measured = slopes.readings >= least_to_keep
    has_gaps = (count < table.counts[:, None]).any(axis=0)
    least_to_drop = LEAST_TO_DROP + np.maximum(_CROWDED_READINGS * crowded, _AFTER_FAILURES * has_gaps)
    dropped = (count >= least_to_drop) & (drop_gap <= 0) & ~(measured & (slopes.total > high))
    kept = measured & (keep_gap <= 0) & (slopes.total > np.where(dropped, limits.middle, _CLEARLY * limits.low))
    status = np.select([kept | known.kept, dropped], [Status.IMPORTANT, Status.UNIMPORTANT], Status.UNDECIDED)

    # The pace of each test, if the readings go on as they are.
    noise = table.noise.min(axis=0)
    test = GammaTest(low, high, noise, focused_tail if table.weighted.any() else plain_tail)
    level = noise + np.where(slopes.readings > 1, slopes.total, low / 2)
    to_drop = np.maximum(drop_gap / np.maximum(test.for_dropping(level), 1e-3), least_to_drop - count)
    to_keep = np.maximum(keep_gap / np.maximum(test.for_keeping(level), 1e-3), least_to_keep - slopes.readings)
    wanted = np.where(status == Status.UNDECIDED, np.maximum(np.minimum(to_drop, to_keep), 1), 0)
    wanted = np.where(known.kept, np.maximum(LEAST_TO_KEEP - slopes.readings, 0), wanted)
    # Four readings of a bend or an interaction can decide it, but may miss its size tenfold.
    bent = (status == Status.IMPORTANT) & (slopes.remainder > _BENT * slopes.total) & ~crowded
    wanted = np.maximum(wanted, np.where(bent & (noise <= LOW_NOISE * high), _TO_MEASURE - slopes.readings, 0))
    wanted[:, spread.given_up] = 0
    to_apex = np.clip((drop_gap + keep_gap) / (test.information / 2), 0, _MOST_AT_ONCE)
    most_wanted = np.where((status == Status.UNDECIDED) & (wanted > 0), to_apex, 0)
    return Standing(
        status.astype(np.int8), np.ceil(wanted - 1e-6).astype(int), most_wanted, high, crowded, exact, table, slopes
    )


def _is_exact(table: Table, limits: Limits) -> bool:
    return bool((table.unit_noise <= LOW_NOISE * limits.high).all() and (limits.low <= _FAR_APART * limits.high).all())


def _settled_by_slope(
    slopes: Slopes, variance: np.ndarray, limits: Limits, goal: Goal
) -> tuple[np.ndarray, np.ndarray]:
    """The units that their slope keeps, since V >= v slope^2; and those so straight that it drops them."""
    size = np.abs(slopes.slope)
    least = variance[:, None] * np.maximum(size - slopes.margin(_SLOPE_SHARE * goal.alpha), 0) ** 2
    most = variance[:, None] * (size + slopes.margin(_SLOPE_SHARE * goal.beta)) ** 2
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
