"""A rough size for every unit, by which sets are formed and split. It steers the runs, and decides nothing."""

import numpy as np

from simscreen.screening.total.arrays import coarse
from simscreen.screening.total.judge import Standing

_ITERATIONS = 3
_LEAST = 1e-9


def unit_loads(standing: Standing) -> np.ndarray:
    """Each unit's total variance as a part of V1, for the response on which that is largest.

    Each reading, less its noise, is shared among its units in proportion to their loads, and a unit's load is the
    mean of its shares, less one standard error of the noise in them. This is repeated a few times, from equal
    loads.
    """
    table = standing.table
    present = table.reading >= 0
    count = table.reading.shape[1]
    loads = np.full(count, _LEAST)
    for response, aim in enumerate(standing.aim.min(axis=0)):
        noise = table.noise[..., response] / aim
        excess = table.square[..., response] / aim - noise
        known = present & ~np.isnan(excess)
        reading = table.reading[known]
        unit = np.nonzero(known)[1]
        readings_of_unit = np.maximum(np.bincount(unit, minlength=count), 1)
        load = np.ones(count)
        for _ in range(_ITERATIONS):
            share = load[unit] / np.bincount(reading, load[unit])[reading]
            total = np.bincount(unit, share * excess[known], count)
            by_noise = np.sqrt(np.bincount(unit, 2 * (share * noise[known]) ** 2, count))
            load = np.maximum((total - by_noise) / readings_of_unit, _LEAST)
        loads = np.maximum(loads, load)
    return coarse(loads)
