"""A rough size for every unit, by which sets are formed and split. It steers the runs, and decides nothing."""

import numpy as np

from simscreen.screening.total.arrays import coarse
from simscreen.screening.total.judge import Standing

_ITERATIONS = 3
_MOST_OF_SET = 4  # times V1. A larger reading is most likely that of one member
_LEAST = 1e-9
_PRIOR_REACH = 0.2  # so that a change over one short step is not blown up


def unit_loads(standing: Standing) -> np.ndarray:
    """Each unit's total variance as a part of V1, for the response on which that is largest.

    Each reading, less its noise, is shared among its units in proportion to load times reach. A unit's load is the
    sum of its shares, less one standard error of the noise in them, over the sum of its reaches. This is repeated a
    few times, from equal loads.
    """
    table = standing.table
    present = table.reading >= 0
    count = table.reading.shape[1]
    loads = np.full(count, _LEAST)
    for response, aim in enumerate(standing.aim.min(axis=0)):
        noise = table.noise[..., response] / aim
        excess = table.square[..., response] / aim - noise
        excess = np.where(table.alone, excess, np.minimum(excess, _MOST_OF_SET))
        known = present & ~np.isnan(excess)
        reading = table.reading[known]
        unit = np.nonzero(known)[1]
        reach = table.reach[known] if standing.exact else np.ones(len(unit))
        reach_of_unit = np.bincount(unit, reach, count) + _PRIOR_REACH
        load = np.ones(count)
        for _ in range(_ITERATIONS):
            expected = load[unit] * reach
            share = expected / np.bincount(reading, expected)[reading]
            total = np.bincount(unit, share * excess[known], count)
            by_noise = np.sqrt(np.bincount(unit, 2 * (share * noise[known]) ** 2, count))
            load = np.maximum((total - by_noise) / reach_of_unit, _LEAST)
        loads = np.maximum(loads, load)
    return coarse(loads)
