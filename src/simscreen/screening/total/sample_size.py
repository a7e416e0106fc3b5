"""How many random points the search needs, beyond the starts of its rounds."""

import numpy as np

from simscreen.screening.total.arrays import coarse
from simscreen.screening.total.judge import CROWD, Standing
from simscreen.screening.total.limits import Goal
from simscreen.screening.total.sample import Sample

LEAST_FOR_FOCUS = 50
_LEAST, _LEAST_FOR_SHARES = 10, 16
_USUAL_MOST, _MOST_FOR_FOCUS, _MOST = 50, 100, 400
_LEAST_FOR_TAILS, _MOST_FOR_CROWD = 24, 130
_LIGHT_KURTOSIS = 3.3
_LARGE = 0.3  # of V1
_PART_OF_RUNS = 0.2  # that a long search may spend on more than the usual points
# The relative standard error to aim at. A long search has close calls, and can afford more points.
_VARIANCE_ERROR, _FINE_VARIANCE_ERROR = 0.3, 0.17
_LONG_SEARCH = 180  # runs
_NEAR = 0.08, 1.0  # of V1: the estimates whose decision another variance could change


def points_wanted(sample: Sample, goal: Goal, standing: Standing, heavy_tailed: np.ndarray, runs: int) -> int:
    """More points sharpen thresholds that are shares of the variance, and give a focus its extreme starts."""
    have = len(sample)
    for_shares = goal.as_share & _variance_matters(standing)
    least = LEAST_FOR_FOCUS if heavy_tailed.any() else _LEAST_FOR_SHARES if for_shares.any() else _LEAST
    least = max(least, _for_a_crowd(sample, standing, runs))
    error = np.minimum(sample.spread.relative_error, 10)[for_shares | heavy_tailed].max(initial=0)
    aim = _VARIANCE_ERROR if runs < _LONG_SEARCH else _FINE_VARIANCE_ERROR
    needed = max(have * (float(coarse(error)) / aim) ** 2, least)
    usual_most = _MOST_FOR_FOCUS if heavy_tailed.any() else _USUAL_MOST
    most = min(max(usual_most, least, _PART_OF_RUNS * runs), _MOST)
    wanted = int(min(needed, most, 2 * have + 4)) - have
    return max(wanted, 0) if have < min(least, LEAST_FOR_FOCUS) or wanted > have / 5 else 0


def _for_a_crowd(sample: Sample, standing: Standing, runs: int) -> int:
    """With many bent units a round is dear, so learn early whether the tails are heavy, and where."""
    table, slopes = standing.table, standing.slopes
    large = (table.alone[..., None] & (coarse(table.square / standing.aim) > _LARGE)).any(axis=0)
    straight = (slopes.readings > 2) & (coarse(slopes.remainder / standing.aim) < _NEAR[0])
    crowd = (large & ~straight).sum(axis=0) >= CROWD
    perhaps_heavy = (len(sample) < _LEAST_FOR_TAILS) | (coarse(sample.spread.kurtosis) > _LIGHT_KURTOSIS)
    return min(_MOST_FOR_CROWD, runs // 2) if (crowd & perhaps_heavy).any() else 0


def _variance_matters(standing: Standing) -> np.ndarray:
    """Per response. It does not while every unit that has shown itself is straight and far above the thresholds."""
    slopes = standing.slopes
    size = coarse(slopes.total / standing.aim)
    near = (_NEAR[0] < size) & (size < _NEAR[1])
    bent = coarse(slopes.remainder / standing.aim) > _NEAR[0]
    measured = slopes.readings > 2
    return np.asarray((measured & (near | bent)).any(axis=0))
