"""A *witness* is a large reading of a set. Splitting it between the same two points leads to its cause."""

import numpy as np

from simscreen.screening.findings import Status
from simscreen.screening.total.arrays import coarse, cut_evenly, one_by_one
from simscreen.screening.total.judge import WITNESS, Standing
from simscreen.screening.total.moves import Segment, Split

_FOLLOWED = 0.4  # of V1: a part of a witness that is split again
_ABOVE_NOISE, _FOLLOWED_ABOVE_NOISE = 5.5, 4.0  # times a reading's noise
_PARTS = 3  # two would save a few runs, and take half as many batches again
_EVEN_SHARE = 0.3  # of the suspicion; the rest follows the loads


def splits_of(
    segments: list[Segment], standing: Standing, found: np.ndarray, loads: np.ndarray, more_parts: int
) -> list[Split]:
    """The next split of each witness among the segments.

    `found` marks the units that are known to cause large readings. Those are cut off first, since one run then tells
    whether they explain the witness. `more_parts` trades runs for fewer batches.
    """
    splits = []
    for segment in segments:
        if not _is_witness(segment, standing):
            continue
        units = segment.reading.units
        known = units[found[units]]
        others = units[~found[units]]
        if not len(others):
            splits.append(Split(segment, one_by_one(known)))
        elif len(known):
            rest = _divide(others, loads, 1 + more_parts) if more_parts else [others]
            splits.append(Split(segment, [known, *rest]))
        else:
            splits.append(Split(segment, _divide(others, loads, _PARTS + more_parts)))
    return splits


def _is_witness(segment: Segment, standing: Standing) -> bool:
    reading = segment.reading
    if len(reading.units) == 1:
        return False
    size, above_noise = (_FOLLOWED, _FOLLOWED_ABOVE_NOISE) if segment.depth else (WITNESS, _ABOVE_NOISE)
    noise = standing.table.unit_noise[reading.units].mean(axis=0) / reading.seeds * (reading.weight or 1)
    large = reading.square > np.maximum(size * standing.aim[reading.units].min(axis=0), above_noise * noise)
    is_open = (standing.status[reading.units] == Status.UNDECIDED).any(axis=0)
    return bool((large & is_open & segment.traceable).any())


def _divide(units: np.ndarray, loads: np.ndarray, parts: int) -> list[np.ndarray]:
    """Parts that are about equally likely to hold the cause, going by the readings of earlier pairs."""
    if len(units) <= parts + 1:
        return one_by_one(units)
    size = np.sqrt(loads[units])
    suspicion = coarse(_EVEN_SHARE / len(units) + (1 - _EVEN_SHARE) * size / size.sum())
    order = np.argsort(-suspicion, kind="stable")
    return cut_evenly(units[order], suspicion[order], parts)
