"""The two ways to get readings: from the start of a pair, and between the two points of an earlier reading."""

from dataclasses import dataclass, replace

import numpy as np

from simscreen.screening.total.experiment import Experiment, Probe
from simscreen.screening.total.readings import Reading, read
from simscreen.screening.total.rounds import Round


@dataclass(frozen=True, eq=False)
class Segment:
    """A reading that can be split. `moved_before` marks the units that were at their end values throughout.

    `depth` counts the splits that led to it. `traceable` marks the responses that have a value at both its points.
    """

    reading: Reading
    moved_before: np.ndarray
    depth: int
    traceable: np.ndarray


@dataclass(frozen=True)
class Star:
    """Move each of `parts` by itself from the start of a round's pair: one run a part."""

    round: Round
    seeds: int
    parts: list[np.ndarray]

    def probe(self, experiment: Experiment) -> Probe:
        moved = np.zeros((len(self.parts) + 1, experiment.space.units), dtype=bool)
        for row, part in enumerate(self.parts, start=1):
            moved[row, part] = True
        return experiment.probe(self.round.pair, moved, self.seeds)

    def segments(self, experiment: Experiment, outputs: np.ndarray) -> list[Segment]:
        start = outputs[0]
        nothing_moved = np.zeros(experiment.space.units, dtype=bool)
        segments = []
        for part, after in zip(self.parts, outputs[1:], strict=True):
            weight = self.round.weight(start, after)
            reading = read(experiment, self.round.pair, part, start, after, weight, planned=True)
            segments.append(Segment(reading, nothing_moved, 0, ~np.isnan(reading.square)))
        return segments


@dataclass(frozen=True)
class Split:
    """Cross `parent` one of `parts` after another: one run between each two, and the changes add up to its change."""

    parent: Segment
    parts: list[np.ndarray]

    def _moved_before_parts(self) -> np.ndarray:
        moved = np.tile(self.parent.moved_before, (len(self.parts), 1))
        for place, part in enumerate(self.parts):
            moved[place + 1 :, part] = True
        return moved

    def probe(self, experiment: Experiment) -> Probe:
        parent = self.parent.reading
        return experiment.probe(parent.pair, self._moved_before_parts()[1:], parent.seeds)

    def segments(self, experiment: Experiment, outputs: np.ndarray) -> list[Segment]:
        parent = self.parent.reading
        path = [parent.before, *outputs, parent.after]
        segments = []
        for place, (part, moved) in enumerate(zip(self.parts, self._moved_before_parts(), strict=True)):
            reading = read(experiment, parent.pair, part, path[place], path[place + 1], parent.weight, planned=False)
            traceable = ~np.isnan(reading.square)
            # A failed run must not erase a large reading: the parts beside it keep their parent's.
            reading = replace(reading, square=np.where(traceable, reading.square, parent.square))
            segments.append(Segment(reading, moved, self.parent.depth + 1, traceable))
        return segments
