"""A *witness* is a large reading of a set. Splitting it between the same two points leads to its cause."""

import numpy as np

from simscreen.screening.findings import Status
from simscreen.screening.total.arrays import coarse, cut_evenly, one_by_one
from simscreen.screening.total.judge import WITNESS, Standing
from simscreen.screening.total.moves import Segment, Split

_FOLLOWED = 0.4  # of V1: a part of a witness that is split again
_ABOVE_NOISE, _FOLLOWED_ABOVE_NOISE = 5.5, 4.0  # times a reading's noise
_PARTS = 3  # two would save a few runs, and take half as many batches again
_STRONG = 1.5  # of V1: such a witness is likely to have the same cause as others among the same units
_EVEN_SHARE = 0.3  # of the suspicion; the rest follows the loads


class Witnesses:
    """The witnesses that are still to be split."""

    def __init__(self) -> None:
        self._segments: list[Segment] = []

    def update(self, segments: list[Segment], standing: Standing) -> None:
        self._segments = [segment for segment in self._segments + segments if _is_witness(segment, standing)]

    def splits(self, standing: Standing, found: np.ndarray, loads: np.ndarray, hurry: int) -> list[Split]:
        """The next split of each witness. `found` marks the units that are known causes of large readings.

        A witness waits while a strong one is followed among the same units. Once that one's cause is found, a
        single run tells whether it explains the waiting one too. `hurry` trades runs for fewer batches.
        """
        aim = standing.aim.min(axis=0)

        def strength(segment: Segment) -> float:
            return float(coarse(np.nanmax(segment.reading.square / aim)))

        splits = []
        waiting = []
        followed = np.zeros(len(found), dtype=bool)
        for segment in sorted(self._segments, key=lambda segment: (-segment.depth, -strength(segment))):
            units = segment.reading.units
            known = units[found[units]]
            others = units[~found[units]]
            if followed[units].any() and not hurry:
                waiting.append(segment)
            elif not len(others):
                splits.append(Split(segment, one_by_one(known)))
            elif len(known):
                rest = _divide(others, loads, _PARTS + hurry) if hurry else [others]
                splits.append(Split(segment, [known, *rest], first_is_known=len(known) > 1))
            else:
                followed[others] |= strength(segment) > _STRONG
                splits.append(Split(segment, _divide(others, loads, _PARTS + hurry)))
        self._segments = waiting
        return splits


def _is_witness(segment: Segment, standing: Standing) -> bool:
    reading = segment.reading
    if len(reading.units) == 1:
        return False
    size, above_noise = (_FOLLOWED, _FOLLOWED_ABOVE_NOISE) if segment.depth else (WITNESS, _ABOVE_NOISE)
    noise = standing.table.unit_noise[reading.units].mean(axis=0) / reading.seeds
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
